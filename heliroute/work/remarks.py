"""What a duty planner should know about an accepted fact: what it changes, and what looks like a slip."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence

from heliroute.clock import INTERVAL_SECONDS, DayClock
from heliroute.facts.calls import Story
from heliroute.facts.entry import ABOUT_TIPS, CLOSURES, OUTAGES, Entry, moment_label
from heliroute.facts.log import FactLog, Line
from heliroute.facts.periods import downtimes, facts_since, subject_of
from heliroute.live.calls import CallState
from heliroute.plan import Plan, Progress
from heliroute.settings import Settings
from heliroute.settings.base import parse_clock_time
from heliroute.situation.day import Situation
from heliroute.work.typed_times import occurrences, this_minute

_LEEWAY_SECONDS = 2 * INTERVAL_SECONDS
_LONG_AGO_SECONDS = 15 * 3600


def sentence_of(line: Line, log: FactLog, clock: DayClock) -> list[str]:
    """A tip gets its sentence from what becomes of it in the plan."""
    entry = line if isinstance(line, Entry) else log.entry(line.withdraws)
    assert entry is not None
    if entry.kind in ("tip", "tip_removed"):
        return []
    if entry is not line:
        return [f"Withdrawn: {entry.citation(clock)}."]
    is_new = entry.kind == "call" and not log.call_named(entry.subject)
    known = Story.of(log.of_calls([entry.call or ""])).calls.get(entry.call or "")
    where = [f"That is at {known.place}."] if known and entry.kind == "sent_to" and not entry.place else []
    return [entry.sentence(clock), *where, *["It is a new call, and no helicopter is sent."] * is_new]


def remarks_on(
    line: Line, log: FactLog, settings: Settings, clock: DayClock, typed: str | None
) -> Iterator[str]:
    """``log`` is without the line, and ``typed`` is its time as it was written."""
    if log.has(line):
        what = (
            f"This is entry {line.id}" if isinstance(line, Entry) else f"Entry {line.withdraws} is withdrawn"
        )
        yield f"{what} already, so nothing is added to the log."
    elif isinstance(line, Entry):
        yield from _on_its_time(line, clock, typed)
        yield from _on_its_kind(line, log, settings)
        if line.kind in (*OUTAGES, *CLOSURES):
            yield from _on_its_period(line, log.after(line), settings, clock)
    elif (entry := log.entry(line.withdraws)) and not clock.start <= entry.at < clock.end:
        yield f"Entry {entry.id} is from another day. Each planned day that it touches is replanned too."


def may_be_tomorrows(entry: Entry, clock: DayClock) -> bool:
    """Late in a day, a time that is soon to come reads as one at that day's start."""
    return clock.start <= entry.at < this_minute() - _LONG_AGO_SECONDS and this_minute() < clock.end


def _on_its_time(entry: Entry, clock: DayClock, typed: str | None) -> Iterator[str]:
    both = occurrences(clock, "--at", typed) if typed and entry.kind not in ABOUT_TIPS else []
    if typed and both and parse_clock_time(typed.split()[0]) != clock.local(entry.at).time():
        yield f"The clock skips {typed} that night. This is taken as {moment_label(entry.at, clock)}."
    if both and may_be_tomorrows(entry, clock):
        hours, tomorrow = round((this_minute() - entry.at) / 3600), clock.day + dt.timedelta(days=1)
        yield (
            f"This {typed} was {hours} hours ago. The coming one belongs to the next planning day, "
            f"{tomorrow}. If you mean that one, do not leave this in the log."
        )
    if len(both) > 1:
        other = moment_label(sum(both) - entry.at, clock)
        yield (
            f"The clock shows {typed} twice that night. This is {moment_label(entry.at, clock)}; else write "
            f"{other!r}."
        )
    is_ahead = clock.start <= this_minute() < entry.at - _LEEWAY_SECONDS
    if is_ahead and (entry.call or entry.kind == "free_at"):
        yield (
            f"{moment_label(entry.at, clock)} is still to come. If this happened yesterday, or the time is "
            "a slip, do not leave it in the log."
        )


