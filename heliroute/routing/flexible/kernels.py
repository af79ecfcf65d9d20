"""Compiled loops of the dynamic program in ``watch.py``.

Cells lie in a *box*: a flat array of rows of equal ``width`` with a closed border, so that a cell's six
neighbours are always 1, ``width`` and ``width + 1`` places before and after it. Times count from the start
of the watch. A *level* is the budget left, in intervals.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from heliroute.compiling import watch_imports
from heliroute.routing.area import CLOSED, Table, _larger
from heliroute.routing.route_kernels import Floats, Indices

FORBIDDEN = -10.0
"""Stands for a forbidden interval in running sums.

A whole day is worth at most 1, so it outweighs any gain.
"""


class Board(NamedTuple):
    """One helicopter's watch as tables. ``CLOSED`` marks where it may not be."""

    width: int
    gain: Table
    """``[time, box]``: the worth of a waypoint there."""
    standby: Table
    """``[time, site]``: the worth of being on the ground there."""
    site_at: Indices
    """``[site]``: its place in the box. Sites are in order of distance from home, which is the first."""
    may_leave: NDArray[np.bool_]
    """``[time, site]``."""
    landing: Table
    """``[time, site]``: what landing there adds to the worth of that waypoint."""
    may_fly: NDArray[np.bool_]
    """``[time]``: it may be in the air from this time to the next."""
    spans: Indices
    """``[level, 3]``: the first and last place in the box, and the number of sites, that are in range."""
    turnaround: int
    step_cost: float
    takeoff_cost: float
    longest_stay: Indices = np.zeros(0, np.int32)
    """``[site]``: the most intervals from a landing to the next take-off. Empty if nothing limits that."""


@njit(cache=True, inline="always")
def _advance(
    after: Table, now: Table, gain: Table, first: int, end: int, width: int, cost: np.float32
) -> None:
    """One move: each place gets its gain and the best of itself and its neighbours, less the cost."""
    one, row = np.uint64(1), np.uint64(width)
    for place in range(first, end):
        at = np.uint64(place)
        best = _larger(_larger(after[at - one], after[at]), after[at + one])
        before_row = _larger(after[at - row - one], after[at - row])
        after_row = _larger(after[at + row], after[at + row + one])
        now[at] = _larger(_larger(best, _larger(before_row, after_row)) + gain[at] - cost, CLOSED)


@njit(cache=True, nogil=True)
def waiting_values(board: Board) -> Table:
    """``[time, site]``: the worth of a landing then, and of the turnaround after it."""
    last = len(board.standby) - 1
    values = board.landing.copy()
    for time in range(last + 1):
        for later in range(time + 1, min(time + board.turnaround, last + 1)):
            for site in range(values.shape[1]):
                values[time, site] += board.standby[later, site]
    return values


@njit(cache=True, inline="always")
def _best_wait(
    leaving: Table,
    before: Floats,
    options: Indices,
    ends: Indices,
    time: int,
    latest: int,
    level: int,
    site: int,
) -> np.float32:
    """The best worth of leaving from ``time`` to ``latest``.

    It must be asked for each time in turn, backwards.

    ``options[level, site]`` holds, between its two ``ends``, the departures that no earlier one beats.
    """
    first, end = ends[level, site, 0], ends[level, site, 1]
    worth = before[time, site] + leaving[time, level, site]
    while (
        end > first
        and before[options[level, site, end - 1], site] + leaving[options[level, site, end - 1], level, site]
        <= worth
    ):
        end -= 1
    options[level, site, end] = time
    end += 1
    while first < end and options[level, site, first] > latest:
        first += 1
    ends[level, site, 0], ends[level, site, 1] = first, end
    if first == end:
        return CLOSED
    best = options[level, site, first]
    waited = before[best, site] - before[time, site]
    return np.float32(waited + leaving[best, level, site]) if waited > FORBIDDEN / 2 else CLOSED


