"""Which cells a helicopter covers from where, and what it would add to the cover of the others.

A *post* is where a helicopter is during one interval: a cell's number when airborne, the number of cells plus
a site's number when standing by there, and ``OFF_DUTY`` otherwise. In a fleet of several speeds, the posts of
each slower speed follow those of the one before.

Kinds of call with the same curve and alert delay form a *layer*. A *target* is a cell of one layer, or a
block of its cells, and has a row in every table here. With one layer, the targets are the cells.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba import njit

from heliroute.coverage import success
from heliroute.grid import Grid, Ints, straight_cells
from heliroute.routing.area import Table
from heliroute.routing.route_kernels import Floats, Indices
from heliroute.settings import Settings
from heliroute.settings.kinds import CallKind

OFF_DUTY = -1
"""The post of a helicopter that covers nothing."""
_GATHERED_LEVELS = 32
"""A gathered layer rounds success to this many steps, because each distinct value costs time."""


def kinds_by_layer(kinds: Sequence[CallKind]) -> list[list[int]]:
    """The numbers of the kinds in each layer, with the shortest reach first."""
    layers: dict[object, list[int]] = {}
    for number, kind in sorted(enumerate(kinds), key=lambda item: item[1].reach_minutes):
        layers.setdefault((*kind.coverage.minutes, *kind.coverage.success, kind.alert_minutes), []).append(
            number
        )
    return list(layers.values())


class Layer(NamedTuple):
    near: Indices
    """``[cell, k]``: the cells within reach, nearest first; -1 off the grid."""
    success: Table
    """As ``Reach.success``."""
    cells: Indices
    """``[target]``: where it lies."""
    target_of: Indices
    """``[cell]``: the target that holds its calls."""
    hits: Indices
    """``[cell, j]``: the targets within reach, nearest first; -1 for none."""
    ring: Indices
    """``[cell, j]``: the ``k`` of each. One row stands for all cells if they are alike."""

    @classmethod
    def of(cls, near: Indices, chance: Table) -> "Layer":
        """Each cell is a target."""
        cells = np.arange(len(near), dtype=np.int32)
        return cls(near, chance, cells, cells, near, np.arange(near.shape[1], dtype=np.int32)[None])

    @property
    def pairs(self) -> int:
        """How many pairs of cells are within reach of each other, which is what valuing it costs."""
        return int(np.count_nonzero(self.near >= 0))

    def gathered(self, cells: Ints, target_of: Ints) -> "Layer":
        """With only these cells as targets."""
        rows, k = np.nonzero(self.near[cells] >= 0)
        origin = self.near[cells[rows], k]
        order = np.lexsort((k, origin))
        origin, rows, k = origin[order], rows[order], k[order]
        column = np.arange(len(origin)) - np.searchsorted(origin, origin)
        hits = np.full((len(self.near), column.max() + 1), -1, dtype=np.int32)
        ring = np.zeros_like(hits)
        hits[origin, column], ring[origin, column] = rows, k
        chance = (np.round(self.success * _GATHERED_LEVELS) / _GATHERED_LEVELS).astype(np.float32)
        return Layer(self.near, chance, cells.astype(np.int32), target_of.astype(np.int32), hits, ring)

    def summed(self, by_cell: Table) -> Table:
        """From ``[cell, time]`` to ``[target, time]``."""
        if len(self.cells) == len(self.near):
            return by_cell[self.cells] if self.hits is not self.near else by_cell
        return _summed(np.ascontiguousarray(by_cell), self.target_of, len(self.cells))


@dataclass(frozen=True, eq=False)
class Reach:
    """The paper's c, stored for nearby cells only. ``near`` and ``success`` are those of the first layer."""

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
    further: tuple[Layer, ...] = ()
    """The other layers."""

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
        delays = np.array([0, *(takeoff_minutes or (base.takeoff_minutes for base in settings.bases))])
        kinds, layers = settings.call_kinds, []
        for kind in (kinds[own[0]] for own in kinds_by_layer(kinds)):
            near, distance = grid.within(min(kind.reach_minutes / grid.minutes_per_cell(speeds[0]), across))
            minutes = np.vstack(
                [grid.minutes_per_cell(knots) * distance + delays[:, None] for knots in speeds]
            )
            chance = success(kind.coverage, minutes + kind.alert_minutes).astype(np.float32)
            count = np.count_nonzero(chance[0])
            layers.append(Layer.of(near[:, :count].copy(), chance[:, :count].copy()))
        speed_of = tuple(speeds.index(helicopter.speed_knots) for helicopter in settings.helicopters)
        first, *further = layers
        return cls(first.near, first.success, np.array(base_cells, np.int32), speed_of, tuple(further))

    def with_further(self, layers: Sequence[Layer]) -> "Reach":
        """The same first layer, and these after it."""
        return replace(self, further=tuple(layers))

    @cached_property
    def layers(self) -> tuple[Layer, ...]:
        return Layer.of(self.near, self.success), *self.further

    @cached_property
    def parts(self) -> list[tuple[Layer, slice]]:
        """Each layer, and its targets' rows in the tables."""
        ends = np.cumsum([len(layer.cells) for layer in self.layers]).tolist()
        return [(own, slice(end - len(own.cells), end)) for own, end in zip(self.layers, ends, strict=True)]

    @cached_property
    def cells(self) -> Indices:
        """``[target]``: where it lies."""
        return np.concatenate([layer.cells for layer in self.layers])

    def stacked(self, by_cell: Sequence[Table]) -> Table:
        """``[target, time]`` from a ``[cell, time]`` table for each layer."""
        tables = [layer.summed(table) for layer, table in zip(self.layers, by_cell, strict=True)]
        return np.vstack(tables) if self.further else tables[0]

    def by_cell(self, table: Table) -> Table:
        """From ``[time, target]`` to ``[time, cell]``, with all layers together."""
        if not self.further:
            return table
        total = np.zeros((len(table), len(self.near)), dtype=np.float32)
        for layer, rows in self.parts:
            total[:, layer.cells] += table[:, rows]
        return total

    def first_post(self, helicopter: int) -> int:
        """What to add to a place to get this helicopter's post there."""
        return self.speed_of[helicopter] * (len(self.near) + len(self.base_cells))

    def success_of(self, helicopter: int, layer: int = 0) -> Table:
        """The rows of a layer's ``success`` for this helicopter's speed."""
        rows = 1 + len(self.base_cells)
        return self.layers[layer].success[rows * self.speed_of[helicopter] :][:rows]

    def standby_post(self, base: int) -> int:
        """The post of a helicopter of the highest speed that stands by at the site with this number."""
        return len(self.near) + base

    def top_two(self, posts: Indices) -> tuple[Table, Table]:
        """``[target, time]``: the two highest successes of helicopters at ``posts[:, time]``."""
        best, second = np.empty((2, len(self.cells), posts.shape[1]), np.float32)
        for layer, rows in self.parts:
            _top_two(layer, self.base_cells, np.ascontiguousarray(posts), best[rows], second[rows])
        return best, second

    def count_above(self, posts: Indices, threshold: Table) -> Table:
        """``[target, time]``: how many of the helicopters have a success above the threshold."""
        count = np.zeros_like(threshold)
        for layer, rows in self.parts:
            _count_above(layer, self.base_cells, posts, threshold[rows], count[rows])
        return count

    def covered(self, weight: Table, posts: Indices, backup_weight: float = 0.0) -> Floats:
        """For each time, Σ ``weight[time, target]`` x (best success + backup_weight x second best)."""
        weight, posts = np.ascontiguousarray(weight), np.ascontiguousarray(posts)
        totals = np.zeros(posts.shape[1])
        for layer, rows in self.parts:
            totals += _covered(layer, self.base_cells, weight, rows.start, posts, backup_weight)
        return totals

    def in_reach(self, weight: Table, row: int, layer: int = 0) -> Table:
        """``[cell, time]``: what one helicopter there covers of a layer's ``weight[cell, time]``.

        ``row`` is its row of ``success``.
        """
        own, cells = self.layers[layer], self.layers[0].cells
        airborne, weight = np.zeros_like(weight), own.summed(weight)
        nobody, own = np.zeros_like(weight), own._replace(success=own.success[row : row + 1])
        _gains(own, self.base_cells[:0], cells, weight, nobody, nobody, nobody, airborne, airborne[:0])
        return airborne

    def gains(
        self,
        local: Indices,
        weight: Table,
        best: Table,
        second: Table,
        backup_weight: float | Table = 0.0,
        helicopter: int = 0,
    ) -> tuple[Table, Table]:
        """What one more helicopter adds to ``covered``, given ``[target, time]`` tables of the rest.

        Returns ``[local cell, time]`` for being airborne over the cells that ``local`` numbers, and
        ``[site, time]`` for standing by. ``backup_weight`` may be a ``[target, time]`` table too.
        """
        shared = weight * np.asarray(backup_weight, dtype=np.float32)
        tables = [np.ascontiguousarray(table) for table in (weight - shared, shared, best, second)]
        airborne = np.zeros((local.max() + 1, weight.shape[1]), np.float32)
        standby = np.zeros((len(self.base_cells), weight.shape[1]), np.float32)
        for number, (layer, rows) in enumerate(self.parts):
            own = layer._replace(success=self.success_of(helicopter, number))
            _gains(own, self.base_cells, local, *(table[rows] for table in tables), airborne, standby)
        return airborne, standby


