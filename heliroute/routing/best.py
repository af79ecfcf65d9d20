"""The default strategy: a local search on expected cover, standby included."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from heliroute.routing.cover import expected_cover
from heliroute.routing.draft import Draft, Solution
from heliroute.routing.problem import Problem
from heliroute.routing.replanning import Replanner
from heliroute.routing.roster import Sortie
from heliroute.routing.route import QUICK, THOROUGH
from heliroute.routing.sequential import mpdt_draft
from heliroute.routing.start import first_draft, with_tip


def best(problem: Problem) -> Solution:
    start = mpdt_draft(first_draft(problem))
    search = _Search(Replanner(problem, problem.settings.routing.backup_weight), start)
    search.descend()
    return Solution(search.draft.plan())


class _Search:
    def __init__(self, replanner: Replanner, draft: Draft) -> None:
        self.replanner, self.draft, self.score = replanner, draft, replanner.score(draft)

    def offer(self, draft: Draft) -> bool:
        score = self.replanner.score(draft)
        better = score > self.score * (1 + 1e-4)
        if score > self.score:
            self.draft, self.score = draft, score
        return better

    def replan(self, sorties: Sequence[Sortie]) -> bool:
        trial = self.draft.without(sorties)
        return all(self.replanner.place(trial, sortie, QUICK) for sortie in sorties) and self.offer(trial)

    def descend(self) -> None:
        while sum([self.replan([sortie]) for sortie in self.draft.roster.sorties]):
            pass
