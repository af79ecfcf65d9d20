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

from heliroute.clock import INTERVAL_MINUTES, DayClock
from heliroute.export.briefing import render_briefing
from heliroute.export.files import LEGS_FILE
from heliroute.export.gazetteer import without_hexagons
from heliroute.export.geojson import render_geojson
from heliroute.export.gpx import render_gpx
from heliroute.export.kml import render_kml
from heliroute.export.picture import render_picture
from heliroute.facts.day import DayFacts
from heliroute.fleet.state import standby_of
from heliroute.forecast.cube import shared_among_kinds
from heliroute.forecast.history import History
from heliroute.grid import Grid
from heliroute.legs.told import Told, told_in
from heliroute.live.overtime import crew_warnings
from heliroute.live.reports import REPORTS_FILE, Report, facts_in, read_reports, reports_in, reports_table
from heliroute.maps.layers import load_layers
from heliroute.plan import (
    Dropped,
    Flight,
    Forced,
    LandingSite,
    NoFlyZone,
    Placement,
    Plan,
    Progress,
    Tip,
    TipOutcome,
)
from heliroute.plan_tables import (
    flights_table,
    plan_from_tables,
    returns_from_table,
    returns_table,
    standby_table,
    waypoints_table,
)
from heliroute.routing.cover import cover_by_kind, covered_share, expected_cover
from heliroute.routing.problem import Problem
from heliroute.settings import Settings
from heliroute.settings.visits import with_max_visits
from heliroute.site import Site
from heliroute.situation.day import Situation
from heliroute.store.cubes import CUBE_FILE, read_cube, read_kinds
from heliroute.store.formats import read_json, read_parquet, write_json, write_parquet
from heliroute.view import DayView, Place
from heliroute.work.entered_tips import TIPS_FILE, EnteredTips
from heliroute.work.evidence import FACTS_FILE, read_facts, warnings_in, write_evidence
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
    situation: Situation | None = None,
) -> dict[str, Any]:
    """Write the plan's tables and ``plan.json``, which holds ``about`` and the plan's figures.

    The ``situation`` that it was made in leaves its evidence too. ``entered`` is for a plan without one.
    """
    if situation:
        write_evidence(folder, situation, plan)
        entered = EnteredTips.of(situation.facts.own), reports_in(situation.facts.own)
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
        **({"cover_by_kind": cover_by_kind(problem, plan)} if problem.by_kind else {}),
        "planned_hours": sum(_minutes_within(flight, problem.clock) for flight in plan.flights) / 60,
        "dropped": [asdict(flight) for flight in plan.dropped],
        "max_visits": plan.max_visits,
        "warnings": [*about.get("warnings", ()), *notices],
        "crew_warnings": crew_warnings(problem.rules, plan),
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


def _minutes_within(flight: Flight, clock: DayClock) -> int:
    return INTERVAL_MINUTES * max(min(flight.landing, clock.intervals) - flight.departure, 0)


def unmet_tips(summary: dict[str, Any]) -> list[str]:
    unmet = [(o["tip"], o["reason"].rstrip(".")) for o in summary["intelligence"] if o["flight_id"] is None]
    return [f"{tip['source']} ({tip['place']}) is not met. {why[0].upper()}{why[1:]}." for tip, why in unmet]


def _progress(stored: dict[str, Any]) -> Progress:
    gauges, listed, events = (
        tuple(map(tuple, stored.get(name, ()))) for name in ("gauges", "listed", "events")
    )
    forced, placements = (
        map(Forced.of, stored["forced"]),
        (Placement(**p) for p in stored.get("placements", ())),
    )
    return Progress(
        stored["since"], tuple(forced), gauges, listed, tuple(stored["homeward"]), tuple(placements), events
    )


