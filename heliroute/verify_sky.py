"""The plan check's rules of darkness, doubtful weather and a crew's comfort.

Like ``verify``, it uses none of the planners' modules, and works from the stored rows in epoch seconds.
"""

import datetime as dt
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

import shapely

from heliroute.settings import Settings
from heliroute.settings.fleet import DAYLIGHT, SHORTEST_CIRCUIT_MINUTES, Helicopter
from heliroute.verify import (
    Closure,
    Row,
    Stay,
    _duties,
    _is_ahead,
    _is_chosen,
    _is_open,
    _metres,
    _span,
    _under_budget,
    fuel_at_landings,
)

_DARK_DEGREES = -6.3
"""Civil twilight ends at -6. The rest allows for this module's own, rougher formula."""


def find_more_violations(
    settings: Settings,
    day: dt.date,
    flights: Sequence[Row],
    waypoints: Sequence[Row],
    stays: Sequence[Stay],
    closures: Sequence[Closure],
    doubts: Sequence[Closure],
    landing_sites: Sequence[Row],
    gauges: Sequence[tuple[str, float, float]] | None,
    placements: Sequence[Row],
) -> list[str]:
    """The arguments are those of ``find_violations``. In ``doubts``, the weather may close."""
    sites = {site["name"]: site for site in landing_sites} | {
        b.name: dict(b) | {"fuel": True} for b in settings.bases
    }
    is_fresh = gauges is None and all(point["status"] == "planned" for point in waypoints)
    found = []
    for helicopter in settings.helicopters:
        own = sorted((f for f in flights if f["helicopter"] == helicopter.name), key=_span)
        duties = list(_duties(settings, day, helicopter))
        problems = [*_at_airfields(sites, own, doubts), *_in_darkness(helicopter, own, waypoints)]
        if doubts:
            readings = [gauge[1:] for gauge in gauges or () if gauge[0] == helicopter.name]
            placed = [row for row in placements if row["helicopter"] == helicopter.name]
            left = fuel_at_landings(sites, helicopter, duties, own, readings, placed)
            problems += _without_an_alternate(settings, sites, left, [*closures, *doubts], doubts)
        for flight in filter(_is_chosen, own):
            name, (departs, lands) = flight["flight_id"], _span(flight)
            starts = flight.get("planned_from", departs)
            crews = [d for d in duties if d.shift.name == flight["shift"] and d.start <= departs < d.end]
            if crews and not any(d.flies_from <= starts and lands <= d.flies_until for d in crews):
                problems.append(f"{name} is flown during its crew's briefing or debriefing")
            is_short = (
                lands - departs < 60 * SHORTEST_CIRCUIT_MINUTES and flight["from_base"] == flight["to_base"]
            )
            is_free = _under_budget(duties, flight) and all(stay.flight_id != name for stay in stays)
            if is_fresh and is_short and is_free:
                problems.append(f"{name} is a circuit of under {SHORTEST_CIRCUIT_MINUTES} minutes")
        found += [f"{helicopter.name}: {problem}" for problem in problems]
    return found


def is_night(latitude: float, longitude: float, moment: float) -> bool:
    """By the equation of time and the declination in NOAA's series for the fraction of the year."""
    year = 2 * math.pi * ((moment / 86_400 - 10_957.5) / 365.2422 % 1)
    terms = [1, *(f(n * year) for n in (1, 2, 3) for f in (math.cos, math.sin))]
    declination = _series(terms, (0.006918, -0.399912, 0.070257, -0.006758, 0.000907, -0.002697, 0.00148))
    ahead = _series(terms, (0.000075, 0.001868, -0.032077, -0.014615, -0.040849, 0, 0))
    hour_angle = 2 * math.pi * (moment / 86_400 - 0.5) + ahead + math.radians(longitude)
    north = math.radians(latitude)
    height = math.sin(north) * math.sin(declination) + math.cos(north) * math.cos(declination) * math.cos(
        hour_angle
    )
    return height < math.sin(math.radians(_DARK_DEGREES))


def _series(terms: Sequence[float], coefficients: Sequence[float]) -> float:
    return sum(term * coefficient for term, coefficient in zip(terms, coefficients, strict=True))


def _in_darkness(helicopter: Helicopter, flights: Sequence[Row], waypoints: Sequence[Row]) -> Iterator[str]:
    for flight in () if helicopter.night else flights:
        own = (p for p in waypoints if p["flight_id"] == flight["flight_id"] and p["status"] == "planned")
        dark = [
            p["at"].timestamp() for p in own if is_night(p["latitude"], p["longitude"], p["at"].timestamp())
        ]
        # One that is on its way back has to land somewhere, but may not take off.
        if dark and (_is_chosen(flight) or (flight.get("takes_off") and _span(flight)[0] in dark)):
            yield f"{flight['flight_id']} flies in darkness"


def _is_under(closures: Sequence[Closure], site: Row, moment: float) -> bool:
    point = shapely.Point(site["longitude"], site["latitude"])
    return any(c.start <= moment <= c.end and c.geometry.intersects(point) for c in closures)


def _at_airfields(
    sites: Mapping[str, Row], flights: Sequence[Row], doubts: Sequence[Closure]
) -> Iterator[str]:
    """Daylight hours, and the stays at landing sites."""
    for flight in filter(_is_chosen, flights):
        ends = [(flight["from_base"], _span(flight)[0])] * flight.get("takes_off", True)
        for name, moment in (*ends, (flight["to_base"], _span(flight)[1])):
            site = sites.get(name, {})
            if DAYLIGHT in (site.get("hours") or "") and is_night(
                site["latitude"], site["longitude"], moment
            ):
                yield f"{flight['flight_id']} uses {name} in darkness"
    for flight, following in pairwise(flights):
        site, name = sites.get(flight["to_base"], {}), flight["to_base"]
        if "hours" in site and _is_ahead(flight) and _is_chosen(following):
            stay = range(int(_span(flight)[1]), int(_span(following)[0]), 120)
            if 2 * len(stay) > (site.get("max_wait_minutes") or math.inf):
                yield f"waits {2 * len(stay)} minutes at {name}, over its max_wait_minutes"
            if DAYLIGHT in (site["hours"] or "") and any(
                is_night(site["latitude"], site["longitude"], t) for t in stay
            ):
                yield f"is still at {name} after dusk"
            if _is_chosen(flight) and any(_is_under(doubts, site, moment) for moment in stay):
                yield f"waits at {name} while the weather may close it"


def _without_an_alternate(
    settings: Settings,
    sites: Mapping[str, Row],
    fuel_left: Iterable[tuple[Row, float]],
    uncertain: Sequence[Closure],
    doubts: Sequence[Closure],
) -> Iterator[str]:
    metres_a_minute = 1852 * settings.region.patrol_knots / 60
    for flight, fuel in fuel_left:
        site, lands = sites.get(flight["to_base"]), _span(flight)[1]
        if site and _is_chosen(flight) and _is_under(doubts, site, lands):
            # A hexagon comes off, since the planner flies between the centres of hexagons.
            minutes = (
                (_metres(site, o["latitude"], o["longitude"]) / metres_a_minute - 2.4, o)
                for o in sites.values()
            )
            if not any(
                away <= fuel and _is_open(settings, other, lands) and not _is_under(uncertain, other, lands)
                for away, other in minutes
            ):
                yield (
                    f"{flight['flight_id']} lands at {flight['to_base']} while the weather may close it, "
                    "without "
                    "fuel for an airfield that stays open"
                )
