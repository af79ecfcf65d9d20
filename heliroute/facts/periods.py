"""When a helicopter is out of order or an airfield closed, by the settings and the facts together."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

from heliroute.clock import DayClock
from heliroute.facts.entry import CLOSURES, OUTAGES, Entry
from heliroute.facts.log import FactLog
from heliroute.settings import Settings

Subject = tuple[str, str]
"""The kind of fact that begins its periods, and the name of the helicopter or airfield."""


@dataclass(frozen=True)
class Downtime:
    """From one moment to another, in epoch seconds. The end is infinite until further notice."""

    start: int
    end: float
    entry: Entry | None = None
    """None if it comes from the settings."""
    ended_by: Entry | None = None
    was_to_end: float = 0
    """Its end before ``ended_by`` brought that forward."""


def subject_of(entry: Entry) -> Subject:
    return (OUTAGES if entry.kind in OUTAGES else CLOSURES)[0], entry.subject


def downtimes(settings: Settings, entries: Iterable[Entry], clock: DayClock) -> dict[Subject, list[Downtime]]:
    """The periods of each subject that has facts, given the entries in order.

    ``clock`` gives the time zone.
    """
    written = _written(settings, clock)
    facts: dict[Subject, list[Entry]] = defaultdict(list)
    for entry in entries:
        if entry.kind in (*OUTAGES, *CLOSURES):
            facts[subject_of(entry)].append(entry)
    return {subject: after_facts(written.get(subject, []), own) for subject, own in facts.items()}


def facts_since(log: FactLog, settings: Settings, moment: int, clock: DayClock) -> list[Entry]:
    """All that ``downtimes`` needs of a log to be right from a moment on."""
    starts: dict[str, int] = {}
    for (_, name), periods in _written(settings, clock).items():
        for period in (period for period in periods if period.end >= moment):
            starts[name] = min(period.start, starts.get(name, period.start))
    return log.periods_since(moment, starts)


def _written(settings: Settings, clock: DayClock) -> dict[Subject, list[Downtime]]:
    found = {(OUTAGES[0], h.name): h.out_of_order for h in settings.helicopters}
    found |= {(CLOSURES[0], base.name): base.closed for base in settings.bases}
    return {
        key: [Downtime(clock.epoch(p.start), clock.epoch(p.end)) for p in own] for key, own in found.items()
    }


def after_facts(periods: list[Downtime], entries: Iterable[Entry]) -> list[Downtime]:
    """``serviceable`` and ``open`` end whatever is running, and a new expected end replaces an earlier one.

    Nothing else shortens a period. So an hour of maintenance never ends a breakdown until further notice.
    """
    over: list[Downtime] = []
    for entry in entries:
        begins, left = entry.kind in (OUTAGES[0], CLOSURES[0]), []
        for period in periods:
            if period.end <= entry.at:
                over.append(period)
            elif period.start <= entry.at and (not begins or (entry.until and period.end < math.inf)):
                over.append(replace(period, end=entry.at, ended_by=entry, was_to_end=period.end))
                if entry.lapses_at and entry.lapses_at < period.end:
                    left.append(replace(period, start=entry.lapses_at))
            else:
                left.append(period)
        periods = left
        if begins:
            periods.append(Downtime(entry.at, entry.until or entry.lapses_at or math.inf, entry))
    return [*over, *periods]


def spans_on(periods: Iterable[Downtime], clock: DayClock) -> list[tuple[int, int]]:
    """Those that meet the day or the next, which a late flight may run into, joined where they touch."""
    spans: list[tuple[int, int]] = []
    for period in sorted(periods, key=lambda period: period.start):
        end = int(min(period.end, clock.end + 86_400))
        if max(period.start, clock.start) < end:
            if period.entry and not period.entry.until and end == period.entry.lapses_at:
                end += 1  # "for the rest of the day" also rules out a landing at its very end
            if spans and period.start <= spans[-1][1]:
                spans[-1] = spans[-1][0], max(end, spans[-1][1])
            else:
                spans.append((period.start, end))
    return spans
