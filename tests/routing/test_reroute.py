import re
from dataclasses import replace

import numpy as np
import pytest

from heliroute.errors import InputError
from heliroute.plan import Plan, Tip
from heliroute.routing.cover import expected_cover
from heliroute.routing.reroute import Rest, reroute
from heliroute.routing.route_milp import solve_route_milp
from heliroute.routing.strategies import solve
from tests.routing.reference import all_routes, at, broken_rules, helicopter, make_problem, shift
from tests.support import hexagon_grid

GRID = hexagon_grid(5)


def cell(x, y):
    return int(GRID.cell_of(x, y))


def visit(x, y, first, last=None):
    return Tip("reroute", f"hex:{x},{y}", cell(x, y), at(first), at(last or first), "H1")


def planned(seed=0, end="09:00", tips=(), **options):
    """H1 flies from 08:00 to 08:24, in a shift that lasts longer."""
    fleet = [helicopter("H1", **options), helicopter("H2")]
    settings = {"helicopters": fleet, "routing": {"backup_weight": 0}, "tips": tips}
    tight = make_problem(GRID, seed, shifts=[shift("08:00", "08:24", ["H1", "H2"], 24)], **settings)
    return make_problem(GRID, seed, shifts=[shift("08:00", end, ["H1", "H2"], 24)], **settings), solve(
        tight, "mpdt"
    ).plan


@pytest.mark.parametrize("seed", range(5))
def test_it_keeps_what_was_flown_and_matches_the_milp(seed):
    problem, plan = planned(seed)
    stay = visit(1, 1, "08:12", "08:14")
    after = reroute(problem, plan, "H1-1", at("08:06"), cell(2, 0), [stay])

    flight = after.flights[0]
    assert flight.cells[:4] == (*plan.flights[0].cells[:3], cell(2, 0))
    assert flight.cells[6:8] == (stay.cell, stay.cell)
    assert (flight.landing, after.flights[1]) == (at("08:24"), plan.flights[1])
    assert broken_rules(problem, after) == []
    area, leg = Rest.of(problem, plan, "H1-1", at("08:06"), cell(2, 0)).valued_leg([stay])
    assert leg.gain[range(10), area.local[list(flight.cells[3:])]].sum() == pytest.approx(
        solve_route_milp(leg).value
    )


@pytest.mark.parametrize("seed", range(3))
def test_it_counts_the_other_helicopters_cover(seed):
    problem, plan = planned(seed)
    first, other = plan.flights
    endings = [(*first.cells[:8], *route) for route in all_routes(GRID, cell(1, 0), cell(0, 0), 4, 3)]
    valid = [cells for cells in endings if all(cells.count(c) <= 3 for c in cells[9:-1])]
    optimum = max(expected_cover(problem, Plan((replace(first, cells=cells), other))) for cells in valid)
    assert expected_cover(
        problem, reroute(problem, plan, "H1-1", at("08:16"), cell(1, 0), [])
    ) == pytest.approx(optimum)


def test_it_lands_later_only_by_what_a_visit_needs():
    problem, plan = planned()
    after = reroute(problem, plan, "H1-1", at("08:00"), None, [visit(0, -5, "08:20", "08:30")])
    assert after.flights[0].landing == at("08:40")
    assert broken_rules(problem, after) == []


@pytest.mark.parametrize(
    ("options", "limit"),
    [
        ({"endurance_minutes": 30}, "its fuel"),
        ({"max_daily_minutes": 31}, "its daily flying limit"),
        ({"end": "08:30"}, "the end of its shift"),
        ({"out_of_order": [{"start": "2025-06-11T08:30", "end": "2025-06-11"}]}, "a period out of order"),
    ],
)
def test_a_late_visit_is_refused_with_the_limit_and_the_times_that_work(options, limit):
    problem, plan = planned(**options)
    with pytest.raises(
        InputError, match=f"by 08:30, the limit set by {limit}. The earliest .* 08:10, and the latest 08:20"
    ):
        reroute(problem, plan, "H1-1", at("08:00"), None, [visit(0, -5, "08:22")])


