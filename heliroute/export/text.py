"""Words and times that all exports share."""

import datetime as dt
import math
import re
from functools import lru_cache

from heliroute.clock import DayClock, clock_label
from heliroute.live.calls import CallState
from heliroute.plan import CALL, WEATHER, Dropped, Flight, LandingSite, NoFlyZone, Standby, Tip, TipOutcome
from heliroute.settings.fleet import DAYLIGHT
from heliroute.view import DayView

# What XML 1.0 forbids, the other control characters, and the marks that reorder the text that follows.
_UNPRINTABLE = re.compile(
    "[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff\u202a-\u202e\u2066-\u2069]"
)


def printable(text: str) -> str:
    """Text that every format can hold: a character that one can't becomes U+FFFD."""
    return _UNPRINTABLE.sub("\ufffd", text)


def title(view: DayView) -> str:
    return f"{view.site_name}: flights on {view.clock.day}"


def long_date(day: dt.date) -> str:
    return f"{day:%A} {day.day} {day:%B %Y}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def sentences(paragraph: str) -> list[str]:
    """A revision stores its changes as one paragraph. An abbreviation such as "St." ends no sentence."""
    return [
        part for part in re.split(r"(?<!\b[A-Z][a-z]\.)(?<!\b[A-Z]\.)(?<=\.) (?![a-z])", paragraph) if part
    ]


def offsets(clock: DayClock) -> str:
    """The day's offset from UTC, or both on a day when the clocks change."""
    both = dict.fromkeys(f"{clock.moment(interval):%z}" for interval in (0, clock.intervals - 1))
    return ", then ".join(f"UTC{offset[:3]}:{offset[3:5]}" for offset in both)


def summary(view: DayView) -> list[str]:
    """The notice, the cover, and whatever a reader of the routes alone must not miss."""
    return [
        *filter(None, [view.settings.notice]),
        f"Expected cover {view.expected_cover:.1%}; standby only {view.standby_cover:.1%}; "
        f"upper bound {view.cover_bound:.1%}. Local times are in {view.clock.timezone}.",
        *([] if view.revision is None else [f"Revision {view.revision}."]),
        *(f"DROPPED: {describe_dropped(dropped)}" for dropped in view.plan.dropped),
        *view.changes,
        *view.warnings,
        *(describe_call(state) for state in view.calls if state.status == "open"),
        *(describe_tip(view.clock, outcome) for outcome in intelligence(view) if outcome.flight_id is None),
    ]


@lru_cache(4096)
def time_label(clock: DayClock, interval: int) -> str:
    """Local time, with the zone in an hour that a clock change repeats, and ``+1d`` on the next date."""
    moment = clock.moment(interval)
    label = clock_label(moment)
    days = (moment.date() - clock.day).days
    if days == 1 and label == "00:00":
        return "24:00"
    return f"{label} {days:+}d" if days else label


def period_label(clock: DayClock, first: int, last: int) -> str:
    return "–".join(time_label(clock, interval) for interval in dict.fromkeys((first, last)))


@lru_cache(4096)
def utc_stamp(clock: DayClock, interval: int) -> str:
    return f"{clock.moment(interval).astimezone(dt.UTC):%Y-%m-%dT%H:%M:%SZ}"


def describe_flight(clock: DayClock, flight: Flight) -> str:
    times = (time_label(clock, i) for i in flight.resumed if i > flight.departure)
    resumed = "".join(f" Resumed from a reported position at {time}." for time in times)
    leaves, lands = time_label(clock, flight.departure), time_label(clock, flight.landing)
    origin = "in the air at" if flight.begins_aloft else flight.from_base
    return (
        f"{flight.helicopter}, shift {flight.shift}: {origin} {leaves} to {flight.to_base} "
        f"{lands}, {flight.minutes} minutes.{resumed}"
    )


