"""Shares a year's planned flying among shifts and weekdays, and draws assists against flying hours."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pulp

from heliroute.advice.demand import WEEKS_A_YEAR
from heliroute.advice.estimates import Estimate, Estimator
from heliroute.advice.replays import Progress, quietly
from heliroute.advice.setups import Choices, Crew, Duty, Setup
from heliroute.clock import INTERVAL_MINUTES
from heliroute.errors import InputError
from heliroute.grid import Floats

_LEVELS = (0, 0.5, 0.8, 1, 1.5, 2.2)
"""The budgets that are tried, as multiples of the even one."""
_LEAST_SHARE = 0.125
"""If less of a shift than this is flown, the levels are multiples of this, to show where flying pays."""


def minutes_on_duty(choices: Choices) -> int:
    """In a week, without the shifts for an occasion."""
    return sum(crew.length * len(crew.weekdays) for crew in choices.crews if not crew.dated)


def weekly_minutes(choices: Choices, hours_a_year: float) -> float:
    """The minutes a week to share out. Shifts for an occasion keep their own."""
    kept = sum(crew.flying * len(crew.weekdays) for crew in choices.crews if crew.dated)
    most = kept + minutes_on_duty(choices)
    minutes = 60 * hours_a_year / WEEKS_A_YEAR
    if not kept - 1e-6 <= minutes <= most + 1e-6:
        low, high = (WEEKS_A_YEAR * limit / 60 for limit in (kept, most))
        raise InputError(
            f"{hours_a_year:,g} flying hours a year don't fit the shifts. Give --hours-a-year from "
            f"{np.ceil(low):,.0f} to {np.floor(high):,.0f}, which is every hour on duty."
        )
    return max(minutes - kept, 0)


@dataclass(frozen=True, eq=False)
class Hours:
    estimator: Estimator
    setup: Setup
    minutes: float
    """A week's, to share out."""

    @property
    def crews(self) -> tuple[Crew, ...]:
        return self.estimator.choices.crews

    @cached_property
    def _even_share(self) -> float:
        return self.minutes / (minutes_on_duty(self.estimator.choices) or 1)

    @cached_property
    def _shares(self) -> list[float]:
        return sorted({min(level * max(self._even_share, _LEAST_SHARE), 1) for level in _LEVELS})

    @property
    def even(self) -> Setup:
        """With the minutes shared by the length of the shifts."""
        return self._evenly(min(self._even_share, 1))

    def _evenly(self, share: float) -> Setup:
        """Every crew may fly this share of its shift."""
        return replace(
            self.setup, budgets=tuple((whole_intervals(share * crew.length),) * 7 for crew in self.crews)
        )

    def _estimates(self, progress: Progress) -> list[Estimate]:
        estimates: list[Estimate] = []
        for share in self._shares:
            progress("Trying flying hours", len(estimates), len(self._shares))
            estimates.append(self.estimator.as_flown(self._evenly(share)))
        progress("Trying flying hours", len(estimates), len(self._shares))
        return estimates

    def curve(self, progress: Progress = quietly) -> list[dict[str, Any]]:
        """A year's figures for each even budget."""
        return [
            {"budget_hours": budget_hours(self.estimator.choices, self._evenly(share)), **figures(estimate)}
            for share, estimate in zip(self._shares, self._estimates(progress), strict=True)
        ]

    def candidates(self, progress: Progress = quietly) -> list[Setup]:
        """The even sharing, and those that the levels' gains point to: by crew, and by shift and weekday."""
        estimates = self._estimates(progress)
        gains = np.array([self._gains(estimate.by_block - estimates[0].by_block) for estimate in estimates])
        by_day = defaultdict(list)
        for (number, day), duty in self._duties.items():
            by_day[self.crews[number].shift, duty.start, duty.weekday].append((number, day))
        if not by_day:
            return [self.setup]
        fitted = (self._fitted(gains, groups) for groups in (self._by_crew, list(by_day.values())))
        return list(dict.fromkeys([self.even, *filter(None, fitted)]))

    @cached_property
    def _duties(self) -> dict[tuple[int, int], Duty]:
        """Those that get a budget, by crew and today's weekday."""
        roster = self.estimator.choices.roster(self.setup)
        return {
            (number, day): duty
            for number, crew in enumerate(self.crews)
            for day, duty in zip(crew.weekdays, roster[number], strict=True)
            if not crew.dated
        }

    @cached_property
    def _by_crew(self) -> list[list[tuple[int, int]]]:
        """The duties that differ only in their weekday."""
        groups = defaultdict(list)
        for (number, day), duty in self._duties.items():
            groups[self.crews[number].shift, duty.helicopter, duty.start].append((number, day))
        return list(groups.values())

    def _fitted(self, gains: Floats, groups: list[list[tuple[int, int]]]) -> Setup | None:
        """Each group of crews and weekdays gets one budget. None if no flying pays."""
        places = [tuple(np.transpose(group)) for group in groups]
        lengths = np.array([self.crews[group[0][0]].length for group in groups])
        sizes = np.array([len(group) for group in groups])
        levels = np.array([[whole_intervals(share * length) for share in self._shares] for length in lengths])
        worth = np.array([gains[:, crews, days].sum(axis=1) for crews, days in places])
        chosen = levels[np.arange(len(levels)), best_levels(worth, sizes[:, None] * levels, self.minutes)]
        # What the levels leave over goes to the shifts that fly, in proportion.
        chosen = np.minimum(chosen * self.minutes / (chosen @ sizes or 1), lengths)
        budgets = np.zeros((len(self.crews), 7), dtype=np.int64)
        for place, minutes in zip(places, chosen, strict=True):
            budgets[place] = whole_intervals(minutes)
        return replace(self.setup, budgets=tuple(map(tuple, budgets.tolist()))) if chosen.any() else None

    def _gains(self, change: Floats) -> Floats:
        """``[crew, weekday]``: each block's gain, shared among those on duty by how much more each assists.

        A helicopter's own count would flatter it, since part of what it gains is taken from the others.
        """
        duty = np.zeros((len(self.crews), 7, change.shape[1]))
        for (number, day), own in self._duties.items():
            minutes = self.estimator.choices.minutes_of(self.crews[number], own)
            duty[number, day] = minutes.reshape(change.shape[1], -1).mean(axis=1)
        for group in self._by_crew:
            place, helicopter = tuple(np.transpose(group)), self._duties[group[0]].helicopter
            week = duty[place].sum(axis=0)
            duty[place] *= max(week @ change[helicopter] / (week.sum() or 1), 1e-9)
        return duty / np.maximum(duty.sum(axis=(0, 1)), 1e-30) @ change.sum(axis=0)


