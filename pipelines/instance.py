"""Dagster's instance: the run history that the command line and the web UI share."""

import os
import re
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from types import SimpleNamespace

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
{limits}run_monitoring:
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
{logs}"""
_LIMITS = """\
    tag_concurrency_limits: # backfills leave one place free, for a reroute or tomorrow's plan
      - key: dagster/backfill
        limit: {runs}
"""
_LOGS = """\
python_logs: # a run's page still shows every event
  python_log_level: INFO
"""
_DATABASES = ("history/runs.db", "history/runs/index.db", "schedules/schedules.db")


def _configuration(runs: int) -> str:
    return _CONFIGURATION.format(runs=runs + 1, limits=_LIMITS.format(runs=runs), logs=_LOGS)


def _complete_configuration(path: Path) -> None:
    """Add the limits and the log level to a file that lacks them, unless the user has changed it."""
    with suppress(OSError):
        text = path.read_text(encoding="utf-8", errors="replace")
        runs = re.search(r"max_concurrent_runs: (\d+)", text)
        if runs and text == _CONFIGURATION.format(runs=runs[1], limits="", logs=""):
            with replacing(path) as unfinished:
                unfinished.write_text(_configuration(int(runs[1])), encoding="utf-8")


def dagster_home(site: Site) -> Path:
    """``$DAGSTER_HOME`` as it is, else the site's own instance, which is created whole or not at all."""
    if home := os.environ.get("DAGSTER_HOME"):
        Path(home).expanduser().mkdir(parents=True, exist_ok=True)
        return Path(home).expanduser().resolve()
    folder = site.out / "dagster"
    if not folder.exists():
        with lock(site.out / "tables"):
            if not folder.exists():
                with replacing(folder) as unfinished:
                    unfinished.mkdir()
                    (unfinished / "dagster.yaml").write_text(_configuration(cores()), encoding="utf-8")
                    with dg.DagsterInstance.from_config(str(unfinished)) as instance:
                        instance.get_runs(limit=1), instance.all_asset_keys(), instance.all_instigator_state()
    _complete_configuration(folder / "dagster.yaml")
    return folder


def open_instance(site: Site) -> dg.DagsterInstance:
    home = dagster_home(site)
    is_set_up = all((home / name).exists() for name in _DATABASES) and not os.environ.get("DAGSTER_HOME")
    # Two processes that set up SQLite at once collide.
    with lock(home), _without_migration_scripts() if is_set_up else nullcontext():
        return dg.DagsterInstance.from_config(str(home))


@contextmanager
def _without_migration_scripts() -> Iterator[None]:
    """Dagster loads all of them, only to see that there is a newest. A site's own instance is made whole."""
    from dagster._core.storage import sql

    original, scripts = sql.ScriptDirectory, SimpleNamespace(as_revision_number=str)
    vars(sql)["ScriptDirectory"] = SimpleNamespace(from_config=lambda _: scripts)
    try:
        yield
    finally:
        vars(sql)["ScriptDirectory"] = original


def close_abandoned_runs(instance: dg.DagsterInstance) -> None:
    """Mark as failed the runs whose process has died, so that they don't fill the queue.

    Whether a process on another machine lives can't be seen from here. If no launcher started its run, as
    with a command, it counts as dead after ``run_monitoring.max_runtime_seconds``.
    """
    statuses = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTED]
    for record in instance.get_run_records(dg.RunsFilter(statuses=statuses)):
        run, why = record.dagster_run, None
        host, _, pid = run.tags.get(OWNER_TAG, "").rpartition(":")
        if host == socket.gethostname():
            why = None if _is_alive(int(pid)) else "The process of this run has died."
        elif host and run.job_code_origin is None:
            limit = instance.run_monitoring_max_runtime_seconds
            if limit and time.time() - (record.start_time or record.create_timestamp.timestamp()) > limit:
                why = f"This command on {host} has not finished in {limit} seconds, so it counts as killed."
        if why and (latest := instance.get_run_by_id(run.run_id)) and not latest.is_finished:
            instance.report_run_failed(latest, why)


def _is_alive(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass
    # A killed process keeps its number until it is waited for, which in a container may be never.
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b") ")[2][:1] not in (b"Z", b"X")
    return True
