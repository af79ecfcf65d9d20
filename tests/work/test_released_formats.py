"""The archives hold synthetic sites as format version 1 stored them. They are never made again."""

import tarfile
import time
from pathlib import Path

import pytest
from polars.testing import assert_frame_equal

import heliroute
from heliroute.site import Site
from heliroute.store.formats import read_json, read_parquet
from heliroute.work.days import day_shelf
from heliroute.work.log_listing import entries_on
from heliroute.work.plan_files import StoredPlan
from heliroute.work.replanning import is_touched
from heliroute.work.rerouting import Request, reroute_flight
from heliroute.work.status import site_status
from heliroute.work.warehouse import refresh_warehouse
from tests.live.nights import NEXT, flights, live, report, rows, state, withdraw
from tests.support import DAY
from tests.work.scenes import clock_at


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


@pytest.fixture
def reported(tmp_path):
    """A tip was added and one removed. It has two calls, and a closure and a breakdown without an end."""
    with clock_at("11:04"):
        yield unpacked("format-1-reports.tar.xz", tmp_path)


def test_reports_and_tips_from_before_the_log_open_whole_and_end_with_their_day(reported):
    site = Site.load(reported)
    files = {path: path.read_bytes() for path in reported.glob("out/days/*/revisions/*/*")}
    statuses, problem = site_status(site, [DAY, NEXT])
    assert (problem, {reason for status in statuses for reason in status.reasons}) == (
        None,
        {"code version changed"},
    )
    assert not is_touched(site, DAY)
    assert refresh_warehouse(site)["log"] == 7

    for _ in range(2):  # nothing is imported twice
        entries = [(e.kind, e.subject, e.position) for e in entries_on(site, DAY) if e.kind != "tip_removed"]
        assert entries == [
            ("sent_to", "H2", (52.1, 5.0)),
            ("free_at", "H2", (52.12, 5.02)),
            ("closed", "North", None),
            ("grounded", "H3", None),
            ("sent_to", "H2", (51.7, 5.5)),
            ("tip", "1001", (51.699471, 4.536027)),  # only its hexagon was stored
        ]
    assert [own.status for own in live(reported).calls(int(time.time()))] == ["cleared", "on the way"]
    assert [state(reported, "H3", "23:58").activity, state(reported, "H3", "00:00", NEXT).activity] == [
        "out of order",
        "standing by",
    ]
    assert entries_on(site, NEXT) == []

    before = flights(reported, "H2")
    assert (
        report(reported, "11:04", "serviceable", "H3")["changes"][0] == "H3 was serviceable again at 11:04."
    )
    assert flights(reported, "H2") == before
    assert [outcome.tip.place for outcome in live(reported).plan.tips] == ["1005", "1001", "1005", "1002"]
    assert len(rows(reported, "reports")) == 6
    assert {path: path.read_bytes() for path in files} == files


def test_a_report_from_before_the_log_can_be_withdrawn(reported):
    earlier = StoredPlan(list(day_shelf(Site.load(reported), DAY).history())[1].files)
    assert withdraw(reported, "5")["changes"][0] == "Withdrawn: entry 5 (H2 was sent to 1002 at 11:00)."
    assert [(f.departure, f.cells) for f in live(reported).plan.flights] == [
        (f.departure, f.cells) for f in earlier.plan.flights
    ]
