"""The job that replans the rest of a day, and the record of a replan in Dagster's history."""

import datetime as dt
from contextlib import nullcontext
from functools import cache
from typing import Any

import dagster as dg
from pydantic import Field

from assets.facts import log_metadata
from assets.names import Names
from assets.reporting import warn
from assets.resources import SiteResource, own_tags
from heliroute.errors import InputError, describe
from heliroute.live.reports import REPORTS_FILE, read_reports
from heliroute.site import Site
from heliroute.store.formats import read_json
from heliroute.work.days import day_folder
from heliroute.work.log_listing import log_table
from heliroute.work.replanning import replan_day
from heliroute.work.requests import Request
from heliroute.work.warehouse import refresh_warehouse
from pipelines import jobs
from pipelines.event_log import QuickEventLog
from pipelines.instance import open_instance


class ReplanConfig(dg.Config):
    day: str = Field(description="The planning day, as YYYY-MM-DD.")
    at: str | None = Field(
        default=None, description="Local time from which to replan, as HH:MM. Default: now."
    )
    published: int | None = Field(
        default=None,
        description="A revision that a command or the console has published. It is only recorded.",
    )


def reports_asset(names: Names, days: dg.DailyPartitionsDefinition) -> dg.AssetSpec:
    return dg.AssetSpec(
        names.key("reports"),
        deps=[names.key("log")],
        description="The day's reports from the log, as they are published with its plan.",
        group_name=names.of("situation"),
        kinds={"file"},
        partitions_def=days,
    )


def _replan(context: dg.OpExecutionContext, config: ReplanConfig, site: SiteResource) -> None:
    with site.opened() as opened:
        try:
            day = dt.date.fromisoformat(config.day)
        except ValueError:
            raise InputError(f"day = {config.day!r} is not a date. Write YYYY-MM-DD.") from None
    with site.opened(None if config.published else day) as opened:
        published = [(day, config.published)]
        if config.published is None:
            result = replan_day(opened, Request(day, config.at))
            warn(context, result["warnings"], opened)
            if not (published := _revisions_in(result)):
                context.log.info("No orders change.")
                return
        key = Names(opened.settings.dagster.prefix).key("log")
        context.log_event(dg.AssetMaterialization(key, "Facts", log_metadata(log_table(opened))))
        for changed, number in published:
            _record(context, opened, changed, number or 0)
        refresh_warehouse(opened)


def _revisions_in(result: dict[str, Any]) -> list[tuple[dt.date, int | None]]:
    """The day and number of each revision that a request has published."""
    own = (result, *result.get("other_days", ()))
    return list(
        dict.fromkeys(
            (dt.date.fromisoformat(r["day"]), r["revision"]) for r in own if r.get("published", True)
        )
    )


def _record(context: dg.OpExecutionContext, site: Site, day: dt.date, number: int) -> None:
    path = day_folder(site, day) / "revisions" / f"{number:04}" / "plan.json"
    if not path.is_file():
        raise InputError(f"published = {number}: {day} has no such revision. Leave it out.")
    about, reports = read_json(path), read_reports(path.with_name(REPORTS_FILE))
    facts = {
        "day": day.isoformat(),
        "revision": number,
        "expected_cover": about["expected_cover"],
    }
    if reports:
        key = Names(site.settings.dagster.prefix).key("reports")
        context.log_event(
            dg.AssetMaterialization(key, "Report", {"dagster/row_count": len(reports)}, str(day))
        )
    for event in jobs.reroute_events(site, facts, "Replan"):
        context.log_event(event)


@cache
def replan_job(names: Names) -> dg.JobDefinition:
    @dg.op(name=names.of("replan_day"), required_resource_keys={names.of("site")})
    def replan_rest(context: dg.OpExecutionContext, config: ReplanConfig) -> None:
        _replan(context, config, getattr(context.resources, names.of("site")))

    @dg.job(name=names.of("replan"), tags=jobs.AIRBORNE, run_tags=jobs.AIRBORNE)
    def replan() -> None:
        """Replan the rest of a day for the whole fleet, from today's settings, tips, zones and reports."""
        replan_rest()

    return replan


def run_config(names: Names, day: dt.date | str, **more: Any) -> dict[str, Any]:
    return {"ops": {names.of("replan_day"): {"config": {"day": str(day), **more}}}}


def record_replan(
    site: Site, result: dict[str, Any], instance: dg.DagsterInstance | None = None
) -> list[str]:
    """Record each published revision as a run.

    The plans are in force by now, so a fault is only a warning.
    """
    names = Names(site.settings.dagster.prefix)
    quiet = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
    try:
        with nullcontext(instance) if instance else open_instance(site) as opened, QuickEventLog(opened):
            for day, number in _revisions_in(result):
                replan_job(names).execute_in_process(
                    run_config(names, day, published=number) | quiet,
                    instance=opened,
                    resources={names.of("site"): SiteResource(folder=str(site.root))},
                    tags=own_tags() | {"dagster/max_retries": "0"},
                )
    except Exception as error:
        return [f"The plan is published, but Dagster's history or the warehouse lacks it. {describe(error)}"]
    return []
