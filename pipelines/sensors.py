"""Refreshes today and the coming days when raw files, settings, facts or the installed code change."""

import datetime as dt
import json
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import dagster as dg

from assets.names import Names
from heliroute.clock import DayClock
from heliroute.errors import InputError
from heliroute.facts.log import FactLog
from heliroute.ingest.files import incident_files
from heliroute.site import SETTINGS_FILE, Site
from heliroute.situation.carry_over import CARRY_OVER_FILE
from heliroute.store.code import code_version, upgrade
from heliroute.store.fingerprints import digest
from heliroute.work.alerts import send_alerts
from heliroute.work.attention import broken_plans, is_over, open_days, unreadable_files
from heliroute.work.days import day_folder
from heliroute.work.ingestion import Ingestion, file_state
from heliroute.work.last_good import has_last_good, ingest_problem, record_ingest_failure
from heliroute.work.records import hold_notice, hold_on
from heliroute.work.replanning import is_touched
from heliroute.work.site_log import log_path
from heliroute.work.status import published_status
from heliroute.work.tables import tables_shelf
from heliroute.work.tasks import task_files, tasks_are_current
from heliroute.work.weather import weather_is_current, weather_signature
from pipelines import jobs
from pipelines.instance import close_abandoned_runs
from pipelines.live import replan_job, run_config
from pipelines.schedules import coming_days, known_days, plan_request

_RESTART = "Heliroute has been upgraded since this process started. Runs use the new code; restart it soon."
_RELOAD = (
    "The settings ask for days that these definitions lack. They are planned once the definitions are "
    "reloaded, which the daemon of `heliroute ui` does within a minute."
)


def _signature(site: Site) -> str:
    settings = site.settings
    names = SETTINGS_FILE, settings.zipcodes.file, settings.intelligence.file, *settings.routing.zone_files
    more = [settings.landing_sites.file, *(layer.file for layer in settings.exports.layers)]
    paths = [*(site.root / name for name in (*names, *more) if name), *incident_files(site)]
    paths += [
        *(site.root / name for name, _ in task_files(site)),
        *([site.root / settings.incidents.sql] if settings.incidents.sql else []),
        *(_current(site, ago) / CARRY_OVER_FILE for ago in range(-settings.schedule.days_ahead, 3)),
    ]
    # Sizes and times only: inode numbers need not survive a remount.
    states = [(site.relative(path), state[:3]) for path in paths if (state := file_state(path))]
    try:  # a dispatch system's calls come too often to wait for, and no plan depends on them
        return digest(states, FactLog.read(log_path(site)).active_lines)
    except InputError:
        return digest(states, file_state(log_path(site)))


def _current(site: Site, days_ago: int) -> Path:
    return day_folder(site, site.today() - dt.timedelta(days=days_ago)) / "current"


def _days_not_begun(site: Site) -> list[dt.date]:
    """A day under way is replanned from now on, never planned anew."""
    today = site.today()
    early = today >= site.settings.first_day and time.time() < DayClock.of(site.settings, today).start
    return [*([today] if early else []), *coming_days(site.settings, today)]


