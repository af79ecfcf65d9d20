"""Checks a plan's tables against the settings before they are published.

It shares no code with the planner on purpose. It works from the stored rows, in clock time and minutes,
and imports nothing but the settings.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any
from zoneinfo import ZoneInfo

import pyproj
import shapely

from heliroute.settings import Settings
from heliroute.settings.fleet import Helicopter, Shift, ShiftFlight

Row = Mapping[str, Any]

_MOVES = {(0, 0), (0, 1), (1, 1), (1, 0), (0, -1), (-1, -1), (-1, 0)}
_STEP_SECONDS = 120
_MAX_METRES_FROM_BASE = 4_400  # a hexagon's outer radius is 4,277 m
_EARTH = pyproj.Geod(ellps="WGS84")


@dataclass(frozen=True)
class Stay:
    """A flight's promise to be over a hexagon from one moment to another, in epoch seconds."""

    flight_id: str
    hexagon: tuple[int, int]
    start: float
    end: float


@dataclass(frozen=True)
class Closure:
    """A polygon in longitude and latitude that is closed from one moment to another, in epoch seconds."""

    name: str
    geometry: Any
    start: float
    end: float


def find_violations(
    settings: Settings,
    day: dt.date,
    flights: Sequence[Row],
    waypoints: Iterable[Row],
    stays: Sequence[Stay] = (),
    closures: Sequence[Closure] = (),
) -> list[str]:
    """Every rule that the plan breaks, as sentences, given the rows of its two tables."""
    routes: dict[str, list[Row]] = defaultdict(list)
    for point in sorted(waypoints, key=lambda point: point["at"].timestamp()):
        routes[point["flight_id"]].append(point)
    ids = Counter(flight["flight_id"] for flight in flights)
    found = [f"{name}: listed {count} times" for name, count in ids.items() if count > 1]
    found += [
        f"{name}: has waypoints or stays but is no flight"
        for name in {*routes, *(s.flight_id for s in stays)} - set(ids)
    ]
    names = {helicopter.name for helicopter in settings.helicopters}
    found += [f"{f['flight_id']}: unknown helicopter" for f in flights if f["helicopter"] not in names]
    fleet_visits: Counter[tuple[int, int]] = Counter()
    for flight in flights:
        route, own_stays = (
            routes[flight["flight_id"]],
            [s for s in stays if s.flight_id == flight["flight_id"]],
        )
        free = [
            p for p in route[1:-1] if p["status"] == "planned" and not any(_during(p, s) for s in own_stays)
        ]
        fleet_visits.update(map(_hexagon, free))
        problems = [
            *_route(settings, flight, route),
            *_visits(settings, route, free, own_stays),
            *_airspace(route, closures),
        ]
        found += [f"{flight['flight_id']}: {problem}" for problem in problems]
    cap = settings.routing.max_daily_visits
    found += [
        f"hexagon {h}: {n} visits in the day, over the cap"
        for h, n in fleet_visits.items()
        if cap and n > cap
    ]
    rerouted = {
        name for name, route in routes.items() if any(point["status"] != "planned" for point in route)
    }
    for helicopter in settings.helicopters:
        own = sorted((f for f in flights if f["helicopter"] == helicopter.name), key=lambda f: _span(f)[0])
        shifts = list(_shifts(settings, day, helicopter))
        outages = [(_epoch(settings, o.start), _epoch(settings, o.end)) for o in helicopter.out_of_order]
        working = [
            (s, start, end)
            for s, start, end in shifts
            if not any(a <= start and end <= b for a, b in outages)
        ]
        problems = [
            *_roster(helicopter, working, own, rerouted),
            *_sequence(settings, helicopter, shifts, own),
        ]
        found += [f"{helicopter.name}: {problem}" for problem in problems]
    return found


def _hexagon(point: Row) -> tuple[int, int]:
    return point["x"], point["y"]


def _span(flight: Row) -> tuple[float, float]:
    return flight["departs_at"].timestamp(), flight["lands_at"].timestamp()


def _during(point: Row, stay: Stay) -> bool:
    return stay.start <= point["at"].timestamp() <= stay.end


def _epoch(settings: Settings, moment: dt.datetime) -> float:
    return round(
        (moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(settings.timezone))).timestamp()
    )


def _route(settings: Settings, flight: Row, route: list[Row]) -> Iterator[str]:
    departs, lands = map(int, _span(flight))
    if len(route) < 2 or [p["at"].timestamp() for p in route] != list(
        range(departs, lands + 1, _STEP_SECONDS)
    ):
        yield "its waypoints are not every 2 minutes from take-off to landing"
        return
    if any(point["helicopter"] != flight["helicopter"] for point in route):
        yield "a waypoint names another helicopter"
    bases = {base.name: base for base in settings.bases}
    for point, name in ((route[0], flight["from_base"]), (route[-1], flight["to_base"])):
        base = bases.get(name)
        if not base or _metres(point, base.latitude, base.longitude) > _MAX_METRES_FROM_BASE:
            yield f"is not at base {name} at {point['at']:%H:%M}"
    for before, point in pairwise(route):
        move = point["x"] - before["x"], point["y"] - before["y"]
        too_far = move not in _MOVES or _metres(point, before["latitude"], before["longitude"]) > 7_500
        if too_far and point["status"] != "reported":
            yield f"moves more than one hexagon at {point['at']:%H:%M}"


