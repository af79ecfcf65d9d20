"""Compiled searches for a way through open airspace, and for a place to refuel."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from heliroute.fleet.orders import Indices, Terrain

OVERTIME = 1000
"""The intervals after the day in which helicopters may still finish an assist and get home."""
ROUNDING = 1e-9
inner = njit(cache=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)
"""For a function that only compiled code calls, and that makes no array.

Leaving out its wrappers shortens the first compilation, and not counting references halves its time.
"""


class Work(NamedTuple):
    """Scratch memory."""

    ways: Indices
    """``[helicopter + 1, step]``: each helicopter's way, and one for trying things."""
    came_from: Indices
    queue: Indices


@njit(cache=True, no_cfunc_wrapper=True)
def new_work(terrain: Terrain, helicopters: int) -> Work:
    """Scratch memory for a fleet of this size."""
    cells = len(terrain.hexagons)
    ways = np.empty((helicopters + 1, cells + OVERTIME), np.int32)
    return Work(ways, np.full(cells, -1, np.int32), np.empty(cells, np.int32))


@njit(cache=True, inline="always")
def moves_between(hexagons: Indices, a: int, b: int) -> int:
    dx, dy = hexagons[a, 0] - hexagons[b, 0], hexagons[a, 1] - hexagons[b, 1]
    return max(abs(dx), abs(dy), abs(dx - dy))


@njit(cache=True, inline="always")
def distance_between(hexagons: Indices, a: int, b: int) -> float:
    dx, dy = hexagons[a, 0] - hexagons[b, 0], hexagons[a, 1] - hexagons[b, 1]
    return math.sqrt(dx * dx + dy * dy - dx * dy)


@njit(cache=True, inline="always")
def is_closed(closed: NDArray[np.bool_], cell: int, first: float, last: float) -> bool:
    for time in range(math.floor(first), math.ceil(last) + 1 if len(closed) else 0):
        if closed[min(time, len(closed) - 1), cell]:
            return True
    return False


@inner
def straight_way(terrain: Terrain, time: float, pace: float, a: int, b: int, way: Indices) -> bool:
    """Write the hexagons along the straight line into ``way``. False if one is closed or off the grid."""
    hexagons, steps = terrain.hexagons, moves_between(terrain.hexagons, a, b)
    way[0] = a
    for step in range(1, steps + 1):
        # The small offsets settle a line that runs exactly between two hexagons.
        x = hexagons[a, 0] + (hexagons[b, 0] - hexagons[a, 0]) * step / steps + 1e-6
        y = hexagons[a, 1] + (hexagons[b, 1] - hexagons[a, 1]) * step / steps + 3e-6
        near_x, near_y, near_z = round(x), round(y), round(y - x)
        off_x, off_y, off_z = abs(near_x - x), abs(near_y - y), abs(near_z - y + x)
        if off_x > off_y and off_x > off_z:
            near_x = near_y - near_z
        elif off_y > off_z:
            near_y = near_x + near_z
        way[step], passing = terrain.lookup[near_x, near_y], time + step * pace
        if way[step] < 0 or is_closed(terrain.closed, way[step], passing, passing):
            return False
    return True


@njit(cache=True, inline="always")
def find_way(
    terrain: Terrain, work: Work, time: float, pace: float, a: int, b: int, most: int, row: int
) -> int:
    """The moves of a shortest way through open hexagons, which goes into ``work.ways[row]``.

    It is -1 if there is none of at most ``most`` moves.
    """
    # Numba compiles a function again for each mix of integer types and constants, which these casts prevent.
    a64, b64, most64, row64 = np.int64(a), np.int64(b), np.int64(most), np.int64(row)
    return _find_way(terrain, work, np.float64(time), pace, a64, b64, most64, row64)


