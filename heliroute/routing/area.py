"""The cells that one flight can reach (Fig. 4 of the paper), and the value of every departure at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit
from numpy.typing import NDArray

from heliroute.grid import Grid, Ints
from heliroute.routing.route_kernels import Indices

CLOSED = np.float32(-1e30)
"""The gain of a place where the helicopter may not be."""

Table = NDArray[np.float32]


def steps_between(grid: Grid, cell: int | Ints, others: int | slice | Ints = slice(None)) -> Ints:
    """The fewest moves from one cell to others."""
    dx, dy = grid.x[others] - grid.x[cell], grid.y[others] - grid.y[cell]
    return np.maximum(np.maximum(abs(dx), abs(dy)), abs(dx - dy))


@dataclass(frozen=True, eq=False)
class Area:
    """The cells on some route of ``steps`` moves between two cells, renumbered from 0."""

    steps: int
    cells: Ints
    """The grid's number of each of the area's cells."""
    local: Indices
    """The area's number of each of the grid's cells, or -1."""
    moves: Indices
    first_step: Ints
    last_step: Ints
    """The first and last step at which the flight can be in each cell."""

    @classmethod
    def between(cls, grid: Grid, start: int, end: int, steps: int) -> "Area":
        """The area of a flight of ``steps`` moves from the grid's cell ``start`` to its cell ``end``."""
        out, back = steps_between(grid, start), steps_between(grid, end)
        cells = np.flatnonzero(out + back <= steps)
        own = np.arange(len(cells), dtype=np.int32)[:, None]
        local = np.full(len(grid) + 1, -1, dtype=np.int32)  # the extra entry maps a missing neighbour
        local[cells] = own[:, 0]
        around = local[grid.neighbours[cells]]
        moves = np.hstack([own, np.where(around >= 0, around, own)])
        return cls(steps, cells, local[:-1], moves, out[cells], steps - back[cells])

    @cached_property
    def reachable(self) -> NDArray[np.bool_]:
        """``[step, cell]``: the paper's R(z)."""
        step = np.arange(self.steps + 1)[:, None]
        return (self.first_step <= step) & (step <= self.last_step)

    def departure_values(self, gain: Table, prices: Table, scale: Table, free: Table) -> Table:
        """For each departure, the best priced gain of a route with no visit cap.

        ``gain`` is ``[cell, time]`` from the first departure to the last landing. Departure ``d`` pays
        ``scale[d] * prices[cell]`` for each waypoint between take-off and landing where ``free[time]`` is 1.
        """
        return _departure_values(self.moves, self.reachable, gain, prices, scale, free)


@njit(cache=True, nogil=True)
def _departure_values(
    moves: Indices, reachable: NDArray[np.bool_], gain: Table, prices: Table, scale: Table, free: Table
) -> Table:
    steps, cells, departures = reachable.shape[0] - 1, len(moves), len(scale)
    before = np.full((cells + 1, departures), CLOSED, np.float32)  # the last row stands for unreachable cells
    now = before.copy()
    rows, toll = np.empty(7, np.uint32), np.empty(departures, np.float32)
    last = 0
    for step in range(steps + 1):
        for d in range(departures):
            toll[d] = scale[d] * free[step + d] if 0 < step < steps else 0
        for c in range(cells):
            if not reachable[step, c]:
                continue
            last, price, here, out = c, prices[c], gain[c, step:], now[c]
            if step == 0:
                for d in range(departures):
                    out[d] = here[d]
                continue
            for j in range(7):
                rows[j] = moves[c, j] if reachable[step - 1, moves[c, j]] else cells
            r0, r1, r2, r3, r4, r5, r6 = rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6]
            for d in range(departures):
                best = _larger(_larger(before[r0, d], before[r1, d]), _larger(before[r2, d], before[r3, d]))
                best = _larger(_larger(best, before[r4, d]), _larger(before[r5, d], before[r6, d]))
                out[d] = best + here[d] - price * toll[d]
        before, now = now, before
    return before[last].copy()


@njit(cache=True, inline="always")
def _larger(a: float, b: float) -> float:
    # Unlike max(), this compiles to one vector instruction.
    return a if a > b else b
