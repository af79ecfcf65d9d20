import datetime as dt
import os

import dagster as dg
import pytest

from heliroute.clock import days_between
from heliroute.site import Site
from pipelines.pruning import prune
from tests.pipelines.cluster import cluster, kill, require_cluster, wait_until
from tests.support import DAY, edit_settings, publish, published_files, write_site

DAYS = days_between(DAY, DAY + dt.timedelta(days=3))


def impatient(configuration):
    return configuration.replace("_seconds: 900", "_seconds: 45").replace("_seconds: 30", "_seconds: 3")


@pytest.mark.slow
@pytest.mark.parametrize(
    "kill_a_worker",
    [
        False,
        pytest.param(
            True,
            marks=pytest.mark.skipif(
                not os.environ.get("HELIROUTE_KILL_WORKER"),
                reason="waits for a timeout; set HELIROUTE_KILL_WORKER=1",
            ),
        ),
    ],
)
def test_a_backfill_on_two_workers_gives_the_local_plans(tmp_path, monkeypatch, kill_a_worker):
    require_cluster()
    local, shared = write_site(tmp_path / "local"), write_site(tmp_path / "shared")
    for site in (local, shared):
        edit_settings(site, '"mpdt"', '"best"\n[schedule]\nsettle_seconds = 3600')
    publish(local, *DAYS)

    with cluster(shared, tmp_path, impatient if kill_a_worker else str, DAYS) as (environment, workers):
        monkeypatch.setenv("HELIROUTE_POSTGRES_URL", environment["HELIROUTE_POSTGRES_URL"])
        monkeypatch.setenv("HELIROUTE_REDIS_URL", environment["HELIROUTE_REDIS_URL"])
        with dg.DagsterInstance.from_config(environment["DAGSTER_HOME"]) as instance:

            def days(status):
                return {
                    run.tags["dagster/partition"]
                    for run in instance.get_runs(dg.RunsFilter(job_name="plan_day", statuses=[status]))
                }

            if kill_a_worker:
                wait_until(lambda: len(days(dg.DagsterRunStatus.STARTED)) == 2, "two runs")
                kill(workers[0])
            wait_until(lambda: days(dg.DagsterRunStatus.SUCCESS) >= set(map(str, DAYS)), "every day")
            assert bool(days(dg.DagsterRunStatus.FAILURE)) == kill_a_worker

            monkeypatch.setenv("DAGSTER_HOME", environment["DAGSTER_HOME"])
            wait_until(lambda: instance.get_backfills()[0].status.value.startswith("COMPLETED"), "its end")
            assert prune(Site.load(shared), dt.date.today() + dt.timedelta(days=2))["removed"]["runs"] >= 4
            assert not days(dg.DagsterRunStatus.SUCCESS)
            assert not instance.get_latest_materialization_event(dg.AssetKey("plan"))

    for day in DAYS:
        ours, theirs = published_files(local, day), published_files(shared, day)
        assert ours == theirs != {}
    assert all("received" in (tmp_path / f"worker{i}.log").read_text() for i in range(2))
