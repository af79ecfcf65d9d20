"""What the schedule, the sensor, the health check and the alerts do when nobody is watching."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import dagster as dg
import duckdb
import pytest

from heliroute.errors import InputError
from heliroute.site import Site
from heliroute.work.alerts import alert_fault, send_alerts
from heliroute.work.status import plan_summary
from pipelines.definitions import build_definitions
from pipelines.instance import open_instance
from tests.support import DAY, add_incidents, edit_settings, publish, published_files, write_site
from tests.work.scenes import clock_at, moment, put_out_of_order

ROOT = Path(__file__).parents[2]
STALE = b"rests on the last good table"


class Daemon:
    """Evaluates ticks and executes what they ask for, once for each run key, as Dagster's daemon does."""

    def __init__(self, site):
        self.definitions, self.instance = build_definitions(site), dg.DagsterInstance.ephemeral()
        self.cursor, self.results, self.reasons = None, {}, []

    def launch(self, requests):
        for request in requests:
            if request.run_key not in self.results:
                job = self.definitions.resolve_job_def(request.job_name or "plan_day")
                self.results[request.run_key] = job.execute_in_process(
                    instance=self.instance,
                    run_config=request.run_config,
                    partition_key=request.partition_key,
                    asset_selection=request.asset_selection,
                    tags={**request.tags, "dagster/run_key": request.run_key},
                    raise_on_error=False,
                )

    def schedule(self, scheduled_for):
        context = dg.build_schedule_context(
            scheduled_execution_time=scheduled_for, repository_def=self.definitions.get_repository_def()
        )
        self.launch(
            self.definitions.resolve_schedule_def("plan_tomorrow").evaluate_tick(context).run_requests
        )

    def sense(self):
        for _ in range(4):
            context = dg.build_sensor_context(self.instance, self.cursor, definitions=self.definitions)
            tick = self.definitions.resolve_sensor_def("changed_files").evaluate_tick(context)
            self.cursor = tick.cursor
            self.reasons.append(tick.skip_message)
            self.launch(tick.run_requests)

    def failed_checks(self):
        checks = (check for result in self.results.values() for check in result.get_asset_check_evaluations())
        return {check.check_name for check in checks if not check.passed}


@pytest.fixture
def site(tmp_path):
    """It is the afternoon before ``DAY``, the feed is fresh, and alerts go to a file."""
    folder = write_site(tmp_path / "site", DAY.replace(day=9))
    more = '[schedule]\nsettle_seconds = 0\n[monitoring]\nalert_command = "tee -a alerts.txt"\n'
    edit_settings(folder, "[forecast]", f"{more}[forecast]")
    with clock_at("16:00", -1):
        yield folder


def add_junk(site):
    (site / "raw/incidents/junk.csv").write_text("colour,size\nred,3\nblue,4\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    "spoil",
    [add_junk, lambda site: add_incidents(site, *["2025-06-01,12:00,9999"] * 200)],
    ids=["junk", "rejects"],
)
def test_the_schedule_plans_from_the_last_good_table(site, spoil):
    publish(site)
    table = (site / "out/incidents.parquet").read_bytes()
    spoil(site)
    daemon = Daemon(site)
    daemon.schedule(moment("16:00", -1))
    assert STALE in published_files(site)["briefing.html"]
    assert "uses_the_latest_files" in daemon.failed_checks()
    assert (site / "out/incidents.parquet").read_bytes() == table
    assert (site / "alerts.txt").read_text().count("--last-good") == 1


@pytest.mark.slow
def test_the_sensor_plans_a_tip_past_a_junk_export_and_lifts_the_warning_with_it(site):
    publish(site, DAY)
    add_junk(site)
    (site / "raw/intelligence.csv").write_text(f"zipcode,date,time\n1005,{DAY},09:00\n")
    daemon = Daemon(site)
    daemon.sense()
    assert plan_summary(Site.load(site), DAY)["intelligence"][0]["flight_id"]
    assert STALE in published_files(site)["briefing.html"]
    assert "junk.csv" in (site / "alerts.txt").read_text()
    assert b"alerts.txt" not in b"".join(published_files(site).values())

    (site / "raw/incidents/junk.csv").unlink()
    daemon.sense()
    assert STALE not in published_files(site)["briefing.html"]


@pytest.mark.slow
def test_a_junk_export_mentions_last_good_and_outdates_no_history(site, heliroute):
    past = ["--from", "2025-06-05", "--to", "2025-06-05", "--json"]
    publish(site, DAY.replace(day=5))
    add_junk(site)
    result = heliroute("plan")
    assert (result.code, "junk.csv" in result.err, "--last-good" in result.err) == (2, True, True)
    assert heliroute("status", *past).json["current"] == ["2025-06-05"]
    assert heliroute("status", *past, "--check").code == 1


