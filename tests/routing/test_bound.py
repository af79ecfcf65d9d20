"""The bound's short cuts change nothing, and more effort never loosens it."""

from dataclasses import replace

import numpy as np
import pytest

from heliroute.fleet.tank import Tank
from heliroute.routing import bound
from heliroute.routing.bound import cover_bound
from heliroute.routing.flexible.watch import Fuel, Stop, best_hops
from heliroute.routing.strategies import solve
from tests.fleet.days import period, site_at
from tests.routing.reference import helicopter, make_problem, shift
from tests.support import hexagon_grid, seeds

GRID = hexagon_grid(7)


def planned(seed):
    """H1 and H2 are alike, and H3 differs from them in one thing."""
    random = np.random.default_rng(seed)
    other = [{"turnaround_minutes": 30}, {"out_of_order": [period(255, 275)]}, {"speed_knots": 90}]
    problem = make_problem(
        GRID,
        intensity=np.repeat(random.random((72, len(GRID))) ** 12, 10, axis=0),
        helicopters=[helicopter("H1"), helicopter("H2"), helicopter("H3", **other[seed % 3])],
        shifts=[shift("08:00", "10:00", ["H1", "H2", "H3"], flying_minutes=50)],
        sites=[site_at(GRID, "East", 4, 1), site_at(GRID, "West", -4, -3)],
    )
    return problem, solve(problem, "best").plan


def by_the_whole_search(values, level):
    sites = len(values.board.site_at)
    endless = Fuel(Tank(1e6, 0, 1e6, 0), np.ones(sites, np.bool_), *np.zeros((2, sites), np.int64))
    return best_hops(values, endless, Stop(0, 0, 0, level, 1e6))[1]


@pytest.mark.parametrize("seed", seeds(9))
def test_the_short_cuts_give_the_same_bound(seed, monkeypatch):
    problem, plan = planned(seed)
    quick = cover_bound(problem, plan)
    monkeypatch.setattr(bound, "_unhindered_hops", by_the_whole_search)
    monkeypatch.setattr(bound._Relaxation, "_likeness", lambda _, watch: watch)
    assert cover_bound(problem, plan) == quick < 1


@pytest.mark.parametrize("seed", seeds(3))
def test_more_effort_never_loosens_the_bound(seed):
    problem, plan = planned(seed)
    bounds = []
    for effort in (1, 2, 4):
        routing = problem.settings.routing.model_copy(update={"effort": effort})
        settings = problem.settings.model_copy(update={"routing": routing})
        bounds.append(cover_bound(replace(problem, settings=settings), plan))
    assert bounds == sorted(bounds, reverse=True)
    assert bound._steps(8)[:7] == bound._steps(1)
