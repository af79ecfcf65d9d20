"""The plan as GPX 1.1, for cockpit units and flight-planning apps."""

from xml.etree.ElementTree import Element

from heliroute.export import text
from heliroute.export.fpl import waypoint_name
from heliroute.export.markup import add, serialize
from heliroute.export.orders import describe_legs, orders_of, turning_points
from heliroute.export.shapes import route_positions, tip_position
from heliroute.legs.standby import landing_sites_of
from heliroute.store.formats import FORMAT_VERSION, VERSION_KEY
from heliroute.view import DayView


def render_gpx(view: DayView) -> bytes:
    """Sites, standby and intelligence as waypoints; each flight as two routes and a timed track."""
    clock = view.clock
    root = Element("gpx", xmlns="http://www.topografix.com/GPX/1/1", version="1.1", creator="Heliroute")
    metadata = add(root, "metadata")
    add(metadata, "name", text.title(view))
    add(metadata, "desc", "\n".join(text.summary(view)))
    add(metadata, "keywords", f"{VERSION_KEY}={FORMAT_VERSION}")

    for base in view.settings.bases:
        _point(root, "wpt", (base.longitude, base.latitude), name=base.name, sym="Heliport", type="base")
    for site in landing_sites_of(view):
        position, note = (site.longitude, site.latitude), text.describe_site(site)
        _point(root, "wpt", position, name=site.name, desc=note, sym="Heliport", type="landing_site")
    for stay in view.standby:
        position, note = (stay.longitude, stay.latitude), text.describe_standby(clock, stay)
        time = text.utc_stamp(clock, stay.start)
        _point(root, "wpt", position, time=time, name=waypoint_name(position), desc=note, type="standby")
    for outcome in view.plan.tips:
        if outcome.tip.cell >= 0:
            position = tip_position(view.grid, outcome.tip)
            note = text.describe_tip(clock, outcome)
            _point(root, "wpt", position, name=outcome.tip.place, desc=note, type=text.tip_kind(outcome))

    tracks = []
    for number, flight in enumerate(view.plan.flights, 1):
        route, track = add(root, "rte"), Element("trk")
        tracks.append(track)
        for element in (route, track):
            add(element, "name", flight.flight_id)
            add(element, "desc", "\n".join(describe_legs(view, flight)))
            add(element, "number", number)
        for i, position in enumerate(route_positions(view, flight)):
            interval = flight.departure + i
            time = text.utc_stamp(clock, interval)
            name = waypoint_name(position)
            _point(route, "rtept", position, time=time, name=name, desc=text.time_label(clock, interval))
            if i == 0 or interval in flight.resumed:
                segment = add(track, "trkseg")
            _point(segment, "trkpt", position, time=time)
    _add_legs(root, view)
    root.extend(tracks)
    return serialize(root)


def _add_legs(root: Element, view: DayView) -> None:
    """A route for each flight, with the same points and names as its Garmin flight plan."""
    for number, flight in enumerate(view.plan.flights, 1):
        route = add(root, "rte")
        add(route, "name", f"{flight.flight_id} legs")
        add(route, "desc", "\n".join(describe_legs(view, flight)))
        add(route, "number", len(view.plan.flights) + number)
        add(route, "type", "legs")
        orders = orders_of(view)[flight.flight_id]
        start = next((order.leg.start for order in orders if not order.leg.flown), flight.departure)
        for i, (position, transit, there) in enumerate(turning_points(orders)):
            time = text.utc_stamp(
                view.clock,
                transit.leg.end
                if transit
                else start
                if not i
                else there[0].leg.start
                if there
                else flight.landing,
            )
            note = " ".join(order.sentence(view.clock) for order in (transit, *there) if order)
            _point(route, "rtept", position, time=time, name=waypoint_name(position), desc=note or "Start")


def _point(parent: Element, tag: str, position: tuple[float, float], **children: str) -> None:
    point = add(parent, tag, lat=f"{position[1]:.6f}", lon=f"{position[0]:.6f}")
    for child, value in children.items():
        add(point, child, value)