@njit(cache=True, nogil=True)
def _summed(by_cell: Table, target_of: Indices, targets: int) -> Table:
    total = np.zeros((targets, by_cell.shape[1]), np.float32)
    for cell in range(len(by_cell)):
        row = np.uint32(target_of[cell])
        for time in range(by_cell.shape[1]):
            total[row, time] += by_cell[cell, time]
    return total


@njit(cache=True, inline="always")
def _locate(post: int, cells: int, bases: Indices) -> tuple[int | np.int64, int]:
    """A post's cell, and its row of ``Reach.success``."""
    speed, place = divmod(post, cells + len(bases))
    row = speed * (1 + len(bases))
    return (place, row) if place < cells else (np.int64(bases[place - cells]), row + 1 + place - cells)


@njit(cache=True, inline="always")
def _rank(layer: Layer, bases: Indices, post: int, best: Table, second: Table) -> None:
    hits, ring, chance = layer.hits, layer.ring, layer.success
    cell, profile = _locate(post, len(hits), bases)
    row = min(cell, len(ring) - 1)
    for j in range(hits.shape[1]):
        value, other = chance[profile, ring[row, j]], hits[cell, j]
        if value == 0:
            break
        if other >= 0:
            second[other] = max(second[other], min(best[other], value))
            best[other] = max(best[other], value)


