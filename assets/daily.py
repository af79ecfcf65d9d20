"""The assets of one target day. ``plan`` publishes the others' files together.

They yield nothing for a day that has been rerouted, unless the run is forced.
"""

import datetime as dt
import time
from typing import Any

import dagster as dg

from assets.reporting import (
    Results,
    as_picture,
    check_table,
    contract_spec,
    schema_metadata,
    step_result,
    stop_on_errors,
    table_results,
    verdict,
    warn,
)
from assets.resources import PlanningResource, SiteResource
from heliroute.contracts import FlightTable, WaypointTable
from heliroute.forecast.contracts import FactorTable
from heliroute.settings import Settings
from heliroute.simulation.contracts import ReplayTable
from heliroute.store.fingerprints import digest
from heliroute.work.days import reroute_notice
from heliroute.work.evaluating import EVALUATION_FILE, evaluate
from heliroute.work.plan_files import FLIGHTS_FILE, PICTURE_FILE, WAYPOINTS_FILE, unmet_tips
from heliroute.work.planning import FACTORS_FILE

Context = dg.AssetExecutionContext
_FIGURES = ("strategy", "flights", "expected_cover", "standby_cover", "cover_bound")


def daily_partitions(settings: Settings, days_ahead: int) -> dg.DailyPartitionsDefinition:
    """Every day from ``first_day`` up to ``days_ahead`` after today."""
    return dg.DailyPartitionsDefinition(
        start_date=settings.first_day.isoformat(), timezone=settings.timezone, end_offset=days_ahead + 1
    )


def daily_assets(days: dg.DailyPartitionsDefinition) -> list[dg.AssetsDefinition]:
    return [*_forecast_assets(days), *_plan_assets(days), _evaluation_asset(days)]


def _by_day(days: dg.DailyPartitionsDefinition, *specs: dg.AssetCheckSpec) -> list[dg.AssetCheckSpec]:
    return [spec._replace(partitions_def=days) for spec in specs]


def _forecast_assets(days: dg.DailyPartitionsDefinition) -> list[dg.AssetsDefinition]:
    common: dict[str, Any] = {"partitions_def": days, "group_name": "forecast", "output_required": False}

    @dg.asset(deps=["incidents", "cells"], kinds={"numpy"}, **common)
    def forecast_parameters(context: Context, site: SiteResource, planning: PlanningResource) -> Results:
        """The forecast's parameters. The tuned model fits them once a month, on earlier incidents only."""
        with planning.day_work(context, site) as work:
            if work:
                started = time.perf_counter()
                version = dg.DataVersion(digest(work.fit.parameters))
                about = work.fit.facts | {"reused": work.fit.reused, "seconds": time.perf_counter() - started}
                yield dg.MaterializeResult(data_version=version, metadata=about)

    @dg.asset(
        deps=["incidents", forecast_parameters],
        kinds={"polars"},
        metadata=schema_metadata(FactorTable),
        check_specs=_by_day(days, contract_spec("factor_tables")),
        **common,
    )
    def factor_tables(context: Context, site: SiteResource, planning: PlanningResource) -> Results:
        """Factors that convert an incident's month and weekday to the target day's (Algorithm 1)."""
        with planning.day_work(context, site) as work:
            if work:
                yield from table_results(
                    "factor_tables", FactorTable, work.factors(force=planning.force), FACTORS_FILE, {}
                )

    @dg.asset(deps=["incidents", "cells", forecast_parameters, factor_tables], kinds={"numpy"}, **common)
    def intensity_cube(context: Context, site: SiteResource, planning: PlanningResource) -> Results:
        """Expected weighted incidents in each cell and 2-minute interval (Algorithm 2)."""
        with planning.day_work(context, site) as work:
            if work:
                step = work.cube(force=planning.force)
                about = {name: step.facts[name] for name in ("expected_incidents", "earlier_incidents")}
                yield step_result("intensity_cube", step, about | warn(context, step.facts["warnings"]))

    return [forecast_parameters, factor_tables, intensity_cube]


