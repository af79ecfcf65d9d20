"""The default strategy: a local search on expected cover, standby included.

Every move takes some flights out and puts each back where it adds most to everyone else's cover. A move is
kept if the day's score rises. The work is counted in placements, never in seconds, so the result depends
on the inputs alone.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from heliroute.routing.cover import expected_cover
from heliroute.routing.draft import Draft, Solution
from heliroute.routing.flexible.search import with_budgets
from heliroute.routing.problem import Problem
from heliroute.routing.replanning import Replanner
from heliroute.routing.roster import Sortie
from heliroute.routing.route import QUICK, THOROUGH
from heliroute.routing.sequential import mpdt_draft
from heliroute.routing.start import first_draft, with_tip

_PLACEMENTS_PER_FLIGHT = 8
"""The search stops restarting after this many placements for each flight, at an effort of 1."""
_NEIGHBOURS = 4
"""A flight is replanned together with this many others, so that the work grows linearly with the fleet."""
_WORTHWHILE = 1e-3
"""A rise of less than this share of one flight's part of the score is kept, but counts as no improvement."""


def best(problem: Problem) -> Solution:
    """The listed flights first, and then the flights of the budgets around them."""
    listed = _best_listed(problem)
    if not problem.rules.watches:
        return listed
    chosen = with_budgets(problem, listed.plan)
    return Solution(chosen.plan, (listed.details if listed.plan.flights else {}) | chosen.details)


def _best_listed(problem: Problem) -> Solution:
    start = mpdt_draft(first_draft(problem))
    floor = expected_cover(problem, start.plan())
    if not start.roster.sorties:
        return Solution(start.plan(), {"mpdt_cover": floor, "placements": 0})
    search = _Search(start, problem.settings.routing.backup_weight).run()
    if expected_cover(problem, search.draft.plan()) < floor:  # backup cover was bought too dearly
        search = _Search(start, 0.0).run()
    plan = max(search.draft.plan(), start.plan(), key=lambda plan: expected_cover(problem, plan))
    return Solution(plan, {"mpdt_cover": floor, "placements": search.replanner.placements})


class _Search:
    def __init__(self, start: Draft, backup_weight: float) -> None:
        self.problem, self.draft = start.problem, start.without(())
        self.replanner = Replanner(self.problem, backup_weight)
        self.score = self.replanner.score(start)
        self.names = [sortie.flight_id for sortie in start.roster.sorties]
        self.unsettled = set(self.names)
        """Flights that may gain from replanning, because they or their neighbours have changed."""

    def run(self) -> "_Search":
        routing = self.problem.settings.routing
        budget = _PLACEMENTS_PER_FLIGHT * routing.effort * len(self.names)
        self.descend()
        self.move_tips()
        random, idle = np.random.default_rng(routing.seed), 0
        while self.names and self.replanner.placements < budget and idle < routing.effort:
            before = self.score
            self.restart_groups(random, budget)
            self.move_pairs(budget)
            self.descend()
            idle = 0 if self.improved_on(before) else idle + 1
        self.descend()
        for name in self.names:
            trial = self.draft.without(())
            self.replanner.place(trial, self.sortie(name), THOROUGH, np.array([self.departure(name)]))
            self.offer(trial)
        for name in self.names:
            self.replanner.straighten(self.draft, self.sortie(name))
        return self

    def sortie(self, name: str) -> Sortie:
        return self.draft.roster.sorties[self.names.index(name)]

    def departure(self, name: str) -> int:
        return self.draft.placed[name].flight.departure

    def improved_on(self, score: float) -> bool:
        return self.score > score * (1 + _WORTHWHILE / len(self.names))

    def offer(self, trial: Draft) -> bool:
        """Keep a whole draft if it scores higher."""
        before, score = self.score, self.replanner.score(trial)
        if score <= before:
            return False
        moved = [name for name in self.names if trial.placed[name] is not self.draft.placed[name]]
        near = {other for name in moved for other in self.neighbours(name)}
        self.draft, self.score = trial, score
        if self.improved_on(before):
            self.unsettled |= near | {other for name in moved for other in self.neighbours(name)}
        return self.improved_on(before)

    def neighbours(self, name: str) -> list[str]:
        """The flights that can share this one's time, nearest in time and place first."""
        own, base = self.sortie(name), self.problem.base_cell

        def separation(other: Sortie) -> float:
            apart = float(self.problem.grid.distance(base[own.from_base], base[other.from_base]))
            return abs(self.departure(name) - self.departure(other.flight_id)) + 2 * apart

        others = [
            other
            for other in self.draft.roster.sorties
            if other is not own
            and max(own.window.start, other.window.start) < min(own.window.stop, other.window.stop) - 1
        ]
        return [other.flight_id for other in sorted(others, key=separation)[:_NEIGHBOURS]]

    def replan(self, names: Sequence[str], trial: Draft | None = None) -> bool:
        """Place these flights in turn, in ``trial`` or else after taking them all out."""
        trial = trial or self.draft.without(map(self.sortie, names))
        sorties = {sortie.flight_id: sortie for sortie in trial.roster.sorties}
        return all(self.replanner.place(trial, sorties[name], QUICK) for name in names) and self.offer(trial)

    def descend(self) -> None:
        """Replan single flights until none improves."""
        while self.unsettled:
            for name in self.names:
                if name in self.unsettled:
                    self.unsettled.discard(name)
                    self.replan([name])

    def restart_groups(self, random: np.random.Generator, budget: int) -> None:
        """A new start for each group of neighbours: built greedily in a new order, then replanned."""
        done: set[str] = set()
        for name in self.names:
            if name not in done and self.replanner.placements < budget:
                group = [name, *self.neighbours(name)]
                done.update(group)
                order = [group[i] for i in random.permutation(len(group))]
                self.replan([*order, *order[:-1]])

    def move_pairs(self, budget: int) -> None:
        """Give one flight its neighbour's departure, and find the neighbour a new one."""
        neighbours = {name: self.neighbours(name) for name in self.names}
        for rank in range(_NEIGHBOURS):
            for name in self.names:
                if self.replanner.placements >= budget:
                    return
                if rank < len(neighbours[name]):
                    self.displace(name, neighbours[name][rank])

    def displace(self, name: str, other: str) -> None:
        sortie, rival = self.sortie(name), self.sortie(other)
        trial = self.draft.without([sortie, rival])
        if self.problem.area(sortie) is self.problem.area(rival):  # alike, so trading times changes nothing
            self.replan([name, other])
            return
        options = trial.departures(sortie)
        nearest = options[[abs(options - self.departure(other)).argmin()]]
        if self.replanner.place(trial, sortie, QUICK, nearest):
            self.replan([other], trial)

    def move_tips(self) -> None:
        """Try each tip on every other flight that can take it."""
        for tip in [tip for sortie in self.draft.roster.sorties for tip in sortie.tips]:
            current = self.draft
            holder = next(sortie for sortie in current.roster.sorties if tip in sortie.tips)
            others = tuple(other for other in holder.tips if other != tip)
            freed = self.problem.restricted(
                replace(self.problem.roster.sorties[self.names.index(holder.flight_id)], tips=others)
            )
            assert isinstance(freed, Sortie)
            start = replace(current.without([holder]), roster=current.roster.changed(freed))
            for trial in with_tip(start, tip):
                if tip not in trial.roster.sorties[self.names.index(holder.flight_id)].tips:
                    self.replan(
                        [name for name in self.names if trial.placed[name] is not current.placed[name]], trial
                    )
        self.descend()
