"""The cover that a flight adds to that of the rest of the fleet, from anywhere near its route."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from heliroute.coverage import success
from heliroute.grid import Floats, Ints
from heliroute.legs.leg import MAX_RADIUS_NM, METRES_PER_NM
from heliroute.legs.standby import closed_periods, standby_of, takeoff_minutes
from heliroute.plan import Flight
from heliroute.view import DayView

_Table = NDArray[np.float32]

# On a fine grid, the cover is estimated from a sample of the cells within reach.
_MAX_CELLS = 1200


class Fleet:
    """Where each helicopter covers from, by its waypoints and its standby."""

    def __init__(self, view: DayView) -> None:
        self.view = view
        # The legs follow the kind of call for which a helicopter's place matters most.
        kinds = view.settings.call_kinds
        number, self.kind = min(enumerate(kinds), key=lambda item: item[1].reach_minutes)
        self.intensity = view.intensity if view.intensity_by_kind is None else view.intensity_by_kind[number]
        if not self.intensity.any():
            self.intensity = view.intensity
        self.number = {helicopter.name: i for i, helicopter in enumerate(view.settings.helicopters)}
        self.centres = np.column_stack(view.grid.lattice.centre_metres(view.grid.x, view.grid.y))
        self.minutes_per_metre = [
            view.grid.minutes_per_cell(helicopter.speed_knots) / view.grid.lattice.cell_metres
            for helicopter in view.settings.helicopters
        ]
        last = max([view.clock.intervals, *(flight.landing for flight in view.plan.flights)])
        self.cell = np.full((len(self.number), last + 1), -1)
        """``[helicopter, interval]``; -1 where it covers nothing."""
        self.delay = np.zeros(self.cell.shape)
        delays = takeoff_minutes(view)
        for stay in standby_of(view):
            row = self.cell[self.number[stay.helicopter], stay.start : stay.end]
            row[:] = view.grid.cell_at(stay.latitude, stay.longitude)
            for period in closed_periods(view, stay.site):
                times = np.arange(stay.start, stay.start + len(row))
                row[(period.start < times + 1) & (times < period.end)] = -1
            self.delay[self.number[stay.helicopter], stay.start : stay.end] = delays[stay.site]
        for flight in view.plan.flights:
            where = self.number[flight.helicopter], slice(flight.departure, flight.landing + 1)
            self.cell[where], self.delay[where] = flight.cells, 0

    def chance(self, helicopter: int, posts: Floats, targets: Floats, delay: Floats | float = 0.0) -> _Table:
        """``[post, target]``: the success of a helicopter between points in metres."""
        posts32, targets32 = posts.astype(np.float32), targets.astype(np.float32)
        east, north = (posts32[:, axis, None] - targets32[:, axis] for axis in (0, 1))
        # The metre that comes off keeps rounding from pushing a cell at the very limit out of reach.
        minutes = (np.sqrt(east * east + north * north) - 1) * self.minutes_per_metre[helicopter]
        return success(
            self.kind.coverage, minutes + np.reshape(delay + self.kind.alert_minutes, (-1, 1))
        ).astype(np.float32)

    def reach_metres(self, helicopter: int) -> float:
        return self.kind.reach_minutes / self.minutes_per_metre[helicopter]


class AddedCover:
    def __init__(self, fleet: Fleet, flight: Flight) -> None:
        self._fleet, self._helicopter = fleet, fleet.number[flight.helicopter]
        route, times = fleet.centres[list(flight.cells)], np.arange(flight.departure, flight.landing + 1)
        reach = fleet.reach_metres(self._helicopter) + MAX_RADIUS_NM * METRES_PER_NM
        near = (fleet.centres >= route.min(axis=0) - reach) & (fleet.centres <= route.max(axis=0) + reach)
        cells = np.flatnonzero(near.all(axis=1))
        intensity = fleet.intensity
        cells, self._weights = _sampled(
            cells, intensity[np.minimum(times, len(intensity) - 1)[:, None], cells]
        )
        self._targets = fleet.centres[cells]
        self._others = self._best_of_the_others(times)
        self._columns: dict[int, _Table] = {}
        own = fleet.chance(self._helicopter, route, self._targets)
        self.alone = float((own * self._weights).sum(axis=1, dtype=np.float64).mean())
        """What the flight covers in a step, on average, if no other helicopter counts."""

    def at(self, points: Floats) -> _Table:
        """``[step, point]``: the intensity that is added from the hexagon of each point."""
        spacing = self._fleet.view.grid.lattice.cell_metres
        x = np.rint(points[:, 0] / (spacing * math.sqrt(3) / 2)).astype(np.int64)
        y = np.rint(points[:, 1] / spacing + x / 2).astype(np.int64)
        hexagon = x * 2**20 + y
        keys, first, inverse = np.unique(hexagon, return_index=True, return_inverse=True)
        new = first[[key not in self._columns for key in keys.tolist()]]
        if len(new):
            self._columns.update(zip(hexagon[new].tolist(), self._added(x[new], y[new]), strict=True))
        return np.array([self._columns[key] for key in keys.tolist()]).T.take(inverse, axis=1)

    def _best_of_the_others(self, times: Ints) -> _Table:
        """``[step, target]``"""
        fleet, best = self._fleet, np.zeros_like(self._weights)
        low, high = self._targets.min(axis=0), self._targets.max(axis=0)
        for other, cells in enumerate(fleet.cell[:, times]):
            posts, reach = fleet.centres[cells], fleet.reach_metres(other)
            counts = (cells >= 0) & ((posts >= low - reach) & (posts <= high + reach)).all(axis=1)
            if other != self._helicopter and counts.any():
                chance = fleet.chance(other, posts[counts], self._targets, fleet.delay[other, times[counts]])
                best[counts] = np.maximum(best[counts], chance)
        return best

    def _added(self, x: Ints, y: Ints) -> _Table:
        """``[hexagon, step]``. Steps in which the others stay where they are share their arithmetic."""
        posts = np.column_stack(self._fleet.view.grid.lattice.centre_metres(x, y))
        chance = self._fleet.chance(self._helicopter, posts, self._targets)
        shared = self._others.any(axis=0) & chance.any(axis=0)
        added = np.einsum("pc,tc->pt", chance[:, ~shared], self._weights[:, ~shared])
        chance, others, weights = (
            np.ascontiguousarray(t[:, shared]) for t in (chance, self._others, self._weights)
        )
        moves = np.flatnonzero((others[1:] != others[:-1]).any(axis=1)) + 1
        for first, end in pairwise([0, *moves, len(others)]):
            better = np.maximum(chance - others[first], 0)
            added[:, first:end] += np.einsum("pc,tc->pt", better, weights[first:end])
        return added


def _sampled(cells: Ints, weights: _Table) -> tuple[Ints, _Table]:
    """At most ``_MAX_CELLS`` cells, drawn in proportion to their intensity so that no busy town is missed."""
    if len(cells) <= _MAX_CELLS:
        return cells, weights
    totals = weights.sum(axis=0, dtype=np.float64)
    portion = totals.sum() / _MAX_CELLS
    marks = portion * (np.arange(_MAX_CELLS) + 0.5)
    chosen, counts = np.unique(np.searchsorted(totals.cumsum(), marks), return_counts=True)
    scale = counts * portion / np.maximum(totals[chosen], 1e-30)
    return cells[chosen], (weights[:, chosen] * scale).astype(np.float32)
