"""``plan``, ``backfill`` and ``reroute``."""

import datetime as dt
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from heliroute.errors import InputError, describe
from heliroute.workers import cores, worker_pool
from pipelines.cli import common
from pipelines.cli.common import FromOption, JsonOption, SiteOption, ToOption, WorkersOption
from pipelines.cli.live import other_days
from pipelines.cli.upkeep import compile_once

if TYPE_CHECKING:
    from heliroute.site import Site
    from pipelines.runner import Runner

StrategyOption = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="best, mpdt, rddt, mpdt+rddt or exact. Default: routing.strategy."),
]
ForceOption = Annotated[
    bool, typer.Option("--force", help="Plan again even if up to date, and replace a reroute or a record.")
]
LastGoodOption = Annotated[
    bool,
    typer.Option("--last-good", help="Plan from the last validated table, without reading incident files."),
]


def _start(
    site: "Site", days: tuple[dt.date, dt.date], strategy: str | None, force: bool, last_good: bool
) -> "Runner":
    from heliroute.settings.fleet import STRATEGY_NAMES

    if strategy not in (None, *STRATEGY_NAMES):
        raise InputError(f"--strategy {strategy!r} is unknown; allowed: {', '.join(STRATEGY_NAMES)}.")
    if days[0] < site.settings.first_day:
        raise InputError(
            f"{days[0]} is before first_day = {site.settings.first_day}. "
            "Choose a later day, or lower first_day "
            "in heliroute.toml."
        )
    from pipelines.instance import close_abandoned_runs
    from pipelines.runner import Runner

    runner = Runner(site, days[1], strategy, force)
    close_abandoned_runs(runner.instance)
    if not last_good:
        runner.ingest()
    return runner


def _refresh_warehouse(runner: "Runner") -> None:
    """The plans are published by now, and a fault here must not make them look failed."""
    try:
        runner.refresh_warehouse()
    except Exception as error:
        common.warn([f"warehouse.duckdb was not updated. {describe(error)}"])


def _join_days(runner: "Runner", first: dt.date, last: dt.date) -> list[str]:
    """Days are planned apart, so one may not start as the new plan before it ends. Returns lines to print."""
    from heliroute.work.replanning import bring_up_to_date
    from heliroute.work.site_log import log_path

    if not log_path(runner.site).exists():
        return []
    return _recorded(runner, bring_up_to_date(runner.site, first + dt.timedelta(days=1), last=last))


def _recorded(runner: "Runner", days: list[dict[str, Any]]) -> list[str]:
    from pipelines.jobs import following_events

    common.warn(f"{day['day']}: {day['problem']}" for day in days if day["problem"])
    for event in following_events(runner.site, days):
        runner.instance.report_runless_asset_event(event)
    return list(other_days(days))


