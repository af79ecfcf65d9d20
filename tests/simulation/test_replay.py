import datetime as dt

import numpy as np
import pandera.errors
import polars as pl
import pytest

from heliroute.clock import DayClock
from heliroute.plan import Flight, Plan
from heliroute.routing.cover import expected_cover
from heliroute.routing.problem import Problem
from heliroute.simulation.contracts import ReplayTable
from heliroute.simulation.replay import indicators, replay
from tests.forecast.incidents import table
from tests.support import DAY, hexagon_grid, make_settings

GRID = hexagon_grid(12)
NORTH = GRID.cell_of(0, 6)
BASES = [
    {"name": "Home", "latitude": 52.0, "longitude": 5.0},
    {"name": "North", "latitude": GRID.latitude[NORTH], "longitude": GRID.longitude[NORTH]},
]


def fleet(*bases, outages=(), **overrides):
    """A helicopter at each named base, on duty from 08:00 to 12:00. Names fall as numbers rise."""
    names = list("ZYX"[: len(bases)])
    helicopters = [
        {"name": name, "base": base, "endurance_minutes": 120, "out_of_order": outages}
        for name, base in zip(names, bases, strict=True)
    ]
    shifts = [{"name": "day", "start": "08:00", "end": "12:00", "helicopters": names}]
    return make_settings(**{"bases": BASES, "helicopters": helicopters, "shifts": shifts} | overrides)


def flight(hour, rows, helicopter="Z", bases=("Home", "Home")):
    """A flight along the column x = 0."""
    cells = tuple(GRID.cell_of([0] * len(rows), rows).tolist())
    return Flight(f"{helicopter}{hour}", helicopter, "day", *bases, round(30 * hour), cells)


OUT_AND_BACK = [0, 1, 2, 3, 4, 5, 4, 3, 2, 1, 0]


def rows_of(settings, incidents, *flights, day=DAY):
    """Incidents are (time, y) or (time, y, weight)."""
    incidents = table(*((f"{day} {time}", 0, *rest) for time, *rest in incidents))
    return ReplayTable.validate(replay(settings, GRID, DayClock.of(settings, day), Plan(flights), incidents))


def sent(*args, **kwargs):
    return rows_of(*args, **kwargs).select("helicopter", "response_minutes").rows()


NONE = (None, None)


@pytest.mark.parametrize(
    ("y", "minutes", "success"), [(0, 5, 1), (2, 9, 1), (3, 11, 0.8), (5, None, 0), (6, None, 0)]
)
def test_standby_needs_its_takeoff_time(y, minutes, success):
    row = rows_of(fleet("Home"), [("09:00", y)]).row(0, named=True)
    assert (row["response_minutes"], row["success"]) == (minutes, pytest.approx(success))


@pytest.mark.parametrize(("y", "outcome"), [(10, ("Z", 10)), (12, ("Z", 14)), (-3, NONE)])
def test_an_airborne_helicopter_starts_from_its_waypoint(y, outcome):
    assert sent(fleet("Home"), [("09:11:59", y)], flight(9, OUT_AND_BACK)) == [outcome]


@pytest.mark.parametrize(("time", "minutes"), [("08:59", 5), ("09:00", 0), ("09:21", 0), ("09:22", 5)])
def test_it_is_airborne_from_its_first_waypoint_to_its_last(time, minutes):
    assert sent(fleet("Home"), [(time, 0)], flight(9, OUT_AND_BACK)) == [("Z", minutes)]


def test_the_highest_success_goes():
    assert sent(fleet("Home", "North"), [("09:00", 4)]) == [("Y", 9)]


def test_the_lowest_number_goes_on_a_tie_even_if_it_is_further():
    assert sent(fleet("Home", "Home"), [("09:02", 1)], flight(9, OUT_AND_BACK, "Y")) == [("Z", 7)]


def test_a_helicopter_is_busy_flying_out_on_scene_and_flying_back():
    # 9 minutes out, 20 on scene and 4 back.
    assert sent(fleet("Home"), [("09:00", 2), ("09:32:59", 0), ("09:33", 0)]) == [("Z", 9), NONE, ("Z", 5)]
    brief = fleet("Home", simulation={"on_scene_minutes": 0})
    assert sent(brief, [("09:00", 2), ("09:12", 0), ("09:13", 0)]) == [("Z", 9), NONE, ("Z", 5)]


def test_another_goes_while_the_first_is_busy_and_the_heavier_incident_is_served_first():
    rows = rows_of(fleet("Home", "Home"), [("09:00", 0, 1.0), ("09:00", 0, 3.0), ("09:00", 0, 2.0)])
    assert rows.select("weight", "helicopter").rows() == [(3, "Z"), (2, "Y"), (1, None)]


