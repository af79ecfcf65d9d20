"""Checks a plan's tables against the settings before they are published.

It works from the stored rows, in clock time and minutes. On purpose, it shares nothing with the planners but
the time zones and the settings, whose methods divide a shift between two days for both.
"""

import datetime as dt
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product, zip_longest
from typing import Any

import pyproj
import shapely

from heliroute.settings import Settings
from heliroute.settings.fleet import (
    SHORTEST_CIRCUIT_MINUTES,
    Helicopter,
    Outage,
    Part,
    Shift,
    ShiftFlight,
    clock_hours,
)
from heliroute.timezones import zone

Row = Mapping[str, Any]

_MOVES = {(0, 0), (0, 1), (1, 1), (1, 0), (0, -1), (-1, -1), (-1, 0)}
_STEP_SECONDS = 120
_MAX_METRES_FROM_BASE, _MAX_METRES_A_STEP = 4_400, 7_500
"""At 120 knots, a hexagon's outer radius is 4,277 m, and its neighbours are 7,408 m away."""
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
    is_weather: bool = False


@dataclass(frozen=True)
class _Duty:
    """The part of one shift that lies in the day, in epoch seconds, and what the helicopter owes in it."""

    shift: Shift
    start: float
    end: float
    flights: Sequence[ShiftFlight]
    minutes: float
    """Its share of ``flying_minutes``."""
    flies_from: float
    flies_until: float
    """After the briefing, and before the debriefing."""