@dataclass(frozen=True, eq=False)
class StoredPlan:
    """A plan read back from its files, wherever each lies."""

    files: dict[str, Path]

    @classmethod
    def of(cls, paths: Iterable[Path]) -> "StoredPlan":
        return cls({path.name: path for path in paths})

    def beside(self, files: dict[str, Path]) -> "StoredPlan":
        """Another plan on the same forecast, which need not be read again."""
        other = StoredPlan(files)
        vars(other).update(cube=self.cube, _kinds=self._kinds)
        return other

    def revised(self, folder: Path) -> "StoredPlan":
        """The plan that has been written to a folder, on this one's forecast and map."""
        kept = {name: self.files[name] for name in (CUBE_FILE, MAP_FILE)}
        other = self.beside(kept | {path.name: path for path in folder.iterdir()})
        vars(other).update(told=self.told)
        return other

    @cached_property
    def told(self) -> Told:
        """The legs that were published with it, or with the plan that it revises."""
        if LEGS_FILE not in self.files:
            return {}
        return told_in(read_parquet(self.files[LEGS_FILE]), self.plan, self.clock, self.grid)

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

    def forecast(self, settings: Settings, history: History) -> NDArray[np.float32]:
        """``[kind, interval, cell]``. Kinds that were set after it was planned share its whole forecast."""
        by_kind = self.cube_of_kinds(settings)
        return (
            shared_among_kinds(self.cube[0], history.before(self.clock.start)) if by_kind is None else by_kind
        )

    def cube_of_kinds(self, settings: Settings) -> NDArray[np.float32] | None:
        """None unless it has a forecast for each of several kinds."""
        names = settings.kind_names
        if len(names) > 1 and names not in self._kinds:
            self._kinds[names] = read_kinds(self.files[CUBE_FILE], names)
        return self._kinds.get(names)

    @cached_property
    def _kinds(self) -> dict[tuple[str, ...], NDArray[np.float32] | None]:
        return {}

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

    @cached_property
    def facts(self) -> DayFacts:
        """Those that it takes account of. A plan from before there was a log has only its reports."""
        if FACTS_FILE in self.files:
            return DayFacts(self.clock, read_facts(self.files[FACTS_FILE]))
        return facts_in(self.reports, self.clock)

    def situation(
        self,
        settings: Settings | None = None,
        zones: tuple[NoFlyZone, ...] = (),
        landing_sites: Sequence[LandingSite] | None = None,
    ) -> Situation:
        """Its own facts, under these settings, zones and landing sites; by default its own."""
        sites = self.landing_sites if landing_sites is None else tuple(landing_sites)
        return Situation(settings or self.settings, self.grid, self.clock, zones, sites, logged=self.facts)

    def violations(
        self,
        settings: Settings,
        zones: tuple[NoFlyZone, ...],
        landing_sites: Sequence[LandingSite] | None = None,
    ) -> list[str]:
        """The rules that it breaks under these settings, zones and landing sites; by default its own."""
        return self.situation(settings, zones, landing_sites).violations(self.plan, self.tables)

    def view(self, site: Site, zones: tuple[NoFlyZone, ...]) -> DayView:
        about, backdrop = self.about, read_json(self.files[MAP_FILE])
        view = self.situation(site.settings, zones).view(
            self.plan,
            site_name=site.name,
            intensity=self.cube[0],
            intensity_by_kind=self.cube_of_kinds(site.settings),
            strategy=about["strategy"],
            forecast_model=about["forecast_model"],
            expected_cover=about["expected_cover"],
            standby_cover=about["standby_cover"],
            cover_bound=about["cover_bound"],
            cover_by_kind=about.get("cover_by_kind", {}),
            cover_by_interval=np.array(about["cover_by_interval"]),
            places=tuple(Place(*place) for place in backdrop["places"]),
            land=np.isin(np.arange(len(self.grid)), backdrop["land"]),
            weather=backdrop.get("weather"),
            changes=tuple(about["changes"]),
            cautions=tuple(about.get("cautions", ())),
            warnings=tuple(warnings_in(about, backdrop)),
            layers=load_layers(site.root, site.settings.exports.layers),
            told=self.told,
        )
        return without_hexagons(view)
