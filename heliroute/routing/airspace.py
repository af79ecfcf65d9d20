"""No-fly zones (the paper's "other air traffic"): which published zones close which hexagons, and when."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from heliroute.airspace.zone import PublishedZone, ZoneFile, class_code, some_of
from heliroute.clock import DayClock
from heliroute.duty import daily_periods
from heliroute.errors import InputError
from heliroute.fleet.rules import closed_cells
from heliroute.grid import Grid, Ints
from heliroute.limits import require_within
from heliroute.plan import AIRSPACE, NoFlyZone
from heliroute.settings.sky import Airspace
from heliroute.site import Site

__all__ = [
    "ZoneCounts",
    "cells_under",
    "closed_cells",
    "load_zones",
    "stray_zone_notices",
    "zone_counts",
    "zone_notices",
]

_MARGIN_DEGREES = 1
"""More than any hexagon reaches past its centre."""


@dataclass(frozen=True)
class ZoneCounts:
    """What became of the records of one file. ``read`` is the sum of the four counts after it."""

    file: str
    in_file: int
    read: int
    other_class: int
    too_high: int
    outside: int
    used: int
    """In the region, whether or not they are closed on a given day."""


@dataclass(frozen=True)
class _Selection:
    zones: tuple[tuple[PublishedZone, Ints], ...]
    counts: ZoneCounts
    warnings: tuple[str, ...]


def load_zones(site: Site, grid: Grid, clock: DayClock) -> tuple[NoFlyZone, ...]:
    """The zones in the region that are closed at some time of this day.

    A zone that lies in the region only with latitude and longitude exchanged comes too, without cells.
    """
    return tuple(
        NoFlyZone(zone.name, zone.geometry, cells, periods, bool(zone.windows))
        for selection in _selections(site, grid)
        for zone, cells in selection.zones
        if (periods := _periods(zone, clock, selection.counts.file))
    )


def zone_counts(site: Site, grid: Grid) -> list[ZoneCounts]:
    return [selection.counts for selection in _selections(site, grid)]


def zone_notices(site: Site, grid: Grid) -> list[str]:
    """The counts of each file that is not used whole, and what could not be used in it."""
    notices = []
    for selection in _selections(site, grid):
        if selection.counts.used < selection.counts.in_file:
            notices.append(_in_words(selection.counts, site.settings.airspace))
        notices += selection.warnings
    return notices


def stray_zone_notices(zones: Sequence[NoFlyZone]) -> list[str]:
    """A national file has many zones elsewhere, so only a day with none in the region is suspect."""
    zones = [zone for zone in zones if zone.cause == AIRSPACE]
    if not zones or any(len(zone.cells) for zone in zones):
        return []
    return ["No no-fly zone of this day touches the region. GeoJSON gives longitude first; check the order."]


def _in_words(counts: ZoneCounts, airspace: Airspace) -> str:
    left_out = {
        "with no area, such as colour settings and labels": counts.in_file - counts.read,
        "of a class that is not in airspace.classes": counts.other_class,
        f"with a floor of {airspace.below_feet:,.0f} ft or more": counts.too_high,
        "outside the region": counts.outside,
    }
    reasons = "; ".join(f"{count:,} {reason}" for reason, count in left_out.items() if count)
    return f"{counts.file}: {counts.used:,} of {counts.in_file:,} records are used. Left out: {reasons}."


def _selections(site: Site, grid: Grid) -> list[_Selection]:
    selections = []
    for name in site.settings.routing.zone_files:
        from heliroute.airspace.files import read_zone_file

        try:
            data = (site.root / name).read_bytes()
        except OSError as error:
            raise InputError(
                f"routing.no_fly_zones = {name!r} can't be read: {error.strerror}. Correct the path."
            ) from None
        selections.append(_select(read_zone_file(data, name), grid, site.settings.airspace))
    source = " with ".join(site.settings.routing.zone_files)
    require_within("zones", sum(selection.counts.used for selection in selections), source)
    return selections


@lru_cache(maxsize=32)
def _select(file: ZoneFile, grid: Grid, airspace: Airspace) -> _Selection:
    """A fault stops the plan, unless the class or the floor shows that its zone would close nothing."""
    closing = set(map(class_code, airspace.classes))
    kept, faults, fates = [], [], Counter[str]()
    for zone in file.zones:
        if zone.classes and not zone.classes & closing:
            fate = "other_class"
        elif zone.floor_feet is not None and zone.floor_feet >= airspace.below_feet:
            fate = "too_high"
        elif zone.fault:
            raise InputError(f"{file.name}, {zone.fault}. Correct that {zone.where.split()[0]}.")
        else:
            cells = cells_under(zone.geometry, grid)
            fate = "used" if len(cells) else "outside"
            if len(cells) or _looks_swapped(zone.geometry, grid):
                kept.append((zone, cells))
        fates[fate] += 1
        if zone.fault:
            faults.append(zone.fault)
    counts = ZoneCounts(
        file.name,
        len(file.zones) + file.other_records,
        len(file.zones),
        *(fates[fate] for fate in ("other_class", "too_high", "outside", "used")),
    )
    warnings = list(file.warnings)
    if faults:
        warnings.append(f"{file.name} has faults in zones that close nothing anyway: {some_of(faults)}.")
    return _Selection(tuple(kept), counts, tuple(warnings))


def _looks_swapped(geometry: Any, grid: Grid) -> bool:
    west, _, east, _ = geometry.bounds
    if max(-west, east) > 90:
        return False
    return len(cells_under(shapely.transform(geometry, lambda points: points[:, ::-1]), grid)) > 0


@lru_cache(maxsize=4)
def _hexagons(grid: Grid) -> Any:
    return shapely.STRtree(shapely.polygons(np.stack(grid.corner_metres(), axis=-1)))


def cells_under(geometry: Any, grid: Grid) -> Ints:
    """A hop stays inside its two hexagons, so closing these keeps whole routes out of the zone."""
    _, south, _, north = geometry.bounds
    if south > grid.latitude.max() + _MARGIN_DEGREES or north < grid.latitude.min() - _MARGIN_DEGREES:
        return grid.x[:0]
    flat = shapely.transform(
        shapely.segmentize(geometry, 0.05),
        lambda points: np.column_stack(grid.lattice.project(*points.T[::-1])),
    )
    return np.sort(_hexagons(grid).query(flat, "intersects"))


def _periods(zone: PublishedZone, clock: DayClock, file: str) -> tuple[tuple[int, int], ...]:
    """Daily hours hold within the zone's dates, or on every day if it has none."""
    recurring = [(p.start, p.end) for hours in zone.daily for p in daily_periods(*hours, clock)]
    periods = []
    for start, end in zone.windows or [(None, None)]:
        opens, closes = (
            clock.position(start) if start else -math.inf,
            clock.position(end) if end else math.inf,
        )
        if closes <= opens:
            raise InputError(f"{file}, {zone.where}: end must come after start. Correct that zone.")
        for first, last in recurring or [(opens, closes)]:
            first, last = max(first, opens, 0), min(last, closes, clock.intervals)
            if first < last:
                periods.append((math.floor(first), math.ceil(last)))
    return tuple(sorted(periods))
