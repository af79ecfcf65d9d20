"""``prune`` from end to end, and the job and schedule that apply ``retention.days``."""

import datetime as dt
import os
import time
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, Any

import dagster as dg

from assets.names import Names
from assets.reporting import warn
from heliroute.clock import DayClock
from heliroute.errors import ExplainedError, InputError
from heliroute.pruning.broom import Broom
from heliroute.pruning.days import erase_days, first_day_not_over, thin_days, thin_studies
from heliroute.pruning.facts import erase_facts
from heliroute.pruning.tables import erase_copies, renew_tasks
from heliroute.site import Site
from heliroute.work.last_good import has_last_good
from heliroute.work.site_log import read_log
from heliroute.work.warehouse import WAREHOUSE_FILE, refresh_warehouse
from pipelines.instance import close_abandoned_runs, open_instance

if TYPE_CHECKING:
    from pipelines.history import History

KINDS = ("revisions", "steps", "runs", "days", "entries", "tables")


def retained_from(site: Site) -> dt.date | None:
    """The first day that ``retention.days`` keeps whole."""
    days = site.settings.retention.days
    return None if days is None else site.today() - dt.timedelta(days=days)


def prune(
    site: Site, before: dt.date | None, *, records: bool = False, dry_run: bool = False
) -> dict[str, Any]:
    """Remove what is superseded or can be made again, before a day. A day that is not over stays whole."""
    broom = Broom(dry_run)
    if before and site.out.exists():
        moment = min(DayClock.of(site.settings, before).start, time.time())
        if before > (not_over := first_day_not_over(site)):
            broom.warnings.append(
                f"{not_over} is not over, so it and later days keep their plans, facts and runs. "
                "Dagster's other finished runs go, up to this moment."
            )
        first = min(before, not_over)
        with broom.lock(site.out):
            if records:
                _erase_records(site, first, broom)
            else:
                thin_days(site, first, broom)
            thin_studies(site, first, moment, broom, records=records)
            if (site.out / "dagster").exists() or os.environ.get("DAGSTER_HOME"):
                with open_instance(site) as instance:
                    if not dry_run:
                        close_abandoned_runs(instance)
                    _history(site, instance).prune(moment, first if records else None, broom, not_over)
    return {
        "before": before and before.isoformat(),
        "records": records,
        "dry_run": dry_run,
        "bytes_freed": broom.bytes_freed,
        "removed": {kind: broom.removed[kind] for kind in KINDS},
        "warnings": broom.warnings,
    }


def _erase_records(site: Site, before: dt.date, broom: Broom) -> None:
    from pipelines.runner import Runner

    if not broom.dry_run:
        read_log(site)  # takes in what only the plans know, and stops at a damaged log before anything goes
        if has_last_good(site):
            with suppress(InputError, ExplainedError):  # erasing the copies says what follows from it
                Runner(site, site.today()).ingest()
    erase_days(site, before, broom)
    erase_facts(site, before, broom)
    renew_tasks(site, broom)
    erase_copies(site, broom)
    if not has_last_good(site):
        broom.remove([site.out / WAREHOUSE_FILE], "tables")
    elif not broom.dry_run:
        refresh_warehouse(site)


def _history(site: Site, instance: dg.DagsterInstance) -> "History":
    from pipelines.definitions import build_definitions
    from pipelines.history import History

    own, names = build_definitions(site.root), Names(site.settings.dagster.prefix)
    parts: list[Any] = [*(own.jobs or ()), *(own.schedules or ()), *(own.sensors or ())]
    assets = {*own.resolve_all_asset_keys(), names.key("comparison"), names.key("advice")}
    return History(instance, {part.name for part in parts}, assets)


@cache
def prune_job(names: Names) -> dg.JobDefinition:
    @dg.op(name=names.of("apply_retention"), required_resource_keys={names.of("site")})
    def apply_retention(context: dg.OpExecutionContext) -> None:
        with getattr(context.resources, names.of("site")).opened() as site:
            result = prune(site, retained_from(site))
        warn(context, result["warnings"])
        context.add_output_metadata({"bytes_freed": result["bytes_freed"], **result["removed"]})

    @dg.job(name=names.of("prune"))
    def job() -> None:
        """Remove the superseded revisions, steps and runs that are older than retention.days."""
        apply_retention()

    return job


def build_prune_schedule(site: Site) -> dg.ScheduleDefinition:
    names = Names(site.settings.dagster.prefix)

    @dg.schedule(
        cron_schedule="15 4 * * *",
        name=names.of("daily_prune"),
        job=prune_job(names),
        execution_timezone=site.settings.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def daily_prune() -> dg.RunRequest | dg.SkipReason:
        """Applies retention.days, if it is set. It never removes a plan in force or a fact."""
        if retained_from(Site.load(site.root)):
            return dg.RunRequest()
        return dg.SkipReason("retention.days is not set, so everything is kept.")

    return daily_prune
