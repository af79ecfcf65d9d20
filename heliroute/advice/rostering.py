"""Gives crews other helicopters and weekdays. The week keeps its number of shifts, and their lengths."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np
from scipy.optimize import linear_sum_assignment

from heliroute.advice.changes import LEAST_WORTH
from heliroute.advice.cover import Cover
from heliroute.advice.placing import Option, best_homes, best_options
from heliroute.advice.replays import Progress, quietly
from heliroute.advice.search import Search, is_better
from heliroute.advice.setups import DAY_MINUTES, Choices, Crew, Duty, Setup, minutes_apart
from heliroute.settings.fleet import Helicopter
from heliroute.store.fingerprints import digest

MOST_BY_WEEKDAY = 20
"""A larger fleet's weekdays stay, because the model has seven times the choices and rows otherwise."""
_ROUNDS = 3


def rosters(search: Search, setup: Setup, progress: Progress = quietly) -> list[Setup]:
    """Ever freer rosters, each clearly better on standby than the one before, and than ``setup``.

    In the first, every crew keeps its weekdays. All keep the set-up's budgets.
    """
    found, goal = [setup], search.goal
    tried = (False, True) if len(setup.homes) <= MOST_BY_WEEKDAY else (False,)
    for done, by_weekday in enumerate(tried):
        progress("Drawing up rosters", done, len(tried))
        freer = _with_its_homes(search, found[-1], by_weekday)
        new, old = map(search.estimator.on_standby, (freer, found[-1]))
        if is_better(goal, new, old) and goal.value(new) - goal.value(old) > LEAST_WORTH * old.assists:
            found.append(freer)
    progress("Drawing up rosters", len(tried), len(tried))
    return found[1:]


def _with_its_homes(search: Search, setup: Setup, by_weekday: bool) -> Setup:
    """The best roster for the homes, and the best homes for that roster, in turn."""
    for _ in range(_ROUNDS):
        setup = best_roster(search.cover, setup, starts=search.shifts, by_weekday=by_weekday)
        moved = best_homes(search.cover, setup, search.moves) if search.bases else setup
        if not is_better(search.goal, *map(search.estimator.on_standby, (moved, setup))):
            break
        setup = moved
    return search.refined(setup)


def best_roster(cover: Cover, setup: Setup, *, starts: bool, by_weekday: bool, exact: bool = False) -> Setup:
    """The best roster for the set-up's homes. ``starts`` says whether those may change too.

    Without ``by_weekday``, a crew keeps its weekdays, and has the same helicopter and start on all of them.
    """
    choices = cover.choices
    groups = _interchangeable(choices, starts, by_weekday)
    options = [option for group in groups for option in group.options]
    numbers = np.repeat(range(len(groups)), [len(group.options) for group in groups])
    today = np.concatenate([np.bincount(group.today, minlength=len(group.options)) for group in groups])
    chosen = best_options(cover, setup, options, numbers, today, exact=exact)
    roster: list[list[Duty]] = [[] for _ in choices.crews]
    for number, group in enumerate(groups):
        taken = np.repeat(range(len(group.options)), chosen[numbers == number])
        times = np.array([start for _, start in group.options])
        changed = np.array(group.today)[:, None] != taken
        cost = minutes_apart(times[group.today, None], times[taken]) + DAY_MINUTES * changed
        for crew, option in zip(group.crews, taken[linear_sum_assignment(cost)[1]], strict=True):
            own, start = group.options[option]
            roster[crew] += [Duty(own.helicopter, day, start) for day in own.weekdays]
    return replace(setup, starts=choices.today.starts, roster=tuple(map(tuple, roster)))


@dataclass(frozen=True, eq=False)
class _Group:
    """Crews that have the same kind of shift and the same options. Which takes which makes no difference."""

    options: list[Option]
    crews: list[int]
    """A crew whose weekdays are free stands here once for each of them."""
    today: list[int]
    """The option that each of those has today."""


def _interchangeable(choices: Choices, starts: bool, by_weekday: bool) -> list[_Group]:
    fits, groups = cache(choices.fits), defaultdict(list)
    for number, crew in enumerate(choices.crews):
        helicopters = helicopters_for(choices, crew)
        is_split = by_weekday and not is_bound(choices, crew)
        days = [(day,) for day in range(7)] if is_split else [crew.weekdays]
        times = sorted({crew.start, *range(0, DAY_MINUTES, 60)}) if starts else [crew.start]
        free = {
            (h, own, start)
            for h, own, start in product(helicopters, days, times)
            if fits(replace(crew, helicopter=h, weekdays=own), start)
        }
        shift = choices.settings.shifts[crew.shift]
        kind = digest(
            crew.length, shift.model_dump(exclude={"name", "start", "end", "helicopters", "weekdays"})
        )
        for weekdays in [(day,) for day in crew.weekdays] if is_split else [crew.weekdays]:
            today = crew.helicopter, weekdays, crew.start
            places = tuple(sorted(free | {today}))
            # One without a choice stays apart, so that it may go on overlapping its like.
            groups[kind, places, number if len(places) == 1 else -1].append((number, places.index(today)))
    return [
        _Group(
            [(replace(choices.crews[own[0][0]], helicopter=h, weekdays=d), start) for h, d, start in places],
            [number for number, _ in own],
            [today for _, today in own],
        )
        for (_, places, _), own in groups.items()
    ]


def is_bound(choices: Choices, crew: Crew) -> bool:
    """It keeps its helicopter and weekdays, since listed flights might not be flyable on others."""
    own, flights = choices.settings.helicopters[crew.helicopter], choices.settings.shifts[crew.shift].flights
    is_limited = own.max_daily_minutes is not None or not own.refuel_rate
    return crew.dated or choices.is_tied(crew.helicopter) or bool(flights and is_limited)


def helicopters_for(choices: Choices, crew: Crew) -> list[int]:
    """A helicopter without a weekly shift is taken for a spare. Listed flights need one of the same kind."""
    if is_bound(choices, crew):
        return [crew.helicopter]
    fleet, flights = choices.settings.helicopters, choices.settings.shifts[crew.shift].flights
    crewed = {other.helicopter for other in choices.crews if other.weekdays} | {crew.helicopter}
    return [
        h
        for h in sorted(crewed)
        if not choices.is_tied(h) and (not flights or _kind(fleet[h]) == _kind(fleet[crew.helicopter]))
    ]


def _kind(helicopter: Helicopter) -> dict[str, object]:
    return helicopter.model_dump(exclude={"name", "base", "out_of_order"})
