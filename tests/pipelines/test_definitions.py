import datetime as dt
import errno
import os
import subprocess
import sys
from pathlib import Path

import dagster as dg
import polars as pl
import pytest

from assets.resources import OWNER_TAG, this_process
from heliroute.site import Site
from heliroute.work import plan_files, planning
from heliroute.work.days import day_shelf
from heliroute.work.rerouting import Request, reroute_flight
from pipelines.definitions import build_definitions
from pipelines.instance import close_abandoned_runs, open_instance
from tests.support import DAY, add_incidents, edit_settings, publish, published_files, write_site


def run(site, job="plan_day", day=DAY, **options):
    definition = build_definitions(site).resolve_job_def(job)
    return definition.execute_in_process(partition_key=day and str(day), raise_on_error=False, **options)


def checks(result):
    return {
        (e.asset_key.to_user_string(), e.check_name): e.passed for e in result.get_asset_check_evaluations()
    }


@pytest.mark.slow
def test_the_workspace_loads_the_site(site, monkeypatch, tmp_path):
    monkeypatch.setenv("HELIROUTE_SITE", str(site))
    workspace = Path(__file__).parents[2] / "workspace.yaml"
    command = [sys.executable, "-m", "dagster", "definitions", "validate", "-w", workspace]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0


def test_every_asset_is_described_and_every_table_has_a_blocking_contract(site):
    graph = build_definitions(site).resolve_asset_graph()
    nodes = {node.key.to_user_string(): node for node in graph.asset_nodes}
    tables = {name for name, node in nodes.items() if "dagster/column_schema" in node.metadata}
    contracts = {
        k.asset_key.to_user_string()
        for k in graph.asset_check_keys
        if k.name == "contract" and graph.get_check_spec(k).blocking
    }
    assert all(node.description and node.group_name != "default" for node in nodes.values())
    assert (
        tables
        == contracts
        >= {"zipcodes", "cells", "incidents", "rejected_incidents", "factor_tables", "flights"}
    )
    upstream = dg.AssetSelection.assets("kml").upstream().resolve(graph)
    assert {dg.AssetKey(name) for name in ("raw_incidents", "raw_zipcodes", "raw_intelligence")} <= upstream


def test_every_asset_is_in_a_job(site):
    definitions = build_definitions(site)
    jobs = map(definitions.resolve_job_def, ("ingest", "plan_day", "check_health"))
    selected = {key for job in jobs for key in job.asset_layer.executable_asset_keys}
    assert selected == set(definitions.resolve_asset_graph().materializable_asset_keys)


def test_no_edge_runs_against_the_order_of_the_groups(site):
    graph = build_definitions(site).resolve_asset_graph()
    column = {"raw": 0, "ingest": 1, "forecast": 2, "situation": 2, "plan": 3, "monitoring": 4}
    edges = {
        (graph.get(key).group_name, node.group_name) for node in graph.asset_nodes for key in node.parent_keys
    }
    assert {group for edge in edges for group in edge} == column.keys()
    assert [(left, right) for left, right in edges if left != right and column[left] >= column[right]] == []


@pytest.mark.slow
def test_the_job_plans_from_raw_files_and_then_leaves_a_reroute_alone(site):
    result = run(site)
    assert result.success
    assert all(checks(result).values())
    config = {"ops": {"replan_flight": {"config": {"day": str(DAY), "flight": "H1-1", "at": "07:00"}}}}
    assert run(site, "reroute", None, run_config=config).success
    rerouted = published_files(site)
    assert b"H1-1 was rerouted" in rerouted["briefing.html"]

    add_incidents(site, "2025-06-01,09:00,1001")
    assert run(site).success
    assert published_files(site) == rerouted
    assert run(site, run_config={"resources": {"planning": {"config": {"force": True}}}}).success
    assert b"H1-1 was rerouted" not in published_files(site)["briefing.html"]


def test_tomorrows_run_succeeds_although_it_cannot_be_evaluated_yet(site):
    result = run(site, day=Site.load(site).today() + dt.timedelta(days=1))
    assert result.success
    assert [len(result.asset_materializations_for_node(name)) for name in ("plan", "evaluation")] == [1, 0]