def plan_one_day(
    site: "Site", day: dt.date, strategy: str | None = None, force: bool = False, last_good: bool = False
) -> tuple[dict[str, Any], list[str]]:
    """The day's figures, and the same as lines for a person."""
    print(f"Planning {day}...", file=sys.stderr, flush=True)
    runner = _start(site, (day, day), strategy, force, last_good)

    from heliroute.clock import clock_label
    from heliroute.export.text import counted
    from heliroute.ingest.verdict import counts_line
    from heliroute.store.formats import read_parquet
    from heliroute.timezones import rows
    from heliroute.work.attention import broken_plans
    from heliroute.work.plan_files import FLIGHTS_FILE, unmet_tips
    from heliroute.work.records import hold_notice, replacement_notice
    from heliroute.work.status import dropped_notices, plan_summary, published_status
    from heliroute.work.tables import published_tables

    replaced = replacement_notice(site, day) if force else []
    made = runner.plan(day)
    joined = _join_days(runner, day, day)
    _refresh_warehouse(runner)
    summary, facts = plan_summary(site, day), published_tables(site).record["facts"]
    fresh = {key: metadata for key, metadata in made.items() if not metadata.get("reused")}
    skipped, notices = None, [*dropped_notices(summary), *replaced]
    if "plan" not in made:
        (status,) = published_status(site, [day], strategy)
        skipped = status.skipped_as or "up to date"
        if status.skipped_as:
            notices += [hold_notice(day, status.skipped_as), *broken_plans(site, [day]).values()]
    warnings = [*facts["warnings"], *runner.warnings, *summary["warnings"], *unmet_tips(summary), *notices]
    result = summary | {
        "incidents_accepted": facts["accepted"],
        "incidents_rejected": facts["rejected"],
        "rejected_by_reason": facts["rejected_by_reason"],
        "findings": facts.get("findings", []),
        "skipped": skipped,
        "warnings": list(dict.fromkeys(warnings)),
        "seconds": {
            "forecast": round(
                sum(
                    fresh.get(key, {}).get("seconds", 0.0)
                    for key in ("forecast_parameters", "factor_tables", "intensity_cube")
                ),
                3,
            ),
            "routing": fresh.get("flights", {}).get("routing_seconds", 0.0),
            "bound": fresh.get("flights", {}).get("bound_seconds", 0.0),
        },
    }
    common.warn(warnings)
    folder = Path(summary["folder"])
    flights = [
        (
            f["flight_id"],
            f"{clock_label(f['departs_at'])}-{clock_label(f['lands_at'])}",
            f"{f['from_base']} to {f['to_base']}",
        )
        for f in rows(read_parquet(folder / FLIGHTS_FILE))
    ]
    search = summary["search"]
    return result, [
        f"{day}: {counted(summary['flights'], 'flight')} by {summary['strategy']}, revision "
        f"{summary['revision']}" + (f" ({skipped})" if skipped else ""),
        *common.columns(flights),
        *dropped_notices(summary),
        *([f"Planned flying: {summary['planned_hours']:.1f} hours"] if "planned_hours" in summary else []),
        *([f"Solver: {search['status']}, gap {search['gap']:.2%}"] if "status" in search else []),
        f"Expected cover {summary['expected_cover']:.1%}; standby only {summary['standby_cover']:.1%}; "
        f"upper bound {summary['cover_bound']:.1%}",
        f"Incidents: {counts_line(facts)}",
        f"Open in a browser:            {folder / 'briefing.html'}",
        f"Open in Google Earth or QGIS: {folder / 'flights.kml'}",
        *joined,
    ]


def plan(
    day: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="Default: tomorrow.")] = None,
    strategy: StrategyOption = None,
    force: ForceOption = False,
    last_good: LastGoodOption = False,
    site: SiteOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plan one day, with whatever upstream is out of date."""
    from heliroute.site import Site

    loaded = Site.load(site)
    target = common.parse_day("--day", day) if day else loaded.today() + dt.timedelta(days=1)
    common.show(as_json, *plan_one_day(loaded, target, strategy, force, last_good))
    compile_once()


def backfill(
    first: FromOption,
    last: ToOption,
    strategy: StrategyOption = None,
    force: ForceOption = False,
    last_good: LastGoodOption = False,
    workers: WorkersOption = None,
    site: SiteOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plan a range of days in parallel, skipping those that are up to date."""
    from heliroute.clock import days_between
    from heliroute.site import Site

    loaded, span, workers = Site.load(site), common.parse_range(first, last), workers or cores()
    new = sum(force or not (loaded.out / "days" / str(day)).exists() for day in days_between(*span))
    with (
        worker_pool(workers, preload="pipelines.backfill:warm_up")
        if 1 < workers <= new
        else nullcontext() as started
    ):
        _backfill(_start(loaded, span, strategy, force, last_good), span, workers, started, as_json)