def test_an_assist_ends_the_flight():
    hovering = flight(9, [0, 1, 2, *[3] * 40, 2, 1, 0])
    rows = rows_of(fleet("Home"), [("09:10", 3), ("10:00", 3)], hovering)
    assert rows.select("flight_id", "response_minutes").rows() == [("Z9", 0), (None, 11)]


@pytest.mark.parametrize(("time", "outcome"), [("08:35", ("Z", 10)), ("08:36", NONE)])
def test_a_flight_is_cancelled_if_its_departure_passes_during_an_assist(time, outcome):
    assert sent(fleet("Home"), [(time, 0), ("09:10", 10)], flight(9, OUT_AND_BACK))[1] == outcome


def test_it_stands_by_where_it_landed_and_returns_there_from_an_assist():
    ferry = flight(9, range(7), bases=("Home", "North"))
    assert sent(fleet("Home"), [("10:00", 0), ("10:01", 6)], ferry) == [NONE, ("Z", 5)]
    incidents = [("09:00", 0), ("09:31", 6), ("09:32", 6)]
    assert sent(fleet("Home"), incidents, ferry) == [("Z", 0), NONE, ("Z", 5)]


def test_after_a_cancelled_ferry_flight_it_cannot_leave_from_the_other_base():
    flights = flight(9, range(7), bases=("Home", "North")), flight(10, [6, 7, 6], bases=("North", "North"))
    assert sent(fleet("Home"), [("08:50", 0), ("10:02", 7), ("10:03", 0)], *flights)[1:] == [NONE, ("Z", 5)]


@pytest.mark.parametrize(
    ("time", "goes"), [("07:59", False), ("08:00", True), ("10:30", False), ("11:59", True), ("12:00", False)]
)
def test_only_on_duty_and_in_working_order(time, goes):
    settings = fleet("Home", outages=[{"start": f"{DAY} 10:00", "end": f"{DAY} 11:00"}])
    assert sent(settings, [(time, 0)]) == [("Z", 5) if goes else NONE]


@pytest.mark.parametrize(("day", "hour"), [("2025-03-30", 8), ("2025-10-26", 10)])
def test_clock_change_days_count_elapsed_time(day, hour):
    day = dt.date.fromisoformat(day)
    assert sent(fleet("Home"), [("09:10", 10)], flight(hour, OUT_AND_BACK), day=day) == [("Z", 10)]


def test_only_the_timed_incidents_of_the_planning_day_are_replayed():
    settings = fleet("Home", day_starts_at="07:00")
    incidents = table(
        "2025-06-11 06:59", "2025-06-11 07:00", "2025-06-12", "2025-06-12 06:59", "2025-06-12 07:00"
    )
    rows = replay(settings, GRID, DayClock.of(settings, DAY), Plan(()), incidents)
    assert rows["occurred_at"].dt.strftime("%d %H:%M").to_list() == ["11 07:00", "12 06:59"]


def test_table_2_by_hand():
    rows = rows_of(
        fleet("Home"), [("08:00", 3, 2.0), ("09:10", 10, 1.0), ("11:00", 9, 5.0)], flight(9, OUT_AND_BACK)
    )
    plain = {"incidents": 3, "uncovered": 1, "within_10": 1, "within_10_15": 1, "expected_assists": 1.8}
    weighted = dict(zip((f"weighted_{name}" for name in plain), (8, 5, 1, 2, 2.6), strict=True))
    assert indicators(rows) == pytest.approx(plain | weighted | {"share": 0.6, "weighted_share": 2.6 / 8})
    assert set(indicators(rows_of(fleet("Home"), [])).values()) == {0}


def test_a_lone_incident_gets_the_cover_that_the_planner_expects():
    settings, random = fleet("Home", "North"), np.random.default_rng(0)
    clock = DayClock.of(settings, DAY)
    flights = (
        flight(9, range(7), bases=("Home", "North")),
        flight(9.1, range(6, -1, -1), "Y", ("North", "Home")),
    )
    for interval, y in zip(random.integers(266, 286, 25), random.integers(-7, 13, 25).tolist(), strict=True):
        intensity = np.zeros((720, len(GRID)))
        intensity[interval, GRID.cell_of(0, y)] = 1
        cover = expected_cover(Problem.build(settings, GRID, clock, intensity), Plan(flights))
        assert rows_of(settings, [(clock.label(interval), y)], *flights)["success"][0] == pytest.approx(cover)


@pytest.mark.parametrize("change", [{"helicopter": pl.lit(None, pl.String)}, {"flight_id": pl.lit("F")}])
def test_the_contract_refuses_impossible_outcomes(change):
    rows = rows_of(fleet("Home"), [("08:00", 0), ("11:00", 0)])
    with pytest.raises(pandera.errors.SchemaError):
        ReplayTable.validate(rows.with_columns(**change))
