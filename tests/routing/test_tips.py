from dataclasses import replace

import numpy as np
import pytest

from heliroute.plan import Tip
from heliroute.routing.bound import cover_bound
from heliroute.routing.cover import expected_cover
from heliroute.routing.strategies import solve
from tests.routing.reference import at, broken_rules, helicopter, make_problem, shift
from tests.support import hexagon_grid, seeds

GRID = hexagon_grid(4)


def tip(x, y, first, last=None, **more):
    return Tip(f"tip {first}", f"hex:{x},{y}", int(GRID.cell_of(x, y)), at(first), at(last or first), **more)


def with_tips(*tips, **settings):
    fleet, shifts = [helicopter("H1"), helicopter("H2", "North")], [shift("08:00", "08:40", ["H1", "H2"], 20)]
    return make_problem(GRID, tips=tips, **{"helicopters": fleet, "shifts": shifts, **settings})


@pytest.mark.parametrize("strategy", ["mpdt", "rddt", "mpdt+rddt", "best", "exact"])
def test_a_required_stay_is_flown_and_overrides_the_cap(strategy):
    stay = tip(0, -2, "08:20", "08:30")
    problem = with_tips(stay, routing={"iterations": 2}, shifts=[shift("08:00", "08:40", ["H1"], 20)])
    plan = solve(problem, strategy).plan
    (flight,) = plan.flights
    assert flight.departure in (
        at("08:14"),
        at("08:16"),
    )  # two moves out, six waypoints there, and one to spare
    assert flight.cells.count(stay.cell) == 6
    assert [outcome.flight_id for outcome in plan.tips] == ["H1-1"]
    assert broken_rules(problem, plan) == []


def test_the_bound_allows_for_a_stay_beyond_the_cap():
    intensity = np.zeros((720, len(GRID)))
    intensity[at("08:20") : at("08:32"), GRID.cell_of(0, -2)] = 1
    problem = with_tips(tip(0, -2, "08:20", "08:30"), intensity=intensity)
    plan = solve(problem, "best").plan
    assert expected_cover(problem, plan) == pytest.approx(1)
    assert cover_bound(problem, plan) == 1


def test_a_tip_gives_way_so_that_both_are_met():
    # H1 is nearer to the first, but only H1 can reach the second.
    problem = with_tips(tip(0, 1, "08:20"), tip(0, -4, "08:20"))
    plan = solve(problem, "mpdt").plan
    assert [outcome.flight_id for outcome in plan.tips] == ["H2-1", "H1-1"]
    assert broken_rules(problem, plan) == []


def test_best_gives_a_tip_to_the_helicopter_that_is_missed_least():
    intensity = np.zeros((720, len(GRID)))
    intensity[at("08:20"), GRID.cell_of(0, -4)] = 1  # only H1 can cover this
    problem = with_tips(tip(0, 1, "08:20"), intensity=intensity)
    plan = solve(problem, "best").plan
    assert plan.tips[0].flight_id == "H2-1"
    assert expected_cover(problem, plan) == pytest.approx(1)


@pytest.mark.parametrize(
    ("tips", "reason"),
    [
        ([tip(0, 0, "12:00")], "no shift with a flight lets any helicopter be airborne"),
        ([tip(0, -4, "08:20", helicopter="H2")], "takes 32 minutes, and flight H2-1 has 20"),
        ([tip(0, -3, "08:02")], "the earliest that any helicopter can be there is 08:06"),
        ([tip(0, -3, "08:38")], "the latest that any helicopter can be there is 08:34"),
        ([tip(0, -4, "08:20"), tip(4, 0, "08:20")], "needed for other intelligence"),
        ([tip(9, 9, "08:20", problem="It is outside the region")], "outside the region"),
    ],
)
def test_a_tip_that_cannot_be_met_has_a_reason_and_the_day_is_still_planned(tips, reason):
    problem = with_tips(*tips)
    plan = solve(problem, "best").plan
    assert reason in plan.tips[-1].reason
    assert [outcome.flight_id is None for outcome in plan.tips] == [False] * (len(tips) - 1) + [True]
    assert len(plan.flights) == 2
    assert broken_rules(problem, plan) == []


@pytest.mark.parametrize("seed", seeds(15))
def test_random_tips_give_valid_plans(seed):
    random = np.random.default_rng(seed)
    starts = random.integers(236, 300, 6).tolist()
    tips = [
        Tip(
            "tip",
            "",
            int(random.integers(len(GRID))),
            start,
            start + int(random.integers(5)),
            random.choice([None, "H1"]),
        )
        for start in starts
    ]
    shifts = [shift("08:00", "10:00", ["H1", "H2"], 24, 20)]
    problem = with_tips(
        *tips,
        replace(tips[0], source="again"),
        seed=seed,
        shifts=shifts,
        routing={"max_daily_visits": 3 + seed},
    )
    for strategy in ("mpdt", "best"):
        plan = solve(problem, strategy).plan
        assert broken_rules(problem, plan) == []
        assert len(plan.tips) == 7
        assert all(bool(outcome.flight_id) != bool(outcome.reason) for outcome in plan.tips)
    assert expected_cover(problem, plan) <= cover_bound(problem, plan)
