"""Times that are drawn. A hexagon is 2 minutes; the usual take-off takes 5, and a scene 20."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from heliroute.fleet.priority import SENT
from heliroute.fleet.spread import factors
from heliroute.fleet.state import PlannedDay
from heliroute.fleet.triage import calls_of
from heliroute.plan import Plan
from heliroute.simulation import replay
from heliroute.simulation.contracts import OutcomeTable
from tests.fleet.days import random_calls
from tests.fleet.test_operations import HOVERING, rules_of
from tests.fleet.test_random_days import planned
from tests.forecast.incidents import table
from tests.routing.reference import helicopter
from tests.simulation.test_replay import flight
from tests.support import DAY


def varying(rules, **spreads):
    simulation = rules.settings.simulation.model_copy(update=spreads)
    return replace(rules, settings=rules.settings.model_copy(update={"simulation": simulation}))


@pytest.fixture
def fly(monkeypatch):
    """Each call is a time, a hexagon, and how many times the usual its take-off and its stay take."""
    drawn = replay.calls_to_replay

    def flown(rules, calls, *flights):
        def given(*day):
            rows, records = drawn(*day)
            records["takeoff_factor"], records["scene_factor"] = np.transpose([call[2:] for call in calls])
            return rows, records

        monkeypatch.setattr(replay, "calls_to_replay", given)
        day = replay.simulate(
            rules, Plan(flights), table(*((f"{DAY} {time}", 0, y) for time, y, *_ in calls))
        )
        rows = OutcomeTable.validate(day.rows).select("response_minutes", "success", "missed").rows()
        return [pytest.approx(row) for row in rows], round(60 * day.airborne_hours, 1), day.figures

    return flown


@pytest.mark.parametrize("spread", [1.1, 1.83, 5])
def test_the_setting_is_the_median_and_the_spread_is_the_90th_percentile(spread):
    assert factors(spread, np.array([0.5, 0.9])) == pytest.approx([1, spread], rel=1e-4)
    # An exponential time is the gamma distribution whose 90th percentile is log2(10) medians.
    assert factors(np.log2(10), np.array([0.75])) == pytest.approx([2], rel=1e-4)


@pytest.mark.parametrize("name", ["operational", "paper"])
def test_a_drawn_take_off_changes_the_response_and_a_drawn_stay_the_next_call(fly, name):
    # Airborne at 09:08, there at 09:12, and away at 09:42, so the call at 09:40 finds it busy.
    rows, airborne, _ = fly(rules_of(rules=name), [("09:00", 2, 1.6, 1.5), ("09:40", 2, 1, 1)])
    assert (rows, airborne) == ([(12, 0.6, None), (None, 0, "busy")], 38)


@pytest.mark.parametrize("name", ["operational", "paper"])
def test_dispatch_does_not_know_the_draw(fly, name):
    rows, airborne, figures = fly(rules_of(rules=name), [("09:00", 4, 2, 1), ("11:00", 6, 0.1, 1)])
    assert (rows, airborne) == ([(18, 0, "late"), (None, 0, "too_far")], 36)
    assert [figures[key] for key in ("uncovered", "within_10_15", "missed_late")] == [2, 0, 1]


@pytest.mark.parametrize("name", ["operational", "paper"])
def test_one_in_the_air_has_no_take_off_to_draw(fly, name):
    assert fly(rules_of(rules=name), [("08:20", 4, 3, 1)], flight(8, HOVERING))[0] == [(2, 1, None)]


def test_a_stay_is_cut_where_the_fuel_ends(fly):
    rules = rules_of(helicopter("Z", endurance_minutes=60))
    assert fly(rules, [("09:01", 2, 1, 10)])[:2] == ([(9, 1, None)], 60)


def test_every_side_meets_the_same_draws_and_they_have_the_stated_spread():
    incidents = table(*((f"{DAY} {minute // 60:02}:{minute % 60:02}", 0, 1) for minute in range(1440)))
    one, other = (
        varying(rules, takeoff_spread=1.8, on_scene_spread=1.4)
        for rules in (rules_of(), rules_of(helicopter("A"), helicopter("B", "North")))
    )
    first, second, reseeded = (
        replay.calls_to_replay(rules.settings, rules.grid, rules.clock, rows)[1]
        for rules, rows in ((one, incidents), (other, incidents[700:]), (varying(one, seed=1), incidents))
    )
    for name, spread in (("takeoff_factor", 1.8), ("scene_factor", 1.4)):
        assert (first[name][700:] == second[name]).all()
        assert np.quantile(first[name], [0.5, 0.9]) == pytest.approx([1, spread], rel=0.06)
    for unrelated in (first["scene_factor"], reseeded["takeoff_factor"]):
        assert abs(stats.spearmanr(first["takeoff_factor"], unrelated)[0]) < 0.08


@pytest.mark.parametrize(
    "options", [{"sky": True}, *(pytest.param(own, marks=pytest.mark.slow) for own in ({}, {"kinds": True}))]
)
def test_whatever_is_drawn_fuel_lasts_and_no_scene_is_closed_during_a_stay(options):
    cut = 0
    for seed, problem, plan in planned(range(30), **options):
        rules, random = (
            varying(problem.rules, takeoff_spread=3, on_scene_spread=4),
            np.random.default_rng(seed),
        )
        kinds, day = random.integers(len(rules.settings.kind_names), size=25), PlannedDay(rules, plan)
        drawn = calls_of(
            rules.settings, 720, *random_calls(seed), kinds, 1, np.ones(25), random.random((25, 2))
        )
        calls, flown = day.fly([0, 25], drawn)
        assert day.track_of(drawn)["fuel"].min() >= -1e-6, seed
        assert all(own <= rules.daily_limit(number) + 1e-6 for number, own in enumerate(flown[0])), seed
        for call in calls[(calls["outcome"] == SENT) & (calls["diversions"] == 0)]:
            assert not rules.closed[
                int(call["arrives"]) : int(np.ceil(call["leaves"])) + 1, call["cell"]
            ].any(), seed
        cut += (calls["scene_factor"] < drawn["scene_factor"]).sum()
    assert cut > 5