def _plan_assets(days: dg.DailyPartitionsDefinition) -> list[dg.AssetsDefinition]:
    common: dict[str, Any] = {"partitions_def": days, "group_name": "plan", "output_required": False}
    tables = (
        ("flights", FlightTable, FLIGHTS_FILE, "When each helicopter flies, chosen to cover the forecast."),
        ("waypoints", WaypointTable, WAYPOINTS_FILE, "Where each flight is, every 2 minutes."),
    )

    @dg.multi_asset(
        specs=[
            dg.AssetSpec(
                name,
                deps=["intensity_cube", "intelligence"],
                description=description,
                group_name="plan",
                kinds={"python"},
                metadata=schema_metadata(contract),
                skippable=True,
            )
            for name, contract, _, description in tables
        ],
        partitions_def=days,
        check_specs=_by_day(
            days,
            contract_spec("flights"),
            contract_spec("waypoints"),
            dg.AssetCheckSpec(
                "plan_can_be_flown",
                asset="flights",
                blocking=True,
                description="Shifts, fuel, moves, caps, tips and zones, checked apart from the planner.",
            ),
            dg.AssetCheckSpec(
                "intelligence_is_met", asset="flights", description="A flight meets each tip of the day."
            ),
        ),
    )
    def route_flights(context: Context, site: SiteResource, planning: PlanningResource) -> Results:
        with planning.day_work(context, site) as work:
            if work:
                step = work.flights(force=planning.force)
                checked = [
                    check_table(name, contract, step.folder / file) for name, contract, file, _ in tables
                ]
                checks = [
                    verdict("flights", "plan_can_be_flown", work.violations(), blocking=True),
                    *(c for c, _ in checked),
                ]
                yield from stop_on_errors(checks)
                unmet = unmet_tips(step.facts)
                about = (
                    {name: step.facts[name] for name in _FIGURES}
                    | step.facts["search"]
                    | warn(context, unmet)
                )
                about |= {f"{name}_seconds": seconds for name, seconds in step.facts["seconds"].items()}
                yield step_result("flights", step, checked[0][1] | about)
                yield step_result("waypoints", step, checked[1][1])
                yield from checks
                yield verdict("flights", "intelligence_is_met", unmet)

    @dg.asset(deps=["flights", "waypoints"], kinds={"file"}, **common)
    def kml(context: Context, site: SiteResource, planning: PlanningResource) -> Results:
        """The routes for GIS software and the cockpit: flights.kml, flights.gpx and flights.geojson."""
        with planning.day_work(context, site) as work:
            if work:
                step = work.gis_exports(force=planning.force)
                yield step_result(
                    "kml", step, {f"{path.name} bytes": path.stat().st_size for path in step.files}
                )

    @dg.asset(deps=["flights", "waypoints", "intensity_cube"], kinds={"file"}, **common)
    def briefing(context: Context, site: SiteResource, planning: PlanningResource) -> Results:
        """briefing.html: the forecast and the flights on a map, in one offline file."""
        with planning.day_work(context, site) as work:
            if work:
                step = work.pages(force=planning.force)
                about = {"bytes": (step.folder / "briefing.html").stat().st_size}
                yield step_result("briefing", step, about | warn(context, work.backdrop().facts["warnings"]))

    @dg.asset(deps=[kml, briefing], kinds={"file"}, **common)
    def plan(context: Context, site: SiteResource, planning: PlanningResource) -> Results:
        """The published revision: all files of out/days/D, replaced in one step."""
        with planning.day_work(context, site) as work:
            if work and (revision := work.publish(force=planning.force)):
                facts = work.flights().facts
                about: dict[str, Any] = {
                    "revision": revision.number,
                    "path": dg.MetadataValue.path(work.home),
                }
                about |= {name: facts[name] for name in _FIGURES} | {
                    "picture": as_picture(revision.folder / PICTURE_FILE)
                }
                yield dg.MaterializeResult(
                    data_version=dg.DataVersion(digest(revision.record["digests"])), metadata=about
                )
            elif work:
                context.log.warning(reroute_notice(work.inputs.day))

    return [route_flights, kml, briefing, plan]


def _evaluation_asset(days: dg.DailyPartitionsDefinition) -> dg.AssetsDefinition:
    @dg.asset(
        deps=["plan", "incidents"],
        partitions_def=days,
        group_name="monitoring",
        kinds={"polars"},
        output_required=False,
        metadata=schema_metadata(ReplayTable),
        check_specs=_by_day(days, contract_spec("evaluation")),
    )
    def evaluation(context: Context, site: SiteResource) -> Results:
        """The day's incidents, once they have arrived, replayed against its plan and its forecast."""
        with site.opened() as opened:
            step = evaluate(opened, dt.date.fromisoformat(context.partition_key))
            if isinstance(step, str):
                context.log.info(step)
            else:
                yield from table_results("evaluation", ReplayTable, step, EVALUATION_FILE, step.facts)

    return evaluation
