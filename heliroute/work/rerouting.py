"""A reroute as a new revision of a day's files."""

import datetime as dt
import math
import re
import shutil
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from heliroute.clock import INTERVAL_MINUTES, DayClock, clock_label
from heliroute.duty import outages_on
from heliroute.errors import InputError
from heliroute.facts.day import DayFacts
from heliroute.plan import Flight, Tip
from heliroute.routing.area import steps_between
from heliroute.routing.reroute import reroute
from heliroute.settings.base import parse_clock_time
from heliroute.site import Site
from heliroute.situation.day import Situation
from heliroute.store.atomic import lock
from heliroute.timezones import rows
from heliroute.work.days import day_shelf
from heliroute.work.earlier_facts import entries_of
from heliroute.work.evidence import SOURCES_FILE
from heliroute.work.live_day import LiveDay
from heliroute.work.places import Places
from heliroute.work.plan_files import StoredPlan, unmet_tips, write_plan
from heliroute.work.proposals import REHEARSED
from heliroute.work.replanning import bring_up_to_date
from heliroute.work.revising import publish_revision


@dataclass(frozen=True)
class Request:
    day: dt.date
    flight_id: str
    at: str
    position: str | None = None
    visits: Sequence[str] = ()


def reroute_flight(site: Site, request: Request) -> dict[str, Any]:
    """Replan and publish. The day's lock is held throughout, so of two reroutes one builds on the other."""
    shelf, started = day_shelf(site, request.day), time.perf_counter()
    if shelf.current() is None:
        raise InputError(f"{request.day} has no plan to reroute. Run `heliroute plan --day {request.day}`.")
    with lock(shelf.home):
        revision = shelf.current()
        if revision is None or not revision.is_whole():
            raise InputError(
                f"Files of {shelf.home} are missing or damaged. Plan the day again with --force."
            )
        live = LiveDay(site, revision)
        old, today = live.stored, live.situation
        site, warnings = _settings_to_use(site, old)
        situation = replace(today, written=site.settings)
        problem, zones = situation.problem(live.forecast), situation.zones
        before = next((flight for flight in old.plan.flights if flight.flight_id == request.flight_id), None)
        reader = _Reader(old.clock, live.places, before)
        at = math.ceil(reader.time("--at", request.at))
        position = live.place("--position", request.position)[0] if request.position else None
        if before and at < before.landing:
            _require_the_facts(today, before, at)
        plan = reroute(
            problem, live.plan, request.flight_id, at, position, list(map(reader.visit, request.visits))
        )
        after = next(flight for flight in plan.flights if flight.flight_id == request.flight_id)
        assert before is not None
        _require_open(today, after.to_base, after.landing, after.flight_id)
        change = _sentence(request, old.clock, before, after)
        seconds = time.perf_counter() - started
        shown: list[str] = []

        def write(folder: Path) -> StoredPlan:
            about = {name: value for name, value in old.about.items() if name != REHEARSED}
            about |= {"changes": [*about["changes"], change], "cautions": []}
            # A reroute takes no account of newer facts or tips, so it keeps the old plan's evidence.
            facts = DayFacts(old.clock, entries_of(old, live.log))
            write_plan(folder, problem, plan, about, situation=replace(situation, logged=facts))
            if SOURCES_FILE in old.files:
                shutil.copyfile(old.files[SOURCES_FILE], folder / SOURCES_FILE)
            new = old.revised(folder)
            known = situation.violations(old.plan, old.tables)  # a zone added since may cross other flights
            shown.extend(situation.violations(plan, new.tables))
            if added := [violation for violation in shown if violation not in known]:
                raise InputError(
                    f"The new route failed its check, and nothing was changed: {'; '.join(added)}."
                )
            return new

        record = {"inputs": revision.record["inputs"], "rerouted": True}
        published = publish_revision(site, request.day, old, write, zones, record, shown)
    new, others = StoredPlan(published.files), bring_up_to_date(live.site, request.day, skip=request.day)
    warnings += [*shown, *(tip for tip in unmet_tips(new.about) if tip not in unmet_tips(old.about))]
    route = rows(new.tables[1].filter(pl.col("flight_id") == request.flight_id))
    if (
        position is not None
        and steps_between(old.grid, before.cells[0], position) > 1.16 * (at - before.departure) + 1
    ):
        warnings.append(f"{request.position} is farther than the flight could have come. Check it.")
    return {
        "expected_cover": new.about["expected_cover"],
        "warnings": warnings,
        "waypoints": [
            point | {"at": point["at"].isoformat(), "time": clock_label(point["at"])} for point in route
        ],
        "day": request.day.isoformat(),
        "flight_id": request.flight_id,
        "change": change,
        "lands_at": old.clock.moment(after.landing).isoformat(),
        "previous_cover": old.about["expected_cover"],
        "revision": published.number,
        "other_days": others,
        "seconds": round(seconds, 3),
        "seconds_with_publishing": round(time.perf_counter() - started, 3),
    }


