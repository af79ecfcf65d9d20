"""Each helicopter's day up to now, from the plan in force and the latest report."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from heliroute.clock import INTERVAL_MINUTES, INTERVAL_SECONDS
from heliroute.errors import InputError
from heliroute.fleet import operations
from heliroute.fleet.orders import terrain_of
from heliroute.fleet.rules import FleetRules
from heliroute.live.reports import Report
from heliroute.plan import Flight, Forced, Plan, Progress, Tip
from heliroute.routing.area import steps_between

CALL = "call"
"""The source of the tip that shows an assist's stay at the scene."""


@dataclass(frozen=True)
class Outset:
    """What is settled for one helicopter, and the orders that it had for the rest of the day."""

    flown: tuple[Flight, ...]
    airborne: bool
    """If so, the last of ``flown`` is cut off where planning takes over, and its ``to_base`` is not
    settled."""
    time: int
    """When planning takes over."""
    orders: tuple[Flight, ...]
    """Its later flights. The first may be the rest of the flight that is under way."""


def outsets_at(rules: FleetRules, plan: Plan, at: int) -> tuple[list[Outset], Progress]:
    """The plan cut at an interval. An assist or a diversion under way is flown to its end."""
    progress, outsets = plan.progress or Progress(listed=_listed(rules, plan)), []
    for name, flights in zip(rules.number, rules.by_helicopter(plan.flights), strict=True):
        outsets.append(
            _cut(flights, at, max([at, *(f.end for f in progress.forced if f.helicopter == name)]))
        )
    return outsets, replace(progress, since=at)


def _listed(rules: FleetRules, plan: Plan) -> tuple[tuple[str, int], ...]:
    budgeted = {shift.name for shift in rules.settings.shifts if shift.flying_minutes is not None}
    return tuple((f.flight_id, f.minutes) for f in plan.flights if f.shift not in budgeted)


def _cut(flights: Sequence[Flight], at: int, until: int) -> Outset:
    begun = [
        replace(f, flown_until=min(at, f.landing) if f.departure < at else -1)
        for f in flights
        if f.departure < until
    ]
    orders = tuple(
        replace(flight, resumed=(), flown_until=-1) for flight in flights if flight.departure >= until
    )
    if not begun or begun[-1].landing <= until:
        return Outset(tuple(begun), False, until, orders)
    last, step = begun[-1], until - begun[-1].departure
    rest = Flight(
        last.flight_id, last.helicopter, last.shift, last.to_base, last.to_base, until, last.cells[step:]
    )
    so_far = replace(last, cells=last.cells[: step + 1], resumed=tuple(t for t in last.resumed if t <= until))
    return Outset((*begun[:-1], so_far), True, until, (rest, *orders))