def build_sensor(site: Site, days: dg.DailyPartitionsDefinition | None = None) -> dg.SensorDefinition:
    names = Names(site.settings.dagster.prefix)
    own = jobs.site_jobs(names)
    code_version()  # notes the code that this process runs, before an upgrade can replace it

    @dg.sensor(
        name=names.of("changed_files"),
        jobs=[own.ingest, own.plan_day, own.check_health, replan_job(names)],
        minimum_interval_seconds=15,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def changed_files(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Waits until changed files stop growing, ingests them, and replans the days that they affect."""
        close_abandoned_runs(context.instance)
        try:
            opened = Site.load(site.root)
        except InputError as error:
            send_alerts(site, {"settings": f"Nothing can be planned until this is corrected. {error}"})
            raise
        return _tick(context, opened, names, known_days(site, days))

    return changed_files


def build_health_sensor(site: Site) -> dg.SensorDefinition:
    names = Names(site.settings.dagster.prefix)
    own = jobs.site_jobs(names)

    @dg.run_status_sensor(
        run_status=dg.DagsterRunStatus.SUCCESS,
        name=names.of("health_after_planning"),
        description="Brings the health checks up to date when a day that is not over has been planned.",
        monitored_jobs=[own.plan_day, replan_job(names)],
        request_job=own.check_health,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def health_after_planning(context: dg.RunStatusSensorContext) -> dg.RunRequest | dg.SkipReason:
        day, replanned = context.partition_key, context.dagster_run.job_name == names.of("replan")
        if not replanned and (day is None or is_over(Site.load(site.root), dt.date.fromisoformat(day))):
            return dg.SkipReason("Planning a day that is over changes no health check.")
        return dg.RunRequest(context.dagster_run.run_id)

    return health_after_planning


def _tick(
    context: dg.SensorEvaluationContext, site: Site, names: Names, is_known: Callable[[dt.date], bool]
) -> dg.SensorResult:
    now, upgraded, seen = time.time(), upgrade(), json.loads(context.cursor or "{}")
    signature = digest(_signature(site), upgraded or code_version())
    weather, coming = weather_signature(site), _days_not_begun(site)
    days = list(filter(is_known, coming))

    def result(requests: list[dg.RunRequest], reason: str, **state: Any) -> dg.SensorResult:
        reason = f"{reason} {_RESTART}" if upgraded else reason
        reason = f"{reason} {_RELOAD}" if days != coming else reason
        return dg.SensorResult(requests, None if requests else reason, json.dumps(seen | state))

    if seen.get("signature") != signature:
        reason = "Files have changed; waiting until they are complete."
        return result([], reason, signature=signature, since=now, done=False, ingest=None, weather=weather)
    if now - seen["since"] < site.settings.schedule.settle_seconds and not seen["done"]:
        return result([], "Waiting until the changed files are complete.")
    # Old code can't tell what the new code finds current, so it leaves that to the runs.
    if not seen["done"] and (upgraded or not _is_ingested(site)):
        if not seen.get("ingest"):
            key = f"ingest {signature} {seen['since']}"
            request = dg.RunRequest(key, job_name=names.of("ingest"), tags=jobs.URGENT)
            return result([request], "", ingest=key)
        if not _ingest_has_ended(context.instance, site, seen["ingest"]):
            return result([], "Waiting for the ingest run.")
    if not has_last_good(site):
        return result([], "The raw files can't be used, and there is no earlier table. See the ingest run.")
    # Weather comes too often to wait for schedule.settle_seconds. It rests for one tick.
    if seen.get("weather") != weather:
        return result([], "The weather has changed; waiting until its files are complete.", weather=weather)
    # A later ingest of the same files, by any run, is a change too.
    tables = tables_shelf(site).current()
    outcome = digest(signature, seen["since"], tables and tables.number, ingest_problem(site), weather)
    outcome = outcome if days == coming else digest(outcome, days)  # and so is a reload that brings more days
    if seen["done"] == outcome:
        return result([], "Nothing has changed.")
    requests = _replans(context, site, names, days, outcome, unsure=bool(upgraded))
    feeds = ("weather", jobs.WEATHER_KEYS, weather_is_current), ("tasks", jobs.TASK_KEYS, tasks_are_current)
    requests += [
        dg.RunRequest(
            f"{feed} {outcome}", job_name=names.of("ingest"), asset_selection=list(map(names.key, keys))
        )
        for feed, keys, is_current in feeds
        if not is_current(site)
    ]
    return result(requests, "The change affects no coming day that may be replanned.", done=outcome)


def _is_ingested(site: Site) -> bool:
    with suppress(InputError):  # the ingest run reports it
        return Ingestion(site).is_current()
    return False


def _ingest_has_ended(instance: dg.DagsterInstance, site: Site, run_key: str) -> bool:
    runs = instance.get_runs(dg.RunsFilter(tags={"dagster/run_key": run_key}), limit=1)
    if not runs:
        return ingest_problem(site) is not None
    if runs[0].is_failure_or_canceled and not ingest_problem(site):
        record_ingest_failure(site, f"The ingest run {runs[0].run_id} did not finish. Its log is in the UI.")
    return runs[0].is_finished


def _replans(
    context: dg.SensorEvaluationContext,
    site: Site,
    names: Names,
    days: list[dt.date],
    outcome: str,
    *,
    unsure: bool,
) -> list[dg.RunRequest]:
    requests = []
    for status in published_status(site, days):
        if status.state == "current" and not unsure:
            continue
        if status.hold:
            context.log.warning(hold_notice(status.day, status.hold))
        else:
            key = f"plan {status.day} {outcome}"
            requests.append(plan_request(site, names, status.day, key, names.of("plan_day"), urgent=True))
    held = [day for day in open_days(site) if _is_held(site, day)]
    broken = broken_plans(site, held)
    requests += [
        dg.RunRequest(
            f"replan {day} {outcome}", job_name=names.of("replan"), run_config=run_config(names, day)
        )
        for day in held
        if day in broken or is_touched(site, day)
    ]
    # Crews may be flying these, so people must hear now and not at the next hourly check.
    if broken or unreadable_files(site, held):
        requests.append(
            dg.RunRequest(f"health {outcome}", job_name=names.of("check_health"), tags=jobs.URGENT)
        )
    return requests


def _is_held(site: Site, day: dt.date) -> bool:
    with suppress(InputError):
        return hold_on(site, day) is not None
    return True
