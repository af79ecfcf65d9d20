"""A small picture of the day's forecast, coasts, sites and legs."""

import io
import textwrap
import unicodedata
from collections.abc import Callable

import numpy as np
import shapely
from PIL import Image, ImageDraw, ImageFont
from PIL.PngImagePlugin import PngInfo

from heliroute.export.colours import FORECAST_COLOURS, WEATHER_COLOUR, ZONE_COLOUR, helicopter_colours
from heliroute.export.heat import Heat, land_outline
from heliroute.export.shapes import corner_metres, polygons, projected
from heliroute.export.text import counted, printable
from heliroute.grid import Floats
from heliroute.legs.derive import legs_of
from heliroute.legs.leg import METRES_PER_NM
from heliroute.legs.standby import landing_sites_of
from heliroute.maps.backdrop import map_credit
from heliroute.maps.geometry import frame_of, parts_of
from heliroute.maps.world import MAP_MARGIN, world_in
from heliroute.plan import WEATHER
from heliroute.store.formats import FORMAT_VERSION, VERSION_KEY
from heliroute.view import DayView

_SIDE_PIXELS = 520
_MARGIN_PIXELS = 10
_LINE_PIXELS = 16
_PERIOD_INTERVALS = 30
_INK, _PAPER, _OUTSIDE = "#14213a", "#ffffff", "#f0f0ec"
_WATER, _BORDER = "#c8e0f0", "#8a8294"


def render_picture(view: DayView) -> bytes:
    """A PNG of the forecast's mean over the day. It is drawn from a palette, which keeps it small."""
    grid, corners = view.grid, corner_metres(view.grid)
    low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    scale = (_SIDE_PIXELS - 2 * _MARGIN_PIXELS) / (high - low).max()
    map_height = round((high - low)[1] * scale) + 2 * _MARGIN_PIXELS

    def pixels(metres: Floats) -> Floats:
        return (metres - (low + high) / 2) * (scale, -scale) + (_SIDE_PIXELS / 2, map_height / 2)

    captions = [
        f"{view.clock.day}: {counted(len(view.plan.flights), 'flight')}, expected cover "
        f"{view.expected_cover:.1%}" + ("" if view.revision is None else f", revision {view.revision}"),
        *filter(None, [view.settings.notice]),
    ]
    font = ImageFont.load_default(12)
    lines = [line for caption in captions for line in _wrapped(caption, font.getlength)]
    image = Image.new("RGB", (_SIDE_PIXELS, map_height + _LINE_PIXELS * len(lines) + 4), _OUTSIDE)
    draw = ImageDraw.Draw(image)
    heat = Heat.of(view, _PERIOD_INTERVALS)
    levels = np.searchsorted(heat.breaks, heat.rates.mean(axis=0), side="right")
    hexagons = pixels(corners).reshape(len(grid), -1).tolist()
    for hexagon, level, land in zip(hexagons, levels, land_outline(grid, view.land), strict=True):
        draw.polygon(hexagon, fill=FORECAST_COLOURS[level] if land else _OUTSIDE)
    _draw_world(image, view, pixels)
    for zone in view.zones:
        for polygon in polygons(projected(grid.lattice, zone.geometry)) if zone.periods else ():
            colour = WEATHER_COLOUR if zone.cause == WEATHER else ZONE_COLOUR
            draw.line(pixels(shapely.get_coordinates(polygon.exterior)).ravel().tolist(), colour, 2)

    _draw_plan(draw, view, pixels)
    for base in view.settings.bases:
        x, y = pixels(np.array(grid.lattice.project(base.latitude, base.longitude)))
        draw.rectangle((x - 4, y - 4, x + 4, y + 4), fill=_INK, outline=_PAPER)
        draw.text((x + 8, y - 7), _one_line(base.name), _INK, font, stroke_width=2, stroke_fill=_PAPER)
    draw.rectangle((0, map_height, *image.size), fill=_PAPER)
    draw.text(
        (_SIDE_PIXELS - 3, map_height - 2), map_credit(towns=False), _BORDER, ImageFont.load_default(9), "rd"
    )
    for row, line in enumerate(lines):
        draw.text((_MARGIN_PIXELS, map_height + row * _LINE_PIXELS), line, _INK, font)

    info, data = PngInfo(), io.BytesIO()
    info.add_text(VERSION_KEY, str(FORMAT_VERSION))
    info.add_text("Description", printable("\n".join(captions)))
    image.quantize(128, Image.Quantize.FASTOCTREE).save(data, "PNG", pnginfo=info)
    return data.getvalue()


def _draw_world(image: Image.Image, view: DayView, pixels: Callable[[Floats], Floats]) -> None:
    world = world_in(view.grid.lattice, frame_of(view.grid, MAP_MARGIN))
    mask = Image.new("1", image.size)
    water = ImageDraw.Draw(mask)
    # The largest come first, since a lake may lie on an island.
    for polygon in sorted(polygons(world.water), key=lambda polygon: -polygon.envelope.area):
        for number, ring in enumerate(shapely.get_rings(polygon)):
            water.polygon(pixels(shapely.get_coordinates(ring)).ravel().tolist(), fill=int(number == 0))
    image.paste(_WATER, mask=mask)
    for line in parts_of(world.borders):
        ImageDraw.Draw(image).line(pixels(shapely.get_coordinates(line)).ravel().tolist(), _BORDER)


def _draw_plan(draw: ImageDraw.ImageDraw, view: DayView, pixels: Callable[[Floats], Floats]) -> None:
    """Each flight's legs, and a dot in a helicopter's colour where it stands by away from a base."""
    colours = helicopter_colours(view.settings)
    for flight in view.plan.flights:
        for leg in legs_of(view)[flight.flight_id]:
            draw.line(
                pixels(np.array([leg.origin, leg.point])).ravel().tolist(), colours[flight.helicopter], 2
            )
            if leg.radius_nm:
                corners = leg.point + leg.radius_nm * METRES_PER_NM * np.array([(-1, 1), (1, -1)])
                draw.ellipse(pixels(corners).ravel().tolist(), outline=colours[flight.helicopter], width=2)
    font = ImageFont.load_default(10)
    for site in landing_sites_of(view):
        x, y = pixels(np.array(view.grid.lattice.project(site.latitude, site.longitude)))
        fill = next((colours[stay.helicopter] for stay in view.standby if stay.site == site.name), _PAPER)
        draw.ellipse((x - 5, y - 5, x + 5, y + 5), fill=fill, outline=_INK)
        draw.text((x + 8, y - 6), _one_line(site.name)[:24], _INK, font, stroke_width=2, stroke_fill=_PAPER)


def _wrapped(text: str, pixels_of: Callable[[str], float]) -> list[str]:
    """Lines that fit the picture, so that a notice such as a classification is not cut off."""
    for characters in range(100, 0, -5):
        lines = textwrap.wrap(_one_line(text, 1000), characters)
        if all(pixels_of(line) <= _SIDE_PIXELS - 2 * _MARGIN_PIXELS for line in lines):
            break
    return lines


def _one_line(text: str, most: int = 100) -> str:
    """Pillow's own font has little beyond ASCII, so accents are dropped rather than drawn as boxes."""
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(printable(text).split())[:most]
