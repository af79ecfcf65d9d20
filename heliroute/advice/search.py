"""Chooses bases and shift starts: the MILPs first, and then one helicopter at a time in the simulator."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from heliroute.advice.cover import Cover
from heliroute.advice.demand import BLOCKS, WEEKS_A_YEAR
from heliroute.advice.estimates import Estimate, Estimator
from heliroute.advice.goal import Goal
from heliroute.advice.placing import best_homes, best_starts
from heliroute.advice.replays import Progress, quietly
from heliroute.advice.setups import DAY_MINUTES, Choices, Setup
from heliroute.store.fingerprints import digest

_ROUNDS = 4
_TRIED = 4
"""The simulator tries this many of the formula's best sites for a helicopter, and as many sets of starts."""
_LEAST_GAIN = 1e-3
"""A share of all assists. A smaller gain, or one within its own standard error, is taken for chance."""


@dataclass(frozen=True, eq=False)
class Search:
    cover: Cover
    estimator: Estimator
    bases: bool
    shifts: bool
    moves: int | None = None
    goal: Goal = Goal()  # noqa: RUF009

    @property
    def choices(self) -> Choices:
        return self.cover.choices

    def run(self, progress: Progress = quietly) -> Setup:
        setup = today = self.choices.today
        progress("Solving the covering model", 0, 2)
        if self.bases:
            setup = best_homes(self.cover, setup, self.moves)
        progress("Solving the covering model", 1, 2)
        if self.shifts:
            setup = best_starts(self.cover, setup)
        progress("Solving the covering model", 2, 2)
        return self.refined(max(today, setup, key=self._value), progress)

    def refined(self, setup: Setup, progress: Progress = quietly) -> Setup:
        fleet, unchanged = len(setup.homes), 0
        for turn in range(_ROUNDS * fleet):
            progress("Refining in the simulator", turn, _ROUNDS * fleet)
            tried = [setup, *self.proposals(setup, turn % fleet)]
            best = max(tried, key=self._value)
            if is_better(self.goal, self.estimator.on_standby(best), self.estimator.on_standby(setup)):
                setup, unchanged = best, 0
            elif (unchanged := unchanged + 1) == fleet:
                break
        progress("Refining in the simulator", _ROUNDS * fleet, _ROUNDS * fleet)
        return with_fewest_changes(self.choices, setup)

    def _value(self, setup: Setup) -> float:
        return self.goal.value(self.estimator.on_standby(setup))

    def may_move(self, setup: Setup, helicopter: int) -> bool:
        others_moved = self.choices.moved(setup.with_home(helicopter, self.choices.today.homes[helicopter]))
        return self.bases and (self.moves is None or others_moved < self.moves)

    def proposals(self, setup: Setup, helicopter: int) -> list[Setup]:
        """Other homes, each with its best starts, and other starts at the same home. A roster's stay."""
        choices, home = self.choices, setup.homes[helicopter]
        crews = [] if setup.roster else choices.crews_of(helicopter)
        timings, duty = self.timings(setup, crews) if crews else ([()], choices.duty(setup)[[helicopter]])
        values = self.cover.gains(setup, helicopter) @ duty.T
        tried = [(home, timing) for timing in np.argsort(-values[home], kind="stable")[: _TRIED + 1]]
        if self.may_move(setup, helicopter):
            sites = [site for site in choices.homes_for(helicopter) if site != home]
            sites.sort(key=lambda site: -values[site].max())
            tried += [(site, values[site].argmax()) for site in sites[:_TRIED]]
        return [
            choices.tidied(setup.with_home(helicopter, site).with_starts(crews, timings[timing]))
            for site, timing in tried
        ]

    def timings(self, setup: Setup, crews: list[int]) -> tuple[list[tuple[int, ...]], np.ndarray]:
        """Starts for one helicopter's crews, with any two moved or all alike, and ``[timing, block]``."""
        choices, now = self.choices, tuple(setup.starts[crew] for crew in crews)
        allowed = [choices.starts_for[crew] if self.shifts else [setup.starts[crew]] for crew in crews]
        timings = [now, *(tuple((start + 60 * h) % DAY_MINUTES for start in now) for h in range(1, 24))]
        for free in combinations(range(len(crews)), min(len(crews), 2)):
            timings += product(*(allowed[i] if i in free else [now[i]] for i in range(len(crews))))
        minutes = [
            {start: choices.minutes(choices.crews[crew], start) for start in starts}
            for crew, starts in zip(crews, allowed, strict=True)
        ]
        blocks = [{s: choices.blocks(crew, s) for s in own} for crew, own in zip(crews, allowed, strict=True)]
        found: dict[bytes, tuple[tuple[int, ...], np.ndarray]] = {}
        for timing in timings:
            if all(start in own for start, own in zip(timing, minutes, strict=True)) and not any(
                (minutes[a][timing[a]] & minutes[b][timing[b]]).any()
                for a, b in combinations(range(len(crews)), 2)
                if (timing[a], timing[b]) != (choices.crews[crews[a]].start, choices.crews[crews[b]].start)
            ):
                duty = np.any(
                    [np.zeros(BLOCKS), *(own[s] for s, own in zip(timing, blocks, strict=True))], axis=0
                )
                found.setdefault(duty.tobytes(), (timing, duty))
        return [timing for timing, _ in found.values()], np.array([duty for _, duty in found.values()])


def with_fewest_changes(choices: Choices, setup: Setup) -> Setup:
    """Helicopters that are alike and share their shifts swap roles, so that none moves to replace another."""
    alike, swapped, takes_over = defaultdict(list), setup, {}
    for h, helicopter in enumerate(choices.rules.settings.helicopters):
        shifts = tuple(choices.crews[crew].shift for crew in choices.crews_of(h))
        if not choices.is_tied(h):
            alike[digest(helicopter.model_dump(exclude={"name", "base"}), shifts)].append(h)
    for fleet in alike.values():
        roles = choices.nearest(fleet, np.array(setup.homes)[fleet])
        for h, other in zip(fleet, np.array(fleet)[roles], strict=True):
            starts = [setup.starts[crew] for crew in choices.crews_of(other)]
            swapped = swapped.with_home(h, setup.homes[other]).with_starts(choices.crews_of(h), starts)
            takes_over[other] = h
    if not setup.roster:
        return swapped
    roster = tuple(
        tuple(duty._replace(helicopter=takes_over.get(duty.helicopter, duty.helicopter)) for duty in duties)
        for duties in setup.roster
    )
    return replace(swapped, roster=roster)


def is_better(goal: Goal, new: Estimate, old: Estimate) -> bool:
    error = WEEKS_A_YEAR * (new.by_week - old.by_week).std() / np.sqrt(len(new.by_week))
    return bool(goal.value(new) - goal.value(old) > max(_LEAST_GAIN * old.assists, error))
