"""The assets of one target day. ``plan`` publishes the others' files together."""

import datetime as dt
import time
from typing import Any

import dagster as dg

from assets.by_day import nothing_to_do, partitioned, selected, unless_kept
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
from assets.resources import SiteResource
from heliroute.contracts import FlightTable, StandbyTable, WaypointTable
from heliroute.forecast.contracts import FactorTable
from heliroute.settings import Settings
from heliroute.simulation.contracts import OutcomeTable
from heliroute.store.fingerprints import digest
from heliroute.work.evaluating import EVALUATION_FILE, evaluate
from heliroute.work.plan_files import FLIGHTS_FILE, PICTURE_FILE, STANDBY_FILE, WAYPOINTS_FILE, unmet_tips
from heliroute.work.planning import FACTORS_FILE, DayWork
from heliroute.work.status import dropped_notices

Context = dg.AssetExecutionContext
_FIGURES = ("strategy", "flights", "planned_hours", "expected_cover", "standby_cover", "cover_bound")


def daily_partitions(settings: Settings, days_ahead: int) -> dg.DailyPartitionsDefinition:
    """Every day from ``first_day`` up to ``days_ahead`` after today."""
    return dg.DailyPartitionsDefinition(
        start_date=settings.first_day.isoformat(), timezone=settings.timezone, end_offset=days_ahead + 1
    )


@dg.asset(deps=["incidents", "cells"], group_name="forecast", kinds={"numpy"})
@unless_kept
def forecast_parameters(context: Context, work: DayWork, force: bool) -> Results:
    """The forecast's parameters. The tuned model fits them once a month, on earlier incidents."""
    started = time.perf_counter()
    about = work.fit.facts | {"reused": work.fit.reused, "seconds": time.perf_counter() - started}
    version = dg.DataVersion(digest(work.fit.parameters))
    yield dg.MaterializeResult(asset_key="forecast_parameters", data_version=version, metadata=about)


@dg.asset(
    deps=["incidents", forecast_parameters],
    group_name="forecast",
    kinds={"polars"},
    metadata=schema_metadata(FactorTable),
    check_specs=[contract_spec("factor_tables")],
)
@unless_kept
def factor_tables(context: Context, work: DayWork, force: bool) -> Results:
    """Factors from an incident's month and weekday to the target day's (Algorithm 1)."""
    yield from table_results("factor_tables", FactorTable, work.factors(force=force), FACTORS_FILE, {})


@dg.asset(
    deps=["incidents", "cells", forecast_parameters, factor_tables], group_name="forecast", kinds={"numpy"}
)
@unless_kept
def intensity_cube(context: Context, work: DayWork, force: bool) -> Results:
    """Expected weighted incidents in each cell and 2-minute interval (Algorithm 2)."""
    step = work.cube(force=force)
    about = {name: step.facts[name] for name in ("expected_incidents", "earlier_incidents")}
    yield step_result("intensity_cube", step, about | warn(context, step.facts["warnings"]))