def _on_its_kind(entry: Entry, log: FactLog, settings: Settings) -> Iterator[str]:
    names = settings.kind_names
    if len(names) > 1 and entry.call_kind and settings.kind_number(entry.call_kind) is None:
        yield (
            f"No kind lists {entry.call_kind!r}, so this call counts as {names[-1]}. The kinds are "
            f"{', '.join(names)}."
        )
    elif len(names) > 1 and entry.call and not entry.call_kind and not log.call_named(entry.call):
        yield f"This call has no kind, so it counts as {names[0]}. The kinds are {', '.join(names)}."


def _on_its_period(entry: Entry, log: FactLog, settings: Settings, clock: DayClock) -> Iterator[str]:
    name, subject = entry.subject, subject_of(entry)
    state, over = ("out of order", "serviceable") if entry.kind in OUTAGES else ("closed", "open")
    periods = downtimes(settings, facts_since(log, settings, entry.at, clock), clock)[subject]
    ended = [period for period in periods if period.ended_by == entry]
    if entry.kind in (OUTAGES[1], CLOSURES[1]):
        may_override = (
            entry.kind in CLOSURES and settings.weather.files
        )  # ``on_an_opening`` knows the weather
        if not (ended or may_override):
            yield (
                f"{name} is not {state} at that time, so this changes nothing yet. Check the name and the "
                "time."
            )
        return
    for period in (period for period in ended if period.was_to_end > (entry.until or 0)):
        source = f"entry {period.entry.id}" if period.entry else "heliroute.toml"
        yield (
            f"By {source}, {name} was to be {state} until {moment_label(period.was_to_end, clock)}. This "
            "ends that sooner."
        )
    endless = [p.entry.id for p in periods if p.entry and p.start <= entry.at and p.end == math.inf]
    if endless and (entry.until or entry.lapses_at):
        yield (
            f"{name} stays {state} until further notice, by entry {endless[0]}. To end that, report it "
            f"{over}."
        )
    elif entry.lapses_at:
        yield "This holds until the planning day ends. If it may last longer, report it until further notice."


def on_the_record(entry: Entry, plan: Plan, situation: Situation) -> Iterator[str]:
    """Where the plan can't follow a fact."""
    clock, progress = situation.clock, plan.progress or Progress()
    if entry.kind == "call" and entry.position and not any(f.call == entry.call for f in progress.forced):
        cell, time = int(situation.grid.cell_at(*entry.position)), math.ceil(situation.position_of(entry.at))
        if cell < 0:
            yield f"{entry.place} lies outside the region."
        elif situation.rules.bad_weather[time, cell]:
            yield f"The weather at {entry.place} is below the minima."
        elif situation.rules.closed[time, cell]:
            yield f"{entry.place} lies in or beside a no-fly zone."
    at = math.ceil(situation.position_of(entry.at))
    own = sorted(
        (f for f in progress.forced if f.call == entry.call and f.start <= at), key=lambda f: f.start
    )
    if entry.kind == "call" and len(own) > 1 and own[-1].start == at > own[-2].end and not own[-2].ended:
        name = own[-1].helicopter
        yield (
            f"By the plan, {name} had left call {entry.call} at {clock.label(own[-2].end)}, and this sends "
            f"it again. If that is wrong, report {name} free at the time that it left."
        )
    for flight in plan.flights if entry.kind == "closed" else ():
        for site, time in ((flight.from_base, flight.departure), (flight.to_base, flight.landing)):
            is_past = entry.at < clock.start + INTERVAL_SECONDS * time and time < progress.since
            if site == entry.subject and is_past and not situation.rules.is_open(site, time):
                yield (
                    f"The record has {flight.helicopter} use {site} at {clock.label(time)}, when it was "
                    "closed. If it went elsewhere, report it free where it is."
                )


def calls_left(before: Sequence[CallState], after: Sequence[CallState]) -> list[str]:
    """A sentence for each call that has lost its helicopter."""
    was_open = {state.call.id for state in before if state.status == "open"}
    had = {state.call.id: state.call.helicopter for state in before}
    handed_over = [
        f"{had[state.call.id]} is taken off call {state.call.id}, which goes to {state.call.helicopter}."
        for state in after
        if state.call.id not in was_open
        and had.get(state.call.id) not in (None, state.call.helicopter)
        and state.call.helicopter
    ]
    return handed_over + [
        f"Call {state.call.id} at {state.call.place} loses {state.assist.helicopter}, and stays open."
        for state in after
        if state.status == "open" and state.assist and state.call.id not in was_open
    ]
