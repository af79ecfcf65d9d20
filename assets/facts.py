"""The site's log of facts. Commands and the console write it; this asset checks it and records its size."""

from typing import Any

import dagster as dg
import polars as pl
from pandera.errors import SchemaErrors

from assets.reporting import Results, contract_spec, schema_metadata, stop_on_errors, verdict
from assets.resources import SiteResource
from heliroute.contracts import LogTable
from heliroute.store.fingerprints import digest
from heliroute.work.log_listing import log_table


def log_metadata(table: pl.DataFrame) -> dict[str, Any]:
    """Counts only, since places and notes are police data."""
    return {"dagster/row_count": table.height, "withdrawn": table["withdrawn_at"].count()}


@dg.asset(
    group_name="situation",
    kinds={"file"},
    metadata=schema_metadata(LogTable),
    check_specs=[contract_spec("log")],
)
def log(context: dg.AssetExecutionContext, site: SiteResource) -> Results:
    """What people said happened: calls, places, fuel, breakdowns, closures and tips. It is only added to."""
    with site.opened() as opened:
        table, failures = log_table(opened), []
    try:
        LogTable.validate(table, lazy=True)
    except SchemaErrors as errors:
        failures = [f"The log breaks its contract in {name}." for name in set(errors.failure_cases["column"])]
    check = verdict("log", "contract", failures, blocking=True)
    yield from stop_on_errors([check])
    about = log_metadata(table)
    yield dg.MaterializeResult(asset_key="log", data_version=dg.DataVersion(digest(about)), metadata=about)
    yield check