@dg.multi_asset(
    specs=[
        dg.AssetSpec(
            name,
            deps=[intensity_cube, "intelligence", "landing_sites", "weather", "log", "reports"],
            description=description,
            group_name="plan",
            kinds={"python"},
            metadata=schema_metadata(contract),
        )
        for name, description, contract in (
            ("flights", "When each helicopter flies, chosen to cover the forecast.", FlightTable),
            ("waypoints", "Where each flight is, every 2 minutes.", WaypointTable),
            ("standby", "Where each helicopter waits on the ground, and when.", StandbyTable),
        )
    ],
    check_specs=[
        *map(contract_spec, ("flights", "waypoints", "standby")),
        dg.AssetCheckSpec(
            "plan_can_be_flown",
            asset="flights",
            blocking=True,
            description="Shifts, fuel, moves, caps, tips and zones, checked apart from the planner.",
        ),
        dg.AssetCheckSpec("intelligence_is_met", asset="flights", description="A flight meets each tip."),
        dg.AssetCheckSpec(
            "no_flight_is_dropped",
            asset="flights",
            description="Outages, closures and zones leave room for every listed flight.",
        ),
    ],
)
@unless_kept
def flights(context: Context, work: DayWork, force: bool) -> Results:
    """Plans the day, and checks the plan."""
    step = work.flights(force=force)
    flights_check, flight_facts = check_table("flights", FlightTable, step.folder / FLIGHTS_FILE)
    waypoints_check, waypoints = check_table("waypoints", WaypointTable, step.folder / WAYPOINTS_FILE)
    standby_check, standby = check_table("standby", StandbyTable, step.folder / STANDBY_FILE)
    violations = work.violations()
    checks = [
        verdict("flights", "plan_can_be_flown", violations, blocking=True, site=work.site),
        flights_check,
        waypoints_check,
        standby_check,
    ]
    yield from stop_on_errors(checks, "\n".join(violations), work.site)
    unmet, dropped = unmet_tips(step.facts), dropped_notices(step.facts)
    about = (
        {name: step.facts[name] for name in _FIGURES}
        | step.facts["search"]
        | warn(context, [*step.facts["warnings"], *unmet, *dropped], work.site)
        | {"dropped": len(dropped)}
    )
    about |= {f"{name}_seconds": seconds for name, seconds in step.facts["seconds"].items()}
    yield step_result("flights", step, flight_facts | about)
    yield step_result("waypoints", step, waypoints)
    yield step_result("standby", step, standby)
    yield from checks
    yield verdict("flights", "intelligence_is_met", unmet, site=work.site)
    yield verdict("flights", "no_flight_is_dropped", dropped, site=work.site)


@dg.asset(deps=["flights", "waypoints", "standby"], group_name="plan", kinds={"file"})
@unless_kept
def kml(context: Context, work: DayWork, force: bool) -> Results:
    """The routes as KML, GPX, GeoJSON, legs and flight plans."""
    step = work.gis_exports(force=force)
    yield step_result("kml", step, {f"{path.name} bytes": path.stat().st_size for path in step.files})


@dg.asset(deps=["flights", "waypoints", "standby", intensity_cube], group_name="plan", kinds={"file"})
@unless_kept
def briefing(context: Context, work: DayWork, force: bool) -> Results:
    """The day on a map, offline."""
    step = work.pages(force=force)
    about = {"bytes": (step.folder / "briefing.html").stat().st_size}
    yield step_result("briefing", step, about | warn(context, work.backdrop().facts["warnings"], work.site))


@dg.asset(
    deps=[kml, briefing],
    group_name="plan",
    kinds={"file"},
    check_specs=[
        dg.AssetCheckSpec(
            "uses_the_latest_files",
            asset="plan",
            description="It was not planned from the last good table because the raw files are unusable.",
        )
    ],
)
@unless_kept
def plan(context: Context, work: DayWork, force: bool) -> Results:
    """All files of out/days/D, published at once."""
    revision, facts = work.publish(force=force), work.flights().facts
    about: dict[str, Any] = {name: facts[name] for name in _FIGURES} | {"revision": revision.number}
    about |= {"path": dg.MetadataValue.path(work.home), "picture": as_picture(revision.folder / PICTURE_FILE)}
    version = dg.DataVersion(digest(revision.record["digests"]))
    yield dg.MaterializeResult(asset_key="plan", data_version=version, metadata=about)
    yield verdict("plan", "uses_the_latest_files", work.inputs.sources.last_good_warnings)


@dg.asset(
    deps=[plan, "incidents"],
    group_name="monitoring",
    kinds={"polars"},
    metadata=schema_metadata(OutcomeTable),
    check_specs=[contract_spec("evaluation")],
)
def evaluation(context: Context, site: SiteResource) -> Results:
    """The day's incidents, once they have arrived, replayed against its plan and its forecast."""
    with site.opened() as opened:
        step = evaluate(opened, dt.date.fromisoformat(context.partition_key))
        if isinstance(step, str):
            context.log.info(step)
            yield from nothing_to_do(context, step)
        else:
            results = table_results("evaluation", OutcomeTable, step, EVALUATION_FILE, step.facts)
            yield from selected(context, results)


def daily_assets(days: dg.DailyPartitionsDefinition) -> list[dg.AssetsDefinition]:
    assets = forecast_parameters, factor_tables, intensity_cube, flights, kml, briefing, plan, evaluation
    return [partitioned(asset, days) for asset in assets]
