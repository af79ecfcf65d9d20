"""Which cells a helicopter covers from where, and what it would add to the cover of the others.

A *post* is where a helicopter is during one interval: a cell's number when airborne, the number of cells
plus a site's number when standing by there, and ``OFF_DUTY`` otherwise. In a fleet of several speeds, the
posts of each slower speed follow those of the one before.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit

from heliroute.coverage import success
from heliroute.grid import Grid, straight_cells
from heliroute.routing.area import Table
from heliroute.routing.route_kernels import Floats, Indices
from heliroute.settings import Settings

OFF_DUTY = -1
"""The post of a helicopter that covers nothing."""


@dataclass(frozen=True, eq=False)
class Reach:
    """The paper's c, stored for nearby cells only."""

    near: Indices
    """``[cell, k]``: the cells within reach, nearest first; -1 off the grid."""
    success: Table
    """``[1 + site, k]``: success at those distances, airborne and then from standby at each site.

    The rows of each slower speed follow.
    """
    base_cells: Indices
    """The cell of each site."""
    speed_of: tuple[int, ...] = ()
    """For each helicopter, the number of its speed; 0 is the fastest."""

    @classmethod
    def of(
        cls,
        settings: Settings,
        grid: Grid,
        base_cells: Sequence[int],
        takeoff_minutes: Sequence[float] | None = None,
    ) -> "Reach":
        """The cells and take-off times are those of the sites, which by default are the bases."""
        speeds = sorted({helicopter.speed_knots for helicopter in settings.helicopters}, reverse=True)
        across = float(straight_cells(np.ptp(grid.x), -np.ptp(grid.y)))
        radius = settings.coverage.minutes[-1] / grid.minutes_per_cell(speeds[0])
        near, distance = grid.within(min(radius, across))
        delays = np.array([0, *(takeoff_minutes or (base.takeoff_minutes for base in settings.bases))])
        minutes = np.vstack([grid.minutes_per_cell(knots) * distance + delays[:, None] for knots in speeds])
        chance = success(settings.coverage, minutes).astype(np.float32)
        count = np.count_nonzero(chance[0])
        speed_of = tuple(speeds.index(helicopter.speed_knots) for helicopter in settings.helicopters)
        return cls(near[:, :count].copy(), chance[:, :count].copy(), np.array(base_cells, np.int32), speed_of)

    def first_post(self, helicopter: int) -> int:
        """What to add to a place to get this helicopter's post there."""
        return self.speed_of[helicopter] * (len(self.near) + len(self.base_cells))

    def success_of(self, helicopter: int) -> Table:
        """The rows of ``success`` for this helicopter's speed."""
        rows = 1 + len(self.base_cells)
        return self.success[rows * self.speed_of[helicopter] :][:rows]

    def standby_post(self, base: int) -> int:
        """The post of a helicopter of the highest speed that stands by at the site with this number."""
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

    def in_reach(self, weight: Table, row: int) -> Table:
        """``[cell, time]``: what one helicopter there covers of ``weight``, by a row of ``success``."""
        nobody, cells = np.zeros_like(weight), np.arange(len(self.near), dtype=np.int32)
        chance = self.success[row : row + 1]
        return _gains(self.near, chance, self.base_cells[:0], cells, weight, nobody, nobody, nobody)[0]

    def gains(
        self,
        local: Indices,
        weight: Table,
        best: Table,
        second: Table,
        backup_weight: float | Table = 0.0,
        helicopter: int = 0,
    ) -> tuple[Table, Table]:
        """What one more helicopter adds to ``covered``, given ``[cell, time]`` tables of the rest.

        Returns ``[local cell, time]`` for being airborne over the cells that ``local`` numbers, and
        ``[site, time]`` for standing by. ``backup_weight`` may be a ``[cell, time]`` table too.
        """
        shared = weight * np.asarray(backup_weight, dtype=np.float32)
        tables = (np.ascontiguousarray(table) for table in (weight - shared, shared, best, second))
        return _gains(self.near, self.success_of(helicopter), self.base_cells, local, *tables)


@njit(cache=True, inline="always")
def _locate(post: int, cells: int, bases: Indices) -> tuple[int | np.int64, int]:
    """A post's cell, and its row of ``Reach.success``."""
    speed, place = divmod(post, cells + len(bases))
    row = speed * (1 + len(bases))
    return (place, row) if place < cells else (np.int64(bases[place - cells]), row + 1 + place - cells)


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
    own: Table,
    shared: Table,
    best: Table,
    second: Table,
) -> tuple[Table, Table]:
    times = own.shape[1]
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
                _added(level, own, shared, best, second, cell, added)
            row = np.uint32(local[near[cell, k]])
            for time in range(times):
                airborne[row, time] += added[time]
    for base in range(len(bases)):
        for k in range(near.shape[1]):
            if near[bases[base], k] >= 0 and chance[1 + base, k] > 0:
                _added(chance[1 + base, k], own, shared, best, second, near[bases[base], k], added)
                for time in range(times):
                    standby[base, time] += added[time]
    return airborne, standby


@njit(cache=True, inline="always")
def _added(
    level: np.float32, own: Table, shared: Table, best: Table, second: Table, cell: int, out: Table
) -> None:
    zero, row = np.float32(0), np.uint32(cell)
    for time in range(len(out)):
        over_best, over_second = level - best[row, time], level - second[row, time]
        over_best = over_best if over_best > zero else zero
        over_second = over_second if over_second > zero else zero
        out[time] = own[row, time] * over_best + shared[row, time] * over_second