@njit(cache=True, nogil=True)
def _top_two(layer: Layer, bases: Indices, posts: Indices, best: Table, second: Table) -> None:
    targets, times = best.shape
    first_now, second_now = np.empty((16, targets), np.float32), np.empty((16, targets), np.float32)
    for start in range(0, times, 16):  # in blocks, so that transposing stays in the cache
        block = min(16, times - start)
        first_now[:], second_now[:] = 0, 0
        for i in range(block):
            for post in posts[:, start + i]:
                if post != OFF_DUTY:
                    _rank(layer, bases, post, first_now[i], second_now[i])
        for row in range(targets):
            for i in range(block):
                best[row, start + i], second[row, start + i] = first_now[i, row], second_now[i, row]


@njit(cache=True, nogil=True)
def _count_above(layer: Layer, bases: Indices, posts: Indices, threshold: Table, count: Table) -> None:
    hits, ring, chance = layer.hits, layer.ring, layer.success
    for own in posts:
        for time, post in enumerate(own):
            if post != OFF_DUTY:
                cell, profile = _locate(post, len(hits), bases)
                row = min(cell, len(ring) - 1)
                for j in range(hits.shape[1]):
                    if hits[cell, j] >= 0 and chance[profile, ring[row, j]] > threshold[hits[cell, j], time]:
                        count[hits[cell, j], time] += 1


