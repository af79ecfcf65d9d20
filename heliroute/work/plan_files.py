"""A plan as files, and the exports that are drawn from them."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from heliroute.clock import DayClock
from heliroute.export.briefing import render_briefing
from heliroute.export.geojson import render_geojson
from heliroute.export.gpx import render_gpx
from heliroute.export.kml import render_kml
from heliroute.export.picture import render_picture
from heliroute.fleet.rules import FleetRules
from heliroute.fleet.state import fuel_at_landing, standby_of
from heliroute.grid import Grid
from heliroute.live.reports import REPORTS_FILE, Report, read_reports, reports_table, with_reports
from heliroute.maps.layers import load_layers
from heliroute.plan import Dropped, Forced, LandingSite, NoFlyZone, Plan, Progress, Tip, TipOutcome
from heliroute.plan_tables import (
    flights_table,
    plan_from_tables,
    returns_from_table,
    returns_table,
    standby_table,
    violations,
    waypoints_table,
)
from heliroute.routing.cover import covered_share, expected_cover
from heliroute.routing.problem import Problem
from heliroute.settings import Settings
from heliroute.settings.visits import with_max_visits
from heliroute.site import Site
from heliroute.store.cubes import CUBE_FILE, read_cube
from heliroute.store.formats import read_json, read_parquet, write_json, write_parquet
from heliroute.view import DayView, Place
from heliroute.work.entered_tips import TIPS_FILE, EnteredTips
from heliroute.work.notices import plan_notices

FLIGHTS_FILE, WAYPOINTS_FILE, PLAN_FILE = "flights.parquet", "waypoints.parquet", "plan.json"
STANDBY_FILE, RETURNS_FILE = "standby.parquet", "returns.parquet"
MAP_FILE, PICTURE_FILE = "map.json", "picture.png"
GIS_EXPORTS = {"flights.kml": render_kml, "flights.gpx": render_gpx, "flights.geojson": render_geojson}
PAGES = {"briefing.html": render_briefing, PICTURE_FILE: render_picture}
"""These two are for scripts that draw single files. The pipeline takes its list from ``export.files``."""


def write_plan(
    folder: Path,
    problem: Problem,
    plan: Plan,
    about: dict[str, Any],
    entered: tuple[EnteredTips, Sequence[Report]] | None = None,
) -> dict[str, Any]:
    """Write the plan's tables and ``plan.json``, which holds ``about`` and the plan's figures."""
    write_parquet(folder / FLIGHTS_FILE, flights_table(plan, problem.clock))
    write_parquet(folder / WAYPOINTS_FILE, waypoints_table(plan, problem.clock, problem.grid))
    write_parquet(
        folder / STANDBY_FILE, standby_table(standby_of(problem.as_planned(plan).rules, plan), problem.clock)
    )
    write_parquet(folder / RETURNS_FILE, returns_table(plan, problem.clock))
    tips, reports = entered or (EnteredTips(), ())
    tips.write(folder)
    if reports:
        write_parquet(folder / REPORTS_FILE, reports_table(reports, problem.clock.timezone))
    covers = expected_cover(problem, plan), expected_cover(problem, Plan(()))
    notices = [] if about.get("changes") else plan_notices(problem, plan, *covers)
    by_interval = covered_share(problem, plan) / np.maximum(
        problem.share[:-1].sum(axis=1, dtype=float), 1e-30
    )
    summary = about | {
        "day": problem.clock.day.isoformat(),
        "flights": len(plan.flights),
        "expected_cover": covers[0],
        "standby_cover": covers[1],
        "planned_hours": sum(flight.minutes for flight in plan.flights) / 60,
        "dropped": [asdict(flight) for flight in plan.dropped],
        "max_visits": plan.max_visits,
        "warnings": [*about.get("warnings", ()), *notices],
        "intelligence": [asdict(outcome) for outcome in plan.tips],
    }
    details = {
        "cover_by_interval": by_interval.clip(0, 1).round(4).tolist(),
        "settings": with_max_visits(problem.settings, plan.max_visits).model_dump(mode="json", by_alias=True),
        "landing_sites": [asdict(replace(site, closed=())) for site in problem.landing_sites],
        "progress": plan.progress and asdict(plan.progress),
    }
    write_json(folder / PLAN_FILE, summary | details)
    return summary


def unmet_tips(summary: dict[str, Any]) -> list[str]:
    unmet = [(o["tip"], o["reason"].rstrip(".")) for o in summary["intelligence"] if o["flight_id"] is None]
    return [f"{tip['source']} ({tip['place']}) is not met. {why[0].upper()}{why[1:]}." for tip, why in unmet]


def _progress(stored: dict[str, Any]) -> Progress:
    forced = (Forced(**f | {"scene": f["scene"] and Tip(**f["scene"])}) for f in stored["forced"])
    gauges, listed = (tuple(map(tuple, stored[name])) for name in ("gauges", "listed"))
    return Progress(stored["since"], tuple(forced), gauges, listed, tuple(stored["homeward"]))


@dataclass(frozen=True, eq=False)
class StoredPlan:
    """A plan read back from its files, wherever each lies."""

    files: dict[str, Path]

    @classmethod
    def of(cls, paths: Iterable[Path]) -> "StoredPlan":
        return cls({path.name: path for path in paths})

    @cached_property
    def about(self) -> dict[str, Any]:
        return read_json(self.files[PLAN_FILE])

    @cached_property
    def settings(self) -> Settings:
        """The settings that it was planned with."""
        return Settings.model_validate(self.about["settings"])

    @cached_property
    def clock(self) -> DayClock:
        return DayClock.of(self.settings, dt.date.fromisoformat(self.about["day"]))

    @cached_property
    def cube(self) -> tuple[NDArray[np.float32], Grid]:
        return read_cube(self.files[CUBE_FILE])

    @property
    def grid(self) -> Grid:
        return self.cube[1]

    @cached_property
    def tables(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        return read_parquet(self.files[FLIGHTS_FILE]), read_parquet(self.files[WAYPOINTS_FILE])

    @cached_property
    def plan(self) -> Plan:
        tips = [TipOutcome(Tip(**o["tip"]), o["flight_id"], o["reason"]) for o in self.about["intelligence"]]
        returns = self.files.get(RETURNS_FILE)
        return replace(
            plan_from_tables(*self.tables, tips, self.clock, self.grid),
            dropped=tuple(Dropped(**flight) for flight in self.about.get("dropped", ())),
            returns=returns_from_table(read_parquet(returns), self.clock) if returns else (),
            max_visits=self.about.get("max_visits"),
            progress=_progress(self.about["progress"]) if self.about.get("progress") else None,
        )

    @cached_property
    def landing_sites(self) -> tuple[LandingSite, ...]:
        """Those that it was planned with."""
        return tuple(LandingSite(**site | {"closed": ()}) for site in self.about.get("landing_sites", ()))

    @cached_property
    def reports(self) -> tuple[Report, ...]:
        return read_reports(self.files.get(REPORTS_FILE))

    @cached_property
    def entered_tips(self) -> EnteredTips:
        return EnteredTips.read(self.files.get(TIPS_FILE))

    def violations(
        self,
        settings: Settings,
        zones: tuple[NoFlyZone, ...],
        landing_sites: Sequence[LandingSite] | None = None,
    ) -> list[str]:
        """The rules that it breaks under these settings, zones and landing sites; by default its own."""
        plan, sites = self.plan, self.landing_sites if landing_sites is None else landing_sites
        settings, sites = with_reports(
            with_max_visits(settings, plan.max_visits), sites, self.reports, self.clock
        )
        return violations(
            settings, self.clock, self.grid, self.tables, plan.tips, zones, sites, plan.dropped, plan.progress
        )

    def view(self, site: Site, zones: tuple[NoFlyZone, ...]) -> DayView:
        about, backdrop = self.about, read_json(self.files[MAP_FILE])
        settings, sites = with_reports(self.settings, self.landing_sites, self.reports, self.clock)
        rules = FleetRules(settings, self.grid, self.clock, zones, sites, self.plan.progress)
        used = {name for flight in self.plan.flights for name in (flight.from_base, flight.to_base)}
        return DayView(
            site_name=site.name,
            settings=site.settings,
            clock=self.clock,
            grid=self.grid,
            intensity=self.cube[0],
            plan=self.plan,
            strategy=about["strategy"],
            forecast_model=about["forecast_model"],
            expected_cover=about["expected_cover"],
            standby_cover=about["standby_cover"],
            cover_bound=about["cover_bound"],
            cover_by_interval=np.array(about["cover_by_interval"]),
            zones=zones,
            places=tuple(Place(*place) for place in backdrop["places"]),
            land=np.isin(np.arange(len(self.grid)), backdrop["land"]),
            changes=tuple(about["changes"]),
            warnings=(*about["warnings"], *backdrop["warnings"]),
            landing_sites=tuple(place for place in sites if place.name in used),
            standby=standby_of(rules, self.plan),
            fuel_at_landing=fuel_at_landing(rules, self.plan),
            layers=load_layers(site.root, site.settings.exports.layers),
        )
