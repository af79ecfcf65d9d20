"""Cover, plans and the bound with several kinds of call, against plain sums and brute force."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from heliroute.plan import Plan
from heliroute.routing.bound import cover_bound
from heliroute.routing.cover import cover_by_kind, expected_cover, fleet_posts
from heliroute.routing.flexible.worth import Worth
from heliroute.routing.strategies import solve
from tests.fleet.days import site_at
from tests.routing.reference import all_routes, at, broken_rules, helicopter, hexagons, make_problem, shift
from tests.support import hexagon_grid

KINDS = [
    {"name": "urgent", "weight": 5, "alert_minutes": 0.5},
    {"name": "alike", "weight": 2, "alert_minutes": 0.5, "cancelled_share": 0.5},
    {"name": "routine", "coverage": {"minutes": [3, 9], "success": [0.8, 0.1]}},
]
WORTHS = np.array([5, 1, 1])


def covered(problem, intensity, airborne, duty):
    """``[kind]``: the intensity that one helicopter covers, at home on duty unless ``airborne[interval]``."""
    points = [(x * math.sqrt(3) / 2, y - x / 2) for x, y in hexagons(problem.grid)]
    totals = np.zeros(3)
    for time in {*duty, *airborne}:
        cell, delay = (airborne[time], 0) if time in airborne else (int(problem.grid.cell_of(0, 0)), 1)
        minutes = np.array([round(2 * math.dist(points[cell], point), 9) + delay for point in points])
        short = np.interp(minutes + 0.5, [1, 4], [1, 0], right=0)
        totals += (intensity[:, time] * [short, short, np.interp(minutes, [3, 9], [0.8, 0.1], right=0)]).sum(
            axis=1
        )
    return totals


@pytest.mark.parametrize("seed", range(3))
def test_cover_plans_and_the_bound_value_each_kind_by_its_own_curve_delay_and_weight(seed):
    grid, duty = hexagon_grid(2), range(at("08:00"), at("08:08"))
    intensity = np.random.default_rng(seed).random((3, 720, len(grid))) ** 8
    routing = {"exact_objective": "expected_cover"}
    problem = make_problem(
        grid, intensity=intensity, kinds=KINDS, shifts=[shift("08:00", "08:08", ["H1"], 8)], routing=routing
    )
    home, whole = int(grid.cell_of(0, 0)), WORTHS @ intensity.sum(axis=(1, 2))

    def by_hand(route):
        return covered(problem, intensity, dict(enumerate(route, duty.start)), duty)

    most = max(WORTHS @ by_hand(route) for route in all_routes(grid, home, home, 4, 3)) / whole
    for strategy in ("best", "exact", "mpdt"):
        plan = solve(problem, strategy).plan
        own = by_hand(plan.flights[0].cells)
        assert expected_cover(problem, plan) == pytest.approx(WORTHS @ own / whole, rel=1e-5)
        assert list(cover_by_kind(problem, plan).values()) == pytest.approx(
            own / intensity.sum(axis=(1, 2)), rel=1e-5
        )
        assert expected_cover(problem, plan) == pytest.approx(most, rel=1e-4)
        assert most <= cover_bound(problem, plan) < 1.1 * most


def test_a_helicopter_waits_near_the_urgent_calls_and_serves_the_routine_ones_from_afar():
    grid, far = hexagon_grid(8), {"minutes": [30, 40], "success": [1, 0]}
    intensity = np.zeros((2, 720, len(grid)))
    intensity[0, :, grid.cell_of(0, 5)], intensity[1, :, grid.cell_of(0, -5)] = 0.001, 0.01
    day = {
        "sites": [site_at(grid, "N", 0, 5), site_at(grid, "S", 0, -5)],
        "shifts": [shift("08:00", "16:00", ["H1"], flying_minutes=20)],
    }
    aware = make_problem(
        grid, intensity=intensity, kinds=[{"name": "a"}, {"name": "b", "coverage": far}], **day
    )
    blind = make_problem(grid, intensity=intensity.sum(axis=0), **day)
    assert [solve(problem, "best").plan.flights[0].to_base for problem in (aware, blind)] == ["N", "S"]


def test_every_kind_adds_its_own_load():
    grid = hexagon_grid(2)
    intensity = np.zeros((2, 720, len(grid)))
    intensity[:, :, grid.cell_of(0, 0)] = 1
    routine = {"name": "b", "on_scene_minutes": 40, "coverage": {"minutes": [10, 20], "success": [1, 0]}}
    problem = make_problem(grid, intensity=intensity, kinds=[{"name": "a"}, routine], calls=48)
    # One call an hour of each, which take 2 + 20 and 10 + 40 minutes. Erlang: 1 / (1 + load) find it free.
    assert Worth.of(problem).weight[:, 300].sum() * 720 == pytest.approx(1 / (1 + 72 / 60), rel=1e-4)


def test_the_sketch_of_a_large_grid_keeps_every_call_and_nearly_the_same_cover():
    grid, random = hexagon_grid(14), np.random.default_rng(0)
    intensity = random.random((2, 1, len(grid))) ** 6 * np.ones((1, 720, 1))
    problem = make_problem(
        grid,
        intensity=intensity,
        coverage={"minutes": [10, 15], "success": [1, 0]},
        kinds=[{"name": "a"}, {"name": "b", "coverage": {"minutes": [16, 30], "success": [1, 0]}}],
        helicopters=[helicopter("H1"), helicopter("H2", "North", speed_knots=150)],
        shifts=[shift("08:00", "10:00", ["H1", "H2"], flying_minutes=40)],
        sites=[site_at(grid, f"S{n}", x, y) for n, (x, y) in enumerate(itertools.product((-5, 5), repeat=2))],
    )
    sketch, exact = problem.targets, problem.exact
    assert len(sketch.reach.cells) < 0.7 * len(exact.reach.cells)
    assert sketch.by_time.sum() == pytest.approx(1, rel=1e-4)
    plan = solve(problem, "best").plan
    assert broken_rules(problem, plan) == []
    posts = fleet_posts(problem, plan.flights)
    assert sketch.reach.covered(sketch.by_time, posts).sum() == pytest.approx(
        expected_cover(problem, plan), rel=0.02
    )

    # What it says that one helicopter adds is what its own cover rises by.
    times = slice(at("08:30"), at("08:32"))
    cover = sketch.reach.top_two(posts[1:, times])
    airborne, standby = sketch.reach.gains(
        np.arange(len(grid), dtype=np.int32), sketch.by_target[:, times], *cover
    )
    for post, gain in ((77, airborne[77]), (len(grid) + 3, standby[3])):
        with_it, without = (
            np.array([[own], posts[1, times]], np.int32) for own in (sketch.reach.first_post(0) + post, -1)
        )
        rise = np.subtract(*(sketch.reach.covered(sketch.by_time[times], p) for p in (with_it, without)))
        assert gain == pytest.approx(rise, rel=1e-4)

    unsketched = replace(problem)
    vars(unsketched.exact)["sketch"] = unsketched.exact
    assert expected_cover(problem, plan) > 0.99 * expected_cover(problem, solve(unsketched, "best").plan)
    assert expected_cover(problem, Plan(())) < expected_cover(problem, plan) <= cover_bound(problem, plan)
