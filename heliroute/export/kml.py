"""The plan as KML 2.2, for Google Earth and QGIS. It refers to nothing outside itself."""

import base64
import html
import io
from collections.abc import Iterable, Mapping
from functools import cache
from itertools import islice, pairwise
from xml.etree.ElementTree import Element

import numpy as np
import shapely
from PIL import Image, ImageDraw

from heliroute.clock import DayClock
from heliroute.export import text
from heliroute.export.colours import FORECAST_COLOURS, ZONE_COLOUR, helicopter_colours
from heliroute.export.heat import Heat
from heliroute.export.markup import add, serialize
from heliroute.export.shapes import cell_positions, merged_hexagons, polygons
from heliroute.plan import Flight
from heliroute.store.formats import FORMAT_VERSION, VERSION_KEY
from heliroute.view import DayView

_FORECAST_PERIOD_INTERVALS = 30


def render_kml(view: DayView) -> bytes:
    """A folder for each helicopter, then bases, intelligence, no-fly zones and the optional forecast."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = add(root, "Document")
    add(document, "name", text.title(view))
    add(document, "open", 1)
    _describe(document, text.summary(view))
    colours = helicopter_colours(view.settings)
    for number, colour in enumerate(colours.values()):
        _style(document, f"helicopter-{number}", colour, icon_scale=0.5, labelled=False)
    _style(document, "base", "#ffffff")
    _style(document, "intelligence", "#f0e442")
    _style(document, "zone", ZONE_COLOUR, fill_opacity=0.25)
    if view.settings.exports.kml_forecast:
        for level, colour in enumerate(FORECAST_COLOURS):
            _style(document, f"forecast-{level}", colour, fill_opacity=0.6, outlined=False)
    _data(document, {VERSION_KEY: FORMAT_VERSION})

    for number, helicopter in enumerate(colours):
        flights = [flight for flight in view.plan.flights if flight.helicopter == helicopter]
        _add_flights(_folder(document, helicopter), view, flights, f"helicopter-{number}")
    folder = _folder(document, "Bases")
    for base in view.settings.bases:
        note = f"Take-off from standby takes {base.takeoff_minutes:g} minutes."
        _point(_placemark(folder, base.name, note, "base"), (base.longitude, base.latitude))
    _add_intelligence(document, view)
    _add_zones(document, view)
    if view.settings.exports.kml_forecast:
        _add_forecast(document, view)
    return serialize(root)


def _add_flights(folder: Element, view: DayView, flights: list[Flight], style: str) -> None:
    """Routes, then waypoints that each show until the next, so that the time slider moves the helicopter."""
    clock = view.clock
    for flight in flights:
        span = _span(clock, flight.departure, flight.landing)
        placemark = _placemark(folder, flight.flight_id, text.describe_flight(clock, flight), style, span)
        _data(
            placemark,
            {
                key: getattr(flight, key)
                for key in ("flight_id", "helicopter", "shift", "from_base", "to_base")
            },
        )
        line = add(placemark, "LineString")
        add(line, "tessellate", 1)
        _coordinates(line, cell_positions(view.grid, flight.cells))
    for flight in flights:
        for interval, position in enumerate(cell_positions(view.grid, flight.cells), flight.departure):
            name = f"{flight.flight_id} {text.time_label(clock, interval)}"
            span = _span(clock, interval, min(interval + 1, flight.landing))
            _point(_placemark(folder, name, name, style, span), position)


def _add_intelligence(document: Element, view: DayView) -> None:
    outcomes = [outcome for outcome in view.plan.tips if outcome.tip.cell >= 0]
    if outcomes:
        folder = _folder(document, "Intelligence")
        for outcome in outcomes:
            note = text.describe_tip(view.clock, outcome)
            placemark = _placemark(folder, outcome.tip.place, note, "intelligence")
            _point(placemark, *cell_positions(view.grid, [outcome.tip.cell]))


def _add_zones(document: Element, view: DayView) -> None:
    zones = [zone for zone in view.zones if zone.periods]
    if zones:
        folder = _folder(document, "No-fly zones")
        for zone in zones:
            _area(_placemark(folder, zone.name, text.zone_hours(view.clock, zone), "zone"), zone.geometry)


def _add_forecast(document: Element, view: DayView) -> None:
    """One area for each hour and class. The lowest class is left clear."""
    folder = _folder(document, "Forecast")
    heat = Heat.of(view, _FORECAST_PERIOD_INTERVALS)
    ranges = [
        *(f"{a:g} to {b:g}" for a, b in pairwise(heat.breaks)),
        f"{heat.breaks[-1]:g} or more",
    ]
    for first, last, classes in zip(heat.edges, heat.edges[1:], heat.classes, strict=False):
        for level in np.unique(classes[classes > 0]):
            name = f"{text.period_label(view.clock, first, last)}: {ranges[level - 1]}"
            note = f"{ranges[level - 1]} expected weighted incidents an hour in each hexagon."
            placemark = _placemark(folder, name, note, f"forecast-{level}", _span(view.clock, first, last))
            _area(placemark, merged_hexagons(view.grid, classes == level))


def _folder(document: Element, name: str) -> Element:
    folder = add(document, "Folder")
    add(folder, "name", name)
    return folder


def _span(clock: DayClock, first: int, last: int) -> Element:
    span = Element("TimeSpan")
    add(span, "begin", text.utc_stamp(clock, first))
    add(span, "end", text.utc_stamp(clock, last))
    return span


def _placemark(folder: Element, name: str, note: str, style: str, span: Element | None = None) -> Element:
    placemark = add(folder, "Placemark")
    add(placemark, "name", name)
    _describe(placemark, [note])
    if span is not None:
        placemark.append(span)
    add(placemark, "styleUrl", f"#{style}")
    return placemark


def _describe(feature: Element, lines: Iterable[str]) -> None:
    """Viewers read a description as HTML, so its text is escaped once more than other text."""
    add(feature, "description", "<br>".join(html.escape(line, quote=False) for line in lines))


def _data(feature: Element, values: Mapping[str, object]) -> None:
    data = add(feature, "ExtendedData")
    for key, value in values.items():
        add(add(data, "Data", name=key), "value", value)


def _coordinates(geometry: Element, positions: Iterable[tuple[float, float]]) -> None:
    add(
        geometry,
        "coordinates",
        " ".join(f"{longitude:.6f},{latitude:.6f}" for longitude, latitude in positions),
    )


def _point(placemark: Element, position: tuple[float, float]) -> None:
    _coordinates(add(placemark, "Point"), [position])


def _area(placemark: Element, geometry: shapely.Geometry) -> None:
    """Whole arrays are taken from Shapely at once, since the forecast has thousands of polygons."""
    parts = add(placemark, "MultiGeometry")
    rings, owners = shapely.get_rings(polygons(geometry), return_index=True)
    positions = iter(shapely.get_coordinates(rings).tolist())
    for owner, count in zip(owners.tolist(), shapely.get_num_coordinates(rings).tolist(), strict=True):
        is_outer = owner == len(parts)
        polygon = add(parts, "Polygon") if is_outer else parts[-1]
        boundary = add(polygon, "outerBoundaryIs" if is_outer else "innerBoundaryIs")
        _coordinates(add(boundary, "LinearRing"), islice(positions, count))


def _style(
    document: Element,
    style_id: str,
    colour: str,
    *,
    icon_scale: float = 0.9,
    labelled: bool = True,
    fill_opacity: float = 1.0,
    outlined: bool = True,
) -> None:
    blue_green_red = colour[5:7] + colour[3:5] + colour[1:3]
    style = add(document, "Style", id=style_id)
    icon = add(style, "IconStyle")
    add(icon, "color", f"ff{blue_green_red}")
    add(icon, "scale", icon_scale)
    add(add(icon, "Icon"), "href", _dot_icon())
    add(add(style, "LabelStyle"), "scale", int(labelled))
    line = add(style, "LineStyle")
    add(line, "color", f"ff{blue_green_red}")
    add(line, "width", 3)
    area = add(style, "PolyStyle")
    add(area, "color", f"{round(255 * fill_opacity):02x}{blue_green_red}")
    add(area, "outline", int(outlined))
    # The default balloon would show names and data as HTML, and links to an online route planner.
    add(add(style, "BalloonStyle"), "text", "$[description]")


@cache
def _dot_icon() -> str:
    """A white dot for styles to tint, since the usual icons are fetched from the network."""
    image, data = Image.new("RGBA", (32, 32)), io.BytesIO()
    ImageDraw.Draw(image).ellipse((3, 3, 28, 28), fill="white", outline="black", width=2)
    image.save(data, "PNG")
    return f"data:image/png;base64,{base64.b64encode(data.getvalue()).decode()}"
