"""Finds a zone's name, class, floor and times among the properties of a GeoJSON feature or KML placemark."""

import datetime as dt
import json
import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from heliroute.airspace.zone import PublishedZone, Window, class_code, feet_of, some_of
from heliroute.settings.base import parse_period

# Names are compared in lower case, without spaces and punctuation.
_CLASS_KEY = re.compile(r"(airspace|icao|zone)?(class|type|category)|typecode|localtype|ac|ay")
_FLOOR_KEY = re.compile(
    r"al|(?:floor|bottom|lower(?:limit|alt|altitude|level|ceiling|val|value)?)(?:(ft|fl|m)|feet)?"
)
_FLOOR_UNIT_KEY = re.compile(r"(floor|lower(limit)?)(unit|uom)")
_START_KEY = re.compile(
    r"(date|time)?(start|begin)s?(at|date|time|datetime)?|(valid|active|effective|date)from"
)
_END_KEY = re.compile(
    r"(date|time)?ends?(at|date|time|datetime)?|(valid|active|effective|date)(to|until|till)|expires"
)

# Only these count as classes, so that a unit's own "type": "festival" does not open its zone.
_CLASSES = frozenset(
    {
        *"ABCDEFGPQRW",
        "CTR",
        "CTA",
        "TMA",
        "ATZ",
        "MATZ",
        "TMZ",
        "RMZ",
        "TRA",
        "TSA",
        "FIR",
        "UIR",
        "GP",
        "GSEC",
    }
)
# openAIP gives numbers for its types and units.
_OPENAIP_TYPES = {
    1: "R",
    2: "Q",
    3: "P",
    4: "CTR",
    5: "TMZ",
    6: "RMZ",
    7: "TMA",
    8: "TRA",
    9: "TSA",
    10: "FIR",
}
_OPENAIP_UNITS = {0: "M", 1: "FT", 6: "FL"}

_CLOCK_TIME = re.compile(r"\d\d?:[\d:]+|\d{1,4}")
_DATE = re.compile(r"(19|20)\d\d[-/.]\d\d?[-/.]\d\d?|\b\d\d?[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ](19|20)\d\d\b")
_DATE_IN_DIGITS = re.compile(r"20\d\d[01]\d[0-3]\d(\d{4})?|1\d{12}")


