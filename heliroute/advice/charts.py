"""The geometry of the charts that a backtest's report lacks. The template draws them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from heliroute import timezones
from heliroute.grid import Floats

_LEFT, _RIGHT, _TOP, _BOTTOM = 48, 504, 14, 222


@dataclass(frozen=True)
class Curve:
    line: list[tuple[float, float]]
    marks: list[tuple[float, float, str]]
    x_ticks: list[tuple[float, float]]
    """Each place, and its hours."""
    y_ticks: list[tuple[float, float]]

    def is_named_below(self, number: int) -> bool:
        """A mark's name stands on the side away from the nearest other mark, so that no two look swapped."""
        x, y, _ = self.marks[number]
        others = [
            (math.dist((x, y), mark[:2]), mark[1], i) for i, mark in enumerate(self.marks) if i != number
        ]
        return not others or min(others)[1:] < (y, number)


def hours_curve(line: Sequence[tuple[float, float]], marks: Sequence[tuple[float, float, str]]) -> Curve:
    """Assists against airborne hours. Both axes start at nothing, so that no gain looks larger than it is."""
    points = [*line, *(mark[:2] for mark in marks)]
    hours, assists = (_levels(max(point[axis] for point in points)) for axis in (0, 1))

    def x(value: float) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * value / hours[-1], 1)

    def y(value: float) -> float:
        return round(_BOTTOM + (_TOP - _BOTTOM) * value / assists[-1], 1)

    return Curve(
        [(x(a), y(b)) for a, b in sorted(line)],
        [(x(a), y(b), name) for a, b, name in marks],
        [(x(level), level) for level in hours],
        [(y(level), level) for level in assists],
    )


def _levels(highest: float) -> list[float]:
    highest = 1.05 * highest or 1
    power = 10.0 ** math.floor(math.log10(highest / 5))
    step = next(power * n for n in (1, 2, 5, 10) if highest / (power * n) <= 6)
    return [step * n for n in range(math.ceil(highest / step) + 1)]


def by_hour_of_week(rows: pl.DataFrame) -> tuple[Floats, Floats]:
    """``[weekday, hour]`` on the local clock: the incidents, and their assists."""
    local = timezones.wall_times(rows["occurred_at"])
    hour = 24 * (local.dt.weekday().to_numpy().astype(np.int64) - 1) + local.dt.hour().to_numpy()
    incidents = np.bincount(hour, minlength=168).astype(np.float64)
    assists = np.bincount(hour, rows["success"].to_numpy(), 168).astype(np.float64)
    return incidents.reshape(7, 24), assists.reshape(7, 24)