def find_violations(
    settings: Settings,
    day: dt.date,
    flights: Sequence[Row],
    waypoints: Iterable[Row],
    stays: Sequence[Stay] = (),
    closures: Sequence[Closure] = (),
    landing_sites: Sequence[Row] = (),
    dropped: Sequence[Row] = (),
    gauges: Sequence[tuple[str, float, float]] | None = None,
    placements: Sequence[Row] = (),
) -> list[str]:
    """Every rule that the plan breaks, as sentences, given the rows of its two tables.

    For a day under way, ``gauges`` has the helicopter, moment and minutes of each report of fuel, and the
    rows are those of ``verify_live.as_reported``. ``placements`` has the ``helicopter``, moment (``at``) and
    ``site`` of each place that no flight led to, and ``starting_fuel_minutes`` if the day began there.
    """
    sites = {site["name"]: site for site in landing_sites}
    sites |= {base.name: dict(base) | {"fuel": True} for base in settings.bases}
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
        free = [p for p in route[1:-1] if _is_routed(flight, p) and not any(_during(p, s) for s in own_stays)]
        fleet_visits.update(map(_hexagon, [] if flight.get("homeward") else free))
        problems = [
            *_route(settings, sites, flight, route),
            *_visits(settings, flight, route, free, own_stays),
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
        duties = list(_duties(settings, day, helicopter))
        excused = [(row["shift"], row["minutes"]) for row in dropped if row["helicopter"] == helicopter.name]
        if excused and gauges is None and not (closures or _has_trouble(settings, day, helicopter)):
            found.append(f"{helicopter.name}: a flight is dropped on a day with no outage, closure or zone")
        placed = [row for row in placements if row["helicopter"] == helicopter.name]
        readings = [gauge[1:] for gauge in gauges or () if gauge[0] == helicopter.name]
        problems = [
            *_roster(settings, helicopter, duties, own, rerouted, excused),
            *_budgets(helicopter, duties, own),
            *_sequence(settings, helicopter, duties, own, placed),
            *(
                f"{flight['flight_id']} outlasts its fuel by {-fuel:g} minutes"
                for flight, fuel in fuel_at_landings(sites, helicopter, duties, own, readings, placed)
                if fuel < -1e-6
            ),
            *_on_the_ground(settings, sites, helicopter, own),
        ]
        found += [f"{helicopter.name}: {problem}" for problem in problems]
    return found


def _hexagon(point: Row) -> tuple[int, int]:
    return point["x"], point["y"]


def _span(flight: Row) -> tuple[float, float]:
    return flight["departs_at"].timestamp(), flight["lands_at"].timestamp()


def _is_ahead(flight: Row) -> bool:
    """Whether some of it is still the planner's choice."""
    return flight.get("planned_from", 0) < _span(flight)[1]


def _is_chosen(flight: Row) -> bool:
    """The same, and for more than to bring the helicopter back."""
    return _is_ahead(flight) and not flight.get("homeward")


def _is_routed(flight: Row, point: Row) -> bool:
    """Whether the visit caps concern a waypoint. They start afresh where a fact has broken into a flight."""
    return point["status"] == "planned" and point["at"].timestamp() >= flight.get("planned_from", 0)


def _during(point: Row, stay: Stay) -> bool:
    return stay.start <= point["at"].timestamp() <= stay.end


def _epoch(settings: Settings, moment: dt.datetime) -> float:
    return round((moment if moment.tzinfo else moment.replace(tzinfo=zone(settings.timezone))).timestamp())


def _route(settings: Settings, sites: Mapping[str, Row], flight: Row, route: list[Row]) -> Iterator[str]:
    departs, lands = map(int, _span(flight))
    if len(route) < 2 or [p["at"].timestamp() for p in route] != list(
        range(departs, lands + 1, _STEP_SECONDS)
    ):
        yield "its waypoints are not every 2 minutes from take-off to landing"
        return
    if any(point["helicopter"] != flight["helicopter"] for point in route):
        yield "a waypoint names another helicopter"
    scale = settings.region.patrol_knots / 120
    for point, name in ((route[0], flight["from_base"]), (route[-1], flight["to_base"])):
        site, moment = sites.get(name), point["at"].timestamp()
        if "planned_from" in flight and point["status"] != "planned":
            continue
        if not site or _metres(point, site["latitude"], site["longitude"]) > _MAX_METRES_FROM_BASE * scale:
            yield f"is not at base {name} at {point['at']:%H:%M}"
        elif point["status"] == "planned" and not _is_open(settings, site, moment):
            yield f"takes off or lands at {name} at {point['at']:%H:%M}, when it is closed"
    for before, point in pairwise(route):
        move = point["x"] - before["x"], point["y"] - before["y"]
        too_far = (
            move not in _MOVES
            or _metres(point, before["latitude"], before["longitude"]) > _MAX_METRES_A_STEP * scale
        )
        if too_far and point["status"] not in ("reported", "planned_from" in flight and "flown"):
            yield f"moves more than one hexagon at {point['at']:%H:%M}"


def _is_open(settings: Settings, site: Row, moment: float) -> bool:
    if any(start <= moment < end for start, end in _periods(settings, site.get("closed", ()))):
        return False
    time = f"{dt.datetime.fromtimestamp(moment, zone(settings.timezone)):%H:%M}"
    hours = clock_hours(site.get("hours")) or "00:00-00:00"  # for daylight, see ``verify_sky``
    spans = [text.split("-") for text in hours.split(",")]
    return any(
        opens <= time < shuts if opens < shuts else not shuts <= time < opens for opens, shuts in spans
    )


def _periods(settings: Settings, dated: Iterable[Outage | tuple[float, float]]) -> list[tuple[float, float]]:
    spans = (
        p if isinstance(p, tuple) else (_epoch(settings, p.start), _epoch(settings, p.end)) for p in dated
    )
    return sorted(spans)


def _metres(point: Row, latitude: float, longitude: float) -> float:
    return _EARTH.inv(point["longitude"], point["latitude"], longitude, latitude)[2]


def _visits(
    settings: Settings, flight: Row, route: list[Row], free: list[Row], stays: list[Stay]
) -> Iterator[str]:
    visits = Counter(_hexagon(p) for p in route if _is_routed(flight, p) or "planned_from" not in flight)
    if flight.get("homeward") and max(visits.values(), default=0) > 1:
        yield "is to bring the helicopter back, but comes to a hexagon twice"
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
                    what = "the" if closure.is_weather else "no-fly zone"
                    yield f"is in {what} {closure.name} at {point['at']:%H:%M}"
                    break


def _bounds(settings: Settings, day: dt.date) -> tuple[float, float]:
    first = dt.datetime.combine(day, settings.day_starts_at)
    return _epoch(settings, first), _epoch(settings, first + dt.timedelta(days=1))


def _duties(settings: Settings, day: dt.date, helicopter: Helicopter) -> Iterator[_Duty]:
    """Its shifts of this day and the day before, as far as they lie in this one."""
    midnight, (first, last) = dt.datetime.combine(day, settings.day_starts_at), _bounds(settings, day)
    for shift, begun in product(settings.shifts, (day - dt.timedelta(days=1), day)):
        if helicopter.name in shift.helicopters and shift.runs_on(begun):
            start = dt.datetime.combine(
                begun + dt.timedelta(days=shift.start < settings.day_starts_at), shift.start
            )
            end = dt.datetime.combine(start.date() + dt.timedelta(days=shift.end <= shift.start), shift.end)
            share = (min(end, midnight + dt.timedelta(days=1)) - max(start, midnight)) / (end - start)
            if share > 0:
                part: Part = "whole" if share == 1 else "first" if begun == day else "second"
                flights = shift.flights_in(part, settings.day_starts_at, helicopter)
                span = max(_epoch(settings, start), first), min(_epoch(settings, end), last)
                owed = shift.flights if flights is None else flights
                flying = (
                    start + dt.timedelta(minutes=shift.briefing_minutes),
                    end - dt.timedelta(minutes=shift.debriefing_minutes),
                )
                cut = midnight + dt.timedelta(days=begun == day)
                minutes = _budget(shift, *flying, cut, is_second=part == "second")
                flies_from = _epoch(settings, start) + 60 * shift.briefing_minutes
                yield _Duty(
                    shift,
                    *span,
                    owed,
                    minutes,
                    flies_from,
                    _epoch(settings, end) - 60 * shift.debriefing_minutes,
                )


def _budget(
    shift: Shift, start: dt.datetime, end: dt.datetime, cut: dt.datetime, *, is_second: bool
) -> float:
    """The two sides of the cut share it by their lengths, unless the shorter would get too little to fly."""
    length, total = (end - start).total_seconds() / 60, shift.flying_minutes or 0
    before = min(max((cut - start).total_seconds() / 60, 0), length)
    shorter = min(before, length - before)
    if min(shorter, total * shorter / length) < SHORTEST_CIRCUIT_MINUTES + 1 - 1e-9:
        before = length if 2 * before > length else 0
    return total * (length - before if is_second else before) / length


def _has_trouble(settings: Settings, day: dt.date, helicopter: Helicopter) -> bool:
    """Whether the day has anything that could excuse a flight."""
    first, last = _bounds(settings, day)
    dated = _periods(
        settings, [*helicopter.out_of_order, *(p for base in settings.bases for p in base.closed)]
    )
    zones = settings.routing.no_fly_zones is not None or settings.weather.files or not helicopter.night
    return bool(zones) or last - first < 86_400 or any(start < last and first < end for start, end in dated)


def _under_budget(duties: Sequence[_Duty], flight: Row) -> _Duty | None:
    departs, lands = _span(flight)
    budgeted = (d for d in duties if d.shift.flying_minutes is not None and d.shift.name == flight["shift"])
    return next((duty for duty in budgeted if duty.start <= departs < lands <= duty.end), None)


def _budgets(helicopter: Helicopter, duties: Sequence[_Duty], flights: list[Row]) -> Iterator[str]:
    """Each budget is kept, and the flights that it chooses have the helicopter back whenever a shift ends."""
    used: dict[int, float] = defaultdict(float)
    chosen = set()
    back_at = helicopter.base
    for flight, following in zip_longest(flights, flights[1:]):
        departs, lands = _span(flight)
        if (duty := _under_budget(duties, flight)) is None:
            back_at = flight["to_base"]
            continue
        minutes = (lands - departs - flight.get("unbudgeted", 0)) / 60
        used[duties.index(duty)] += min(minutes, 0) if flight.get("homeward") else minutes
        if not _is_chosen(flight):
            continue
        chosen.add(duties.index(duty))
        away = flight["to_base"] not in (helicopter.base, back_at)
        until = _span(following)[0] if following else math.inf
        for other in duties:
            if departs < other.end < lands or (away and lands <= other.end <= until):
                yield f"{flight['flight_id']} does not have it home when shift {other.shift.name} ends"
    for number, minutes in used.items():
        if number in chosen and minutes > duties[number].minutes + 1e-6:
            yield f"flies {minutes:g} minutes in shift {duties[number].shift.name}, over its flying_minutes"


def _on_the_ground(
    settings: Settings, sites: Mapping[str, Row], helicopter: Helicopter, flights: list[Row]
) -> Iterator[str]:
    """A landing site is left before it closes."""
    for flight, following in pairwise(flights):
        site, stay = (
            sites.get(flight["to_base"], {}),
            range(int(_span(flight)[1]), int(_span(following)[0]), 60),
        )
        if (
            site.get("hours")
            and _is_ahead(flight)
            and _is_chosen(following)
            and not all(_is_open(settings, site, moment) for moment in stay)
        ):
            yield f"is still at {flight['to_base']} when it closes, after {flight['flight_id']}"


def _roster(
    settings: Settings,
    helicopter: Helicopter,
    duties: Sequence[_Duty],
    flights: list[Row],
    rerouted: set[str],
    excused: list[tuple[str, int]],
) -> Iterator[str]:
    """Pair the flights flown with the flights owed, by augmenting paths."""

    def is_grounded(duty: _Duty) -> bool:
        working_from = duty.start
        for start, end in _periods(settings, helicopter.out_of_order):
            working_from = max(working_from, end) if start <= working_from else working_from
        return working_from >= duty.end > duty.start

    owed = [(d.shift, d.start, d.end, flight) for d in duties if not is_grounded(d) for flight in d.flights]
    paired: dict[int, Row] = {}
    under_way = any("planned_from" in flight for flight in flights)

    def fits(flight: Row, shift: Shift, start: float, end: float, wanted: ShiftFlight) -> bool:
        departs, lands = _span(flight)
        extra = lands - departs - 60 * wanted.minutes
        if flight.get("planned_from", departs) > departs and flight["shift"] == shift.name:
            # What has begun counts as flown. A call or a breakdown may have changed its length.
            return start <= departs < end and (lands <= end or not _is_chosen(flight))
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

    for flight in sorted(flights, key=lambda flight: flight.get("planned_from", 0) > _span(flight)[0]):
        paired_up = flight.get("listed", not _under_budget(duties, flight)) and pair(flight, set())
        if _is_chosen(flight) and not (paired_up or _under_budget(duties, flight)):
            yield f"{flight['flight_id']} is outside its shift, or is not a flight of the roster"
    for i, (shift, _, _, wanted) in enumerate(owed):
        same = [
            item for item in excused if item[0] == shift.name and (item[1] == wanted.minutes or under_way)
        ]
        if i not in paired and same:
            excused.remove(same[0])
        elif i not in paired:
            yield f"the {wanted.minutes}-minute flight of shift {shift.name} is not flown"


def _sequence(
    settings: Settings,
    helicopter: Helicopter,
    duties: Sequence[_Duty],
    flights: list[Row],
    placed: Sequence[Row],
) -> Iterator[str]:
    """One place at a time, turnarounds, periods out of order and the daily limit."""
    base, landed = helicopter.base, None
    for flight in flights:
        name, (departs, lands) = flight["flight_id"], _span(flight)
        starts, takes_off = flight.get("planned_from", departs), flight.get("takes_off", True)
        base = [base, *(row["site"] for row in placed if (landed or 0) <= row["at"] <= departs)][-1]
        pause = max(
            (helicopter.turnaround_in(d.shift) for d in duties if d.shift.name == flight["shift"]), default=0
        )
        is_new = takes_off and starts == departs
        if landed is not None and departs <= landed:
            yield f"{name} leaves before the previous flight has landed"
        elif landed is not None and is_new and _is_chosen(flight) and departs - landed < 60 * pause:
            yield f"{name} leaves before its turnaround is over"
        if flight["from_base"] != base and starts == departs:
            yield f"{name} leaves from {flight['from_base']}, but the helicopter is at {base}"
        for start, end in _periods(settings, helicopter.out_of_order):
            # One that is on its way back has to land somewhere, but may not take off.
            if (_is_chosen(flight) and starts < end and lands > start) or (
                takes_off and start <= departs < end
            ):
                yield f"{name} flies while it is out of order"
        base, landed = flight["to_base"], lands
    flown = sum(lands - departs for departs, lands in map(_span, flights)) / 60
    if (
        helicopter.max_daily_minutes is not None
        and any(map(_is_chosen, flights))
        and flown > helicopter.max_daily_minutes
    ):
        yield f"flies {flown:g} minutes, over its daily limit"


def fuel_at_landings(
    sites: Mapping[str, Row],
    helicopter: Helicopter,
    duties: Sequence[_Duty],
    flights: list[Row],
    gauges: Sequence[tuple[float, float]],
    placed: Sequence[Row],
) -> Iterator[tuple[Row, float]]:
    """Each flight and the minutes that it lands with. A reported reading replaces the estimate."""
    if not flights:
        return
    tank, readings, spans = helicopter.endurance_minutes, dict(gauges), [_span(flight) for flight in flights]
    fuel = tank if helicopter.starting_fuel_minutes is None else helicopter.starting_fuel_minutes
    crewed = min((duty.start for duty in duties), default=spans[0][0])
    for row in (row for row in placed if row["starting_fuel_minutes"] is not None):
        fuel, crewed = min(row["starting_fuel_minutes"], tank), row["at"]
    time = min(crewed, spans[0][0], *readings)
    for flight, (departs, lands) in zip(flights, spans, strict=True):
        rate = helicopter.refuel_rate if sites.get(flight["from_base"], {}).get("fuel") else 0
        while time < lands:
            fuel = readings.get(time, fuel)
            fuel = fuel - 1 if time >= departs else min(fuel + rate * (time >= crewed), tank)
            time += 60
        if not _is_ahead(flight):
            fuel = max(fuel, 0)
        yield flight, fuel
