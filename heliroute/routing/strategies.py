"""Every way to plan a day, by name. A new one is a function from a problem to a solution, and a line here."""

from collections.abc import Callable

from heliroute.routing.baselines import random_flights, standby
from heliroute.routing.best import best
from heliroute.routing.draft import Solution
from heliroute.routing.exact import exact
from heliroute.routing.problem import Problem
from heliroute.routing.sequential import mpdt, mpdt_then_rddt, rddt

PLANNERS: dict[str, Callable[[Problem], Solution]] = {
    "best": best,
    "mpdt": mpdt,
    "rddt": rddt,
    "mpdt+rddt": mpdt_then_rddt,
    "exact": exact,
    "standby": standby,
    "random": random_flights,
}


def solve(problem: Problem, strategy: str) -> Solution:
    return PLANNERS[strategy](problem)
