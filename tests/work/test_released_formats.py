"""The archives hold synthetic sites as format version 1 stored them. They are never made again."""

import tarfile
from pathlib import Path

from polars.testing import assert_frame_equal

import heliroute
from heliroute.site import Site
from heliroute.store.formats import read_json, read_parquet
from heliroute.work.days import day_shelf
from heliroute.work.plan_files import StoredPlan
from heliroute.work.rerouting import Request, reroute_flight
from heliroute.work.status import site_status
from heliroute.work.warehouse import refresh_warehouse
from tests.support import DAY


def unpacked(name, folder):
    with tarfile.open(Path(__file__).with_name(name)) as archive:
        archive.extractall(folder, filter="tar")
    return folder / "site"


def test_a_version_1_site_opens_whole_and_its_reroute_can_be_built_on(tmp_path):
    site = Site.load(unpacked("format-1.tar.gz", tmp_path))

    (status,), problem = site_status(site, [DAY])
    assert (problem, status.rerouted) == (None, True)
    assert set(status.reasons) <= {"code version changed"}
    assert refresh_warehouse(site)["waypoints"] == 32

    assert reroute_flight(site, Request(DAY, "H2-1", "08:10"))["revision"] == 3
    stored = StoredPlan.of(day_shelf(site, DAY).current().folder.iterdir())
    assert [flight.resumed for flight in stored.plan.flights] == [(243,), ()]
    assert (len(stored.about["changes"]), stored.plan.tips[0].flight_id) == (2, "H1-1")


def test_a_version_1_backtest_stays_whole_and_the_same_one_gives_its_results_again(tmp_path):
    site = unpacked("format-1-backtest.tar.gz", tmp_path)
    (stored,) = (site / "out/backtests").glob("2025-*")
    before = {path: path.read_bytes() for path in stored.iterdir()}

    again = heliroute.open_site(site).backtest("2025-06-10", "2025-06-11", ["mpdt"], workers=1)

    assert {path: path.read_bytes() for path in stored.iterdir()} == before
    old, summary = read_parquet(stored / "incidents.parquet"), read_json(stored / "summary.json")
    assert len(old) == 2 * 6 * 3  # days, incidents, and the strategy with its two baselines
    assert_frame_equal(again.incidents.select(old.columns), old)
    assert again.totals["expected_assists"][0] == summary["strategies"]["mpdt"]["expected_assists"] > 0