@pytest.mark.parametrize("key", ["factor_tables", "flights", "waypoints", "kml", "plan"])
def test_any_asset_can_be_materialized_alone_and_none_touches_a_reroute(site, key):
    publish(site, DAY)
    first = run(site, asset_selection=[dg.AssetKey(key)])
    reroute_flight(Site.load(site), Request(DAY, "H1-1", "07:00"))
    second = run(site, asset_selection=[dg.AssetKey(key)])
    assert (first.success, len(first.get_asset_materialization_events())) == (True, 1)
    assert (second.success, len(second.get_asset_materialization_events())) == (True, 0)


def test_a_plan_that_fails_its_check_is_not_published(site, monkeypatch):
    honest = plan_files.waypoints_table
    monkeypatch.setattr(plan_files, "waypoints_table", lambda *args: honest(*args).slice(1))
    result = run(site)
    assert not result.success
    assert checks(result)["flights", "plan_can_be_flown"] is False
    assert published_files(site) == {}


def test_a_broken_contract_blocks_what_follows(site, monkeypatch):
    honest = planning.factor_tables
    monkeypatch.setattr(
        planning, "factor_tables", lambda *args: honest(*args).with_columns(hour=pl.col("hour") + 1)
    )
    result = run(site)
    assert checks(result)["factor_tables", "contract"] is False
    assert not result.asset_materializations_for_node("intensity_cube")


@pytest.mark.slow
@pytest.mark.parametrize(("number", "calls", "success"), [(errno.ESTALE, 2, True), (errno.ENOSPC, 1, False)])
def test_only_transient_faults_are_retried(site, monkeypatch, number, calls, success):
    honest, seen = planning.write_cube, []

    def fails_once(*args):
        seen.append(args)
        if len(seen) == 1:
            raise OSError(number, "fault")
        honest(*args)

    monkeypatch.setattr(planning, "write_cube", fails_once)
    assert (run(site).success, len(seen)) == (success, calls)


def tick(site, moment):
    definitions = build_definitions(site)
    context = dg.build_schedule_context(
        scheduled_execution_time=moment, repository_def=definitions.get_repository_def()
    )
    requests = definitions.resolve_schedule_def("plan_tomorrow").evaluate_tick(context).run_requests
    return [request.run_key for request in requests], [request.partition_key for request in requests]


@pytest.mark.parametrize(
    ("utc", "target"),
    [
        ("2025-03-29T15:00", "2025-03-30"),
        ("2025-03-30T14:00", "2025-03-31"),
        ("2025-10-25T14:00", "2025-10-26"),
        ("2025-10-26T15:00", "2025-10-27"),
        ("2025-10-25T22:30", "2025-10-27"),  # 00:30 on a day of 25 hours
        ("2025-03-29T22:30", "2025-03-30"),  # 23:30 before a day of 23 hours
        ("2025-12-31T15:00", "2026-01-01"),
    ],
)
def test_the_schedule_targets_the_next_local_date(site, utc, target):
    assert tick(site, dt.datetime.fromisoformat(f"{utc}Z"))[1] == [target]


def test_the_schedule_runs_at_the_set_local_time(site):
    edit_settings(site, "[forecast]", '[schedule]\nplan_at = "05:30"\n[forecast]')
    schedule = build_definitions(site).resolve_schedule_def("plan_tomorrow")
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("30 5 * * *", "Europe/Amsterdam")


def test_the_schedule_fills_an_outage_evaluates_and_skips_a_reroute(site):
    publish(site, DAY, dt.date(2025, 6, 13), dt.date(2025, 6, 15))
    moment = dt.datetime(2025, 6, 14, 14, tzinfo=dt.UTC)
    expected = [
        "plan 2025-06-15",
        "plan 2025-06-14",
        "evaluate 2025-06-13",
        "plan 2025-06-12",
        "evaluate 2025-06-11",
    ]
    assert tick(site, moment)[0] == expected

    reroute_flight(Site.load(site), Request(dt.date(2025, 6, 15), "H1-1", "07:00"))
    assert run(site, asset_selection=[dg.AssetKey("evaluation")]).success
    assert tick(site, moment)[0] == expected[1:-1]


