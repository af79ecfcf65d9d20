"""The code location. ``workspace.yaml`` loads ``defs``; ``build_definitions`` is for your own."""

import warnings
from pathlib import Path

import dagster as dg

from assets.daily import daily_assets, daily_partitions
from assets.facts import log
from assets.ingest import INGEST_ASSETS
from assets.monitoring import site_health, warehouse
from assets.names import Names
from assets.resources import PlanningResource, SiteResource
from assets.tasks import raw_tasks, tasks
from assets.weather import raw_weather, weather
from heliroute.site import Site
from pipelines import jobs
from pipelines.advice import advice_jobs, build_days_sensor
from pipelines.live import replan_job, reports_asset
from pipelines.pruning import build_prune_schedule, prune_job
from pipelines.schedules import build_schedules
from pipelines.sensors import build_health_sensor, build_sensor

__all__ = ["build_definitions", "defs"]

# Dagster passes this parameter itself when it gives a sensor's jobs their resources, and then warns about it.
warnings.filterwarnings("ignore", "Parameter `owners` of initializer `SensorDefinition", dg.BetaWarning)


def build_definitions(site: str | Path | None = None, *, days_ahead: int | None = None) -> dg.Definitions:
    """All definitions for a site: the given folder, else ``$HELIROUTE_SITE``, else the current one.

    Partitions run to ``days_ahead`` after today, which defaults to ``schedule.days_ahead``. Sites that
    each have their own ``dagster.prefix`` can be joined with ``Definitions.merge``.
    """
    loaded = Site.load(site)
    days = daily_partitions(loaded.settings, days_ahead or loaded.settings.schedule.days_ahead)
    names = Names(loaded.settings.dagster.prefix)
    return dg.Definitions(
        assets=[
            *map(names.applied_to, (*INGEST_ASSETS, raw_weather, weather, log, raw_tasks, tasks)),
            *map(names.applied_to, (*daily_assets(days), warehouse, site_health)),
            reports_asset(names, days),
        ],
        jobs=[*jobs.site_jobs(names), replan_job(names), *advice_jobs(names), prune_job(names)],
        schedules=[*build_schedules(loaded, days), build_prune_schedule(loaded)],
        sensors=[build_sensor(loaded, days), build_health_sensor(loaded), build_days_sensor(names)],
        resources={
            names.of("site"): SiteResource(folder=str(loaded.root)),
            names.of("planning"): PlanningResource(),
        },
        # A process for each step costs far more than the steps do. Days run in parallel instead.
        executor=dg.in_process_executor,
    )


@dg.definitions
def defs() -> dg.Definitions:
    return build_definitions()
