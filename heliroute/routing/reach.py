"""Which cells a helicopter covers from where, and what it would add to the cover of the others.

A *post* is where a helicopter is during one interval: a cell's number when airborne, the number of cells
plus a base's number when standing by there, and ``OFF_DUTY`` otherwise.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit

from heliroute.clock import INTERVAL_MINUTES
from heliroute.coverage import success
from heliroute.grid import Grid
from heliroute.routing.area import Table
from heliroute.routing.route_kernels import Floats, Indices
from heliroute.settings import Settings

OFF_DUTY = -1


@dataclass(frozen=True, eq=False)
class Reach:
    """The paper's c, stored for nearby cells only."""

    near: Indices
    """``[cell, k]``: the cells within reach, nearest first; -1 off the grid."""
    success: Table
    """``[1 + base, k]``: success at those distances, airborne and then from standby at each base."""
    base_cells: Indices

    @classmethod
    def of(cls, settings: Settings, grid: Grid, base_cells: Sequence[int]) -> "Reach":
        near, distance = grid.within(settings.coverage.minutes[-1] / INTERVAL_MINUTES)
        delays = np.array([0, *(base.takeoff_minutes for base in settings.bases)])
        chance = success(settings.coverage, INTERVAL_MINUTES * distance + delays[:, None]).astype(np.float32)
        count = np.count_nonzero(chance[0])
        return cls(near[:, :count].copy(), chance[:, :count].copy(), np.array(base_cells, dtype=np.int32))

    def standby_post(self, base: int) -> int:
        return len(self.near) + base

    def top_two(self, posts: Indices) -> tuple[Table, Table]:
        """``[cell, time]``: the highest and second-highest success of helicopters at ``posts[:, time]``."""
        return _top_two(self.near, self.success, self.base_cells, np.ascontiguousarray(posts))

    def count_above(self, posts: Indices, threshold: Table) -> Table:
        """``[cell, time]``: how many of the helicopters have a success above the threshold."""
        return _count_above(self.near, self.success, self.base_cells, posts, threshold)

    def covered(self, weight: Table, posts: Indices, backup_weight: float = 0.0) -> Floats:
        """For each time, the sum of ``weight[time, cell]`` x (best success + backup_weight x second best)."""
        arrays = self.near, self.success, self.base_cells
        return _covered(*arrays, np.ascontiguousarray(weight), np.ascontiguousarray(posts), backup_weight)

    def gains(
        self, local: Indices, weight: Table, best: Table, second: Table, backup_weight: float = 0.0
    ) -> tuple[Table, Table]:
        """What one more helicopter adds to ``covered``, given ``[cell, time]`` tables of the rest.

        Returns ``[local cell, time]`` for being airborne over the cells that ``local`` numbers, and
        ``[base, time]`` for standing by.
        """
        tables = (np.ascontiguousarray(table) for table in (weight, best, second))
        return _gains(self.near, self.success, self.base_cells, local, *tables, np.float32(backup_weight))


@njit(cache=True, inline="always")
def _locate(post: int, cells: int, bases: Indices) -> tuple[int, int]:
    """A post's cell, and its row of ``Reach.success``."""
    return (post, 0) if post < cells else (bases[post - cells], 1 + post - cells)


@njit(cache=True)
def _rank(near: Indices, chance: Table, bases: Indices, post: int, best: Table, second: Table) -> None:
    cell, profile = _locate(post, len(near), bases)
    for k in range(near.shape[1]):
        value, other = chance[profile, k], near[cell, k]
        if value == 0:
            break
        if other >= 0:
            second[other] = max(second[other], min(best[other], value))
            best[other] = max(best[other], value)


@njit(cache=True)
def _top_two(near: Indices, chance: Table, bases: Indices, posts: Indices) -> tuple[Table, Table]:
    shape = (len(near), posts.shape[1])
    best, second = np.empty(shape, np.float32), np.empty(shape, np.float32)
    first_now, second_now = np.empty((16, len(near)), np.float32), np.empty((16, len(near)), np.float32)
    for start in range(0, shape[1], 16):  # in blocks, so that transposing stays in the cache
        block = min(16, shape[1] - start)
        first_now[:], second_now[:] = 0, 0
        for i in range(block):
            for post in posts[:, start + i]:
                if post != OFF_DUTY:
                    _rank(near, chance, bases, post, first_now[i], second_now[i])
        for cell in range(len(near)):
            for i in range(block):
                best[cell, start + i], second[cell, start + i] = first_now[i, cell], second_now[i, cell]
    return best, second


@njit(cache=True)
def _count_above(near: Indices, chance: Table, bases: Indices, posts: Indices, threshold: Table) -> Table:
    count = np.zeros_like(threshold)
    for row in posts:
        for time, post in enumerate(row):
            if post != OFF_DUTY:
                cell, profile = _locate(post, len(near), bases)
                for k in range(near.shape[1]):
                    if near[cell, k] >= 0 and chance[profile, k] > threshold[near[cell, k], time]:
                        count[near[cell, k], time] += 1
    return count


@njit(cache=True)
def _covered(
    near: Indices, chance: Table, bases: Indices, weight: Table, posts: Indices, backup: float
) -> Floats:
    totals = np.zeros(posts.shape[1])
    best, second = np.zeros(len(near), np.float32), np.zeros(len(near), np.float32)
    for time in range(posts.shape[1]):
        for post in posts[:, time]:
            if post != OFF_DUTY:
                _rank(near, chance, bases, post, best, second)
        total = 0.0
        for cell in range(len(near)):
            total += weight[time, cell] * (best[cell] + backup * second[cell])
            best[cell], second[cell] = 0, 0
        totals[time] = total
    return totals


@njit(cache=True)
def _gains(
    near: Indices,
    chance: Table,
    bases: Indices,
    local: Indices,
    weight: Table,
    best: Table,
    second: Table,
    backup: np.float32,
) -> tuple[Table, Table]:
    times = weight.shape[1]
    airborne = np.zeros((local.max() + 1, times), np.float32)
    standby = np.zeros((len(bases), times), np.float32)
    added = np.empty(times, np.float32)
    for cell in range(len(near)):
        # Reach is symmetric, so a cell hands its gain to every cell from which it can be reached.
        level = np.float32(-1)
        for k in range(near.shape[1]):
            if near[cell, k] < 0 or local[near[cell, k]] < 0:
                continue
            if chance[0, k] != level:
                level = chance[0, k]
                _added(level, backup, weight, best, second, cell, added)
            row = np.uint32(local[near[cell, k]])
            for time in range(times):
                airborne[row, time] += added[time]
    for base in range(len(bases)):
        for k in range(near.shape[1]):
            if near[bases[base], k] >= 0 and chance[1 + base, k] > 0:
                _added(chance[1 + base, k], backup, weight, best, second, near[bases[base], k], added)
                for time in range(times):
                    standby[base, time] += added[time]
    return airborne, standby


@njit(cache=True, inline="always")
def _added(
    level: np.float32, backup: np.float32, weight: Table, best: Table, second: Table, cell: int, out: Table
) -> None:
    zero, own, row = np.float32(0), np.float32(1) - backup, np.uint32(cell)
    for time in range(len(out)):
        over_best, over_second = level - best[row, time], level - second[row, time]
        over_best = over_best if over_best > zero else zero
        over_second = over_second if over_second > zero else zero
        out[time] = weight[row, time] * (own * over_best + backup * over_second)
