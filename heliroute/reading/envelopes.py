"""What a JSON answer says round its records: where they lie, their coordinate system, and if any lack."""

from collections.abc import Iterator
from typing import Any

from heliroute.reading.names import has_role, is_heading, names_date, squash

_MORE = ("exceededtransferlimit", "hasmore", "truncated", "next", "nextlink", "odatanextlink", "nextpage")
_TOTALS = ("numbermatched", "totalfeatures", "total", "totalcount", "totalrecords", "odatacount", "nhits")


def _entries(content: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """The keys and values of an object, and of the objects inside it."""
    for key, value in content.items():
        yield key, value
        if isinstance(value, dict):
            yield from _entries(value)


def pages_in(content: Any) -> list[Any]:
    """The answers that a file joins, as pages or as ArcGIS layers. Most files are one answer."""
    parts = content.get("layers") if isinstance(content, dict) and "features" not in content else content
    pages = []
    for part in parts if isinstance(parts, list) else ():
        match part:
            case {"featureSet": {"features": list()} as page} | ({"features": list()} as page) if all(
                isinstance(first, dict) and first.keys() & {"attributes", "geometry"}
                for first in page["features"][:1]
            ):
                pages.append(page)
            case _:
                return [content]
    return pages if any(page["features"] for page in pages) else [content]


def records_in(content: Any) -> Any:
    """The features, or else the largest set of records and those like it.

    An object that has a place is itself the record, unless it has no date and holds records with places.
    """
    if not isinstance(content, dict):
        return content
    if "features" in content:
        return content["features"]
    own = _as_records(content)
    entries = list(_entries(content))
    sets = [("", own), *((key, _as_records(value) or _named(value, entries)) for key, value in entries)]
    largest = max((records for _, records in sets), key=lambda records: sum(map(len, records)))
    is_search = largest and _has_place(largest[0]) and not any(map(names_date, content))
    if not own and not is_search and _has_place(content):
        return [content]
    if not largest:
        return [] if any(value == [] for _, value in entries) else [content]
    always = set(largest[0]).intersection(*largest)
    alike = [(key, records) for key, records in sets if records and always <= records[0].keys()]
    if len(alike) < 2 or len(always) < 2:
        return largest
    return [{"list": key} | record for key, records in alike for record in records]


def _has_place(record: dict[str, Any]) -> bool:
    return any(has_role(key, role) for key in record for role in ("latitude", "y", "point", "zipcode"))


def _as_records(value: Any) -> list[dict[str, Any]]:
    """A list of objects, objects under their ids, or a table that is written column by column."""
    if isinstance(value, list):
        return value if all(isinstance(item, dict) for item in value) else []
    if not isinstance(value, dict) or not value:
        return []
    if not all(isinstance(part, dict | list) for part in value.values()):
        return []
    parts: list[dict[Any, Any]] = [
        part if isinstance(part, dict) else dict(enumerate(part)) for part in value.values()
    ]
    shared = set(parts[0]).intersection(*parts)
    if any(isinstance(key, str) and is_heading(key) for key in shared):
        return parts if len(parts) > 1 else []
    if sum(map(is_heading, value)) < 2 or any(len(part) != len(shared) for part in parts):
        return []
    return [{key: part[row] for key, part in zip(value, parts, strict=True)} for row in parts[0]]


def _named(rows: Any, entries: list[tuple[str, Any]]) -> list[dict[str, Any]]:
    """Rows that are bare lists, under the names that another entry gives, as Socrata and pandas write."""
    if isinstance(rows, list) and rows and all(isinstance(row, list) for row in rows):
        for columns in (value for _, value in entries if isinstance(value, list)):
            keys = [
                column.get("name", column.get("id")) if isinstance(column, dict) else column
                for column in columns
            ]
            if len(keys) == len(rows[0]) and all(isinstance(key, str) for key in keys):
                return [dict(zip(map(str, keys), row, strict=False)) for row in rows]
    return []


def declared_crs(content: Any) -> str | None:
    """As GeoJSON and ArcGIS declare it."""
    match content:
        case {"crs": {"properties": {"name": str(name)}}} | {"spatialReference": {"wkt": str(name)}}:
            return name
        case {"crs": {"properties": {"code": int(code)}}}:
            return f"EPSG:{code}"
        case {"spatialReference": {"latestWkid": int(code)}} | {"spatialReference": {"wkid": int(code)}}:
            return f"EPSG:{code}" if code < 32_768 or code == 900_913 else f"ESRI:{code}"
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