@pytest.mark.slow
def test_the_sensor_waits_for_a_growing_file_and_refreshes_only_what_it_affects(tmp_path):
    today = Site.load(write_site(tmp_path / "clock")).today()
    site, days = (
        write_site(tmp_path / "site", today - dt.timedelta(days=1)),
        [today + dt.timedelta(days=n) for n in (1, 2)],
    )
    edit_settings(site, "[forecast]", "[schedule]\nsettle_seconds = 0\ndays_ahead = 2\n[forecast]")
    publish(site, today, *days)
    definitions, cursor, instance = build_definitions(site), None, dg.DagsterInstance.ephemeral()

    def requested():
        nonlocal cursor
        context = dg.build_sensor_context(instance, cursor, definitions=definitions)
        result = definitions.resolve_sensor_def("changed_files").evaluate_tick(context)
        cursor = result.cursor
        return [(request.job_name, request.partition_key) for request in result.run_requests]

    assert requested() == requested() == []
    for _ in range(2):
        add_incidents(site, f"{today - dt.timedelta(days=2)},09:00,1001")
        assert requested() == []
    assert requested() == [("ingest", None)]
    publish(site)
    assert requested() == [("plan_day", str(day)) for day in days]
    assert requested() == []

    publish(site, *days)
    (site / "raw" / "intelligence.csv").write_text(f"zipcode,date,time\n1005,{days[1]},09:00\n")
    assert (requested(), requested()) == ([], [("plan_day", str(days[1]))])

    edit_settings(site, "settle_seconds = 0", "settle_seconds = 3600")
    assert requested() == requested() == []
    assert day_shelf(Site.load(site), today).current().number == 1


def test_health_warns_of_a_stale_feed_and_a_missing_plan(site):
    publish(site)
    result = run(site, "check_health", None)
    assert result.success
    assert checks(result) == {
        **{("weather", name): True for name in ("contract", "reports_are_readable", "weather_is_fresh")},
        **{("tasks", name): True for name in ("contract", "rows_are_readable", "tasks_match_settings")},
        ("site_health", "feed_is_fresh"): False,
        ("site_health", "tomorrow_is_planned"): False,
        ("site_health", "raw_files_are_usable"): True,
        ("site_health", "plans_obey_todays_rules"): True,
    }


@pytest.mark.parametrize("is_waited_for", [True, False] if sys.platform == "linux" else [True])
def test_only_runs_of_dead_processes_are_closed(tmp_path, request, is_waited_for):
    site = write_site(tmp_path)
    dead = subprocess.Popen([sys.executable, "-c", ""])
    request.addfinalizer(dead.wait)
    dead.wait() if is_waited_for else os.waitid(os.P_PID, dead.pid, os.WEXITED | os.WNOWAIT)
    owners = this_process(), f"{this_process().rpartition(':')[0]}:{dead.pid}", f"elsewhere:{dead.pid}"
    job = build_definitions(site).resolve_job_def("ingest")
    with open_instance(Site.load(site)) as instance:
        assert instance.telemetry_enabled is False
        runs = [
            instance.create_run_for_job(job, tags={OWNER_TAG: owner}, status=dg.DagsterRunStatus.STARTED)
            for owner in owners
        ]
        close_abandoned_runs(instance)
        assert [instance.get_run_by_id(run.run_id).is_finished for run in runs] == [False, True, False]


def test_the_released_names_of_the_jobs_are_those_of_a_site_without_a_prefix(site):
    from pipelines.jobs import check_health, ingest, plan_day, replan_flight, reroute

    assert [job.name for job in (ingest, plan_day, check_health)] == ["ingest", "plan_day", "check_health"]
    assert build_definitions(site).resolve_job_def(reroute.name).top_level_node_defs == [replan_flight]
