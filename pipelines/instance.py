"""Dagster's instance: the run history that the command line and the web UI share."""

import os
import socket
from pathlib import Path

import dagster as dg

from assets.resources import OWNER_TAG
from heliroute.site import Site
from heliroute.store.atomic import lock, replacing
from heliroute.workers import cores

_CONFIGURATION = """\
# Written once by Heliroute, and yours to change.
telemetry:
  enabled: false
nux:
  enabled: false
concurrency:
  runs:
    max_concurrent_runs: {runs}
run_monitoring:
  enabled: true
  max_runtime_seconds: 7200
run_retries:
  enabled: true
  max_retries: 2
  retry_on_asset_or_op_failure: false
code_servers:
  local_startup_timeout: 600
retention:
  sensor:
    purge_after_days:
      skipped: 2
"""


def dagster_home(site: Site) -> Path:
    """``$DAGSTER_HOME`` as it is, else the site's own instance, which is created whole or not at all."""
    if home := os.environ.get("DAGSTER_HOME"):
        Path(home).expanduser().mkdir(parents=True, exist_ok=True)
        return Path(home).expanduser().resolve()
    folder = site.out / "dagster"
    if not folder.exists():
        with lock(site.out / "tables"):
            if not folder.exists():
                with replacing(folder) as draft:
                    draft.mkdir()
                    (draft / "dagster.yaml").write_text(_CONFIGURATION.format(runs=cores()), encoding="utf-8")
                    with dg.DagsterInstance.from_config(str(draft)) as instance:
                        instance.get_runs(limit=1), instance.all_asset_keys(), instance.all_instigator_state()
    return folder


def open_instance(site: Site) -> dg.DagsterInstance:
    home = dagster_home(site)
    with lock(home):  # two processes that set up SQLite at once collide
        return dg.DagsterInstance.from_config(str(home))


def close_abandoned_runs(instance: dg.DagsterInstance) -> None:
    """Mark as failed the runs whose process on this machine has died, so that they don't fill the queue."""
    for run in instance.get_runs(
        dg.RunsFilter(statuses=[dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTED])
    ):
        host, _, pid = run.tags.get(OWNER_TAG, "").rpartition(":")
        if host == socket.gethostname() and not _is_alive(int(pid)):
            latest = instance.get_run_by_id(run.run_id)
            if latest and not latest.is_finished:
                instance.report_run_failed(latest, "The process of this run has died.")


def _is_alive(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass
    return True
