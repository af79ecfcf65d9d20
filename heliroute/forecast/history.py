"""The incidents as arrays, in the order in which they became known."""

import datetime as dt
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from heliroute import timezones
from heliroute.clock import INTERVAL_MINUTES, DayClock
from heliroute.grid import Floats, Grid, Ints
from heliroute.settings import Settings
from heliroute.store.formats import damaged, read_parquet

SLOTS = 24 * 60 // INTERVAL_MINUTES
"""A *slot* is an interval on the local clock, counted from midnight. Every day has the same 720."""
SLOTS_PER_HOUR = SLOTS // 24
UNTIMED = -1
"""The slot of an incident without a time of day."""

_EPOCH = dt.date(1970, 1, 1)
_COLUMNS = ("known_at", "day", "month", "slot", "cell", "weight", "spread", "kind")
_USED = ("occurred_at", "latitude", "longitude", "weight", "x", "y", "time_known", "place")
_FLAGS = ("day_known", "in_period")
"""Columns of the incident table that older tables lack. They are then true of every row."""


def day_number(day: dt.date) -> int:
    """Days since 1 January 1970."""
    return (day - _EPOCH).days


def date_of(day: int) -> dt.date:
    """The date of a day number."""
    return _EPOCH + dt.timedelta(days=int(day))


def read_incidents(path: Path) -> pl.DataFrame:
    """The columns of a stored incident table that the forecast, the maps and the simulation use."""
    with path.open("rb") as file, suppress(pl.exceptions.PolarsError):
        flags = [name for name in (*_FLAGS, "kind") if name in pl.read_parquet_schema(file)]
        return read_parquet(path, [*_USED, *flags])
    raise damaged(path)


def kind_numbers(incidents: pl.DataFrame, settings: Settings) -> pl.Expr:
    """Each row's place among the site's kinds.

    The last takes the rows of a table from before they were set.
    """
    last = len(settings.kind_names) - 1
    if not last or "kind" not in incidents.columns:
        return pl.repeat(last, pl.len(), dtype=pl.Int8)
    numbers = {name: number for number, name in enumerate(settings.kind_names)}
    return pl.col("kind").replace_strict(numbers, default=last, return_dtype=pl.Int8)


def weekday_of(day: NDArray[np.integer]) -> NDArray[np.integer]:
    """0 for Monday, from day numbers."""
    return (day + _EPOCH.weekday()) % 7


