"""Works out what a day's plan becomes with the facts as they stand, or with some more. Nothing is stored."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

from heliroute.clock import INTERVAL_SECONDS
from heliroute.errors import InputError
from heliroute.facts.entry import CLOSURES, Entry
from heliroute.facts.log import FactLog, Line
from heliroute.facts.periods import downtimes, subject_of
from heliroute.live.catching_up import caught_up
from heliroute.live.changes import changes_between
from heliroute.live.overtime import crew_warnings
from heliroute.plan import WEATHER, Forced, Plan
from heliroute.routing.problem import Problem, mean_weights
from heliroute.situation.closures import weather_notices
from heliroute.situation.day import Situation
from heliroute.store.revisions import Revision
from heliroute.work.days import UNREADABLE_INPUT, DayInputs, day_shelf
from heliroute.work.earlier_facts import entries_of
from heliroute.work.entered_tips import tip_key
from heliroute.work.live_day import LiveDay
from heliroute.work.remarks import calls_left, on_the_record
from heliroute.work.status import dropped_notices
from heliroute.work.typed_times import this_minute
from heliroute.work.undoing import Undoing

REHEARSED = "rehearsed_until"
"""In ``plan.json`` of a day that no crew flew: the interval that its reports have come to."""


@dataclass(frozen=True)
class Present:
    """Where a day's past ends, in intervals."""

    now: int
    told_at: int | None
    """When crews learn of new orders. It is negative before the day."""
    rehearsed: int | None = None

    @classmethod
    def of(cls, live: LiveDay, asked: int | None, entry: Entry | None, base: Revision | None) -> "Present":
        """``asked`` is the moment from which a replan is wanted.

        The day goes back to ``base`` if that is given.

        The real clock decides, except on a day that was planned only after it had ended. There the reports
        do, apart from a closure, which may have been announced ahead.
        """
        clock, last = live.clock, live.clock.intervals
        wanted = 0 if asked is None else live.interval(asked)
        if this_minute() < clock.end:
            told_at = math.ceil((this_minute() - clock.start) / INTERVAL_SECONDS)
            return cls(max(told_at, wanted), told_at)
        if any(revision.published_at < clock.end for revision in day_shelf(live.site, clock.day).history()):
            return cls(last, last)
        day = replace(live, revision=base) if base else live
        rehearsed = max(day.stored.about.get(REHEARSED, day.since), wanted)
        now = max(rehearsed, live.interval(entry.at)) if entry else rehearsed
        is_announced = entry and entry.kind in CLOSURES
        return cls(now, now if now or entry else None, rehearsed if is_announced else now)


@dataclass(frozen=True, eq=False)
class Replanned:
    inputs: DayInputs
    situation: Situation
    problem: Problem
    plan: Plan
    present: Present
    base: Revision
    """The revision that it goes on from, which is an earlier one if the latest are undone."""
    changes: list[str]
    warnings: list[str]
    seconds: float


