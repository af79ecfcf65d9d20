"""A day's reports as ``reports.parquet`` has them: the log's facts about helicopters and airfields."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Literal, get_args

import polars as pl

from heliroute import timezones
from heliroute.clock import DayClock
from heliroute.facts.day import DayFacts
from heliroute.facts.entry import Entry, in_order
from heliroute.facts.periods import Downtime, after_facts
from heliroute.plan import LandingSite
from heliroute.settings import Settings
from heliroute.store.formats import read_parquet

REPORTS_FILE = "reports.parquet"

Kind = Literal["sent_to", "free_at", "grounded", "serviceable", "closed", "open"]
ABOUT_SITES = ("closed", "open")

_MOMENTS = ("at", "entered_at", "until")
_SCHEMA = {
    "at": pl.Int64,
    "entered_at": pl.Int64,
    "kind": pl.String,
    "subject": pl.String,
    "place": pl.String,
    "until": pl.Int64,
    "fuel_minutes": pl.Float64,
}

Span = tuple[int, int]
"""From one moment to another, in epoch seconds."""


@dataclass(frozen=True)
class Report:
    """Its moments are epoch seconds."""

    at: int
    entered_at: int
    kind: Kind
    subject: str
    """The helicopter, base or landing site."""
    place: str | None = None
    until: int | None = None
    fuel_minutes: float | None = None

    def sentence(self, clock: DayClock) -> str:
        return self.as_entry("0", clock.end).sentence(clock)

    def as_entry(self, entry_id: str, lapses_at: int) -> Entry:
        """A report that is in no log holds until its day ends, and no longer."""
        call = f"C{entry_id}" if self.kind == "sent_to" else None
        return Entry(entry_id, by="", call=call, lapses_at=lapses_at, imported=True, **asdict(self))


def reports_in(entries: Iterable[Entry]) -> tuple[Report, ...]:
    """In the order in which they were entered."""
    return tuple(
        Report(**{name: getattr(entry, name) for name in _SCHEMA})
        for entry in sorted(entries, key=lambda entry: int(entry.id))
        if entry.kind in get_args(Kind)
    )


def facts_in(reports: Sequence[Report], clock: DayClock) -> DayFacts:
    entries = (report.as_entry(str(number), clock.end) for number, report in enumerate(reports, 1))
    return DayFacts(clock, tuple(in_order(entries)))


def reports_table(reports: Sequence[Report], timezone: str) -> pl.DataFrame:
    table = pl.DataFrame([asdict(report) for report in reports], schema=_SCHEMA)
    return table.with_columns(timezones.zoned(table[name], timezone) for name in _MOMENTS)


def read_reports(path: Path | None) -> tuple[Report, ...]:
    if path is None or not path.is_file():
        return ()
    return tuple(
        Report(**row) for row in read_parquet(path).with_columns(pl.col(*_MOMENTS).dt.epoch("s")).to_dicts()
    )


def reported_spans(
    spans: Iterable[Span], reports: Iterable[Report], kinds: tuple[Kind, Kind], end: int
) -> list[Span]:
    """The periods after one subject's reports, where the first kind begins one and the second ends one.

    A later report ends whatever period is running, or gives it a new end.
    """
    entries = (report.as_entry("0", end) for report in reports if report.kind in kinds)
    periods = after_facts([Downtime(*span) for span in spans], entries)
    return sorted((period.start, int(period.end)) for period in periods if period.start < period.end)


def with_reports(
    settings: Settings, sites: Sequence[LandingSite], reports: Sequence[Report], clock: DayClock
) -> tuple[Settings, tuple[LandingSite, ...]]:
    """The settings and landing sites with the reported outages and closures. Those end with the day."""
    return facts_in(reports, clock).applied_to(settings, [replace(site, closed=()) for site in sites])
