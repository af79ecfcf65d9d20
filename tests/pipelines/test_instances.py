"""Living in a Dagster instance: its queue, its backfills, its console and its other tenants."""

import json
import logging
import re
import time
from pathlib import Path

import dagster as dg
import pytest
import time_machine
import yaml

from assets.resources import OWNER_TAG
from heliroute.errors import InputError
from heliroute.site import Site
from heliroute.work.rerouting import Request, reroute_flight
from pipelines import jobs
from pipelines.cli.ui import write_workspace
from pipelines.definitions import build_definitions
from pipelines.instance import close_abandoned_runs, dagster_home, open_instance
from tests.support import DAY, edit_settings, publish, published_files, write_site

CLUSTER = Path(__file__).parents[2] / "deploy/cluster/dagster.yaml"


@pytest.fixture
def site(tmp_path):
    return write_site(tmp_path / "site")


def killed_run(site, instance):
    job = build_definitions(site).resolve_job_def("ingest")
    run = instance.create_run_for_job(job, tags={OWNER_TAG: "elsewhere:1"})
    instance.report_dagster_event(dg.DagsterEvent("PIPELINE_START", run.job_name), run.run_id)
    return run.run_id


def test_a_command_that_was_killed_on_another_host_is_failed_after_the_timeout(site):
    with open_instance(Site.load(site)) as instance:
        run_id = killed_run(site, instance)
        for seconds, finished in ((7000, False), (7300, True)):
            with time_machine.travel(time.time() + seconds):
                close_abandoned_runs(instance)
            assert instance.get_run_by_id(run_id).is_finished == finished


@pytest.mark.slow
def test_the_clusters_monitor_times_out_a_run_that_has_no_celery_task(site, monkeypatch):
    pytest.importorskip("dagster_celery")
    from dagster._daemon.monitoring.run_monitoring import monitor_started_run

    monkeypatch.setenv("HELIROUTE_REDIS_URL", "memory://")
    cluster = yaml.safe_load(CLUSTER.read_text())
    with dg.instance_for_test({key: cluster[key] for key in ("run_launcher", "run_monitoring")}) as instance:
        run_id = killed_run(site, instance)
        for seconds, finished in ((0, False), (1000, True)):
            with time_machine.travel(time.time() + seconds):
                monitor_started_run(
                    instance, None, instance.get_run_record_by_id(run_id), logging.getLogger()
                )
            assert instance.get_run_by_id(run_id).is_finished == finished


def test_a_reroute_goes_ahead_of_all_runs_and_backfills_leave_it_a_place(site):
    job = build_definitions(site).resolve_job_def("reroute")
    assert int(job.run_tags["dagster/priority"]) > int(jobs.URGENT["dagster/priority"])
    with open_instance(Site.load(site)) as instance:
        queue = instance.get_concurrency_config().run_queue_config
    (backfills,) = queue.tag_concurrency_limits
    assert (backfills["key"], backfills["limit"]) == ("dagster/backfill", queue.max_concurrent_runs - 1)


@pytest.mark.parametrize("key", ["evaluation", "plan"])
def test_a_day_of_a_backfill_with_nothing_to_do_says_so(site, key):
    """Dagster fails a backfill unless each of its days yields a materialization."""
    day = DAY.replace(day=20)
    publish(site, day)
    reroute_flight(Site.load(site), Request(day, "H1-1", "07:00"))
    before, job = published_files(site, day), build_definitions(site).resolve_job_def("plan_day")
    result = job.execute_in_process(
        partition_key=str(day), asset_selection=[dg.AssetKey(key)], tags={"dagster/backfill": "abc"}
    )
    assert "unchanged" in result.asset_materializations_for_node(key)[0].metadata
    assert published_files(site, day) == before


def test_a_run_prints_its_warnings_and_no_debug_lines(site, capfd):
    publish(site)
    with open_instance(Site.load(site)) as instance:
        build_definitions(site).resolve_job_def("check_health").execute_in_process(instance=instance)
        assert instance.fetch_materializations(dg.AssetKey("site_health"), limit=1).records
    printed = capfd.readouterr().err
    assert ("WARNING" in printed, "DEBUG" in printed) == (True, False)


@pytest.mark.parametrize("own", ["", "# mine\n"])
def test_an_older_configuration_is_completed_unless_the_user_has_changed_it(site, own):
    path = dagster_home(Site.load(site)) / "dagster.yaml"
    older = re.sub(r"    tag_concurrency_limits.*\n.*\n.*\n|python_logs.*\n.*\n", "", path.read_text()) + own
    path.write_text(older)
    dagster_home(Site.load(site))
    assert (path.read_text() == older, "python_logs" in path.read_text()) == (bool(own), not own)


@pytest.mark.slow
def test_two_sites_share_an_instance_and_a_code_location(site, tmp_path, heliroute, monkeypatch):
    south = write_site(tmp_path / "south")
    with pytest.raises(InputError, match=r"dagster\.prefix"):
        write_workspace([Site.load(site), Site.load(south)])
    for folder, prefix in ((site, "north"), (south, "south")):
        edit_settings(folder, "[forecast]", f'[dagster]\nprefix = "{prefix}"\n[forecast]')
    workspace = json.loads(write_workspace([Site.load(site), Site.load(south)]).read_text())
    names = [entry["location_name"] for location in workspace["load_from"] for entry in location.values()]
    assert names == ["north_heliroute", "south_heliroute"]

    both = dg.Definitions.merge(build_definitions(site), build_definitions(south))
    dg.Definitions.validate_loadable(both)
    monkeypatch.setenv("DAGSTER_HOME", str(tmp_path / "home"))
    with open_instance(Site.load(site)) as instance:
        both.resolve_job_def("south_plan_day").execute_in_process(partition_key=str(DAY), instance=instance)
        assert (bool(published_files(site)), bool(published_files(south))) == (False, True)
        assert heliroute("plan", "--day", DAY, "--json").json["skipped"] is None
        request = {"config": {"day": str(DAY), "flight": "H1-1", "at": "07:00"}}
        both.resolve_job_def("north_reroute").execute_in_process(
            {"ops": {"north_replan_flight": request}}, instance=instance
        )
        plans = [dg.AssetKey([prefix, "plan"]) for prefix in ("north", "south")]
        assert [len(instance.fetch_materializations(key, limit=9).records) for key in plans] == [2, 1]