def _backfill(
    runner: "Runner",
    span: tuple[dt.date, dt.date],
    workers: int,
    started: ProcessPoolExecutor | None,
    as_json: bool,
) -> None:
    from heliroute.clock import days_between
    from heliroute.work.records import hold_notice, replacement_notice
    from heliroute.work.status import published_status
    from pipelines.backfill import plan_days

    loaded, strategy, force = runner.site, runner.strategy, runner.force
    statuses = published_status(loaded, days_between(*span), strategy)
    days = [status.day for status in statuses if force or not (status.hold or status.state == "current")]
    held = {status.day: status.skipped_as for status in statuses if status.skipped_as and not force}
    common.warn([*runner.warnings, *(hold_notice(day, hold) for day, hold in held.items())])
    common.warn(notice for day in days if force for notice in replacement_notice(loaded, day))
    outcomes = []
    with common.progress("Planning days") as advance:
        for outcome in plan_days(runner, days, workers, started):
            outcomes.append(outcome)
            if outcome.error:
                print(f"Error: {outcome.day}: {outcome.error}", file=sys.stderr)
            advance(len(outcomes), len(days))
    _join_days(runner, *span)
    _refresh_warehouse(runner)
    outcomes.sort(key=lambda outcome: outcome.day)
    common.warn(warning for outcome in outcomes for warning in outcome.warnings)
    failed, planned = [o for o in outcomes if o.error], sum(o.planned for o in outcomes)
    counts = {"planned": planned, "skipped": len(statuses) - planned - len(failed), "failed": len(failed)}
    details = {
        "rerouted": [str(day) for day, hold in held.items() if hold == "rerouted"],
        "errors": {str(o.day): o.error for o in failed},
    }
    if records := [str(day) for day, hold in held.items() if hold == "record"]:
        details["records"] = records
    common.show(as_json, counts | details, [", ".join(f"{count} {name}" for name, count in counts.items())])
    compile_once()
    if failed:
        raise typer.Exit(2 if all(outcome.bad_input for outcome in failed) else 1)


def reroute(
    day: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The planning day.")],
    flight: Annotated[str, typer.Option(metavar="ID", help="The flight, such as H1-2.")],
    at: Annotated[str, typer.Option(metavar="HH:MM", help="Local time from which to replan.")],
    position: Annotated[
        str | None, typer.Option(metavar="PLACE", help="Where it is then. Default: as planned.")
    ] = None,
    visit: Annotated[
        list[str] | None, typer.Option(metavar="PLACE@HH:MM[-HH:MM]", help="A place to be; may be repeated.")
    ] = None,
    site: SiteOption = None,
    as_json: JsonOption = False,
) -> None:
    """Replan the rest of one flight. PLACE is a zipcode, lat,lon, hex:x,y, a town or an airfield."""
    from heliroute.site import Site
    from heliroute.work.rerouting import Request, reroute_flight

    loaded, target = Site.load(site), common.parse_day("--day", day)
    result = reroute_flight(loaded, Request(target, flight, at, position, visit or ()))
    common.warn(result["warnings"])
    flown = sum(point["status"] != "planned" for point in result["waypoints"])
    route = [
        (p["time"], f"{p['latitude']:.4f},{p['longitude']:.4f}") for p in result["waypoints"][flown - 1 :]
    ]
    cover = f"Expected cover {result['expected_cover']:.1%}, was {result['previous_cover']:.1%}."
    common.show(
        as_json,
        result,
        [
            result["change"],
            *common.columns(route),
            f"{cover} Published as revision {result['revision']}.",
            *other_days(result["other_days"]),
        ],
    )

    # The crew has its route; only now is the time to import Dagster spent.
    from pipelines.jobs import reroute_events
    from pipelines.runner import Runner

    runner = Runner(loaded, target)
    try:
        for event in reroute_events(loaded, result):
            runner.instance.report_runless_asset_event(event)
        _recorded(runner, result["other_days"])
    except Exception as error:
        common.warn([f"The reroute is published, but is not in Dagster's history. {describe(error)}"])
    _refresh_warehouse(runner)
