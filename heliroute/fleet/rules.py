"""What each helicopter may do on one day: its duty, fuel, sites and airspace.

Tables over time have one interval more than the day, for a landing at its very end. A *place* is a cell's
number for a helicopter in the air, and the number of cells plus a site's number for one on the ground.
"""

import datetime as dt
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from heliroute.clock import INTERVAL_MINUTES, DayClock
from heliroute.duty import Period, flying_period, in_working_order, on_duty, shifts_on
from heliroute.fleet.sites import Sites
from heliroute.fleet.sky import alternate_fuel, in_doubt, light_for
from heliroute.fleet.tank import ROUNDING, Tank
from heliroute.fleet.watches import Watch, watches_of
from heliroute.grid import Floats, Grid
from heliroute.plan import WEATHER, Flight, LandingSite, NoFlyZone, Placement, Progress
from heliroute.settings import Settings
from heliroute.settings.fleet import Helicopter, Shift


def closed_cells(zones: Sequence[NoFlyZone], intervals: int, cells: int) -> NDArray[np.bool_]:
    """``[interval, cell]``: where no waypoint may be."""
    closed = np.zeros((intervals, cells), dtype=np.bool_)
    for zone in zones:
        for first, last in zone.periods:
            closed[first : last + 1, zone.cells] = True
    return closed


def turnaround_intervals(helicopter: Helicopter, shift: Shift) -> int:
    """The fewest intervals from a landing to the next take-off, for a flight of this shift."""
    return max(math.ceil(helicopter.turnaround_in(shift) / INTERVAL_MINUTES), 1)


