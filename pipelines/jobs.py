"""The jobs, and the parts of the asset graph that runs select."""

import datetime as dt
from functools import cache
from typing import Any, NamedTuple

import dagster as dg
from pydantic import Field

from assets.names import Names
from assets.reporting import as_picture, warn
from assets.resources import SiteResource
from heliroute.errors import InputError
from heliroute.site import Site
from heliroute.work.days import day_folder
from heliroute.work.plan_files import PICTURE_FILE
from heliroute.work.rerouting import Request, reroute_flight
from heliroute.work.warehouse import refresh_warehouse

INCIDENT_KEYS = [
    "raw_zipcodes",
    "raw_incidents",
    "zipcodes",
    "cells",
    "staged_incidents",
    "incidents",
    "rejected_incidents",
]
WEATHER_KEYS = ["raw_weather", "weather"]
TASK_KEYS = ["raw_tasks", "tasks"]
SMALL_INPUT_KEYS = ["raw_intelligence", "intelligence", "raw_landing_sites", "landing_sites", *WEATHER_KEYS]
INGEST_KEYS = [*INCIDENT_KEYS, *SMALL_INPUT_KEYS]
FORECAST_KEYS = ["forecast_parameters", "factor_tables", "intensity_cube"]
FLIGHT_KEYS = ["flights", "waypoints", "standby"]
OUTPUT_KEYS = ["kml", "briefing", "plan"]
DAY_KEYS = [*FORECAST_KEYS, *FLIGHT_KEYS, *OUTPUT_KEYS]
URGENT = {"dagster/priority": "1"}
"""Tags for a run that goes ahead of a queued backfill."""
AIRBORNE = {"dagster/priority": "10"}
"""A crew is waiting, so the run goes ahead of all others."""


class RerouteConfig(dg.Config):
    day: str = Field(description="The planning day, as YYYY-MM-DD.")
    flight: str = Field(description="The flight's id, such as H1-2.")
    at: str = Field(description="Local time from which to replan, as HH:MM.")
    position: str | None = Field(default=None, description="Where it is then: a zipcode, lat,lon or hex:x,y.")
    visits: list[str] = Field(default=[], description="Each as PLACE@HH:MM or PLACE@HH:MM-HH:MM.")


def reroute_events(
    site: Site, result: dict[str, Any], description: str = "Reroute"
) -> list[dg.AssetMaterialization]:
    """A reroute or a replan, as new materializations of the assets whose files it replaced.

    The sentence of what has changed is left to the revision, since it names places and quotes notes.
    """
    about: dict[str, Any] = {
        name: result[name] for name in ("revision", "expected_cover", "seconds") if name in result
    }
    about["change"] = (
        f"{result['flight_id']} was rerouted." if "flight_id" in result else "The day was replanned."
    )
    picture = as_picture(day_folder(site, dt.date.fromisoformat(result["day"])) / PICTURE_FILE)
    return [
        dg.AssetMaterialization(
            Names(site.settings.dagster.prefix).key(key),
            description,
            about | ({"picture": picture} if key == "plan" else {}),
            result["day"],
        )
        for key in (*FLIGHT_KEYS, *OUTPUT_KEYS)
    ]


def following_events(site: Site, results: list[dict[str, Any]]) -> list[dg.AssetMaterialization]:
    """The same for the later days that a change has reached into."""
    return [event for day in results if day["published"] for event in reroute_events(site, day, "Replan")]


def _replan_flight(context: dg.OpExecutionContext, config: RerouteConfig, site: SiteResource) -> None:
    with site.opened() as opened:
        try:
            day = dt.date.fromisoformat(config.day)
        except ValueError:
            raise InputError(f"day = {config.day!r} is not a date. Write YYYY-MM-DD.") from None
        result = reroute_flight(
            opened, Request(day, config.flight, config.at, config.position, config.visits)
        )
    warn(context, result["warnings"], opened)
    for event in reroute_events(opened, result):
        context.log_event(event)
    for event in following_events(opened, result["other_days"]):
        context.log_event(event)
    refresh_warehouse(opened)


class Jobs(NamedTuple):
    ingest: Any
    plan_day: Any
    check_health: Any
    reroute: dg.JobDefinition


@cache
def site_jobs(names: Names) -> Jobs:
    def asset_job(name: str, keys: list[str], description: str) -> Any:
        # Finished steps cost nothing to repeat, so a run whose machine died is simply run again whole.
        tags = {"dagster/retry_strategy": "ALL_STEPS"}
        selection = dg.AssetSelection.assets(*map(names.key, keys))
        return dg.define_asset_job(names.of(name), selection, description=description, run_tags=tags)

    @dg.op(name=names.of("replan_flight"), required_resource_keys={names.of("site")})
    def replan_flight(context: dg.OpExecutionContext, config: RerouteConfig) -> None:
        _replan_flight(context, config, getattr(context.resources, names.of("site")))

    @dg.job(name=names.of("reroute"), tags=AIRBORNE, run_tags=AIRBORNE)
    def reroute() -> None:
        """Replan the rest of one flight, and publish the result as a new revision."""
        replan_flight()

    return Jobs(
        asset_job("ingest", [*INGEST_KEYS, *TASK_KEYS], "Read the raw files into the validated tables."),
        asset_job(
            "plan_day",
            [*INGEST_KEYS, "log", *DAY_KEYS, "evaluation", "warehouse"],
            "Plan one day from the raw files. Steps whose inputs have not changed reuse their results.",
        ),
        asset_job(
            "check_health",
            [*WEATHER_KEYS, *TASK_KEYS, "site_health", "warehouse"],
            "Look for a stale feed, a missing plan, or a plan that breaks today's rules.",
        ),
        reroute,
    )


ingest, plan_day, check_health, reroute = site_jobs(Names())
(replan_flight,) = reroute.top_level_node_defs
