"""Shifts with ``flying_minutes``, in which the planner chooses the flights."""

from dataclasses import replace

import numpy as np
import pytest

from heliroute import verify_sky
from heliroute.errors import InputError
from heliroute.fleet.operations import SENT
from heliroute.fleet.state import PlannedDay
from heliroute.plan import Plan, Tip
from heliroute.routing.bound import cover_bound
from heliroute.routing.cover import expected_cover
from heliroute.routing.flexible import turns
from heliroute.routing.flexible.search import with_budgets
from heliroute.routing.flexible.watch import EXHAUSTIVE
from heliroute.routing.flexible.worth import Worth
from heliroute.routing.reroute import reroute
from heliroute.routing.strategies import solve
from tests.fleet.days import period, site_at
from tests.routing.budget_reference import best_fleet_by_milp, best_shift_by_brute_force, worth_of
from tests.routing.reference import at, base_at, broken_rules, helicopter, make_problem, shift
from tests.support import hexagon_grid, seeds

GRID = hexagon_grid(6)


def budget(minutes, names=("H1",), start="08:00", end="12:00", name="day"):
    return shift(start, end, list(names), name=name, flying_minutes=minutes)


def spots(*weights):
    """A steady forecast with a weight at each (x, y, weight)."""
    intensity = np.zeros((720, len(GRID)))
    for x, y, weight in weights:
        intensity[:, GRID.cell_of(x, y)] = weight
    return intensity


def plan_of(problem, strategy="best"):
    plan = solve(problem, strategy).plan
    assert broken_rules(problem, plan) == []
    return plan


def legs(problem, plan):
    return [(problem.clock.label(f.departure), f.minutes, f.to_base) for f in plan.flights]


def allow_circuits_of(monkeypatch, steps):
    """A shift that an exact method can solve is too short for a circuit of 15 minutes."""
    monkeypatch.setattr(turns, "SHORTEST_CIRCUIT", steps)
    monkeypatch.setattr(verify_sky, "SHORTEST_CIRCUIT_MINUTES", 2 * steps)


@pytest.mark.parametrize("longest_wait", [None, 6])
@pytest.mark.parametrize("seed", seeds(20))
def test_one_helicopters_shift_equals_brute_force(seed, longest_wait, monkeypatch):
    allow_circuits_of(monkeypatch, shortest := seed % 4)
    monkeypatch.setattr(turns, "straightened", lambda leg, route: route)
    random, grid, times = (
        np.random.default_rng(seed),
        hexagon_grid(1 + seed % 2),
        range(at("08:00"), at("08:24")),
    )
    tank, steps = int(random.choice([4, 4, 60])), int(random.integers(3, 5 if seed % 2 else 7))
    own = {
        "endurance_minutes": 2 * tank,
        "refuel_rate": random.choice([0, 0.5, 4]),
        "turnaround_minutes": 2 * (seed % 3),
    }
    problem = make_problem(
        grid,
        intensity=random.random((720, len(grid))) ** 6,
        bases=[base_at(grid, "Home", 0, 0, 3)],
        sites=[
            replace(site_at(grid, "A", 1, 1, seed % 4 < 2, 2), max_wait_minutes=longest_wait),
            site_at(grid, "B", -1, 0, True, 3),
        ],
        helicopters=[helicopter("H1", **own)],
        shifts=[budget(2 * steps, end="08:24")],
        routing={"max_visits": (2, 2, 3, 3, 9)[seed % 5]},
    )
    worth = Worth.of(problem)
    optimum = best_shift_by_brute_force(problem, worth, times, steps, min(15, tank / 4), shortest)
    plan = with_budgets(problem, Plan(()), worth, EXHAUSTIVE).plan
    assert broken_rules(problem, plan) == []
    assert worth_of(problem, worth, plan.flights, times) == pytest.approx(optimum, rel=1e-4)
    assert optimum > 1.01 * worth_of(problem, worth, (), times)
    if tank > steps + 15 and problem.settings.routing.max_visits > steps:
        assert worth_of(problem, worth, plan_of(problem).flights, times) == pytest.approx(optimum, rel=1e-4)
    assert worth_of(problem, worth, plan_of(problem).flights, times) >= 0.8 * optimum


