"""Medians, spreads and shares with 95% intervals, which assume nothing about the shape of the times."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from heliroute.grid import Floats

_Z = 1.96


class Interval(NamedTuple):
    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Sample:
    values: Floats
    cut: NDArray[np.bool_] | None = None
    """Which were cut short, and so say only that the whole would have been longer."""

    def __len__(self) -> int:
        return len(self.values)

    @property
    def whole(self) -> int:
        """How many were not cut short."""
        return len(self._curve[0])

    @cached_property
    def _curve(self) -> tuple[Floats, Floats, Floats]:
        """The whole values in order, the share below each (Kaplan and Meier), and Greenwood's sum."""
        order = np.argsort(self.values, kind="stable")
        whole = np.ones(len(self), np.bool_) if self.cut is None else ~self.cut[order]
        left = np.arange(len(self), 0, -1)[whole]
        longer = np.cumprod(1 - 1 / left)
        below = 1 - (longer + np.concatenate([[1], longer])[:-1]) / 2
        return self.values[order][whole], below, np.cumsum(1 / left**2)

    def quantile(self, share: float) -> Interval:
        values, below, greenwood = self._curve
        margin = _Z * (1 - share) * math.sqrt(np.interp(share, below, greenwood))
        return Interval(*np.interp([share, share - margin, share + margin], below, values).tolist())

    @property
    def median(self) -> Interval:
        return self.quantile(0.5)

    @property
    def spread(self) -> Interval:
        """The 90th percentile over the median. The errors of those two have a correlation of a third."""
        top, middle = (np.log(np.maximum(self.quantile(share), 1e-9)).tolist() for share in (0.9, 0.5))

        def margin(a: float, b: float) -> float:
            return math.sqrt(a * a + b * b - 2 * abs(a * b) / 3)

        ratio = top[0] - middle[0]
        low = ratio - margin(top[0] - top[1], middle[2] - middle[0])
        high = ratio + margin(top[2] - top[0], middle[0] - middle[1])
        return Interval(*map(math.exp, (ratio, max(low, 0), high)))


def unrounded(minutes: Floats) -> Floats:
    """A log in whole minutes has many equal times. Each such group is spread evenly over its minute.

    Otherwise a median of 5.4 would come out as 5, with an interval of 5 to 5.
    """
    _, group, sizes = np.unique(minutes, return_inverse=True, return_counts=True)
    if len(sizes) < 2 or (minutes % 1 == 0).mean() < 0.9:
        return minutes
    order = np.lexsort((np.random.default_rng(0).random(len(minutes)), minutes))
    rank = np.argsort(order) - (np.cumsum(sizes) - sizes)[group]
    # A few odd rows among times that are otherwise all the same show no rounding.
    return minutes + ((rank + 0.5) / sizes[group] - 0.5) * (sizes.max() < 0.9 * len(minutes))


def share_of(count: int, total: int) -> Interval:
    """With Wilson's interval."""
    centre = (count + _Z**2 / 2) / (total + _Z**2)
    margin = _Z * math.sqrt(count * (total - count) / total + _Z**2 / 4) / (total + _Z**2)
    return Interval(count / total, max(centre - margin, 0) * (count > 0), min(centre + margin, 1))
