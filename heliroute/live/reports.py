"""What the duty planner reports, and what that makes of the outages and closures in the settings."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Literal

import polars as pl

from heliroute import timezones
from heliroute.clock import DayClock, clock_label
from heliroute.plan import LandingSite
from heliroute.settings import Settings
from heliroute.settings.fleet import Outage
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
        def label(moment: int) -> str:
            return clock_label(dt.datetime.fromtimestamp(moment, timezones.zone(clock.timezone)))

        fuel = "" if self.fuel_minutes is None else f", with {self.fuel_minutes:g} minutes of fuel"
        what = {
            "sent_to": f"was sent to {self.place}",
            "free_at": f"was free at {self.place}",
            "grounded": "was grounded",
            "serviceable": "was serviceable again",
            "closed": "closed",
            "open": "opened",
        }[self.kind]
        return (
            f"{self.subject} {what} at "
            f"{label(self.at)}{f', until {label(self.until)}' if self.until else ''}{fuel}."
        )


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

    A later report ends whatever period is running, so it also corrects an earlier report. Applying the same
    reports again changes nothing.
    """
    spans = list(spans)
    for report in (report for report in reports if report.kind in kinds):
        spans = [(first, report.at if first <= report.at < last else last) for first, last in spans]
        if report.kind == kinds[0]:
            spans.append((report.at, report.until or end))
    return [(first, last) for first, last in spans if first < last]


def with_reports(
    settings: Settings, sites: Sequence[LandingSite], reports: Sequence[Report], clock: DayClock
) -> tuple[Settings, tuple[LandingSite, ...]]:
    """The settings and landing sites with the reported outages and closures. Those end with the day."""

    def spans_of(name: str, known: Iterable[Span], kinds: tuple[Kind, Kind]) -> list[Span]:
        return reported_spans(known, (r for r in reports if r.subject == name), kinds, clock.end + 1)

    def periods(name: str, known: tuple[Outage, ...], kinds: tuple[Kind, Kind]) -> tuple[Outage, ...]:
        if not any(report.subject == name and report.kind in kinds for report in reports):
            return known
        spans = spans_of(
            name, ((clock.epoch(period.start), clock.epoch(period.end)) for period in known), kinds
        )
        moments = ([dt.datetime.fromtimestamp(moment, dt.UTC) for moment in span] for span in spans)
        return tuple(Outage(start=start, end=end) for start, end in moments)

    fleet = tuple(
        h.model_copy(update={"out_of_order": periods(h.name, h.out_of_order, ("grounded", "serviceable"))})
        for h in settings.helicopters
    )
    bases = tuple(
        b.model_copy(update={"closed": periods(b.name, b.closed, ("closed", "open"))}) for b in settings.bases
    )
    closed = tuple(replace(site, closed=tuple(spans_of(site.name, (), ("closed", "open")))) for site in sites)
    return settings.model_copy(update={"helicopters": fleet, "bases": bases}), closed
