"""Which plans in force only ``--force`` may replace: what crews have been told to fly stays on record."""

import datetime as dt
import time
from typing import Literal

from heliroute.clock import DayClock
from heliroute.errors import InputError
from heliroute.settings.base import parse_clock_time
from heliroute.site import Site
from heliroute.store.formats import read_json
from heliroute.store.revisions import Revision
from heliroute.work.days import day_shelf, reroute_notice

Hold = Literal["rerouted", "record"]


def day_span(site: Site, day: dt.date, revision: Revision | None) -> tuple[int, int]:
    """When the day begins and ends, in epoch seconds.

    If the time zone or ``day_starts_at`` has changed since it was planned, the span covers both readings.
    """
    clocks = [DayClock.of(site.settings, day)]
    try:
        if revision:
            then = read_json(revision.folder / "plan.json")["settings"]
            clocks.append(DayClock(day, then["timezone"], parse_clock_time(then["day_starts_at"])))
    except (InputError, FileNotFoundError):
        pass  # a damaged plan is still a record, by today's clock
    return min(clock.start for clock in clocks), max(clock.end for clock in clocks)


def is_record(site: Site, day: dt.date, revision: Revision | None) -> bool:
    """The day has begun by the real clock, and this revision was published before it ended."""
    start, end = day_span(site, day, revision)
    return revision is not None and start <= time.time() and revision.published_at < end


def hold_on(site: Site, day: dt.date) -> Hold | None:
    """Why planning must leave the day's plan in force alone, if it must."""
    revision = day_shelf(site, day).current()
    if revision and revision.record["rerouted"]:
        return "rerouted"
    return "record" if is_record(site, day, revision) else None


def hold_notice(day: dt.date, hold: Hold) -> str:
    if hold == "rerouted":
        return reroute_notice(day)
    return (
        f"{day} was skipped: the day has begun, so its plan is the record of what was flown. "
        "To change the rest of it, use replan or reroute. To replace the whole plan, plan it with --force."
    )


def replacement_notice(site: Site, day: dt.date) -> list[str]:
    """What to say if ``--force`` replaces the plan that is in force now."""
    revision = day_shelf(site, day).current()
    if revision is None or not is_record(site, day, revision):
        return []
    return [
        f"{day} had begun, and is planned anew from its start. Its past hours no longer show the orders that "
        f"crews had, which stay in revision {revision.number}."
    ]