@njit(cache=True, nogil=True)
def _covered(
    layer: Layer, bases: Indices, weight: Table, first: int, posts: Indices, backup: float
) -> Floats:
    """The layer's targets are the columns of ``weight`` from ``first`` on."""
    totals, targets = np.zeros(posts.shape[1]), len(layer.cells)
    best, second = np.zeros(targets, np.float32), np.zeros(targets, np.float32)
    for time in range(posts.shape[1]):
        for post in posts[:, time]:
            if post != OFF_DUTY:
                _rank(layer, bases, post, best, second)
        total, own = 0.0, weight[time, first : first + targets]
        for row in range(targets):
            total += own[row] * (best[row] + backup * second[row])
            best[row], second[row] = 0, 0
        totals[time] = total
    return totals


@njit(cache=True, nogil=True)
def _gains(
    layer: Layer,
    bases: Indices,
    local: Indices,
    own: Table,
    shared: Table,
    best: Table,
    second: Table,
    airborne: Table,
    standby: Table,
) -> None:
    """Adds the layer's part to ``airborne`` and ``standby``."""
    near, chance, hits, ring, times = layer.near, layer.success, layer.hits, layer.ring, own.shape[1]
    added = np.empty((2 + 4 * near.shape[1], times), np.float32)
    added[0] = 0
    gets, rows = np.zeros(len(airborne), np.uint64), np.empty(4 * near.shape[1], np.uint32)
    # Reach is symmetric, so a target hands its gain to every cell from which it can be reached. Four targets
    # in a row reach nearly the same cells, and handing theirs over together halves the time. What a cell
    # ``gets`` is four rows of ``added``, in 16 bits each.
    for first in range(0, len(layer.cells), 4):
        levels = count = 0
        for target in range(first, min(first + 4, len(layer.cells))):
            around, shift = near[layer.cells[target]], np.uint64(16 * (target - first))
            level, of_no_use = np.float32(-1), second[target, 0]
            for t in range(times):
                of_no_use = min(of_no_use, second[target, t])
            for k in range(len(around)):
                if chance[0, k] <= of_no_use:
                    break
                if around[k] < 0 or local[np.uint32(around[k])] < 0:
                    continue
                if chance[0, k] != level:
                    level, levels = chance[0, k], levels + 1
                    _added(level, own, shared, best, second, target, added, levels)
                row = np.uint32(local[np.uint32(around[k])])
                rows[np.uint32(count)] = row
                count += gets[row] == 0
                gets[row] |= np.uint64(levels) << shift
        for number in range(count):
            row = rows[number]
            got, gets[row] = gets[row], 0
            a, b = np.uint16(got), np.uint16(got >> np.uint64(16))
            c, d = np.uint16(got >> np.uint64(32)), np.uint16(got >> np.uint64(48))
            for t in range(times):
                airborne[row, t] = airborne[row, t] + added[a, t] + added[b, t] + added[c, t] + added[d, t]
    for base, cell in enumerate(bases):
        for j in range(hits.shape[1]):
            level = chance[1 + base, ring[min(cell, len(ring) - 1), j]]
            if hits[cell, j] >= 0 and level > 0:
                _added(level, own, shared, best, second, hits[cell, j], added, 1)
                for time in range(times):
                    standby[base, time] += added[1, time]


@njit(cache=True, inline="always")
def _added(
    level: np.float32, own: Table, shared: Table, best: Table, second: Table, cell: int, out: Table, to: int
) -> None:
    zero, row = np.float32(0), np.uint32(cell)
    for time in range(out.shape[1]):
        over_best, over_second = level - best[row, time], level - second[row, time]
        over_best = over_best if over_best > zero else zero
        over_second = over_second if over_second > zero else zero
        out[np.uint32(to), time] = own[row, time] * over_best + shared[row, time] * over_second
