"""What one day leaves to the next: helicopters that are out, away or short of fuel, and open calls."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from heliroute.clock import INTERVAL_MINUTES
from heliroute.fleet.rules import FleetRules
from heliroute.fleet.tank import ROUNDING
from heliroute.grid import Grid
from heliroute.live.overtime import rostered_sites
from heliroute.plan import Flight, Forced, Plan, Start
from heliroute.store.formats import read_json, write_json

CARRY_OVER_FILE = "carry_over.json"

Json = dict[str, Any]


@dataclass(frozen=True)
class CarryOver:
    helicopters: tuple[Json, ...] = ()
    """Each is a ``Start`` with positions for its waypoints, so that it outlives a change of the grid."""
    open_calls: tuple[str, ...] = ()

    @classmethod
    def of(cls, rules: FleetRules, plan: Plan, open_calls: tuple[str, ...] = ()) -> "CarryOver":
        """A day that is as it was planned leaves nothing, so days without facts stay independent."""
        if plan.progress is None:
            return cls((), open_calls)
        rules, rows = rules.under(plan.progress), []
        for number, flights in enumerate(rules.by_helicopter(plan.flights)):
            if start := _next_start(rules, number, flights):
                cells = start.flight.cells if start.flight else ()
                waypoints = [[float(rules.grid.latitude[c]), float(rules.grid.longitude[c])] for c in cells]
                rows.append(asdict(start) | {"waypoints": waypoints})
        return cls(tuple(rows), open_calls)

    @classmethod
    def read(cls, path: Path) -> "CarryOver":
        try:
            content = read_json(path)
        except FileNotFoundError:
            return cls()
        return cls(tuple(content["helicopters"]), tuple(content["open_calls"]))

    def write(self, folder: Path) -> None:
        if self != CarryOver():
            write_json(folder / CARRY_OVER_FILE, asdict(self))

    @property
    def calls_under_way(self) -> set[str]:
        return {stretch["call"] for row in self.helicopters for stretch in row["forced"] if stretch["call"]}

    def starts(self, rules: FleetRules) -> list[Start]:
        """Without helicopters and sites that the settings have lost since."""
        starts = (_start(row, rules.grid) for row in self.helicopters)
        return [
            start
            for start in starts
            if start.helicopter in rules.number
            and {start.site, start.flight.to_base if start.flight else start.site}
            <= rules.sites.number.keys()
        ]


def _next_start(rules: FleetRules, number: int, flights: list[Flight]) -> Start | None:
    assert rules.progress is not None
    end, helicopter, tank = rules.clock.intervals, rules.settings.helicopters[number], rules.tanks[number]
    fuel = max(rules.fuel_at(number, flights, end), 0)
    if flights and flights[-1].landing > end:
        last, aloft = flights[-1], flights[-1].has_begun(end)
        rest = replace(
            last,
            flight_id="",
            departure=max(last.departure - end, 0),
            cells=last.cells[max(end - last.departure, 0) :],
            resumed=(0,) * aloft,
            flown_until=-1,
        )
        own = (f for f in rules.progress.forced if f.helicopter == helicopter.name and not f.emergency)
        forced = [_a_day_later(stretch, end) for stretch in own if stretch.end > end]
        forced = forced or [Forced(helicopter.name, 0, 0)]
        return Start(helicopter.name, last.from_base, INTERVAL_MINUTES * fuel, rest, tuple(forced))
    site = rules.site_after(number, flights)
    is_reported = any(mark[0] == helicopter.name for mark in rules.progress.events)
    is_filling = (
        is_reported and site == helicopter.base and tank.refuel_rate and fuel + ROUNDING < tank.capacity
    )
    if is_filling or site not in rostered_sites(rules, number):
        return Start(helicopter.name, site, INTERVAL_MINUTES * fuel)
    return None


def _a_day_later(stretch: Forced, intervals: int) -> Forced:
    scene = stretch.scene if stretch.scene and stretch.scene.last > intervals else None
    scene = scene and replace(scene, first=max(scene.first - intervals, 0), last=scene.last - intervals)
    start, call = max(stretch.start - intervals, 0), stretch.call if scene else ""
    return replace(stretch, start=start, end=stretch.end - intervals, scene=scene, call=call)


def _start(row: Json, grid: Grid) -> Start:
    if not row["flight"]:
        return Start(row["helicopter"], row["site"], row["fuel_minutes"])
    cells = tuple(grid.nearest_cell(*position) for position in row["waypoints"])
    flight = Flight(**row["flight"] | {"cells": cells, "resumed": tuple(row["flight"]["resumed"])})
    forced = []
    for stretch in map(Forced.of, row["forced"]):
        scene = stretch.scene and replace(stretch.scene, cell=cells[stretch.scene.first - flight.departure])
        forced.append(replace(stretch, scene=scene))
    return Start(row["helicopter"], row["site"], row["fuel_minutes"], flight, tuple(forced))
