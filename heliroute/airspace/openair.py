"""Reads OpenAir. The aerofiles library parses single lines; this groups them and draws the outlines."""

import datetime as dt
import math
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely
from aerofiles.openair.reader import LowLevelReader
from pyproj import Geod
from shapely import affinity

from heliroute.airspace.properties import moment_of, odd_floor_warnings
from heliroute.airspace.zone import PublishedZone, Window, ZoneFile, area_of, class_code, feet_of, some_of

_EARTH = Geod(ellps="WGS84")
_NAUTICAL_MILE = 1852
_ARC_STEP_DEGREES = 2
"""A chord then strays 8 metres from an arc of 30 nautical miles."""

_LINE = re.compile(r"([A-Za-z]{1,2})(?:(?:\s+|(?<=[Dd][A-Za-z])(?=\d)|(?<=^[Vv])(?=[A-Za-z]\s*=))(.*))?")
_POSITION = re.compile(r"\d+:[\d:.]+\s*[NS]", re.IGNORECASE)
_OUTLINE = {"V", "DP", "DA", "DB", "DC", "DY"}
_DESCRIPTION = {"AC", "AN", "AY", "AL", "AH"}
_TERRAIN = {"TO", "TC"}
_OF_NO_CONCERN = {"AF", "AG", "AI", "AT", "SP", "SB"}
"""Radio, labels and colours."""

Point = tuple[float, float]


@dataclass
class _Record:
    line: int
    fields: dict[str, str] = field(default_factory=dict)
    outline: list[tuple[int, str, str]] = field(default_factory=list)
    activations: list[str] = field(default_factory=list)

    @property
    def is_zone(self) -> bool:
        """A class with nothing after it only sets that class's colours."""
        return not self.fields.keys() & _TERRAIN and bool(self.outline or self.fields.keys() - {"AC", "AY"})

    def is_ended_by(self, key: str) -> bool:
        """Most files begin a zone with its class, and some with its name."""
        if key in ("AC", "AN") and key not in self.fields:
            return any(drawn != "V" for _, drawn, _ in self.outline)
        return key in ("AC", "AN", *_TERRAIN)


def is_openair(text: str) -> bool:
    return re.search(r"(?i)(^|[\r\n])[ \t]*(AC|AN|DP)[ \t]+\S", text) is not None


def read_openair(text: str, name: str) -> ZoneFile:
    records, unknown = _records(text)
    zones, odd_floors, odd_times = [], [], []
    centre = None
    for record in filter(lambda record: record.is_zone, records):
        where, fields = f"line {record.line}", record.fields
        classes = frozenset(filter(None, (class_code(fields.get(key, "")) for key in ("AC", "AY"))))
        floor = feet_of(fields.get("AL", ""))
        if fields.get("AL") and floor is None:
            odd_floors.append(f"{where} ({fields['AL']!r})")
        zone = PublishedZone(where, fields.get("AN") or f"zone at {where}", None, classes, floor)
        try:
            zone = replace(zone, windows=tuple(map(_window, record.activations)))
        except ValueError:
            odd_times.append(where)
        pen = _Pen(centre)
        try:
            zones.append(replace(zone, geometry=pen.draw(record)))
        except ValueError as error:
            zones.append(replace(zone, fault=str(error)))
        centre = pen.centre
    warnings = odd_floor_warnings(name, odd_floors)
    if odd_times:
        warnings.append(
            f"{name}: an AA line gives no period, so its zone is always closed, at {some_of(odd_times)}. "
            "Write it like AA 2026-03-03T18:00Z/2026-03-03T22:00Z."
        )
    if unknown:
        kinds = [f"{key} (first on line {lines[0]})" for key, lines in unknown.items()]
        warnings.append(f"{name}: lines of these kinds are not used: {some_of(kinds)}.")
    return ZoneFile(name, tuple(zones), len(records) - len(zones), tuple(warnings))


def _records(text: str) -> tuple[list[_Record], dict[str, list[int]]]:
    """The records, and the numbers of the lines of each unknown kind."""
    records: list[_Record] = []
    unknown: dict[str, list[int]] = defaultdict(list)
    for number, written in enumerate(re.split(r"\r\n?|\n", text), start=1):
        line = written.partition("*")[0].strip(" \t\xa0\ufeff\x1a")
        match = _LINE.fullmatch(line)
        key, value = (match[1].upper(), match[2] or "") if match else (line[:20], line)
        if not line or key in _OF_NO_CONCERN:
            continue
        # A mistyped line with a position would change an outline, so it is that zone's fault.
        is_drawn = key in _OUTLINE or (key not in _DESCRIPTION and _POSITION.search(value))
        if not is_drawn and key not in (*_DESCRIPTION, *_TERRAIN, "AA"):
            unknown[key].append(number)
            continue
        if not records or records[-1].is_ended_by(key):
            records.append(_Record(number))
        if is_drawn:
            records[-1].outline.append((number, key, value))
        elif key == "AA":
            records[-1].activations.append(value)
        else:
            records[-1].fields[key] = value
    return records, unknown


