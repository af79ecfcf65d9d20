"""Pandera contracts for the cell, flight and waypoint tables, and the check that applies any contract."""

from pathlib import Path

import pandera.polars as pa
import polars as pl
from pandera.engines.polars_engine import DateTime
from pandera.errors import SchemaErrors

_ANY_ZONE = {"time_zone_agnostic": True}
_SLICE_ROWS = 1_000_000
_MAX_FAILURES = 20


class _Hexagon(pa.DataFrameModel):
    x: pl.Int64 = pa.Field(description="The paper's hexagonal coordinate that runs east-south-east.")
    y: pl.Int64 = pa.Field(description="The paper's hexagonal coordinate that runs north.")
    latitude: float = pa.Field(ge=-90, le=90, description="Of the hexagon's centre, in WGS84 degrees.")
    longitude: float = pa.Field(ge=-180, le=180, description="Of the hexagon's centre, in WGS84 degrees.")


class CellTable(_Hexagon):
    cell: pl.Int64 = pa.Field(unique=True, ge=0, description="The cell's column in the intensity cube.")

    class Config:
        strict, unique = True, ["x", "y"]


class FlightTable(pa.DataFrameModel):
    flight_id: str = pa.Field(unique=True, description="The helicopter, and the flight's number in its day.")
    helicopter: str = pa.Field(description="The helicopter's name.")
    shift: str = pa.Field(description="The name of the shift that it is flown in.")
    departs_at: DateTime = pa.Field(dtype_kwargs=_ANY_ZONE, description="Take-off, in the site's zone.")
    lands_at: DateTime = pa.Field(dtype_kwargs=_ANY_ZONE, description="Landing, in the site's zone.")
    from_base: str = pa.Field(description="Where it takes off.")
    to_base: str = pa.Field(description="Where it lands.")

    class Config:
        strict = True


class WaypointTable(_Hexagon):
    flight_id: str = pa.Field(description="The flight.")
    helicopter: str = pa.Field(description="The helicopter's name.")
    at: DateTime = pa.Field(dtype_kwargs=_ANY_ZONE, description="Every 2 minutes, from take-off to landing.")
    status: str = pa.Field(
        isin=["planned", "flown", "reported"],
        description="Planned; kept as flown by a reroute; or the position reported to a reroute.",
    )

    class Config:
        strict, unique = True, ["flight_id", "at"]


def contract_failures(contract: type[pa.DataFrameModel], path: Path) -> tuple[int, pl.DataFrame]:
    """A Parquet file's row count, and the first values that break the contract."""
    with path.open("rb") as file:
        table = pl.scan_parquet(file)
        rows = table.select(pl.len()).collect().item()
        for start in range(0, max(rows, 1), _SLICE_ROWS):
            try:
                # Pandera skips value checks on a LazyFrame, so each slice is collected.
                contract.validate(table.slice(start, _SLICE_ROWS).collect(), lazy=True)
            except SchemaErrors as errors:
                return rows, errors.failure_cases.head(_MAX_FAILURES).with_columns(pl.col("index") + start)
    return rows, pl.DataFrame()
