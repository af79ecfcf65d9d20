"""Dispatch by priority: small days worked out by hand, and properties of random ones.

In the small days all places lie on one column, so a hexagon is 2 minutes. Take-off takes 5.
"""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from heliroute.clock import DayClock
from heliroute.fleet import priority
from heliroute.fleet.rules import FleetRules
from heliroute.fleet.state import PlannedDay
from heliroute.fleet.triage import calls_of, plain_calls
from heliroute.plan import Plan
from heliroute.routing.area import steps_between
from heliroute.simulation.contracts import OutcomeTable
from heliroute.simulation.paper_rules import fly_by_paper_rules
from heliroute.simulation.replay import simulate
from tests.fleet import days
from tests.fleet.test_random_days import planned
from tests.forecast.incidents import table
from tests.routing.reference import at, base_at, helicopter, shift
from tests.simulation.test_replay import GRID, flight
from tests.support import DAY, make_settings

URGENT = {"name": "urgent", "weight": 4}
ROUTINE = {"name": "routine", "coverage": {"minutes": [20, 40], "success": [1, 0]}, "on_scene_minutes": 30}
TWO = helicopter("Z"), helicopter("Y", "North")
both_rules = pytest.mark.parametrize("rules", ["operational", "paper"])


def rules_of(rules, fleet=TWO[:1], urgent=(), routine=(), **simulation):
    settings = make_settings(
        bases=[base_at(GRID, "Home", 0, 0, 5), base_at(GRID, "North", 0, 12, 5)],
        helicopters=fleet,
        shifts=[shift("08:00", "14:00", [h["name"] for h in fleet])],
        simulation={"rules": rules, **simulation},
        kinds=[URGENT | dict(urgent), ROUTINE | dict(routine)],
    )
    return FleetRules(settings, GRID, DayClock.of(settings, DAY))


def incidents(*calls):
    rows = table(*((f"{DAY} {time}", 0, y) for time, y, _ in calls))
    return rows.with_columns(kind=pl.Series([kind for *_, kind in calls]))


def fly(rules, *calls, forecast=None):
    """What became of each call, the diversions, and the minutes flown."""
    day = simulate(rules, Plan(()), incidents(*calls), forecast)
    rows = (
        OutcomeTable.validate(day.rows).select("helicopter", "response_minutes", "success", "missed").rows()
    )
    found = [row[3] or (row[0], pytest.approx(row[1]), pytest.approx(row[2])) for row in rows]
    return found, day.figures["diversions"], pytest.approx(60 * day.airborne_hours)


@both_rules
def test_a_call_that_is_left_on_scene_keeps_the_share_that_was_served(rules):
    # On scene from 09:10, and away after 10 of 30 minutes. Airborne from 09:06 to 09:44, and 8 minutes home.
    calls = ("09:01", 2, "routine"), ("09:20", 4, "urgent")
    assert fly(rules_of(rules), *calls) == ([("Z", 9, 1 / 3), ("Z", 4, 1)], 1, 46)
    assert fly(rules_of(rules, dispatch="first_come"), *calls) == ([("Z", 9, 1), "busy"], 0, 38)


def test_it_goes_back_to_finish_a_call_that_can_still_succeed():
    # Free at 09:30 and back at 09:34: 33 minutes after the incident, and 14 after it left.
    calls = ("09:01", 2, "routine"), ("09:20", 4, "urgent")
    whole = 1 / 3 + 2 / 3 * (40 - 33) / 20 * 30 / (30 + 14)
    rules = rules_of("operational", urgent={"on_scene_minutes": 6})
    assert fly(rules, *calls) == ([("Z", 9, whole), ("Z", 4, 1)], 1, 52)


@both_rules
def test_on_the_way_it_turns_from_where_it_has_come_to(rules):
    # By 09:14 it is over hexagon 4. It stays at hexagon 6 until 09:38, too late for the other.
    calls = ("09:01", 10, "routine"), ("09:14", 6, "urgent")
    assert fly(rules_of(rules), *calls) == (["diverted", ("Z", 4, 1)], 1, 44)


