"""No-fly zones (the paper's "other air traffic"), read from GeoJSON."""

import datetime as dt
import json
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from heliroute.clock import DayClock
from heliroute.duty import daily_periods
from heliroute.errors import InputError
from heliroute.fleet.rules import closed_cells
from heliroute.grid import Grid, Ints
from heliroute.limits import require_within
from heliroute.plan import NoFlyZone
from heliroute.settings.base import parse_period
from heliroute.settings.load import decode_text
from heliroute.site import Site

__all__ = ["closed_cells", "load_zones", "stray_zone_notices"]

_CLOCK_TIME = re.compile(r"[\d:]+")


def load_zones(site: Site, grid: Grid, clock: DayClock) -> tuple[NoFlyZone, ...]:
    """The zones that are closed at some time of this day."""
    name = site.settings.routing.no_fly_zones
    if name is None:
        return ()
    try:
        content = json.loads(decode_text((site.root / name).read_bytes()))
        features = content["features"] if content["type"] == "FeatureCollection" else [content]
    except OSError as error:
        raise InputError(
            f"routing.no_fly_zones = {name!r} can't be read: {error.strerror}. Correct the path."
        ) from None
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{name} is not GeoJSON ({error}). Save it as a FeatureCollection of polygons."
        ) from None
    require_within("zones", len(features or ()), name)
    zones = []
    for number, feature in enumerate(features or (), start=1):
        try:
            zones.append(_zone(feature, number, grid, clock))
        except (ValueError, KeyError, TypeError, AttributeError, shapely.errors.ShapelyError) as error:
            raise InputError(f"{name}, feature {number}: {error}. Correct that feature.") from None
    return tuple(zone for zone in zones if zone.periods)


def stray_zone_notices(zones: Sequence[NoFlyZone]) -> list[str]:
    """A national file has many zones elsewhere, so only a day with none in the region is suspect."""
    if not zones or any(len(zone.cells) for zone in zones):
        return []
    return ["No no-fly zone of this day touches the region. GeoJSON gives longitude first; check the order."]


def _zone(feature: dict[str, Any], number: int, grid: Grid, clock: DayClock) -> NoFlyZone:
    properties = {key.strip().lower(): value for key, value in (feature.get("properties") or {}).items()}
    outline = feature.get("geometry", feature)
    if not outline or outline.get("type") not in ("Polygon", "MultiPolygon"):
        raise ValueError("a no-fly zone must be a Polygon or a MultiPolygon")
    geometry = shapely.make_valid(shapely.force_2d(shape(outline)), method="structure", keep_collapsed=False)
    west, south, east, north = geometry.bounds
    if not (-180 <= west <= east <= 180 and -90 <= south <= north <= 90):
        raise ValueError("the polygon needs an area, and coordinates in WGS84 longitude and latitude")
    name = str(properties.get("name") or f"zone {number}")
    periods = _periods(properties, clock)
    dated = not _CLOCK_TIME.fullmatch(str(properties.get("start") or "0").strip())
    # Most dated zones of a long file concern other days.
    return NoFlyZone(name, geometry, _touched(geometry, grid) if periods else grid.x[:0], periods, dated)


def _touched(geometry: Any, grid: Grid) -> Ints:
    """A hop stays inside its two hexagons, so closing these keeps whole routes out of the zone."""
    flat = shapely.transform(
        shapely.segmentize(geometry, 0.05),
        lambda points: np.column_stack(grid.lattice.project(*points.T[::-1])),
    )
    shapely.prepare(flat)
    return np.flatnonzero(shapely.intersects(flat, shapely.polygons(np.stack(grid.corner_metres(), axis=-1))))


def _periods(properties: dict[str, Any], clock: DayClock) -> tuple[tuple[int, int], ...]:
    """``hours``, or ``start`` and ``end`` as clock times, repeat daily. With dates they hold once."""
    start, end, hours = (properties.get(key) or None for key in ("start", "end", "hours"))
    if (start is None) != (end is None):
        raise ValueError("give both start and end, or neither")
    daily = re.split(r"\s*[,;]\s*", hours.strip()) if isinstance(hours, str) else list(hours or ())
    opens, closes = -math.inf, math.inf
    if start is not None and _CLOCK_TIME.fullmatch(str(start).strip()):
        daily.append(f"{start}-{end}")
    elif start is not None:
        opens, closes = clock.position(_moment(start, dt.time.min)), clock.position(_moment(end, dt.time.max))
        if closes <= opens:
            raise ValueError("end must come after start")
    recurring = (period for text in daily for period in daily_periods(*parse_period(str(text)), clock))
    spans = [(period.start, period.end) for period in recurring] or [(opens, closes)]
    clipped = ((max(first, opens, 0), min(last, closes, clock.intervals)) for first, last in spans)
    return tuple(sorted((math.floor(first), math.ceil(last)) for first, last in clipped if first < last))


def _moment(text: Any, time_of_bare_date: dt.time) -> dt.datetime:
    text = str(text).strip()
    try:
        if len(text) == len("YYYY-MM-DD"):
            return dt.datetime.combine(dt.date.fromisoformat(text), time_of_bare_date)
        return dt.datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(
            f'{text!r} is not a time; write "18:00", "2026-03-03" or "2026-03-03 18:00"'
        ) from None
