"""The stress cases, and days that share a plan."""

import datetime as dt
import re
from pathlib import Path

import polars as pl
import pytest

from heliroute.advice import replays as replaying
from heliroute.advice.comparing import replays_of
from heliroute.advice.stress import stressed, verdict
from heliroute.clock import DayClock
from heliroute.errors import InputError
from heliroute.simulation import trials
from heliroute.situation.day import Situation
from pipelines.advice import CompareConfig, _replays
from tests.advice.sites import BEFORE, EAST, FIRST, LAST, MOVE_EAST, SETTINGS, WEST, two_towns
from tests.advice.test_compare import compared

FLYING = '[[shifts]]\nname = "day"\nflying_minutes = 70\n'


def first_paragraph(result):
    return re.search(r'"result">(.*?)</p>', Path(result["report"]).read_text(encoding="utf-8"))[1]


def test_the_cases_are_those_worked_out_by_hand(tmp_path):
    # A call keeps a helicopter for 26 minutes, or 36 with longer scenes. The two in the west then need both.
    later = [("09:00", WEST), ("09:30", WEST), ("10:30", EAST)]
    result = compared(two_towns(tmp_path, later), options={"stress": True}, east=MOVE_EAST)
    assert result["scenarios"]["east"]["percent"] == 50
    assert result["stress"] == {
        "slow_takeoff": {"east": 50},
        "long_scenes": {"east": 0},
        "daylight_sites": {"east": 50},
        "one_fewer": {"east": 0},
    }
    assert first_paragraph(result).endswith(
        "fails under stress: the gain is gone with scenes half as long again or with one helicopter fewer."
    )


@pytest.mark.slow
def test_a_case_is_an_ordinary_scenario_on_both_sides(tmp_path):
    slower = SETTINGS.replace("longitude = 4.2\n", "longitude = 4.2\ntakeoff_minutes = 8\n")
    later = [("09:00", "52.0,4.45"), ("10:30", "52.1,5.8")]
    stress = compared(two_towns(tmp_path / "a", later), options={"stress": True}, east=MOVE_EAST)
    by_hand = compared(
        two_towns(tmp_path / "b", later, settings=slower),
        east=MOVE_EAST.replace("5.8\n", "5.8\ntakeoff_minutes = 8\n"),
    )["scenarios"]
    for name, own in stress["stress_details"]["slow_takeoff"].items():
        assert (
            own["expected_assists"]
            == by_hand[name]["expected_assists"]
            < stress["scenarios"][name]["expected_assists"]
        )
    assert stress["stress"]["slow_takeoff"]["east"] == by_hand["east"]["percent"]


def test_the_cases_reach_every_landing_site_and_every_kind(tmp_path):
    site = two_towns(tmp_path, settings=SETTINGS + '[[kinds]]\nname = "a"\non_scene_minutes = 30\n')
    rows = "name,latitude,longitude,takeoff_minutes,hours\nA,52,5,,\nB,52,5.5,2,03:00-12:00\n"
    (tmp_path / "raw/sites.csv").write_text(rows)
    grounds = stressed(replays_of(site, {"same": {}}, BEFORE, LAST, None)).grounds
    assert [own.takeoff_minutes for own in grounds["slow_takeoff/same"].landing_sites] == [8, 5]
    assert grounds["long_scenes/same"].site.settings.call_kinds[0].on_scene_minutes == 45
    dark = grounds["daylight_sites/same"]
    clock = DayClock.of(site.settings, dt.date(2025, 12, 21))  # light from about 08:05 to 17:10
    is_open = Situation(dark.site.settings, dark.grid, clock, (), dark.landing_sites).rules.sites.open
    assert is_open[:, [30 * 7, 30 * 9, 30 * 13, 30 * 18]].tolist() == [
        [1, 1, 1, 1],
        [0, 1, 1, 0],
        [0, 1, 0, 0],
    ]


