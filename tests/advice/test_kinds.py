"""Backtests, comparisons and advice by kind. West has two routine calls a day, and East one urgent call."""

import datetime as dt
from pathlib import Path

import pytest

from heliroute import open_site
from heliroute.errors import InputError
from tests.advice.sites import BEFORE, EAST, FIRST, LAST, SETTINGS, WEST, two_towns

KINDS = """
[[kinds]]
name = "urgent <b>"
values = ["A"]
weight = 5

[[kinds]]
name = "routine"
"""


@pytest.fixture
def site(tmp_path):
    one = SETTINGS.replace('["H1", "H2"]', '["H1"]').replace('"paper"', '"tuned"')
    two_towns(tmp_path, settings=one + KINDS)
    days = (FIRST + dt.timedelta(days=n) for n in range((LAST - FIRST).days + 1))
    daily = ("08:30", WEST, "B"), ("09:30", WEST, "B"), ("11:00", EAST, "A")
    rows = [f"{day},{','.join(call)}\n" for day in days for call in daily]
    (tmp_path / "raw/incidents/all.csv").write_text("date,time,latitude,longitude,class\n" + "".join(rows))
    return open_site(tmp_path)


def counts(total):
    return [(name, own["incidents"], own["expected_assists"]) for name, own in total["by_kind"].items()]


def test_a_backtest_gives_its_results_and_scores_by_kind(site):
    backtest = site.backtest(BEFORE, BEFORE + dt.timedelta(days=1), ["best"], workers=1)
    total = backtest.summary["strategies"]["best"]
    assert (counts(total), total["diversions"]) == ([("urgent <b>", 2, 0), ("routine", 4, 4)], 0)
    assert total["weighted_incidents"] == 2 * 5 + 4
    assert backtest.totals["expected_assists"][0] == 4
    scores = backtest.summary["forecast_scores_by_kind"]["urgent <b>"]
    assert scores["tuned"]["scored_incidents"] == 2
    assert scores["tuned"]["bits"] >= scores["pooled"]["bits"]
    page = Path(backtest.report).read_text()
    assert page.index("urgent &lt;b&gt;: 2 incidents") < page.index("routine: 4 incidents")
    assert "urgent <b>" not in page
    assert list(site.forecast(BEFORE).by_kind) == ["urgent <b>", "routine"]


@pytest.mark.slow
def test_advice_moves_to_the_one_urgent_call_unless_it_weighs_no_more(site):
    advice = site.advise("bases", before=BEFORE, check_days=2, workers=1)
    assert [change["to"] for change in advice.summary["changes"]] == ["East"]
    assert counts(advice.summary["scenarios"]["advice"]) == [("urgent <b>", 2, 2), ("routine", 4, 0)]
    years = advice.summary["estimated_year"]
    assert years["advised"]["by_kind"]["urgent <b>"] > years["current"]["by_kind"]["urgent <b>"]
    assert "urgent &lt;b&gt;, 2.0 against 0.0" in Path(advice.report).read_text()
    equal = site.with_settings({"kinds": [{"name": "urgent <b>", "weight": 1}]})
    assert equal.advise("bases", before=BEFORE, check_days=1, workers=1).summary["changes"] == []


def test_a_scenario_may_change_a_kinds_numbers_but_not_which_incidents_it_has(site):
    late = {"kinds": [{"name": "routine", "alert_minutes": 7.5}]}
    totals = site.compare(BEFORE, BEFORE, {"late": late}, workers=1).summary["scenarios"]
    assert counts(totals["late"])[1] == ("routine", 2, pytest.approx(2 * (15 - 7.5 - 5) / 5))
    assert totals["late"]["by_kind"]["routine"]["percent"] == pytest.approx(-50)
    with pytest.raises(InputError, match="can't change the names or values of kinds"):
        site.compare(BEFORE, BEFORE, {"other": {"kinds": [{"name": "routine", "values": ["B"]}]}})
