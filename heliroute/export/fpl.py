"""Each flight's legs as a Garmin flight plan (``FlightPlanv1``), for cockpit units and planning apps."""

import re
import unicodedata
from xml.etree.ElementTree import Element

from heliroute.export import text
from heliroute.export.markup import add, serialize
from heliroute.export.orders import Order, describe_legs, orders_of, turning_points
from heliroute.plan import Flight
from heliroute.store.formats import FORMAT_VERSION, VERSION_KEY
from heliroute.view import DayView

_NAMESPACE = "http://www8.garmin.com/xmlschemas/FlightPlan/v1"
_USER_WAYPOINT = "USER WAYPOINT"

# The code for an unknown country. Garmin's schema also allows none, but stricter copies of it do not.
_NO_COUNTRY = "ZZ"

_RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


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
    return {
        names[f.flight_id]: _flight_plan(view, f, number) for number, f in enumerate(view.plan.flights, 1)
    }


def _flight_plan(view: DayView, flight: Flight, number: int) -> bytes:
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
    for i, ((longitude, latitude), transit, there) in enumerate(points):
        # Many units show only six characters, and merge waypoints that share a name.
        identifier = f"F{number:02}L{i}"
        place = (
            transit.place
            if transit
            else _starting_place(flight)
            if i == 0
            else there[0].place
            if there
            else flight.to_base
        )
        waypoint = add(table, "waypoint")
        add(waypoint, "identifier", identifier)
        add(waypoint, "type", _USER_WAYPOINT)
        add(waypoint, "country-code", _NO_COUNTRY)
        add(waypoint, "lat", f"{latitude:.6f}")
        add(waypoint, "lon", f"{longitude:.6f}")
        add(waypoint, "comment", _comment(view, place, there) or identifier)
        sentences = [order.sentence(view.clock) for order in (transit, *there) if order]
        add(waypoint, "waypoint-description", " ".join(sentences) or place)
        point = add(route, "route-point")
        add(point, "waypoint-identifier", identifier)
        add(point, "waypoint-type", _USER_WAYPOINT)
        add(point, "waypoint-country-code", _NO_COUNTRY)
    return serialize(root)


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
