"""Forgetting, and generalization in space and time: lines 2, 3, 12 and 13 of Algorithm 2.

Nothing here calls BLAS, whose sums depend on the number of threads.
"""

import numpy as np
from numpy.typing import NDArray

from heliroute.clock import INTERVAL_MINUTES
from heliroute.forecast.history import SLOTS
from heliroute.grid import Floats, Grid

_ROWS_AT_ONCE = 2048
"""It bounds the memory of the Fourier transform."""
_ROUNDING_NOISE = 1e-12
"""What the transform leaves below this share of a row's peak is set to 0, as it may be negative."""


def kept_share(period: NDArray[np.integer], loss_per_period: float) -> Floats:
    """(1 - α)^age, with age counted from the latest period.

    Counting from the target day instead would scale every weight alike, and underflow after a long silence.
    """
    age = period.max() - period
    return ((1 - loss_per_period) ** np.arange(age.max() + 1))[age]


def daily_loss(half_life_days: float) -> float:
    """The share of its weight that an incident loses each day, for this half-life."""
    return 1 - 0.5 ** (1 / half_life_days)


def time_kernel(sigma_minutes: float) -> Floats:
    """``[slots apart]``: the normal density φ, wrapped round midnight. It sums to 1."""
    minutes = INTERVAL_MINUTES * (np.arange(SLOTS) + SLOTS * np.arange(-8, 8)[:, None])
    kernel = np.exp(-0.5 * (minutes / max(sigma_minutes, 0.01)) ** 2).sum(axis=0)
    return kernel / kernel.sum()


def spread_in_time(mass: Floats, sigma_minutes: float) -> Floats:
    """Line 13 for ``[row, slot]``, in place."""
    spectrum = np.fft.rfft(time_kernel(sigma_minutes)).real
    for first in range(0, len(mass), _ROWS_AT_ONCE):
        rows = mass[first : first + _ROWS_AT_ONCE]
        rows[:] = np.fft.irfft(np.fft.rfft(rows) * spectrum, SLOTS)
        rows[rows < _ROUNDING_NOISE * rows.max(axis=1, keepdims=True)] = 0
    return mass


def space_kernel(near: NDArray[np.int32], distance: Floats, width_cells: float) -> tuple[Floats, Floats]:
    """For `Grid.within`: the kernel ``[k]``, and ``[cell]`` its sum over the cells that are on the grid."""
    kernel = 1 / (1 + distance / width_cells) ** 2
    return kernel, np.einsum("ck,k->c", near >= 0, kernel)


def spread_in_space(
    grid: Grid, cells: NDArray[np.integer], mass: Floats, width_cells: float, radius_cells: float
) -> NDArray[np.float32]:
    """Line 12: from ``mass[i, column]`` in ``cells[i]`` to ``[cell, column]``. No mass leaves the grid."""
    from scipy.sparse import csc_array

    near, distance = grid.within(radius_cells)
    near = near[cells]
    kernel, total = space_kernel(near, distance, width_cells)
    on_grid = near >= 0
    shares = (kernel / total[:, None])[on_grid].astype(np.float32)
    starts = np.concatenate([[0], np.cumsum(on_grid.sum(axis=1))])
    matrix = csc_array((shares, near[on_grid], starts), shape=(len(grid), len(cells)))
    single = mass.astype(np.float32)
    single[single < 1e-25] = 0  # arithmetic on subnormal numbers is slow
    return matrix.tocsr() @ single
