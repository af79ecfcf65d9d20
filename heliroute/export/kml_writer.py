"""Writes KML with simplekml, so that users' text stays text and the same content gives the same bytes."""

import html
import re
import threading
from collections.abc import Iterable, Mapping
from typing import Any

import shapely
import simplekml

from heliroute.export.shapes import polygons
from heliroute.export.text import printable

Position = tuple[float, float]
Span = tuple[str, str]

# simplekml keeps the document that it is writing in a class variable.
_WRITING = threading.Lock()


def escaped(value: object) -> str:
    """simplekml would leave data values, and anything that looks like CDATA, as markup."""
    return html.escape(printable(str(value))).replace("\r", "&#13;")


def description(lines: Iterable[str]) -> str:
    """Viewers read a description as HTML, so its text is escaped once more than other text."""
    return escaped("<br>".join(html.escape(line, quote=False) for line in lines))


def add_data(feature: Any, values: Mapping[str, object]) -> None:
    for key, value in values.items():
        feature.extendeddata.newdata(key, escaped(value))


class KmlWriter:
    def __init__(self, name: str, lines: Iterable[str]) -> None:
        self._kml = simplekml.Kml(name=escaped(name), open=1)
        self._kml.parsetext(False)
        self.document = self._kml.document
        self.document.description = description(lines)
        self._style_names: dict[str, str] = {}

    def style(self, name: str) -> simplekml.Style:
        """A new style that placemarks share, by ``name``."""
        style = simplekml.Style()
        self.document.styles.append(style)
        self._style_names[style.id] = name
        return style

    def folder(self, name: str) -> "Folder":
        return Folder(self.document.newfolder(name=escaped(name)))

    def to_bytes(self) -> bytes:
        with _WRITING:
            markup = self._kml.kml(format=False)

        # simplekml numbers every element from one counter for the whole process, so only the styles keep an
        # id, by name. Users' text can't match these patterns, since its quotes and brackets are escaped.
        def named(match: re.Match[str]) -> str:
            return f' id="{self._style_names[match[1]]}"' if match[1] in self._style_names else ""

        markup = re.sub(r' id="(\d+)"', named, markup)
        markup = re.sub(r' xmlns:gx="[^"]*"', "", markup)
        # It gives every position an altitude of 0, which GIS software would read as a third dimension.
        markup = re.sub(r"<coordinates>[^<]*", lambda match: re.sub(r",0\.0(?= |$)", "", match[0]), markup)
        markup = re.sub(r"(?=<(?:Style|Folder|Placemark)\b)", "\n", markup)
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{markup}\n'.encode()


class Folder:
    def __init__(self, folder: simplekml.Folder) -> None:
        self._folder = folder

    def point(self, position: Position) -> Any:
        return self._folder.newpoint(coords=_rounded([position]))

    def line(self, positions: Iterable[Position]) -> Any:
        return self._folder.newlinestring(coords=_rounded(positions), tessellate=1)

    def area(self, geometry: shapely.Geometry) -> Any:
        parts = self._folder.newmultigeometry()
        for polygon in polygons(geometry):
            outer, *holes = (
                _rounded(shapely.get_coordinates(r).tolist()) for r in shapely.get_rings(polygon)
            )
            parts.newpolygon(outerboundaryis=outer, innerboundaryis=holes)
        return parts


def label(shape: Any, name: str, lines: Iterable[str], style: str, span: Span | None = None) -> Any:
    """Completes the placemark of a point, line or area, and returns it."""
    shape.name, shape.description = escaped(name), description(lines)
    if span:
        shape.timespan.begin, shape.timespan.end = span
    shape.placemark.styleurl = f"#{style}"
    return shape


def _rounded(positions: Iterable[Position]) -> list[tuple[str, str]]:
    return [(f"{longitude:.6f}", f"{latitude:.6f}") for longitude, latitude in positions]
