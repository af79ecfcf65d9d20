"""A helicopter's way to a call, and how long it may stay.

Offers and orders both take their figures from here.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from heliroute.clock import INTERVAL_MINUTES
from heliroute.facts.entry import Position
from heliroute.fleet import operations
from heliroute.fleet.orders import Terrain, aircraft_of, orders_of, terrain_of
from heliroute.fleet.rules import FleetRules, closed_cells
from heliroute.fleet.tank import ROUNDING
from heliroute.grid import Grid
from heliroute.plan import Flight, Plan, Tip
from heliroute.routing.area import steps_between

_SKY_MARGIN = 6


@dataclass(frozen=True)
class Whereabouts:
    """One helicopter as an interval starts. Fuel and flying are in intervals."""

    cell: int
    site: str | None
    """None in the air."""
    position: Position
    """Exact at an airfield or a scene, and else the hexagon's centre."""
    fuel: float
    flown: int


def whereabouts(
    rules: FleetRules, number: int, flights: Sequence[Flight], time: int, *, aloft: bool = False
) -> Whereabouts:
    """By its flights in order. ``aloft`` says that the last of them only breaks off, and does not land."""
    begun = [flight for flight in flights if flight.has_begun(time)]
    fuel = max(rules.fuel_at(number, begun, time), 0)
    flown = sum(min(flight.landing, time) - flight.departure for flight in begun)
    if begun and (aloft or begun[-1].landing > time):
        cell = begun[-1].cells[time - begun[-1].departure]
        position = float(rules.grid.latitude[cell]), float(rules.grid.longitude[cell])
        for forced in rules.progress.forced if rules.progress else ():
            scene = forced.scene
            if scene and scene.helicopter == begun[-1].helicopter and scene.first <= time <= scene.last:
                position = scene.position or position
        return Whereabouts(cell, None, position, fuel, flown)
    site = rules.sites.number[rules.site_after(number, begun, time)]
    place = rules.sites.places[site]
    return Whereabouts(
        int(rules.sites.cell[site]), place.name, (place.latitude, place.longitude), fuel, flown
    )


def hexagons_apart(grid: Grid, a: Position, b: Position) -> float:
    east, north = grid.lattice.project([a[0], b[0]], [a[1], b[1]])
    return round(math.hypot(east[1] - east[0], north[1] - north[0]) / grid.lattice.cell_metres, 3)


def _along(grid: Grid, origin: Position, position: Position, steps: int) -> list[int]:
    """The cell after each of some equal steps along the straight line."""
    ends = np.column_stack(grid.lattice.project(*zip(origin, position, strict=True)))
    between = grid.lattice.unproject(*np.linspace(ends[0], ends[1], max(steps, 1) + 1)[1:].T)
    points = np.vstack([np.column_stack(between)[:-1], position])[:steps]
    cells = zip(grid.cell_at(*points.T).tolist(), points, strict=True)
    return [cell if cell >= 0 else grid.nearest_cell(*point) for cell, point in cells]


def steps_beyond(grid: Grid, position: Position) -> int:
    """The intervals of flight between the grid's edge and a position outside it; 0 for one inside."""
    if grid.cell_at(*position) >= 0:
        return 0
    cell = grid.nearest_cell(*position)
    return math.ceil(hexagons_apart(grid, position, (grid.latitude[cell], grid.longitude[cell])))


def closed_on_the_way(rules: FleetRules, scene: Tip, first: int, cells: Sequence[int]) -> int:
    """How many waypoints, from an interval on, lie in another zone than the scene's own."""
    times = np.minimum(first + np.arange(len(cells)), rules.clock.intervals)
    if not rules.closed[times, list(cells)].any():
        return 0
    return int(_closed_but_for(rules, scene.cell, scene.first)[times, list(cells)].sum())


def closed_ahead(rules: FleetRules, flight: Flight, scene: Tip, time: int) -> int:
    """The same for what a flight has left of its way to a scene."""
    first = max(time, flight.departure) + 1
    if not first <= scene.first <= flight.landing:
        return 0
    way = flight.cells[first - flight.departure : scene.first + 1 - flight.departure]
    return closed_on_the_way(rules, scene, first, way)


def _closed_but_for(rules: FleetRules, cell: int, time: int) -> np.ndarray:
    """Whoever is sent into a zone has leave to enter that one, and no other."""
    time = min(time, rules.clock.intervals)
    others = [
        zone
        for zone in rules.zones
        if cell not in zone.cells or not any(first <= time <= last for first, last in zone.periods)
    ]
    return closed_cells(others, *rules.closed.shape)


@dataclass(frozen=True)
class Response:
    """Times are intervals of the day."""

    cell: int
    """The scene's, or the nearest if it lies outside the grid."""
    departure: int
    arrival: int
    minutes: float
    """From the order until it is there. The arrival is this, rounded up to a waypoint."""
    waypoints: tuple[int, ...]
    """After the departure, and up to the arrival."""
    way_back: int
    beyond: int
    """See ``steps_beyond``."""
    last_leaving: int | None
    """None if it can't get there and on to an open airfield, within its fuel and its daily limit."""
    runs_dry: int
    """When it must leave to reach the nearest fuel, whether or not that is open."""
    in_a_zone: bool