@dataclass(frozen=True, eq=False)
class FleetRules:
    """Helicopters are numbered in the order of the settings."""

    settings: Settings
    grid: Grid
    clock: DayClock
    zones: tuple[NoFlyZone, ...] = ()
    landing_sites: tuple[LandingSite, ...] = ()
    progress: Progress | None = None

    def under(self, progress: Progress | None) -> "FleetRules":
        """The same rules on a day that has come this far."""
        rules = replace(self, progress=progress)
        shared = (
            "number",
            "closed",
            "sites",
            "duty",
            "serviceable",
            "shifts",
            "homes",
            "watches",
            "open_tomorrow",
            "light",
            "doubt",
            "alternate",
        )
        vars(rules).update({name: getattr(self, name) for name in shared})
        return rules

    @cached_property
    def number(self) -> dict[str, int]:
        """The number of each helicopter, by its name."""
        return {helicopter.name: number for number, helicopter in enumerate(self.settings.helicopters)}

    @cached_property
    def closed(self) -> NDArray[np.bool_]:
        """``[interval, cell]``: closed airspace."""
        return closed_cells(self.zones, self.clock.intervals + 1, len(self.grid))

    @cached_property
    def sites(self) -> Sites:
        """The bases and the landing sites."""
        return Sites.of(self.settings, self.grid, self.clock, self.landing_sites, self.closed)

    @cached_property
    def bad_weather(self) -> NDArray[np.bool_]:
        """``[interval, cell]``: the part of ``closed`` that the weather closes."""
        return closed_cells([zone for zone in self.zones if zone.cause == WEATHER], *self.closed.shape)

    def meets_weather(self, flight: Flight) -> bool:
        """Only a plan that was made for other weather has such a flight."""
        cells = flight.cells_until(self.clock.intervals)
        return bool(self.bad_weather[flight.departure + np.arange(len(cells)), list(cells)].any())

    @cached_property
    def doubt(self) -> NDArray[np.bool_]:
        """``[site, interval]``: the weather may close it."""
        return in_doubt(self.zones, self.sites)

    @cached_property
    def alternate(self) -> Floats:
        """``[site, interval]``: the fuel that a planned landing there must leave; see ``alternate_fuel``."""
        return alternate_fuel(self.grid, self.sites, self.doubt)

    def alternate_for(self, flight: Flight) -> float:
        return float(
            self.alternate[self.sites.number[flight.to_base], min(flight.landing, self.clock.intervals)]
        )

    @cached_property
    def light(self) -> NDArray[np.bool_]:
        """``[helicopter, interval]``: darkness does not keep it on the ground."""
        return light_for(self.settings, self.grid, self.clock)

    @cached_property
    def duty(self) -> NDArray[np.bool_]:
        """``[helicopter, interval]``: crewed and ``serviceable``."""
        return np.pad(on_duty(self.settings, self.clock), ((0, 0), (0, 1))) & self.light

    @cached_property
    def duty_left(self) -> NDArray[np.int64]:
        """``[helicopter, interval]``: for how many intervals that lasts."""
        times = np.arange(self.duty.shape[1])
        return np.minimum.accumulate(np.where(self.duty, len(times), times)[:, ::-1], axis=1)[:, ::-1] - times

    @cached_property
    def serviceable(self) -> NDArray[np.bool_]:
        """``[helicopter, interval]``: in working order and with the light that it needs, crewed or not."""
        return self.working & self.light

    @cached_property
    def working(self) -> NDArray[np.bool_]:
        """``[helicopter, interval]``: in working order."""
        return np.pad(in_working_order(self.settings, self.clock), ((0, 0), (0, 1)), mode="edge")

    @cached_property
    def shifts(self) -> tuple[list[tuple[Shift, Period]], ...]:
        """Each helicopter's shifts, in order of time."""
        shifts = sorted(shifts_on(self.settings, self.clock), key=lambda item: (item[1].start, item[1].end))
        return tuple([item for item in shifts if name in item[0].helicopters] for name in self.number)

    @cached_property
    def tanks(self) -> tuple[Tank, ...]:
        """Each helicopter's tank as its first shift starts, or as the day before has left it."""
        tanks = []
        for number, (helicopter, own) in enumerate(zip(self.settings.helicopters, self.shifts, strict=True)):
            tank = Tank.of(helicopter, math.ceil(own[0][1].start) if own else 0)
            for placed in self.placements(number):
                if placed.starting_fuel_minutes is not None:
                    fuel = min(placed.starting_fuel_minutes / INTERVAL_MINUTES, tank.capacity)
                    tank = replace(tank, starting=fuel, since=0)
            tanks.append(tank)
        return tuple(tanks)

    @cached_property
    def homes(self) -> tuple[int, ...]:
        """The site number of each helicopter's home base."""
        return tuple(self.sites.number[helicopter.base] for helicopter in self.settings.helicopters)

    @cached_property
    def watches(self) -> tuple[Watch, ...]:
        """By helicopter, and then by time."""
        return tuple(w for number, own in enumerate(self.shifts) for w in watches_of(number, own, self.clock))

    def placements(self, helicopter: int) -> list[Placement]:
        """In order of time."""
        name = self.settings.helicopters[helicopter].name
        return [p for p in (self.progress.placements if self.progress else ()) if p.helicopter == name]

    def site_after(self, helicopter: int, flights: Sequence[Flight], time: float = math.inf) -> str:
        """Where it stands at a time, if these are its flights until then."""
        site = flights[-1].to_base if flights else self.settings.helicopters[helicopter].base
        for placed in self.placements(helicopter):
            if (flights[-1].landing if flights else 0) <= placed.at <= time:
                site = placed.site
        return site

    def ground_sites(self, helicopter: int, flights: Sequence[Flight]) -> NDArray[np.int32]:
        """``[interval]``: the site where it stands, or where it last stood."""
        number, placed = self.sites.number, self.placements(helicopter)
        first = number[flights[0].from_base] if flights and not placed else self.homes[helicopter]
        row = np.full(self.clock.intervals + 1, first, dtype=np.int32)
        moves = [*((f.landing, f.to_base) for f in flights), *((p.at, p.site) for p in placed)]
        for time, site in sorted(moves, key=lambda move: move[0]):
            row[time:] = number[site]
        return row

    def shift_at(self, helicopter: int, time: int) -> str:
        """The shift whose crew flies a take-off that no plan had: on duty, or else the nearest."""
        for watch in self.watches:
            if watch.helicopter == helicopter and watch.start <= time < watch.end:
                return watch.shift.name
        shifts = sorted(
            self.shifts[helicopter],
            key=lambda item: (not item[1].start <= time < item[1].end, abs(item[1].end - time)),
        )
        return shifts[0][0].name if shifts else "off duty"

    @cached_property
    def open_tomorrow(self) -> NDArray[np.bool_]:
        """``Sites.open`` for the next day, as far as this one knows it: without its own zones and facts."""
        clock = replace(self.clock, day=self.clock.day + dt.timedelta(days=1))
        closed = np.broadcast_to(self.closed[-1], (clock.intervals + 1, len(self.grid)))
        return Sites.of(self.settings, self.grid, clock, self.landing_sites, closed).open

    def is_open(self, site: str, time: int) -> bool:
        """The time may lie after the day's end."""
        number, after = self.sites.number[site], time - self.clock.intervals
        if after > 0:
            return bool(self.open_tomorrow[number, min(after, self.open_tomorrow.shape[1] - 1)])
        return bool(self.sites.open[number, time])

    def daily_limit(self, helicopter: int) -> float:
        """The intervals that it may be airborne in the day."""
        limit = self.settings.helicopters[helicopter].max_daily_minutes
        return math.inf if limit is None else limit / INTERVAL_MINUTES

    def turnaround(self, flight: Flight) -> int:
        """The fewest intervals from the landing before this flight to its take-off."""
        number = self.number[flight.helicopter]
        shift = next((shift for shift, _ in self.shifts[number] if shift.name == flight.shift), None)
        return turnaround_intervals(self.settings.helicopters[number], shift) if shift else 1

    def by_helicopter(self, flights: Iterable[Flight]) -> list[list[Flight]]:
        """Each helicopter's flights, in the order flown."""
        own: list[list[Flight]] = [[] for _ in self.number]
        for flight in sorted(flights, key=lambda flight: flight.departure):
            own[self.number[flight.helicopter]].append(flight)
        return own

    def places(self, flights: Iterable[Flight]) -> NDArray[np.int32]:
        """``[helicopter, interval]``: airborne at its waypoints, and else on the ground where it landed."""
        places = np.empty(self.duty.shape, dtype=np.int32)
        for number, (row, own) in enumerate(zip(places, self.by_helicopter(flights), strict=True)):
            row[:] = len(self.grid) + self.ground_sites(number, own)
            for flight in own:
                row[flight.departure : flight.landing + 1] = flight.cells_until(self.clock.intervals)
        return places

    def available(self, places: NDArray[np.int32]) -> NDArray[np.bool_]:
        """``[helicopter, interval]``: in the air, or on duty at an open site; and not on an assist."""
        site = places - len(self.grid)
        free = (site < 0) | (self.duty & self.sites.open[np.maximum(site, 0), np.arange(places.shape[1])])
        for forced in self.progress.forced if self.progress else ():
            if forced.is_assist:
                free[self.number[forced.helicopter], forced.start : forced.end] = False
        return free

    def budget_left(self, watch: Watch, flights: Sequence[Flight]) -> int:
        """What the helicopter's flights leave of a watch's budget. Assists and the way back come on top."""
        left = watch.budget
        for flight in (flight for flight in flights if watch.start <= flight.departure < watch.end):
            left -= flight.steps
            for forced in self.progress.forced if self.progress else ():
                if (
                    forced.helicopter == flight.helicopter
                    and forced.start < flight.landing
                    and flight.departure < forced.end
                ):
                    left += (
                        min(forced.end, flight.landing)
                        - max(forced.start, flight.departure)
                        + forced.way_back
                    )
        return left

    def fuel_at_landings(self, helicopter: int, flights: Sequence[Flight]) -> list[float]:
        """The intervals of fuel left as each of its flights lands; below 0 if the tank would run dry."""
        return [
            self.fuel_at(helicopter, flights[: number + 1], f.landing) for number, f in enumerate(flights)
        ]

    def fuel_at(self, helicopter: int, flights: Sequence[Flight], time: int) -> float:
        """The intervals of fuel in the tank at a time, given its flights in order and any reported fuel."""
        tank, sites, name = self.tanks[helicopter], self.sites, self.settings.helicopters[helicopter].name
        fuel, since, history = tank.starting, 0, self.progress.settled(name) if self.progress else -1
        for reported, at, minutes in self.progress.gauges if self.progress else ():
            if reported == name and at <= time:
                fuel, since = minutes / INTERVAL_MINUTES, at
        begun = [flight for flight in flights if flight.departure < time]
        for flight in (*begun, None):
            leaves, lands = (flight.departure, min(flight.landing, time)) if flight else (time, time)
            fuel = max(fuel, 0) if leaves > since else fuel  # whatever it lacked, it has landed
            if sites.fuel[
                sites.number[flight.from_base if flight else self.site_after(helicopter, begun, time)]
            ]:
                fuel = float(tank.refuelled(fuel, max(leaves - max(since, tank.since), 0)))
            fuel -= max(lands - max(leaves, since), 0)
            fuel = max(fuel, 0) if lands <= history else fuel  # it did land, so the estimate was low
            since = max(since, lands)
        return fuel

    def limit_broken(self, flights: Sequence[Flight], flight: Flight) -> str | None:
        """What stops one of a helicopter's flights from lasting as long as it does, in a few words."""
        helicopter, at = self.number[flight.helicopter], flights.index(flight)
        watch = next(
            (w for w in self.watches if w.helicopter == helicopter and w.start <= flight.departure < w.end),
            None,
        )
        in_shift = any(
            shift.name == flight.shift and period.start <= flight.departure and flight.landing <= period.end
            for shift, whole in self.shifts[helicopter]
            for period in [flying_period(shift, whole, self.clock)]
        )
        if not in_shift or (watch and flight.landing > watch.end):
            return "the end of its shift"
        if not self.light[helicopter, flight.departure : flight.landing].all():
            return "darkness"
        if not self.serviceable[helicopter, flight.departure : flight.landing].all():
            return "a period out of order"
        if not self.is_open(flight.to_base, flight.landing):
            return f"the closing of {flight.to_base}"
        if sum(other.steps for other in flights) > self.daily_limit(helicopter):
            return "its daily flying limit"
        if watch and self.budget_left(watch, flights) < 0:
            return "its flying budget"
        fuel = self.fuel_at_landings(helicopter, flights)
        if fuel[at] < -ROUNDING:
            return "its fuel"
        if fuel[at] < self.alternate_for(flight) - ROUNDING:
            return f"the weather that may close {flight.to_base}"
        later = flights[at + 1 : at + 2]
        if min(fuel[at:]) < -ROUNDING or any(
            f.departure < flight.landing + self.turnaround(f) for f in later
        ):
            return "its next flight"
        return None
