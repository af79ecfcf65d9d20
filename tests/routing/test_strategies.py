import datetime as dt

import numpy as np
import pytest

from heliroute.errors import InputError
from heliroute.routing.bound import cover_bound
from heliroute.routing.cover import expected_cover
from heliroute.routing.strategies import PLANNERS, solve
from tests.routing.reference import (
    all_routes,
    at,
    best_cover_by_brute_force,
    broken_rules,
    chance,
    helicopter,
    make_problem,
    own_cover,
    shift,
)
from tests.support import hexagon_grid

FLYING = [name for name in PLANNERS if name != "standby"]
DUTY = range(at("08:00"), at("08:10"))


def tiny(seed, **routing):
    fleet = [helicopter("H1"), helicopter("H2", "North" if seed % 2 else "Home")]
    shifts = [shift("08:00", "08:10", ["H1", "H2"], 6)]
    return make_problem(
        hexagon_grid(1), seed, helicopters=fleet, shifts=shifts, routing={"max_visits": 2, **routing}
    )


def test_expected_cover_of_standby_by_hand():
    grid, intensity = hexagon_grid(6), np.zeros((720, 127))
    # With 5 minutes to take off: 4 + 5 minutes away succeeds, 8 + 5 gives 0.4, and 10 + 5 fails.
    intensity[at("08:00"), grid.cell_of([0, 0, 0], [2, 4, 5])] = 1, 2, 3
    intensity[at("10:00"), grid.cell_of(0, 0)] = 4  # the shift has just ended
    home = {"name": "Home", "latitude": 52, "longitude": 5, "takeoff_minutes": 5}
    problem = make_problem(grid, intensity=intensity, coverage={}, bases=[home])
    assert expected_cover(problem, solve(problem, "standby").plan) == pytest.approx((1 + 2 * 0.4) / 10)


def test_expected_cover_equals_a_plain_loop_with_a_flight_between_bases():
    shifts = [
        shift("08:00", "09:00", ["H1"], {"minutes": 12, "to": "North"}),
        shift("08:30", "09:30", ["H2"], 10),
    ]
    problem = make_problem(helicopters=[helicopter("H1"), helicopter("H2")], shifts=shifts)
    plan = solve(problem, "random").plan
    covers = [
        own_cover(
            problem,
            h,
            [(f.departure, f.cells, f.to_base) for f in plan.flights if f.helicopter == h.name],
            duty,
        )
        for h, duty in zip(problem.settings.helicopters, [range(240, 270), range(255, 285)], strict=True)
    ]
    assert expected_cover(problem, plan) == pytest.approx(
        (problem.share * np.max(covers, axis=0)).sum(), rel=1e-6
    )


@pytest.mark.parametrize("seed", range(4))
def test_exact_equals_brute_force_and_nothing_exceeds_the_bound(seed):
    problem = tiny(seed, exact_objective="expected_cover")
    optimum = best_cover_by_brute_force(problem, DUTY, 3, lambda covers: covers.max(axis=0))
    solutions = {name: solve(problem, name) for name in FLYING}

    assert solutions["exact"].details["status"] == "optimal"
    assert expected_cover(problem, solutions["exact"].plan) == pytest.approx(optimum, rel=1e-5)
    for solution in solutions.values():
        assert broken_rules(problem, solution.plan) == []
        assert (
            expected_cover(problem, solution.plan)
            <= optimum * (1 + 1e-6)
            <= cover_bound(problem, solution.plan)
        )
    assert expected_cover(problem, solutions["best"].plan) >= 0.99 * optimum


@pytest.mark.parametrize("seed", range(2))
def test_exact_maximizes_the_papers_capped_sum_by_default(seed):
    problem = tiny(seed)
    optimum = best_cover_by_brute_force(problem, DUTY, 3, lambda covers: covers.sum(axis=0).clip(0, 1))
    details = solve(problem, "exact").details
    assert details["objective"] == pytest.approx(optimum, rel=1e-5)
    assert details["gap"] < 1e-6


def test_exact_and_best_wait_for_fuel_between_two_flights():
    grid, intensity = hexagon_grid(1), np.zeros((720, 7))
    intensity[240:252] = np.linspace(2, 1, 12)[:, None]  # the earlier the better
    fleet = [helicopter("H1", endurance_minutes=4, refuel_rate=0.5)]
    problem = make_problem(
        grid, intensity=intensity, helicopters=fleet, shifts=[shift("08:00", "08:24", ["H1"], 4, 4)]
    )
    for name in ("exact", "best"):
        assert [flight.departure for flight in solve(problem, name).plan.flights] == [240, 246]


def test_exact_refuses_a_large_day():
    problem = make_problem(hexagon_grid(12), shifts=[shift("07:00", "15:00", ["H1"], 90)])
    with pytest.raises(InputError, match=r"too large.*Use strategy best"):
        solve(problem, "exact")


def test_exact_says_when_it_ran_out_of_time():
    problem = make_problem(routing={"time_limit_seconds": 1e-6})
    solution = solve(problem, "exact")
    assert solution.details["status"].startswith("time limit")
    assert broken_rules(problem, solution.plan) == []