def _require_the_facts(today: Situation, flight: Flight, at: int) -> None:
    """Refuse to undo what was flown, or to route a flight that today's settings keep on the ground."""
    clock = today.clock
    at, label, name = max(at, flight.departure), clock.label, flight.flight_id
    if at < flight.flown_until:
        raise InputError(
            f"{name} is on record as flown until {label(flight.flown_until)}, by an earlier reroute or "
            f"replan. Give --at {label(flight.flown_until)} or later. Nothing was changed."
        )
    for helicopter in today.settings.helicopters:
        for outage in outages_on(helicopter, clock) if helicopter.name == flight.helicopter else ():
            if outage.start < flight.landing and at < outage.end:
                raise InputError(
                    f"{helicopter.name} is out of order from {_label(clock, outage.start)} to "
                    f"{_label(clock, outage.end)}, so {name} can't fly until {label(flight.landing)}. If it "
                    "is serviceable, report that, or correct its out_of_order in heliroute.toml. Nothing was "
                    "changed."
                )
    if flight.landing > clock.intervals:
        raise InputError(f"{name} runs past the end of the planning day. Report where it is instead.")
    _require_open(today, flight.to_base, flight.landing, name)
    if at == flight.departure:
        _require_open(today, flight.from_base, at, name)


def _require_open(today: Situation, site: str, time: int, flight_id: str) -> None:
    """A site under a zone is left to the route, whose refusal names the zone."""
    rules = today.rules
    if not rules.is_open(site, time) and not rules.closed[time, rules.sites.cell[rules.sites.number[site]]]:
        raise InputError(
            f"{flight_id} needs {site} at {today.clock.label(time)}, when it is closed. Use replan to land "
            "elsewhere. If it is open, report that, or correct its closed periods or hours. Nothing was "
            "changed."
        )


def _label(clock: DayClock, position: float) -> str:
    minutes = round(position * INTERVAL_MINUTES)
    return clock_label(clock.moment(minutes // 2) + dt.timedelta(minutes=minutes % 2))


def _settings_to_use(site: Site, old: StoredPlan) -> tuple[Site, list[str]]:
    """Today's settings, unless they have changed so that the published plan no longer fits them.

    The zones, outages and closures are facts, so they are always today's.
    """
    if DayClock.of(site.settings, old.clock.day) == old.clock and not old.violations(site.settings, ()):
        return site, []
    routing = old.settings.routing.model_copy(update={"no_fly_zones": site.settings.routing.no_fly_zones})
    warning = (
        "The settings no longer fit this day's plan, so the reroute uses those that it was planned with."
    )
    outages = {helicopter.name: helicopter.out_of_order for helicopter in site.settings.helicopters}
    closures = {base.name: base.closed for base in site.settings.bases}
    facts = {
        "routing": routing,
        "airspace": site.settings.airspace,
        "helicopters": tuple(
            h.model_copy(update={"out_of_order": outages.get(h.name, h.out_of_order)})
            for h in old.settings.helicopters
        ),
        "bases": tuple(
            b.model_copy(update={"closed": closures.get(b.name, b.closed)}) for b in old.settings.bases
        ),
    }
    return replace(site, settings=old.settings.model_copy(update=facts)), [warning]


def _sentence(request: Request, clock: DayClock, before: Flight, after: Flight) -> str:
    sentence = f"{request.flight_id} was rerouted at {clock.label(after.flown_until)}"
    if request.position:
        sentence += f" from {request.position}"
    if request.visits:
        sentence += f" to visit {', '.join(request.visits)}"
    if after.landing != before.landing:
        sentence += f"; it now lands at {clock.label(after.landing)}, not {clock.label(before.landing)}"
    return sentence + "."


@dataclass(frozen=True)
class _Reader:
    """Reads the times and places of a request."""

    clock: DayClock
    places: Places
    flight: Flight | None

    def time(self, option: str, text: str) -> float:
        """Where a clock change repeats the time, the occurrence nearer to the flight."""
        try:
            time = parse_clock_time(text)
        except ValueError:
            raise InputError(f"{option}: {text!r} is not a time. Write HH:MM, such as 21:30.") from None
        options = [self.clock.position_of_time(time), self.clock.position_of_time(time, closing=True)]
        if (later := self.clock.position_of_time(time.replace(fold=1))) > options[0]:
            options.append(later)
        middle = (self.flight.departure + self.flight.landing) / 2 if self.flight else 0
        return min(options, key=lambda position: abs(position - middle))

    def visit(self, text: str) -> Tip:
        match = re.fullmatch(r"\s*(.+?)\s*@([\d:\s]+)(?:[-–]([\d:\s]+))?", text)
        if not match:
            raise InputError(
                f"--visit: {text!r} is not PLACE@HH:MM or PLACE@HH:MM-HH:MM, such as 1012@21:30."
            )
        first, last = (math.floor(self.time("--visit", time)) for time in (match[2], match[3] or match[2]))
        if last < first:
            raise InputError(f"--visit: {text!r} ends before it starts. Swap the times.")
        name = self.flight.helicopter if self.flight else None
        spot = self.places.find(match[1], "--visit")
        return Tip("reroute", spot.name, spot.cell, first, last, name, "", None, *spot.position)
