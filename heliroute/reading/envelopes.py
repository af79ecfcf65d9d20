"""What a JSON answer says round its records: where they lie, their coordinate system, and if any lack."""

from collections.abc import Iterator
from typing import Any

from heliroute.reading.names import has_role, squash

_MORE = ("exceededtransferlimit", "hasmore", "truncated", "next", "nextlink", "odatanextlink", "nextpage")
_TOTALS = ("numbermatched", "totalfeatures", "total", "totalcount", "totalrecords", "odatacount", "nhits")


def _entries(content: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """The keys and values of an object, and of the objects inside it."""
    for key, value in content.items():
        yield key, value
        if isinstance(value, dict):
            yield from _entries(value)


def records_in(content: Any) -> Any:
    """The features, or else the largest list of objects. An object that has a place is itself the record."""
    if not isinstance(content, dict):
        return content
    if "features" in content:
        return content["features"]
    if any(has_role(key, role) for key in content for role in ("latitude", "y", "point", "zipcode")):
        return [content]
    lists = [
        value
        for _, value in _entries(content)
        if isinstance(value, list) and all(isinstance(item, dict) for item in value)
    ]
    return max(lists, key=lambda records: sum(map(len, records)), default=[content])


def declared_crs(content: Any) -> str | None:
    """As GeoJSON and ArcGIS declare it."""
    match content:
        case {"crs": {"properties": {"name": str(name)}}} | {"spatialReference": {"wkt": str(name)}}:
            return name
        case {"crs": {"properties": {"code": int(code)}}}:
            return f"EPSG:{code}"
        case {"spatialReference": {"latestWkid": int(code)}} | {"spatialReference": {"wkid": int(code)}}:
            return f"EPSG:{code}" if code < 32_768 else f"ESRI:{code}"
        case {"features": [first, *_]} | {"geometry": first} | [first, *_]:
            return declared_crs(first)
    return None


def sign_of_more(content: Any, records: list[Any]) -> str | None:
    """The entry by which a server says that it had more records than it sent."""
    if not isinstance(content, dict) or (records and records[0] is content):
        return None
    entries = list(_entries(content))
    totals = [(key, value) for key, value in entries if squash(key) in _TOTALS and type(value) is int]
    for key, value in totals:
        if value > len(records):
            return f"{key} is {value:,}"
    for key, value in entries:
        # Some servers link to a next page even from the last, so a total that is met outranks a link.
        if squash(key) in _MORE and (value is True or (value and isinstance(value, str) and not totals)):
            return f"it has {key}"
        links = value if key == "links" and isinstance(value, list) and not totals else ()
        if any(isinstance(link, dict) and link.get("rel") == "next" for link in links):
            return "it links to a next page"
    return None
