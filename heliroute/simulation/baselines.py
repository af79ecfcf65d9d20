"""The plain forecasts that a model has to beat. Each is a table ``[part of the day, cell]`` in any unit."""

from collections.abc import Callable

import numpy as np

from heliroute.forecast.history import SLOTS, SLOTS_PER_HOUR, UNTIMED, History
from heliroute.grid import Floats, Grid

_KDE_PARTS = 96
"""The density's raster has a row for each quarter of an hour."""


def uniform(past: History, grid: Grid) -> Floats:
    """``[1, cell]``: the same everywhere and at all times."""
    return np.ones((1, len(grid)))


def counts(past: History, grid: Grid) -> Floats:
    """Each cell's share of all earlier incidents, times each hour's share.

    Counting by cell and hour at once would be far sparser. The Good-Turing estimate of the share that falls
    in cells not seen before is spread over the region, and every hour starts with one incident.
    """
    weight, timed = past.weight / past.weight.mean(), past.slot != UNTIMED
    unseen = (np.count_nonzero(np.bincount(past.cell) == 1) + 1) / (len(past) + 2)
    by_cell = (1 - unseen) * np.bincount(past.cell, weight, len(grid)) / len(past) + unseen / len(grid)
    by_hour = np.bincount(past.slot[timed] // SLOTS_PER_HOUR, weight[timed], 24) + 1
    return by_hour[:, None] * by_cell


def kernel_density(past: History, grid: Grid) -> Floats:
    """A Gaussian density over east, north and time of day, with Scott's bandwidth on each axis."""
    from scipy.ndimage import gaussian_filter

    timed = past.slot != UNTIMED
    rows, parts = (timed, _KDE_PARTS) if timed.any() else (~timed, 1)
    cell, weight = past.cell[rows], past.weight[rows]
    # Hexagon centres lie on a rectangular raster of columns and half rows.
    column, half_row = grid.x - grid.x.min(), 2 * grid.y - grid.x
    half_row -= half_row.min()
    axes = (np.maximum(past.slot[rows].astype(np.int64), 0) * parts // SLOTS, column[cell], half_row[cell])
    shape = (parts, column.max() + 1, half_row.max() + 1)
    raster = np.bincount(np.ravel_multi_index(axes, shape), weight, np.prod(shape)).reshape(shape)

    dimensions = 3 if timed.any() else 2
    scott = (weight.sum() ** 2 / (weight**2).sum()) ** (-1 / (dimensions + 4))
    deviations = (axis - np.average(axis, weights=weight) for axis in axes)
    bandwidths = [scott * np.sqrt(np.average(deviation**2, weights=weight)) for deviation in deviations]
    return gaussian_filter(raster, bandwidths, mode=("wrap", "constant", "constant"))[:, column, half_row]


BASELINES: dict[str, Callable[[History, Grid], Floats]] = {
    "uniform": uniform,
    "counts": counts,
    "kde": kernel_density,
}
