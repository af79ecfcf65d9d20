import datetime as dt
import json
import os
import re
from pathlib import Path

import polars as pl
import pytest

from heliroute.errors import InputError
from heliroute.simulation import trials
from heliroute.simulation.backtest import run_backtest
from heliroute.site import Site
from heliroute.store.formats import read_parquet
from tests.forecast.incidents import GRID, drawn, table
from tests.support import DAY, make_settings

FIRST, LAST = dt.date(2025, 5, 31), dt.date(2025, 6, 2)
INCIDENTS = pl.concat([drawn(900, 90), table(*(f"{day} 09:00" for day in (FIRST, LAST)))])


def backtest(
    folder, strategies=("mpdt",), first=FIRST, last=LAST, incidents=INCIDENTS, settings=None, **options
):
    site = Site(folder / "it's a [site]", make_settings(**settings or {}))
    return run_backtest(site, GRID, incidents, first, last, list(strategies), **{"workers": 1} | options)


def files(result):
    return {path.name: path.read_bytes() for path in Path(result["folder"]).glob("[!.]*")}


@pytest.fixture
def solved(monkeypatch):
    """The plans that backtests in this process make, by day and strategy."""
    plans, solve = {}, trials.solve

    def recording(problem, strategy):
        solution = solve(problem, strategy)
        plans[problem.clock.day, strategy] = solution.plan
        return solution

    monkeypatch.setattr(trials, "solve", recording)
    return plans


def test_the_summary_agrees_with_its_tables(tmp_path):
    names, steps = ["mpdt:tuned", "mpdt", "standby"], []
    result = backtest(tmp_path, names, model="paper", progress=lambda *step: steps.append(step))
    json.dumps(result, allow_nan=False)
    assert (list(result["strategies"]), list(result["baselines"])) == (names, ["random"])
    assert [total["model"] for total in result["strategies"].values()] == ["tuned", "paper", "paper"]
    assert list(result["forecast_scores"]) == ["paper", "tuned", "uniform", "counts", "kde"]
    assert steps[-3:] == [(1, 3), (2, 3), (3, 3)]

    days, rows = (read_parquet(Path(result["folder"]) / f"{name}.parquet") for name in ("days", "incidents"))
    happened = INCIDENTS["occurred_at"].dt.date().is_between(FIRST, LAST).sum()
    for name, total in result["strategies"].items():
        assert (
            total["incidents"] == happened == total["uncovered"] + total["within_10"] + total["within_10_15"]
        )
        assert total["expected_assists"] == pytest.approx(rows.filter(strategy=name)["success"].sum())
        assert total["expected_assists"] == pytest.approx(
            days.filter(strategy=name)["expected_assists"].sum()
        )
        assert total["share"] == pytest.approx(total["expected_assists"] / happened)
        assert total["expected_assists"] > 0
    assert {path.name for path in Path(result["folder"]).parents[1].iterdir()} == {"backtests", "tuning"}


@pytest.mark.slow
def test_workers_give_the_same_bytes_and_leave_the_environment_alone(tmp_path):
    before = dict(os.environ)
    alone, together = (backtest(tmp_path / str(n), workers=n) for n in (1, 2))
    assert files(alone) == files(together)
    assert dict(os.environ) == before