@both_rules
def test_a_crew_that_is_starting_up_needs_only_the_rest_of_its_take_off_time(rules):
    slow = {"coverage": {"minutes": [10, 20], "success": [1, 0]}}
    calls = ("09:01", 2, "routine"), ("09:03", -2, "urgent")
    assert fly(rules_of(rules, routine=slow), *calls) == (["diverted", ("Z", 3 + 4, 1)], 1, 28)


@both_rules
def test_the_next_free_helicopter_takes_over_and_the_call_is_not_counted_in_full(rules):
    # Z serves 2 minutes. Y leaves North at 09:16 and needs 21, so it comes 36 after the incident.
    found, diversions, _ = fly(rules_of(rules, TWO), ("09:01", 4, "routine"), ("09:16", 2, "urgent"))
    assert found == [("Z", 13, 2 / 30 + 28 / 30 * 0.2 * 30 / (30 + 21)), ("Z", 4, 1)]
    assert diversions == 1


@both_rules
def test_nobody_is_diverted_for_an_equal_call_nor_if_a_free_one_does_as_well(rules):
    assert fly(rules_of(rules), ("09:01", 2, "urgent"), ("09:20", 2, "urgent"))[:2] == (
        [("Z", 9, 1), "busy"],
        0,
    )
    assert fly(rules_of(rules), ("09:01", 2, "urgent"), ("09:20", 2, "routine"))[0][1] == "busy"
    pair = rules_of(rules, (helicopter("Z"), helicopter("Y")))
    assert fly(pair, ("09:01", 2, "routine"), ("09:20", 2, "urgent"))[:2] == ([("Z", 9, 1), ("Y", 9, 1)], 0)


@both_rules
def test_the_alert_delay_counts_toward_the_response_and_decides_who_is_first(rules):
    late = rules_of(rules, urgent={"alert_minutes": 4}, dispatch="first_come")
    assert fly(late, ("09:01", 2, "urgent"))[0] == [("Z", 13, 0.4)]
    assert fly(late, ("09:01", 2, "urgent"), ("09:03", 2, "routine"))[0] == ["busy", ("Z", 9, 1)]


def urgent_at(y, calls_an_interval):
    forecast = np.zeros((2, 720, len(GRID)))
    forecast[0, :, GRID.cell_of(0, y)] = calls_an_interval
    return forecast


@both_rules
def test_it_is_held_back_once_the_urgent_cover_is_worth_more_than_the_call(rules):
    # It would be gone for 3 x 25 + 30 minutes, and the call is worth 0.75.
    even = 0.75 / (4 * 105 / 2)
    call = "09:01", 10, "routine"
    assert fly(rules_of(rules), call, forecast=urgent_at(0, 0.99 * even))[0] == [("Z", 25, 0.75)]
    assert fly(rules_of(rules), call, forecast=urgent_at(0, 1.01 * even))[0] == ["held_back"]
    assert fly(rules_of(rules, dispatch="first_come"), call, forecast=urgent_at(0, 1))[0] == [("Z", 25, 0.75)]
    pair = rules_of(rules, (helicopter("Z"), helicopter("Y")))  # the other keeps the cover
    assert fly(pair, call, call, forecast=urgent_at(0, 1))[0] == [("Z", 25, 0.75), "held_back"]
    assert fly(rules_of(rules), ("09:01", 4, "urgent"), forecast=urgent_at(-2, 1))[0] == [("Z", 13, 0.4)]


@both_rules
def test_a_routine_call_gets_the_helicopter_that_urgent_calls_miss_least(rules):
    call = "09:01", 5, "routine"
    assert fly(rules_of(rules, TWO), call, forecast=urgent_at(0, 0.001))[0] == [("Y", 19, 1)]
    assert fly(rules_of(rules, TWO), call, forecast=urgent_at(12, 0.001))[0] == [("Z", 15, 1)]


def test_a_cancelled_call_uses_the_flying_so_far_and_the_way_back():
    # Airborne at 09:06, and cancelled halfway, at 09:10. The operational rules turn it as the next interval
    # starts.
    calls = plain_calls([at("09:00") + 0.5], [GRID.cell_of(0, 4)])
    calls["cancelled_after"] = 0.5
    day = PlannedDay(rules_of("operational"), Plan(()))
    result, flown = day.fly([0, 1], calls)
    assert (result["outcome"][0], result["success"][0], 2 * flown.sum()) == (priority.CANCELLED, 0, 12)
    assert 2 * day.track_of(calls)["fuel"][at("09:18"), 0] == 120 - 12
    result, minutes = fly_by_paper_rules(rules_of("paper"), Plan(()), calls)
    assert (result["outcome"][0], result["success"][0], minutes) == (priority.CANCELLED, 0, 8)


