"""British Columbia stopped changing its clocks in 2026. Older rules put its December an hour further back."""

import datetime as dt
import io
import pickle

import numpy as np
import polars as pl
import pytest

from heliroute import timezones
from heliroute.clock import DayClock
from heliroute.forecast.history import History
from heliroute.ingest.inspection import inspect_file
from heliroute.ingest.intelligence import read_intelligence, tips_on
from tests.ingest import support
from tests.support import hexagon_grid, make_settings

VANCOUVER = "America/Vancouver"
DAY = dt.date(2026, 12, 10)
MORNING = int(dt.datetime(2026, 12, 10, 15, 40, tzinfo=dt.UTC).timestamp())
"""08:40 in Vancouver."""


def test_the_clock_has_the_new_rules():
    assert DayClock(DAY, VANCOUVER).epoch(dt.datetime(2026, 12, 10, 8, 40)) == MORNING
    assert DayClock(dt.date(2026, 11, 1), VANCOUVER).intervals == 720
    assert DayClock(dt.date(2025, 11, 2), VANCOUVER).intervals == 750


def test_rows_and_texts_keep_the_instant():
    table = pl.DataFrame({"at": timezones.zoned(pl.Series([MORNING, None]), VANCOUVER), "n": [1, 2]})
    first, second = timezones.rows(table)
    assert (first["at"].isoformat(), first["n"]) == ("2026-12-10T08:40:00-07:00", 1)
    assert second == {"at": None, "n": 2}
    assert timezones.iso_texts(table["at"]).to_list() == ["2026-12-10T08:40:00-07:00", None]
    assert timezones.iso_texts(table["at"], "Asia/Kathmandu")[0] == "2026-12-10T21:25:00+05:45"
    assert pickle.loads(pickle.dumps(first))["at"].timestamp() == MORNING


@pytest.mark.parametrize(
    "name", [VANCOUVER, "Europe/Dublin", "Australia/Lord_Howe", "Africa/Casablanca", "Pacific/Apia", "UTC"]
)
def test_columns_agree_with_python_row_by_row(name):
    local, random = timezones.zone(name), np.random.default_rng(1)
    hours = np.arange(1_293_840_000, 1_326_000_000, 3600)  # all of 2011, in which Samoa skipped a day
    seconds = np.concatenate([hours, hours - 1, random.integers(0, 2 * 10**9, 2000)]).tolist()
    shown = [dt.datetime.fromtimestamp(second, local).replace(tzinfo=None) for second in seconds]
    assert timezones.wall_times(timezones.zoned(pl.Series(seconds), name)).to_list() == shown
    read = [dt.datetime.fromtimestamp(second, dt.UTC).replace(tzinfo=local).timestamp() for second in seconds]
    assert timezones.instants(pl.Series(seconds), name).to_list() == read


@pytest.mark.parametrize(("system", "pinned"), [("", True), ("2025b", True), ("2999a", False)])
def test_the_newer_rules_win(monkeypatch, system, pinned):
    monkeypatch.setattr(timezones, "_system_version", lambda: system)
    assert isinstance(timezones.zone.__wrapped__(VANCOUVER), timezones._PackagedZone) == pinned
    assert bool(timezones.child_environment()) == pinned


@pytest.mark.parametrize("name", ["Mars/Olympus", "../zones", "America"])
def test_an_unknown_zone_is_refused(name):
    with pytest.raises((KeyError, ValueError, OSError)):
        timezones.zone(name)


def test_ingest_and_the_forecast_use_the_same_rules(tmp_path, monkeypatch):
    monkeypatch.setattr(support, "NOW", dt.datetime(2027, 1, 1, tzinfo=dt.UTC))
    text = "datetime,lat,lon\n2026-12-10 08:40,52.0,5.0\n2026-12-10T15:40:00Z,52.0,5.0\n"
    result = support.ingest(tmp_path, text, timezone=VANCOUVER)
    assert result.accepted["occurred_at"].dt.epoch("s").to_list() == [MORNING] * 2
    assert result.facts["first"] == "2026-12-10T08:40:00-07:00"
    history = History.of(result.accepted, hexagon_grid(3), make_settings(timezone=VANCOUVER))
    assert history.slot.tolist() == [(8 * 60 + 40) // 2] * 2


def test_inspect_prints_local_time(tmp_path):
    # Paraguay has kept summer time since October 2024.
    text = "datetime,lat,lon\n2025-05-10T15:40:00Z,52.0,5.0\n"
    site, out = support.make_site(tmp_path, {"a.csv": text}, timezone="America/Asuncion"), io.StringIO()
    inspect_file(site, tmp_path / "raw/incidents/a.csv", out, io.StringIO())
    assert "2025-05-10T12:40:00-03:00" in out.getvalue()


def test_a_tip_keeps_its_time(tmp_path):
    tips = {"../intelligence.csv": "place,date,time\n1012,2026-12-10,08:40\n"}
    site = support.make_site(tmp_path, tips, timezone=VANCOUVER)
    table = read_intelligence(site, *support.geography(site))
    assert table["starts_at"].dt.epoch("s").to_list() == [MORNING]
    assert [tip.first for tip in tips_on(table, DayClock(DAY, VANCOUVER))] == [(8 * 60 + 40) // 2]
