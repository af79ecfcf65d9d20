"""What needs a person: plans in force that break today's rules, and all else that is wrong with a site."""

import datetime as dt
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress

from heliroute.clock import days_between
from heliroute.errors import InputError
from heliroute.ingest.landing_sites import read_landing_sites, usable_sites
from heliroute.site import Site
from heliroute.store.fingerprints import digest
from heliroute.store.formats import read_json
from heliroute.work.days import FAILURE_FILE, DayInputs, Sources, day_folder, day_shelf, planned_days
from heliroute.work.health import missing_plan, stale_feed
from heliroute.work.records import day_span, hold_on
from heliroute.work.site_log import is_behind_the_log, rebuilt_notice
from heliroute.work.status import DayStatus
from heliroute.work.tables import published_tables
from heliroute.work.weather import stale_weather

_MOST_SHOWN = 10


def is_over(site: Site, day: dt.date) -> bool:
    try:
        revision = day_shelf(site, day).current()
    except InputError:
        revision = None
    return day_span(site, day, revision)[1] <= time.time()


def open_days(site: Site) -> list[dt.date]:
    """The days that are not over: up to ``schedule.days_ahead``, and any later ones that have a plan."""
    today = site.today()
    first, last = today - dt.timedelta(days=1), today + dt.timedelta(days=site.settings.schedule.days_ahead)
    days = {*days_between(max(first, site.settings.first_day), last), *planned_days(site)}
    return [day for day in sorted(days) if day >= first and not is_over(site, day)]


def behind_the_log(site: Site, day: dt.date) -> str | None:
    """Says so if a fact is in the log and not in the day's plan, and why if that is known."""
    if not is_behind_the_log(site, day, day_shelf(site, day).current()):
        return None
    failure = day_folder(site, day) / FAILURE_FILE
    why = f" {read_json(failure)['message']}" if failure.exists() else ""
    return f"The plan in force for {day} does not show the latest facts in the log.{why}"


def broken_plan(site: Site, day: dt.date) -> str | None:
    """How the plan in force breaks today's settings and zones. A day that is over answers to neither."""
    if day < site.today() - dt.timedelta(days=1) or is_over(site, day):
        return None
    try:
        revision = day_shelf(site, day).current()
        if revision is None:
            return None
        if not revision.is_whole():
            return f"Files of the plan in force for {day} are missing or damaged. Plan it with --force."

        if behind := behind_the_log(site, day):
            return f"{behind} Tell the crews, and run `heliroute replan --day {day}`."

        from heliroute.work.plan_files import StoredPlan  # loads Numba, which other days don't need

        stored = StoredPlan(revision.files)
        sites = usable_sites(read_landing_sites(site, stored.grid)) if stored.landing_sites else ()
        sources = Sources(site, published_tables(site), site.settings.routing.strategy, stored.grid)
        found = stored.violations(site.settings, DayInputs(sources, day).zones, sites)
    except InputError as error:
        return f"The plan in force for {day} can't be checked against today's rules. {error}"
    if not found:
        return None
    more = [f"and {len(found) - _MOST_SHOWN} more"] if len(found) > _MOST_SHOWN else []
    remedy = "plan the day again"
    if hold_on(site, day):
        remedy = "replan the rest of it with `heliroute replan`"
    return (
        f"The plan in force for {day} breaks today's rules: {'; '.join(found[:_MOST_SHOWN] + more)}. "
        f"Tell the crews, and {remedy}."
    )


def broken_plans(site: Site, days: Iterable[dt.date]) -> dict[dt.date, str]:
    return {day: problem for day in days if (problem := broken_plan(site, day))}


def unreadable_files(site: Site, days: Iterable[dt.date]) -> dict[str, str]:
    """What keeps tips, landing sites or zones from those of these days that are planned and not over."""
    found: list[str] = []
    with suppress(InputError):  # without tables or with a damaged log, other checks have more to say
        sources = Sources(site, published_tables(site), site.settings.routing.strategy)
        coming = sorted({*days} & {*open_days(site)} & {*planned_days(site)})
        found += [] if coming else sources.undated_tips.values()
        for day in coming:
            found += DayInputs(sources, day, is_live=True).unreadable
    return {f"unreadable {digest(problem)}": problem for problem in found[: 2 * _MOST_SHOWN]}


def failure_alert(day: dt.date, message: str) -> dict[str, str]:
    return {f"failed {day} {digest(message)}": f"Planning {day} failed. {message}"}


def raw_files_alert(problem: str | None) -> dict[str, str]:
    return {"raw files": f"The raw files can't be used. {problem}"} if problem else {}


def day_problems(statuses: Iterable[DayStatus], broken: Mapping[dt.date, str]) -> dict[str, str]:
    """The days that planning should still mend, and the broken plans, each under a key that lasts."""
    found = {f"broken {day} {digest(problem)}": problem for day, problem in broken.items()}
    for status in statuses:
        if status.state == "failed" and not status.hold:
            found |= failure_alert(status.day, status.reasons[0])
        elif status.state != "current" and not status.hold and status.day not in broken:
            why = f" ({'; '.join(status.reasons)})" if status.reasons else ""
            found[f"{status.state} {status.day}"] = f"The plan for {status.day} is {status.state}{why}."
    return found


def site_problems(
    site: Site, statuses: Iterable[DayStatus], broken: Mapping[dt.date, str], raw_problem: str | None
) -> dict[str, str]:
    """All that is wrong now. History is left out, and so are plans that are not due yet."""
    now, coming = site.now(), open_days(site)
    horizon = now.date() + dt.timedelta(days=site.settings.schedule.days_ahead)
    due = [s for s in statuses if s.day in coming and s.day <= horizon and s.state != "missing"]
    found = raw_files_alert(raw_problem) | day_problems(due, broken) | unreadable_files(site, coming)
    for notice in rebuilt_notice(site):
        found["lost log"] = notice
    if missing := missing_plan(site, now):
        found[f"missing {digest(missing)}"] = missing
    if stale := stale_feed(site, now):
        found["stale feed"] = stale
    if stale := stale_weather(site, now.timestamp(), everywhere=True):
        found["stale weather"] = stale
    return found