@pytest.mark.slow
def test_a_tick_that_fires_after_midnight_and_the_commands_leave_the_day_alone(site, heliroute):
    publish(site, DAY)
    before = published_files(site)
    add_incidents(site, *["2025-06-04,09:00,1001"] * 9)
    with clock_at("00:10"):
        daemon = Daemon(site)
        daemon.schedule(moment("16:00", -1))
        daemon.launch([dg.RunRequest("queued before midnight", partition_key=str(DAY))])
        assert daemon.results["queued before midnight"].success
        plan = heliroute("plan", "--day", DAY, "--json")
        assert (plan.json["skipped"], plan.json["dropped"], "record" in plan.err) == ("record", [], True)
    with clock_at("12:00", 3):
        days = ["--from", DAY, "--to", DAY]
        assert heliroute("backfill", *days, "--json").json["records"] == [str(DAY)]
        assert "record of what was flown" in heliroute("status", *days).out
        assert published_files(site) == before
        assert heliroute("backfill", *days, "--force", "--json").json["planned"] == 1


@pytest.mark.slow
def test_a_record_that_breaks_todays_rules_is_flagged_until_its_day_is_over(site, heliroute, monkeypatch):
    def fail(*arguments):
        raise InputError("No replan works.")

    monkeypatch.setattr("pipelines.live.replan_day", fail)
    publish(site, DAY)
    with clock_at("07:00"):
        assert heliroute("status", "--check").code == 0
        put_out_of_order(site, "H1", "08:05", "09:55")
        daemon = Daemon(site)
        daemon.sense()
        assert "plans_obey_todays_rules" in daemon.failed_checks()
        status = heliroute("status", "--check", "--json")
        assert (status.code, json.loads(status.out)["broken"]) == (1, [str(DAY)])
        for text in (status.out, (site / "alerts.txt").read_text()):
            assert "H1-1 flies while it is out of order" in text
    with clock_at("00:00", 1):
        assert heliroute("status", "--from", DAY, "--to", DAY, "--check").code == 0


def test_a_failed_replan_is_alerted_and_the_old_plan_is_flagged(site, heliroute):
    publish(site, DAY)
    edit_settings(site, 'end = "10:00"', 'end = "08:10"')
    assert heliroute("plan").code == 2
    assert f"Planning {DAY} failed." in (site / "alerts.txt").read_text()
    status = heliroute("status", "--json").json
    assert status["failed"] == status["broken"] == [str(DAY)]


def test_an_alert_repeats_daily_or_when_it_returns_and_one_that_fails_is_tried_again(site):
    def sent(problems, **options):
        send_alerts(Site.load(site), problems, **options)
        return (site / "alerts.txt").read_text().count("Trouble; $(true)")

    trouble = {"key": "Trouble; $(true)"}
    assert [sent(trouble), sent(trouble), sent({}, complete=True), sent(trouble)] == [1, 1, 1, 2]
    with clock_at("16:10"):
        edit_settings(site, '"tee -a', '"./missing -a')
        assert sent(trouble) == 2
        assert "./missing) can't be run" in alert_fault(Site.load(site))
        edit_settings(site, '"./missing -a', '"tee -a')
        assert (sent(trouble), alert_fault(Site.load(site))) == (3, None)


@pytest.mark.slow
def test_a_good_run_leaves_the_health_checks_evaluated(site, heliroute):
    assert heliroute("plan").code == 0
    definitions = build_definitions(site)
    with open_instance(Site.load(site)) as instance:
        for name in ("feed_is_fresh", "tomorrow_is_planned"):
            check = dg.AssetCheckKey(dg.AssetKey("site_health"), name)
            assert instance.get_latest_asset_check_evaluation_record(check).evaluation.passed
        run = instance.get_runs(dg.RunsFilter(job_name="plan_day"))[0]
        sensor, event = (
            definitions.resolve_sensor_def("health_after_planning"),
            dg.DagsterEvent("PIPELINE_SUCCESS", "j"),
        )
        context = dg.build_run_status_sensor_context(
            sensor.name, event, instance, run, partition_key=str(DAY)
        )
        assert isinstance(sensor(context), dg.RunRequest)
        with clock_at("00:00", 1):
            assert isinstance(sensor(context), dg.SkipReason)


@pytest.mark.slow
def test_a_dropped_flight_is_listed_by_the_command_a_check_and_the_briefing(site, heliroute):
    put_out_of_order(site, "H1", "08:10", "09:50")
    result = heliroute("plan", "--json")
    assert (result.json["flights"], [flight["helicopter"] for flight in result.json["dropped"]]) == (
        1,
        ["H1"],
    )
    assert "H1's 30-minute flight of shift day is dropped" in heliroute("plan").out
    assert b"out of order" in published_files(site)["briefing.html"]
    with open_instance(Site.load(site)) as instance:
        check = dg.AssetCheckKey(dg.AssetKey("flights"), "no_flight_is_dropped")
        assert not instance.get_latest_asset_check_evaluation_record(check).evaluation.passed
    assert heliroute("status", "--check").code == 0


