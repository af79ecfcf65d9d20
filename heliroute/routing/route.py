"""One flight (Eq. 14 to 18), solved as a longest path in a time-expanded graph.

The visit cap is what makes it hard. A price on each cell's visits turns the cap into a cost, which gives an
upper bound (Lagrangian relaxation). A beam search, guided by the priced values, finds a route that keeps the
cap. Nodes that the bound shows to be useless are dropped, and both steps repeat on the smaller graph.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from heliroute.routing import route_kernels as kernels
from heliroute.routing.route_kernels import Floats, Indices

Effort = tuple[tuple[int, int], ...]
"""For each round, the number of price updates and the width of the beam."""

QUICK: Effort = ((10, 8), (30, 30))
"""For the many trial placements of a search."""
THOROUGH: Effort = ((30, 30), (100, 200), (200, 1500))
"""For a route that will be flown."""
_LAST_RESORT: Effort = ((100, 1000), (100, 8000))
"""Used only while no route that keeps the visit cap has been found."""
_CLOSE_ENOUGH = 1e-7
"""A route within this share of its bound counts as the best, since gains have single precision."""


@dataclass(frozen=True, eq=False)
class Leg:
    """A flight with a known departure, on cells numbered from 0."""

    moves: Indices
    """``[cell, 7]``: the cell, then its neighbours, with the cell itself for a missing one (Eq. 16)."""
    gain: Floats
    """``[step, cell]``: what being there is worth (Eq. 14 and 15)."""
    usable: NDArray[np.bool_]
    """``[step, cell]``: where the helicopter may be."""
    fixed: Indices
    """``[step]``: the required cell, or -1. The first and the last step have one."""
    capacity: Indices
    """``[cell]``: the visits left for steps that are not fixed (Eq. 18)."""

    def open_nodes(self) -> NDArray[np.bool_]:
        """``[step, cell]``: where a route may be, given the required cells and the visits left."""
        usable = self.usable & (self.capacity > 0)
        steps = np.flatnonzero(self.fixed >= 0)
        usable[steps] = False
        usable[steps, self.fixed[steps]] = self.usable[steps, self.fixed[steps]]
        return usable


@dataclass(frozen=True, eq=False)
class Route:
    """The leg's cell at each step, and the sum of their gains."""

    cells: Indices
    value: float
    bound: float
    """No route for the leg is worth more."""
    prices: Floats
    """``[cell]``: the Lagrangian prices, a good start for a similar leg."""


@dataclass(frozen=True, eq=False)
class _Graph:
    cell: Indices
    gain: Floats
    slot: Indices
    successors: Indices
    slot_cells: Indices
    """The cell behind each slot but the last."""

    def only(self, keep: NDArray[np.bool_]) -> "_Graph":
        number = np.append(np.where(keep, np.cumsum(keep) - 1, keep.sum()), keep.sum()).astype(np.int32)
        slot = self.slot[keep]
        used = np.bincount(slot, minlength=len(self.slot_cells) + 1) > 0
        slot = (np.cumsum(used) - 1).astype(np.int32)[slot]
        successors = number[self.successors[keep]]
        return _Graph(self.cell[keep], self.gain[keep], slot, successors, self.slot_cells[used[:-1]])


def solve_route(leg: Leg, effort: Effort = THOROUGH, prices: Floats | None = None) -> Route | None:
    """The best route found, with an upper bound; None if the leg can't be flown."""
    step, cell, successors = kernels.link(leg.moves, leg.open_nodes())
    if not len(cell):
        return None
    steps, cells = len(leg.fixed) - 1, len(leg.capacity)
    slot = np.where(leg.fixed[step] >= 0, cells, cell).astype(np.int32)
    graph = _Graph(cell, leg.gain[step, cell], slot, successors, np.arange(cells, dtype=np.int32))
    prices = _opening_prices(leg, graph) if prices is None else prices.copy()
    limits = np.minimum(leg.capacity, steps)
    best, value, bound = None, -np.inf, np.inf
    for round_, (updates, width) in enumerate(effort + _LAST_RESORT):
        if round_ >= len(effort) and best is not None:
            break
        arrays = graph.successors, graph.gain, graph.slot
        capacity = np.append(limits[graph.slot_cells], steps + 1).astype(np.int32)
        slot_prices = np.append(prices[graph.slot_cells], 0.0)
        bound = min(bound, kernels.improve_prices(*arrays, capacity, slot_prices, value, updates))
        prices[graph.slot_cells] = slot_prices[:-1]
        refund = float((slot_prices * capacity).sum())
        to_go = kernels.value_to_go(*arrays, slot_prices)
        nodes, found, exact = kernels.beam_search(
            *arrays, capacity, slot_prices, to_go, value - refund, steps, width
        )
        if found > value:
            best, value = graph.cell[nodes], found
        if exact or bound - value <= _CLOSE_ENOUGH * abs(bound):
            bound = value if exact else bound
            break
        if best is not None and round_ + 1 < len(effort):
            through = kernels.value_so_far(*arrays, slot_prices)[:-1] + to_go[:-1] + refund
            graph = graph.only(through >= value - _CLOSE_ENOUGH * abs(value))
    return None if best is None else Route(best, value, max(bound, value), prices)


def _opening_prices(leg: Leg, graph: _Graph) -> Floats:
    """Price the best cells down to the level at which their visits would fill most of the flight."""
    cells = len(leg.capacity)
    nodes = np.bincount(graph.slot, minlength=cells + 1)[:cells]
    mean = np.bincount(graph.slot, graph.gain, cells + 1)[:cells] / np.maximum(nodes, 1)
    order = np.argsort(-mean, kind="stable")
    filled = np.cumsum(np.minimum(leg.capacity, nodes)[order])
    level = mean[order[min(int(np.searchsorted(filled, 0.7 * np.sum(leg.fixed < 0))), cells - 1)]]
    return np.where(nodes > leg.capacity, np.maximum(mean - level, 0), 0.0)
