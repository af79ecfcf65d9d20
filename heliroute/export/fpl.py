"""Each flight's legs as a Garmin flight plan (``FlightPlanv1``), for cockpit units and planning apps."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from heliroute.export import text
from heliroute.export.markup import add, serialize
from heliroute.export.orders import Order, describe_legs, orders_of, turning_points
from heliroute.plan import Flight
from heliroute.store.formats import FORMAT_VERSION, VERSION_KEY
from heliroute.view import DayView

_NAMESPACE = "http://www8.garmin.com/xmlschemas/FlightPlan/v1"
_USER_WAYPOINT = "USER WAYPOINT"
_NO_COUNTRY = ""
"""What Garmin's schema asks of a user waypoint."""
_NAME_STEP_DEGREES = 0.0004

_RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


class _Visit(NamedTuple):
    position: tuple[float, float]
    place: str
    transit: Order | None
    there: list[Order]


def flight_plan_names(view: DayView) -> dict[str, str]:
    """A file name for each flight id that is safe on any system, and differs from the others in any case."""
    names: dict[str, str] = {}
    taken = set()
    for flight in view.plan.flights:
        stem = re.sub(r"[^A-Za-z0-9-]+", "_", _without_accents(flight.flight_id)).strip("_")[-60:].lstrip("_")
        if not stem[:1].isalnum() or _RESERVED_ON_WINDOWS.fullmatch(stem):
            stem = f"flight{stem}"
        name, copy = stem, 1
        while name.lower() in taken:
            copy += 1
            name = f"{stem}_{copy}"
        taken.add(name.lower())
        names[flight.flight_id] = f"{name}.fpl"
    return names


def render_flight_plans(view: DayView) -> dict[str, bytes]:
    names = flight_plan_names(view)
    return {names[flight.flight_id]: _flight_plan(view, flight) for flight in view.plan.flights}


@lru_cache(4096)
def waypoint_name(position: tuple[float, float]) -> str:
    """Three characters for the latitude and three for the longitude, of a position as longitude, latitude.

    Many units show only six characters, and keep the first position that they get under a name. Two places
    share a name only if they are less than 65 metres or more than 18 degrees apart.
    """
    steps = (round(degrees / _NAME_STEP_DEGREES) % 36**3 for degrees in reversed(position))
    return "".join(np.base_repr(step, 36).zfill(3) for step in steps)


def _flight_plan(view: DayView, flight: Flight) -> bytes:
    root = Element("flight-plan", xmlns=_NAMESPACE)
    about = [text.title(view), *text.summary(view), f"{VERSION_KEY}={FORMAT_VERSION}"]
    add(root, "file-description", "\n".join(about))
    table, route = add(root, "waypoint-table"), add(root, "route")
    day = f"{view.clock.day:%Y%m%d}" + ("" if view.revision is None else f" R{view.revision}")
    add(route, "route-name", f"{_capitals(flight.flight_id)[len(day) - 24 :]} {day}".strip())
    add(route, "route-description", "\n".join(describe_legs(view, flight)))
    add(route, "flight-plan-index", 1)

    points = turning_points(orders_of(view)[flight.flight_id])
    if len(points) == 1:  # a patrol over the base still needs a route from somewhere to somewhere
        points.append((points[0][0], None, []))
    visits: dict[str, list[_Visit]] = {}
    for i, (position, transit, there) in enumerate(points):
        identifier = waypoint_name(position)
        place = (
            transit.place
            if transit
            else _starting_place(flight)
            if i == 0
            else there[0].place
            if there
            else flight.to_base
        )
        visits.setdefault(identifier, []).append(_Visit(position, place, transit, there))
        point = add(route, "route-point")
        add(point, "waypoint-identifier", identifier)
        add(point, "waypoint-type", _USER_WAYPOINT)
        add(point, "waypoint-country-code", _NO_COUNTRY)
    for identifier, own in visits.items():
        _add_waypoint(table, view, identifier, own)
    return serialize(root)


def _add_waypoint(table: Element, view: DayView, identifier: str, visits: list[_Visit]) -> None:
    """The table has a place once, however often the route passes it."""
    shown = next((visit for visit in visits if visit.there), visits[0])
    longitude, latitude = shown.position
    waypoint = add(table, "waypoint")
    add(waypoint, "identifier", identifier)
    add(waypoint, "type", _USER_WAYPOINT)
    add(waypoint, "country-code", _NO_COUNTRY)
    add(waypoint, "lat", f"{latitude:.6f}")
    add(waypoint, "lon", f"{longitude:.6f}")
    add(waypoint, "comment", _comment(view, shown.place, shown.there) or identifier)
    orders = [order for visit in visits for order in (visit.transit, *visit.there) if order]
    add(waypoint, "waypoint-description", " ".join(o.sentence(view.clock) for o in orders) or shown.place)


def _starting_place(flight: Flight) -> str:
    rerouted = flight.departure < max((flight.flown_until, *flight.resumed)) < flight.landing
    return "Rerouted here" if rerouted else "In the air here" if flight.begins_aloft else flight.from_base


def _comment(view: DayView, place: str, there: list[Order]) -> str:
    """The 25 characters that a unit shows: what to do at a point, or else its name."""
    if not there:
        return _capitals(place)[:25].strip()
    radius = min(order.leg.radius_nm for order in there)
    size = f"{radius:g}NM" if radius.is_integer() else f"{round(radius * 1852, -1):.0f}M"
    return f"{f'PATROL {size}' if radius else 'STAY'} UNTIL {view.clock.moment(there[-1].leg.end):%H%M}"


def _capitals(words: str) -> str:
    """Only capitals, digits, spaces and slashes are allowed in names and comments."""
    return re.sub(r"[^A-Z0-9/]+", " ", _without_accents(words).upper()).strip()


def _without_accents(words: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", words) if not unicodedata.combining(c))
