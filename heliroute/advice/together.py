"""Refines bases and shifts with the planner's flights, since a set-up for standby need not suit those."""

from dataclasses import dataclass

import numpy as np

from heliroute.advice.replays import Progress, quietly
from heliroute.advice.search import Search, is_better, with_fewest_changes
from heliroute.advice.setups import DAY_MINUTES, Setup

_MOST_PLANS = 60
"""A plan costs as much as dozens of trials on standby, so only the likeliest set-ups get one."""
_TRIED = 2
"""Other homes for each helicopter, and as many other sets of starts."""


@dataclass(frozen=True, eq=False)
class Together:
    search: Search

    def run(self, setup: Setup, progress: Progress = quietly) -> Setup:
        """The set-up keeps its budgets. The helicopters that wait away from home most go first."""
        estimator, goal = self.search.estimator, self.search.goal
        estimate = estimator.as_flown(setup)
        away = [sum(row) - row[home] for row, home in zip(estimate.waits, setup.homes, strict=True)]
        order, plans = np.argsort(np.negative(away), kind="stable").tolist(), 0
        for helicopter in order if estimate.planned_hours else ():
            for propose in (self._homes,) if setup.roster else (self._homes, self._starts):
                for proposal in propose(setup, helicopter):
                    if plans >= _MOST_PLANS:
                        break
                    progress("Refining with planned flights", plans, _MOST_PLANS)
                    plans += (tried := estimator.as_flown(proposal)).plans
                    if is_better(goal, tried, estimate):
                        setup, estimate = proposal, tried
        if plans:
            progress("Refining with planned flights", _MOST_PLANS, _MOST_PLANS)
        return with_fewest_changes(self.search.choices, setup)

    def _best_on_standby(self, setups: list[Setup]) -> list[Setup]:
        ranked = sorted(dict.fromkeys(setups), key=lambda own: -self.search.estimator.on_standby(own).assists)
        return ranked[:_TRIED]

    def _homes(self, setup: Setup, helicopter: int) -> list[Setup]:
        """Where its plans have it wait longest, and the next best places for standby."""
        search, home = self.search, setup.homes[helicopter]
        if not search.may_move(setup, helicopter):
            return []
        others = [own for own in search.proposals(setup, helicopter) if own.homes[helicopter] != home]
        waits = np.array(search.estimator.as_flown(setup).waits[helicopter])
        waits[home] = 0
        station = int(waits.argmax())
        is_possible = waits[station] and station in search.choices.homes_for(helicopter)
        found = [setup.with_home(helicopter, station)] if is_possible else []
        return list(dict.fromkeys([*found, *self._best_on_standby(others)]))

    def _starts(self, setup: Setup, helicopter: int) -> list[Setup]:
        """The next best for standby, and the best of those that the end of the planning day does not cut.

        A cut shift must be at home then, and has its budget split.
        """
        search, choices, crews = self.search, self.search.choices, self.search.choices.crews_of(helicopter)
        timings, duty = search.timings(setup, crews)
        values = search.cover.gains(setup, helicopter)[setup.homes[helicopter]] @ duty.T
        ranked = [timings[number] for number in np.argsort(-values, kind="stable") if number]
        boundary = 60 * choices.settings.day_starts_at.hour + choices.settings.day_starts_at.minute
        lengths = np.array([choices.crews[crew].length for crew in crews])
        whole = [
            own for own in ranked if (np.subtract(own, boundary) % DAY_MINUTES + lengths <= DAY_MINUTES).all()
        ]
        found = [
            best
            for group in (ranked, whole)
            for best in self._best_on_standby(
                [choices.tidied(setup.with_starts(crews, own)) for own in group[:8]]
            )
        ]
        return list(dict.fromkeys(found))
