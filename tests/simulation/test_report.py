"""The backtest's report, from figures that are made up so that each sentence can be worked out by hand."""

import datetime as dt
import html
import re
from itertools import pairwise

import numpy as np
import polars as pl
import pytest

from heliroute.simulation.report import _number, _over_days, render_report
from heliroute.simulation.wording import headline, titles
from heliroute.site import Site
from heliroute.view import Place
from tests.support import DAY, hexagon_grid, make_settings


def total(assists, hours, model="tuned"):
    missed = {"missed_too_far": 401, "missed_busy": 402, "missed_off_duty": 403, "missed_fuel": 404}
    figures = {"incidents": 2000, "expected_assists": assists, "share": assists / 2000, "model": model}
    return figures | missed | {"airborne_hours": hours, "cost": 1000 * hours, "missed_airspace": 405}


def summary(low=40.0, high=160.0):
    pair = {
        "strategy": "best",
        "against": "standby",
        "assists": 100.0,
        "assists_low": low,
        "assists_high": high,
    }
    percents = {
        f"{kind}{end}": -0.01 for kind in ("percent", "weighted_percent") for end in ("", "_low", "_high")
    }
    return {
        "from": "2025-06-11",
        "to": "2025-06-12",
        "days": 2,
        "rules": "operational",
        "strategies": {"best": total(500.0, 700.0), "mpdt:paper": total(450.0, 690.0, "paper")},
        "baselines": {"standby": total(400.0, 300.0)},
        "differences": [pair | percents],
        "forecast_scores": {},
        "notice": None,
        "warnings": [],
    }


def test_the_headline_gives_assists_for_hours_against_standing_by():
    assert headline(summary(), "EUR") == [
        "Over 2 days, Heliroute's planner with the tuned forecast would have made 500 assists in 700 flying "
        "hours, against 400 assists in 300 flying hours by standing by.",
        "That is 100 more, or 25.0%; the 95% interval is 40 to 160 assists.",
        "Each extra assist took 4.0 extra flying hours, which cost 4,000 EUR.",
    ]
    assert "may be chance" in headline(summary(low=-5.0), None)[-1]
    assert "One day is too few" in headline(summary(None, None), None)[1]


def test_the_headline_is_the_same_when_standby_is_named_first():
    turned = summary(-160.0, -40.0)
    turned["differences"][0] |= {"strategy": "standby", "against": "best", "assists": -100.0}
    turned |= {"strategies": turned["baselines"] | turned["strategies"], "baselines": {}}
    assert headline(turned, "EUR") == headline(summary(), "EUR")


def test_titles_name_the_forecast_only_where_it_differs_and_never_repeat():
    same = titles({name: {"model": "tuned"} for name in ("best", "best:tuned", "standby")})
    assert list(same.values()) == ["Heliroute's planner", "Heliroute's planner (best:tuned)", "Standing by"]
    assert titles(summary()["strategies"])["mpdt:paper"] == "The paper's method, paper's forecast"


@pytest.mark.parametrize(
    ("value", "form", "written"),
    [(-0.04, "+,.1f", "0.0"), (-0.0001, ".1%", "0.0%"), (-0.06, "+,.1f", "−0.1"), (10, "+.0f", "+10")],
)
def test_zero_has_no_sign(value, form, written):
    assert _number(value, form) == written


def test_date_labels_never_overlap():
    for days in [*range(1, 70), 365, 1000]:
        chart = _over_days({"a": np.arange(days + 1.0)}, ["", *["30 May 2026"] * days])
        places = sorted(x for x, _ in chart.x_ticks)
        assert places[-1] == 504 and all(b - a >= 75 for a, b in pairwise(places))


def test_the_page_opens_with_the_result_and_names_its_strategies_rules_and_places(tmp_path):
    site = Site(tmp_path, make_settings(costs={"per_flying_hour": 1000, "currency": "EUR"}))
    names, days = ["best", "mpdt:paper", "standby"], [DAY, DAY + dt.timedelta(days=1)]
    noon = dt.datetime(2025, 6, 11, 12, tzinfo=dt.UTC)
    tables = {
        "days": pl.DataFrame(
            [{"strategy": n, "day": day, "expected_assists": 1.0} for n in names for day in days]
        ),
        "incidents": pl.DataFrame({"strategy": names, "x": 0, "y": 1, "success": 0.5, "occurred_at": noon}),
        "forecast_scores": pl.DataFrame(
            {"forecast": "tuned", "actual_volume": [1, 2], "predicted_volume": 2}
        ),
    }
    page = html.unescape(render_report(site, hexagon_grid(6), summary(), tables))
    words = " ".join(re.sub(r"<[^>]*>", " ", page.partition("<main>")[2]).split())
    assert words.startswith("Over 2 days, Heliroute's planner")
    for expected in (
        "The paper's method, paper's forecast mpdt:paper Plans one flight after another",
        "Under the operational rules",
        "assists included 700.0 690.0 300.0",
        "in EUR 700,000 690,000 300,000",
        "were busy 402 402 402",
        "Utrecht",
        "Map: Natural Earth · Towns: GeoNames",
    ):
        assert expected in words
    assert "−0.0" not in words
    own = render_report(site, hexagon_grid(6), summary(), tables, [Place("<Depot>", 52.2, 5.2, 1)])
    assert "&lt;Depot&gt;" in own and "GeoNames" not in own
