"""The reports in force, ordered and judged once, so that a day's rows are found by bisection."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from heliroute.clock import INTERVAL_SECONDS
from heliroute.settings.sky import WeatherSettings
from heliroute.weather.minima import CLOSED, OPEN, REOPENING_MARGIN, UNKNOWN, flyable
from heliroute.weather.reports import DAY, TEMPORARY

Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_OLDEST_FORECAST = 5 * DAY
_KEY_SPAN = 1 << 36
"""A key is a series' number times this, plus a time. Each station has two: observations, and forecasts."""


@dataclass(frozen=True, eq=False)
class Timeline:
    rows: pl.DataFrame
    """The periods in force, by station, kind and time of issue, with their verdicts by day and by night."""
    stations: int
    """How many are listed. The rows of other stations come last, and their ``index`` is this or more."""
    keys: Ints
    columns: dict[str, NDArray[Any]]
    """Each ends in an extra zero, which is what the row number -1, for no report, finds."""

    @classmethod
    def of(cls, feed: pl.DataFrame, stations: tuple[str, ...], settings: WeatherSettings) -> "Timeline":
        rows = _in_force(feed.filter(pl.col("reason").is_null()), stations)
        minima, gusts = settings.minima, settings.max_gust_knots
        verdicts = {
            "day": flyable(minima.day, gusts),
            "night": flyable(minima.night, gusts),
            "clear_by_day": flyable(minima.day, gusts, REOPENING_MARGIN),
            "clear_by_night": flyable(minima.night, gusts, REOPENING_MARGIN),
        }
        rows = rows.with_columns(**verdicts)
        table = rows.select(
            "issued_at",
            "starts_at",
            pl.col("ends_at").fill_null(0),
            pl.col("ceiling_known").fill_null(False),
            *map(_as_state, verdicts),
            is_temporary=pl.col("change").is_in(TEMPORARY).fill_null(False),
            ends_earlier=(pl.col("part") == 0) & (pl.col("is_amended") | pl.col("change").eq_missing("CNL")),
        )
        columns = {column.name: np.pad(column.to_numpy(), (0, 1)) for column in table}
        return cls(rows, len(stations), rows["key"].to_numpy(), columns)

    def issued_at(self, rows: Ints) -> Ints:
        return self.columns["issued_at"][rows]

    def judged(self, rows: Ints, dark: Bools) -> NDArray[np.int8]:
        """UNKNOWN, OPEN or CLOSED."""
        return np.where(dark, self.columns["night"][rows], self.columns["day"][rows])

    def has_margin(self, rows: Ints, dark: Bools) -> Bools:
        return (
            np.where(dark, self.columns["clear_by_night"][rows], self.columns["clear_by_day"][rows]) == OPEN
        )

    def latest(self, moments: Any, *, forecasts: bool = False) -> Ints:
        """``[station, moment]``: the last row that was issued by then, or -1."""
        after = self._issued_by(moments, forecasts)
        return np.where(after > self._issued_by(0, forecasts), after - 1, -1)

    def observations(self, starts: Ints, known_at: float) -> Ints:
        """``[station, interval]``. An observation takes effect in the interval in which it was made."""
        return self.latest(np.minimum(starts + INTERVAL_SECONDS - 1, known_at))

    def forecasts(self, starts: Ints, dark: Bools, known_at: float) -> tuple[Ints, Ints]:
        """``[station, interval]``: the prevailing row, and a temporary row that is below the minima; or -1.

        A TAF replaces earlier ones while it is valid, and an amendment or a cancellation does so for good.
        """
        bounds = self._issued_by([starts[0] - _OLDEST_FORECAST, min(known_at, starts[-1] + DAY)], True)
        own = [np.arange(first, end) for first, end in bounds]
        rows = np.concatenate([np.arange(0), *own])
        stations = np.repeat(np.arange(len(own)), [len(found) for found in own])
        middles = starts + INTERVAL_SECONDS // 2
        opens, closes = (
            np.searchsorted(middles, self.columns[name][rows]) for name in ("starts_at", "ends_at")
        )
        ends_earlier, is_temporary = self.columns["ends_earlier"][rows], self.columns["is_temporary"][rows]
        by_day, by_night = self.columns["day"][rows] == CLOSED, self.columns["night"][rows] == CLOSED
        matters = ((opens < closes) & (~is_temporary | by_day | by_night)) | ends_earlier
        columns = rows, stations, opens, closes, ends_earlier, is_temporary, by_day, by_night
        prevailing, temporary = np.full((2, *dark.shape), -1)
        for row, station, first, end, is_final, is_over, day, night in zip(
            *(column[matters].tolist() for column in columns), strict=True
        ):
            if is_over:
                temporary[station, first:end][np.where(dark[station, first:end], night, day)] = row
            else:
                replaced = np.s_[station, first : None if is_final else end]
                prevailing[replaced] = temporary[replaced] = -1
                prevailing[station, first:end] = row
        return prevailing, temporary

    def _issued_by(self, moments: Any, forecasts: bool) -> Ints:
        series = 2 * np.arange(self.stations)[:, None] + forecasts
        times = np.clip(moments, 0, _KEY_SPAN - 1).astype(np.int64)
        return np.searchsorted(self.keys, series * _KEY_SPAN + times, side="right")


def _as_state(verdict: str) -> pl.Expr:
    state = pl.when(pl.col(verdict)).then(int(OPEN)).when(~pl.col(verdict)).then(int(CLOSED))
    return state.otherwise(int(UNKNOWN)).cast(pl.Int8).alias(verdict)


def _in_force(rows: pl.DataFrame, stations: tuple[str, ...]) -> pl.DataFrame:
    """Of reports with one station, kind and time, a correction holds, and else the last by file and line."""
    unlisted = sorted(set(rows["station"].unique()) - set(stations))
    index = _positions(rows["station"], [*stations, *unlisted])
    keys = (2 * index + rows["is_forecast"].to_numpy()) * _KEY_SPAN
    keys += rows["issued_at"].to_numpy().clip(1, _KEY_SPAN - 1)
    files = _positions(rows["file"], rows["file"].unique().sort().to_list())
    order = np.lexsort((files, 2 * keys + rows["is_amended"].to_numpy()))
    report = np.cumsum(rows["part"].to_numpy() == 0)[order]
    is_last = np.diff(keys[order], append=-1) != 0
    winner = report[is_last][np.cumsum(is_last) - is_last]
    order = order[report == winner]
    return rows.drop("stamp", "near", "reason", "detail")[order].with_columns(
        key=keys[order], index=index[order]
    )


def _positions(values: pl.Series, names: list[str]) -> Ints:
    return values.cast(pl.Enum(names)).to_physical().to_numpy().astype(np.int64)
