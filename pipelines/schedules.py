"""The daily schedule, and the hourly look at the site's health."""

import datetime as dt
from collections.abc import Callable, Iterator

import dagster as dg

from assets.daily import daily_partitions
from assets.last_good import LAST_GOOD_TAG
from assets.names import Names
from heliroute.clock import days_between
from heliroute.errors import InputError
from heliroute.settings import Settings
from heliroute.site import Site
from heliroute.timezones import zone
from heliroute.work.days import day_shelf, planned_days
from heliroute.work.evaluating import needs_evaluation
from heliroute.work.last_good import has_last_good, ingest_problem
from heliroute.work.records import hold_notice, hold_on
from pipelines import jobs


def coming_days(settings: Settings, today: dt.date) -> list[dt.date]:
    first, last = today + dt.timedelta(days=1), today + dt.timedelta(days=settings.schedule.days_ahead)
    return days_between(max(first, settings.first_day), last)


def known_days(site: Site, days: dg.DailyPartitionsDefinition | None) -> Callable[[dt.date], bool]:
    """Which days the definitions have. They keep the settings that they were loaded with."""
    own = days or daily_partitions(site.settings, site.settings.schedule.days_ahead)
    return lambda day: own.has_partition_key(day.isoformat())


def _recent_days(site: Site, today: dt.date) -> list[dt.date]:
    """Up to today, and never before the site's first plan: history is for a backfill to fill."""
    planned = planned_days(site)
    oldest = today - dt.timedelta(days=site.settings.schedule.catch_up_days - 1)
    return days_between(max(planned[0], oldest, site.settings.first_day), today) if planned else []


def plan_request(
    site: Site, names: Names, day: dt.date, run_key: str, job: str | None = None, *, urgent: bool = False
) -> dg.RunRequest:
    """A run that plans the day even if the raw files are unusable.

    Files that have failed before are not read again, since reading them may be what killed that run.
    """
    keys = None
    if has_last_good(site) and ingest_problem(site):
        keys = [names.key(key) for key in (*jobs.DAY_KEYS, "evaluation", "warehouse")]
    tags = {LAST_GOOD_TAG: "true"} | (jobs.URGENT if urgent else {})
    return dg.RunRequest(run_key, job_name=job, partition_key=str(day), asset_selection=keys, tags=tags)


def build_schedules(
    site: Site, days: dg.DailyPartitionsDefinition | None = None
) -> list[dg.ScheduleDefinition]:
    settings, names = site.settings, Names(site.settings.dagster.prefix)
    plan_at, running = settings.schedule.plan_at, dg.DefaultScheduleStatus.RUNNING

    @dg.schedule(
        cron_schedule=f"{plan_at.minute} {plan_at.hour} * * *",
        name=names.of("plan_tomorrow"),
        job=jobs.site_jobs(names).plan_day,
        execution_timezone=settings.timezone,
        default_status=running,
    )
    def plan_tomorrow(context: dg.ScheduleEvaluationContext) -> Iterator[dg.RunRequest]:
        """Plans tomorrow, fills in days missed during an outage, and evaluates days that have passed."""
        opened, is_known = Site.load(site.root), known_days(site, days)
        today = context.scheduled_execution_time.astimezone(zone(settings.timezone)).date()
        for day in filter(is_known, coming_days(opened.settings, today)):
            try:
                if hold := hold_on(opened, day):  # a tick that was missed may fire after its day has begun
                    context.log.warning(hold_notice(day, hold))
                else:
                    yield plan_request(opened, names, day, f"plan {day}", urgent=True)
            except InputError as error:
                context.log.warning(str(error))
        for day in filter(is_known, reversed(_recent_days(opened, today))):
            try:
                if day_shelf(opened, day).current() is None:
                    yield plan_request(opened, names, day, f"plan {day}")
                elif needs_evaluation(opened, day):
                    only = [names.key("evaluation")]
                    yield dg.RunRequest(f"evaluate {day}", partition_key=str(day), asset_selection=only)
            except InputError as error:  # one unreadable day must not cost tomorrow its plan
                context.log.warning(str(error))

    hourly = dg.ScheduleDefinition(
        name=names.of("hourly_health"),
        job=jobs.site_jobs(names).check_health,
        cron_schedule="45 * * * *",
        execution_timezone=settings.timezone,
        default_status=running,
        description="Warns of a stale feed or a missing or broken plan, and updates the warehouse.",
    )
    return [plan_tomorrow, hourly]
