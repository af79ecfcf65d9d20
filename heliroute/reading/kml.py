"""Reads the placemarks of a KML file as records."""

import html
import re
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from heliroute.errors import InputError
from heliroute.reading.structured import GEOMETRY, table_of_records
from heliroute.reading.table import Table

_HTML_ROW = re.compile(r"(?is)<tr[^>]*>\s*<t[dh][^>]*>([^<]+)</t[dh]>\s*<td[^>]*>([^<]*)</td>\s*</tr>")
_HTML_STYLE = re.compile(r"(?i)</?(?:b|i|em|strong|font|span|a)\b[^<>]*>")


def read_kml(text: str, name: str) -> Table | None:
    """A row for each placemark. One that is no point has no place."""
    root = _parsed(text, name)
    records = [_record(placemark) for placemark in root.iter("Placemark")]
    if not records and root.find(".//NetworkLink") is not None:
        raise InputError(
            f"{name} is KML that only links to its data, and Heliroute fetches nothing. "
            "Export the placemarks themselves."
        )
    return table_of_records(records, name, notes=("KML",))


def _parsed(text: str, name: str) -> Element:
    """Without namespaces, which differ between versions of KML and are often left undeclared."""

    def refuse_entity(*declaration: Any) -> None:
        raise expat.ExpatError("it declares an entity")

    tree, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: tree.start(tag.rpartition(":")[2], attributes)
    parser.EndElementHandler = lambda tag: tree.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = tree.data
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"{name} is damaged or unfinished KML ({error}). Export it again.") from None
    return tree.close()


def _record(placemark: Element) -> dict[str, str | None]:
    description = placemark.findtext("description")
    # ArcGIS writes the attributes only as a table in the description.
    cells = _HTML_ROW.findall(_HTML_STYLE.sub("", description or ""))
    fields = {html.unescape(key): html.unescape(value) for key, value in cells}
    record = {"name": placemark.findtext("name"), "description": None if fields else description}
    for heading, path in (("time", "when"), ("begin time", "begin"), ("end time", "end")):
        record[heading] = placemark.findtext(f"*/{path}")
    record = {heading: value for heading, value in record.items() if value}
    record |= fields
    record |= {data.get("name", ""): data.findtext("value") for data in placemark.iter("Data")}
    record |= {data.get("name", ""): data.text for data in placemark.iter("SimpleData")}
    axes = [axis.strip() for axis in placemark.findtext(".//Point/coordinates", "").split(",")]
    return record | {GEOMETRY: f"POINT ({axes[0]} {axes[1]})" if axes[1:] else None}