def test_a_cluster_is_given_the_stressed_days_too(tmp_path):
    site = two_towns(tmp_path)
    (tmp_path / "flying.toml").write_text(FLYING)
    usual, stress = (
        CompareConfig(first=str(BEFORE), last=str(BEFORE), files=["flying.toml"], stress=own)
        for own in (False, True)
    )
    _replays(site, usual, replaying.quietly).run(1)
    assert [_replays(site, own, replaying.quietly).unplanned_days() for own in (usual, stress)] == [
        [],
        [BEFORE],
    ]


@pytest.mark.parametrize(
    ("usual", "assists", "low", "word"),
    [
        (5, 3, 1, "holds"),
        (5, 3, -1, "unsure"),
        (5, 3, None, "unsure"),
        (5, 0, 0, "fails"),
        (-5, 3, 1, "reverses"),
        (0, -3, -4, "no gain"),
    ],
)
def test_the_verdict_on_a_case(usual, assists, low, word):
    assert verdict(usual, {"assists": assists, "assists_low": low}) == word


def test_a_fleet_of_one_cannot_lose_a_helicopter(tmp_path):
    alone = two_towns(tmp_path, settings=SETTINGS.replace('["H1", "H2"]', '["H1"]'))
    result = compared(alone, options={"stress": True}, long='[[shifts]]\nname = "day"\nstart = "07:00"')
    assert result["stress"]["one_fewer"] == {"long": None}
    assert first_paragraph(result).endswith("It shows no gain under stress either.")


def test_days_with_one_roster_share_a_plan_that_sees_none_of_them(tmp_path, monkeypatch):
    site, planned, solve = two_towns(tmp_path), [], trials.solve
    cubes, cube = [], trials.intensity_cube
    monkeypatch.setattr(trials, "solve", lambda day, how: planned.append(day.clock.day) or solve(day, how))
    monkeypatch.setattr(trials, "intensity_cube", lambda *day: cubes.append(day[2].day) or cube(*day))
    outage = (
        '[[helicopters]]\nname = "H1"\nout_of_order = [{ start = 2025-06-04T00:00:00, end = 2025-06-04 }]\n'
    )
    first = BEFORE - dt.timedelta(days=7)
    result = compared(site, first, options={"plan_every": 7}, flying=FLYING + outage)
    assert (len(planned), cubes) == (3, [first, BEFORE, dt.date(2025, 6, 4)])
    days = pl.read_parquet(Path(result["folder"]) / "days.parquet").filter(scenario="flying")
    assert (days["day"].is_sorted(), days.height, days["incidents"].sum()) == (True, 14, 56)
    assert days["planned_hours"].arg_min() == 9
    assert compared(site, first, options={"plan_every": 7}, flying=FLYING + outage)["reused_days"] == 14
    with pytest.raises(InputError, match="--plan-every 0 must be 1 or more"):
        compared(site, options={"plan_every": 0}, flying=FLYING)


def test_on_standby_shared_days_are_exactly_the_daily_ones_in_their_own_weather(tmp_path):
    weather = 'weather = { files = "raw/metars.txt", stations = "raw/stations.csv" }\n'
    site = two_towns(tmp_path, settings=weather + SETTINGS)
    (tmp_path / "raw/stations.csv").write_text("station,latitude,longitude\nXAAA,52,4.2\n")
    (tmp_path / "raw/metars.txt").write_text("202504050755 XAAA 050755Z 24010KT 0600 FG VV001 12/12 Q1020\n")
    daily, shared = (
        replays_of(site, {"same": {}}, FIRST, FIRST + dt.timedelta(days=9), None, every).run(1)
        for every in (1, 4)
    )
    assert shared.days.equals(daily.days)
    assert shared.incidents.equals(daily.incidents)
    assert shared.days.filter(scenario="same")["expected_assists"].to_list() == [1] * 4 + [0] + [1] * 5


def test_a_log_gets_a_line_for_each_stage_and_one_a_minute(monkeypatch):
    lines, now = [], [0]
    monkeypatch.setattr(replaying, "monotonic", lambda: now[0])
    progress = replaying.sparingly(lines.append)
    for now[0] in range(131):
        progress("Replaying days", now[0], 130)
    assert lines == ["Replaying days...", "Replaying days: 60 of 130", "Replaying days: 120 of 130"]
