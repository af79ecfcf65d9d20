"""Takes into the log what a release without one stored with its plans. Those plans stay as they are."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import polars as pl

from heliroute.clock import INTERVAL_SECONDS, DayClock
from heliroute.errors import InputError
from heliroute.facts.day import DayFacts
from heliroute.facts.entry import Entry
from heliroute.facts.log import FactLog
from heliroute.ingest.places import locate
from heliroute.live.catching_up import mark_of
from heliroute.plan import Plan
from heliroute.site import Site
from heliroute.work.evidence import FACTS_FILE
from heliroute.work.plan_files import StoredPlan
from heliroute.work.tables import published_tables


def missing_entries(site: Site, folder: Path, log: FactLog) -> list[Entry]:
    """The reports and entered tips of a revision that the log lacks. They end with their own day."""
    stored = StoredPlan.of(folder.iterdir())
    known = set(map(_likeness, _imported(log, stored.clock)))
    missing = [entry for entry in _entries(stored) if _likeness(entry) not in known]
    return [
        replace(_placed(site, stored, entry), id=str(number), call=entry.call and f"C{number}")
        for number, entry in enumerate(missing, int(log.next_id))
    ]


def entries_of(stored: StoredPlan, log: FactLog) -> tuple[Entry, ...]:
    """The facts that any revision takes account of, with the ids that the log has for them."""
    if FACTS_FILE in stored.files:
        return stored.facts.entries
    own = set(map(_likeness, _entries(stored)))
    found = (entry for entry in _imported(log, stored.clock) if _likeness(entry) in own) if own else ()
    return tuple(replace(entry, withdrawn_at=None, withdrawn_by=None) for entry in found)


def plan_of(stored: StoredPlan, log: FactLog) -> Plan:
    """Any revision's plan, with its assists tied to the log's calls and its reports marked as applied."""
    plan, clock = stored.plan, stored.clock
    if FACTS_FILE in stored.files or plan.progress is None or not stored.reports:
        return plan
    events = DayFacts(clock, entries_of(stored, log)).events(stored.settings)
    marks = [mark_of(event, clock) for event in events]
    forced = []
    for stretch in plan.progress.forced:
        own = [
            (mark[1], event)
            for mark, event in zip(marks, events, strict=True)
            if mark[0] == stretch.helicopter
        ]
        calls = [event.call for at, event in own if at == stretch.start and event.kind == "sent"]
        ends = ["diverted" if event.kind == "sent" else event.kind for at, event in own if at == stretch.end]
        is_assist = stretch.scene and calls
        forced.append(replace(stretch, call=calls[-1], ended="".join(ends[:1])) if is_assist else stretch)
    return replace(plan, progress=replace(plan.progress, forced=tuple(forced), events=tuple(marks)))


def _imported(log: FactLog, clock: DayClock) -> list[Entry]:
    on_the_day = pl.col("imported") & (pl.col("lapses_at") == clock.end)
    return sorted(
        [*log.where(on_the_day), *log.where(on_the_day, withdrawn=True)], key=lambda entry: entry.order
    )


def _likeness(entry: Entry) -> tuple[object, ...]:
    return (
        entry.at,
        entry.entered_at,
        entry.kind,
        entry.subject,
        entry.place,
        entry.until,
        entry.helicopter,
        entry.note,
    )


def _entries(stored: StoredPlan) -> Iterator[Entry]:
    """Without ids or the reports' positions.

    Nobody noted when a tip was entered, so the day's start stands in.
    """
    clock = stored.clock
    yield from (report.as_entry("0", clock.end) for report in stored.reports)
    blank = Entry("0", clock.start, clock.start, "", "tip_removed", "", lapses_at=clock.end, imported=True)
    for tip in stored.entered_tips.added:
        place = {"place": tip.place, "latitude": tip.latitude, "longitude": tip.longitude}
        wish = {"at": tip.starts_at, "until": tip.ends_at, "helicopter": tip.helicopter, "note": tip.note}
        yield replace(blank, kind="tip", subject=tip.place, **place, **wish)  # type: ignore[arg-type]
    yield from (replace(blank, subject=key) for key in stored.entered_tips.removed)


def _placed(site: Site, stored: StoredPlan, entry: Entry) -> Entry:
    """A report kept its place only as text. If that can't be found any more, the plan shows where it was."""
    if entry.kind not in ("sent_to", "free_at"):
        return entry
    rules = stored.situation().rules
    if entry.place in rules.sites.number:
        place = rules.sites.places[rules.sites.number[entry.place]]
        return replace(entry, latitude=place.latitude, longitude=place.longitude, on_airfield=True)
    with suppress(InputError):
        latitude, longitude = locate(entry.place or "", stored.grid, published_tables(site).zipcodes)
        return replace(entry, latitude=latitude, longitude=longitude)
    at = math.ceil((entry.at - stored.clock.start) / INTERVAL_SECONDS)
    scenes = (outcome.tip.cell for outcome in stored.plan.tips if outcome.tip.place == entry.place)
    flights = (
        f for f in stored.plan.flights if f.helicopter == entry.subject and f.departure <= at <= f.landing
    )
    cell = next(scenes, None) or next((f.cells[at - f.departure] for f in flights), int(rules.sites.cell[0]))
    return replace(
        entry, latitude=float(stored.grid.latitude[cell]), longitude=float(stored.grid.longitude[cell])
    )
