"""What a backtest compares the strategies with."""

import numpy as np

from heliroute.plan import Plan
from heliroute.routing.draft import Draft, Solution, build_in_turn
from heliroute.routing.problem import Problem
from heliroute.routing.roster import Sortie
from heliroute.routing.start import first_draft


def standby(problem: Problem) -> Solution:
    """No flights: every helicopter stands by at its base."""
    return Solution(Plan(()))


def random_flights(problem: Problem) -> Solution:
    """Valid flights that ignore the forecast: a uniform departure, and the best route over random gains."""
    random = np.random.default_rng([problem.settings.routing.seed, problem.clock.day.toordinal()])

    def place(draft: Draft, sortie: Sortie) -> bool:
        gain = random.random((len(problem.area(sortie).cells), sortie.steps + 1), dtype=np.float32)
        return draft.place_first(sortie, random.permutation(draft.departures(sortie)), lambda _: gain)

    return Solution(build_in_turn(first_draft(problem), lambda: place).plan())
