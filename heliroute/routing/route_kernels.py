"""Compiled loops of the single-flight solver in ``route.py``.

A graph is four arrays over nodes, which are (step, cell) pairs in order of step: ``cell``, ``gain``,
``slot`` and ``successors``. The first node is the take-off and the last the landing. A node's slot is the
visit cap that it draws on; fixed waypoints share a last slot that is never full. A missing successor is
the number of nodes.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from heliroute.compiling import announce_compiling

announce_compiling()

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]


@njit(cache=True, nogil=True)
def link(moves: Indices, usable: NDArray[np.bool_]) -> tuple[Indices, Indices, Indices]:
    """Step, cell and successors of the ``usable[step, cell]`` nodes that lie on some whole route."""
    steps, cells = usable.shape
    alive = usable.copy()
    for sweep in range(2):
        for i in range(1, steps):
            step, before = (i, i - 1) if sweep == 0 else (steps - 1 - i, steps - i)
            for c in range(cells):
                if alive[step, c]:
                    joined = False
                    for j in range(7):
                        joined |= alive[before, moves[c, j]]
                    alive[step, c] = joined
    count = alive.sum()
    number = np.full((steps + 1, cells), count, np.int32)
    step_of, cell_of = np.empty(count, np.int32), np.empty(count, np.int32)
    node = 0
    for step in range(steps):
        for c in range(cells):
            if alive[step, c]:
                number[step, c], step_of[node], cell_of[node] = node, step, c
                node += 1
    successors = np.empty((count, 7), np.int32)
    for node in range(count):
        c = cell_of[node]
        for j in range(7):
            beyond_border = j > 0 and moves[c, j] == c
            successors[node, j] = count if beyond_border else number[step_of[node] + 1, moves[c, j]]
    return step_of, cell_of, successors


@njit(cache=True, nogil=True)
def value_to_go(successors: Indices, gain: Floats, slot: Indices, prices: Floats) -> Floats:
    """The best priced gain from each node to the landing, the node included, with no visit cap."""
    count = len(gain)
    to_go = np.empty(count + 1)
    to_go[count], to_go[count - 1] = -np.inf, gain[count - 1]
    for node in range(count - 2, -1, -1):
        best = to_go[np.uint32(successors[node, 0])]
        for j in range(1, 7):
            value = to_go[np.uint32(successors[node, j])]
            best = value if value > best else best
        to_go[node] = best + gain[node] - prices[np.uint32(slot[node])]
    return to_go


@njit(cache=True, nogil=True)
def value_so_far(successors: Indices, gain: Floats, slot: Indices, prices: Floats) -> Floats:
    """The best priced gain from the take-off to each node, the node excluded, with no visit cap."""
    so_far = np.full(len(gain) + 1, -np.inf)
    so_far[0] = 0.0
    for node in range(len(gain)):
        value = so_far[node] + gain[node] - prices[slot[node]]
        for j in range(7):
            after = np.uint32(successors[node, j])
            so_far[after] = value if value > so_far[after] else so_far[after]
    return so_far


@njit(cache=True, nogil=True)
def improve_prices(
    successors: Indices,
    gain: Floats,
    slot: Indices,
    capacity: Indices,
    prices: Floats,
    known: float,
    rounds: int,
) -> float:
    """Lower the Lagrangian bound by deflected subgradient steps. Leaves the best prices in ``prices``.

    ``known`` is the value of some feasible route, or minus infinity.
    """
    slots = len(prices) - 1
    trial, direction, visits = prices.copy(), np.zeros(slots), np.zeros(slots + 1)
    bound, pace, stalled = np.inf, 1.0, 0
    for _ in range(rounds):
        to_go = value_to_go(successors, gain, slot, trial)
        value = to_go[0]
        for s in range(slots):
            value += trial[s] * capacity[s]
            visits[s] = 0
        if value < bound:
            bound, stalled = value, 0
            for s in range(slots):
                prices[s] = trial[s]
        else:
            stalled += 1
            if stalled == 8:
                pace, stalled = pace * 0.6, 0
        node = 0
        while node != len(gain) - 1:
            visits[slot[node]] += 1
            best = successors[node, 0]
            for j in range(1, 7):
                if to_go[successors[node, j]] > to_go[best]:
                    best = successors[node, j]
            node = best
        length = 0.0
        for s in range(slots):
            direction[s] = 0.7 * direction[s] + visits[s] - capacity[s]
            if trial[s] == 0 and direction[s] < 0:
                direction[s] = 0
            length += direction[s] ** 2
        if length == 0 or bound <= known:
            break
        stride = pace * (value - max(known, bound - 0.03 * abs(bound))) / length
        for s in range(slots):
            trial[s] = max(0.0, trial[s] + stride * direction[s])
    return bound


@njit(cache=True, nogil=True)
def _cut(scores: Floats, width: int) -> tuple[float, float, int]:
    """Select ``width`` scores by bisection: all above ``high``, and ``ties`` of those from ``low`` up."""
    low, high, above_high = scores[0], scores[0], 0
    for i in range(len(scores)):
        low, high = min(low, scores[i]), max(high, scores[i])
    for _ in range(30):
        middle, above = (low + high) / 2, 0
        for i in range(len(scores)):
            above += scores[i] > middle
        if above > width:
            low = middle
        else:
            high, above_high = middle, above
            if above > 0.95 * width:
                break
    return low, high, width - above_high


@njit(cache=True, nogil=True)
def beam_search(
    successors: Indices,
    gain: Floats,
    slot: Indices,
    capacity: Indices,
    prices: Floats,
    to_go: Floats,
    floor: float,
    steps: int,
    width: int,
) -> tuple[Indices, float, bool]:
    """The best route that keeps the caps, among the ``width`` most promising partial routes at each step.

    Partial routes whose priced promise is under ``floor`` are dropped, and of those with the same node and
    the same visits only the best stays. Returns the nodes, their gain (minus infinity if none survives),
    and whether the width never cut anything, which makes the search exact.
    """
    slots = len(prices)
    keys = np.empty(slots + len(gain), np.uint64)
    key = np.uint64(88172645463325252)
    for i in range(len(keys)):  # xorshift, mixed so that sums of keys don't collide
        key ^= key << np.uint64(13)
        key ^= key >> np.uint64(7)
        key ^= key << np.uint64(17)
        keys[i] = key * np.uint64(2685821657736338717)
    nodes, parents = np.zeros((steps + 1, width), np.int32), np.zeros((steps + 1, width), np.int32)
    visits = np.zeros((2, width, slots), np.int16)
    priced, true = np.full((2, width), gain[0]), np.full((2, width), gain[0])
    hashes = np.zeros((2, width), np.uint64)
    new_node, new_parent = np.empty(7 * width, np.int32), np.empty(7 * width, np.int32)
    new_score, new_hash = np.empty(7 * width), np.empty(7 * width, np.uint64)
    size = 16
    while size < 14 * width:
        size *= 2
    table = np.empty(size, np.int32)
    live, exact = 1, True
    for step in range(1, steps + 1):
        old, now = (step - 1) % 2, step % 2
        table[:] = -1
        count = 0
        for state in range(live):
            for j in range(7):
                node = successors[nodes[step - 1, state], j]
                if node == len(gain):
                    continue
                score, s = priced[old, state] + to_go[node], slot[node]
                if score <= floor or visits[old, state, s] >= capacity[s]:
                    continue
                code = hashes[old, state] + keys[s] + keys[slots + node]
                at = np.int64(code >> np.uint64(33)) & (size - 1)
                while table[at] >= 0 and new_hash[table[at]] != code:
                    at = (at + 1) & (size - 1)
                if table[at] < 0:
                    table[at], new_score[count] = count, -np.inf
                    count += 1
                entry = table[at]
                if score > new_score[entry]:
                    new_node[entry], new_parent[entry], new_score[entry], new_hash[entry] = (
                        node,
                        state,
                        score,
                        code,
                    )
        if count == 0:
            return nodes[0, :0].copy(), -np.inf, exact
        low, high, ties = -np.inf, -np.inf, 0
        if count > width:
            low, high, ties = _cut(new_score[:count], width)
            exact = False
        live = 0
        for entry in range(count):
            if new_score[entry] <= high:
                if ties == 0 or new_score[entry] < low:
                    continue
                ties -= 1
            node, state = new_node[entry], new_parent[entry]
            nodes[step, live], parents[step, live] = node, state
            for s in range(slots):
                visits[now, live, s] = visits[old, state, s]
            visits[now, live, slot[node]] += 1
            priced[now, live] = priced[old, state] + gain[node] - prices[slot[node]]
            true[now, live] = true[old, state] + gain[node]
            hashes[now, live] = new_hash[entry] - keys[slots + node]
            live += 1
    state = 0
    for other in range(live):
        if true[steps % 2, other] > true[steps % 2, state]:
            state = other
    value, route = true[steps % 2, state], np.empty(steps + 1, np.int32)
    for step in range(steps, -1, -1):
        route[step], state = nodes[step, state], parents[step, state]
    return route, value, exact