@pytest.mark.parametrize("seed", range(12))
def test_the_times_that_a_refusal_gives_are_the_first_and_last_that_pass_the_check(seed):
    random = np.random.default_rng(seed)
    endurance = int(random.integers(30, 45))
    fleet = [helicopter("H1", endurance_minutes=endurance, refuel_rate=float(random.choice([1, 4])))]
    problem = make_problem(GRID, seed, helicopters=fleet, shifts=[shift("06:00", "12:00", ["H1"], 24, 24)])
    plan = solve(problem, "random").plan
    flight = plan.flights[seed % 2]

    def request(time):
        stay = Tip("reroute", "", cell(0, -5), time, time)
        return reroute(problem, plan, flight.flight_id, flight.departure, None, [stay])

    with pytest.raises(InputError) as refusal:
        request(flight.departure)
    earliest, latest = map(
        at, re.search(r"work is (\S+), and the latest (\S+)\.", str(refusal.value)).groups()
    )
    assert earliest == flight.departure + 5
    assert latest + 5 <= flight.departure + endurance / 2
    assert broken_rules(problem, request(earliest)) == broken_rules(problem, request(latest)) == []
    with pytest.raises(InputError):
        request(latest + 1)


def test_the_earliest_time_given_does_work():
    problem, plan = planned()
    with pytest.raises(InputError, match="earliest time that would work is 08:20"):
        reroute(problem, plan, "H1-1", at("08:04"), cell(0, 3), [visit(0, -5, "08:18")])
    assert (
        broken_rules(
            problem, reroute(problem, plan, "H1-1", at("08:04"), cell(0, 3), [visit(0, -5, "08:20")])
        )
        == []
    )


def test_it_leaves_time_and_fuel_for_the_next_flight():
    fleet = [helicopter("H1", endurance_minutes=30, refuel_rate=1)]
    problem = make_problem(GRID, helicopters=fleet, shifts=[shift("08:00", "08:50", ["H1"], 20, 20)])
    with pytest.raises(
        InputError, match=r"by 08:20, the limit set by its next flight.*earliest that it could land .* 08:26"
    ):
        reroute(problem, solve(problem, "mpdt").plan, "H1-1", at("08:16"), cell(5, 5), [])


@pytest.mark.parametrize(
    ("flight", "time", "cause"),
    [("H9", "08:10", "Its flights: H1-1, H2-1"), ("H1-1", "08:30", "not airborne at 08:30")],
)
def test_a_request_for_no_airborne_flight(flight, time, cause):
    with pytest.raises(InputError, match=cause):
        reroute(*planned(), flight, at(time), None, [])


def test_earlier_tips_stay_unless_the_request_leaves_no_room():
    problem, plan = planned(tips=[visit(0, 4, "08:14")])
    assert reroute(problem, plan, "H1-1", at("08:02"), None, []).flights[0].cells[7] == cell(0, 4)
    after = reroute(problem, plan, "H1-1", at("08:02"), None, [visit(0, -3, "08:12")])
    assert [(o.flight_id, bool(o.reason)) for o in after.tips] == [(None, True), ("H1-1", False)]


@pytest.mark.parametrize("seed", range(10))
def test_any_series_of_reroutes_stays_valid(seed):
    random, (problem, plan) = np.random.default_rng(seed), planned(seed)
    for _ in range(6):
        time = int(random.integers(241, plan.flights[0].landing))
        position = int(random.integers(len(GRID))) if random.random() < 0.5 else None
        first = time + 10 + int(random.integers(3))
        wanted = (
            [Tip("reroute", "", int(random.integers(len(GRID))), first, first + 1)] if first < 262 else []
        )
        plan = reroute(problem, plan, "H1-1", time, position, wanted)
        assert broken_rules(problem, plan) == []
