"""Advice under a cap on the hours in the air, with planned flights. A call on standby flies 21 minutes."""

import datetime as dt
import re

import numpy as np
import pytest

from heliroute.advice.advising import Adviser
from heliroute.advice.checking import for_stress, over_the_cap
from heliroute.advice.cover import Cover
from heliroute.advice.demand import BLOCKS, Demand
from heliroute.advice.estimates import Estimator
from heliroute.advice.search import Search
from heliroute.advice.shuttles import shuttle_remarks, shuttles_in
from heliroute.advice.together import Together
from heliroute.advice.wording import gain, where_to_stop
from heliroute.errors import InputError
from heliroute.plan import Flight, Plan
from tests.advice.sites import BEFORE, FIRST, LAST, SETTINGS, two_towns
from tests.advice.test_advise import advised, few_calls  # noqa: F401
from tests.advice.test_stress import first_paragraph
from tests.fleet.test_operations import rules_of
from tests.routing.reference import at, shift

FLYING = SETTINGS.replace("flying_minutes = 0", "flying_minutes = 90")


@pytest.mark.parametrize("cap", [pytest.param("same", marks=pytest.mark.slow), 700])
def test_the_budgets_give_way_to_the_cap_and_come_first(tmp_path, cap):
    site = two_towns(tmp_path, settings=FLYING)
    result, settings = advised(site, "bases,shifts,hours", airborne_hours=cap, check_days=1)
    today, advice = result["estimated_year"].values()
    assert result["airborne_hours_cap"] == (today["airborne_hours"] if cap == "same" else cap)
    assert advice["airborne_hours"] <= result["airborne_hours_cap"]
    assert result["held_out_percent"] > 0
    assert list(result["stress"]) == ["slow_takeoff", "long_scenes", "daylight_sites", "one_fewer"]
    assert "stress" in first_paragraph(result)
    if cap == 700:
        assert (result["changes"][0]["kind"], today["airborne_hours"] > 900) == ("hours", True)
        assert max(own.flying_minutes for own in settings.shifts) < 90
        before, after = (side["airborne_hours"] for side in result["scenarios"].values())
        assert after < 0.8 * before


@pytest.fixture
def calls_everywhere(monkeypatch):
    def everywhere(site, grid, past):
        return Demand(np.full((BLOCKS, len(grid)), 0.3 / len(grid), np.float32))

    monkeypatch.setattr(Demand, "learn", everywhere)


@pytest.mark.slow
def test_minutes_that_are_too_few_for_every_crew_go_to_some(tmp_path, calls_everywhere):
    def advice(cap):
        return Adviser.of(site, "hours", BEFORE, tmp_path / "advice.toml", airborne_hours=cap).advice()

    site = two_towns(tmp_path)
    cap = (advice("same")["airborne_hours_cap"] + 150) / 0.98  # 12 minutes a shift
    today, advised = advice(cap)["estimated_year"].values()
    assert today["airborne_hours"] < advised["airborne_hours"] <= cap
    assert advised["assists"] > 1.02 * today["assists"]


def test_where_patrols_pay_the_budgets_use_the_cap_and_stay_just_within_it(tmp_path, calls_everywhere):
    adviser = Adviser.of(two_towns(tmp_path), "hours", BEFORE, tmp_path / "advice.toml", airborne_hours=1500)
    today, advice = adviser.advice()["estimated_year"].values()
    assert today["airborne_hours"] < 0.9 * 1500 < advice["airborne_hours"] <= 0.98 * 1500
    assert advice["assists"] > 1.2 * today["assists"]


@pytest.mark.slow
def test_with_no_budget_to_give_the_cap_limits_the_changes(tmp_path):
    site = two_towns(tmp_path)
    free, capped, same = (advised(site, airborne_hours=cap, check_days=1)[0] for cap in (None, 350, "same"))
    hours = [own["estimated_year"]["advised"]["airborne_hours"] for own in (free, capped, same)]
    assert hours[0] > 350 >= hours[1] > hours[2]
    assert (same["changes"], same["held_out_percent"]) == ([], 0)
    assert "No change of bases or shifts was found that is worth making within" in first_paragraph(same)


@pytest.mark.parametrize(
    ("choose", "cap", "message"),
    [
        ("bases", "lots", "--airborne-hours lots must be a year's hours, such as 8000, or the word same"),
        ("bases", 0, "must be a year's hours"),
        ("bases", "nan", "must be a year's hours"),
        ("hours", 10, r"at most 10 hours a year. The nearest flies \d+, all of it to calls"),
        pytest.param("bases", 10, "Raise --airborne-hours, or add hours to --choose", marks=pytest.mark.slow),
    ],
)
def test_a_cap_that_cannot_be_kept_is_refused(tmp_path, choose, cap, message):
    with pytest.raises(InputError, match=message):
        advised(two_towns(tmp_path, settings=FLYING), choose, airborne_hours=cap)
    assert not (tmp_path / "advice.toml").exists()