@pytest.mark.parametrize("seed", range(3))
def test_mpdt_follows_the_pseudocode(seed):
    """Eq. 19, the best route by brute force, then the discount, for two helicopters in turn."""
    grid, steps = hexagon_grid(2), 4
    fleet, shifts = [helicopter("H1"), helicopter("H2")], [shift("08:00", "08:20", ["H1", "H2"], 8)]
    problem = make_problem(grid, seed, helicopters=fleet, shifts=shifts)
    home = int(grid.cell_of(0, 0))
    routes, left = all_routes(grid, home, home, steps, 3), problem.share.astype(float)
    reachable = {
        (step, cell) for route in all_routes(grid, home, home, steps, 9) for step, cell in enumerate(route)
    }
    cover = np.array([chance(problem, cell) for cell in range(len(grid))])
    expected = []
    for _ in fleet:
        departure = max(range(240, 247), key=lambda d: sum(left[d + step, cell] for step, cell in reachable))
        route = max(routes, key=lambda r: (left[departure : departure + steps + 1] * cover[list(r)]).sum())
        left[departure : departure + steps + 1] *= 1 - cover[list(route)]
        expected.append((departure, route))

    flights = sorted(solve(problem, "mpdt").plan.flights, key=lambda flight: flight.helicopter)
    assert [(flight.departure, flight.cells) for flight in flights] == expected


def two_helicopters(seed=0, **settings):
    fleet, shifts = (
        [helicopter("H1"), helicopter("H2", "North")],
        [shift("08:00", "10:00", ["H1", "H2"], 20, 16)],
    )
    return make_problem(seed=seed, **{"helicopters": fleet, "shifts": shifts, **settings})


def test_rddt_is_seeded_and_stops_for_each_reason():
    def run(**routing):
        return solve(two_helicopters(routing={"iterations": 3, **routing}), "rddt")

    assert run().plan == run().plan != run(seed=1).plan
    assert (run().details["iterations"], run().details["stopped_on"]) == (3, "iterations")
    assert run(iterations=999, patience=1).details["stopped_on"] == "no improvement"
    assert run(time_limit_seconds=1e-9).details | {"discounted_cover": 0} == {
        "discounted_cover": 0,
        "iterations": 1,
        "stopped_on": "time",
    }


def test_rddt_draws_departures_in_proportion_to_intensity():
    intensity = np.zeros((720, 7))
    intensity[245], intensity[280] = 1, 3
    days = (
        make_problem(hexagon_grid(1), intensity=intensity, routing={"iterations": 1, "seed": s})
        for s in range(100)
    )
    departures = [solve(problem, "rddt").plan.flights[0].departure for problem in days]
    assert set(departures) == {245, 280}
    assert 62 <= departures.count(280) <= 88  # 75, within three standard deviations


@pytest.mark.parametrize("seed", range(4))
def test_the_searches_never_fall_below_mpdt(seed):
    problem = two_helicopters(seed, routing={"iterations": 2, "backup_weight": 0.3 * seed})
    mpdt, best = solve(problem, "mpdt"), solve(problem, "best")
    assert solve(problem, "mpdt+rddt").details["discounted_cover"] >= mpdt.details["discounted_cover"]
    assert expected_cover(problem, best.plan) >= expected_cover(problem, mpdt.plan)
    assert best.plan == solve(problem, "best").plan


def test_best_stays_on_standby_through_a_peak_at_the_base_and_flies_to_one_elsewhere():
    grid, intensity = hexagon_grid(4), np.zeros((720, 61))
    intensity[245:256, grid.cell_of(0, 0)] = 10
    intensity[284:287, grid.cell_of(0, -4)] = 1
    problem = make_problem(grid, intensity=intensity)
    assert expected_cover(problem, solve(problem, "best").plan) == pytest.approx(1)
    assert expected_cover(problem, solve(problem, "mpdt").plan) < 0.95


@pytest.mark.parametrize(("day", "intervals"), [(dt.date(2025, 3, 30), 690), (dt.date(2025, 10, 26), 750)])
@pytest.mark.parametrize("strategy", ["mpdt", "best"])
def test_flights_through_a_clock_change(day, intervals, strategy):
    elapsed = 120 + 2 * (intervals - 720)  # minutes from 01:30 to 03:30
    fleet = [helicopter("H1", endurance_minutes=180)]
    problem = make_problem(day=day, helicopters=fleet, shifts=[shift("01:30", "03:30", ["H1"], elapsed)])
    plan = solve(problem, strategy).plan
    assert problem.clock.intervals == intervals
    assert [problem.clock.label(t) for t in (plan.flights[0].departure, plan.flights[0].landing)] == [
        "01:30",
        "03:30",
    ]
    assert broken_rules(problem, plan) == []


@pytest.mark.parametrize("strategy", FLYING)
def test_a_day_without_flights_is_bounded_by_its_standby_cover(strategy):
    problem = make_problem(shifts=[shift("08:00", "10:00", ["H1"])])
    plan = solve(problem, strategy).plan
    assert plan.flights == ()
    assert cover_bound(problem, plan) == pytest.approx(expected_cover(problem, plan), rel=1e-4)
