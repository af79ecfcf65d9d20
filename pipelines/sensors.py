"""Refreshes the coming days when raw files or settings change."""

import datetime as dt
import json
import time

import dagster as dg

from heliroute.clock import DayClock
from heliroute.ingest.files import incident_files
from heliroute.site import SETTINGS_FILE, Site
from heliroute.store.fingerprints import digest
from heliroute.work.days import reroute_notice
from heliroute.work.ingestion import Ingestion, file_state
from heliroute.work.status import published_status
from pipelines import jobs
from pipelines.instance import close_abandoned_runs
from pipelines.schedules import coming_days


def _signature(site: Site) -> str:
    settings = site.settings
    names = SETTINGS_FILE, settings.zipcodes.file, settings.intelligence.file, settings.routing.no_fly_zones
    layers = [layer.file for layer in settings.exports.layers]
    paths = [*(site.root / name for name in (*names, *layers) if name), *incident_files(site)]
    # Sizes and times only: inode numbers need not survive a remount.
    return digest([(site.relative(path), (file_state(path) or ())[:3]) for path in paths])


def _days_not_begun(site: Site) -> list[dt.date]:
    """A day under way is changed by a reroute, never by a new plan."""
    today = site.today()
    early = today >= site.settings.first_day and time.time() < DayClock.of(site.settings, today).start
    return [*([today] if early else []), *coming_days(site.settings, today)]


def build_sensor(site: Site) -> dg.SensorDefinition:
    @dg.sensor(
        jobs=[jobs.ingest, jobs.plan_day],
        minimum_interval_seconds=15,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def changed_files(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Waits until changed files stop growing, ingests them, and replans the coming days they affect."""
        close_abandoned_runs(context.instance)
        return _tick(context, Site.load(site.root))

    return changed_files


def _tick(context: dg.SensorEvaluationContext, site: Site) -> dg.SensorResult:
    now = time.time()
    signature, seen = _signature(site), json.loads(context.cursor or "{}")
    if seen.get("signature") != signature:
        cursor = json.dumps({"signature": signature, "since": now, "done": False})
        return dg.SensorResult(
            skip_reason="Files have changed; waiting until they are complete.", cursor=cursor
        )
    if seen["done"]:
        return dg.SensorResult(skip_reason="Nothing has changed.")
    if now - seen["since"] < site.settings.schedule.settle_seconds:
        return dg.SensorResult(skip_reason="Waiting until the changed files are complete.")
    if not Ingestion(site).is_current():
        # The run key makes this one run. If it fails, the next change to the files tries again.
        return dg.SensorResult(
            [dg.RunRequest(f"ingest {signature}", job_name=jobs.ingest.name, tags=jobs.URGENT)]
        )
    requests = []
    for status in published_status(site, _days_not_begun(site)):
        if status.state != "current" and status.rerouted:
            context.log.warning(reroute_notice(status.day))
        elif status.state != "current":
            key = f"plan {status.day} {signature}"
            requests.append(
                dg.RunRequest(
                    key, job_name=jobs.plan_day.name, partition_key=str(status.day), tags=jobs.URGENT
                )
            )
    skip = None if requests else "The change affects no coming day that may be replanned."
    return dg.SensorResult(requests, skip_reason=skip, cursor=json.dumps(seen | {"done": True}))
