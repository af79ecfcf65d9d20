"""Turns the intensity cube into the few periods and classes that a map can show."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from heliroute.clock import INTERVAL_MINUTES
from heliroute.export.colours import FORECAST_COLOURS
from heliroute.grid import Floats, Grid
from heliroute.view import DayView


@dataclass(frozen=True, eq=False)
class Heat:
    edges: list[int]
    """The interval at which each period starts, and the day's end."""
    rates: Floats
    """``[period, cell]``, in expected weighted incidents an hour."""
    breaks: list[float]
    """The rates at which one colour gives way to the next. They hold for all periods."""

    @classmethod
    def of(cls, view: DayView, period_intervals: int) -> "Heat":
        edges = [*range(0, view.clock.intervals, period_intervals), view.clock.intervals]
        means = [view.intensity[a:b].mean(axis=0, dtype=np.float64) for a, b in pairwise(edges)]
        rates = np.array(means) * (60 / INTERVAL_MINUTES)
        return cls(edges, rates, _breaks(rates))

    @property
    def classes(self) -> NDArray[np.intp]:
        """``[period, cell]`` indexes into the forecast's colours."""
        return np.searchsorted(self.breaks, self.rates, side="right")


def _breaks(rates: Floats) -> list[float]:
    """Round numbers in steps of about two, so that the darkest class holds the busiest cells."""
    top = float(np.quantile(rates[rates > 0], 0.997)) if rates.any() else 1.0
    decade = math.floor(math.log10(top))
    steps = (float(f"{digit}e{power}") for power in range(decade - 3, decade + 1) for digit in (1, 2, 5))
    return [step for step in steps if step <= top][1 - len(FORECAST_COLOURS) :]


def land_outline(grid: Grid, land: NDArray[np.bool_] | None) -> NDArray[np.bool_]:
    """The cells to draw as land, with small gaps closed.

    A mask of scattered cells shows where the data is and not where the coast is, so then all cells count.
    """
    if land is not None:
        closed = np.append(land, False)  # the extra cell answers for -1, beyond the border
        if land.any() and closed[grid.neighbours[land]].mean() >= 0.7:
            for _ in range(3):
                closed[:-1] |= closed[grid.neighbours].sum(axis=1) >= 5
            return closed[:-1]
    return np.ones(len(grid), dtype=np.bool_)