class PropertyReader:
    """Reads the zones of one file, and gathers what it could not use into a few warnings."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._unused_dates: dict[str, list[str]] = defaultdict(list)
        self._odd_floors: list[str] = []

    def zone(self, where: str, number: int, written: Mapping[str, Any]) -> PublishedZone:
        """The zone without its outline."""
        names = {re.sub(r"[\W_]", "", key.lower()): key for key in written}
        values = {key: written[name] for key, name in names.items() if written[name] not in (None, "")}
        floor_key = _first(_FLOOR_KEY, values)
        in_its_name = named[1] if (named := _FLOOR_KEY.fullmatch(floor_key)) else None
        unit = values.get(_first(_FLOOR_UNIT_KEY, values), in_its_name)
        floor = _floor(values[floor_key], unit) if floor_key else None
        if floor_key and floor is None:
            self._odd_floors.append(f"{where} ({values[floor_key]!r})")
        name, classes = str(values.get("name") or f"zone {number}"), _classes(values)
        try:
            windows, daily, used = _times(values)
        except (ValueError, TypeError) as error:
            return PublishedZone(where, name, None, classes, floor, fault=f"{where}: {error}")
        for key in values.keys() - {"name", *used}:
            is_named = _START_KEY.fullmatch(key) or _END_KEY.fullmatch(key)
            if _holds_date(values[key]) or (is_named and re.search(r"\d:\d\d|\d{10}", str(values[key]))):
                self._unused_dates[names[key]].append(where)
        return PublishedZone(where, name, None, classes, floor, windows, daily)

    @property
    def warnings(self) -> list[str]:
        found = [
            f"{self._file}: the property {key!r} holds dates that are not used, in {some_of(places)}. If "
            'they say when a zone is closed, give them as start and end, such as "2026-03-03 18:00".'
            for key, places in sorted(self._unused_dates.items())
        ]
        return found + odd_floor_warnings(self._file, self._odd_floors)


def odd_floor_warnings(file: str, places: list[str]) -> list[str]:
    if not places:
        return []
    return [
        f"{file}: a floor can't be read, and is taken as the ground, in {some_of(places)}. "
        "Write it like GND, 1500 ft or FL 65."
    ]


def _first(pattern: re.Pattern[str], values: Mapping[str, Any]) -> str:
    return next((key for key in values if pattern.fullmatch(key)), "")


def _classes(values: Mapping[str, Any]) -> frozenset[str]:
    words = [value for key, value in values.items() if _CLASS_KEY.fullmatch(key) and isinstance(value, str)]
    if isinstance(letter := values.get("icaoclass"), int):
        words += ["ABCDEFG"[letter : letter + 1], _OPENAIP_TYPES.get(values.get("type", 0), "")]
    return frozenset(code for word in words if (code := class_code(word)) and code in _CLASSES)


def _floor(value: Any, unit: Any) -> float | None:
    if isinstance(value, dict):
        value, unit = value.get("value"), value.get("unit", value.get("uom"))
    if isinstance(value, float):
        value = round(value)
    if isinstance(unit, int):
        unit = _OPENAIP_UNITS.get(unit)
    return feet_of(f"{value} {unit or ''}")


def _times(
    values: Mapping[str, Any],
) -> tuple[tuple[Window, ...], tuple[tuple[dt.time, dt.time], ...], set[str]]:
    """The dated window, the daily hours, and the properties that gave them."""
    hours = values.get("hours")
    daily = re.split(r"\s*[,;]\s*", hours.strip()) if isinstance(hours, str) else list(hours or ())
    start, end = values.get("start") or None, values.get("end") or None
    window: Window = None, None
    used = {"hours", "start", "end"}
    if start is not None and end is not None and _CLOCK_TIME.fullmatch(str(start).strip()):
        daily.append(f"{start}-{end}")
    elif start is not None and end is not None:
        window = moment_of(start, dt.time.min), moment_of(end, dt.time.max)
    else:
        start_key, opens = _dated(_START_KEY, values, dt.time.min)
        end_key, closes = _dated(_END_KEY, values, dt.time.max)
        if (start is not None or end is not None) and not (opens and closes):
            raise ValueError("give both start and end, or neither")
        window, used = (opens, closes), {"hours", start_key, end_key}
    return (window,) if any(window) else (), tuple(parse_period(str(text)) for text in daily), used


def _dated(
    pattern: re.Pattern[str], values: Mapping[str, Any], time_of_bare_date: dt.time
) -> tuple[str, dt.datetime | None]:
    """The first property with such a name whose value is a date."""
    for key in filter(pattern.fullmatch, values):
        try:
            return key, moment_of(values[key], time_of_bare_date)
        except ValueError:
            continue
    return "", None


def moment_of(value: Any, time_of_bare_date: dt.time) -> dt.datetime:
    """An ISO date or time, or the milliseconds since 1970 that map servers give."""
    text = str(value).strip().replace("/", "-")
    try:
        if re.fullmatch(r"1\d{12}", text):
            return dt.datetime.fromtimestamp(int(text) / 1000, dt.UTC)
        if len(text) <= len("YYYY-MM-DD"):
            return dt.datetime.combine(dt.date.fromisoformat(text), time_of_bare_date)
        return dt.datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(
            f'{str(value)!r} is not a time; write "18:00", "2026-03-03" or "2026-03-03 18:00"'
        ) from None


def _holds_date(value: Any) -> bool:
    text = value if isinstance(value, str) else json.dumps(value)
    return bool(_DATE.search(text) or _DATE_IN_DIGITS.fullmatch(text))
