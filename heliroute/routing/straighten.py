"""Of routes that score alike, prefers the one with the fewest turns."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from heliroute.routing.route import Leg
from heliroute.routing.route_kernels import Floats, Indices

_TURN_SHARE = 0.015
"""A turn is taken out if that costs less than this share of an average waypoint's gain."""
_LONGEST_STRETCH = 10
"""The most moves that are redrawn at once. The work grows with it."""


def straightened(leg: Leg, route: Indices) -> Indices:
    """The route with needless turns taken out. It keeps the leg's rules."""
    gain = float(np.abs(leg.gain[np.arange(len(route)), route]).mean())
    arrays = leg.moves, leg.gain, leg.usable, leg.fixed, leg.capacity
    return _straighten(*arrays, route.astype(np.int32), _TURN_SHARE * gain + 1e-15)


@njit(cache=True, inline="always")
def _worth(moves: Indices, gain: Floats, route: Indices, first: int, last: int, turn_cost: float) -> float:
    """The gain of a stretch, less its turns, those into and out of it included."""
    total, heading = 0.0, -1
    for step in range(max(first, 1), min(last + 2, len(route))):
        move = 0
        while moves[route[step - 1], move] != route[step]:
            move += 1
        total += gain[step, route[step]] - turn_cost * (heading not in (-1, move))
        heading = move
    return total


@njit(cache=True, nogil=True)
def _straighten(
    moves: Indices,
    gain: Floats,
    usable: NDArray[np.bool_],
    fixed: Indices,
    capacity: Indices,
    route: Indices,
    turn_cost: float,
) -> Indices:
    """Replace stretches by two straight runs between the same ends, until none is better for it."""
    trial, visits, improved = route.copy(), np.zeros(len(capacity), np.int32), True
    while improved:
        improved = False
        for first in range(len(route) - 2):
            for option in range(49 * (_LONGEST_STRETCH - 1)):
                bend, cell = first + 1 + option // 49, route[first]
                before, after = option // 7 % 7, option % 7
                for last in range(first + 1, min(first + _LONGEST_STRETCH + 1, len(route))):
                    cell = moves[cell, before if last <= bend else after]
                    if not usable[last, cell] or (fixed[last] >= 0 and fixed[last] != cell):
                        break
                    trial[last] = cell
                    if last < bend or cell != route[last] or trial[last - 1] == route[last - 1]:
                        continue
                    old = _worth(moves, gain, route, first, last, turn_cost)
                    if _worth(moves, gain, trial, first, last, turn_cost) > old + turn_cost / 100:
                        visits[:] = 0
                        for step in range(len(trial)):
                            visits[trial[step]] += fixed[step] < 0
                        if (visits <= capacity).all():
                            for step in range(len(trial)):
                                route[step] = trial[step]
                            improved = True
                for step in range(first + 1, min(first + _LONGEST_STRETCH + 1, len(route))):
                    trial[step] = route[step]
    return route
