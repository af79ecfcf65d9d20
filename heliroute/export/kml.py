"""The plan as KML 2.2, for Google Earth and QGIS. It refers to nothing outside itself."""

import base64
import io
from functools import cache
from itertools import pairwise

import numpy as np
from PIL import Image, ImageDraw

from heliroute.clock import DayClock
from heliroute.export import text
from heliroute.export.colours import FORECAST_COLOURS, WEATHER_COLOUR, ZONE_COLOUR, helicopter_colours
from heliroute.export.heat import Heat
from heliroute.export.kml_writer import Folder, KmlWriter, Span, add_data, label
from heliroute.export.orders import describe_legs, orders_of
from heliroute.export.shapes import (
    merged_hexagons,
    patrol_area,
    route_positions,
    tip_position,
    transit_positions,
)
from heliroute.legs.standby import landing_sites_of
from heliroute.plan import WEATHER, Flight
from heliroute.store.formats import FORMAT_VERSION, VERSION_KEY
from heliroute.view import DayView

_FORECAST_PERIOD_INTERVALS = 30


def render_kml(view: DayView) -> bytes:
    """A folder for each helicopter, then legs, standby, sites, intelligence, zones and the forecast."""
    kml = KmlWriter(text.title(view), text.summary(view))
    colours = helicopter_colours(view.settings)
    for number, colour in enumerate(colours.values()):
        _style(kml, f"helicopter-{number}", colour, icon_scale=0.5, labelled=False, line_width=1)
        _style(kml, f"leg-{number}", colour, labelled=False, line_width=4, fill_opacity=0.2)
    _style(kml, "base", "#ffffff")
    _style(kml, "intelligence", "#f0e442")
    _style(kml, "zone", ZONE_COLOUR, fill_opacity=0.25)
    if any(zone.cause == WEATHER for zone in view.zones):
        _style(kml, WEATHER, WEATHER_COLOUR, fill_opacity=0.25)
    add_data(kml.document, {VERSION_KEY: FORMAT_VERSION})

    for number, helicopter in enumerate(colours):
        flights = [flight for flight in view.plan.flights if flight.helicopter == helicopter]
        _add_flights(kml.folder(helicopter), view, flights, f"helicopter-{number}")
    styles = {helicopter: f"leg-{number}" for number, helicopter in enumerate(colours)}
    if view.plan.flights:
        _add_legs(kml.folder("Legs"), view, styles)
    if view.standby:
        _add_standby(kml.folder("Standby"), view, styles)
    _add_sites(kml, view)
    _add_intelligence(kml, view)
    _add_zones(kml, view)
    if view.settings.exports.kml_forecast:
        _add_forecast(kml, view)
    return kml.to_bytes()


def _add_flights(folder: Folder, view: DayView, flights: list[Flight], style: str) -> None:
    """Routes, then waypoints that each show until the next, so that the time slider moves the helicopter."""
    clock = view.clock
    for flight in flights:
        line = folder.line(route_positions(view, flight))
        span = _span(clock, flight.departure, flight.landing)
        label(line, flight.flight_id, describe_legs(view, flight), style, span)
        keys = ("flight_id", "helicopter", "shift", "from_base", "to_base")
        add_data(line, {key: getattr(flight, key) for key in keys})
    for flight in flights:
        for interval, position in enumerate(route_positions(view, flight), flight.departure):
            name = f"{flight.flight_id} {text.time_label(clock, interval)}"
            span = _span(clock, interval, min(interval + 1, flight.landing))
            label(folder.point(position), name, [name], style, span)


def _add_legs(folder: Folder, view: DayView, styles: dict[str, str]) -> None:
    """All of a flight's legs show for as long as it is in the air."""
    for flight in view.plan.flights:
        span = _span(view.clock, flight.departure, flight.landing)
        for order in orders_of(view)[flight.flight_id]:
            if order.leg.kind == "transit":
                shape = folder.line(transit_positions(view.grid.lattice, order.leg))
            elif order.leg.kind == "patrol":
                shape = folder.area(patrol_area(view.grid.lattice, order.leg))
            else:
                shape = folder.point(order.position)
            name = f"{flight.flight_id} leg {order.number}: {order.action}"
            label(shape, name, [order.sentence(view.clock)], styles[flight.helicopter], span)
            data = {"flight_id": flight.flight_id, "helicopter": flight.helicopter, "leg": order.number}
            add_data(shape, data | {"leg_kind": order.leg.kind, "radius_nm": order.leg.radius_nm})


