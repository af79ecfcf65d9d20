from collections import Counter

import numpy as np
import pytest

from heliroute.routing.area import Area
from heliroute.routing.route import QUICK, Leg, solve_route
from heliroute.routing.route_milp import solve_route_milp
from tests.routing.reference import all_routes
from tests.support import hexagon_grid, seeds


def make_leg(grid, start, end, gain, cap, usable=None):
    steps = len(gain) - 1
    area = Area.between(grid, start, end, steps)
    fixed = np.full(steps + 1, -1, dtype=np.int32)
    fixed[[0, -1]] = area.local[[start, end]]
    capacity = (cap - np.bincount(fixed[[0, -1]], minlength=len(area.cells))).astype(np.int32)
    usable = area.reachable if usable is None else area.reachable & usable[:, area.cells]
    return area, Leg(area.moves, gain[:, area.cells].copy(), usable, fixed, capacity)


@pytest.mark.parametrize("seed", seeds(40))
def test_the_fast_solver_equals_brute_force(seed):
    random, grid = np.random.default_rng(seed), hexagon_grid(2)
    steps, cap = int(random.integers(4, 7)), int(random.integers(2, 4))
    start, end = random.integers(len(grid), size=2).tolist()
    gain = random.random(len(grid)) ** 3 + 0.2 * random.random((steps + 1, len(grid)))
    usable = random.random(gain.shape) > 0.25 * (seed % 2)
    routes = [r for r in all_routes(grid, start, end, steps, cap) if usable[range(steps + 1), r].all()]

    area, leg = make_leg(grid, start, end, gain, cap, usable)
    route = solve_route(leg)

    if not routes:
        assert route is None
        return
    optimum = max(gain[range(steps + 1), r].sum() for r in routes)
    assert tuple(area.cells[route.cells]) in routes
    assert route.value == pytest.approx(optimum)
    assert solve_route(leg, ((3, 1),)).bound >= optimum - 1e-9


@pytest.mark.parametrize("cap", [2, 3, 5])
def test_the_milp_lies_between_the_route_and_its_bound(cap):
    grid = hexagon_grid(3)
    hot_spot = np.exp(-grid.distance(5, slice(None)))
    gain = hot_spot * (1 + 0.3 * np.random.default_rng(cap).random((17, len(grid))))
    _, leg = make_leg(grid, 18, 19, gain, cap)

    optimum, quick, thorough = solve_route_milp(leg), solve_route(leg, QUICK), solve_route(leg)

    assert quick.value - 1e-9 <= optimum.value <= quick.bound + 1e-9
    assert thorough.value == pytest.approx(optimum.value, rel=1e-3)
    assert max(Counter(thorough.cells.tolist()).values()) == cap


def test_take_off_and_landing_use_up_the_cap_of_the_base():
    grid = hexagon_grid(1)
    home = int(grid.cell_of(0, 0))
    gain = np.where(np.arange(7) == home, 10.0, 1.0) * np.ones((5, 1))
    assert solve_route(make_leg(grid, home, home, gain, 2)[1]).value == 23  # 10 + 1 + 1 + 1 + 10
    assert solve_route(make_leg(grid, home, home, gain, 3)[1]).value == 32


@pytest.mark.parametrize("gain", [0.0, 1.0])
def test_a_flight_that_needs_every_visit_is_found_and_a_longer_one_is_not(gain):
    grid = hexagon_grid(1)  # 7 cells x 2 visits = 14 waypoints
    home = int(grid.cell_of(0, 0))
    assert len(solve_route(make_leg(grid, home, home, np.full((14, 7), gain), 2)[1]).cells) == 14
    too_long = make_leg(grid, home, home, np.full((15, 7), gain), 2)[1]
    assert solve_route(too_long) is None
    assert solve_route_milp(too_long) is None
