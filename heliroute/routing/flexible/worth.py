"""What cover is worth when helicopters get busy, and what flying must earn.

The calls within reach of a place keep the helicopters that cover it busy. Erlang's loss formula turns that
load into the share of calls that the best-placed helicopter is free for, and the share that falls to the
second best. So backup counts where and when the forecast's volume says that it is needed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from heliroute.clock import INTERVAL_MINUTES
from heliroute.plan import Flight
from heliroute.routing.area import Table
from heliroute.routing.problem import Problem
from heliroute.routing.reach import kinds_by_layer
from heliroute.routing.route_kernels import Floats, Indices

_BLOCK = 16
"""Intervals over which the load is averaged: about one assist."""
_LEAST_GAIN = 0.03
"""An interval of flight must add this share of what one helicopter over the best place covers on average."""
_TAKEOFF_INTERVALS = 16
"""A take-off must earn as much as this many intervals of flight must. It keeps the flights few."""


@dataclass(frozen=True, eq=False)
class Worth:
    """The objective: Σ weight x ((best success) + backup x (second best)), less the costs of flying."""

    weight: Table
    """``[target, interval]``: the share of the day's forecast that finds its best-placed helicopter free."""
    backup: Table
    """``[target, interval]``: what falls to the second best, as a share of ``weight``."""
    step_cost: float
    takeoff_cost: float

    @classmethod
    def of(cls, problem: Problem) -> "Worth":
        """The worth of cover on this day, from the forecast's volume and the helicopters on duty."""
        reach, shares = problem.reach, problem.targets.shares_by_cell
        starts = np.arange(0, len(problem.share), _BLOCK)
        lengths = np.diff([*starts, len(problem.share)])
        means = [(np.add.reduceat(share, starts, axis=1) / lengths).astype(np.float32) for share in shares]
        load = _load(problem, means)
        free = 1 / (1 + load)
        backup = (load * free - load**2 / (2 + 2 * load + load**2)) / free
        times, middles = np.arange(len(problem.share)), starts + (lengths - 1) / 2
        blend = np.array([np.interp(times, middles, row) for row in np.eye(len(starts))], dtype=np.float32)

        is_free = _along_time(free, blend)
        is_free[problem.closed.T] = 0  # nobody is sent into a zone
        weight = reach.stacked([is_free * share for share in shares])
        crewed = np.add.reduceat(problem.duty.any(axis=0), starts, dtype=np.int64)
        covered = [reach.in_reach((mean * free).astype(np.float32), 0, n) for n, mean in enumerate(means)]
        most = np.sum(covered, axis=0).max(axis=0)
        step_cost = _LEAST_GAIN * float(most @ crewed) / max(int(crewed.sum()), 1)
        return cls(weight, _along_time(backup[reach.cells], blend), step_cost, _TAKEOFF_INTERVALS * step_cost)

    def cost(self, flights: Sequence[Flight]) -> float:
        """What these flights must earn, as a share of the day's forecast."""
        return self.step_cost * sum(flight.steps for flight in flights) + self.takeoff_cost * len(flights)


def _load(problem: Problem, means: Sequence[Table]) -> Table:
    """``[cell, block]``: how many helicopters the calls round a place keep busy. ``means`` are by layer.

    Every kind counts within the shortest reach, since a call farther off has other helicopters to draw on.
    """
    kinds, sites = problem.settings.call_kinds, problem.rules.sites
    standby_row = 1 + int(np.argmin(sites.takeoff_minutes[: sites.bases]))
    load = np.zeros_like(means[0])
    for own, mean, share in zip(kinds_by_layer(kinds), means, problem.targets.shares, strict=True):
        busy = problem.calls * sum(problem.kind_shares[k][1] * kinds[k].busy_minutes for k in own)
        part = float(share.sum(dtype=np.float64)) if len(means) > 1 else 1
        load += problem.reach.in_reach(mean, standby_row) * np.float32(busy / INTERVAL_MINUTES / (part or 1))
    return load


class Cover:
    """Values the fleet's posts. Only the intervals in which they have changed are computed again."""

    def __init__(self, problem: Problem, worth: Worth) -> None:
        shared, self.reach = worth.weight * worth.backup, problem.reach
        self._weights = np.ascontiguousarray((worth.weight - shared).T), np.ascontiguousarray(shared.T)
        self._posts = np.full(problem.duty.shape, -2, dtype=np.int32)
        self._values = np.zeros(len(problem.share))

    def by_interval(self, posts: Indices) -> Floats:
        """``[interval]``: the worth of ``posts[helicopter, interval]``.

        The next call overwrites the result.
        """
        stale = np.flatnonzero((posts != self._posts).any(axis=0))
        own, shared = (weight[stale] for weight in self._weights)
        self._values[stale] = self.reach.covered(own, posts[:, stale]) + self.reach.covered(
            shared, posts[:, stale], 1.0
        )
        self._posts = posts
        return self._values


def _along_time(by_block: np.ndarray, blend: Table) -> Table:
    """Interpolate between blocks. A matrix product would round differently with the number of threads."""
    result = np.zeros((len(by_block), blend.shape[1]), dtype=np.float32)
    for block, shares in enumerate(blend):
        times = np.flatnonzero(shares)
        result[:, times[0] : times[-1] + 1] += by_block[:, block, None] * shares[times]
    return result
