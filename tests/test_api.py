import datetime as dt
import re

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import heliroute
from tests.support import DAY, add_incidents, edit_settings, publish, published_files, write_site


@pytest.fixture
def folder(tmp_path):
    return write_site(tmp_path / "site")


def test_a_plan_and_its_forecast_are_those_that_the_pipeline_publishes(folder):
    site = heliroute.open_site(folder)
    plan, forecast = site.plan(str(DAY)), site.forecast(DAY)
    assert sorted(path.name for path in (folder / "out").iterdir()) == ["tables"]
    publish(folder, DAY)
    day = folder / "out/days" / str(DAY)
    for name in ("flights", "waypoints", "standby", "legs"):
        assert_frame_equal(getattr(plan, name), pl.read_parquet(day / f"{name}.parquet"))
    assert plan.planned_hours == 1  # two flights of 30 minutes
    with np.load(day / "intensity.npz") as cube:
        assert np.array_equal(forecast.intensity, cube["intensity"])
        assert forecast.intervals["starts_at"].dt.epoch("s").to_list() == cube["start"].tolist()
        assert forecast.cells["x"].to_list() == cube["x"].tolist()
    assert forecast.expected_incidents == pytest.approx(6, rel=1e-4)  # the site has six a day
    assert forecast.cells["expected_incidents"].sum() == pytest.approx(6, rel=1e-4)


def test_experiments_leave_a_site_in_service_alone(folder):
    publish(folder, DAY)

    def state():
        steps = sorted(path.name for path in (folder / "out/days" / str(DAY) / "steps").iterdir())
        return published_files(folder), steps, (folder / "out/incidents.parquet").read_bytes()

    before, site = state(), heliroute.open_site(folder)
    add_incidents(folder, f"{DAY - dt.timedelta(days=1)},12:00,1001", "never,12:00,1001")
    changes = {"region": {"patrol_knots": 90}, "shifts": [{"name": "day", "flights": [{"minutes": 20}]}]}
    plan = site.with_settings(changes).plan(DAY, "best")
    assert (plan.strategy, len(plan.waypoints)) == ("best", 2 * 11)
    assert (len(site.incidents()), len(site.rejected_incidents())) == (90 * 6 + 1, 1)
    assert site.settings.shifts[0].flights[0].minutes == 30
    assert state() == before


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda site: site.plan("11-06-2025"), "day = '11-06-2025' is not a date"),
        (lambda site: site.forecast(20250611), "day = 20250611 is not a date"),
        (lambda site: site.plan(DAY, "fastest"), "no strategy 'fastest'; allowed: best"),
        (
            lambda site: site.with_settings({"routing": {"max_visit": 5}}),
            "with_settings: unknown key routing",
        ),
        (lambda site: site.backtest(DAY, "2025-06-01"), "Swap the dates"),
        (lambda site: heliroute.open_site(site.folder / "raw"), "heliroute.toml does not exist"),
    ],
)
def test_bad_input_is_explained(folder, call, message):
    with pytest.raises(heliroute.InputError, match=message):
        call(heliroute.open_site(folder))


def test_results_show_in_a_notebook_and_keep_text_as_text(folder):
    edit_settings(folder, 'name = "day"', 'name = "<b>day</b>"')
    site = heliroute.open_site(folder).with_settings({"notice": "For <police> use"})
    plan, backtest = (
        site.plan(dt.datetime.combine(DAY, dt.time(14))),
        site.backtest(DAY, DAY, "mpdt, standby"),
    )
    page = plan._repr_html_()
    assert "&lt;b&gt;day" in page and "<b>" not in page and "data:image/png" in page
    assert repr(plan).startswith(f"{DAY}: With 2 flights in 1.0 hours, the fleet covers ")
    assert "<b>day" not in plan.briefing()
    totals = backtest.totals.select("strategy", "incidents", "planned_hours").rows()
    assert totals == [("mpdt", 6, 1), ("standby", 6, 0), ("random", 6, 1)]
    assert "airborne_hours" in backtest._repr_html_() and backtest.report.is_file()
    assert len(backtest.differences) == 3
    comparison = site.compare(DAY, DAY, {"<i>one</i>": {"helicopters": [{"name": "H2", "remove": True}]}})
    assert comparison.totals["crew_hours"].to_list() == [4, 2]
    assert "<i>" not in comparison._repr_html_()
    for result in (plan, site.forecast(DAY), backtest, comparison):
        assert "<p>For &lt;police&gt; use</p>" in result._repr_html_()
    assert not re.search(r"\d\.\d\d", repr(backtest) + repr(comparison))


def test_the_package_exports_its_interface_and_nothing_else():
    assert all(getattr(heliroute, name).__doc__ for name in heliroute.__all__)
    with pytest.raises(AttributeError):
        _ = heliroute.DayWork
