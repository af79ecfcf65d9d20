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

from heliroute.clock import DayClock, clock_label
from heliroute.errors import InputError
from heliroute.grid import Grid
from heliroute.ingest.places import resolve_place
from heliroute.plan import Flight, Tip
from heliroute.routing.airspace import load_zones
from heliroute.routing.area import steps_between
from heliroute.routing.problem import Problem
from heliroute.routing.reroute import reroute
from heliroute.settings.base import parse_clock_time
from heliroute.site import Site
from heliroute.store.atomic import lock
from heliroute.store.steps import run_step
from heliroute.work.days import day_shelf
from heliroute.work.plan_files import GIS_EXPORTS, PAGES, StoredPlan, unmet_tips, write_plan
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
        site, warnings = _settings_to_use(site, old)
        zones = load_zones(site, old.grid, old.clock)
        problem = Problem.build(site.settings, old.grid, old.clock, old.cube[0], zones=zones)
        before = next((flight for flight in old.plan.flights if flight.flight_id == request.flight_id), None)
        reader = _Reader(old.clock, old.grid, published_tables(site).zipcodes, before)
        at = math.ceil(reader.time("--at", request.at))
        position = reader.place("--position", request.position) if request.position else None
        plan = reroute(
            problem, old.plan, request.flight_id, at, position, list(map(reader.visit, request.visits))
        )
        after = next(flight for flight in plan.flights if flight.flight_id == request.flight_id)
        assert before is not None
        change = _sentence(request, old.clock, before, after)
        seconds = time.perf_counter() - started

        def build(folder: Path) -> dict[str, Any]:
            summary = write_plan(
                folder, problem, plan, old.about | {"changes": [*old.about["changes"], change]}
            )
            new = StoredPlan(old.files | {path.name: path for path in folder.iterdir()})
            known = set(
                old.violations(site.settings, zones)
            )  # a zone added since planning may cross other flights
            broken = new.violations(site.settings, zones)
            if added := [violation for violation in broken if violation not in known]:
                raise InputError(
                    f"The new route failed its check, and nothing was changed: {'; '.join(added)}."
                )
            view = new.view(site, zones)
            for name, render in (GIS_EXPORTS | PAGES).items():
                (folder / name).write_bytes(render(replace(view, warnings=(*view.warnings, *broken))))
            route = new.tables[1].filter(pl.col("flight_id") == request.flight_id).to_dicts()
            dropped = [tip for tip in unmet_tips(summary) if tip not in unmet_tips(old.about)]
            return {
                "expected_cover": summary["expected_cover"],
                "warnings": [*warnings, *broken, *dropped],
                "waypoints": [
                    point | {"at": point["at"].isoformat(), "time": clock_label(point["at"])}
                    for point in route
                ],
            }

        step = run_step(shelf.home, "reroute", {"revision": str(revision.number)}, build, force=True)
        files = old.files | {path.name: path for path in step.files}
        published = shelf.publish(files.values(), {"inputs": revision.record["inputs"], "rerouted": True})
    if (
        position is not None
        and steps_between(old.grid, before.cells[0], position) > 1.16 * (at - before.departure) + 1
    ):
        step.facts["warnings"].append(
            f"{request.position} is farther than the flight could have come. Check it."
        )
    return step.facts | {
        "day": request.day.isoformat(),
        "flight_id": request.flight_id,
        "change": change,
        "lands_at": old.clock.moment(after.landing).isoformat(),
        "previous_cover": old.about["expected_cover"],
        "revision": published.number,
        "seconds": round(seconds, 3),
        "seconds_with_publishing": round(time.perf_counter() - started, 3),
    }


def _settings_to_use(site: Site, old: StoredPlan) -> tuple[Site, list[str]]:
    """Today's settings, unless they have changed so that the published plan no longer fits them."""
    if DayClock.of(site.settings, old.clock.day) == old.clock and not old.violations(site.settings, ()):
        return site, []
    routing = old.settings.routing.model_copy(update={"no_fly_zones": site.settings.routing.no_fly_zones})
    warning = (
        "The settings no longer fit this day's plan, so the reroute uses those that it was planned with."
    )
    return replace(site, settings=old.settings.model_copy(update={"routing": routing})), [warning]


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
            return resolve_place(text, self.grid, self.zipcodes)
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