def replanned(
    live: LiveDay, lines: Sequence[Line] = (), asked: int | None = None, *, by_itself: bool = False
) -> Replanned:
    """The checked plan after some new lines of the log. An error if there is none.

    ``by_itself`` says that nobody asked for this day, so flights move for a gain only if an outage or a
    closure has changed.
    """
    started = time.perf_counter()
    inputs = replace(live.inputs, log=reduce(FactLog.after, lines, live.log)) if lines else live.inputs
    situation, recorded = live.situation_of(inputs), live.revision.record["inputs"]
    undoing = Undoing.find(live, situation, inputs.live, lines)
    report = next(
        (line for line in lines if isinstance(line, Entry) and not line.kind.startswith("tip")), None
    )
    base = undoing.base if undoing else None
    present = Present.of(live, asked, report, base)
    problem = situation.problem(live.forecast, mean_weights(inputs.past))
    plan, is_final = undoing.plan(situation, present.now) if undoing else (live.plan, False)
    warnings: list[str] = []
    if not is_final:
        plan = _landed(plan, situation) if present.rehearsed is None else plan
        changed = {name for name in inputs.live if inputs.live[name] != recorded.get(name)}
        is_calm = bool(base) or changed == {UNREADABLE_INPUT}
        is_calm = is_calm or (
            by_itself and situation.has_downtime_of(live.stored.situation(zones=situation.zones))
        )
        wanted = tuple(
            outcome for outcome in plan.tips if tip_key(outcome.tip) not in inputs.entered[0].removed
        )
        plan, warnings = caught_up(
            problem,
            replace(plan, tips=wanted),
            present.now,
            situation.happenings,
            told_at=present.told_at,
            improve=not is_calm,
        )
        if broken := situation.violations(plan):
            raise InputError(f"The new plan failed its check: {'; '.join(broken)}.")
    changes, more = _news(live, situation, plan, present.now)
    if inputs.live.get(WEATHER) != recorded.get(WEATHER):
        changes = [*_weather_news(inputs, situation, present.now), *changes]
    for entry in (line for line in lines if isinstance(line, Entry) and line.kind == CLOSURES[1]):
        more += on_an_opening(entry, inputs)
    known = {entry.id for entry in entries_of(live.stored, live.log)}
    news = {*situation.facts.active, *lines}
    for entry in (entry for entry in situation.facts.entries if entry.id not in known and entry in news):
        more += on_the_record(entry, plan, situation)
    more += [
        notice
        for notice in inputs.unreadable
        if inputs.live[UNREADABLE_INPUT] != recorded.get(UNREADABLE_INPUT)
    ]
    result = (
        inputs,
        situation,
        problem.as_planned(plan),
        plan,
        present,
        base if base and is_final else live.revision,
    )
    return Replanned(*result, changes, [*warnings, *more], time.perf_counter() - started)


def _weather_news(inputs: DayInputs, situation: Situation, now: int) -> list[str]:
    """The weather as it stands for the rest of the day."""
    ahead = [
        replace(
            zone,
            periods=tuple(p for p in zone.periods if p[1] >= now),
            doubts=tuple(p for p in zone.doubts if p[1] >= now),
        )
        for zone in situation.zones
    ]
    bad = [zone for zone in ahead if zone.periods or zone.doubts]
    notices = weather_notices(bad, (), situation.settings, situation.grid, inputs.clock)
    return notices or [
        "The plan has no closure for weather in the rest of the day. The sheets have the reports."
    ]


def on_an_opening(entry: Entry, inputs: DayInputs) -> list[str]:
    """What an ``open`` does to the weather, or that it does nothing at all."""
    settings, clock = inputs.sources.site.settings, inputs.clock
    if inputs.weather is None or entry.at < clock.start:
        return []
    if own := [override for override in inputs.weather.overrides if override.entry.id == entry.id]:
        return weather_notices((), own, settings, inputs.sources.grid, clock)
    periods = downtimes(settings, inputs.facts.entries, clock).get(subject_of(entry), ())
    if any(period.ended_by == entry for period in periods):
        return []
    return [
        f"{entry.subject} is not closed at that time, so this changes nothing yet. Check the name and the "
        "time."
    ]


def _landed(plan: Plan, situation: Situation) -> Plan:
    """A flight across the day's end that is over by now stays as it was, even if its airfield had closed."""
    rules, clock, progress = situation.rules, situation.clock, plan.progress
    if progress is None:
        return plan
    now = (this_minute() - clock.start) / INTERVAL_SECONDS
    late = {
        f.helicopter: Forced(f.helicopter, max(clock.intervals, progress.settled(f.helicopter)), f.landing)
        for f in plan.flights
        if max(clock.intervals, progress.settled(f.helicopter)) < f.landing <= now
        and not rules.is_open(f.to_base, f.landing)
    }
    return replace(plan, progress=replace(progress, forced=(*progress.forced, *late.values())))


def _news(live: LiveDay, situation: Situation, plan: Plan, now: int) -> tuple[list[str], list[str]]:
    """What has changed, and the warnings that the revision in force does not have."""
    old, clock = live.plan, live.clock
    known = {(flight.helicopter, flight.shift, flight.minutes) for flight in old.dropped}
    dropped = [vars(f) for f in plan.dropped if (f.helicopter, f.shift, f.minutes) not in known]
    left = calls_left(situation.calls(old, clock.end), situation.calls(plan, clock.end))
    said = live.stored.about.get("crew_warnings", ())
    warnings = [*left, *(warning for warning in crew_warnings(situation.rules, plan) if warning not in said)]
    return [*changes_between(old, plan, now, clock), *dropped_notices({"dropped": dropped})], warnings
