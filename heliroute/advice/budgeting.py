"""Fits the flying budgets to a total of planned hours, or to a cap on all hours in the air."""

import math
from dataclasses import dataclass, replace

import numpy as np

from heliroute.advice.changes import LEAST_WORTH, Change, shared_hours
from heliroute.advice.demand import WEEKS_A_YEAR
from heliroute.advice.goal import Goal
from heliroute.advice.hours import Hours, budget_hours, whole_intervals
from heliroute.advice.replays import Progress, quietly
from heliroute.advice.scenario_tables import scenario_of
from heliroute.advice.setups import Choices, Setup

_TRIALS = 5


@dataclass(frozen=True)
class Fit:
    hours: Hours
    """With the minutes that fit."""
    goal: Goal
    """With the price of an hour, unless no planned flying fits."""
    spare: float = 0
    """The minutes that are too few to be of use to every crew, and may be of use to some."""


def fit_within(most: Hours, limit: float, progress: Progress = quietly) -> Fit:
    """The even budgets with most assists whose flying stays within the limit; else none at all."""
    tried = {0.0: most.estimator.as_flown(replace(most, minutes=0).even)}
    low, high, slope = 0.0, math.inf, WEEKS_A_YEAR / 60
    for done in range(_TRIALS if tried[0].airborne_hours < limit else 0):
        progress("Fitting the budgets to the cap", done, _TRIALS)
        # Hours in the air rise almost in a straight line with the budgets.
        minutes = min(low + (limit - tried[low].airborne_hours) / slope, most.minutes)
        tried[minutes] = own = most.estimator.as_flown(replace(most, minutes=minutes).even)
        low, high = (minutes, high) if own.airborne_hours <= limit else (low, minutes)
        ends = (low, high) if high < math.inf else (0.0, low)
        rise = tried[ends[1]].airborne_hours - tried[ends[0]].airborne_hours
        slope = max(rise / (ends[1] - ends[0] or 1), WEEKS_A_YEAR / 600)
    progress("Fitting the budgets to the cap", _TRIALS, _TRIALS)
    within = {minutes: own for minutes, own in tried.items() if own.airborne_hours <= limit or not minutes}
    enough = (1 - LEAST_WORTH / 5) * max(own.assists for own in within.values())
    minutes = min(minutes for minutes, own in within.items() if own.assists >= enough)
    if not within[minutes].planned_hours:
        spare = 60 * max(limit - tried[0].airborne_hours, 0) / WEEKS_A_YEAR
        return Fit(replace(most, minutes=0), Goal(limit), min(spare, most.minutes))
    fewer = most.estimator.as_flown(replace(most, minutes=minutes / 2).even)
    spent = within[minutes].airborne_hours - fewer.airborne_hours
    price = max(within[minutes].assists - fewer.assists, 0) / spent if spent > 0 else 0
    return Fit(replace(most, minutes=minutes), Goal(limit, price))


def budgets_first(choices: Choices, changes: list[Change], even: Setup) -> list[Change]:
    """The changes after a first one that sets the budgets, since each was judged with those."""
    first = replace(choices.today, budgets=even.budgets)
    if not scenario_of(choices, first) or not (choices.hours_a_year or budget_hours(choices, first)):
        return [replace(change, setup=replace(change.setup, budgets=None)) for change in changes]
    later = (replace(change, setup=replace(change.setup, budgets=even.budgets)) for change in changes)
    return [shared_hours(choices, first), *later]


def reshared(hours: Hours, limit: float, insist: bool, progress: Progress = quietly) -> list[Change]:
    """A better sharing of the hours, if any. With ``insist``, a new total is listed even at a loss."""
    estimator, choices, candidates = hours.estimator, hours.estimator.choices, hours.candidates()
    least, best = LEAST_WORTH * estimator.as_flown(choices.today).assists, candidates[0]
    if estimator.as_flown(best).airborne_hours > limit:
        best = hours.setup
    for done, setup in enumerate(candidates):
        progress("Sharing the flying hours", done, len(candidates))
        if (over := estimator.as_flown(setup).airborne_hours - limit) > 0:
            setup = _scaled(setup, 1 - 1.5 * over / (budget_hours(choices, setup) or 1))
        own = estimator.as_flown(setup)
        if own.airborne_hours <= limit and own.assists > estimator.as_flown(best).assists + least:
            best = setup
    progress("Sharing the flying hours", len(candidates), len(candidates))
    differs = scenario_of(choices, best) != scenario_of(choices, hours.setup)
    gains = estimator.as_flown(best).assists > estimator.as_flown(hours.setup).assists + least
    return [shared_hours(choices, best, hours.setup)] if differs and (gains or insist) else []


def _scaled(setup: Setup, factor: float) -> Setup:
    rows = np.multiply(setup.budgets or (), max(factor, 0))
    return replace(setup, budgets=tuple(tuple(map(whole_intervals, row)) for row in rows) or None)
