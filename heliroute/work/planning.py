"""The daily steps: parameters, factor tables, cube, flights, exports and publication."""

import datetime as dt
import time
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from heliroute.duty import grounding_notices
from heliroute.errors import InputError
from heliroute.export.files import gis_files, page_files
from heliroute.export.places import map_places
from heliroute.forecast.cube import intensity_cube
from heliroute.forecast.factors import factor_tables
from heliroute.forecast.fitting import Fit, parameters_for
from heliroute.routing.airspace import stray_zone_notices
from heliroute.routing.bound import cover_bound
from heliroute.routing.problem import mean_weights
from heliroute.routing.strategies import solve
from heliroute.site import Site
from heliroute.store.atomic import lock, remove
from heliroute.store.cubes import CUBE_FILE, read_cube, read_kinds, write_cube
from heliroute.store.fingerprints import digest
from heliroute.store.formats import read_parquet, write_json, write_parquet
from heliroute.store.revisions import Revision
from heliroute.store.steps import Step, run_step
from heliroute.view import DayView, Place
from heliroute.work.days import FAILURE_FILE, DayInputs, Sources, day_folder, day_shelf
from heliroute.work.plan_files import MAP_FILE, StoredPlan, write_plan
from heliroute.work.records import Hold, hold_notice, hold_on
from heliroute.work.tables import Tables, published_tables

FACTORS_FILE = "factors.parquet"
_named: WeakKeyDictionary[Tables, tuple[Place, ...]] = WeakKeyDictionary()
_checked: list[str] = []
"""The plan that last passed its check, with all its inputs. ``flights`` and ``plan`` both ask."""
_shown: dict[tuple[Path, str], DayView] = {}
"""The view last drawn, so that the exports and the briefing derive its legs once."""


def _towns(tables: Tables) -> tuple[Place, ...]:
    """The zipcodes' place names, which are the same on every day."""
    if tables not in _named:
        _named[tables] = map_places(tables.zipcodes, pl.DataFrame())
    return _named[tables]


