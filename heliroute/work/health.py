"""Signs that something is wrong although no run has failed. Each function gives a warning or None."""

import datetime as dt
import math
from typing import Any

from heliroute.forecast.history import History
from heliroute.forecast.volume import last_weeks
from heliroute.site import Site
from heliroute.work.days import day_shelf, planned_days
from heliroute.work.tables import published_tables, tables_shelf

_WEEKS_COMPARED = 8


def stale_feed(site: Site, now: dt.datetime) -> str | None:
    if tables_shelf(site).current() is None:
        return "No incidents have been ingested yet."
    age_days = (
        now - dt.datetime.fromisoformat(published_tables(site).record["facts"]["last"])
    ) / dt.timedelta(days=1)
    if age_days > site.settings.monitoring.stale_after_days:
        files = site.settings.incidents.files
        return f"The latest incident is {age_days:.1f} days old. Check the export that fills {files}."
    return None


def missing_plan(site: Site, now: dt.datetime) -> str | None:
    """``now`` is local. Tomorrow's plan is due an hour after ``schedule.plan_at``, and today's always."""
    due = dt.datetime.combine(now.date(), site.settings.schedule.plan_at) + dt.timedelta(hours=1)
    days = [now.date() + dt.timedelta(days=ahead) for ahead in range(1 + (now.replace(tzinfo=None) >= due))]
    starts_tomorrow = planned_days(site)[:1] == [now.date() + dt.timedelta(days=1)]  # a new site
    first = max(site.settings.first_day, now.date() + dt.timedelta(days=starts_tomorrow))
    missing = [str(day) for day in days if day >= first and not day_shelf(site, day).current()]
    return f"There is no plan for {' or '.join(missing)}. `heliroute status` says why." if missing else None


def reject_jump(site: Site, facts: dict[str, Any], before: dict[str, Any] | None) -> str | None:
    """Compares the rows that are new since the last table, since old rows would hide a bad batch."""
    if before is None:
        return None
    added, earlier = facts["read"] - before["read"], before["rejected"] / before["read"]
    share = facts["rejected"] / facts["read"]
    if added > 0 and facts["rejected"] - before["rejected"] >= 5:
        share = min((facts["rejected"] - before["rejected"]) / added, 1.0)
    if share - earlier > site.settings.monitoring.reject_jump:
        return (
            f"{share:.1%} of the latest rows were rejected, against {earlier:.1%} before. "
            "See out/rejected_incidents.parquet."
        )
    return None


def volume_jump(
    site: Site, history: History, facts: dict[str, Any], before: dict[str, Any] | None
) -> str | None:
    """The table has shrunk, or its last week differs from the weeks before by more than chance explains."""
    if before and facts["accepted"] < 0.9 * before["accepted"]:
        return f"The table shrank from {before['accepted']:,} to {facts['accepted']:,} rows. Is a file gone?"
    if not (weeks := last_weeks(history, _WEEKS_COMPARED)):
        return None
    last, usual = weeks
    factor = site.settings.monitoring.volume_jump
    if not usual / factor <= last <= usual * factor and abs(last - usual) > 4 * math.sqrt(usual + 1):
        return f"The last week has {last:,.0f} incidents, against {usual:,.0f} a week before. Check the feed."
    return None
