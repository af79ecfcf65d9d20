"""Which days are current, and why the others are not."""

import datetime as dt
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from heliroute.errors import InputError
from heliroute.site import Site
from heliroute.store.formats import read_json
from heliroute.work.days import FAILURE_FILE, LAST_GOOD_INPUT, DayInputs, Sources, day_folder, day_shelf
from heliroute.work.evidence import warnings_in
from heliroute.work.ingestion import Ingestion
from heliroute.work.last_good import ingest_problem, record_ingest_failure, with_remedy
from heliroute.work.records import Hold, day_span, is_record
from heliroute.work.tables import published_tables, tables_shelf

State = Literal["current", "outdated", "failed", "missing"]


@dataclass(frozen=True)
class DayStatus:
    day: dt.date
    state: State
    reasons: tuple[str, ...] = ()
    rerouted: bool = False
    record: bool = False
    """The day has begun, and its plan is the record of what was flown."""

    @property
    def hold(self) -> Hold | None:
        return "rerouted" if self.rerouted else "record" if self.record else None

    @property
    def skipped_as(self) -> Hold | None:
        """The hold that a planner is told of. A record that is up to date holds nothing back."""
        return None if self.hold == "record" and self.state == "current" else self.hold


def day_status(site: Site, sources: Sources | None, day: dt.date) -> DayStatus:
    shelf, failure = day_shelf(site, day), day_folder(site, day) / FAILURE_FILE
    try:
        revision = shelf.current()
        rerouted, reasons = bool(revision and revision.record["rerouted"]), []
        record = is_record(site, day, revision)
        if revision and sources:
            now, then = DayInputs(sources, day).outputs, revision.record["inputs"]
            if LAST_GOOD_INPUT not in then and day_span(site, day, revision)[0] <= time.time():
                now = {name: value for name, value in now.items() if name != LAST_GOOD_INPUT}  # it is history
            changed = [name for name in now | then if then.get(name) != now.get(name)]
            reasons = list(dict.fromkeys(f"{name.partition(' (')[0]} changed" for name in changed))
        if revision and not (sources and shelf.is_whole(revision)):
            reasons.append("files are missing or damaged")
        if revision and not reasons:
            return DayStatus(day, "current", (), rerouted, record)
        if failure.exists():
            return DayStatus(day, "failed", (read_json(failure)["message"],), rerouted, record)
        return DayStatus(day, "outdated" if revision else "missing", tuple(reasons), rerouted, record)
    except InputError as error:
        return DayStatus(day, "failed", (str(error),))


def published_status(site: Site, days: Iterable[dt.date], strategy: str | None = None) -> list[DayStatus]:
    """Against the published tables, which is what a run would plan from."""
    sources = Sources(site, published_tables(site), strategy or site.settings.routing.strategy)
    return [day_status(site, sources, day) for day in days]


def site_status(site: Site, days: Iterable[dt.date]) -> tuple[list[DayStatus], str | None]:
    """Against the raw files as they are now. If those can't be used: against the last good tables, and why.

    Nothing is published, but the work of reading changed files is kept for the next run.
    """
    ingestion, problem = Ingestion(site), None
    try:
        tables = published_tables(site) if ingestion.is_current() else ingestion.tables()
    except InputError as error:
        problem, tables = with_remedy(site, str(error)), None
        record_ingest_failure(site, problem)
        if (revision := tables_shelf(site).current()) and revision.is_whole():
            tables = published_tables(site)
    problem = problem or ingest_problem(site)
    sources = Sources(site, tables, site.settings.routing.strategy) if tables else None
    return [day_status(site, sources, day) for day in days], problem


def plan_summary(site: Site, day: dt.date) -> dict[str, Any]:
    """The published plan's figures and warnings."""
    revision = day_shelf(site, day).current()
    assert revision is not None
    about = read_json(revision.folder / "plan.json")
    warnings = warnings_in(about, read_json(revision.folder / "map.json"))
    bulky = ("settings", "cover_by_interval", "landing_sites")
    summary = {name: value for name, value in about.items() if name not in bulky}
    place = {"revision": revision.number, "folder": str(day_folder(site, day))}
    return summary | {"dropped": about.get("dropped", []), "warnings": warnings} | place


def dropped_notices(summary: dict[str, Any]) -> list[str]:
    return [
        f"{d['helicopter']}'s {d['minutes']}-minute flight of shift {d['shift']} is dropped: "
        f"{d['reason'].rstrip('.')}."
        for d in summary.get("dropped", ())
    ]
