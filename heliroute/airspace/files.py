"""Opens a file of zones by its content, not its extension. GeoJSON is read here."""

import json
from dataclasses import replace
from functools import lru_cache
from typing import Any

import shapely
from shapely.geometry import shape

from heliroute.airspace.kml import read_kml, read_kmz
from heliroute.airspace.openair import is_openair, read_openair
from heliroute.airspace.properties import PropertyReader
from heliroute.airspace.zone import PublishedZone, ZoneFile, area_of
from heliroute.errors import InputError
from heliroute.reading.envelopes import sign_of_more
from heliroute.reading.table import cut_off_message
from heliroute.settings.load import decode_text


@lru_cache(maxsize=32)
def read_zone_file(data: bytes, name: str) -> ZoneFile:
    """Every zone of a file. The same content is parsed once in a process."""
    if data.startswith(b"PK"):
        return read_kmz(data, name)
    text = decode_text(data)
    if text.lstrip().startswith("<"):
        return read_kml([data], name)
    if text.lstrip().startswith(("{", "[")):
        return _read_geojson(text, name)
    if is_openair(text):
        return read_openair(text, name)
    raise InputError(f"{name} is not GeoJSON, OpenAir, KML or KMZ. Save the zones in one of those formats.")


def _read_geojson(text: str, name: str) -> ZoneFile:
    try:
        content = json.loads(text)
        features = list(content["features"] or ()) if content["type"] == "FeatureCollection" else [content]
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"{name} is not GeoJSON ({error}). Save it as a FeatureCollection of polygons."
        ) from None
    reader = PropertyReader(name)
    zones = tuple(_feature(reader, feature, number) for number, feature in enumerate(features, start=1))
    cut_off = [f"{name}: {cut_off_message(sign)}"] if (sign := sign_of_more(content, features)) else []
    return ZoneFile(name, zones, warnings=(*cut_off, *reader.warnings))


def _feature(reader: PropertyReader, feature: Any, number: int) -> PublishedZone:
    zone = PublishedZone(f"feature {number}", f"zone {number}")
    try:
        zone = reader.zone(zone.where, number, feature.get("properties") or {})
        outline = feature.get("geometry", feature)
        if not outline or outline.get("type") not in ("Polygon", "MultiPolygon"):
            raise ValueError("a no-fly zone must be a Polygon or a MultiPolygon")
        return replace(zone, geometry=area_of(shape(outline)))
    except (ValueError, LookupError, TypeError, AttributeError, shapely.errors.ShapelyError) as error:
        return replace(zone, fault=f"{zone.where}: {error}")
