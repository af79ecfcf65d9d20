"""Turns tables, contracts and warnings into Dagster's metadata and check results."""

import base64
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import dagster as dg
import pandera.polars as pa
import polars as pl

from assets.names import plain_name
from assets.privacy import MaskedFailure, masked, tell_the_command
from heliroute import timezones
from heliroute.contracts import contract_failures
from heliroute.site import Site
from heliroute.store.steps import Step

Contract = type[pa.DataFrameModel]
Results = Iterator[dg.MaterializeResult | dg.AssetCheckResult]

_PREVIEWED = ("zipcodes", "cells", "landing_sites", "weather", "factor_tables", "flights", "standby")
"""The tables that say nothing of a person or an incident. Dagster gets no rows of any other."""


def schema_metadata(contract: Contract) -> dict[str, Any]:
    columns = [
        dg.TableColumn(
            name,
            str(column.dtype).split("(")[0],
            column.description,
            dg.TableColumnConstraints(nullable=column.nullable),
        )
        for name, column in contract.to_schema().columns.items()
    ]
    return {"dagster/column_schema": dg.TableSchema(columns)}


def contract_spec(asset: str) -> dg.AssetCheckSpec:
    return dg.AssetCheckSpec(
        "contract", asset=asset, blocking=True, description="The table meets its Pandera contract."
    )


def as_table(rows: pl.DataFrame) -> dg.MetadataValue:
    """Dagster shows a table's cells as plain text, which it would not do for Markdown."""
    records = [
        dg.TableRecord({name: None if v is None else str(v) for name, v in row.items()})
        for row in timezones.rows(rows)
    ]
    return dg.MetadataValue.table(records, dg.TableSchema([dg.TableColumn(name) for name in rows.columns]))


def as_picture(path: Path) -> dg.MetadataValue:
    return dg.MetadataValue.md(
        f"![Forecast and routes](data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()})"
    )


def check_table(asset: str, contract: Contract, path: Path) -> tuple[dg.AssetCheckResult, dict[str, Any]]:
    """The contract's verdict, and the row count and perhaps a preview for the materialization."""
    rows, failures = contract_failures(contract, path)
    about: dict[str, Any] = {"dagster/row_count": rows}
    if asset in _PREVIEWED:
        with path.open("rb") as file:
            about["preview"] = as_table(pl.scan_parquet(file).head(10).collect())
    else:
        failures = failures.drop("failure_case", strict=False)
    result = dg.AssetCheckResult(
        asset_key=asset,
        check_name="contract",
        passed=failures.is_empty(),
        description=None
        if failures.is_empty()
        else f"{asset} breaks its contract: {timezones.rows(failures)[0]}",
        metadata={"failures": as_table(failures)} if failures.height else {},
    )
    return result, about


def verdict(
    asset: str, name: str, problems: Sequence[str | None], *, blocking: bool = False, site: Site | None = None
) -> dg.AssetCheckResult:
    """Give the ``site`` if the problems may name a tip or a fact."""
    found = "\n".join(filter(None, problems))
    severity = dg.AssetCheckSeverity.ERROR if blocking else dg.AssetCheckSeverity.WARN
    return dg.AssetCheckResult(
        asset_key=asset,
        check_name=name,
        passed=not found,
        severity=severity,
        description=masked(found, site) if found else None,
    )


def stop_on_errors(
    checks: Sequence[dg.AssetCheckResult], cause: str | None = None, site: Site | None = None
) -> Results:
    """If a blocking check has failed, report the checks and fail, so that nothing is materialized.

    ``cause`` is the whole text of one whose description is masked.
    """
    errors = [
        c.description or "" for c in checks if not c.passed and c.severity == dg.AssetCheckSeverity.ERROR
    ]
    if errors:
        yield from checks
        raise MaskedFailure(cause or "\n".join(errors), {"bad_input": True}, site)


def step_result(asset: str, step: Step, metadata: dict[str, Any]) -> dg.MaterializeResult:
    """A materialization whose data version is the digest of its files."""
    timing = {"seconds": step.seconds, "reused": step.reused, "fingerprint": step.fingerprint}
    return dg.MaterializeResult(
        asset_key=asset, data_version=dg.DataVersion(step.content), metadata=metadata | timing
    )


def kept_results(context: dg.AssetExecutionContext, why: str) -> Results:
    """Says that the step's assets stay as they are. Dagster skips all that follows a step without results."""
    for key in context.selected_asset_keys:
        yield dg.MaterializeResult(asset_key=plain_name(key), metadata={"unchanged": why})


def table_results(asset: str, contract: Contract, step: Step, file: str, metadata: dict[str, Any]) -> Results:
    check, about = check_table(asset, contract, step.folder / file)
    yield from stop_on_errors([check])
    yield step_result(asset, step, about | metadata)
    yield check


def warn(
    context: dg.AssetExecutionContext | dg.OpExecutionContext,
    warnings: Iterable[str],
    site: Site | None = None,
) -> dict[str, Any]:
    """Log the warnings, and return them as metadata. Give the ``site`` if they may name a tip or a fact."""
    whole = list(warnings)
    tell_the_command(whole)
    shown = [masked(warning, site) for warning in whole]
    for warning in shown:
        context.log.warning(warning)
    return {"warnings": dg.MetadataValue.json(shown)} if shown else {}