@njit(cache=True, nogil=True)
def fill_values(
    board: Board, waiting: Table, ground: Table, leaving: Table, tankful: int, has_fuel: NDArray[np.bool_]
) -> None:
    """The best worth of the rest of the watch, whatever the fuel and the visit caps.

    Fills two tables ``[time, level, site]``: ``ground`` for a helicopter that is free to stay or leave, and
    ``leaving`` for one that takes off then. ``ground`` has one more time, for when the watch is over. Sites
    that are out of range at a level are left as they were.

    With a ``tankful``, the budget is spent one tankful at a time: at each multiple of it, the helicopter is
    on the ground where there is fuel. It may give up the odd minutes above such a level.
    """
    last, levels = len(board.gain) - 1, len(board.spans)
    after = np.full((levels, board.gain.shape[1]), CLOSED, np.float32)
    now = after.copy()
    step_cost, takeoff_cost = np.float32(board.step_cost), np.float32(board.takeoff_cost)
    site_at, spans = board.site_at, board.spans
    limited = len(board.longest_stay) > 0
    shape = (levels * limited, len(site_at))
    options, ends = np.empty((*shape, last + 1), np.int32), np.zeros((*shape, 2), np.int32)
    before = np.zeros((last + 2, len(site_at)))  # the worth of standing by until then
    for time in range((last + 1) * limited):
        for site in range(len(site_at)):
            before[time + 1, site] = before[time, site] + max(board.standby[time, site], FORBIDDEN)
    ground[last + 1] = CLOSED
    ground[last + 1, :, 0] = 0
    for time in range(last, -1, -1):
        gain, standby, may_leave, wait = (
            board.gain[time],
            board.standby[time],
            board.may_leave[time],
            waiting[time],
        )
        ready = min(time + board.turnaround, last + 1)
        for level in range(levels):
            air, first, end, sites = now[level], spans[level, 0], spans[level, 1], spans[level, 2]
            if level and board.may_fly[time]:
                _advance(after[level - 1], air, gain, first, end, board.width, step_cost)
            else:
                air[first:end] = CLOSED
            refills = tankful and 0 < level < levels - 1 and level % tankful == 0
            below = (level - 1) // tankful * tankful if tankful and level > tankful else 0
            for site in range(sites):
                leave = air[site_at[site]] - takeoff_cost if may_leave[site] else CLOSED
                if refills and not has_fuel[site]:
                    leave = CLOSED
                if below and site < spans[below, 2]:
                    leave = _larger(leave, leaving[time, below, site])
                leaving[time, level, site] = leave
                ground[time, level, site] = _larger(leave, standby[site] + ground[time + 1, level, site])
            for site in range(1, sites * limited):
                if board.longest_stay[site] <= last:
                    latest = time + board.longest_stay[site] - board.turnaround
                    ground[time, level, site] = _best_wait(
                        leaving, before, options, ends, time, latest, level, site
                    )
            if refills:
                air[first:end] = CLOSED
            for site in range(sites):
                at = site_at[site]
                air[at] = _larger(air[at], gain[at] + wait[site] + ground[ready, level, site])
        after, now = now, after


@njit(cache=True, nogil=True)
def fly_out(board: Board, departure: int, origin: int, longest: int) -> Table:
    """``[step, box]``: the best worth of a flight's waypoints so far, less their cost."""
    size, width = board.gain.shape[1], board.width
    so_far = np.full((longest + 1, size), CLOSED, np.float32)
    so_far[0, origin] = max(board.gain[departure, origin], CLOSED)
    for step in range(1, longest + 1):
        if not board.may_fly[departure + step - 1]:
            break
        first, end = (
            max(origin - step * (width + 1), width + 1),
            min(origin + step * (width + 1) + 1, size - width - 1),
        )
        gain = board.gain[departure + step]
        _advance(so_far[step - 1], so_far[step], gain, first, end, width, np.float32(board.step_cost))
    return so_far


@njit(cache=True, nogil=True)
def trace(so_far: Table, width: int, steps: int, landing: int) -> Indices:
    """The places in the box of the best route that ``fly_out`` found to ``landing`` in so many steps."""
    route = np.empty(steps + 1, np.int32)
    route[steps] = landing
    for step in range(steps - 1, -1, -1):
        here = best = route[step + 1]
        for offset in (1, width + 1, width, -1, -width - 1, -width):
            if so_far[step, here + offset] > so_far[step, best]:
                best = here + offset
        route[step] = best
    return route


@njit(cache=True, nogil=True)
def best_landing(
    board: Board, waiting: Table, ground: Table, departure: int, site: int, level: int, before: float
) -> tuple[Indices, int, float]:
    """The route, the site and the worth until then of the best flight from a take-off, whatever the fuel.

    ``before`` is the worth until the take-off. Of equal flights, the shortest and then the nearest is taken.
    """
    last = len(board.gain) - 1
    so_far = fly_out(board, departure, board.site_at[site], min(level, last - departure))
    most, steps, goal, worth = -np.inf, 1, 0, 0.0
    for step in range(1, len(so_far)):
        ready = min(departure + step + board.turnaround, last + 1)
        for other in range(board.spans[level - step, 2]):
            landed = before + so_far[step, board.site_at[other]] + waiting[departure + step, other]
            if landed + ground[ready, level - step, other] > most:
                most, steps, goal, worth = landed + ground[ready, level - step, other], step, other, landed
    return trace(so_far, board.width, steps, board.site_at[goal]), goal, worth


watch_imports(__name__)