@dataclass(frozen=True, eq=False)
class History:
    """One entry per incident on the grid. The order is canonical: no file or row order shows through."""

    known_at: Ints
    """Epoch seconds, rising: when it occurred, or else the last second of its date or month."""
    day: NDArray[np.int32]
    """Its planning day, in days since 1970. Without a time, the planning day that holds noon of its date."""
    month: NDArray[np.int32]
    """That day's month, in months since January 1970."""
    slot: NDArray[np.int16]
    """Its time on the local clock, or ``UNTIMED``."""
    cell: NDArray[np.int32]
    weight: Floats
    _whole: "History | None" = field(default=None, repr=False)
    spread: NDArray[np.int8] = field(default_factory=lambda: np.ones(0, np.int8))
    """The days over which it counts toward the volume, up to its ``day``.

    That is 1; or the length of the month that it is dated by, which it is put at the end of; or 0 for an
    older offence from a day that the exports don't cover.
    """
    kind: NDArray[np.int8] = field(default_factory=lambda: np.zeros(0, np.int8))
    """Its kind of call, counted from the most urgent."""
    kinds: int = 1
    """How many kinds the site has."""

    def __post_init__(self) -> None:
        if not len(self.kind):
            object.__setattr__(self, "kind", np.zeros(len(self), np.int8))
        if not len(self.spread):
            object.__setattr__(self, "spread", np.ones(len(self), np.int8))

    @classmethod
    def of(cls, incidents: pl.DataFrame, grid: Grid, settings: Settings) -> "History":
        """From the rows of the incident table. Those outside the grid are left out."""
        cell = grid.cell_of(incidents["x"].to_numpy(), incidents["y"].to_numpy())
        moment = pl.col("occurred_at")
        local = pl.lit(timezones.wall_times(incidents["occurred_at"], settings.timezone))
        dated, in_period = (pl.col(name) if name in incidents.columns else pl.lit(True) for name in _FLAGS)
        by_month = "day_known" in incidents.columns and not incidents["day_known"].all()
        last_day = pl.when(dated).then(local).otherwise(local.dt.month_end()) if by_month else local
        rows = (
            incidents.select(
                second=moment.dt.epoch("ms") // 1000,
                date=last_day.dt.date().cast(pl.Int32),
                slot=(local.dt.hour().cast(pl.Int16) * 60 + local.dt.minute()) // INTERVAL_MINUTES,
                timed="time_known",
                exact=pl.col("time_known") & dated,
                spread=pl.when(dated).then(in_period.cast(pl.Int8)).otherwise(last_day.dt.day()),
                weight=pl.col("weight").cast(pl.Float64),
                kind=kind_numbers(incidents, settings),
            )
            .with_columns(cell=cell)
            .filter(pl.col("cell") >= 0)
        )
        exact, second, date = pl.col("exact"), pl.col("second"), pl.col("date")
        rows = (
            rows.join(_calendar(rows["date"].unique().to_list(), settings), on="date")
            .select(
                known_at=pl.when(exact).then(second).otherwise(pl.col("date_ends") - 1),
                day=date
                - pl.when(exact)
                .then(second < pl.col("day_starts"))
                .otherwise(settings.day_starts_at > dt.time(12))
                .cast(pl.Int32),
                slot=pl.when("timed").then("slot").otherwise(UNTIMED).cast(pl.Int16),
                cell="cell",
                weight="weight",
                spread="spread",
                kind="kind",
            )
            .sort("known_at", "slot", "cell", "weight", "spread", "kind")
        )
        date = pl.col("day").cast(pl.Date)
        rows = rows.with_columns(month=(date.dt.year() - _EPOCH.year) * 12 + date.dt.month() - 1)
        columns = {name: rows[name].to_numpy() for name in _COLUMNS}
        return cls(**columns, _whole=None, kinds=len(settings.kind_names))

    def __len__(self) -> int:
        return len(self.known_at)

    def before(self, epoch_seconds: int) -> "History":
        """What was known before a moment, without copying."""
        rows = slice(int(np.searchsorted(self.known_at, epoch_seconds)))
        whole = self if self._whole is None else self._whole
        return self.only(rows, whole)

    def only(self, rows: slice | NDArray[np.bool_], whole: "History | None" = None) -> "History":
        """Some of the rows. ``whole`` is a history that starts with them."""
        columns = {name: getattr(self, name)[rows] for name in _COLUMNS}
        return History(**columns, _whole=whole, kinds=self.kinds)

    def with_weight(self) -> "History":
        """Without the incidents of weight 0, which tell a forecast nothing."""
        rows = self.weight > 0
        return self if rows.all() else self.only(rows)

    def digest(self) -> str:
        """Changes when any row held here does. After the first call, it is free for every ``before``."""
        whole = self if self._whole is None else self._whole
        rows = f"{len(self)}-{int(whole._running_hash[len(self) - 1]) if len(self) else 0:016x}"
        return rows if self.kinds == 1 else f"{rows}-{self.kinds}"

    @cached_property
    def _running_hash(self) -> NDArray[np.uint64]:
        """Running sums of row hashes. Each column passes through the mixing function of SplitMix64."""
        hashes = np.zeros(len(self), dtype=np.uint64)
        slot = self.slot + (self.spread - 1 + 64 * self.kind.astype(np.int32)) * 2 * SLOTS
        for column in (self.known_at, self.day, slot, self.cell, self.weight.view(np.int64)):
            hashes += column.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
            for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
                hashes ^= hashes >> np.uint64(shift)
                hashes *= np.uint64(factor)
        return np.cumsum(hashes, out=hashes)


def _calendar(dates: list[int], settings: Settings) -> pl.DataFrame:
    """For each date, the epoch seconds at which its planning day starts and at which the date ends."""
    days = [date_of(date) for date in dates]
    return pl.DataFrame(
        {
            "date": dates,
            "day_starts": [DayClock.of(settings, day).start for day in days],
            "date_ends": [DayClock(day, settings.timezone).end for day in days],
        },
        schema={"date": pl.Int32, "day_starts": pl.Int64, "date_ends": pl.Int64},
    )
