"""Chooses where all helicopters wait, together. It gives the search its starting points.

One helicopter at a time can't find that a second should take over its site so that it can move on. So this
solves a simpler problem for the whole fleet first: each watch ferries to one site, waits, and ferries home.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from heliroute.grid import Ints
from heliroute.routing.area import Table
from heliroute.routing.flexible.worth import Worth
from heliroute.routing.problem import Problem
from heliroute.routing.reach import Reach
from heliroute.routing.route_kernels import Floats, Indices

_TRIES_PER_WATCH = 60
"""The search is counted in tries, never in seconds, so the same inputs give the same sites."""
_GROUP = 3
"""A try takes up to this many neighbouring watches off their sites, and puts them back."""


class Candidate(NamedTuple):
    """One watch's choice."""

    helicopter: int
    start: int
    end: int
    sites: Ints
    """The sites that it can get to and back from; the first is home."""
    steps: Ints
    """The moves from home to each."""


class _Tables(NamedTuple):
    """The day is cut into blocks wherever a watch starts or ends."""

    cells: Indices
    """``[site, k]``: the targets near a site; -1 for none."""
    success: Table
    """``[watch's speed, site, k]``."""
    first: Table
    second: Table
    """``[block, cell]``: the worth of the best and the second-best helicopter's success."""
    others: Table
    """``[block, 2, cell]``: the two highest successes of the helicopters that have no choice."""
    open_share: Table
    """``[block, site]``."""
    active: NDArray[np.bool_]
    """``[watch, block]``."""
    speed: Ints
    cost: Floats
    """``[watch, site]``: infinite for a site that it can't use."""


def joint_stations(
    problem: Problem, worth: Worth, candidates: Sequence[Candidate], others: Indices, step_price: float
) -> Ints:
    """A site for each candidate. ``others`` are the posts of the fleet, off duty within these watches.

    ``step_price`` is what an interval of ferrying costs, including the patrol that it could have been.
    """
    reach, sites = problem.reach, problem.rules.sites
    cuts = np.unique([time for c in candidates for time in (c.start, c.end)])
    middles = (cuts[:-1] + cuts[1:]) // 2

    def by_block(table: np.ndarray) -> Table:
        return np.ascontiguousarray(np.add.reduceat(table, cuts, axis=1, dtype=np.float32)[:, :-1].T)

    cost = np.full((len(candidates), len(sites)), np.inf)
    for row, candidate in zip(cost, candidates, strict=True):
        row[candidate.sites] = 2 * (step_price * candidate.steps + worth.takeoff_cost)
        row[candidate.sites[0]] = 0
    tables = _Tables(
        *_in_reach_of_sites(reach),
        by_block(worth.weight),
        by_block(worth.weight * worth.backup),
        np.ascontiguousarray(np.transpose(reach.top_two(others[:, middles]), (2, 0, 1))),
        (by_block(sites.open) / np.diff(cuts)[:, None]).astype(np.float32),
        np.array([(c.start <= middles) & (middles < c.end) for c in candidates]),
        np.array([reach.speed_of[c.helicopter] for c in candidates]),
        cost,
    )
    homes = np.array([candidate.sites[0] for candidate in candidates])
    random = np.random.default_rng(problem.settings.routing.seed)
    tries = _TRIES_PER_WATCH * problem.settings.routing.effort * len(candidates)
    return _search(
        tables, homes, _neighbours(problem, tables.active, homes), random.random((tries, 2 * _GROUP))
    )


def _in_reach_of_sites(reach: Reach) -> tuple[Indices, Table]:
    """``cells`` and ``success`` of ``_Tables``, with the layers side by side."""
    sites, targets, chances = reach.base_cells, [], []
    for layer, rows in reach.parts:
        from_standby = layer.success.reshape(-1, 1 + len(sites), layer.success.shape[1])[:, 1:]
        hits, ring = layer.hits[sites], layer.ring[np.minimum(sites, len(layer.ring) - 1)]
        chance = np.take_along_axis(from_standby, ring[None], axis=2)
        near = max(int(np.count_nonzero(chance, axis=2).max()), 1)
        targets.append(np.where(hits < 0, hits, hits + rows.start)[:, :near])
        chances.append(chance[:, :, :near])
    return np.ascontiguousarray(np.hstack(targets)), np.ascontiguousarray(np.concatenate(chances, axis=2))


