"""Expected assists from standby, by formula: quick enough to rank every site and every start.

The calls within reach of a place keep its helicopters busy. As in the planner, Erlang's loss formula gives
the share of them that falls to the best-placed helicopter, to the second and to the third. With several kinds
of call, the cells of each kind follow those of the one before.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from heliroute.advice.covering import alike
from heliroute.advice.demand import BLOCK_INTERVALS, BLOCK_MINUTES, BLOCKS, Demand
from heliroute.advice.setups import Choices, Setup
from heliroute.coverage import success, success_from
from heliroute.grid import Floats

_DEPTH = 3
"""Helicopters over one place that count."""


def erlang_shares(load: NDArray[np.floating], depth: int) -> NDArray[np.floating]:
    """``[k, ...]``: the share of calls that find the first ``k`` helicopters busy, and the next one free."""
    lost = [np.ones_like(load)]
    for helicopters in range(1, depth + 1):
        lost.append(load * lost[-1] / (helicopters + load * lost[-1]))
    return -np.diff(lost, axis=0)


@dataclass(frozen=True, eq=False)
class Cover:
    choices: Choices
    demand: Demand
    busy: bool = True
    """Whether a call keeps a helicopter from the next."""
    _by_speed: dict[float, sparse.csr_array] = field(default_factory=dict)

    @cached_property
    def worth(self) -> NDArray[np.floating]:
        """``[k, block, cell]``: the calls a week that fall to the helicopter of rank ``k`` there."""
        rules, settings, grid = self.choices.rules, self.choices.settings, self.choices.ground.grid
        rates = self.demand.by_kind * ~np.tile(
            rules.closed[BLOCK_INTERVALS // 2 : -1 : BLOCK_INTERVALS], (7, 1)
        )
        kinds = settings.call_kinds
        standing = self.demand.relative_weights(settings) * [1 - kind.cancelled_share for kind in kinds]
        worths = rates * standing.astype(np.float32)[:, None, None]
        if not self.busy:
            return np.hstack(list(worths))[None]
        pace = grid.minutes_per_cell(float(np.mean([h.speed_knots for h in settings.helicopters])))
        shortest = min(kinds, key=lambda kind: kind.reach_minutes)
        delay = shortest.alert_minutes + min(base.takeoff_minutes for base in settings.bases)
        near, distances = grid.within(shortest.reach_minutes / pace)
        cell, k = np.nonzero((near >= 0) & (success(shortest.coverage, delay + pace * distances) > 0))
        reach = sparse.csr_array((np.ones(len(cell), np.float32), (cell, near[cell, k])), (len(grid),) * 2)
        loads = [
            (reach @ own.T).T * np.float32(kind.busy_minutes / BLOCK_MINUTES)
            for own, kind in zip(rates, kinds, strict=True)
        ]
        shares = erlang_shares(np.sum(loads, axis=0), min(_DEPTH, len(settings.helicopters)))
        return np.concatenate([worth * shares for worth in worths], axis=2)

    def success(self, helicopter: int) -> sparse.csr_array:
        """``[site, cell]``: its chance from standby."""
        settings, sites = self.choices.settings, self.choices.rules.sites
        grid, knots = self.choices.ground.grid, settings.helicopters[helicopter].speed_knots
        if knots not in self._by_speed:
            rows = []
            for cell, delay in zip(sites.cell, sites.takeoff_minutes, strict=True):
                own = [
                    success_from(grid, k.coverage, cell, delay + k.alert_minutes, knots)
                    for k in settings.call_kinds
                ]
                rows.append(sparse.csr_array(np.concatenate(own)[None]))
            self._by_speed[knots] = sparse.vstack(rows, format="csr")
        return self._by_speed[knots]

    def from_homes(self, setup: Setup) -> Floats:
        """``[helicopter, cell]``."""
        return np.vstack([self.success(h)[[home]].toarray() for h, home in enumerate(setup.homes)])

    def gains(self, setup: Setup, helicopter: int) -> Floats:
        """``[site, block]``: what the helicopter would add to the others by standing by there, then."""
        duty, chances, own = self.choices.duty(setup), self.from_homes(setup), self.success(helicopter)
        duty[helicopter] = False
        gains, depth = np.zeros((own.shape[0], BLOCKS)), len(self.worth)
        first, kind = alike(duty.T)
        for number, block in enumerate(first):
            blocks, others = kind == number, np.pad(chances[duty[:, block]], ((0, depth), (0, 0)))
            ranked = -np.sort(-others, axis=0)[:depth, own.indices]
            for k, worth in enumerate(self.worth):
                # It takes rank k where it beats the holder, or else pushes down the one that it beats.
                rise = np.clip(own.data, ranked[k], ranked[k - 1] if k else 1) - ranked[k]
                gains[:, blocks] += (
                    sparse.csr_array((rise, own.indices, own.indptr), own.shape) @ worth[blocks].T
                )
        return gains