def _add_standby(folder: Folder, view: DayView, styles: dict[str, str]) -> None:
    for stay in view.standby:
        point, name = folder.point((stay.longitude, stay.latitude)), f"{stay.helicopter} at {stay.site}"
        note, span = text.describe_standby(view.clock, stay), _span(view.clock, stay.start, stay.end)
        label(point, name, [note], styles[stay.helicopter], span)
        add_data(point, {"helicopter": stay.helicopter, "site": stay.site})


def _add_sites(kml: KmlWriter, view: DayView) -> None:
    folder = kml.folder("Bases")
    for base in view.settings.bases:
        note = f"Take-off from standby takes {base.takeoff_minutes:g} minutes."
        label(folder.point((base.longitude, base.latitude)), base.name, [note], "base")
    if sites := landing_sites_of(view):
        folder = kml.folder("Landing sites")
        for site in sites:
            label(
                folder.point((site.longitude, site.latitude)), site.name, [text.describe_site(site)], "base"
            )


def _add_intelligence(kml: KmlWriter, view: DayView) -> None:
    for name, listed in (("Intelligence", text.intelligence(view)), ("Assists", text.assists(view))):
        if outcomes := [outcome for outcome in listed if outcome.tip.cell >= 0]:
            folder = kml.folder(name)
            for outcome in outcomes:
                point = folder.point(tip_position(view.grid, outcome.tip))
                label(point, outcome.tip.place, [text.describe_tip(view.clock, outcome)], "intelligence")


def _add_zones(kml: KmlWriter, view: DayView) -> None:
    for title, style in (("No-fly zones", "zone"), ("Weather", WEATHER)):
        own = (zone for zone in view.zones if (zone.cause == WEATHER) == (style == WEATHER))
        if zones := [zone for zone in own if zone.periods or zone.doubts]:
            folder = kml.folder(title)
            for zone in zones:
                label(folder.area(zone.geometry), zone.name, [text.zone_hours(view.clock, zone)], style)


def _add_forecast(kml: KmlWriter, view: DayView) -> None:
    """One area for each hour and class. The lowest class is left clear."""
    for level, colour in enumerate(FORECAST_COLOURS):
        _style(kml, f"forecast-{level}", colour, fill_opacity=0.6, outlined=False)
    folder = kml.folder("Forecast")
    heat = Heat.of(view, _FORECAST_PERIOD_INTERVALS)
    ranges = [
        *(f"{a:g} to {b:g}" for a, b in pairwise(heat.breaks)),
        f"{heat.breaks[-1]:g} or more",
    ]
    for first, last, classes in zip(heat.edges, heat.edges[1:], heat.classes, strict=False):
        for number in np.unique(classes[classes > 0]):
            name = f"{text.period_label(view.clock, first, last)}: {ranges[number - 1]}"
            note = f"{ranges[number - 1]} expected weighted incidents an hour in each hexagon."
            area = folder.area(merged_hexagons(view.grid, classes == number))
            label(area, name, [note], f"forecast-{number}", _span(view.clock, first, last))


def _span(clock: DayClock, first: int, last: int) -> Span:
    return text.utc_stamp(clock, first), text.utc_stamp(clock, last)


def _style(
    kml: KmlWriter,
    name: str,
    colour: str,
    *,
    icon_scale: float = 0.9,
    labelled: bool = True,
    line_width: int = 3,
    fill_opacity: float = 1.0,
    outlined: bool = True,
) -> None:
    blue_green_red = colour[5:7] + colour[3:5] + colour[1:3]
    style = kml.style(name)
    style.iconstyle.color, style.iconstyle.scale = f"ff{blue_green_red}", icon_scale
    style.iconstyle.icon.href = _dot_icon()
    style.labelstyle.scale = int(labelled)
    style.linestyle.color, style.linestyle.width = f"ff{blue_green_red}", line_width
    style.polystyle.color = f"{round(255 * fill_opacity):02x}{blue_green_red}"
    style.polystyle.outline = int(outlined)
    # The default balloon would show names and data as HTML, and links to an online route planner.
    style.balloonstyle.text = "$[description]"


@cache
def _dot_icon() -> str:
    """A white dot for styles to tint, since the usual icons are fetched from the network."""
    image, data = Image.new("RGBA", (32, 32)), io.BytesIO()
    ImageDraw.Draw(image).ellipse((3, 3, 28, 28), fill="white", outline="black", width=2)
    image.save(data, "PNG")
    return f"data:image/png;base64,{base64.b64encode(data.getvalue()).decode()}"