def _window(text: str) -> Window:
    """OpenAir's times are in UTC, and NONE is an open end."""
    start, end = (
        None if part.strip().upper() == "NONE" else moment_of(part, time)
        for part, time in zip(text.split("/"), (dt.time.min, dt.time.max), strict=True)
    )
    return _in_utc(start), _in_utc(end)


def _in_utc(moment: dt.datetime | None) -> dt.datetime | None:
    return moment.replace(tzinfo=dt.UTC) if moment and not moment.tzinfo else moment


@dataclass
class _Pen:
    """Follows one zone's outline. Points are longitude and latitude. A centre holds on for later zones."""

    centre: Point | None
    clockwise: bool = True
    width_miles: float = 0
    ring: list[Point] = field(default_factory=list)
    circles: list[list[Point]] = field(default_factory=list)
    airway: list[Point] = field(default_factory=list)

    def draw(self, record: _Record) -> Any:
        for number, key, value in record.outline:
            try:
                self._follow(key, value.upper())
            except ValueError as error:
                why = f" ({error})" if str(error) else ""
                raise ValueError(f"line {number}: {f'{key} {value}'[:80]!r} can't be read{why}") from None
        rings = [ring for ring in (self.ring, *self.circles) if len(ring) > 2]
        shapes = [shapely.Polygon(_unwrapped(ring)) for ring in rings]
        if len(self.airway) > 1:
            shapes.append(self._corridor())
        valid = shapely.make_valid(shapes, method="structure", keep_collapsed=False) if shapes else []
        whole = shapely.union_all(valid)
        if not whole.area:
            raise ValueError(f"line {record.line}: the zone has no outline that encloses an area")
        return area_of(_cut_at_the_date_line(whole))

    def _follow(self, key: str, value: str) -> None:
        if key not in _OUTLINE:
            raise ValueError("an outline has only V, DP, DA, DB, DC and DY lines")
        if key == "V" and (width := re.fullmatch(r"W\s*=(.*)", value)):
            self.width_miles = float(width[1])
            return
        if any(float(part) > 60 for part in re.findall(r":(\d+)", value)):
            raise ValueError("minutes and seconds go up to 60")
        value = re.sub(r"(?<=[NS])\s*,", " ", value)
        line = LowLevelReader(None).parse_line(f"{key} {value}")
        if key == "V" and line["name"] == "X":
            self.centre = _point(line["value"])
        elif key == "V" and line["name"] == "D":
            self.clockwise = line["value"]
        elif key == "DP":
            self.ring.append(_point(line["value"]))
        elif key == "DY":
            self.airway.append(_point(line["value"]))
        elif key != "V":
            self._curve(key, line)

    def _curve(self, key: str, line: dict[str, Any]) -> None:
        if self.centre is None:
            raise ValueError("no V X= line before it gives its centre")
        if key == "DB":
            (start, _, first), (end, _, last) = (
                _EARTH.inv(*self.centre, *_point(line[name])) for name in ("start", "end")
            )
        else:
            start, end = line.get("start", 0), line.get("end", 360)
            first = last = _NAUTICAL_MILE * line["value" if key == "DC" else "radius"]
        if not (0 < first < 2e6 and math.isfinite(start + end)):
            raise ValueError("its radius must be from 0 to 1,000 nautical miles")
        turn = 1 if self.clockwise else -1
        sweep = (turn * (end - start)) % 360 or 360
        steps = math.ceil(sweep / _ARC_STEP_DEGREES) + 1
        # Published ends are rounded, so the radius goes over from the one to the other.
        longitudes, latitudes, _ = _EARTH.fwd(
            np.full(steps, self.centre[0]),
            np.full(steps, self.centre[1]),
            np.linspace(start, start + turn * sweep, steps),
            np.linspace(first, last, steps),
        )
        points = list(zip(longitudes, latitudes, strict=True))
        if key == "DC":
            self.circles.append(points)
        else:
            self.ring += points

    def _corridor(self) -> Any:
        squeeze = math.cos(math.radians(self.airway[0][1]))
        line = affinity.scale(shapely.LineString(_unwrapped(self.airway)), squeeze, 1, origin=(0, 0))
        corridor = line.buffer(self.width_miles / 2 / 60, cap_style="flat")
        return affinity.scale(corridor, 1 / squeeze, 1, origin=(0, 0))


def _point(position: list[float]) -> Point:
    latitude, longitude = position
    if abs(latitude) > 90 or abs(longitude) > 180:
        raise ValueError("that is no place on earth")
    return longitude, latitude


def _unwrapped(points: list[Point]) -> Any:
    """Longitudes that run on past 180 degrees, where they would jump to the other side of the map."""
    longitudes, latitudes = np.array(points).T
    return np.column_stack([np.unwrap(longitudes, period=360), latitudes])


def _cut_at_the_date_line(shape: Any) -> Any:
    if -180 <= shape.bounds[0] <= shape.bounds[2] <= 180:
        return shape
    world = shapely.box(-180, -90, 180, 90)
    return shapely.union_all([affinity.translate(shape, shift) & world for shift in (-360, 0, 360)])