def test_an_interrupted_backtest_resumes_and_a_wider_one_does_only_the_rest(tmp_path, solved):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    whole = backtest(tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        backtest(tmp_path, progress=interrupt)
    solved.clear()
    resumed = backtest(tmp_path)
    assert ({day for day, _ in solved}, resumed["reused_days"]) == ({LAST}, 2)
    assert files(resumed) == files(whole)

    solved.clear()
    backtest(tmp_path, ["mpdt", "rddt"], settings={"routing": {"strategy": "rddt"}})
    assert {strategy for _, strategy in solved} == {"rddt"}


def test_changed_inputs_redo_exactly_the_days_that_they_affect(tmp_path):
    backtest(tmp_path, ["standby"])
    late = pl.concat([INCIDENTS, table("2025-06-01 09:30")])
    assert backtest(tmp_path, ["standby"], incidents=late)["reused_days"] == 1
    assert (
        backtest(tmp_path, ["standby"], incidents=pl.concat([late, table(f"{DAY} 09:00")]))["reused_days"]
        == 3
    )
    slower = {"simulation": {"on_scene_minutes": 60}}
    assert backtest(tmp_path, ["standby"], incidents=late, settings=slower)["reused_days"] == 0


def test_a_backtest_with_other_settings_keeps_the_earlier_one_and_records_its_own(tmp_path):
    usual = backtest(tmp_path)
    kept = files(usual)
    slower = backtest(tmp_path, settings={"simulation": {"on_scene_minutes": 60}})
    assert slower["folder"] != usual["folder"]
    assert files(usual) == kept
    stored = (json.loads(files(result)["summary.json"])["settings"] for result in (usual, slower))
    assert [settings["simulation"]["on_scene_minutes"] for settings in stored] == [20, 60]
    assert backtest(tmp_path)["reused_days"] == 3


def test_rules_replace_those_of_the_settings_and_the_hours_are_reported(tmp_path):
    incidents = table("2025-06-01 09:00", "2025-06-02 09:00")
    small_tank = {"helicopters": [{"name": "H1", "base": "Home", "endurance_minutes": 20}]}

    def standby(**options):
        result = backtest(tmp_path, ["standby"], incidents=incidents, **options)
        total = result["strategies"]["standby"]
        return result["rules"], total["expected_assists"], total["planned_hours"], total["airborne_hours"]

    # Each call is at the base, and ends in the 26th minute: 21 of those are in the air.
    assert standby(rules="operational") == ("operational", 2, 0, pytest.approx(2 * 21 / 60))
    assert standby(settings=small_tank)[:2] == ("paper", 2)
    assert standby(settings=small_tank, rules="operational") == ("operational", 0, 0, 0)
    with pytest.raises(InputError, match="no rules 'real'; allowed: paper, operational"):
        standby(rules="real")


def test_incidents_on_or_after_a_day_do_not_change_its_plan(tmp_path, solved):
    def plan_with(folder, day):
        crowd = table(*[(f"{day} 08:10", -3, -3, 50.0)] * 200)
        backtest(tmp_path / folder, ["best", "mpdt"], first=LAST, incidents=pl.concat([INCIDENTS, crowd]))
        return solved[LAST, "best"], solved[LAST, "mpdt"]

    assert plan_with("on", LAST) == plan_with("after", DAY) != plan_with("before", FIRST)


def test_days_beyond_the_incidents_are_left_out(tmp_path):
    incidents = table("2025-06-01 09:00", "2025-06-02 09:00")
    result = backtest(tmp_path, ["standby"], last=DAY, incidents=incidents)
    assert (result["from"], result["to"], result["strategies"]["standby"]["share"]) == (
        "2025-06-01",
        "2025-06-02",
        1,
    )
    assert "Days after the last incident, on 2025-06-02, can't be scored" in result["warnings"][1]


def test_a_missing_day_in_a_busy_feed_is_flagged(tmp_path):
    incidents = drawn(800, 20).filter(pl.col("occurred_at").dt.date() != LAST)
    for first, warning in ((FIRST, "the first on 2025-06-02"), (LAST, "no incidents to replay")):
        assert warning in backtest(tmp_path, ["standby"], first, incidents=incidents)["warnings"][-1]


def test_without_times_nothing_is_scored_and_the_report_says_so(tmp_path):
    result = backtest(tmp_path, ["standby"], incidents=table("2025-06-02"))
    assert (result["strategies"]["standby"]["incidents"], result["forecast_scores"]["tuned"]["bits"]) == (
        0,
        None,
    )
    page = Path(result["report"]).read_text(encoding="utf-8")
    assert "none could be replayed" in page
    assert not re.search(r"\b(nan|None|inf)\b", page)


def test_the_report_is_offline_and_keeps_text_as_text(tmp_path):
    odd = '<b>A & "B"</b> ]]>'
    settings = {
        "name": odd,
        "notice": f"Synthetic {odd}",
        "bases": [{"name": odd, "latitude": 52, "longitude": 5}],
        "helicopters": [{"name": "H1", "base": odd, "endurance_minutes": 120}],
    }
    result = backtest(tmp_path, settings=settings)
    page = Path(result["report"]).read_text(encoding="utf-8")
    assert "Synthetic &lt;b&gt;A &amp; " in page
    assert not re.search(r"<b>|<script|https?:|url\(", page)
    assert f"<td>{result['strategies']['mpdt']['expected_assists']:.1f}</td>" in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"strategies": ["fast"]}, "no strategy 'fast'; allowed: best"),
        ({"strategies": ["best:new"]}, "no forecast model 'new'"),
        ({"strategies": []}, "at least one strategy"),
        ({"first": DAY}, "before it starts"),
        ({"first": DAY, "last": DAY}, "can't be scored: the incidents run from"),
        ({"incidents": table()}, "no accepted incidents"),
        ({"workers": 0}, "at least 1 worker"),
        (
            {"settings": {"helicopters": [{"name": "H1", "base": "Home", "endurance_minutes": 10}]}},
            "mpdt can't plan 2025-05-31: .*H1",
        ),
    ],
)
def test_bad_requests_are_refused_with_their_cause(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        backtest(tmp_path, **arguments)
