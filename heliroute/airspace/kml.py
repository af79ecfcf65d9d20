"""Reads the polygons of a KML file, or of each KML file in a KMZ."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import shapely
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from heliroute.airspace.properties import PropertyReader
from heliroute.airspace.zone import ZoneFile, area_of, some_of
from heliroute.errors import InputError
from heliroute.reading.clutter import is_clutter
from heliroute.settings.load import decode_text

MAX_UNPACKED_BYTES = 200 * 10**6


def read_kmz(data: bytes, name: str) -> ZoneFile:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [
                member
                for member in archive.infolist()
                if member.filename.lower().endswith(".kml")
                and not any(map(is_clutter, member.filename.split("/")))
            ]
            if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{name} unpacks to over {MAX_UNPACKED_BYTES // 10**6} MB, which is the limit. "
                    "Export only the zones in and near your region."
                )
            documents = [archive.read(member) for member in members]
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        raise InputError(f"{name} is a damaged or locked archive. Copy or export it again.") from None
    if not documents:
        raise InputError(f"{name} holds no KML file. Unpack it, and name the file of zones itself.")
    return read_kml(documents, name)


def read_kml(documents: list[bytes], name: str) -> ZoneFile:
    roots = [_parsed(document, name) for document in documents]
    reader, zones, others = PropertyReader(name), [], []
    marks = [found for root in roots for found in _placemarks(root)]
    for number, (mark, span) in enumerate(marks, start=1):
        where, properties = f"placemark {number}", _properties(mark, span)
        geometry, fault = None, None
        try:
            if not (shapes := list(_shapes(mark))):
                others.append(f"{where} ({properties['name']})" if properties["name"] else where)
                continue
            geometry = area_of(shapely.union_all([area_of(shape) for shape in shapes]))
        except (ValueError, shapely.errors.ShapelyError) as error:
            fault = f"{where}: {error}"
        zone = reader.zone(where, number, properties)
        zones.append(replace(zone, geometry=geometry, fault=zone.fault or fault))
    warnings = reader.warnings
    if others:
        warnings.append(f"{name}: points and open lines close nothing: {some_of(others)}.")
    links = (link.text or "" for root in roots for link in root.iterfind(".//{*}NetworkLink//{*}href"))
    if any(len(documents) == 1 or "://" in link for link in links):
        warnings.append(f"{name} links to other files, which are not read. Save it with their content in it.")
    return ZoneFile(name, tuple(zones), len(others), tuple(warnings))


def _parsed(document: bytes, name: str) -> Element:
    try:
        # The file's own declaration names its encoding, unless an editor has saved it in another.
        with suppress(ParseError, LookupError, ValueError):
            return _require_kml(fromstring(document), name)
        return _require_kml(fromstring(decode_text(document).lstrip()), name)
    except DefusedXmlException:
        raise InputError(f"{name} declares XML entities, which are not read. Export it again.") from None
    except ParseError as error:
        raise InputError(
            f"{name} is not valid KML ({error}). Correct that line, or export it again."
        ) from None


def _require_kml(root: Element, name: str) -> Element:
    if _tag(root) not in ("kml", "Document", "Folder", "Placemark"):
        raise InputError(f"{name} is XML, but not KML. Export the zones as KML, GeoJSON or OpenAir.")
    return root


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _placemarks(root: Element) -> Iterator[tuple[Element, Element | None]]:
    """Each placemark in file order, with its own time span or that of the nearest folder round it."""
    waiting: list[tuple[Element, Element | None]] = [(root, None)]
    while waiting:
        element, span = waiting.pop()
        if (own := element.find("{*}TimeSpan")) is not None:
            span = own
        if _tag(element) == "Placemark":
            yield element, span
        else:
            waiting += [(child, span) for child in reversed(element)]


def _properties(mark: Element, span: Element | None) -> dict[str, Any]:
    found = {data.get("name", ""): data.findtext("{*}value") for data in mark.iterfind(".//{*}Data")}
    found |= {data.get("name", ""): data.text for data in mark.iterfind(".//{*}SimpleData")}
    if span is not None:
        found |= {"timeBegin": span.findtext("{*}begin"), "timeEnd": span.findtext("{*}end")}
    found |= {"description": mark.findtext("{*}description"), "when": mark.findtext("{*}TimeStamp/{*}when")}
    named = next((value for key, value in found.items() if key.lower() == "name"), None)
    found["name"] = mark.findtext("{*}name") or named
    return {key: (value or "").strip() for key, value in found.items()}


def _shapes(mark: Element) -> Iterator[Any]:
    """Polygons, and the closed lines as which many tools draw a circle."""
    in_polygons = set()
    for polygon in mark.iterfind(".//{*}Polygon"):
        in_polygons |= set(polygon.iterfind(".//{*}LinearRing"))
        outer = _points(polygon.findtext("{*}outerBoundaryIs//{*}coordinates"))
        holes = [_points(ring.text) for ring in polygon.iterfind("{*}innerBoundaryIs//{*}coordinates")]
        # A zone drawn in three dimensions has upright walls, which cover no ground.
        if len(set(outer)) != 2:
            yield shapely.Polygon(outer, holes)
    for line in (*mark.iterfind(".//{*}LinearRing"), *mark.iterfind(".//{*}LineString")):
        points = [] if line in in_polygons else _points(line.findtext("{*}coordinates"))
        if len(set(points)) > 2 and (points[0] == points[-1] or _tag(line) == "LinearRing"):
            yield shapely.Polygon(points)


def _points(text: str | None) -> list[tuple[float, float]]:
    points = []
    for written in re.sub(r"\s*,\s*", ",", text or "").split():
        try:
            longitude, latitude = map(float, written.split(",")[:2])
            if written.count(",") > 2:
                raise ValueError
        except ValueError:
            raise ValueError(f"{written[:40]!r} is not longitude,latitude") from None
        points.append((longitude, latitude))
    return points
