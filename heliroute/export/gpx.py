"""The plan as GPX 1.1, for cockpit units and flight-planning apps."""

from xml.etree.ElementTree import Element

from heliroute.export import text
from heliroute.export.markup import add, serialize
from heliroute.export.shapes import cell_positions
from heliroute.store.formats import FORMAT_VERSION, VERSION_KEY
from heliroute.view import DayView


def render_gpx(view: DayView) -> bytes:
    """Bases and intelligence as waypoints; each flight as a route to fly and as a timed track."""
    clock = view.clock
    root = Element("gpx", xmlns="http://www.topografix.com/GPX/1/1", version="1.1", creator="Heliroute")
    metadata = add(root, "metadata")
    add(metadata, "name", text.title(view))
    add(metadata, "desc", "\n".join(text.summary(view)))
    add(metadata, "keywords", f"{VERSION_KEY}={FORMAT_VERSION}")

    for base in view.settings.bases:
        _point(root, "wpt", (base.longitude, base.latitude), name=base.name, sym="Heliport", type="base")
    for outcome in view.plan.tips:
        if outcome.tip.cell >= 0:
            (position,) = cell_positions(view.grid, [outcome.tip.cell])
            note = text.describe_tip(clock, outcome)
            _point(root, "wpt", position, name=outcome.tip.place, desc=note, type="intelligence")

    tracks = []
    for number, flight in enumerate(view.plan.flights, 1):
        route, track = add(root, "rte"), Element("trk")
        tracks.append(track)
        for element in (route, track):
            add(element, "name", flight.flight_id)
            add(element, "desc", text.describe_flight(clock, flight))
            add(element, "number", number)
        for i, position in enumerate(cell_positions(view.grid, flight.cells)):
            interval = flight.departure + i
            time = text.utc_stamp(clock, interval)
            # Cockpit units cut long names short, and merge waypoints that share one.
            name = f"F{number:02}W{i:02}"
            _point(route, "rtept", position, time=time, name=name, desc=text.time_label(clock, interval))
            if i == 0 or interval in flight.resumed:
                segment = add(track, "trkseg")
            _point(segment, "trkpt", position, time=time)
    root.extend(tracks)
    return serialize(root)


def _point(parent: Element, tag: str, position: tuple[float, float], **children: str) -> None:
    point = add(parent, tag, lat=f"{position[1]:.6f}", lon=f"{position[0]:.6f}")
    for child, value in children.items():
        add(point, child, value)