@pytest.mark.parametrize("seed", [1, 2, 3, 5])
def test_a_small_fleet_matches_a_milp(seed, monkeypatch):
    allow_circuits_of(monkeypatch, 0)
    grid, times, names = hexagon_grid(1), range(at("08:00"), at("08:12")), ["H1", "H2", "H3"][: 2 + seed // 4]
    intensity = np.zeros((720, len(grid)))
    intensity[times] = np.random.default_rng(seed).random((2, len(grid))).repeat(3, axis=0) ** 3
    problem = make_problem(
        grid,
        intensity=intensity,
        calls=seed % 2,
        bases=[base_at(grid, "Home", 0, 1, 1)],
        sites=[site_at(grid, "A", 1, 0), site_at(grid, "B", -1, 0), site_at(grid, "C", -1, -1)],
        helicopters=[helicopter(name, turnaround_minutes=4) for name in names],
        shifts=[budget(6, names, end="08:12")],
        routing={"max_visits": 9, "effort": 4},
        coverage={"minutes": [1.5], "success": [1]},
    )
    worth, plan = Worth.of(problem), plan_of(problem)
    optimum = best_fleet_by_milp(problem, worth, times, budget=3, pause=2)
    assert worth_of(problem, worth, plan.flights, times) == pytest.approx(optimum, rel=1e-4)
    assert {flight.helicopter for flight in plan.flights} == set(names)


def test_it_ferries_to_a_busy_place_waits_there_and_is_home_at_the_end():
    problem = make_problem(
        GRID, intensity=spots((0, -5, 1)), sites=[site_at(GRID, "South", 0, -5)], shifts=[budget(30)]
    )
    plan = plan_of(problem)
    assert legs(problem, plan) == [("08:00", 10, "South"), ("11:50", 10, "Home")]
    assert [flight.flight_id for flight in plan.flights] == ["H1-1", "H1-2"]
    assert plan == solve(problem, "best").plan


def test_it_does_not_fly_for_a_negligible_gain():
    assert (
        plan_of(make_problem(GRID, intensity=spots((0, 0, 1), (0, 1, 0.05)), shifts=[budget(90)])).flights
        == ()
    )
    assert plan_of(make_problem(GRID, intensity=spots((0, 0, 1), (0, 2, 2)), shifts=[budget(90)])).flights


def test_opening_hours_fuel_and_take_off_time_decide_between_sites():
    def first_stop(*sites, **own):
        fleet = [helicopter("H1", **own)]
        problem = make_problem(
            GRID, intensity=spots((0, -5, 1)), sites=sites, helicopters=fleet, shifts=[budget(20)]
        )
        return legs(problem, plan_of(problem))

    slow, quick = site_at(GRID, "Slow", 0, -5, takeoff_minutes=3), site_at(GRID, "Quick", 0, -5, False)
    assert first_stop(slow, quick)[0][2] == "Quick"
    assert first_stop(slow, quick, endurance_minutes=20)[0][2] == "Slow"
    assert first_stop(replace(quick, hours="09:00-11:00")) == [("08:50", 10, "Quick"), ("10:58", 10, "Home")]


def test_a_budget_larger_than_the_tank_is_flown_with_stops_for_fuel():
    fleet, intensity = [helicopter("H1", endurance_minutes=40)], spots((0, 3, 1))
    problem = make_problem(
        GRID,
        intensity=intensity,
        helicopters=fleet,
        shifts=[budget(120)],
        bases=[base_at(GRID, "Home", 0, 0)],
        routing={"max_visits": 20},
    )
    # Ten of the 40 minutes are kept for a call.
    assert [flight.minutes for flight in plan_of(problem).flights] == [30] * 4


def test_backup_counts_only_where_the_volume_keeps_helicopters_busy():
    def second_leaves(calls):
        fleet, sites = [helicopter("H1"), helicopter("H2")], [site_at(GRID, "South", 0, -5)]
        intensity, shifts = spots((0, 0, 1), (0, -5, 0.15)), [budget(20, ["H1", "H2"])]
        problem = make_problem(
            GRID, intensity=intensity, calls=calls, sites=sites, helicopters=fleet, shifts=shifts
        )
        return bool(plan_of(problem).flights)

    assert (second_leaves(2), second_leaves(60)) == (True, False)


def test_erlangs_shares_by_hand():
    # 720 calls a day in one place, each of 2 + 20 minutes: a load of 11. One helicopter serves 1/12 of them,
    # and two serve 1 - 60.5/72.5.
    worth = Worth.of(make_problem(GRID, intensity=spots((0, 0, 1)), calls=720, shifts=[budget(20)]))
    home = GRID.cell_of(0, 0)
    assert 720 * worth.weight[home, 300] == pytest.approx(1 / 12, rel=1e-4)
    assert (1 + worth.backup[home, 300]) / 12 == pytest.approx(12 / 72.5, rel=1e-4)


def test_one_helicopter_moves_on_so_that_another_can_take_its_place():
    """Only H2 can reach the far site, but it would leave a busier place that only H1 can take over."""
    bases = [base_at(GRID, "Home", 0, -5), base_at(GRID, "North", 0, 0)]
    fleet, intensity = (
        [helicopter("H1"), helicopter("H2", "North")],
        spots((0, -5, 0.3), (0, 0, 2), (0, 5, 1)),
    )
    problem = make_problem(
        GRID,
        intensity=intensity,
        sites=[site_at(GRID, "Far", 0, 5)],
        bases=bases,
        helicopters=fleet,
        shifts=[budget(20, ["H1", "H2"])],
    )
    assert [(f.helicopter, f.to_base) for f in plan_of(problem).flights[:2]] == [
        ("H1", "North"),
        ("H2", "Far"),
    ]


def test_a_daily_limit_goes_to_the_shift_that_needs_it_and_keeps_time_for_a_call():
    intensity = spots((0, -5, 1)) * np.where(np.arange(720) < at("12:00"), 1, 3)[:, None]
    shifts = [budget(20), budget(20, start="12:00", end="16:00", name="late")]
    fleet, sites = [helicopter("H1", max_daily_minutes=40)], [site_at(GRID, "South", 0, -5)]
    problem = make_problem(GRID, intensity=intensity, sites=sites, helicopters=fleet, shifts=shifts)
    flights = plan_of(problem).flights
    assert [flight.to_base for flight in flights if flight.shift == "late"] == ["South", "Home"]
    assert sum(flight.minutes for flight in flights) <= 30


def test_it_is_home_for_an_outage_and_leaves_a_base_before_the_fog():
    day = {"intensity": spots((0, -5, 1)), "sites": [site_at(GRID, "South", 0, -5)], "shifts": [budget(20)]}
    problem = make_problem(
        GRID, helicopters=[helicopter("H1", out_of_order=[period(at("11:00"), at("11:30"))])], **day
    )
    assert legs(problem, plan_of(problem)) == [("08:00", 10, "South"), ("10:50", 10, "Home")]
    foggy = make_problem(
        GRID, bases=[base_at(GRID, "Home", 0, 0) | {"closed": [period(at("11:00"), at("13:00"))]}], **day
    )
    assert legs(foggy, plan_of(foggy)) == [("08:00", 10, "South"), ("10:48", 10, "Home")]


def test_tips_are_met_by_new_flights_or_explained():
    def tip(y, first, last=None, helicopter=None):
        return Tip(f"{y} {first}", "", int(GRID.cell_of(0, y)), at(first), at(last or first), helicopter)

    tips = [
        tip(3, "09:00", "09:10"),
        tip(-3, "09:04"),
        tip(-2, "09:02"),
        tip(6, "10:00", "10:20"),
        tip(5, "08:04"),
        tip(1, "13:00"),
        tip(2, "09:06"),
    ]
    fleet = [helicopter("H1"), helicopter("H2")]
    plan = plan_of(
        make_problem(
            GRID,
            intensity=spots((0, 0, 1)),
            tips=tips,
            bases=[base_at(GRID, "Home", 0, 0)],
            helicopters=fleet,
            shifts=[budget(30, ["H1", "H2"])],
        )
    )
    assert [bool(outcome.flight_id) for outcome in plan.tips] == [True] * 3 + [False] * 4
    assert [outcome.reason for outcome in plan.tips[3:]] == [
        "getting there, staying and returning takes 44 minutes, and H1 may fly 30 in shift day",
        "the earliest that any helicopter can be there is 08:10",
        "no shift with flying minutes lets any helicopter be airborne at that time",
        "every helicopter that could be there is needed for other intelligence",
    ]


def test_listed_flights_and_a_budget_share_a_helicopter():
    shifts = [
        shift("07:00", "08:00", ["H1"], 60, name="early"),
        budget(20),
        shift("12:00", "13:50", ["H1"], 110, name="late"),
    ]
    problem = make_problem(
        GRID, intensity=spots((0, -5, 1)), sites=[site_at(GRID, "South", 0, -5)], shifts=shifts
    )
    plan = plan_of(problem)
    assert legs(problem, plan) == [
        ("07:00", 60, "Home"),
        ("08:10", 10, "South"),
        ("11:48", 10, "Home"),
        ("12:00", 110, "Home"),
    ]
    assert [flight.flight_id for flight in plan.flights] == ["H1-1", "H1-2", "H1-3", "H1-4"]


@pytest.mark.parametrize("strategy", ["mpdt", "rddt", "random"])
@pytest.mark.parametrize(("minutes", "trips"), [(0, []), (45, [44]), (60, [60]), (130, [42] * 3)])
def test_the_papers_strategies_fly_a_budget_as_equal_round_trips(strategy, minutes, trips):
    fleet = [helicopter("H1", endurance_minutes=60)]
    problem = make_problem(GRID, helicopters=fleet, shifts=[budget(minutes)], routing={"iterations": 1})
    assert [(f.minutes, f.to_base) for f in plan_of(problem, strategy).flights] == [
        (trip, "Home") for trip in trips
    ]


def test_after_a_call_near_the_end_of_a_stay_it_goes_straight_on():
    problem = make_problem(
        GRID, intensity=spots((0, -5, 1)), sites=[site_at(GRID, "South", 0, -5)], shifts=[budget(20)]
    )
    out, home = plan_of(problem).returns
    assert (out.site, out.start, out.end) == ("South", at("08:00"), at("08:12"))
    assert (home.site, home.end) == ("Home", at("12:02"))
    assert at("11:30") < home.start < at("11:50")


def test_a_reroute_keeps_the_budget():
    problem = make_problem(
        GRID, intensity=spots((0, -5, 1)), sites=[site_at(GRID, "South", 0, -5)], shifts=[budget(24)]
    )
    plan = plan_of(problem)
    rerouted = reroute(problem, plan, "H1-1", at("08:04"), int(GRID.cell_of(0, 0)), [])
    assert (rerouted.flights[0].minutes, broken_rules(problem, rerouted)) == (14, [])
    with pytest.raises(InputError, match="by 08:14, the limit set by its flying budget"):
        reroute(problem, plan, "H1-1", at("08:04"), int(GRID.cell_of(0, 1)), [])


def town_day(seed=5, **settings):
    """Five helicopters at two bases, on 469 hexagons with ten towns whose peaks come at different hours."""
    grid, random = hexagon_grid(12), np.random.default_rng(seed)
    towns, intensity, names = random.choice(len(grid), 10), 0.002, list("ABCDE")
    for town in towns:
        peak = np.exp(-(((np.arange(720) - random.uniform(240, 480)) / 60) ** 2))
        intensity = intensity + np.outer(
            0.3 + peak, random.uniform(0.3, 1) * np.exp(-(grid.distance(town, slice(None)) ** 2) / 3)
        )
    sites = [
        site_at(grid, f"S{cell}", grid.x[cell], grid.y[cell], True, 3)
        for cell in random.choice(len(grid), 25, False)
    ]
    return make_problem(
        grid,
        intensity=intensity,
        sites=sites,
        bases=[base_at(grid, "Home", 0, 0, 3), base_at(grid, "North", 2, 5, 3)],
        helicopters=[helicopter(name, "Home" if name < "D" else "North") for name in names],
        shifts=[shift("08:00", "16:00", names) | settings],
        coverage={"minutes": [5, 8], "success": [1, 0]},
    )


def test_quality_on_a_mid_sized_day_with_budgets():
    problem = town_day(flying_minutes=60)
    plan = plan_of(problem)
    assert 0.183 < expected_cover(problem, plan) < cover_bound(problem, plan) < 0.208
    assert expected_cover(problem, plan_of(problem, "mpdt")) < 0.075


def test_more_budget_than_the_tank_holds_still_adds_cover():
    covers = [
        expected_cover(day, plan_of(day)) for day in (town_day(flying_minutes=m) for m in (90, 120, 200))
    ]
    assert covers[0] * 1.02 < covers[1] < covers[2] / 1.04


def test_quality_on_a_mid_sized_day_with_listed_flights():
    """Single moves alone reach 0.1374; with restarts 0.1403, and with pair moves 0.1395."""
    problem = town_day(2, flights=[{"minutes": 60}, {"minutes": 40}])
    plan = plan_of(problem)
    assert 0.1404 < expected_cover(problem, plan) < cover_bound(problem, plan) < 0.148


def test_at_a_site_without_fuel_it_keeps_enough_for_a_call_on_the_far_side():
    grid = hexagon_grid(9)
    intensity = np.zeros((720, len(grid)))
    intensity[:, grid.cell_of(0, 4)] = 1
    intensity[240:300, grid.cell_of(0, 9)] = 5  # out of reach from standby, so it draws a long patrol
    problem = make_problem(
        grid,
        intensity=intensity,
        bases=[base_at(grid, "Home", 0, -6, 5)],
        sites=[site_at(grid, "Field", 0, 4, fuel=False, takeoff_minutes=5)],
        helicopters=[helicopter("H1", "Home", endurance_minutes=120)],
        shifts=[shift("08:00", "16:00", ["H1"]) | {"flights": [], "flying_minutes": 90}],
        coverage={"minutes": [10, 15], "success": [1, 0]},
        routing={"max_visits": 60},
    )
    plan = plan_of(problem)
    assert [flight.to_base for flight in plan.flights][-2:] == ["Field", "Home"]
    # Three hexagons out, 20 minutes on scene and 13 hexagons back to fuel take 52 minutes, and rounding 2.
    outcomes, _ = PlannedDay(problem.rules, plan).fly_days([0, 1], [at("13:00")], [grid.cell_of(0, 7)])
    assert outcomes[0, 0] == SENT
