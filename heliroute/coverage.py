"""The chance that an assist succeeds: the paper's g(w, a)."""

import numpy as np
from numpy.typing import ArrayLike

from heliroute.grid import PAPER_KNOTS, Floats, Grid
from heliroute.settings.fleet import Coverage


def success(coverage: Coverage, response_minutes: ArrayLike) -> Floats:
    minutes = np.asarray(response_minutes, dtype=np.float64)
    return np.interp(minutes, coverage.minutes, coverage.success, right=0.0)


def success_from(
    grid: Grid, coverage: Coverage, cell: int, delay_minutes: float = 0.0, knots: float = PAPER_KNOTS
) -> Floats:
    """Success in every cell for a helicopter at ``cell`` that first needs ``delay_minutes`` to take off."""
    return success(coverage, grid.minutes_per_cell(knots) * grid.distance(cell, slice(None)) + delay_minutes)
