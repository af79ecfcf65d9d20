"""The warehouse, and warnings about the site as a whole."""

import dagster as dg

from assets.reporting import Results, verdict, warn
from assets.resources import SiteResource
from heliroute.work.alerts import send_alerts
from heliroute.work.attention import broken_plans, open_days, site_problems
from heliroute.work.health import missing_plan, stale_feed
from heliroute.work.last_good import has_last_good, ingest_problem
from heliroute.work.status import published_status
from heliroute.work.warehouse import WAREHOUSE_FILE, refresh_warehouse

_HEALTH_CHECKS = {
    "feed_is_fresh": "The latest incident is recent.",
    "tomorrow_is_planned": "The plans that are due exist.",
    "raw_files_are_usable": "The latest raw files could be ingested.",
    "plans_obey_todays_rules": "The plans in force pass the check with today's settings and zones.",
}


@dg.asset(
    deps=["incidents", "rejected_incidents", "log", "weather", "plan"],
    group_name="monitoring",
    kinds={"duckdb"},
)
def warehouse(context: dg.AssetExecutionContext, site: SiteResource) -> Results:
    """warehouse.duckdb: incidents, rejects, cells, factors, flights, waypoints, weather and log for SQL."""
    with site.opened() as opened:
        rows = {f"{table} rows": count for table, count in refresh_warehouse(opened).items()}
    yield dg.MaterializeResult(metadata={"path": dg.MetadataValue.path(opened.out / WAREHOUSE_FILE), **rows})


@dg.asset(
    group_name="monitoring",
    check_specs=[
        dg.AssetCheckSpec(name, asset="site_health", description=description)
        for name, description in _HEALTH_CHECKS.items()
    ],
)
def site_health(context: dg.AssetExecutionContext, site: SiteResource) -> Results:
    """Hourly warnings and alerts: no new incidents, no plan for tomorrow, or a plan that has become wrong."""
    with site.opened() as opened:
        now, days, raw_problem = opened.now(), open_days(opened), ingest_problem(opened)
        stale, missing, broken = (
            stale_feed(opened, now),
            missing_plan(opened, now),
            broken_plans(opened, days),
        )
        statuses = published_status(opened, days) if has_last_good(opened) else []
        problems = site_problems(opened, statuses, broken, raw_problem)
        fault = send_alerts(opened, problems, complete=True)
    yield dg.MaterializeResult(metadata=warn(context, filter(None, (*problems.values(), fault)), opened))
    yield verdict("site_health", "feed_is_fresh", [stale])
    yield verdict("site_health", "tomorrow_is_planned", [missing])
    yield verdict("site_health", "raw_files_are_usable", [raw_problem])
    yield verdict("site_health", "plans_obey_todays_rules", list(broken.values()), blocking=True, site=opened)