@dataclass(frozen=True, eq=False)
class DayWork:
    """Hold ``lock(work.home)`` while reading the files of a step, since another run may replace it."""

    inputs: DayInputs
    scratch: Path | None = None
    """Holds the steps in place of the day's own folder, for a plan that will not be published."""

    @classmethod
    def open(cls, site: Site, day: dt.date, strategy: str | None = None) -> "DayWork":
        sources = Sources(site, published_tables(site), strategy or site.settings.routing.strategy)
        return cls(DayInputs(sources, day))

    @property
    def site(self) -> Site:
        return self.inputs.sources.site

    @property
    def home(self) -> Path:
        return self.scratch or day_folder(self.site, self.inputs.day)

    @cached_property
    def fit(self) -> Fit:
        tables, model = self.inputs.sources.tables, self.site.settings.forecast.model
        return parameters_for(self.site, tables.history, tables.grid, self.inputs.day, model)

    def factors(self, *, force: bool = False) -> Step:
        def build(folder: Path) -> dict[str, Any]:
            history = self.inputs.sources.tables.history
            write_parquet(
                folder / FACTORS_FILE, factor_tables(history, self.inputs.clock, self.fit.parameters)
            )
            return {}

        return run_step(self.home, "factors", self.inputs.forecast, build, force=force)

    def cube(self, *, force: bool = False) -> Step:
        def build(folder: Path) -> dict[str, Any]:
            tables, clock = self.inputs.sources.tables, self.inputs.clock
            cube = intensity_cube(
                tables.history, tables.grid, clock, self.fit.parameters, read_parquet(factors)
            )
            kinds = dict(zip(self.site.settings.kind_names, cube.by_kind, strict=True))
            write_cube(folder / CUBE_FILE, cube.intensity, tables.grid, clock, kinds)
            return {
                "expected_incidents": float(cube.intensity.sum(dtype=np.float64)),
                "earlier_incidents": len(self.inputs.past),
                "warnings": [*self.fit.warnings, *cube.warnings],
            }

        with lock(self.home):
            factors = self.factors().folder / FACTORS_FILE
            return run_step(self.home, "cube", self.inputs.forecast, build, force=force)

    def flights(self, *, force: bool = False) -> Step:
        def build(folder: Path) -> dict[str, Any]:
            inputs, weight, path = self.inputs, mean_weights(self.inputs.past), cube.folder / CUBE_FILE
            by_kind = read_kinds(path, self.site.settings.kind_names)
            intensity = read_cube(path)[0] if by_kind is None else by_kind
            started = time.perf_counter()
            situation, settings = inputs.situation, inputs.situation.settings
            problem = situation.problem(intensity, weight)
            solution = solve(problem, inputs.sources.strategy)
            plan, warnings = situation.with_facts(problem, solution.plan)
            routed = time.perf_counter()
            about = {
                "strategy": inputs.sources.strategy,
                "forecast_model": settings.forecast.model,
                "cover_bound": cover_bound(problem, solution.plan),
                "search": solution.details,
                "changes": [],
                "warnings": [
                    *grounding_notices(settings, inputs.clock),
                    *warnings,
                    *stray_zone_notices(inputs.zones),
                    *cube.facts["warnings"],
                ],
            }
            seconds = {"routing": round(routed - started, 3), "bound": round(time.perf_counter() - routed, 3)}
            return write_plan(folder, problem, plan, about, situation=situation) | {"seconds": seconds}

        with lock(self.home):
            cube = self.cube()
            return run_step(self.home, "flights", self.inputs.flights, build, force=force)

    def stored(self) -> StoredPlan:
        return StoredPlan.of([*self.cube().files, *self.flights().files])

    def violations(self) -> list[str]:
        with lock(self.home):
            stored, key = (
                self.stored(),
                digest(self.inputs.flights, self.site.settings, self.flights().content),
            )
            if key not in _checked:
                if found := stored.violations(self.site.settings, self.inputs.zones):
                    return found
                _checked[:] = [key]
            return []

    def require_valid(self) -> None:
        if broken := self.violations():
            raise InputError(f"The plan for {self.inputs.day} failed its check: {'; '.join(broken)}.")

    def view(self) -> DayView:
        with lock(self.home):
            return StoredPlan.of(self._plan_files()).view(self.site, self.inputs.zones)

    def backdrop(self) -> Step:
        """What the map shows besides the plan. Like the forecast, it knows only earlier incidents."""

        def build(folder: Path) -> dict[str, Any]:
            tables, past, clock = self.inputs.sources.tables, self.inputs.past, self.inputs.clock
            known = pl.col("occurred_at").dt.epoch("s") + pl.when("time_known").then(0).otherwise(86_400)
            places = _towns(tables) or map_places(
                tables.zipcodes, tables.incidents.filter(known < clock.start)
            )
            zipcodes = tables.grid.cell_at(
                *(tables.zipcodes[name].to_numpy() for name in ("latitude", "longitude"))
            )
            land = np.union1d(zipcodes[zipcodes >= 0], np.flatnonzero(np.bincount(past.cell)))
            warnings = list(self.inputs.sources.last_good_warnings)
            age_days = (clock.start - past.known_at[-1]) / 86_400 if len(past) else 0
            if (
                age_days > self.site.settings.monitoring.stale_after_days + 1
            ):  # a day is planned the day before
                warnings.append(
                    f"The latest incident is from {age_days:.0f} days before this day. Check the feed."
                )
            content = {"places": list(map(astuple, places)), "land": land.tolist(), "warnings": warnings}
            write_json(folder / MAP_FILE, content | self.inputs.shown)
            return {"warnings": [*self.inputs.notices, *warnings]}

        return run_step(self.home, "map", self.inputs.outputs, build)

    def gis_exports(self, *, force: bool = False) -> Step:
        return self._render("gis", gis_files, force)

    def pages(self, *, force: bool = False) -> Step:
        return self._render("pages", page_files, force)

    @property
    def _record(self) -> dict[str, Any]:
        return {"inputs": self.inputs.outputs, "rerouted": False}

    def _plan_files(self) -> list[Path]:
        steps = self.factors(), self.cube(), self.flights(), self.backdrop()
        return [path for step in steps for path in step.files]

    def _render(
        self, name: str, render: Callable[[DayView], dict[str, bytes]], force: bool, number: int | None = None
    ) -> Step:
        """The files show the number of the revision that they will be published in."""

        def build(folder: Path) -> dict[str, Any]:
            key = self.home, digest(inputs, self.site.settings)
            if (view := _shown.get(key)) is None:
                view = replace(StoredPlan.of(files).view(self.site, self.inputs.zones), revision=number)
            _shown.clear()
            _shown[key] = view
            for file, content in render(view).items():
                (folder / file).write_bytes(content)
            return {}

        with lock(self.home):
            files = self._plan_files()
            number = number or day_shelf(self.site, self.inputs.day).number_for(files, self._record)
            # The flights' own digest is an input, because a search that stops on time may differ when forced.
            inputs = self.inputs.outputs | {"flights": self.flights().content, "revision": str(number)}
            return run_step(self.home, name, inputs, build, force=force)

    def hold(self) -> Hold | None:
        """Why this day must be left alone unless it is forced."""
        return hold_on(self.site, self.inputs.day)

    def publish(self, *, force: bool = False) -> Revision:
        """Make the day's files current, all at once. Only ``force`` replaces a reroute or a record."""
        shelf = day_shelf(self.site, self.inputs.day)
        with lock(self.home):
            if kept := self._kept(force):
                return kept
            self.require_valid()
            files = [*self._plan_files(), *self.gis_exports().files, *self.pages().files]
            number = shelf.number_for(self._plan_files(), self._record)
            if shelf.number_for(files, self._record) != number:  # the same plan, drawn differently
                number = shelf.next_number()
                gis = self._render("gis", gis_files, False, number)
                files = [*self._plan_files(), *gis.files]
                files += self._render("pages", page_files, False, number).files
            # The day may have begun while it was being planned.
            revision = self._kept(force) or shelf.publish(files, self._record)
            remove(self.home / FAILURE_FILE)
            return revision

    def _kept(self, force: bool) -> Revision | None:
        """The day's record, if it is what would be published. An error if it would have to be replaced."""
        hold, shelf = None if force else self.hold(), day_shelf(self.site, self.inputs.day)
        if hold is None:
            return None
        revision = shelf.current()
        if revision and self._record.items() <= revision.record.items() and revision.is_whole():
            shelf.mend_links()
            return revision
        raise InputError(hold_notice(self.inputs.day, hold))
