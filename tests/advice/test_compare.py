import datetime as dt
import json
import re
from pathlib import Path

import numpy as np
import pytest

from heliroute.advice.charts import hours_curve
from heliroute.advice.comparing import compare
from heliroute.errors import InputError
from heliroute.simulation import trials
from heliroute.simulation.backtest import run_backtest
from heliroute.simulation.comparison import paired_difference
from heliroute.site import Site
from heliroute.work.tables import published_tables
from tests.advice.sites import BEFORE, LAST, MOVE_EAST, two_towns
from tests.support import DAY, edit_settings, publish, published_files, write_site


def compared(site, first=BEFORE, last=LAST, options=None, **texts):
    for name, text in texts.items():
        (site.root / f"{name}.toml").write_text(text)
    return compare(site, [f"{name}.toml" for name in texts], first, last, workers=1, **options or {})


def test_the_figures_are_those_worked_out_by_hand(tmp_path):
    longer = MOVE_EAST + '[[shifts]]\nname = "day"\nend = "20:00"'
    result = compared(two_towns(tmp_path), east=MOVE_EAST, longer=longer)
    json.dumps(result, allow_nan=False)
    keys = ("incidents", "expected_assists", "percent", "percent_low", "percent_high", "crew_hours")
    assert {name: [total[key] for key in keys] for name, total in result["scenarios"].items()} == {
        "current": [28, 7, 0, 0, 0, 56],
        "east": [28, 14, 100, 100, 100, 56],
        "longer": [28, 21, 200, 200, 200, 168],
    }
    # Five minutes to take off and twenty on the spot end in the 26th minute, so 21 are flown.
    east = result["scenarios"]["east"]
    assert (east["planned_hours"], east["airborne_hours"]) == (0, pytest.approx(14 * 21 / 60))
    assert east["cost"] == pytest.approx(4900)
    page = Path(result["report"]).read_text(encoding="utf-8")
    assert "The best of 2 scenarios, “longer”, would have made 200% more assists" in page
    assert "4,900 EUR" in page
    assert not re.search(r"<script|https?:|url\(|\b(nan|None|inf)\b", page)


def test_those_who_lose_cover_are_listed(tmp_path):
    away = MOVE_EAST + '[[helicopters]]\nname = "H1"\nremove = true'
    result = compared(two_towns(tmp_path), away=away)
    places = result["scenarios"]["away"]["places"]
    assert not any("hex" in p["place"] for p in places)
    assert [(p["incidents"], p["before"], p["after"]) for p in places] == [(7, 7, 0), (21, 0, 7)]
    assert (
        "7 of the incidents that get a helicopter today would get none" in Path(result["report"]).read_text()
    )


def test_a_base_beyond_the_grid_flies_on_a_wider_one_and_meets_the_same_incidents(tmp_path):
    beyond = MOVE_EAST.replace("5.8", "6.2")
    flying = beyond + '[[shifts]]\nname = "day"\nflying_minutes = 40'
    site = two_towns(tmp_path, later=[("10:00", "52.0,5.98"), ("11:00", "52.0,6.2")])
    sides = compared(site, last=BEFORE, beyond=beyond, flying=flying)["scenarios"]
    assert [(side["incidents"], side["expected_assists"] > 0.9) for side in sides.values()] == [
        (1, False),
        (1, True),
        (1, True),
    ]


def test_it_agrees_with_a_backtest_reuses_its_days_and_publishes_nothing(tmp_path, monkeypatch):
    publish(write_site(tmp_path), DAY)
    site, before, last = Site.load(tmp_path), published_files(tmp_path), DAY + dt.timedelta(days=2)
    tables = published_tables(site)
    backtest = run_backtest(site, tables.grid, tables.incidents, DAY, last, ["mpdt"], workers=1)
    planned, solve = [], trials.solve
    monkeypatch.setattr(trials, "solve", lambda day, how: planned.append(day.clock.day) or solve(day, how))
    extra = (
        '[[shifts]]\nname = "extra"\nstart = "12:00"\nend = "14:00"\nhelicopters = ["H1"]\n'
        'flights = [{minutes = 30}]\nweekdays = ["fri"]'
    )
    result = compared(site, DAY, last, fridays=extra)
    assert (planned, result["reused_days"], result["rules"]) == ([last], 2, "paper")
    for key in ("expected_assists", "airborne_hours"):
        assert result["scenarios"]["current"][key] == pytest.approx(backtest["strategies"]["mpdt"][key])
    assert [side["planned_hours"] for side in result["scenarios"].values()] == [3, 3.5]
    assert published_files(tmp_path) == before != {}


def test_a_budget_on_one_side_puts_all_under_the_operational_rules(tmp_path):
    site, standby = Site.load(write_site(tmp_path)), '[[shifts]]\nname = "day"\nflying_minutes = 0'
    result = compared(site, DAY, DAY, standby=standby)
    stored = json.loads((Path(result["folder"]) / "summary.json").read_text())["settings"]
    assert [side["simulation"]["rules"] for side in stored.values()] == ["operational"] * 2
    assert compared(site, DAY, DAY, {"rules": "paper"}, standby=standby)["rules"] == "paper"
    edit_settings(tmp_path, "[forecast]", '[simulation]\nrules = "paper"\n[forecast]')
    with pytest.raises(InputError, match=r"other.toml: simulation.rules differs"):
        compared(Site.load(tmp_path), DAY, DAY, other='simulation.rules = "operational"')


def test_an_interrupted_comparison_resumes(tmp_path):
    def interrupt(stage, done, total):
        if (stage, done) == ("Replaying days", 3):
            raise KeyboardInterrupt

    site = two_towns(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        compared(site, options={"progress": interrupt}, east=MOVE_EAST)
    result = compared(site, east=MOVE_EAST)
    assert (result["reused_days"], result["scenarios"]["east"]["expected_assists"]) == (3, 14)


def test_a_scenario_without_effect_is_pointed_out(tmp_path):
    result = compared(two_towns(tmp_path), last=BEFORE, renamed='name = "Other"')
    assert result["warnings"] == ["renamed changes nothing that a replay depends on."]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (
            {"bad": 'incidents.files = "other/*"'},
            "bad.toml: a scenario can't change incidents.*copy of the site",
        ),
        ({"bad": "region.patrol_knots = 60"}, "bad.toml: a scenario can't change region"),
        ({"bad": "[[bases"}, "bad.toml is not valid TOML"),
        ({"bad": 'landing_sites.file = "none.csv"'}, "bad.toml: none.csv does not exist"),
        ({"bad": MOVE_EAST.replace("52.0", "25.0")}, r"bad.toml: .*\(New\) .* outside the region"),
        ({"current": ""}, "would be named 'current'"),
        ({}, "at least one scenario"),
    ],
)
def test_bad_scenarios_are_refused(tmp_path, texts, message):
    with pytest.raises(InputError, match=message):
        compared(two_towns(tmp_path), **texts)


def test_a_side_set_against_itself_has_an_interval_of_exactly_nothing():
    days = np.random.default_rng(0).uniform(0, 40, 14)
    assert set(paired_difference(days, days).values()) == {0}


@pytest.mark.parametrize(
    ("other", "below"), [(366, [False, True]), (380, [True, False]), (372, [False, True])]
)
def test_the_lower_of_two_marks_is_named_below(other, below):
    curve = hours_curve([], [(342, 372, "Today"), (336, other, "other")])
    assert [curve.is_named_below(number) for number in range(2)] == below
