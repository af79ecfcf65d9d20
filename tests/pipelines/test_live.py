"""``report`` and ``replan`` on a site's files, in Dagster and under the sensor."""

import getpass
import json
import os
import re

import dagster as dg
import duckdb
import polars as pl
import pytest

from heliroute import timezones
from heliroute.duty import Period
from heliroute.errors import InputError
from heliroute.legs.standby import closed_periods
from heliroute.site import Site
from heliroute.work.attention import broken_plan
from heliroute.work.entered_tips import tip_key
from heliroute.work.live_day import LiveDay
from heliroute.work.planning import DayWork
from heliroute.work.replanning import StaleError, propose, replan_day
from heliroute.work.requests import NewReport, NewTip, Request
from pipelines.instance import open_instance
from tests.pipelines.test_unattended import Daemon
from tests.support import DAY, copy_site, edit_settings, publish, published_files, write_site
from tests.work.scenes import clock_at, put_out_of_order

REPORT = ("report", "--day", DAY, "--json", "--at")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Two helicopters from 08:00 to 12:00, each with a 30-minute flight."""
    folder = write_site(tmp_path_factory.mktemp("live"), DAY.replace(day=9))
    edit_settings(folder, '"10:00"', '"12:00"')
    edit_settings(folder, "[forecast]", "[schedule]\nsettle_seconds = 0\n[forecast]")
    with clock_at("16:00", -1):
        publish(folder, DAY)
    return folder


@pytest.fixture
def site(original, tmp_path):
    """It is 08:00 on the day."""
    with clock_at("08:00"):
        yield copy_site(original, tmp_path / "site")


def table(site, name):
    return timezones.rows(pl.read_parquet(site / "out" / "days" / str(DAY) / f"{name}.parquet"))


def live(site):
    return LiveDay.open(Site.load(site), DAY)


def test_a_report_is_published_recorded_and_kept_through_reroutes_and_forced_plans(site, heliroute):
    before = published_files(site)
    trial = heliroute(*REPORT, "10:31", "--helicopter", "h1", "--sent-to", "1005", "--dry-run").json
    assert (trial["revision"], trial["published"], published_files(site)) == (1, False, before)

    sent = heliroute(*REPORT, "10:31", "--helicopter", "h1", "--sent-to", "1005").json
    assert (sent["revision"], sent["changes"]) == (2, trial["changes"])
    assert sent["changes"] == [
        "H1 was sent to 1005 at 10:31.",
        "H1 now flies from Home and back, 10:36 to 11:04.",
    ]
    assert sent["expected_cover"] == live(site).stored.about["expected_cover"]
    assert b"H1 was sent to 1005" in published_files(site)["briefing.html"]
    assert (
        heliroute(*REPORT, "10:50", "--helicopter", "H1", "--free-at", "52.13,5.0", "--fuel", "60").code == 0
    )
    assert heliroute(*REPORT, "11:30", "--helicopter", "H2", "--grounded").code == 0
    rows = [(f"{r['at']:%H:%M}", r["kind"], r["subject"], r["fuel_minutes"]) for r in table(site, "reports")]
    assert rows == [
        ("10:31", "sent_to", "H1", None),
        ("10:50", "free_at", "H1", 60),
        ("11:30", "grounded", "H2", None),
    ]
    assert broken_plan(Site.load(site), DAY) is None
    assert heliroute("status", "--from", DAY, "--to", DAY, "--json").json["current"] == [str(DAY)]

    with open_instance(Site.load(site)) as instance:
        assert [run.is_success for run in instance.get_runs(dg.RunsFilter(job_name="replan"))] == [True] * 3
        assert instance.get_materialized_partitions(dg.AssetKey("reports")) == {str(DAY)}
    with duckdb.connect(site / "out" / "warehouse.duckdb", read_only=True) as database:
        assert database.sql("SELECT count(*) FROM reports").fetchall() == [(3,)]

    DayWork.open(Site.load(site), DAY).publish(force=True)
    assert len(table(site, "reports")) == 3
    assert (
        max(f"{stay['ends_at']:%H:%M}" for stay in table(site, "standby") if stay["helicopter"] == "H2")
        == "11:30"
    )


def test_a_reroute_builds_on_reports_and_cannot_undo_them(site, heliroute):
    flight = live(site).stored.plan.flights[-1]
    label, reroute = live(site).clock.label, ("reroute", "--day", DAY, "--flight", flight.flight_id, "--at")
    sent = NewReport("sent_to", flight.helicopter, "52.07,5.0", label(flight.departure + 8))
    replan_day(Site.load(site), Request(DAY, label(flight.departure + 1), sent))
    assert "settled by reports" in heliroute(*reroute, label(flight.departure + 4)).err
    assert (
        heliroute(*reroute, label(flight.departure + 10), "--position", "52.07,5.1", "--json").json[
            "warnings"
        ]
        == []
    )
    assert len(table(site, "reports")) == 1
    assert replan_day(Site.load(site), Request(DAY, label(flight.departure + 11)))["changes"] == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("09:30 --helicopter H9 --grounded", "no helicopter 'H9'; choose from H1, H2"),
        ("09:30 --helicopter H1 --free-at Home --fuel 121", "tank holds from 0 to 120"),
        ("09:30 --helicopter H1 --free-at Home --fuel nan", "can't be true"),
        (
            "09:30 --helicopter H2 --sent-to 1005",
            r"entry 1 \(H2 was grounded at 09:00\).*--serviceable first",
        ),
        ("09:30 --helicopter H1 --sent-to 9999", "--sent-to: The place '9999' is unknown"),
        ("09:30 --helicopter H1 --grounded --until 2025-06-11T09:00", "is not after"),
        ("09:30 --helicopter H1 --grounded --until 2025-06-12", "is not a time"),
        ("09:30 --helicopter H1 --sent-to 1005 --until further-notice", "can't last until further notice"),
        ("09:30 --helicopter H1 --sent-to 5.0,52.1", "look swapped"),
        ("09:30 --helicopter H1 --sent-to 40.0,5.0", "outside the region"),
        ("09:30 --sent-to 1005", "Report one thing"),
        ("09:30 --call C9 --cancelled", "There is no call 'C9'"),
        ("09:30 --call C9 --helicopter H1", "There is no call 'C9'"),
        ("09:30 --withdraw 7", "no entry '7'"),
        ("09:30 --withdraw 1 --grounded", "Report one thing"),
        ("09:30 --helicopter H1 --grounded --fuel 5", "--fuel goes with --free-at"),
        ("09:30 --helicopter H1 --closed", "Report one thing"),
        ("09:30 --base Nowhere --closed", "no base or landing site 'Nowhere'"),
        ("9.30pm --base Home --closed", "is not a time"),
    ],
)
def test_a_report_that_cannot_be_true_changes_nothing(site, heliroute, arguments, message):
    replan_day(Site.load(site), Request(DAY, "09:00", NewReport("grounded", "H2")))
    before, result = published_files(site), heliroute(*REPORT, *arguments.split())
    assert (result.code, published_files(site)) == (2, before)
    assert re.search(message, result.err), result.err
    assert len(heliroute("log", "--json").json["entries"]) == 1


def test_entered_tips_come_and_go_without_touching_the_raw_files(site):
    (site / "raw" / "intelligence.csv").write_text(f"place,date,time\n1005,{DAY},11:30\n")
    added = replan_day(Site.load(site), Request(DAY, add_tip=NewTip("Home", "10:30", "10:34", "H2", "<b>")))
    assert "The tip for Home at 10:30 is met by H2." in added["changes"]
    for outcome in live(site).stored.plan.tips:
        assert (
            "is withdrawn"
            in replan_day(Site.load(site), Request(DAY, remove_tip=tip_key(outcome.tip)))["changes"][-1]
        )
    assert live(site).stored.plan.tips == ()
    assert replan_day(Site.load(site), Request(DAY))["published"] is False
    assert (site / "raw" / "intelligence.csv").read_text().count("1005") == 1


def test_a_stale_proposal_is_refused(site):
    first, second = (
        propose(live(site), Request(DAY, "08:00", NewReport("grounded", name))) for name in ("H1", "H2")
    )
    edit_settings(site, "endurance_minutes = 120", "endurance_minutes = 20")
    with pytest.raises(StaleError, match="settings, tips or zones have changed"):
        first.publish()
    edit_settings(site, "endurance_minutes = 20", "endurance_minutes = 120")
    assert first.publish()["revision"] == 2
    with pytest.raises(StaleError, match="Revision 2 has been published since revision 1"):
        second.publish()


@pytest.mark.slow
def test_the_sensor_replans_today_for_a_tip_and_for_a_zone(site):
    daemon = Daemon(site)
    daemon.sense()
    assert live(site).revision.number == 1
    (site / "raw" / "intelligence.csv").write_text(f"place,date,time\n1005,{DAY},11:30\n")
    daemon.sense()
    assert live(site).stored.plan.tips[0].flight_id

    ring = [[4.9, 51.9], [5.1, 51.9], [5.1, 52.05], [4.9, 52.05], [4.9, 51.9]]
    zone = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}}
    zone["properties"] = {"start": f"{DAY} 08:00", "end": f"{DAY} 13:00"}
    (site / "raw" / "zones.geojson").write_text(json.dumps(zone))
    edit_settings(site, "[routing]", '[routing]\nno_fly_zones = "raw/zones.geojson"')
    daemon.sense()
    assert len(live(site).stored.plan.dropped) == 2
    assert broken_plan(Site.load(site), DAY) is None


@pytest.mark.slow
def test_killed_at_any_write_a_report_is_in_the_log_or_not_and_a_plan_without_it_is_flagged(
    site, monkeypatch
):
    class Killed(BaseException):
        pass

    outcomes = set()
    for writes in range(0, 200, 3):
        until, logged = f"{8 + writes // 60:02}:{writes % 60 + 1:02}", live(site).log.lines
        proposal = propose(live(site), Request(DAY, "08:00", NewReport("closed", "Home", until=until)))
        left = iter(range(writes))

        def sync(descriptor, left=left):
            if next(left, None) is None:
                raise Killed

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", sync)
            try:
                acknowledged = proposal.publish()["published"]
            except Killed:
                acknowledged = False
        now = live(site)
        is_logged, is_planned = now.log.lines > logged, len(now.stored.reports) == now.log.lines
        assert is_logged >= acknowledged <= is_planned
        assert (broken_plan(now.site, DAY) is None) == is_planned
        assert now.stored.violations(now.site.settings, ()) == []
        outcomes.add((is_logged, is_planned, acknowledged))
        if acknowledged:
            break
    assert {(False, True, False), (True, False, False), (True, True, True)} <= outcomes
    assert " ".join(now.stored.about["changes"]).count("Home closed at 08:00") == now.log.lines


@pytest.mark.slow
def test_the_commands_open_change_and_list_calls_and_record_the_log(site, heliroute):
    opened = heliroute(
        *REPORT, "08:00", "--call", "P-17", "--sent-to", "1005", "--note", "Red\x1b[2J van"
    ).json
    assert (opened["entry"], opened["call"]) == ("1", "P-17")
    assert heliroute("log", "--day", DAY, "--json").json["calls"][0]["status"] == "open"
    assert heliroute(*REPORT, "08:00", "--call", "p-17", "--helicopter", "H1").json["call"] == "P-17"
    assert heliroute(*REPORT, "08:00", "--call", "P-17", "--cancelled").json["entry"] == "3"
    assert heliroute("report", "--day", DAY, "--withdraw", "3", "--json").json["entry"] == "3"

    listed = heliroute("log", "--day", DAY, "--json").json
    assert [(e["id"], e["kind"], e["subject"], e["withdrawn"]) for e in listed["entries"]] == [
        ("1", "call", "P-17", False),
        ("2", "sent_to", "H1", False),
        ("3", "cancelled", "P-17", True),
    ]
    assert {e["at"] for e in listed["entries"]} == {"2025-06-11T08:00:00+02:00"}
    assert {e["by"] for e in listed["entries"]} == {getpass.getuser()}
    assert [(c["status"], c["helicopter"]) for c in listed["calls"]] == [("on the way", "H1")]
    assert "\x1b" not in heliroute("log").out
    assert heliroute("log", "--day", DAY.replace(day=13), "--json").json["entries"] == []

    with duckdb.connect(site / "out" / "warehouse.duckdb", read_only=True) as database:
        assert database.sql("SELECT id FROM log WHERE NOT withdrawn").fetchall() == [("1",), ("2",)]
    assert heliroute("plan", "--day", DAY.replace(day=12)).code == 0
    with open_instance(Site.load(site)) as instance:
        latest = instance.get_latest_materialization_event(dg.AssetKey("log")).asset_materialization
    assert {name: value.value for name, value in latest.metadata.items()} == {
        "dagster/row_count": 3,
        "withdrawn": 1,
    }


@pytest.mark.slow
def test_the_sensor_plans_for_a_fact_that_a_killed_command_left_in_the_log(site):
    daemon = Daemon(site)
    daemon.sense()
    propose(live(site), Request(DAY, "08:00", NewReport("grounded", "H1"))).pending.store()
    assert "does not show the latest facts" in broken_plan(Site.load(site), DAY)
    daemon.sense()
    assert [flight.helicopter for flight in live(site).stored.plan.flights] == ["H2"]
    assert broken_plan(Site.load(site), DAY) is None


def test_a_day_without_a_plan_or_that_is_over_says_what_to_do(site):
    with pytest.raises(InputError, match="has no plan yet"):
        replan_day(Site.load(site), Request(DAY.replace(day=20)))
    with clock_at("08:00", 2), pytest.raises(InputError, match=r"is over.*Give --at"):
        replan_day(Site.load(site), Request(DAY))


def test_a_landing_site_that_is_reported_closed_shows_as_closed(site):
    (site / "raw/sites.csv").write_text("name,latitude,longitude,fuel\nField,52.13,5.0,yes\n")
    edit_settings(site, "[forecast]", '[landing_sites]\nfile = "raw/sites.csv"\n[forecast]')
    replan_day(Site.load(site), Request(DAY, "11:00", NewReport("free_at", "H1", "Field")))
    proposal = propose(live(site), Request(DAY, "11:10", NewReport("closed", "Field", until="11:30")))
    assert closed_periods(proposal.view(), "Field") == [Period(335, 345)]  # two minutes each


def test_an_outage_that_changes_no_orders_still_reaches_the_standby_table(site):
    assert not replan_day(Site.load(site), Request(DAY, "11:50"))["published"]
    put_out_of_order(site, "H2", "11:54", "13:00")
    result = replan_day(Site.load(site), Request(DAY, "11:50"))
    assert (result["published"], result["changes"]) == (True, [])
    assert max(f"{r['ends_at']:%H:%M}" for r in table(site, "standby") if r["helicopter"] == "H2") == "11:54"
    assert not replan_day(Site.load(site), Request(DAY, "11:52"))["published"]
