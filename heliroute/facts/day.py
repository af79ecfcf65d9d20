"""The facts that touch one planning day, and what they make of its outages and closures."""

import datetime as dt
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from heliroute.clock import DayClock
from heliroute.facts.calls import ASSIGNMENT_SECONDS, Event, Story
from heliroute.facts.entry import ABOUT_CALLS, ABOUT_TIPS, CLOSURES, OUTAGES, Entry, in_order, moment_label
from heliroute.facts.log import FactLog
from heliroute.facts.periods import Downtime, Subject, downtimes, facts_since, spans_on
from heliroute.plan import LandingSite
from heliroute.settings import Settings
from heliroute.settings.fleet import Outage


@dataclass(frozen=True)
class DayFacts:
    """They are all that the day needs of the log, so a revision keeps them as its own evidence."""

    clock: DayClock
    entries: tuple[Entry, ...] = ()
    """In order of their time."""
    context: tuple[Entry, ...] = ()
    """Earlier facts that only show that a helicopter had left one of the day's calls."""

    @classmethod
    def of(cls, log: FactLog, settings: Settings, clock: DayClock, calls: Collection[str] = ()) -> "DayFacts":
        """The day's own facts, and earlier ones that reach into it. ``calls`` are under way as it begins."""
        if log.table.is_empty():
            return cls(clock)
        own = log.between(clock.start, clock.end)
        about_calls = log.of_calls({*calls, *(entry.call for entry in own if entry.call)})
        earlier = [entry for entry in about_calls if entry.at < clock.start]
        found = {*own, *earlier, *_lasting(log, settings, clock)}
        return cls(clock, tuple(in_order(found)), tuple(in_order(set(_leaving(log, earlier, clock)) - found)))

    @cached_property
    def own(self) -> tuple[Entry, ...]:
        """Those whose time lies on the day."""
        return tuple(entry for entry in self.entries if entry.at >= self.clock.start)

    @cached_property
    def active(self) -> tuple[Entry, ...]:
        """Without the facts of calls that no helicopter has been sent to, on which no plan depends."""
        sent = {entry.call for entry in self.entries if entry.kind == "sent_to"}
        return tuple(entry for entry in self.entries if entry.kind not in ABOUT_CALLS or entry.call in sent)

    @property
    def reports(self) -> tuple[Entry, ...]:
        """The same without the tips."""
        return tuple(entry for entry in self.own if entry.kind not in ABOUT_TIPS)

    def events(self, settings: Settings) -> list[Event]:
        """What moves the helicopters on this day. An outage that began earlier grounds one as it begins."""
        start = self.clock.start
        begun = [
            Event(period.entry.id, name, start, "grounded")
            for (kind, name), periods in downtimes(settings, self.entries, self.clock).items()
            for period in periods
            if kind == OUTAGES[0] and period.entry and period.start < start < period.end
        ]
        story = Story.of(in_order([*self.entries, *self.context]))
        return [*begun, *(event for event in story.events if event.at >= start)]

    def applied_to(
        self, settings: Settings, sites: Sequence[LandingSite]
    ) -> tuple[Settings, tuple[LandingSite, ...]]:
        """The settings and the landing sites with the reported outages and closures."""
        found = downtimes(settings, self.entries, self.clock)
        if not found:
            return settings, tuple(sites)

        def periods(subject: Subject, written: tuple[Outage, ...]) -> tuple[Outage, ...]:
            if subject not in found:
                return written
            spans = spans_on(found[subject], self.clock)
            return tuple(Outage(start=_in_utc(start), end=_in_utc(end)) for start, end in spans)

        fleet = tuple(
            h.model_copy(update={"out_of_order": periods((OUTAGES[0], h.name), h.out_of_order)})
            for h in settings.helicopters
        )
        bases = tuple(
            b.model_copy(update={"closed": periods((CLOSURES[0], b.name), b.closed)}) for b in settings.bases
        )
        closed = tuple(
            replace(
                site, closed=(*site.closed, *spans_on(found.get((CLOSURES[0], site.name), ()), self.clock))
            )
            for site in sites
        )
        return settings.model_copy(update={"helicopters": fleet, "bases": bases}), closed

    def reminders(self, settings: Settings) -> list[str]:
        """What has lasted from an earlier day or has no end, and what ended only because yesterday did."""
        found = downtimes(settings, self.entries, self.clock)
        return [line for subject, periods in found.items() for line in self._reminders(subject, periods)]

    def _reminders(self, subject: Subject, periods: Sequence[Downtime]) -> Iterator[str]:
        clock, (kind, name) = self.clock, subject
        state, over = ("out of order", "serviceable") if kind == OUTAGES[0] else ("closed", "open")
        answered = any(entry.subject == name and entry.kind in (*OUTAGES, *CLOSURES) for entry in self.own)
        answered = answered or any(period.start <= clock.start < period.end for period in periods)
        for period in periods:
            if (entry := period.entry) is None:
                continue
            since = f"from {moment_label(entry.at, clock)} (entry {entry.id})"
            if _lapsed_overnight(period, clock) and not answered:
                yield (
                    f"Is {name} really {over} again? It was reported {state} {since} without an end, which "
                    "counts as the end of that day. If it is not, report it again, until further notice."
                )
            elif period.end == math.inf:
                yield f"{name} is {state} {since} until further notice. Report it when it is {over} again."
            elif period.start < clock.start < period.end and not period.ended_by:
                yield f"{name} is still {state} {since}, until {moment_label(period.end, clock)}."


def withdrawn_from(log: FactLog, clock: DayClock) -> list[Entry]:
    """The withdrawn facts that were dated on the day, or were to last into it while they stood."""
    endless = pl.col("kind").is_in([OUTAGES[0], CLOSURES[0]]) & pl.col("lapses_at").is_null()
    end = pl.coalesce("until", pl.when(endless).then("withdrawn_at"), "at")
    return log.where(
        pl.col("at") < clock.end, pl.max_horizontal(end - 1, "at") >= clock.start, withdrawn=True
    )


def _in_utc(moment: int) -> dt.datetime:
    return dt.datetime.fromtimestamp(moment, dt.UTC)


def _lapsed_overnight(period: Downtime, clock: DayClock) -> bool:
    entry = period.entry
    return bool(
        entry and not entry.until and not entry.imported and entry.lapses_at == period.end == clock.start
    )


def _lasting(log: FactLog, settings: Settings, clock: DayClock) -> Iterator[Entry]:
    """Earlier facts whose periods reach the day, or which end a period of the settings that would."""
    earlier = [entry for entry in facts_since(log, settings, clock.start, clock) if entry.at < clock.start]
    for periods in downtimes(settings, earlier, clock).values():
        for period in periods:
            if period.entry and (period.end > clock.start or _lapsed_overnight(period, clock)):
                yield period.entry
            elif period.ended_by and not (period.entry or period.ended_by.imported):
                yield from [period.ended_by] * (period.was_to_end > clock.start)


def _leaving(log: FactLog, about_calls: Sequence[Entry], clock: DayClock) -> Iterator[Entry]:
    """For each recent sending among these facts, the next word of that helicopter before the day began."""
    sendings = [e for e in about_calls if e.kind == "sent_to" and e.at > clock.start - 2 * ASSIGNMENT_SECONDS]
    for sending in sendings:
        later = log.where(
            pl.col("subject") == sending.subject,
            pl.col("kind").is_in(["sent_to", "free_at", "grounded"]),
            pl.col("at").is_between(sending.at, clock.start, closed="left"),
        )
        yield from [entry for entry in later if entry.order > sending.order][:1]
