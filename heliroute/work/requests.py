"""What a duty planner may ask of a day, and the line of the log that it comes to."""

import datetime as dt
import getpass
import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

import polars as pl

from heliroute.clock import DayClock
from heliroute.errors import InputError, blaming
from heliroute.export.places import map_places
from heliroute.facts.contradictions import require_consistent
from heliroute.facts.entry import CLOSURES, Entry, EntryKind, in_order
from heliroute.facts.log import FactLog, Line, Withdrawal
from heliroute.ingest.places import site_named
from heliroute.live.replan import Fact
from heliroute.live.reports import Kind, reports_in
from heliroute.plan import CALL
from heliroute.settings import Settings
from heliroute.settings.fleet import Helicopter
from heliroute.site import Site
from heliroute.situation.closures import outline_of
from heliroute.situation.day import Situation
from heliroute.work.days import Sources
from heliroute.work.entered_tips import EnteredTip, tip_key
from heliroute.work.live_day import LiveDay
from heliroute.work.places import Places
from heliroute.work.site_log import read_log
from heliroute.work.tables import published_tables
from heliroute.work.typed_times import end_after, moment_on

_LONGEST = {"call": 64, "call_kind": 64, "place": 200, "note": 2_000}
"""The most characters of each text."""
_RETYPING_SECONDS = 300
"""A report without a time that repeats the last within this long is the same report."""


@dataclass(frozen=True)
class NewReport:
    """As it was typed. ``call`` opens or changes a call without naming a helicopter."""

    kind: Literal[Kind, "call", "cancelled"]
    subject: str = ""
    place: str | None = None
    until: str | None = None
    """The next such HH:MM, YYYY-MM-DDTHH:MM or further-notice.

    An outage or closure without it ends with the day.
    """
    fuel_minutes: float | None = None
    call: str | None = None
    note: str = ""
    call_kind: str | None = None
    outline: str | None = None
    """Makes a closure that of a no-fly zone, with these corners: ``lat,lon`` with spaces between."""


@dataclass(frozen=True)
class NewTip:
    place: str
    start: str
    end: str | None = None
    helicopter: str | None = None
    note: str = ""


@dataclass(frozen=True)
class Request:
    """Replan the rest of a day, after at most one report, one change to its tips or one withdrawal."""

    day: dt.date
    at: str | None = None
    """HH:MM; None is now."""
    report: NewReport | None = None
    add_tip: NewTip | None = None
    remove_tip: str | None = None
    """The ``tip_key`` of one of the plan's tips."""
    based_on: int | None = None
    """The revision that the planner was looking at. If another is in force, the request is refused."""
    withdraw: str | None = None
    """The id of an entry in the log."""
    by: str | None = None
    """Who asks. By default it is the system's user."""
    may_be_resent: bool = False
    """It is a program's, so what it has said before is no news, whatever others have done since."""


def moment_of(live: LiveDay, request: Request) -> int:
    """The request's time in epoch seconds."""
    return live.moment("--at", request.at)


def fact_of(live: LiveDay, new: NewReport, moment: int) -> Fact:
    """The report with its place and times read, for ``live.replan.replan``.

    An error says why it can't be true.
    """
    clerk = Clerk.of(live)
    entry = clerk.entry(new, moment)
    require_consistent(live.log, entry, live.settings, live.clock)
    cell = live.stored.grid.nearest_cell(*entry.position) if entry.position else -1
    return Fact(reports_in([entry])[0], cell, entry.place if entry.on_airfield else None)


def tip_of(live: LiveDay, new: NewTip, moment: int) -> EnteredTip:
    spot = live.places.find(new.place, "The tip's place")
    start = live.moment("--at", new.start)
    end = live.moment("The tip's end", new.end, start) if new.end else start
    if end < max(start, moment):
        raise InputError(
            f"The tip ends before {'it starts' if end < start else 'now'}. Correct its times. For a time "
            f"after {live.clock.starts_at:%H:%M}, when this planning day ends, add a tip on the next day."
        )
    helicopter = helicopter_named(live.settings, new.helicopter).name if new.helicopter else None
    return EnteredTip(spot.name, *spot.position, start, end, helicopter, new.note)