def _metres(point: Row, latitude: float, longitude: float) -> float:
    return _EARTH.inv(point["longitude"], point["latitude"], longitude, latitude)[2]


def _visits(settings: Settings, route: list[Row], free: list[Row], stays: list[Stay]) -> Iterator[str]:
    visits = Counter(map(_hexagon, route))
    for hexagon in sorted(set(map(_hexagon, free))):  # only required or flown waypoints may exceed the cap
        if visits[hexagon] > settings.routing.max_visits:
            yield f"visits hexagon {hexagon} {visits[hexagon]} times, over the cap"
    for stay in stays:
        there = [point for point in route if _during(point, stay) and _hexagon(point) == stay.hexagon]
        if len(there) != (stay.end - stay.start) // _STEP_SECONDS + 1:
            yield f"misses its required stay at hexagon {stay.hexagon}"


def _airspace(route: list[Row], closures: Sequence[Closure]) -> Iterator[str]:
    for closure in closures:
        for before, point in pairwise(route):
            closed = before["at"].timestamp() < closure.end and point["at"].timestamp() > closure.start
            if closed and point["status"] == "planned":
                ends = [(p["longitude"], p["latitude"]) for p in (before, point)]
                # After a reroute, the way out of where the helicopter is may cross a zone.
                path = (
                    ends[1:] if before["status"] != "planned" or abs(ends[0][0] - ends[1][0]) > 180 else ends
                )
                if closure.geometry.intersects(shapely.multipoints(path).convex_hull):
                    yield f"is in no-fly zone {closure.name} at {point['at']:%H:%M}"
                    break


def _shifts(settings: Settings, day: dt.date, helicopter: Helicopter) -> Iterator[tuple[Shift, float, float]]:
    for shift in settings.shifts:
        if helicopter.name in shift.helicopters and shift.runs_on(day):
            start = dt.datetime.combine(
                day + dt.timedelta(days=shift.start < settings.day_starts_at), shift.start
            )
            end = dt.datetime.combine(start.date() + dt.timedelta(days=shift.end <= shift.start), shift.end)
            yield shift, _epoch(settings, start), _epoch(settings, end)


def _roster(
    helicopter: Helicopter, shifts: list[tuple[Shift, float, float]], flights: list[Row], rerouted: set[str]
) -> Iterator[str]:
    """Pair the flights flown with the flights owed, by augmenting paths."""
    owed = [(shift, start, end, flight) for shift, start, end in shifts for flight in shift.flights]
    paired: dict[int, Row] = {}

    def fits(flight: Row, shift: Shift, start: float, end: float, wanted: ShiftFlight) -> bool:
        departs, lands = _span(flight)
        extra = lands - departs - 60 * wanted.minutes
        return (
            flight["shift"] == shift.name
            and start <= departs < lands <= end
            and (extra == 0 or (extra > 0 and flight["flight_id"] in rerouted))
            and wanted.from_base in (None, flight["from_base"])
            and flight["to_base"] == (wanted.to_base or helicopter.base)
        )

    def pair(flight: Row, seen: set[int]) -> bool:
        for i, item in enumerate(owed):
            if i not in seen and fits(flight, *item):
                seen.add(i)
                if i not in paired or pair(paired[i], seen):
                    paired[i] = flight
                    return True
        return False

    for flight in flights:
        if not pair(flight, set()):
            yield f"{flight['flight_id']} is outside its shift, or is not a flight of the roster"
    for i, (shift, _, _, wanted) in enumerate(owed):
        if i not in paired:
            yield f"the {wanted.minutes}-minute flight of shift {shift.name} is not flown"


def _sequence(
    settings: Settings, helicopter: Helicopter, shifts: list[tuple[Shift, float, float]], flights: list[Row]
) -> Iterator[str]:
    """One place at a time, fuel, periods out of order and the daily limit."""
    base, flown, landed = helicopter.base, 0.0, None
    fuel = (
        helicopter.endurance_minutes
        if helicopter.starting_fuel_minutes is None
        else helicopter.starting_fuel_minutes
    )
    for flight in flights:
        name, (departs, lands) = flight["flight_id"], _span(flight)
        if landed is not None and departs <= landed:
            yield f"{name} leaves before the previous flight has landed"
        if flight["from_base"] != base:
            yield f"{name} leaves from {flight['from_base']}, but the helicopter is at {base}"
        since = min((start for _, start, _ in shifts), default=departs) if landed is None else landed
        fuel = min(helicopter.endurance_minutes, fuel + helicopter.refuel_rate * max(departs - since, 0) / 60)
        fuel -= (lands - departs) / 60
        if fuel < -1e-6:
            yield f"{name} outlasts its fuel by {-fuel:g} minutes"
        for outage in helicopter.out_of_order:
            if departs < _epoch(settings, outage.end) and lands > _epoch(settings, outage.start):
                yield f"{name} flies while it is out of order"
        base, flown, landed = flight["to_base"], flown + (lands - departs) / 60, lands
    if helicopter.max_daily_minutes is not None and flown > helicopter.max_daily_minutes:
        yield f"flies {flown:g} minutes, over its daily limit"
