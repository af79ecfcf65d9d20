"""Night shifts, handovers, fog, fast aircraft and small cities, and the flights that a bad day drops."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from heliroute.clock import DayClock
from heliroute.duty import on_duty
from heliroute.errors import InputError
from heliroute.plan import Plan
from heliroute.region import build_grid
from heliroute.routing.bound import cover_bound
from heliroute.routing.cover import expected_cover
from heliroute.routing.problem import Problem
from heliroute.routing.strategies import solve
from heliroute.work.notices import plan_notices
from tests.fleet.days import period, zone_over
from tests.routing.reference import at, base_at, broken_rules, helicopter, make_problem, shift
from tests.routing.test_budgets import plan_of
from tests.support import DAY, hexagon_grid, make_settings

GRID = hexagon_grid(4)
PAIR = [helicopter("H1"), helicopter("H2", "North")]
HOME = int(GRID.cell_of(0, 0))


def test_night_shifts_of_different_hours_stand_side_by_side():
    shifts = [shift("19:00", "07:00", ["H1"], 30), shift("20:00", "08:00", ["H2"], 30, name="later")]
    problem = make_problem(helicopters=PAIR, shifts=shifts)
    assert sorted(flight.helicopter for flight in plan_of(problem).flights) == ["H1", "H2"]
    off = [np.flatnonzero(~row)[[0, -1]].tolist() for row in on_duty(problem.settings, problem.clock)]
    assert off == [[at("07:00"), at("18:58")], [at("08:00"), at("19:58")]]


@pytest.mark.parametrize(
    ("hours", "flights", "by_day"),
    [
        (("19:00", "07:00"), [30], [[], [30], [], []]),
        (("19:00", "07:00"), [30, 20, 10], [[], [20, 30], [10], []]),
        (("23:00", "07:00"), [90], [[], [], [90], []]),
        (("06:00", "06:00"), [30, 20], [[], [20, 30], [], []]),
        (("20:00", "04:00"), [{"minutes": 10, "to": "North"}, 20], [[], [], [10, 20], []]),
    ],
)
def test_a_shift_over_the_boundary_owes_each_flight_once(hours, flights, by_day):
    shifts = [shift(*hours, ["H1"], *flights, weekdays=["thu"])]
    days = (make_problem(day=DAY + dt.timedelta(days=offset), shifts=shifts) for offset in range(4))
    assert [sorted(flight.minutes for flight in plan_of(day, "mpdt").flights) for day in days] == by_day


def test_a_flight_that_fits_on_neither_side_is_refused_with_advice_that_works():
    shifts = [shift("23:00", "01:00", ["H1"], 90)]
    with pytest.raises(InputError, match=r"H1.*either side of 00:00.*move day_starts_at"):
        solve(make_problem(shifts=shifts), "mpdt")
    assert len(plan_of(make_problem(shifts=shifts, day_starts_at="06:00"), "mpdt").flights) == 1


def test_a_budget_is_shared_over_the_boundary_and_at_an_overlapping_handover():
    shifts = [
        shift("07:00", "20:30", ["H1"], flying_minutes=50),
        shift("20:00", "08:00", ["H1"], name="night", flying_minutes=60),
    ]
    problem = make_problem(shifts=shifts)
    watches = [(w.shift.name, w.start, w.end, 2 * w.budget) for w in problem.rules.watches]
    assert watches == [
        ("night", 0, at("08:00"), 40),
        ("day", at("08:00"), at("20:30"), 50),
        ("night", at("20:30"), 720, 20),
    ]
    assert {flight.shift for flight in plan_of(problem).flights} == {"day", "night"}


def test_overlapping_shifts_around_the_clock_with_listed_flights():
    shifts = [shift("07:00", "19:30", ["H1"], 30), shift("19:00", "07:30", ["H1"], 30, name="night")]
    problem = make_problem(shifts=shifts)
    assert (len(plan_of(problem).flights), problem.duty.sum()) == (2, 720)


@pytest.mark.parametrize("strategy", ["mpdt", "best", "exact"])
def test_an_odd_length_is_rounded_down_and_turnarounds_are_kept(strategy):
    fleet, shifts = [helicopter("H1", turnaround_minutes=9)], [shift("08:00", "08:18", ["H1"], 5, 4)]
    plan = plan_of(make_problem(hexagon_grid(1), helicopters=fleet, shifts=shifts), strategy)
    assert [(flight.departure, flight.minutes) for flight in plan.flights] == [
        (at("08:00"), 4),
        (at("08:14"), 4),
    ]


def troubled(*outages, closed=(), zones=(), flights=(30,)):
    fleet = [helicopter("H1", out_of_order=[period(at(a), at(b)) for a, b in outages]), PAIR[1]]
    bases = [
        base_at(GRID, "Home", 0, 0) | {"closed": [period(at(a), at(b)) for a, b in closed]},
        base_at(GRID, "North", 0, 4),
    ]
    shifts = [shift("08:00", "10:00", ["H1"], *flights), shift("08:00", "10:00", ["H2"], 30, name="other")]
    return make_problem(
        GRID,
        zones=zones,
        bases=bases,
        helicopters=fleet,
        shifts=shifts,
        routing={"max_visits": 3, "iterations": 1},
    )


RING = [zone_over(GRID, cell, name="Ring") for cell in GRID.neighbours[HOME].tolist()]


@pytest.mark.parametrize("strategy", ["best", "mpdt", "rddt", "random"])
@pytest.mark.parametrize(
    ("trouble", "reason"),
    [
        (troubled(("08:20", "09:40")), "H1 is out of order from 08:20 to 09:40, which leaves no room"),
        (troubled(("07:00", "09:00"), ("09:00", "11:00")), "H1 is out of order for the whole shift"),
        (troubled(closed=[("08:10", "11:00")]), "because base Home is closed"),
        (troubled(zones=[zone_over(GRID, HOME, name="Palace")]), "outside the no-fly zones (Palace)"),
        (troubled(zones=[replace(zone_over(GRID, HOME, name="Park"), dated=False)]), "no-fly zones (Park)"),
        (
            troubled(zones=[replace(zone_over(GRID, HOME, name="weather at XAAA"), cause="weather")]),
            "outside the areas of bad weather (weather at XAAA)",
        ),
        (troubled(zones=RING), "the no-fly zones leave too few hexagons"),
    ],
)
def test_one_helicopters_trouble_spares_the_fleet(trouble, reason, strategy):
    plan = plan_of(trouble, strategy)
    assert [flight.flight_id for flight in plan.flights] == ["H2-1"]
    assert [(d.helicopter, d.shift, d.minutes) for d in plan.dropped] == [("H1", "day", 30)]
    assert reason in plan.dropped[0].reason
    assert strategy != "best" or expected_cover(trouble, plan) <= cover_bound(trouble, plan)


def test_a_flight_dropped_for_fog_names_a_few_stations_and_advises_no_change_of_a_zone():
    fog = [replace(zone_over(GRID, HOME, name=f"at {letter}"), cause="weather") for letter in "ABCDEFG"]
    reason = plan_of(troubled(zones=fog), "best").dropped[0].reason
    assert reason.rstrip(".").endswith("bad weather (at A, at B, at C, at D, at E and 2 more)")


def test_as_many_flights_are_kept_as_fit_and_no_ferry_strands_the_helicopter():
    plan = plan_of(troubled(("08:44", "10:00"), flights=(20, 40, 20)))
    assert [dropped.minutes for dropped in plan.dropped] == [40]
    ferries = {"minutes": 10, "to": "North"}, {"minutes": 10, "from": "North"}
    assert len(plan_of(troubled(("08:12", "10:00"), flights=ferries)).dropped) == 2


def test_a_clock_change_that_shortens_a_shift_drops_its_flight():
    problem = make_problem(day=dt.date(2025, 3, 30), shifts=[shift("01:30", "03:30", ["H1"], 90)])
    assert "clock change" in plan_of(problem).dropped[0].reason


def test_the_check_refuses_a_drop_without_a_cause():
    dropped = plan_of(troubled(("08:20", "09:40")))
    assert "dropped on a day with no outage" in broken_rules(troubled(), dropped)[0]
    assert "is not flown" in broken_rules(troubled(("08:20", "09:40")), replace(dropped, dropped=()))[0]


@pytest.mark.parametrize(
    "trouble", [{"closed": [("08:00", "09:00")]}, {"zones": [zone_over(GRID, HOME, 0, at("08:58"))]}]
)
def test_standby_at_a_closed_base_or_in_a_zone_covers_nothing(trouble):
    share = np.zeros((721, len(GRID)), dtype=np.float32)
    share[at("08:00") : at("10:00"), HOME] = 1 / 60
    assert expected_cover(replace(troubled(**trouble), share=share), Plan(())) == pytest.approx(0.5)


def test_each_helicopter_covers_by_its_own_speed():
    grid, intensity = hexagon_grid(8), np.zeros((720, 217))
    intensity[at("09:00"), grid.cell_of(0, 7)] = 1  # 28 NM away

    def cover(*speeds):
        fleet = [helicopter(f"H{n}", speed_knots=knots) for n, knots in enumerate(speeds)]
        shifts, bases = [shift("08:00", "10:00", ["H0"])], [base_at(grid, "Home", 0, 0, 2)]
        problem = make_problem(
            grid, intensity=intensity, coverage={}, bases=bases, helicopters=fleet, shifts=shifts
        )
        return expected_cover(problem, Plan(()))

    assert [cover(120, 240), cover(140, 100), cover(168, 240), cover(240)] == pytest.approx([0, 0.2, 0.6, 1])


def city(**settings):
    region = {"bounds": {"south": 52.02, "west": 5.0, "north": 52.16, "east": 5.23}} | settings.pop(
        "region", {}
    )
    bases, shifts = (
        [{"name": "Home", "latitude": 52.09, "longitude": 5.12}],
        [shift("08:00", "16:00", ["H1"], 90)],
    )
    settings = make_settings(region=region, bases=bases, shifts=shifts, **settings)
    grid = build_grid(settings, np.empty(0), np.empty(0))
    return Problem.build(settings, grid, DayClock.of(settings, DAY), np.ones((720, len(grid))))


@pytest.mark.parametrize("strategy", ["best", "mpdt"])
def test_a_city_gets_a_visit_cap_that_works_and_is_told_that_flying_adds_little(strategy):
    problem = city()
    plan = plan_of(problem, strategy)
    assert plan.flights[0].minutes == 90
    covers = expected_cover(problem, plan), expected_cover(problem, Plan(()))
    raised, useless = plan_notices(problem, plan, *covers)
    assert f"so {plan.max_visits} is used" in raised
    assert "Flying adds next to nothing" in useless
    assert covers[0] <= cover_bound(problem, plan)
    with pytest.raises(InputError, match=r"routing.max_visits = 3. Raise the cap"):
        solve(city(routing={"max_visits": 3}), strategy)


def test_patrol_knots_set_the_size_of_the_hexagons():
    import pyproj

    problem = city(region={"patrol_knots": 60})
    plan, grid = plan_of(problem), problem.grid
    cells = np.array(plan.flights[0].cells)
    metres = pyproj.Geod(ellps="WGS84").line_lengths(grid.longitude[cells], grid.latitude[cells])
    assert (plan.max_visits, max(metres)) == (None, pytest.approx(2 * 1852, rel=1e-3))
    assert grid.minutes_per_cell(120) == 1
