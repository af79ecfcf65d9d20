"""A zone as its file gives it, whatever the format, before any region or day is applied."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import shapely

FEET_PER_METRE = 1 / 0.3048
_MOST_NAMED = 5

_CLASS_WORDS = {"PROHIBITED": "P", "RESTRICTED": "R", "DANGER": "Q", "DANGEROUS": "Q", "WAVE": "W"}
_NO_CLASS = {"", "UNC", "UNCLASSIFIED", "NONE", "OTHER", "UKN", "UNKNOWN"}
_GROUND = re.compile(r"(GND|SFC|GROUND|SURFACE|AGL|A?MSL)\b")
_FLIGHT_LEVEL = re.compile(r"FL ?(\d+)\b.*|(\d+) ?FL\b.*")
_HEIGHT = re.compile(
    r"(-?\d+(?:\.\d+)?) ?(FT|FEET|F|'|M|MTR|METRES?|METERS?)?\.? ?(?:A?GND|AGL|A?SFC|A?MSL|ALT|STD|QNH)?"
)

Window = tuple[dt.datetime | None, dt.datetime | None]
"""From and until. A time without an offset is on the site's clock, and None is an open end."""


@dataclass(frozen=True, eq=False)
class PublishedZone:
    where: str
    """Its place in the file, such as ``line 12`` or ``feature 3``."""
    name: str
    geometry: Any = None
    classes: frozenset[str] = frozenset()
    floor_feet: float | None = None
    windows: tuple[Window, ...] = ()
    """With none, it holds on every day."""
    daily: tuple[tuple[dt.time, dt.time], ...] = ()
    """With none, it holds at every hour."""
    fault: str | None = None
    """Why its outline or times can't be used, starting with the place in the file."""


@dataclass(frozen=True, eq=False)
class ZoneFile:
    name: str
    zones: tuple[PublishedZone, ...]
    other_records: int = 0
    """Records that are no zone: OpenAir's colour settings, and KML's points and lines."""
    warnings: tuple[str, ...] = ()


def area_of(outline: Any) -> Any:
    """A valid polygon or multipolygon in degrees. Raises ``ValueError`` if the outline gives none."""
    geometry = shapely.make_valid(shapely.force_2d(outline), method="structure", keep_collapsed=False)
    west, south, east, north = geometry.bounds
    if not (-180 <= west <= east <= 180 and -90 <= south <= north <= 90):
        raise ValueError("the polygon needs an area, and coordinates in WGS84 longitude and latitude")
    return geometry


def class_code(text: str) -> str | None:
    """``Restricted area`` as ``R``, and ``class c`` as ``C``. None for a word that says there is no class."""
    word = re.sub(r"^CLASS[ _]|[ _](AREA|ZONE|AIRSPACE)$", "", text.strip().upper())
    return None if word in _NO_CLASS else _CLASS_WORDS.get(word, word)


def feet_of(text: str) -> float | None:
    """A floor such as ``GND``, ``FL 65``, ``1500 ft MSL`` or ``300m``. A bare number is in feet."""
    text = re.sub(r"(?<=\d)[, ](?=\d{3}(?!\d))", "", " ".join(text.upper().split()))
    if _GROUND.match(text):
        return 0
    if level := _FLIGHT_LEVEL.fullmatch(text):
        return 100 * int(level[1] or level[2])
    if height := _HEIGHT.fullmatch(text):
        return float(height[1]) * (FEET_PER_METRE if (height[2] or "").startswith("M") else 1)
    return None


def some_of(items: Sequence[str]) -> str:
    """The first few of a list, for a message."""
    more = f" and {len(items) - _MOST_NAMED:,} more" if len(items) > _MOST_NAMED else ""
    return ", ".join(items[:_MOST_NAMED]) + more