@inner
def _find_way(
    terrain: Terrain, work: Work, time: float, pace: float, a: Any, b: Any, most: Any, row: Any
) -> int:
    way, came_from, queue = work.ways[row], work.came_from, work.queue
    if moves_between(terrain.hexagons, a, b) > most:
        return -1
    if straight_way(terrain, time, pace, a, b, way):
        return moves_between(terrain.hexagons, a, b)
    queue[0], came_from[a], first, end, steps = a, a, 0, 1, 0
    while first < end and came_from[b] < 0 and steps < most:
        steps, ring, passing = steps + 1, end, time + (steps + 1) * pace
        for cell in queue[first:ring]:
            for other in terrain.hexagons[cell, 2:]:
                if other < 0 or came_from[other] >= 0:
                    continue
                # It must be open from when a straight way would be there, or the way would circle until it
                # opens.
                soonest = time + moves_between(terrain.hexagons, a, other) * pace
                if not is_closed(terrain.closed, other, min(soonest, passing), passing):
                    came_from[other], queue[end] = cell, other
                    end += 1
        first = ring
    found = came_from[b] >= 0
    way[steps] = b
    for step in range(steps - 1 if found else -1, -1, -1):
        way[step] = came_from[way[step + 1]]
    for cell in queue[:end]:
        came_from[cell] = -1
    return steps if found else -1


@inner
def fuel_stop(
    terrain: Terrain,
    work: Work,
    craft: Any,
    time: int,
    cell: int,
    fuel: float,
    allowed: float,
    home: int,
    toward: int,
    skip: int,
) -> int:
    """The site with fuel that is least out of the way to the cell ``toward``, or -1 if none is in range.

    It must stay open while the tank fills, and leave enough of the ``allowed`` flying to get ``home``.
    """
    hexagons, best, shortest = terrain.hexagons, -1, np.inf
    last, most = terrain.open_for.shape[1] - 1, math.floor(min(fuel, allowed) + ROUNDING)
    for site in range(len(terrain.site_cell)):
        there = terrain.site_cell[site]
        onward, steps = moves_between(hexagons, there, toward), moves_between(hexagons, cell, there)
        # Of two that are equally far out of the way, the nearer is better.
        if terrain.site_fuel[site] and site != skip and steps <= most and 1.001 * steps + onward < shortest:
            steps = find_way(terrain, work, time, 1.0, cell, there, most, len(work.ways) - 1)
            filling = (craft.capacity - fuel + steps) / craft.refuel_rate if craft.refuel_rate else 0.0
            if (
                steps >= 0
                and terrain.open_for[site, min(time + steps, last)] > min(filling, 30) + 1
                and steps + moves_between(hexagons, there, terrain.site_cell[home]) <= allowed + ROUNDING
                and 1.001 * steps + onward < shortest
            ):
                best, shortest = site, 1.001 * steps + onward
    return best


@inner
def nearest_site(terrain: Terrain, cell: int) -> int:
    nearest, hexagons, cells = 0, terrain.hexagons, terrain.site_cell
    for site in range(len(cells)):
        if moves_between(hexagons, cell, cells[site]) < moves_between(hexagons, cell, cells[nearest]):
            nearest = site
    return nearest


@inner
def direct_way(hexagons: Indices, a: int, b: int, way: Indices) -> int:
    """The moves of a way that heeds no zones, which goes into ``way``."""
    steps, way[0] = 0, a
    while way[steps] != b:
        way[steps + 1] = here = way[steps]
        for other in hexagons[here, 2:]:
            if other >= 0 and distance_between(hexagons, other, b) < distance_between(
                hexagons, way[steps + 1], b
            ):
                way[steps + 1] = other
        way[steps + 1], steps = (b if way[steps + 1] == here else way[steps + 1]), steps + 1
    return steps


@njit(cache=True, no_cfunc_wrapper=True)
def way_between(terrain: Terrain, time: float, pace: float, a: int, b: int) -> Indices:
    """The cells of a shortest open way, or of a direct one if the zones leave none."""
    work = new_work(terrain, np.int64(0))
    steps = find_way(terrain, work, time, pace, a, b, OVERTIME, 0)
    if steps < 0:
        steps = direct_way(terrain.hexagons, np.int32(a), np.int32(b), work.ways[0])
    return work.ways[0, : steps + 1].copy()
