"""The weather's assets, under the sensor, the health check and the command."""

import duckdb
import pytest

from heliroute.site import Site
from heliroute.store.formats import read_parquet
from pipelines.sensors import _signature
from tests.pipelines.test_definitions import run
from tests.pipelines.test_unattended import Daemon, site  # noqa: F401
from tests.support import DAY, edit_settings, publish
from tests.weather.sites import STATIONS
from tests.work.scenes import clock_at

REPORT = "20250610{0} XAAA 10{0}Z 24010KT 0600 FG VV001 12/12 Q1020\n"


def add_weather(folder, *times):
    if "[weather]" not in (folder / "heliroute.toml").read_text():
        edit_settings(
            folder, "[forecast]", '[weather]\nfiles = "raw/*.txt"\nstations = "raw/s.csv"\n[forecast]'
        )
        (folder / "raw/s.csv").write_text(STATIONS)
    for time in times:
        (folder / f"raw/{time}.txt").write_text(REPORT.format(time))


@pytest.mark.slow
def test_the_sensor_publishes_a_new_report_without_waiting_for_other_files_to_settle(site):  # noqa: F811
    add_weather(site, "1325")
    publish(site, DAY)
    daemon = Daemon(site)
    daemon.sense()
    assert read_parquet(site / "out/weather.parquet").height == 1
    runs, before = len(daemon.results), _signature(Site.load(site))
    add_weather(site, "1355")
    daemon.sense()
    assert read_parquet(site / "out/weather.parquet")["flyable"].to_list() == [False, False]
    assert _signature(Site.load(site)) == before
    assert [key.split()[0] for key in list(daemon.results)[runs:] if "weather" in key] == ["weather"]
    assert not daemon.failed_checks()


def test_a_stale_or_broken_feed_warns_and_stops_nothing(site):  # noqa: F811
    add_weather(site, "1355")
    (site / "raw/error.txt").write_text("<html>Service unavailable</html>")
    publish(site, DAY)
    with clock_at("20:00", -1):
        result = run(site, "check_health", None)
    assert result.success
    failed = {check.check_name for check in result.get_asset_check_evaluations() if not check.passed}
    assert failed == {"reports_are_readable", "weather_is_fresh"}
    assert "weather observation is 4.1 hours old" in (site / "alerts.txt").read_text()
    with duckdb.connect(site / "out/warehouse.duckdb", read_only=True) as warehouse:
        assert warehouse.sql("SELECT station, visibility_m FROM weather").fetchall() == [("XAAA", 600)]
        assert warehouse.sql("SELECT reason FROM rejected_weather").fetchall() == [("not_a_report",)]


@pytest.mark.slow
def test_the_command_publishes_the_weather_and_withdraws_it_with_its_setting(site, heliroute):  # noqa: F811
    add_weather(site, "1355")
    assert heliroute("plan", "--day", DAY).code == 0
    add_weather(site, "1325")
    assert heliroute("plan", "--day", DAY).code == 0
    assert read_parquet(site / "out/weather.parquet").height == 2
    edit_settings(site, 'files = "raw/*.txt"\n', "")
    assert heliroute("plan", "--day", DAY).code == 0
    assert not list(site.glob("out/*weather.parquet"))


def test_every_file_of_zones_is_watched(site):  # noqa: F811
    edit_settings(site, "[routing]", '[routing]\nno_fly_zones = ["raw/a.txt", "raw/b.kml"]')
    before = _signature(Site.load(site))
    (site / "raw/b.kml").write_text("<kml/>")
    assert _signature(Site.load(site)) != before
