"""A reroute as a new revision of a day's files."""

import datetime as dt
import math
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from heliroute.clock import INTERVAL_MINUTES, DayClock, clock_label
from heliroute.duty import outages_on
from heliroute.errors import InputError
from heliroute.grid import Grid
from heliroute.ingest.places import resolve_place
from heliroute.live.reports import with_reports
from heliroute.plan import Flight, LandingSite, Tip
from heliroute.routing.airspace import load_zones
from heliroute.routing.area import steps_between
from heliroute.routing.problem import Problem
from heliroute.routing.reroute import reroute
from heliroute.settings import Settings
from heliroute.settings.base import parse_clock_time
from heliroute.settings.fleet import Base
from heliroute.site import Site
from heliroute.store.atomic import lock
from heliroute.timezones import rows
from heliroute.work.days import day_shelf
from heliroute.work.plan_files import StoredPlan, unmet_tips, write_plan
from heliroute.work.revising import publish_revision
from heliroute.work.tables import published_tables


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
        old = StoredPlan(revision.files)
        today, _ = with_reports(site.settings, (), old.reports, old.clock)
        site, warnings = _settings_to_use(site, old)
        zones = load_zones(site, old.grid, old.clock)
        settings, sites = with_reports(site.settings, old.landing_sites, old.reports, old.clock)
        problem = Problem.build(settings, old.grid, old.clock, old.cube[0], zones=zones, landing_sites=sites)
        before = next((flight for flight in old.plan.flights if flight.flight_id == request.flight_id), None)
        places: list[Base | LandingSite] = [*site.settings.bases, *old.landing_sites]
        reader = _Reader(old.clock, old.grid, published_tables(site).zipcodes, before, places)
        at = math.ceil(reader.time("--at", request.at))
        position = reader.place("--position", request.position) if request.position else None
        if before and at < before.landing:
            _require_the_facts(today, old.clock, before, at)
        plan = reroute(
            problem, old.plan, request.flight_id, at, position, list(map(reader.visit, request.visits))
        )
        after = next(flight for flight in plan.flights if flight.flight_id == request.flight_id)
        assert before is not None
        change = _sentence(request, old.clock, before, after)
        seconds = time.perf_counter() - started
        shown: list[str] = []

        def write(folder: Path) -> StoredPlan:
            about = old.about | {"changes": [*old.about["changes"], change]}
            write_plan(folder, problem, plan, about, (old.entered_tips, old.reports))
            new = StoredPlan(old.files | {path.name: path for path in folder.iterdir()})
            known = old.violations(
                site.settings, zones
            )  # a zone added since planning may cross other flights
            shown.extend(new.violations(site.settings, zones))
            if added := [violation for violation in shown if violation not in known]:
                raise InputError(
                    f"The new route failed its check, and nothing was changed: {'; '.join(added)}."
                )
            return new

        record = {"inputs": revision.record["inputs"], "rerouted": True}
        published = publish_revision(site, request.day, old, write, zones, record, shown)
    new = StoredPlan(published.files)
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
        "seconds": round(seconds, 3),
        "seconds_with_publishing": round(time.perf_counter() - started, 3),
    }


def _require_the_facts(today: Settings, clock: DayClock, flight: Flight, at: int) -> None:
    """Refuse to undo what was flown, or to route a flight that today's settings keep on the ground."""
    at, label, name = max(at, flight.departure), clock.label, flight.flight_id
    if at < flight.flown_until:
        raise InputError(
            f"{name} is on record as flown until {label(flight.flown_until)}, by an earlier reroute. "
            f"Give --at {label(flight.flown_until)} or later. Nothing was changed."
        )
    for helicopter in today.helicopters:
        for outage in outages_on(helicopter, clock) if helicopter.name == flight.helicopter else ():
            if outage.start < flight.landing and at < outage.end:
                raise InputError(
                    f"{helicopter.name} is out of order from {_label(clock, outage.start)} to "
                    f"{_label(clock, outage.end)}, so {name} can't fly until {label(flight.landing)}. If it "
                    "is serviceable, correct its out_of_order in heliroute.toml. Nothing was changed."
                )
    uses = [(flight.to_base, flight.landing), *([(flight.from_base, at)] if at == flight.departure else [])]
    closures = {base.name: base.closed for base in today.bases}
    for base, when in uses:
        if any(clock.position(c.start) < when < clock.position(c.end) for c in closures.get(base, ())):
            raise InputError(
                f"{name} needs {base} at {label(when)}, when it is closed. If it is open, correct its "
                "closed periods in heliroute.toml. Nothing was changed."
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
    grid: Grid
    zipcodes: pl.DataFrame
    flight: Flight | None
    places: Sequence[Base | LandingSite] = ()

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

    def place(self, option: str, text: str) -> int:
        try:
            return resolve_place(text, self.grid, self.zipcodes, self.places)
        except InputError as error:
            raise InputError(f"{option}: {error}") from None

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
        return Tip("reroute", match[1], self.place("--visit", match[1]), first, last, name)
