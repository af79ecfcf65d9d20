"""Whether a crew has acknowledged the orders that it has now."""

import datetime as dt
import math
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import polars as pl

from heliroute.clock import INTERVAL_SECONDS
from heliroute.errors import InputError
from heliroute.export.files import LEGS_FILE
from heliroute.facts.entry import Entry
from heliroute.store.formats import read_json, read_parquet
from heliroute.work.live_day import LiveDay
from heliroute.work.plan_files import PLAN_FILE, WAYPOINTS_FILE

_HANDOVER_INTERVALS = 30
"""A crew may acknowledge this long before its shift, unless another has the helicopter then."""


def orders_id(day: dt.date, revision: int) -> str:
    return f"{day}/{revision}"


def is_acknowledged(live: LiveDay, helicopter: str, marks: Sequence[Entry], now: float) -> bool:
    """Its latest acknowledgement holds for as long as later revisions leave what is ahead of it alone."""
    clock, rules = live.clock, live.rules
    own = [
        m for m in marks if m.kind == "acknowledged" and m.subject == helicopter and m.withdrawn_at is None
    ]
    revisions = [
        (int(m.orders.partition("/")[2]), m.at)
        for m in own
        if m.orders and m.orders.startswith(f"{clock.day}/")
    ]
    shifts = [period for _, period in rules.shifts[rules.number[helicopter]]]
    began = max(
        (p.start for p in shifts if clock.start + INTERVAL_SECONDS * p.start <= now), default=-math.inf
    )
    since = clock.start + INTERVAL_SECONDS * max(
        [began - _HANDOVER_INTERVALS, *(min(p.end, began) for p in shifts if p.start < began)]
    )
    seen = max((number for number, at in revisions if at >= since), default=None)
    return seen is not None and has_same_orders(live, helicopter, seen, now)


def has_same_orders(live: LiveDay, helicopter: str, revision: int, now: float) -> bool:
    """Whether an earlier revision has the waypoints, legs and calls of the one in force, from a moment on."""
    folder, time = live.revision.folder, (now - live.clock.start) / INTERVAL_SECONDS

    def ahead(own: Path) -> tuple[list[tuple[Any, ...]], list[tuple[Any, ...]]]:
        points, calls = _orders_in(own, own.stat().st_mtime_ns)
        return (
            [point for point in points if point[0] == helicopter and point[1] >= now],
            [call for call in calls if call[0] == helicopter and call[1] >= time],
        )

    try:
        return revision == live.revision.number or ahead(folder.with_name(f"{revision:04}")) == ahead(folder)
    except (OSError, InputError):  # it has been pruned
        return False


@lru_cache(maxsize=32)
def _orders_in(folder: Path, _modified: int) -> tuple[list[tuple[Any, ...]], list[tuple[Any, ...]]]:
    points = read_parquet(folder / WAYPOINTS_FILE).select("helicopter", pl.col("at").dt.epoch("s"), "x", "y")
    ends = "helicopter", pl.col("ends_at").dt.epoch("s") - 1, "kind", "latitude", "longitude", "radius_nm"
    legs = read_parquet(folder / LEGS_FILE).select(ends)
    progress = read_json(folder / PLAN_FILE).get("progress") or {}
    calls = [
        (own["helicopter"], scene["last"], own.get("call", ""), scene.get("position"), scene["note"])
        for own in progress.get("forced", ())
        if (scene := own["scene"])
    ]
    return [*sorted(points.rows()), *sorted(legs.rows())], calls