@dataclass
class Reporting:
    """Applies one report about a helicopter to its outset."""

    rules: FleetRules
    number: int
    outset: Outset
    progress: Progress
    warnings: list[str]

    def apply(self, report: Report, cell: int, site: str | None) -> None:
        """``cell`` is the report's place, and ``site`` its name if that is a base or a landing site."""
        if report.kind == "serviceable":
            return
        self._interrupt()
        if report.kind == "sent_to":
            self._send(report, cell)
        elif report.kind == "free_at":
            self._free(report, cell, site)
        elif self.outset.airborne:
            self._bring_down()

    @property
    def name(self) -> str:
        return self.rules.settings.helicopters[self.number].name

    @property
    def site(self) -> str:
        flown = self.outset.flown
        return flown[-1].to_base if flown else self.rules.settings.helicopters[self.number].base

    @property
    def cell(self) -> int:
        flown = self.outset.flown
        return flown[-1].cells[-1] if flown else int(self.rules.sites.cell[self.rules.homes[self.number]])

    def _fuel(self) -> float:
        rules = replace(self.rules, progress=self.progress)
        vars(rules)["sites"] = self.rules.sites
        return rules.fuel_at(self.number, self.outset.flown, self.outset.time)

    def _interrupt(self) -> None:
        """The report replaces whatever an earlier one had it do from now on."""
        at, old = self.progress.since, self.outset
        now = _cut(old.flown, at, at)
        if old.airborne and not now.airborne and now.flown and len(now.flown) == len(old.flown):
            now = replace(now, airborne=True)
        self.outset = replace(now, orders=old.orders[old.airborne :])
        forced = []
        for stretch in self.progress.forced:
            if stretch.helicopter != self.name or stretch.end <= at:
                forced.append(stretch)
            elif stretch.start < at:
                scene = stretch.scene and replace(stretch.scene, first=min(stretch.scene.first, at), last=at)
                forced.append(replace(stretch, end=at, scene=scene))
        gauges = tuple(gauge for gauge in self.progress.gauges if gauge[0] != self.name or gauge[1] <= at)
        self.progress = replace(self.progress, forced=tuple(forced), gauges=gauges)

    def _take_off(self, time: int) -> None:
        """Begin a flight that no plan had."""
        rules, flown = self.rules, self.outset.flown
        time = max(time, flown[-1].landing + 1) if flown else time
        if time >= rules.clock.intervals:
            raise InputError(
                f"{self.name} can't take off again before the planning day ends. Report it on the next day."
            )
        shifts = sorted(
            rules.shifts[self.number],
            key=lambda item: (not item[1].start <= time < item[1].end, abs(item[1].end - time)),
        )
        watch = next(
            (w for w in rules.watches if w.helicopter == self.number and w.start <= time < w.end), None
        )
        shift = watch.shift.name if watch else shifts[0][0].name if shifts else "off duty"
        flight = Flight("", self.name, shift, self.site, self.site, time, (self.cell,))
        self.outset = replace(self.outset, flown=(*flown, flight), airborne=True, time=time)

    def _fly(self, cells: Sequence[int], forced: Forced, lands_at: str | None = None) -> None:
        """Add waypoints that a fact dictates. Those beyond the end of the day are left out."""
        *before, flight = self.outset.flown
        room = self.rules.clock.intervals - flight.landing
        flight = replace(
            flight,
            cells=(*flight.cells, *[*cells[:-1][: room - 1], *cells[-1:]][:room]),
            to_base=lands_at or flight.to_base,
        )
        self.outset = replace(
            self.outset, flown=(*before, flight), airborne=not lands_at, time=flight.landing
        )
        scene = forced.scene and replace(
            forced.scene, first=min(forced.scene.first, flight.landing), last=flight.landing
        )
        forced = replace(forced, end=flight.landing, scene=scene)
        self.progress = replace(self.progress, forced=(*self.progress.forced, forced))

    def _way_to(self, cell: int, pace: float = 1.0) -> list[int]:
        terrain = terrain_of(self.rules)
        return operations.way_between(terrain, float(self.outset.time), pace, self.cell, cell).tolist()

    def _to_sites(self, cell: int) -> np.ndarray:
        return steps_between(self.rules.grid, cell, self.rules.sites.cell.astype(np.int64))

    def _send(self, report: Report, cell: int) -> None:
        rules, at, origin = self.rules, self.progress.since, self.cell
        if not self.outset.airborne:
            delay = 60 * rules.sites.takeoff_minutes[rules.sites.number[self.site]]
            self._take_off(
                min(
                    math.ceil((report.at + delay - rules.clock.start) / INTERVAL_SECONDS),
                    max(rules.clock.intervals - 1, at),
                )
            )
        pace = (
            rules.grid.minutes_per_cell(rules.settings.helicopters[self.number].speed_knots)
            / INTERVAL_MINUTES
        )
        way, start = self._way_to(cell, pace), self.outset.time
        direct = len(way) - 1 == steps_between(rules.grid, origin, cell)
        steps = math.ceil(
            pace * (float(rules.grid.distance(origin, cell)) if direct else len(way) - 1) - 1e-9
        )
        leaves = start + steps + math.ceil(rules.settings.simulation.on_scene_minutes / INTERVAL_MINUTES)
        if report.until:
            leaves = math.ceil((report.until - rules.clock.start) / INTERVAL_SECONDS)
        to_fuel = int(self._to_sites(cell)[rules.sites.fuel].min())
        latest = start + math.floor(self._fuel() + 1e-9) - to_fuel
        if latest < start + max(steps, 1):
            raise InputError(
                f"{self.name} can't get to {report.place} and on to fuel: that takes "
                f"{INTERVAL_MINUTES * (steps + to_fuel)} minutes, "
                f"and it has {INTERVAL_MINUTES * max(self._fuel(), 0):.0f}. If it has more, report that "
                "first, with --free-at and --fuel."
            )
        if leaves > latest:
            self.warnings.append(
                f"{self.name} must leave {report.place} for fuel by {rules.clock.label(latest)}."
            )
        leaves = max(min(leaves, latest), start + max(steps, 1))
        out = [way[round(step * (len(way) - 1) / steps)] for step in range(1, steps + 1)]
        scene = Tip(CALL, report.place or "", cell, start + steps, leaves, self.name, "Assist")
        self._fly(
            [*out, *[cell] * (leaves - start - steps)], Forced(self.name, at, leaves, scene, len(way) - 1)
        )

    def _free(self, report: Report, cell: int, site: str | None) -> None:
        rules, at = self.rules, self.progress.since
        last = next((f for f in reversed(self.outset.flown) if self.outset.airborne), None)
        far = float(rules.grid.distance(last.cells[0] if last else self.cell, cell))
        if last and far * rules.grid.minutes_per_cell(
            rules.settings.helicopters[self.number].speed_knots
        ) > INTERVAL_MINUTES * (last.steps + 2):
            self.warnings.append(f"{report.place} is farther than {self.name} could have come. Check it.")
        if last:
            flight = replace(
                last,
                cells=(*last.cells[:-1], cell),
                resumed=tuple(sorted({*last.resumed, at})),
                to_base=site or last.to_base,
            )
            self.outset = replace(self.outset, flown=(*self.outset.flown[:-1], flight), airborne=not site)
        elif site != self.site:
            self.warnings.append(
                f"By the plan, {self.name} was on the ground at {self.site}. It now goes on from "
                f"{report.place}."
            )
            self._take_off(at)
            self._fly([cell], Forced(self.name, at, at), site)
        if report.fuel_minutes is not None:
            gauge = (self.name, self.outset.time, report.fuel_minutes)
            self.progress = replace(self.progress, gauges=(*self.progress.gauges, gauge))
        nearest = int(self._to_sites(cell).argmin())
        if self.outset.airborne and self._fuel() + 1e-9 < (steps := self._to_sites(cell)[nearest]):
            raise InputError(
                f"With {INTERVAL_MINUTES * max(self._fuel(), 0):.0f} minutes of fuel, {self.name} can't get "
                f"from {report.place} to any site: the "
                f"nearest, {rules.sites.places[nearest].name}, is {INTERVAL_MINUTES * steps} minutes away. "
                "Check --fuel, or report it --grounded."
            )

    def _bring_down(self) -> None:
        """A helicopter that breaks down in the air lands at the nearest site, an open one if it can."""
        sites, steps, at = self.rules.sites, self._to_sites(self.cell), self.progress.since
        is_open = sites.open[np.arange(len(sites)), np.minimum(at + steps, self.rules.clock.intervals)]
        site = int(np.argmin(steps + 10**6 * ~(is_open & (steps <= self._fuel()))))
        self._fly(self._way_to(int(sites.cell[site]))[1:], Forced(self.name, at, at), sites.places[site].name)

    def leave_zones(self) -> None:
        """A helicopter that is in closed airspace takes the shortest way out."""
        closed, time, grid = self.rules.closed, self.outset.time, self.rules.grid
        if self.outset.airborne and time < self.rules.clock.intervals and closed[time + 1, self.cell]:
            steps = steps_between(grid, self.cell)
            shut = closed[np.minimum(time + steps, len(closed) - 1), np.arange(len(grid))] | (steps == 0)
            if not shut.all() and steps[~shut].min() > 1:
                way_out = self._way_to(
                    int(np.where(shut, np.inf, grid.distance(self.cell, slice(None))).argmin())
                )
                self._fly(way_out[1:], Forced(self.name, time, time))
                self.outset = replace(
                    self.outset, orders=tuple(f for f in self.outset.orders if f.departure > self.outset.time)
                )