@dataclass(frozen=True, eq=False)
class Clerk:
    """Reads requests into lines of the log. It needs no plan, so a day without one still takes facts."""

    settings: Settings
    clock: DayClock
    places: Places
    log: FactLog
    live: LiveDay | None = None
    by: str | None = None

    @classmethod
    def of(cls, live: LiveDay) -> "Clerk":
        return cls(live.settings, live.clock, live.places, live.log, live)

    @classmethod
    def without_a_plan(cls, site: Site, day: dt.date) -> "Clerk":
        tables, clock = published_tables(site), DayClock.of(site.settings, day)
        sites = Situation(
            site.settings, tables.grid, clock, (), Sources(site, tables, "").landing_sites
        ).rules.sites
        towns = map_places(tables.zipcodes, tables.incidents)
        places = Places(tables.grid, tables.zipcodes, sites.places, sites.bases, towns)
        return cls(site.settings, clock, places, read_log(site))

    def lines(self, request: Request) -> list[Line]:
        """What the request adds to the log. A line that is there already is returned as it stands."""
        lines: list[Line] = []
        clerk = replace(self, by=request.by or self.by)
        for asked in (request.withdraw, request.report, request.remove_tip, request.add_tip):
            if asked is not None:
                line = clerk._line(request, asked)
                if not self.log.has(line):
                    require_consistent(clerk.log, line, self.settings, self.clock)
                    clerk = replace(clerk, log=clerk.log.after(line))
                lines.append(line)
        return lines

    def _line(self, request: Request, asked: str | NewReport | NewTip) -> Line:
        if asked is request.withdraw:
            return self._withdrawal(str(asked))
        with blaming("at"):
            moment = moment_on(self.clock, "--at", request.at)
        if isinstance(asked, NewReport):
            entry, leeway = self.entry(asked, moment), 0 if request.at else _RETYPING_SECONDS
            return self._unless_repeated(entry, leeway, among_own=request.may_be_resent)
        assert self.live is not None
        if isinstance(asked, str):
            return self._removal(self.live, asked, moment)
        tip = tip_of(self.live, asked, moment)
        where = {"place": tip.place, "latitude": tip.latitude, "longitude": tip.longitude}
        wish = {"until": tip.ends_at, "helicopter": tip.helicopter, "note": tip.note}
        return self._unless_repeated(self._new("tip", tip.place, tip.starts_at, **where, **wish))

    def _new(self, kind: EntryKind, subject: str, at: int, **details: Any) -> Entry:
        for name, longest in _LONGEST.items():
            if len(details.get(name) or "") > longest:
                raise InputError.about(
                    name.removeprefix("call_"),
                    f"The {name.replace('_', ' ')} has more than {longest:,} characters. Shorten it.",
                )
        return Entry(
            self.log.next_id, at, round(time.time()), self.by or system_user(), kind, subject, **details
        )

    def _withdrawal(self, entry_id: str) -> Withdrawal:
        if self.log.entry(entry_id.strip()) is None:
            raise InputError.about(
                "withdraw", f"The log has no entry {entry_id!r}. `heliroute log` lists them."
            )
        return Withdrawal(entry_id.strip(), round(time.time()), self.by or system_user())

    def _removal(self, live: LiveDay, key: str, moment: int) -> Line:
        tips = (outcome.tip for outcome in live.stored.plan.tips if outcome.tip.source != CALL)
        tip = next((tip for tip in tips if tip_key(tip) == key), None)
        if tip is None or tip.last < live.interval(moment):
            raise InputError("That tip is not among those still to come.")
        for entry in (entry for entry in live.inputs.facts.own if entry.kind == "tip"):
            if tip_key(EnteredTip.of(entry).on(live.stored.grid, self.clock)) == key:
                return self._withdrawal(entry.id)
        return self._new("tip_removed", key, min(moment, self.clock.end - 1), place=tip.place)

    def _unless_repeated(self, entry: Entry, leeway: int = 0, *, among_own: bool = False) -> Entry:
        """The same fact typed twice is one fact, unless another has corrected it since.

        The first may be ``leeway`` seconds older.
        """
        recent = self.log.between(entry.at - leeway, entry.at + 1)
        calls = {entry.call, *(e.call for e in recent if e.subject == entry.subject)} - {None}
        earlier = [e for e in recent if e.subject == entry.subject or e.call in calls][-1:]
        if among_own:
            mine = (
                pl.col("at").is_between(entry.at - leeway, entry.at),
                pl.col("by") == entry.by,
                pl.col("subject") == entry.subject,
            )
            taken_back = self.log.where(*mine, pl.col("withdrawn_by") != entry.by, withdrawn=True)
            earlier += in_order([*self.log.where(*mine), *taken_back])[-1:]
        for last in earlier:
            is_unnamed = entry.call == _call_id(self.log, entry.id)
            own = {
                name: getattr(last, name)
                for name in ("id", "at", "entered_at", "by", "withdrawn_at", "withdrawn_by")
            }
            if replace(entry, **own, call=last.call if is_unnamed else entry.call) == last:
                return last
        return entry

    def entry(self, new: NewReport, moment: int) -> Entry:
        """The report with its names, place and times read."""
        about_a_call = new.kind in ("sent_to", "call", "cancelled")
        if new.until and new.kind not in ("sent_to", "call", "grounded", "closed"):
            raise InputError.about(
                "until", "--until goes with --sent-to, --call, --grounded or --closed. Leave it out."
            )
        if new.fuel_minutes is not None and new.kind != "free_at":
            raise InputError.about("fuel", "--fuel goes with --free-at. Leave it out.")
        if new.outline is not None and new.kind != "closed":
            raise InputError.about("outline", "--outline goes with --closed. Leave it out.")
        if (new.call or new.call_kind) and not about_a_call:
            raise InputError.about(
                "call" if new.call else "kind",
                "--call and --kind go with --sent-to or --cancelled. Leave them out.",
            )
        with blaming("until"):
            details: dict[str, Any] = {"note": new.note.strip(), **self._end(new, moment)}
        with blaming("free_at" if new.kind == "free_at" else "sent_to"):
            details |= self._place(new)
        if about_a_call:
            details |= {"call": self._call(new), "call_kind": self.kind_named(new.call_kind)}
        if new.kind in CLOSURES:
            with blaming("base" if new.outline is None else "outline"):
                name, outline = self._closable(new)
            return self._new(new.kind, name, moment, outline=outline, **details)
        if new.kind in ("call", "cancelled"):
            return self._new(new.kind, details["call"], moment, **details)
        helicopter, fuel = helicopter_named(self.settings, new.subject), new.fuel_minutes
        if fuel is not None and not (math.isfinite(fuel) and 0 <= fuel <= helicopter.endurance_minutes):
            raise InputError.about(
                "fuel",
                f"--fuel {fuel:g} can't be true: {helicopter.name}'s tank holds from 0 to "
                f"{helicopter.endurance_minutes:g} minutes.",
            )
        return self._new(
            new.kind, helicopter.name, moment, fuel_minutes=fuel if fuel is None else float(fuel), **details
        )

    def _end(self, new: NewReport, moment: int) -> dict[str, int | None]:
        lasts = new.kind in ("grounded", "closed")
        if not new.until:
            return (
                {"lapses_at": self.clock.end if moment < self.clock.end else moment + 86_400} if lasts else {}
            )
        until = end_after(self.clock, "--until", new.until, moment)
        if until is None and not lasts:
            raise InputError("A call can't last until further notice. Give a time, or leave it out.")
        return {"until": until}

    def _place(self, new: NewReport) -> dict[str, Any]:
        is_free = new.kind == "free_at"
        if not (is_free or (new.kind in ("sent_to", "call") and (new.place is not None or not new.call))):
            return {}
        spot = self.places.find(
            new.place or "", "--free-at" if is_free else "--sent-to", to_land=is_free, anywhere=True
        )
        latitude, longitude = spot.position
        return {
            "place": spot.name,
            "latitude": latitude,
            "longitude": longitude,
            "on_airfield": spot.is_airfield,
        }

    def _call(self, new: NewReport) -> str:
        """A known call's id is found in any case. Without a place, the call must be known."""
        name = (new.call or "").strip()
        known = self.log.call_named(name) if name else None
        if not known and (new.kind == "cancelled" or new.place is None):
            raise InputError.about("call", f"There is no call {name!r}. `heliroute log` lists them.")
        return known or name or _call_id(self.log, self.log.next_id)

    def kind_named(self, text: str | None) -> str | None:
        """A kind's own name, if the text is that or one of its values. Other text is kept as it is."""
        number = self.settings.kind_number(text) if self.settings.kinds else None
        return ((text or "").strip() or None) if number is None else self.settings.kind_names[number]

    def _closable(self, new: NewReport) -> tuple[str, str | None]:
        """The name of an airfield; or that of a drawn zone, with the outline that a closure of it has."""
        place, name = site_named(new.subject, self.places.airfields), new.subject.strip()
        drawn = self.log.zone_named(name)
        if new.outline is not None:
            if not 0 < len(name) <= _LONGEST["call"] or any(
                name.casefold() == own.name.casefold() for own in self.places.airfields
            ):
                raise InputError(
                    f"A zone needs a name of up to {_LONGEST['call']} characters, which no airfield has."
                )
            return drawn.subject if drawn else name, outline_of(new.outline, self.places.grid)
        if drawn:
            return drawn.subject, drawn.outline if new.kind == "closed" else None
        if place is None:
            bases = ", ".join(base.name for base in self.settings.bases)
            raise InputError(
                f"There is no base or landing site {new.subject!r}. The bases are {bases}. "
                "A new zone needs its outline."
            )
        return place.name, None


def _call_id(log: FactLog, entry_id: str) -> str:
    """It is named after the entry that opens it, unless somebody has given that name to another."""
    name = f"C{entry_id}"
    while log.call_named(name):
        name += "a"
    return name


def helicopter_named(settings: Settings, name: str) -> Helicopter:
    fleet = settings.helicopters
    alike = [h for h in fleet if h.name.casefold() == name.strip().casefold()]
    if helicopter := next((h for h in fleet if h.name == name), alike[0] if len(alike) == 1 else None):
        return helicopter
    raise InputError.about(
        "helicopter", f"There is no helicopter {name!r}; choose from {', '.join(h.name for h in fleet)}."
    )


def system_user() -> str:
    with suppress(OSError, KeyError):  # a container's user may have no name
        return getpass.getuser()
    return "unknown"
