"""The warehouse, and warnings about the site as a whole."""

import datetime as dt
from zoneinfo import ZoneInfo

import dagster as dg

from assets.reporting import Results, verdict, warn
from assets.resources import SiteResource
from heliroute.work.health import missing_plan, stale_feed
from heliroute.work.warehouse import WAREHOUSE_FILE, refresh_warehouse


@dg.asset(deps=["incidents", "rejected_incidents", "plan"], group_name="monitoring", kinds={"duckdb"})
def warehouse(site: SiteResource) -> dg.MaterializeResult:
    """warehouse.duckdb: incidents, rejects, cells, factors, flights and waypoints for SQL."""
    with site.opened() as opened:
        rows = {f"{table} rows": count for table, count in refresh_warehouse(opened).items()}
        return dg.MaterializeResult(
            metadata={"path": dg.MetadataValue.path(opened.out / WAREHOUSE_FILE), **rows}
        )


@dg.asset(
    group_name="monitoring",
    check_specs=[
        dg.AssetCheckSpec("feed_is_fresh", asset="site_health", description="The latest incident is recent."),
        dg.AssetCheckSpec(
            "tomorrow_is_planned", asset="site_health", description="The plans that are due exist."
        ),
    ],
)
def site_health(context: dg.AssetExecutionContext, site: SiteResource) -> Results:
    """Hourly warnings for what did not happen: no new incidents, or no plan for tomorrow."""
    with site.opened() as opened:
        now = dt.datetime.now(ZoneInfo(opened.settings.timezone))
        stale, missing = stale_feed(opened, now), missing_plan(opened, now)
    yield dg.MaterializeResult(metadata=warn(context, filter(None, (stale, missing))))
    yield verdict("site_health", "feed_is_fresh", [stale])
    yield verdict("site_health", "tomorrow_is_planned", [missing])
