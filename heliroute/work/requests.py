"""What a duty planner may ask of a day under way, and whether it can be true."""

import datetime as dt
import math
import time
from dataclasses import dataclass

from heliroute.errors import InputError
from heliroute.ingest.places import site_named
from heliroute.live.replan import Fact
from heliroute.live.reports import ABOUT_SITES, Kind, Report
from heliroute.work.entered_tips import EnteredTip
from heliroute.work.live_day import LiveDay


@dataclass(frozen=True)
class NewReport:
    """As it was typed. Times are HH:MM."""

    kind: Kind
    subject: str
    place: str | None = None
    until: str | None = None
    fuel_minutes: float | None = None


@dataclass(frozen=True)
class NewTip:
    place: str
    start: str
    end: str | None = None
    helicopter: str | None = None
    note: str = ""


@dataclass(frozen=True)
class Request:
    """Replan the rest of a day, after at most one report and one change to its tips."""

    day: dt.date
    at: str | None = None
    """HH:MM; None is now."""
    report: NewReport | None = None
    add_tip: NewTip | None = None
    remove_tip: str | None = None
    """The ``tip_key`` of one of the plan's tips."""
    based_on: int | None = None
    """The revision that the planner was looking at. If another is in force, the request is refused."""


def moment_of(live: LiveDay, request: Request) -> int:
    """The request's time in epoch seconds. What is on record is never planned again."""
    moment = live.moment("--at", request.at)
    if request.at is None and request.report is None:
        moment = max(moment, int(live.clock.moment(live.since).timestamp()))
    latest = live.stored.reports[-1] if request.report and live.stored.reports else None
    if live.interval(moment) < live.since or (latest and moment < latest.at):
        last = f" The last report: {latest.sentence(live.clock)}" if latest else ""
        raise InputError(
            f"{request.at or 'Now'} is out of sequence: the day is on record until "
            f"{live.clock.label(live.since)}."
            f"{last} Give that time or a later one."
        )
    if live.interval(moment) >= live.clock.intervals:
        raise InputError(
            f"The planning day ends at {live.clock.label(live.clock.intervals)}. Report this on the next day."
        )
    return moment


def fact_of(live: LiveDay, new: NewReport, moment: int) -> Fact:
    """The report with its place and times read. An error says why it can't be true."""
    if new.until and new.kind not in ("sent_to", "grounded", "closed"):
        raise InputError("--until goes with --sent-to, --grounded or --closed. Leave it out.")
    if new.fuel_minutes is not None and new.kind != "free_at":
        raise InputError("--fuel goes with --free-at. Leave it out.")
    until = live.moment("--until", new.until, moment + 1) if new.until else None
    if until is not None and until <= moment:
        raise InputError(
            f"--until {new.until} is not after the report's time. For the rest of the day, leave it out."
        )
    subject = _site(live, new, moment) if new.kind in ABOUT_SITES else _helicopter(live, new, moment)
    cell, site = -1, None
    if new.kind in ("sent_to", "free_at"):
        cell, site = live.place(f"--{new.kind.replace('_', '-')}", new.place or "")
    place = site or (new.place or "").strip() or None
    return Fact(
        Report(moment, round(time.time()), new.kind, subject, place, until, new.fuel_minutes), cell, site
    )


def _site(live: LiveDay, new: NewReport, moment: int) -> str:
    sites = live.rules.sites
    if (place := site_named(new.subject, sites.places)) is None:
        bases = ", ".join(base.name for base in live.rules.settings.bases)
        raise InputError(f"There is no base or landing site {new.subject!r}. The bases are {bases}.")
    periods = [
        *place.closed,
        *(
            (live.clock.epoch(p.start), live.clock.epoch(p.end))
            for b in live.rules.settings.bases
            if b.name == place.name
            for p in b.closed
        ),
    ]
    if new.kind == "open" and not any(start <= moment < end for start, end in periods):
        raise InputError(
            f"{place.name} is not closed at that time, by a report or by bases[].closed. Check the name and "
            "--at."
        )
    return place.name


def _helicopter(live: LiveDay, new: NewReport, moment: int) -> str:
    fleet = live.rules.settings.helicopters
    alike = [h for h in fleet if h.name.casefold() == new.subject.strip().casefold()]
    helicopter = next((h for h in fleet if h.name == new.subject), alike[0] if len(alike) == 1 else None)
    if helicopter is None:
        raise InputError(
            f"There is no helicopter {new.subject!r}; choose from {', '.join(h.name for h in fleet)}."
        )
    name, fuel = helicopter.name, new.fuel_minutes
    if fuel is not None and not (math.isfinite(fuel) and 0 <= fuel <= helicopter.endurance_minutes):
        raise InputError(
            f"--fuel {fuel:g} can't be true: {name}'s tank holds from 0 to {helicopter.endurance_minutes:g} "
            "minutes."
        )
    grounded = any(
        live.clock.epoch(o.start) <= moment < live.clock.epoch(o.end) for o in helicopter.out_of_order
    )
    if new.kind == "serviceable" and not grounded:
        raise InputError(f"{name} is not out of order at that time. Check the name and --at.")
    if new.kind == "sent_to" and grounded:
        raise InputError(
            f"{name} is out of order at that time, so it can't be sent. Report it --serviceable first."
        )
    return name


def tip_of(live: LiveDay, new: NewTip, moment: int) -> EnteredTip:
    cell, site = live.place("The tip's place", new.place)
    start = live.moment("--at", new.start, live.clock.start)
    end = live.moment("The tip's end", new.end, start) if new.end else start
    if end < max(start, moment):
        raise InputError(f"The tip ends before {'it starts' if end < start else 'now'}. Correct its times.")
    if new.helicopter and new.helicopter not in live.rules.number:
        raise InputError(
            f"There is no helicopter {new.helicopter!r}; choose from {', '.join(live.rules.number)}."
        )
    position = float(live.stored.grid.latitude[cell]), float(live.stored.grid.longitude[cell])
    return EnteredTip(site or new.place.strip(), *position, start, end, new.helicopter or None, new.note)