def describe_dropped(dropped: Dropped) -> str:
    flight = f"{dropped.helicopter}, shift {dropped.shift}, {dropped.minutes} minutes"
    return f"{flight}: {dropped.reason.rstrip('.')}."


def describe_standby(clock: DayClock, stay: Standby) -> str:
    return f"{stay.helicopter} stands by at {stay.site}, {period_label(clock, stay.start, stay.end)}."


def describe_site(site: LandingSite) -> str:
    hours = f" Open {'in daylight' if site.hours == DAYLIGHT else site.hours}." if site.hours else ""
    fuel = "Has fuel" if site.fuel else "No fuel"
    return f"{fuel}.{hours} Take-off from standby takes {site.takeoff_minutes:g} minutes."


def fuel_label(minutes: float) -> str:
    """Fuel is rounded down, so that a crew never counts on more than there is."""
    return f"{math.floor(minutes + 1e-6)} min"


def is_assist(outcome: TipOutcome) -> bool:
    """A plan holds the stay at the scene of a call as a tip, but no reader should take it for one."""
    return outcome.tip.source == CALL


def intelligence(view: DayView) -> list[TipOutcome]:
    """The tips that are numbered, from 1."""
    return [outcome for outcome in view.plan.tips if not is_assist(outcome)]


def assists(view: DayView) -> list[TipOutcome]:
    return [outcome for outcome in view.plan.tips if is_assist(outcome)]


def call_of(view: DayView, scene: Tip) -> CallState | None:
    ids = {f.call for f in (view.plan.progress.forced if view.plan.progress else ()) if f.scene == scene}
    return next((state for state in view.calls if state.call.id in ids), None)


def call_label(view: DayView, scene: Tip) -> str:
    """What the crew is told of the call at a scene, besides its place."""
    if (state := call_of(view, scene)) is None:
        return ""
    kind = f", {state.call.kind}" if state.call.kind else ""
    note = f": {state.call.note}" if state.call.note else ""
    return f"call {state.call.id}{kind}{', cancelled' * (state.status == 'cancelled')}{note}"


def describe_call(state: CallState) -> str:
    call = state.call
    note = f" ({call.note})" if call.note else ""
    kind = f", {call.kind}," if call.kind else ""
    return f"Call {call.id}{kind} at {call.place}{note}: {state.status}."


def tip_kind(outcome: TipOutcome) -> str:
    return "assist" if is_assist(outcome) else "intelligence"


def describe_tip(clock: DayClock, outcome: TipOutcome) -> str:
    tip = outcome.tip
    # The time of a tip that could not be read may be a stand-in.
    when = "" if tip.problem else f", {period_label(clock, tip.first, tip.last)}"
    if is_assist(outcome):
        return (
            f"Assist by {tip.helicopter} at "
            f"{tip.place}{when}{f' ({tip.note})' * (tip.note not in ('', 'Assist'))}."
        )
    note = f" ({tip.note})" if tip.note else ""
    result = f"flown by {outcome.flight_id}" if outcome.flight_id else f"NOT MET: {unmet_reason(outcome)}"
    return f"Intelligence at {tip.place or tip.source}{when}{note}: {result.rstrip('.')}."


def unmet_reason(outcome: TipOutcome) -> str:
    return outcome.reason or outcome.tip.problem or "no flight is there at that time"


def zone_hours(clock: DayClock, zone: NoFlyZone) -> str:
    """The weather's periods run to the end of their last interval, as the notices give them."""
    parts = []
    for verb, periods in (("Closed", zone.periods), ("May close", zone.doubts)):
        if any(first <= 0 and last >= clock.intervals - 1 for first, last in periods):
            parts.append(f"{verb} all day")
        elif periods:
            spans = (
                (first, min(last + 1, clock.intervals) if zone.cause == WEATHER else last)
                for first, last in periods
            )
            parts.append(f"{verb} {', '.join(period_label(clock, *span) for span in spans)}")
    return ". ".join(parts) + f" ({zone.note})" * bool(zone.note)
