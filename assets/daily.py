"""The assets of one target day. ``plan`` publishes the others' files together."""

import datetime as dt
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import dagster as dg

from assets.names import plain_name
from assets.reporting import (
    Contract,
    Results,
    as_picture,
    check_table,
    contract_spec,
    kept_results,
    schema_metadata,
    step_result,
    stop_on_errors,
    table_results,
    verdict,
    warn,
)
from assets.resources import PlanningResource, SiteResource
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


def _spec(
    name: str, group: str, kind: str, deps: list[str], about: str, contract: Contract | None = None
) -> dg.AssetSpec:
    metadata = schema_metadata(contract) if contract else {}
    return dg.AssetSpec(name, deps=deps, description=about, group_name=group, kinds={kind}, metadata=metadata)


def _forecast_parameters(context: Context, work: DayWork, force: bool) -> Results:
    started = time.perf_counter()
    about = work.fit.facts | {"reused": work.fit.reused, "seconds": time.perf_counter() - started}
    version = dg.DataVersion(digest(work.fit.parameters))
    yield dg.MaterializeResult(asset_key="forecast_parameters", data_version=version, metadata=about)


def _factor_tables(context: Context, work: DayWork, force: bool) -> Results:
    yield from table_results("factor_tables", FactorTable, work.factors(force=force), FACTORS_FILE, {})


def _intensity_cube(context: Context, work: DayWork, force: bool) -> Results:
    step = work.cube(force=force)
    about = {name: step.facts[name] for name in ("expected_incidents", "earlier_incidents")}
    yield step_result("intensity_cube", step, about | warn(context, step.facts["warnings"]))


def _flights(context: Context, work: DayWork, force: bool) -> Results:
    step = work.flights(force=force)
    flights_check, flights = check_table("flights", FlightTable, step.folder / FLIGHTS_FILE)
    waypoints_check, waypoints = check_table("waypoints", WaypointTable, step.folder / WAYPOINTS_FILE)
    standby_check, standby = check_table("standby", StandbyTable, step.folder / STANDBY_FILE)
    checks = [
        verdict("flights", "plan_can_be_flown", work.violations(), blocking=True),
        flights_check,
        waypoints_check,
        standby_check,
    ]
    yield from stop_on_errors(checks)
    unmet, dropped = unmet_tips(step.facts), dropped_notices(step.facts)
    about = (
        {name: step.facts[name] for name in _FIGURES}
        | step.facts["search"]
        | warn(context, [*step.facts["warnings"], *unmet, *dropped])
        | {"dropped": len(dropped)}
    )
    about |= {f"{name}_seconds": seconds for name, seconds in step.facts["seconds"].items()}
    yield step_result("flights", step, flights | about)
    yield step_result("waypoints", step, waypoints)
    yield step_result("standby", step, standby)
    yield from checks
    yield verdict("flights", "intelligence_is_met", unmet)
    yield verdict("flights", "no_flight_is_dropped", dropped)


def _kml(context: Context, work: DayWork, force: bool) -> Results:
    step = work.gis_exports(force=force)
    yield step_result("kml", step, {f"{path.name} bytes": path.stat().st_size for path in step.files})


def _briefing(context: Context, work: DayWork, force: bool) -> Results:
    step = work.pages(force=force)
    about = {"bytes": (step.folder / "briefing.html").stat().st_size}
    yield step_result("briefing", step, about | warn(context, work.backdrop().facts["warnings"]))


def _plan(context: Context, work: DayWork, force: bool) -> Results:
    revision, facts = work.publish(force=force), work.flights().facts
    about: dict[str, Any] = {name: facts[name] for name in _FIGURES} | {"revision": revision.number}
    about |= {"path": dg.MetadataValue.path(work.home), "picture": as_picture(revision.folder / PICTURE_FILE)}
    version = dg.DataVersion(digest(revision.record["digests"]))
    yield dg.MaterializeResult(asset_key="plan", data_version=version, metadata=about)
    yield verdict("plan", "uses_the_latest_files", work.inputs.sources.last_good_warnings)


@dataclass(frozen=True)
class _Step:
    compute: Callable[[Context, DayWork, bool], Results]
    specs: Sequence[dg.AssetSpec]
    checks: Sequence[dg.AssetCheckSpec] = ()


