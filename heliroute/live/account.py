"""One helicopter's day as the facts have it, up to where planning takes over."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from heliroute.clock import INTERVAL_MINUTES, INTERVAL_SECONDS
from heliroute.facts.calls import Event
from heliroute.facts.entry import Position
from heliroute.fleet.rules import FleetRules
from heliroute.grid import Floats
from heliroute.live.dispatch import (
    Dispatcher,
    Response,
    Whereabouts,
    closed_ahead,
    closed_on_the_way,
    hexagons_apart,
    steps_beyond,
    whereabouts,
)
from heliroute.live.track import Sheet, Track
from heliroute.plan import CALL, Flight, Forced, Placement, Progress, Start, Tip
from heliroute.routing.area import steps_between

CARRIED = "carried over"
"""Until the flights are numbered, the id of one that was ordered on the day before."""
_LONGEST_OVERSTAY = 30
"""Word from a scene within this many intervals of the expected leaving shows that it never left."""


class Account:
    """It changes only this helicopter's flights and its share of ``progress``.

    With ``redo_from``, what facts dictated from that interval on is forgotten, to be applied anew.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        number: int,
        flights: Sequence[Flight],
        progress: Progress,
        redo_from: int | None = None,
    ) -> None:
        self.dispatcher, self.number, self.progress = dispatcher, number, progress
        self.helicopter = dispatcher.rules.settings.helicopters[number]
        self.name, self.label = self.helicopter.name, dispatcher.rules.clock.label
        self.warnings: list[str] = []
        own = [stretch for stretch in self._forced if not stretch.emergency]
        kept = [stretch for stretch in own if redo_from is None or stretch.start < redo_from]
        self.sheet = Sheet(flights, [stretch for stretch in own if stretch not in kept])
        time = max([progress.since if redo_from is None else redo_from, *(stretch.end for stretch in kept)])
        if redo_from is None:
            time = max([time, *(then for flight in flights for then in flight.resumed)])
        else:
            flights = [flight for flight in flights if flight.departure < time]
            self._forget(redo_from)
        kept += [replace(f, end=min(f.end, time)) for f in self._forced if f.emergency and f.start < time]
        self._forced = sorted(kept, key=lambda stretch: stretch.start)
        self.track = Track(list(flights), time)
        self.track.cut(time)
        self._on_the_sheet = kept
        # A landing in a scene's hexagon coincides with the assist's end, and is still the planner's choice.
        if time > progress.since and self._latest and self._latest.scene and self._latest.end == time:
            self.track.airborne = not self._latest.ended or self.track.airborne

    @property
    def rules(self) -> FleetRules:
        return self.dispatcher.rules.under(self.progress)

    @property
    def _forced(self) -> list[Forced]:
        return [stretch for stretch in self.progress.forced if stretch.helicopter == self.name]

    @_forced.setter
    def _forced(self, own: Sequence[Forced]) -> None:
        others = (stretch for stretch in self.progress.forced if stretch.helicopter != self.name)
        self.progress = replace(self.progress, forced=(*others, *own))

    @property
    def _latest(self) -> Forced | None:
        return self._forced[-1] if self._forced else None

    @property
    def _here(self) -> Whereabouts:
        track = self.track
        return whereabouts(self.rules, self.number, track.flights, track.time, aloft=track.airborne)

    def _forget(self, time: int) -> None:
        progress, name = self.progress, self.name
        self.progress = replace(
            progress,
            gauges=tuple(gauge for gauge in progress.gauges if gauge[0] != name or gauge[1] < time),
            placements=tuple(p for p in progress.placements if p.helicopter != name or p.at < time),
        )

    def begin(self, start: Start) -> None:
        """Take up where the day before left it."""
        self._place(start.site, start.fuel_minutes)
        self._forced, self._on_the_sheet = start.forced, list(start.forced)
        if start.flight:
            flight = replace(start.flight, flight_id=f"{CARRIED} {self.name}")
            later = (f for f in self.sheet.flights if f.departure > flight.landing)
            self.sheet = Sheet([flight, *later], [s for s in self.sheet.void if s.start >= flight.landing])
            self.progress = replace(self.progress, homeward=(*self.progress.homeward, flight.flight_id))
            self.track = Track([flight], flight.landing)
            self.track.cut(max([0, *(stretch.end for stretch in start.forced)]))

    def follow(self, until: int) -> None:
        if self.track.time < until:
            self._hover()
            self.sheet.follow(self.track, until, self.rules, self.number)

    def take(self, event: Event) -> None:
        """Apply the next event. Events must come in order."""
        moment = (event.at - self.dispatcher.rules.clock.start) / INTERVAL_SECONDS
        at = math.ceil(moment)
        self.follow(at)
        self._stay_on(event, at)
        running = next((f for f in self._forced if f.is_assist and not f.ended and at < f.end), None)
        same_call = bool(running and running.call == event.call)
        if event.kind == "sent":
            pending = next((f.departure for f in self.track.flights if not f.has_begun(at)), math.inf)
            self._interrupt(at, "moved" if same_call else "diverted")
            self._send(event, moment, pending)
        elif event.kind == "free":
            self._interrupt(at, event.kind)
            self._free(event)
        elif event.kind == "grounded" or same_call:
            self._interrupt(at, event.kind)
            if self.track.airborne:
                self._come_back(self._here.position)
            if self.track.airborne and event.kind == "grounded":
                self._bring_down()

    def _interrupt(self, at: int, why: str) -> None:
        """The fact replaces whatever an earlier one had it do from now on."""
        self.track.cut(at)
        self._forget(at + 1)
        self.sheet = replace(
            self.sheet, void=[*self.sheet.void, *(f for f in self._on_the_sheet if f.end > at)]
        )
        kept = []
        for stretch in self._forced:
            if stretch.end <= at:
                kept.append(stretch)
            elif stretch.start < at or stretch.is_assist:
                scene = stretch.scene if stretch.scene and stretch.scene.first <= at else None
                scene = scene and replace(scene, last=min(scene.last, at))
                way_back = 0 if why in ("moved", "diverted") else min(stretch.way_back, at - stretch.start)
                kept.append(replace(stretch, end=at, scene=scene, way_back=way_back, ended=why))
        self._forced = kept

    def _stay_on(self, event: Event, at: int) -> None:
        """The time on scene is an estimate, so it gives way to word that the helicopter is still there."""
        last, grid = self._latest, self.dispatcher.rules.grid
        if not (last and last.scene and not last.ended and last.call == event.call and event.position):
            return
        scene, flights = last.scene, self.track.flights
        is_there = event.kind == "sent" or (
            not event.on_airfield and grid.distance(scene.cell, grid.nearest_cell(*event.position)) < 2
        )
        to_fuel = self.dispatcher.to_sites(scene.cell)[self.rules.sites.fuel].min()
        can_last = self.rules.fuel_at(self.number, flights, scene.last) - to_fuel >= at - scene.last
        if is_there and can_last and last.end <= at <= scene.last + _LONGEST_OVERSTAY:
            self.track.cut(scene.last - 1)
            self.track.fly([scene.cell] * (at + 2 - scene.last))
            self._forced = [*self._forced[:-1], replace(last, end=at + 1, scene=replace(scene, last=at + 1))]

    def _dictate(self, cells: Sequence[int]) -> None:
        start = self.track.time
        self.track.fly(cells)
        self._forced = [*self._forced, Forced(self.name, start, self.track.time)]

    def _come_back(self, position: Position) -> None:
        """From outside the grid. The waypoints wait at its edge for as long as that takes."""
        if steps := steps_beyond(self.dispatcher.rules.grid, position):
            self._dictate([self.track.cell] * steps)

    def _place(self, site: str, starting_fuel: float | None = None) -> None:
        placed = Placement(self.name, self.track.time, site, starting_fuel)
        self.progress = replace(self.progress, placements=(*self.progress.placements, placed))

    def _land(self, site: str) -> None:
        self.track.land(site)
        if not self.track.flights[-1].steps:  # it was only ever seen in the air for a moment
            self.track.flights.pop()
            self._place(site)

    def _send(self, event: Event, moment: float, ready: float) -> None:
        assert event.position is not None
        rules, track, here, at = self.rules, self.track, self._here, self.track.time
        if here.site and track.flights and track.flights[-1].landing == at:
            moment = max(moment, at + 0.5 - rules.sites.takeoff_minutes[rules.sites.number[here.site]] / 2)
        response = self.dispatcher.respond(self.number, here, moment, event.position, ready)
        if here.site:
            shift = rules.shift_at(self.number, at)
            track.begin(Flight("", self.name, shift, here.site, here.site, response.departure, (here.cell,)))
            # ``crew_warnings`` has the take-offs that are still to come.
            if response.departure < self.progress.since and not rules.is_open(here.site, response.departure):
                self.warnings.append(f"{self.name} took off from {here.site}, although that was closed.")
        leaves = self._leaving(event, response)
        scene = Tip(
            CALL,
            event.place,
            response.cell,
            response.arrival,
            leaves,
            self.name,
            event.note,
            None,
            *event.position,
        )
        track.fly([*response.waypoints, *[response.cell] * (leaves + response.beyond - response.arrival)])
        self._forced = [
            *self._forced,
            Forced(self.name, at, track.time, scene, response.way_back, event.call),
        ]

    def _leaving(self, event: Event, response: Response) -> int:
        """When it leaves the scene."""
        rules, place = self.dispatcher.rules, event.place
        kind = rules.settings.call_kinds[rules.settings.kind_of_call(event.call_kind)]
        wanted = response.arrival + math.ceil(kind.on_scene_minutes / INTERVAL_MINUTES)
        if event.until:
            wanted = math.ceil((event.until - rules.clock.start) / INTERVAL_SECONDS)
            if wanted <= response.arrival:
                self.warnings.append(
                    f"{self.name} gets to {place} only at {self.label(response.arrival)}, and the call ends "
                    f"at {self.label(wanted)}. Extend it, or send another helicopter."
                )
        latest = response.runs_dry if response.last_leaving is None else response.last_leaving
        if response.beyond:
            self.warnings.append(
                f"{place} lies outside the region, where the plan knows no zones or airfields."
            )
        # ``crew_warnings`` has the weather at the scene.
        if (
            response.in_a_zone
            and not rules.bad_weather[min(response.arrival, rules.clock.intervals), response.cell]
        ):
            self.warnings.append(
                f"{place} lies in or beside a no-fly zone. {self.name} needs leave to enter it."
            )
        if response.runs_dry < response.arrival:
            self.warnings.append(
                f"By the plan, {self.name} has too little fuel to get to {place} and on to an airfield. If "
                "it has more, report it free with its fuel, just before this."
            )
        elif response.last_leaving is None and (
            cause := self.dispatcher.sky_against(self.number, response.cell, response.arrival)
        ):
            self.warnings.append(f"From {place}, {self.name} can reach no open airfield, because of {cause}.")
        elif response.last_leaving is None:
            self.warnings.append(
                f"From {place}, {self.name} can reach no open airfield within its fuel and daily flying "
                "limit."
            )
        if response.arrival <= latest < wanted:
            self.warnings.append(self._deadline(place, response.cell, latest))
        return max(min(wanted, latest), response.arrival, response.departure + 1)

    def _deadline(self, place: str, cell: int, latest: int) -> str:
        cause = self.dispatcher.sky_against(self.number, cell, latest)
        why = f"because of {cause}" if cause else "for fuel or to keep within its limits"
        return f"{self.name} must leave {place} by {self.label(latest)}, {why}."

    def _free(self, event: Event) -> None:
        assert event.position is not None
        rules, track, here, at = self.rules, self.track, self._here, self.track.time
        site = event.place if event.on_airfield and event.place in rules.sites.number else None
        cell = (
            int(rules.sites.cell[rules.sites.number[site]])
            if site
            else rules.grid.nearest_cell(*event.position)
        )
        fuel_minutes = event.fuel_minutes
        if track.flights and track.flights[-1].landing == at and not (site and site == here.site):
            self._jump(event, cell)
            if site:
                self._land(site)
        elif site != here.site:
            self.warnings.append(
                f"By the plan, {self.name} was on the ground at {here.site}. It now goes on from "
                f"{event.place}"
                + (
                    "."
                    if fuel_minutes is not None
                    else ", with the plan's fuel. Report its fuel if that differs."
                )
            )
            fuel_minutes = INTERVAL_MINUTES * here.fuel if fuel_minutes is None else fuel_minutes
            if site:
                self._place(site)
            else:
                origin, shift = here.site or "", rules.shift_at(self.number, at)
                track.begin(Flight("", self.name, shift, origin, origin, at, (cell,), resumed=(at,)))
        if fuel_minutes is not None:
            gauge = self.name, at, min(fuel_minutes, self.helicopter.endurance_minutes)
            self.progress = replace(self.progress, gauges=(*self.progress.gauges, gauge))
        self._forced = [*self._forced, Forced(self.name, at, at)]
        if track.airborne:
            self._come_back(event.position)

    def _jump(self, event: Event, cell: int) -> None:
        """Nobody knows the way to a reported position, so the flight's last waypoint moves there."""
        assert event.position is not None
        track, grid, at = self.track, self.dispatcher.rules.grid, self.track.time
        last = track.flights[-1]
        far = hexagons_apart(
            grid, (grid.latitude[last.cells[0]], grid.longitude[last.cells[0]]), event.position
        )
        if far * grid.minutes_per_cell(self.helicopter.speed_knots) > INTERVAL_MINUTES * (last.steps + 2):
            self.warnings.append(f"{event.place} is farther than {self.name} could have come. Check it.")
        resumed = tuple(sorted({*last.resumed, at}))
        track.flights[-1], track.airborne = (
            replace(last, cells=(*last.cells[:-1], cell), resumed=resumed),
            True,
        )
        self._forced = [_left_before(stretch, at, cell) for stretch in self._forced]

    def _bring_down(self) -> None:
        """A helicopter that breaks down in the air lands at the nearest site, an open one if it can."""
        rules, track = self.rules, self.track
        sites, steps = rules.sites, self.dispatcher.to_sites(track.cell)
        is_open = sites.open[np.arange(len(sites)), np.minimum(track.time + steps, rules.clock.intervals)]
        site = int(np.argmin(steps + 10**6 * ~(is_open & (steps <= self._here.fuel))))
        name, nearest = sites.places[site].name, sites.places[int(steps.argmin())].name
        if steps[site] > steps.min():
            self.warnings.append(
                f"{self.name} is out of order, and flies {INTERVAL_MINUTES * steps[site]} minutes to {name}, "
                f"because {nearest} is closed. If it lands sooner, report it free there."
            )
        elif not is_open[site]:
            self.warnings.append(f"{self.name} lands at {name}, although that is closed.")
        self._dictate(self.dispatcher.way(track.time, track.cell, int(sites.cell[site]))[1:])
        self._land(name)

    def keep_safe(self, last_event: Event | None = None) -> None:
        """Answer to what has changed round it since the last fact about it."""
        if last_event and last_event.kind == "sent":
            self._go_round(last_event)
        self._keep_deadline()
        self._leave_zones()
        self._hover()

    def _go_round(self, sent: Event) -> None:
        """It is sent again if its way to a call has closed, and there is a better one."""
        last, rules, flights = self._latest, self.dispatcher.rules, self.track.flights
        if not (last and last.scene and not last.ended and last.call == sent.call and sent.position):
            return
        at = max(self.progress.since, last.start)
        if flights and (closed := closed_ahead(rules, flights[-1], last.scene, at)):
            here, ready = whereabouts(self.rules, self.number, flights, at), max(at, flights[-1].departure)
            other = self.dispatcher.respond(self.number, here, at, sent.position, ready)
            if closed_on_the_way(rules, last.scene, other.departure + 1, other.waypoints) < closed:
                self.take(replace(sent, at=rules.clock.start + INTERVAL_SECONDS * at))

    def _hover(self) -> None:
        """A flight needs two waypoints, even if it was first heard of over an airfield."""
        track = self.track
        if track.airborne and not track.flights[-1].steps and track.cell in self.rules.sites.cell:
            self._dictate([track.cell])

    def _keep_deadline(self) -> None:
        """An assist under way ends sooner if the airfield that its fuel was counted for has closed."""
        last, now = self._latest, self.progress.since
        if not (last and last.scene and not last.ended and last.scene.last > max(now, last.scene.first)):
            return
        scene, rules = last.scene, self.rules
        beyond = steps_beyond(rules.grid, scene.position) if scene.position else 0

        def latest_from(time: int) -> int | None:
            there = whereabouts(rules, self.number, self.track.flights, time)
            return self.dispatcher.last_leaving(
                self.number, scene.cell, time, there.fuel - beyond, there.flown + beyond
            )

        if latest_from(scene.last - 1) is None:
            latest = latest_from(max(now, scene.first))
            if latest is not None and latest < scene.last:
                end = latest + last.end - scene.last
                self.track.cut(end)
                self._forced = [*self._forced[:-1], replace(last, end=end, scene=replace(scene, last=latest))]
                self.warnings.append(self._deadline(scene.place, scene.cell, latest))

    def _leave_zones(self) -> None:
        """A helicopter that is in closed airspace takes the shortest way out."""
        track, closed, grid = self.track, self.dispatcher.rules.closed, self.dispatcher.rules.grid
        if track.airborne and track.time + 1 < len(closed) and closed[track.time + 1, track.cell]:
            steps = steps_between(grid, track.cell)
            shut = closed[np.minimum(track.time + steps, len(closed) - 1), np.arange(len(grid))] | (
                steps == 0
            )
            if not shut.all() and steps[~shut].min() > 1:
                distance = np.where(shut, np.inf, grid.distance(track.cell, slice(None)))
                outside: int | None = int(distance.argmin())
                if self.dispatcher.rules.bad_weather[track.time + 1, track.cell]:
                    outside = self._out_of_the_weather(distance)
                if outside is not None:
                    self._dictate(self.dispatcher.way(track.time, track.cell, outside)[1:])

    def _out_of_the_weather(self, distance: Floats) -> int | None:
        """The nearest open hexagon, or else airfield, from which it can land in the open.

        Without one, it is better off landing at the nearest airfield of all.
        """
        dispatcher, track, fuel = self.dispatcher, self.track, self._here.fuel
        airfields = sorted(self.rules.sites.cell.tolist(), key=distance.__getitem__)
        for cell in (cell for cell in (int(distance.argmin()), *airfields) if distance[cell] < np.inf):
            steps = len(dispatcher.way(track.time, track.cell, cell)) - 1
            if dispatcher.last_leaving(self.number, cell, track.time + steps, fuel - steps, 0) is not None:
                return cell
        return None


def _left_before(stretch: Forced, at: int, cell: int) -> Forced:
    """A stay does not include a waypoint that has turned out to lie elsewhere."""
    scene = stretch.scene
    if not scene or scene.last < at or scene.cell == cell:
        return stretch
    return replace(stretch, scene=replace(scene, last=at - 1) if scene.first < at else None)