def test_a_test_that_flies_more_than_the_cap_is_pointed_out():
    year = {"days": 365, "scenarios": {"current": {"airborne_hours": 90}}}
    for asked, days, warned in ((99, 365, True), (100, 365, False), ("same", 14, True), (9, 14, False)):
        summary = year | {"airborne_hours_asked": asked, "days": days}
        assert bool(over_the_cap(summary, {"airborne_hours": 100})) == warned


def test_advice_with_flights_is_tested_on_every_later_day(tmp_path):
    before = FIRST + dt.timedelta(days=5)
    adviser = Adviser.of(two_towns(tmp_path, settings=FLYING), "bases", before, tmp_path / "advice.toml")
    replays = adviser.replays({"settings_changed": {}})
    assert (replays.days[0], replays.days[-1], len(replays.days)) == (before, LAST, 64)
    assert (replays.plan_every, for_stress(replays).plan_every) == (8, 28)


@pytest.fixture
def commuting(tmp_path):
    """One helicopter at West with two shifts. All calls are at Middle, 16 minutes away, at any hour."""
    shifts = "".join(
        f'[[shifts]]\nname = "{start}"\nstart = "{start}:00"\nend = "{start + 8}:00"\nhelicopters = ["H1"]\n'
        "flying_minutes = 40\n"
        for start in (7, 15)
    )
    site = two_towns(tmp_path, settings=SETTINGS.partition("[[shifts]]")[0] + shifts)
    adviser = Adviser.of(site, "bases", BEFORE, tmp_path / "advice.toml")
    rates = 0 * Demand.learn(site, adviser.tables.grid, adviser.past).rates
    rates[:, adviser.tables.grid.cell_at(52.0, 5.0)] = 0.1
    return Estimator(adviser.choices, Demand(rates), 0, tmp_path, {})


def test_a_helicopter_that_goes_home_only_to_change_crews_is_pointed_out(commuting):
    (remark,) = shuttle_remarks(commuting, commuting.choices.today, "current")
    assert (remark["helicopter"], remark["site"], remark["days_a_week"]) == ("H1", "Middle", 7)
    assert 2 * 14 * 365.25 / 60 <= remark["saved_hours"] <= 2 * 26 * 365.25 / 60
    assert re.match(
        r"Today, H1 lands at West at 1[45]:.. and the next crew flies back to Middle at 15:",
        remark["description"],
    )
    based = commuting.choices.today.with_home(0, commuting.choices.rules.sites.number["Middle"])
    assert (
        remark["adds_assists"]
        == commuting.as_flown(based).assists - commuting.as_flown(commuting.choices.today).assists
    )
    assert shuttle_remarks(commuting, based, "advised") == []


def test_the_search_with_flights_moves_it_there_unless_no_move_is_allowed(commuting):
    choices = commuting.choices
    for moves, home in ((None, "Middle"), (0, "West")):
        best = Together(Search(Cover(choices, commuting.demand), commuting, True, False, moves)).run(
            choices.today
        )
        assert choices.rules.sites.places[best.homes[0]].name == home


@pytest.mark.parametrize(
    ("to", "leaves", "crew", "found"),
    [
        ("North", "15:00", "late", 1),
        ("North", "16:00", "late", 0),
        ("Home", "15:00", "late", 0),
        ("North", "14:56", "early", 0),
    ],
)
def test_only_a_prompt_return_by_the_next_crew_counts(to, leaves, crew, found):
    rules = rules_of(
        shifts=[shift("07:00", "15:00", ["Z"], name="early"), shift("15:00", "23:00", ["Z"], name="late")]
    )
    back = Flight("Z-1", "Z", "early", "North", "Home", at("14:26"), (0,) * 13)
    out = Flight("Z-2", "Z", crew, "Home", to, at(leaves), (0,) * 13)
    assert (
        list(shuttles_in(rules, Plan((back, out)))) == [("Z", "North", at("14:50"), at("15:00"), 48)] * found
    )


def test_a_change_that_loses_assists_says_which_hours_it_saves():
    change = {"adds_assists": -8, "adds_percent": -0.4, "adds_airborne_hours": -1200.2}
    assert gain(change) == "(-8 assists a year, or -0.4%, for 1,200 fewer hours in the air)"
    assert gain(change | {"adds_assists": 8, "adds_percent": 0.4}) == "(+8 assists a year, or +0.4%)"


@pytest.mark.parametrize(
    ("adds", "advice"),
    [
        ([9, 5], "You can stop after any"),
        ([-11, 9, 5, 3], "Make at least the first 3:"),
        ([-11, 9], "Together they make fewer assists"),
    ],
)
def test_nobody_is_told_to_stop_where_the_list_is_still_a_loss(adds, advice):
    assert where_to_stop([{"adds_assists": own} for own in adds]).startswith(advice)
