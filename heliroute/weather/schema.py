"""The columns in which the weather feed holds what it reads. Times are epoch seconds."""

from typing import Any

import polars as pl

VALUES = ("visibility_m", "ceiling_ft", "wind_knots", "gust_knots")

ITEMS: dict[str, Any] = {
    "file": pl.String,
    "line": pl.Int64,
    "stamp": pl.Int64,  # the time that the file gives beside the report, if it does
    "text": pl.String,  # null for a row of values
    "station": pl.String,
    **dict.fromkeys(VALUES, pl.Float64),
    "reason": pl.String,
    "detail": pl.String,
}
"""A row for each report of a file before it is decoded, or for each row of a table of values."""

DECODED: dict[str, Any] = {
    "part": pl.Int32,  # the period's number in its report
    "near": pl.Int64,  # the stamp, or else the time that the report was given when it was first read
    "station": pl.String,
    "issued_at": pl.Int64,
    "is_forecast": pl.Boolean,
    "is_amended": pl.Boolean,
    "starts_at": pl.Int64,
    "ends_at": pl.Int64,
    "change": pl.String,
    "visibility_m": pl.Float64,
    "ceiling_ft": pl.Float64,  # infinite if there is no ceiling
    "ceiling_known": pl.Boolean,
    "wind_knots": pl.Float64,
    "gust_knots": pl.Float64,
    "reason": pl.String,
    "detail": pl.String,
}
ROWS = ITEMS | DECODED
"""A row for each period of each report, and for each rejected report, in the order of their files."""


def conformed(table: pl.DataFrame, schema: dict[str, Any]) -> pl.DataFrame:
    """Exactly these columns, with nulls in those that the table lacks."""
    missing = [pl.lit(None).alias(name) for name in schema if name not in table.columns]
    return table.with_columns(missing).select(pl.col(name).cast(kind) for name, kind in schema.items())