_STEPS = [
    _Step(
        _forecast_parameters,
        [
            _spec(
                "forecast_parameters",
                "forecast",
                "numpy",
                ["incidents", "cells"],
                "The forecast's parameters. The tuned model fits them once a month, on earlier incidents.",
            )
        ],
    ),
    _Step(
        _factor_tables,
        [
            _spec(
                "factor_tables",
                "forecast",
                "polars",
                ["incidents", "forecast_parameters"],
                "Factors from an incident's month and weekday to the target day's (Algorithm 1).",
                FactorTable,
            )
        ],
        [contract_spec("factor_tables")],
    ),
    _Step(
        _intensity_cube,
        [
            _spec(
                "intensity_cube",
                "forecast",
                "numpy",
                ["incidents", "cells", "forecast_parameters", "factor_tables"],
                "Expected weighted incidents in each cell and 2-minute interval (Algorithm 2).",
            )
        ],
    ),
    _Step(
        _flights,
        [
            _spec(
                name,
                "plan",
                "python",
                ["intensity_cube", "intelligence", "landing_sites", "reports"],
                about,
                contract,
            )
            for name, about, contract in (
                ("flights", "When each helicopter flies, chosen to cover the forecast.", FlightTable),
                ("waypoints", "Where each flight is, every 2 minutes.", WaypointTable),
                ("standby", "Where each helicopter waits on the ground, and when.", StandbyTable),
            )
        ],
        [
            contract_spec("flights"),
            contract_spec("waypoints"),
            contract_spec("standby"),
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
    ),
    _Step(
        _kml, [_spec("kml", "plan", "file", ["flights", "waypoints"], "The routes as KML, GPX and GeoJSON.")]
    ),
    _Step(
        _briefing,
        [
            _spec(
                "briefing",
                "plan",
                "file",
                ["flights", "waypoints", "standby", "intensity_cube"],
                "The day on a map, offline.",
            )
        ],
    ),
    _Step(
        _plan,
        [_spec("plan", "plan", "file", ["kml", "briefing"], "All files of out/days/D, published at once.")],
        [
            dg.AssetCheckSpec(
                "uses_the_latest_files",
                asset="plan",
                description="It was not planned from the last good table because the raw files are unusable.",
            )
        ],
    ),
]


def daily_assets(days: dg.DailyPartitionsDefinition) -> list[dg.AssetsDefinition]:
    return [*(_planning_asset(days, step) for step in _STEPS), _evaluation_asset(days)]


def _optional(
    days: dg.DailyPartitionsDefinition, specs: Sequence[dg.AssetSpec], checks: Sequence[dg.AssetCheckSpec]
) -> Any:
    """Defines assets that may yield nothing. Only ``can_subset`` makes their checks optional too."""
    return dg.multi_asset(
        name=specs[0].key.to_python_identifier(),
        specs=specs,
        check_specs=[check._replace(partitions_def=days) for check in checks],
        partitions_def=days,
        can_subset=True,
    )


def _selected(context: Context, results: Results) -> Results:
    assets = set(map(plain_name, context.selected_asset_keys))
    checks = {(plain_name(key.asset_key), key.name) for key in context.selected_asset_check_keys}
    for result in results:
        name = plain_name(result.asset_key) if result.asset_key else None
        if (name, result.check_name) in checks if isinstance(result, dg.AssetCheckResult) else name in assets:
            yield result


def _nothing_to_do(context: Context, why: str) -> Results:
    """Dagster fails a backfill in which a day yields nothing, so there the day yields the reason."""
    if "dagster/backfill" in context.run.tags:
        yield from kept_results(context, why)


def _planning_asset(days: dg.DailyPartitionsDefinition, step: _Step) -> dg.AssetsDefinition:
    @_optional(days, step.specs, step.checks)
    def compute(context: Context, site: SiteResource, planning: PlanningResource) -> Results:
        with planning.day_work(context, site) as work:
            if work:
                yield from _selected(context, step.compute(context, work, planning.force))
            else:
                yield from _nothing_to_do(context, "The day is rerouted or on record, so its plan was kept.")

    return compute


def _evaluation_asset(days: dg.DailyPartitionsDefinition) -> dg.AssetsDefinition:
    about = "The day's incidents, once they have arrived, replayed against its plan and its forecast."
    spec = _spec("evaluation", "monitoring", "polars", ["plan", "incidents"], about, OutcomeTable)

    @_optional(days, [spec], [contract_spec("evaluation")])
    def compute(context: Context, site: SiteResource) -> Results:
        with site.opened() as opened:
            step = evaluate(opened, dt.date.fromisoformat(context.partition_key))
            if isinstance(step, str):
                context.log.info(step)
                yield from _nothing_to_do(context, step)
            else:
                yield from _selected(
                    context, table_results("evaluation", OutcomeTable, step, EVALUATION_FILE, step.facts)
                )

    return compute