def _neighbours(problem: Problem, active: NDArray[np.bool_], homes: Ints) -> Ints:
    """``[watch, k]``: the watches that share its time, nearest home first; itself where there are too few."""
    cells = problem.rules.sites.cell[homes]
    apart = problem.grid.distance(cells[:, None], cells[None, :])
    apart[~(active[:, None] & active[None]).any(axis=2) | np.eye(len(homes), dtype=np.bool_)] = np.inf
    order = np.argsort(apart, axis=1, kind="stable")[:, : 2 * _GROUP]
    return np.where(np.isfinite(np.take_along_axis(apart, order, 1)), order, np.arange(len(homes))[:, None])


@njit(cache=True)
def _gains(tables: _Tables, chosen: Ints, watch: int, only: int, cover: Table) -> Floats:
    """What the watch adds at each site, or at ``only`` that one, given the others that have a site."""
    gains = -tables.cost[watch]
    cells, success = tables.cells, tables.success
    for block in range(tables.active.shape[1]):
        if not tables.active[watch, block]:
            continue
        for cell in range(cover.shape[1]):
            cover[0, cell], cover[1, cell] = tables.others[block, 0, cell], tables.others[block, 1, cell]
        best, second, first_worth, second_worth = (
            cover[0],
            cover[1],
            tables.first[block],
            tables.second[block],
        )
        for other in range(len(chosen)):
            site, speed = chosen[other], tables.speed[other]
            if tables.active[other, block] and other != watch and site >= 0:
                for k in range(cells.shape[1]):
                    cell, level = cells[site, k], success[speed, site, k] * tables.open_share[block, site]
                    if cell >= 0:
                        second[cell] = max(second[cell], min(best[cell], level))
                        best[cell] = max(best[cell], level)
        speed = tables.speed[watch]
        for site in range(max(only, 0), len(gains) if only < 0 else only + 1):
            if gains[site] > -np.inf:
                total, share = np.float32(0), tables.open_share[block, site]
                for k in range(cells.shape[1]):
                    cell, level = cells[site, k], success[speed, site, k] * share
                    if cell >= 0 and level > second[cell]:
                        total += (first_worth[cell] - second_worth[cell]) * max(
                            level - best[cell], np.float32(0)
                        )
                        total += second_worth[cell] * (level - second[cell])
                gains[site] += total
    return gains


@njit(cache=True)
def _search(tables: _Tables, homes: Ints, neighbours: Ints, draws: Floats) -> Ints:
    """Take neighbours off their sites, give one a site by chance and the rest their best, and keep gains."""
    chosen, cover = homes.copy(), np.empty_like(tables.others[0])
    everywhere = np.int64(-1)  # a plain -1 would have Numba compile ``_gains`` twice
    for attempt, draw in enumerate(draws):
        group = [attempt % len(homes)]
        for i in range(1, _GROUP):
            other = neighbours[group[0], int(draw[i] * neighbours.shape[1])]
            if other not in group and draw[0] * _GROUP >= i - 0.5:
                group.append(other)
        trial, change = chosen.copy(), 0.0
        for watch in group:
            change -= _gains(tables, trial, watch, trial[watch], cover)[trial[watch]]
            trial[watch] = -1
        for watch in group:
            gains = _gains(tables, trial, watch, everywhere, cover)
            site = np.argmax(gains)
            if watch == group[0] and len(group) > 1:
                # It takes a neighbour's site, or one of its own good ones.
                site = (
                    chosen[group[1]]
                    if draw[-1] < 0.5
                    else np.argsort(-gains)[int(draw[-2] ** 2 * min(len(gains), 12))]
                )
            trial[watch], change = site, change + gains[site]
        if len(group) > 1 and change > -np.inf:
            gains = _gains(tables, trial, group[0], everywhere, cover)
            change += gains.max() - gains[trial[group[0]]]
            trial[group[0]] = np.argmax(gains)
        if change > 1e-7:
            chosen = trial
    return chosen
