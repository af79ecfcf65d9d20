"""The daily steps: parameters, factor tables, cube, flights, exports and publication."""

import datetime as dt
import time
from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from heliroute.duty import grounding_notices
from heliroute.errors import InputError
from heliroute.export.places import map_places
from heliroute.forecast.cube import intensity_cube
from heliroute.forecast.factors import factor_tables
from heliroute.forecast.fitting import Fit, parameters_for
from heliroute.routing.airspace import stray_zone_notices
from heliroute.routing.bound import cover_bound
from heliroute.routing.problem import Problem
from heliroute.routing.strategies import solve
from heliroute.site import Site
from heliroute.store.atomic import lock, remove
from heliroute.store.cubes import CUBE_FILE, read_cube, write_cube
from heliroute.store.formats import read_parquet, write_json, write_parquet
from heliroute.store.revisions import Revision
from heliroute.store.steps import Step, run_step
from heliroute.view import DayView
from heliroute.work.days import (
    FAILURE_FILE,
    DayInputs,
    Sources,
    day_folder,
    day_shelf,
    is_rerouted,
    reroute_notice,
)
from heliroute.work.plan_files import GIS_EXPORTS, MAP_FILE, PAGES, StoredPlan, write_plan
from heliroute.work.tables import published_tables

FACTORS_FILE = "factors.parquet"


@dataclass(frozen=True, eq=False)
class DayWork:
    """Hold ``lock(work.home)`` while reading the files of a step, since another run may replace it."""

    inputs: DayInputs

    @classmethod
    def open(cls, site: Site, day: dt.date, strategy: str | None = None) -> "DayWork":
        sources = Sources(site, published_tables(site), strategy or site.settings.routing.strategy)
        return cls(DayInputs(sources, day))

    @property
    def site(self) -> Site:
        return self.inputs.sources.site

    @property
    def home(self) -> Path:
        return day_folder(self.site, self.inputs.day)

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
            write_cube(folder / CUBE_FILE, cube.intensity, tables.grid, clock)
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
            inputs, settings = self.inputs, self.site.settings
            intensity, grid = read_cube(cube.folder / CUBE_FILE)
            started = time.perf_counter()
            problem = Problem.build(settings, grid, inputs.clock, intensity, inputs.tips, inputs.zones)
            solution = solve(problem, inputs.sources.strategy)
            routed = time.perf_counter()
            about = {
                "strategy": inputs.sources.strategy,
                "forecast_model": settings.forecast.model,
                "cover_bound": cover_bound(problem, solution.plan),
                "search": solution.details,
                "changes": [],
                "warnings": [
                    *grounding_notices(settings, inputs.clock),
                    *stray_zone_notices(inputs.zones),
                    *cube.facts["warnings"],
                ],
            }
            seconds = {"routing": round(routed - started, 3), "bound": round(time.perf_counter() - routed, 3)}
            return write_plan(folder, problem, solution.plan, about) | {"seconds": seconds}

        with lock(self.home):
            cube = self.cube()
            return run_step(self.home, "flights", self.inputs.flights, build, force=force)

    def stored(self) -> StoredPlan:
        return StoredPlan.of([*self.cube().files, *self.flights().files])

    def violations(self) -> list[str]:
        with lock(self.home):
            return self.stored().violations(self.site.settings, self.inputs.zones)

    def backdrop(self) -> Step:
        """What the map shows besides the plan. Like the forecast, it knows only earlier incidents."""

        def build(folder: Path) -> dict[str, Any]:
            tables, past, clock = self.inputs.sources.tables, self.inputs.past, self.inputs.clock
            known = pl.col("occurred_at").dt.epoch("s") + pl.when("time_known").then(0).otherwise(86_400)
            places = map_places(tables.zipcodes, tables.incidents.filter(known < clock.start))
            zipcodes = tables.grid.cell_at(
                *(tables.zipcodes[name].to_numpy() for name in ("latitude", "longitude"))
            )
            land = np.union1d(zipcodes[zipcodes >= 0], np.flatnonzero(np.bincount(past.cell)))
            warnings = list(self.inputs.sources.undated_problems)
            age_days = (clock.start - past.known_at[-1]) / 86_400 if len(past) else 0
            if (
                age_days > self.site.settings.monitoring.stale_after_days + 1
            ):  # a day is planned the day before
                warnings.append(
                    f"The latest incident is from {age_days:.0f} days before this day. Check the feed."
                )
            content = {"places": list(map(astuple, places)), "land": land.tolist(), "warnings": warnings}
            write_json(folder / MAP_FILE, content)
            return {"warnings": warnings}

        return run_step(self.home, "map", self.inputs.outputs, build)

    def gis_exports(self, *, force: bool = False) -> Step:
        return self._render("gis", GIS_EXPORTS, force)

    def pages(self, *, force: bool = False) -> Step:
        return self._render("pages", PAGES, force)

    def _render(self, name: str, renderers: Mapping[str, Callable[[DayView], bytes]], force: bool) -> Step:
        def build(folder: Path) -> dict[str, Any]:
            view = stored.view(self.site, self.inputs.zones)
            for file, render in renderers.items():
                (folder / file).write_bytes(render(view))
            return {}

        with lock(self.home):
            stored = StoredPlan.of([*self.stored().files.values(), *self.backdrop().files])
            # The flights' own digest is an input, because a search that stops on time may differ when forced.
            inputs = self.inputs.outputs | {"flights": self.flights().content}
            return run_step(self.home, name, inputs, build, force=force)

    def publish(self, *, force: bool = False) -> Revision:
        """Make the day's files current, all at once. Only ``force`` replaces a rerouted plan."""
        with lock(self.home):
            if is_rerouted(self.site, self.inputs.day) and not force:
                raise InputError(reroute_notice(self.inputs.day))
            if broken := self.violations():
                raise InputError(f"The plan for {self.inputs.day} failed its check: {'; '.join(broken)}.")
            steps = (
                self.factors(),
                self.cube(),
                self.flights(),
                self.backdrop(),
                self.gis_exports(),
                self.pages(),
            )
            files = [path for step in steps for path in step.files]
            record = {"inputs": self.inputs.outputs, "rerouted": False}
            revision = day_shelf(self.site, self.inputs.day).publish(files, record)
            remove(self.home / FAILURE_FILE)
            return revision