def best_levels(worth: Floats, cost: np.ndarray, total: float) -> list[int]:
    """The knapsack: one level ``[item, level]`` for each item, with the most worth within a total cost."""
    model = pulp.LpProblem("hours", pulp.LpMaximize)
    take = {
        (i, j): model.add_variable(f"take_{i}_{j}", cat=pulp.LpBinary) for i, j in np.ndindex(worth.shape)
    }
    model += pulp.lpSum(float(worth[key]) * variable for key, variable in take.items())
    model += pulp.lpSum(float(cost[key]) * variable for key, variable in take.items()) <= total + 1e-6
    for i in range(len(worth)):
        model += pulp.lpSum(take[i, j] for j in range(worth.shape[1])) == 1
    model.solve(pulp.HiGHS(msg=False))
    return [j for (_, j), variable in take.items() if variable.value() > 0.5]


def budget_hours(choices: Choices, setup: Setup) -> float:
    """The planned flying that a set-up allows in a year."""
    minutes = sum(
        crew.flying if crew.dated or not setup.budgets else setup.budgets[number][day]
        for number, crew in enumerate(choices.crews)
        for day in crew.weekdays
    )
    return WEEKS_A_YEAR * minutes / 60


def figures(estimate: Estimate) -> dict[str, float]:
    return {key: getattr(estimate, key) for key in ("assists", "planned_hours", "airborne_hours")}


def whole_intervals(minutes: float) -> int:
    """Rounded down to whole intervals."""
    return INTERVAL_MINUTES * int(minutes / INTERVAL_MINUTES + 1e-9)