@pytest.mark.slow
def test_landing_sites_reach_the_plan_and_the_warehouse_and_a_junk_file_costs_no_plan(site, heliroute):
    edit_settings(site, "[forecast]", '[landing_sites]\nfile = "raw/sites.csv"\n[forecast]')
    edit_settings(site, "flights = [{ minutes = 30 }]", "flying_minutes = 60")
    rows = "name,latitude,longitude,fuel\nStrip,52.35,5.45,yes\nFar,48.12,2.34,no\n"
    (site / "raw/sites.csv").write_text(rows)
    assert heliroute("plan", "--json").json["planned_hours"] <= 2
    assert [row["name"] for row in json.loads(published_files(site)["plan.json"])["landing_sites"]] == [
        "Strip"
    ]
    with duckdb.connect(site / "out/warehouse.duckdb", read_only=True) as warehouse:
        assert warehouse.sql("SELECT left_out FROM landing_sites").fetchall() == [(None,), ("outside",)]
        assert warehouse.sql("SELECT count(DISTINCT helicopter) FROM standby").fetchall() == [(2,)]

    (site / "raw/sites.csv").write_text("colour,size\nred,3\n")
    assert heliroute("status", "--json").json["reasons"][str(DAY)].count("landing sites changed") == 1
    assert heliroute("plan").code == 2
    Daemon(site).schedule(moment("16:00", -1))
    assert b"No landing site is used" in published_files(site)["briefing.html"]


UPGRADE = """
import sys, time, dagster as dg
from pathlib import Path
from pipelines.definitions import build_definitions
definitions, instance, cursor = build_definitions(sys.argv[1]), dg.DagsterInstance.ephemeral(), None
def tick():
    global cursor
    context = dg.build_sensor_context(instance, cursor, definitions=definitions)
    result = definitions.resolve_sensor_def("changed_files").evaluate_tick(context)
    cursor = result.cursor
    for request in result.run_requests:
        print("run", request.job_name)
        tags, job = {"dagster/run_key": request.run_key}, definitions.resolve_job_def("ingest")
        instance.create_run_for_job(job, tags=tags, status=dg.DagsterRunStatus.SUCCESS)
    print(result.skip_message or "")
tick()
with Path("heliroute/ingest/staging.py").open("a") as file:
    file.write("# upgraded")
for _ in range(4):
    tick()
"""


@pytest.mark.slow
def test_the_sensor_goes_on_after_an_upgrade_without_a_restart(tmp_path):
    site = write_site(tmp_path / "site")
    edit_settings(site, "[forecast]", "[schedule]\nsettle_seconds = 0\n[forecast]")
    publish(site)
    for name in ("heliroute", "sql"):
        shutil.copytree(ROOT / name, tmp_path / "install" / name)
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-c", UPGRADE, site]
    result = subprocess.run(
        command, cwd=tmp_path / "install", env=environment, capture_output=True, text=True
    )
    lines = result.stdout.splitlines()
    assert [line for line in lines if line.startswith("run")] == ["run ingest", "run plan_day"], result.stderr
    assert "restart" in lines[-1]


@pytest.mark.slow
def test_raising_days_ahead_stops_nothing_and_the_new_days_follow_a_reload(site):
    publish(site)
    daemon, third = Daemon(site), DAY.replace(day=12)
    edit_settings(site, "settle_seconds = 0", "settle_seconds = 0\ndays_ahead = 2")

    daemon.sense()
    assert (bool(published_files(site)), bool(published_files(site, third))) == (True, False)
    assert "reloaded" in daemon.reasons[-1]
    daemon.schedule(moment("16:00", -1))

    daemon.definitions = build_definitions(site)
    daemon.sense()
    assert published_files(site, third)
    assert daemon.reasons[-1] == "Nothing has changed."


@pytest.mark.slow
def test_a_report_runs_the_health_checks(site, heliroute):
    publish(site, DAY)
    edit_settings(site, "[monitoring]", "[monitoring]\nstale_after_days = 0.1")
    assert heliroute("report", "--day", DAY, "--at", "08:10", "--helicopter", "H1", "--grounded").code == 0
    with open_instance(Site.load(site)) as instance:
        key = dg.AssetCheckKey(dg.AssetKey("site_health"), "feed_is_fresh")
        assert not instance.get_latest_asset_check_evaluation_record(key).evaluation.passed
    assert "The latest incident is" in (site / "alerts.txt").read_text()
