"""The one source of UTC offsets.

The system, Polars and DuckDB each bring their own zone rules, of different ages, and they disagree wherever a
government has changed its clocks lately. So a zoned column is trusted only for its instants, and every local
time is worked out here. Never call ``to_dicts``, ``dt.hour``, ``dt.date`` or ``dt.strftime`` on one directly.
"""

import datetime as dt
import re
import zoneinfo
from bisect import bisect_left
from functools import cache, lru_cache
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

import tzdata  # type: ignore[import-untyped]

if TYPE_CHECKING:
    import polars as pl

_DAY = 86_400
_SPAN = 512 * _DAY
"""Clock changes are looked up, and remembered, for this many seconds at a time."""
_EARLIEST, _LATEST = -70 * 365 * _DAY, 330 * 365 * _DAY
"""Columns keep the offset of 1900 before that year, and that of 2300 after it."""
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_PER_SECOND = {"ms": 10**3, "us": 10**6, "ns": 10**9}


class _PackagedZone(ZoneInfo):
    def __reduce__(self) -> tuple[Any, ...]:
        # A zone that was read from an open file can't otherwise be sent to another process.
        return zone, (self.key,)


@cache
def _system_version() -> str:
    """The release of the system's rules, such as ``2025b``. Empty if it has none, or does not say."""
    for folder in zoneinfo.TZPATH:
        for name in ("tzdata.zi", "+VERSION"):
            if (path := Path(folder, name)).is_file():
                with path.open(encoding="ascii", errors="replace") as file:
                    found = re.search(r"\d{4}[a-z]+", file.readline())
                return found[0] if found else ""
    return ""


def rules_version() -> str:
    """The release of the rules in use: that of the ``tzdata`` package, unless the system's is newer."""
    return max(_system_version(), tzdata.IANA_VERSION)


def child_environment() -> dict[str, str]:
    """Variables that make another Python program, such as Dagster's daemon, use the same rules."""
    return {"PYTHONTZPATH": ""} if rules_version() == tzdata.IANA_VERSION else {}


@cache
def zone(name: str) -> ZoneInfo:
    """The zone with an IANA name. Raises what ``ZoneInfo`` raises if there is none."""
    if rules_version() != tzdata.IANA_VERSION:
        return ZoneInfo(name)
    package = resources.files(tzdata)
    if name not in package.joinpath("zones").read_text(encoding="ascii").split():
        # Names that only the system has, such as "posix/Europe/Paris".
        return ZoneInfo(name)
    with package.joinpath("zoneinfo", *name.split("/")).open("rb") as file:
        return _PackagedZone.from_file(file, key=name)


def rows(table: "pl.DataFrame", timezone: str | None = None) -> list[dict[str, Any]]:
    """As ``table.to_dicts()``, with each zoned time in ``timezone``, or else in its column's own zone."""
    import polars as pl

    zones = {
        name: zone(timezone or dtype.time_zone)
        for name, dtype in table.schema.items()
        if isinstance(dtype, pl.Datetime) and dtype.time_zone
    }
    records = table.with_columns(table[name].dt.epoch("us") for name in zones).to_dicts()
    for record in records:
        for name, local in zones.items():
            if record[name] is not None:
                record[name] = (_EPOCH + dt.timedelta(microseconds=record[name])).astimezone(local)
    return records


def wall_times(moments: "pl.Series", timezone: str | None = None) -> "pl.Series":
    """What the local clock shows at each zoned time. The result has no zone, so ``dt`` is safe on it."""
    import polars as pl

    assert isinstance(moments.dtype, pl.Datetime)
    unit, ticks = moments.dtype.time_unit, moments.to_physical()
    shift = offsets(ticks // _PER_SECOND[unit], timezone or moments.dtype.time_zone or "UTC")
    return (ticks + shift * _PER_SECOND[unit]).cast(pl.Datetime(unit))


def iso_texts(moments: "pl.Series", timezone: str | None = None) -> "pl.Series":
    """Each zoned time as ``2026-03-03T21:00:00+01:00``."""
    import polars as pl

    local = wall_times(moments, timezone)
    shift = local.dt.epoch("s") - moments.dt.epoch("s")
    suffixes = {
        seconds: f"{'-' if seconds < 0 else '+'}{abs(seconds) // 3600:02}:{abs(seconds) // 60 % 60:02}"
        for seconds in shift.drop_nulls().unique()
    }
    suffix = shift.replace_strict(suffixes, default=None, return_dtype=pl.String)
    return local.dt.strftime("%Y-%m-%dT%H:%M:%S") + suffix


def zoned(epoch_seconds: "pl.Series", timezone: str) -> "pl.Series":
    """Epoch seconds as a column that is labelled with a zone."""
    import polars as pl

    instants = (epoch_seconds.cast(pl.Int64) * 1_000_000).cast(pl.Datetime("us", "UTC"))
    return instants.dt.convert_time_zone(timezone)


def offsets(epoch_seconds: "pl.Series", timezone: str) -> "pl.Series":
    """The seconds by which the local clock is ahead of UTC at each instant."""
    return _look_up(epoch_seconds, timezone, on_wall=False)


def instants(wall_seconds: "pl.Series", timezone: str) -> "pl.Series":
    """Epoch seconds of local clock readings, which are given as seconds since 1970 on that clock.

    A reading that a clock change repeats means its first occurrence. One that it skips is read with the
    offset from before the change.
    """
    return wall_seconds - _look_up(wall_seconds, timezone, on_wall=True)


def _look_up(seconds: "pl.Series", timezone: str, *, on_wall: bool) -> "pl.Series":
    import numpy as np
    import polars as pl

    if not seconds.count():
        return seconds.cast(pl.Int64)
    values = seconds.fill_null(strategy="min").to_numpy()
    first, last = np.clip([values.min() - _DAY, values.max() + _DAY], _EARLIEST, _LATEST).tolist()
    spans = range(first // _SPAN, last // _SPAN + 1)
    changes = [change for span in spans for change in _changes(timezone, span)]
    shifts = np.array([_offset(timezone, spans[0] * _SPAN), *(after for _, after in changes)], np.int64)
    starts = np.array([at for at, _ in changes], np.int64)
    if on_wall:
        starts += np.maximum(shifts[:-1], shifts[1:])
    found = pl.Series(seconds.name, shifts[np.searchsorted(starts, values, side="right")])
    return found.set(seconds.is_null(), None) if seconds.has_nulls() else found


def _offset(timezone: str, epoch_seconds: int) -> int:
    local = (_EPOCH + dt.timedelta(seconds=epoch_seconds)).astimezone(zone(timezone))
    return round((local.utcoffset() or dt.timedelta()).total_seconds())


@lru_cache(maxsize=4096)
def _changes(timezone: str, span: int) -> list[tuple[int, int]]:
    """The instant of each clock change in a span, and the offset from then on. No day has two."""
    changes, before = [], _offset(timezone, span * _SPAN)
    for end in range(span * _SPAN + _DAY, (span + 1) * _SPAN + 1, _DAY):
        if (after := _offset(timezone, end)) != before:
            day = range(end - _DAY, end + 1)
            changes.append(
                (day[bisect_left(day, True, key=lambda at: _offset(timezone, at) == after)], after)
            )
            before = after
    return changes