@dataclass(frozen=True, eq=False)
class Dispatcher:
    rules: FleetRules

    @cached_property
    def tables(self) -> tuple[Terrain, Any, Any]:
        return terrain_of(self.rules), aircraft_of(self.rules), orders_of(self.rules, Plan(()))

    def way(self, time: float, origin: int, cell: int) -> list[int]:
        """The hexagons from one cell to another at the planned pace, round the zones if they allow it."""
        return operations.way_between(self.tables[0], float(time), 1.0, origin, cell).tolist()

    def to_sites(self, cell: int) -> np.ndarray:
        return steps_between(self.rules.grid, cell, self.rules.sites.cell.astype(np.int64))

    def respond(
        self, number: int, here: Whereabouts, moment: float, position: Position, ready: float = math.inf
    ) -> Response:
        """``moment`` is when it is sent, as a fraction.

        A crew that is starting up already is ``ready`` sooner.
        """
        rules, grid = self.rules, self.rules.grid
        delay = rules.sites.takeoff_minutes[rules.sites.number[here.site]] if here.site else 0
        sets_off = min(moment + delay / INTERVAL_MINUTES, ready)
        pace = grid.minutes_per_cell(rules.settings.helicopters[number].speed_knots) / INTERVAL_MINUTES
        cell, beyond = grid.nearest_cell(*position), steps_beyond(grid, position)
        straight = hexagons_apart(grid, here.position, position)
        terrain = self._terrain(cell, math.ceil(sets_off + pace * straight))
        way = operations.way_between(terrain, float(sets_off), pace, here.cell, cell).tolist()
        moves = len(way) - 1
        distance = straight if moves == steps_between(grid, here.cell, cell) else moves + beyond
        departure, there = math.ceil(sets_off - ROUNDING), sets_off + pace * distance
        arrival = max(math.ceil(there - ROUNDING), departure + bool(distance or here.site))
        steps = arrival - departure
        inside = max(steps - math.floor(pace * beyond), 1)
        waypoints = _along(grid, here.position, position, steps)
        if (
            distance != straight
            or terrain.closed[min(departure, rules.clock.intervals) : arrival + 1, waypoints].any()
        ):
            waypoints = [way[round(min(step / inside, 1) * moves)] for step in range(1, steps + 1)]
        burnt = arrival - (sets_off if here.site else departure) + beyond
        to_fuel = int(self.to_sites(cell)[rules.sites.fuel].min())
        return Response(
            cell,
            departure,
            arrival,
            INTERVAL_MINUTES * (max(there, arrival - 1) - moment),
            tuple(waypoints),
            moves,
            beyond,
            self.last_leaving(number, cell, arrival, here.fuel - burnt, here.flown + burnt),
            arrival + math.floor(here.fuel - burnt + ROUNDING) - to_fuel,
            terrain is not self.tables[0],
        )

    def last_leaving(self, number: int, cell: int, time: int, fuel: float, flown: float) -> int | None:
        """By the operational rules, for a helicopter that is over a scene at a time with this much fuel."""
        terrain, there = self._terrain(cell, time), Whereabouts(cell, None, (0, 0), fuel, 0)
        terrains = [terrain]
        if self.rules.doubt.any():  # if it can, it keeps the fuel for an airfield that is sure to stay open
            terrains.insert(0, terrain._replace(open_for=terrain.open_for * ~self.rules.doubt))
        for own in terrains:
            verdict, _, stay = self._offer(own, number, there, flown, time, cell)
            if verdict == operations.SENT:
                return time + max(math.floor(stay + 0.02), 1)
        return None

    def sky_against(self, number: int, cell: int, time: int) -> str | None:
        """What keeps one that leaves a cell just after a time from the nearest fuel: dusk or the weather."""
        rules, steps = self.rules, self.to_sites(cell)
        nearest = int(np.where(rules.sites.fuel, steps, np.inf).argmin())
        soon = slice(min(time, rules.clock.intervals), time + int(steps[nearest]) + _SKY_MARGIN)
        if not rules.light[number, soon].all():
            return "dusk"
        return "the weather" if rules.bad_weather[soon, [cell, rules.sites.cell[nearest]]].any() else None

    def is_barred(self, number: int, here: Whereabouts, time: int, cell: int) -> bool:
        """Whether closed airspace keeps it from a cell."""
        return self._offer(self.tables[0], number, here, here.flown, time, cell)[0] == operations.AIRSPACE

    def _offer(
        self, terrain: Terrain, number: int, here: Whereabouts, flown: float, time: int, cell: int
    ) -> list[float]:
        fleet, orders = (table[number : number + 1] for table in self.tables[1:])
        states = operations.first_states(terrain, fleet)
        states["cell"], states["site"] = here.cell, self.rules.sites.number[here.site] if here.site else -1
        states["fuel"], states["flown"] = here.fuel, flown
        moment = float(min(time, self.rules.clock.intervals))
        return operations.offers(terrain, fleet, orders, states, moment, cell)[0].tolist()

    def _terrain(self, cell: int, time: int) -> Terrain:
        if not self.rules.closed[min(time, self.rules.clock.intervals), cell]:
            return self.tables[0]
        return self.tables[0]._replace(closed=_closed_but_for(self.rules, cell, time))