def test_every_strategy_meets_the_same_cancellations_in_about_their_share():
    def cancelled(rules, seed, day, *flights):
        own = rules_of(rules, routine={"cancelled_share": 0.3, "on_scene_minutes": 0}, seed=seed)
        calls = [
            (f"{hour:02}:{minute + day % 20:02}", day // 20, "routine")
            for hour in range(8, 13)
            for minute in (0, 30)
        ]
        rows = OutcomeTable.validate(simulate(own, Plan(flights), incidents(*calls)).rows)
        assert rows["helicopter"].null_count() == 0
        return (rows["missed"] == "cancelled").fill_null(False).to_list()

    drawn = [cancelled("operational", 0, day) for day in range(40)]
    assert np.mean(drawn) == pytest.approx(0.3, abs=0.07)
    assert drawn[:8] == [cancelled("paper", 0, day, flight(8, [0, 1, 1, 0])) for day in range(8)]
    assert drawn[:8] != [cancelled("operational", 1, day) for day in range(8)]


def random_calls(problem, seed, count):
    moments, cells = days.random_calls(seed, count)
    random = np.random.default_rng([seed, 2])
    kinds, weights = random.integers(3, size=count), random.choice([0, 0.5, 1, 1], count)
    return calls_of(problem.settings, 720, moments, cells, kinds, weights, random.random(count))


def forecast_of(problem):
    return np.stack([400 * share[:-1] for share, _ in problem.by_kind])


def assert_counted_once(calls, seed):
    assert ((calls["success"] > 0) == (calls["outcome"] == priority.SENT)).all(), seed
    assert (calls["success"] <= 1).all(), seed
    assert (calls["success"][calls["diversions"] > 0] < 1).all(), seed
    assert not calls["success"][np.isfinite(calls["cancelled_after"])].any(), seed
    assert not np.isin(calls["outcome"][calls["kind"] == 0], [priority.HELD_BACK, priority.DIVERTED]).any(), (
        seed
    )
    assert not calls["diversions"][calls["kind"] == 0].any(), seed


def test_with_diversions_fuel_lasts_and_nobody_flies_off_duty_or_through_a_zone():
    seen, finished = np.zeros(9), 0
    for seed, problem, plan in planned(range(60), tips=True, kinds=True):
        rules, day = problem.rules, PlannedDay(problem.rules, plan, forecast_of(problem))
        for calls in (random_calls(problem, 100 * seed + n, 10 + 20 * n) for n in range(4)):
            result, flown = day.fly([0, len(calls)], calls)
            assert_counted_once(result, seed)
            seen += np.bincount(result["outcome"], minlength=9)
            finished += np.count_nonzero(
                (result["diversions"] > 0) & ~result["waits"] & (result["success"] > result["earned"])
            )
            told = np.sort(calls["told"], kind="stable")
            for number, own in enumerate(day.track_of(calls).T):
                tank, times, airborne = rules.tanks[number], np.arange(len(own)), own["site"] < 0
                assert -1e-6 <= own["fuel"].min() <= own["fuel"].max() <= tank.capacity, seed
                assert flown[0, number] == own["flown"][-1] <= rules.daily_limit(number) + 1e-6, seed

                sent = np.append((own["arrives"][1:] != own["arrives"][:-1]), False)
                assert rules.duty[number, times[sent]].all(), seed
                assert (told[own["call"][1:][sent[:-1]]] < times[sent] + 1).all(), seed
                moving = airborne & (own["resumes"] < 0)
                jumps = steps_between(days.GRID, own["cell"][:-1], own["cell"][1:])
                assert (jumps <= 1)[(moving & ~sent)[:-1]].all(), seed
                on_scene = (own["resumes"] >= 0) & (own["arrives"] <= times)
                assert not rules.closed[times, own["cell"]][moving | on_scene].any(), seed
                lands = np.flatnonzero(airborne[:-1] & ~airborne[1:]) + 1
                assert rules.sites.open[own["site"][lands], lands].all(), seed

                # Flying is every interval that it starts aloft, and the odd ends of its take-offs for calls.
                # A diversion in the very interval of a take-off hides when that was.
                lifts_off, takes_off = np.roll(own["lifts_off"], -1), sent & ~airborne
                hidden = (lifts_off - times)[takes_off & np.isin(lifts_off, told)].sum()
                counted = airborne.sum() + (times + 1 - lifts_off)[takes_off].sum()
                assert counted - 1e-6 <= flown[0, number] <= counted + hidden + 1e-6, seed
                if not rules.zones:
                    assert own["site"][-1] == rules.homes[number], seed
    assert seen.min() > 30
    assert finished > 30


def test_the_papers_rules_count_each_call_once_too():
    diversions = 0
    for seed, problem, plan in planned(range(60), tips=True, kinds=True)[:20]:
        result, minutes = fly_by_paper_rules(
            problem.rules, plan, random_calls(problem, seed, 30), forecast_of(problem)
        )
        assert_counted_once(result, seed)
        assert minutes > 0
        diversions += result["diversions"].sum()
    assert diversions > 20


@pytest.mark.slow
def test_kinds_that_are_all_alike_and_first_come_change_nothing():
    for seed, problem, plan in planned(range(60), tips=True)[:20]:
        simulation = problem.settings.simulation.model_copy(update={"dispatch": "first_come"})
        alike = make_settings(kinds=[{"name": "a", "weight": 3}, {"name": "b"}]).kinds
        settings = problem.settings.model_copy(update={"kinds": alike, "simulation": simulation})
        moments, cells = days.random_calls(seed, 40)
        calls = calls_of(settings, 720, moments, cells, np.arange(40) % 2, 1, np.ones(40))
        result, flown = PlannedDay(replace(problem.rules, settings=settings), plan).fly([0, 40], calls)
        expected, airborne = PlannedDay(problem.rules, plan).fly_days([0, 40], moments, cells)
        assert (result["success"].tolist(), flown.tolist()) == (expected[:, 4].tolist(), airborne.tolist()), (
            seed
        )


def test_the_price_of_cover_equals_a_plain_sum():
    random = np.random.default_rng(0)
    for _, problem, plan in planned(range(60), tips=True, kinds=True)[:10]:
        forecast, grid, kinds = forecast_of(problem), problem.grid, problem.settings.call_kinds
        points = np.column_stack([(grid.x + 5) * 0.75**0.5, grid.y + 5 - (grid.x + 5) / 2])
        posts, cells = np.zeros(4, priority.POST), random.integers(len(grid), size=5)
        posts["east"], posts["north"] = points[cells[:4]].T
        posts["delay"], posts["pace"], posts["response"] = (
            random.random(4),
            [1, 1, 0.8, 1.3],
            4 * random.random(4),
        )
        posts["kind"], posts["chance"], posts["duty_left"] = (
            [priority.FREE, priority.FREE, 1, 2],
            [1, 1, 0, 0],
            99,
        )
        priority.merits(
            PlannedDay(problem.rules, plan, forecast).triage, posts, 2, 1.0, 301.0, *points[cells[4]]
        )

        def cover(kind, *placed, kinds=kinds, forecast=forecast, points=points, rules=problem.rules):
            own, best = kinds[kind], np.zeros(len(points))
            for cell, delay, pace in placed:
                minutes = own.alert_minutes + 2 * (delay + pace * np.hypot(*(points - points[cell]).T))
                best = np.maximum(
                    best, np.interp(minutes, own.coverage.minutes, own.coverage.success, right=0)
                )
            return own.worth * (forecast[kind] * ~rules.closed[:-1])[300:330].mean(axis=0) @ best

        for number in (0, 1):
            post, expected = posts[number], 0
            for kind in (0, 1):
                others = [
                    (cells[n], p["delay"], p["pace"])
                    for n, p in enumerate(posts)
                    if n != number and p["kind"] > kind
                ]
                here = cover(kind, *others, (cells[number], post["delay"], 1)) - cover(kind, *others)
                there = cover(kind, *others, (cells[4], 0, 1)) - cover(kind, *others)
                expected += here * (3 * post["response"] + 7) - there * 7
            assert post["cover_cost"] == pytest.approx(expected, rel=1e-3, abs=1e-4)
