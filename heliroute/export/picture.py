"""A small picture of the day's forecast, bases and routes."""

import io
import unicodedata

import numpy as np
import shapely
from PIL import Image, ImageDraw, ImageFont
from PIL.PngImagePlugin import PngInfo

from heliroute.export.colours import FORECAST_COLOURS, ZONE_COLOUR, helicopter_colours
from heliroute.export.heat import Heat, land_outline
from heliroute.export.shapes import corner_metres, polygons, projected
from heliroute.export.text import printable
from heliroute.grid import Floats
from heliroute.store.formats import FORMAT_VERSION, VERSION_KEY
from heliroute.view import DayView

_SIDE_PIXELS = 520
_MARGIN_PIXELS = 10
_LINE_PIXELS = 16
_PERIOD_INTERVALS = 30
_INK, _PAPER, _OUTSIDE = "#14213a", "#ffffff", "#e8ebf0"


def render_picture(view: DayView) -> bytes:
    """A PNG of the forecast's mean over the day. It is drawn from a palette, which keeps it small."""
    grid, corners = view.grid, corner_metres(view.grid)
    low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    scale = (_SIDE_PIXELS - 2 * _MARGIN_PIXELS) / (high - low).max()
    map_height = round((high - low)[1] * scale) + 2 * _MARGIN_PIXELS

    def pixels(metres: Floats) -> Floats:
        return (metres - (low + high) / 2) * (scale, -scale) + (_SIDE_PIXELS / 2, map_height / 2)

    captions = [
        f"{view.clock.day}: {len(view.plan.flights)} flights, expected cover {view.expected_cover:.1%}",
        *filter(None, [view.settings.notice]),
    ]
    image = Image.new("RGB", (_SIDE_PIXELS, map_height + _LINE_PIXELS * len(captions) + 4), _PAPER)
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(12)
    heat = Heat.of(view, _PERIOD_INTERVALS)
    levels = np.searchsorted(heat.breaks, heat.rates.mean(axis=0), side="right")
    hexagons = pixels(corners).reshape(len(grid), -1).tolist()
    for hexagon, level, land in zip(hexagons, levels, land_outline(grid, view.land), strict=True):
        draw.polygon(hexagon, fill=FORECAST_COLOURS[level] if land else _OUTSIDE)
    for zone in view.zones:
        for polygon in polygons(projected(grid.lattice, zone.geometry)) if zone.periods else ():
            draw.line(pixels(shapely.get_coordinates(polygon.exterior)).ravel().tolist(), ZONE_COLOUR, 2)

    colours = helicopter_colours(view.settings)
    centres = pixels(np.column_stack(grid.lattice.centre_metres(grid.x, grid.y)))
    for flight in view.plan.flights:
        draw.line(centres[list(flight.cells)].ravel().tolist(), colours[flight.helicopter], 2)
    for base in view.settings.bases:
        x, y = pixels(np.array(grid.lattice.project(base.latitude, base.longitude)))
        draw.rectangle((x - 4, y - 4, x + 4, y + 4), fill=_INK, outline=_PAPER)
        draw.text((x + 8, y - 7), _one_line(base.name), _INK, font, stroke_width=2, stroke_fill=_PAPER)
    for row, caption in enumerate(captions):
        draw.text((_MARGIN_PIXELS, map_height + row * _LINE_PIXELS), _one_line(caption), _INK, font)

    info, data = PngInfo(), io.BytesIO()
    info.add_text(VERSION_KEY, str(FORMAT_VERSION))
    info.add_text("Description", printable("\n".join(captions)))
    image.quantize(128, Image.Quantize.FASTOCTREE).save(data, "PNG", pnginfo=info)
    return data.getvalue()


def _one_line(text: str) -> str:
    """Pillow's own font has little beyond ASCII, so accents are dropped rather than drawn as boxes."""
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(printable(text).split())[:100]
