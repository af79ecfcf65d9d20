"""Pandera contracts for the cells, landing sites, log and a plan's tables, and the check that applies one."""

from pathlib import Path
from typing import get_args

import pandera.polars as pa
import polars as pl
from pandera.engines.polars_engine import DateTime
from pandera.errors import SchemaErrors

from heliroute.facts.entry import EntryKind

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


class StandbyTable(pa.DataFrameModel):
    helicopter: str = pa.Field(description="The helicopter's name.")
    site: str = pa.Field(description="The base or landing site where it stands by.")
    starts_at: DateTime = pa.Field(dtype_kwargs=_ANY_ZONE, description="From when, in the site's zone.")
    ends_at: DateTime = pa.Field(dtype_kwargs=_ANY_ZONE, description="Until when, in the site's zone.")
    latitude: float = pa.Field(ge=-90, le=90, description="In WGS84 degrees.")
    longitude: float = pa.Field(ge=-180, le=180, description="In WGS84 degrees.")

    class Config:
        strict, unique = True, ["helicopter", "starts_at"]


class LandingSiteTable(pa.DataFrameModel):
    source: str = pa.Field(description="The file and row.")
    name: str = pa.Field(nullable=True, description="Unique among the sites that are used.")
    latitude: float = pa.Field(nullable=True, description="In WGS84 degrees.")
    longitude: float = pa.Field(nullable=True, description="In WGS84 degrees.")
    fuel: bool = pa.Field(nullable=True, description="Whether a helicopter can refuel there.")
    takeoff_minutes: float = pa.Field(nullable=True, ge=0, description="Added to a response from there.")
    hours: str = pa.Field(nullable=True, description="Its daily hours, or daylight; empty for always.")
    max_wait_minutes: float = pa.Field(nullable=True, gt=0, description="The longest planned stay there.")
    left_out: str = pa.Field(
        nullable=True,
        isin=["closed", "waypoint", "base", "repeated", "outside", "unreadable"],
        description="Why the row is not used; empty if it is.",
    )
    reason: str = pa.Field(nullable=True, description="The same as a sentence, or a doubt about the file.")

    class Config:
        strict = True

    @pa.dataframe_check
    @classmethod
    def used_sites_are_complete_and_distinct(cls, data: pa.PolarsData) -> pl.LazyFrame:
        used = pl.col("left_out").is_null()
        complete = pl.all_horizontal(pl.col("name", "longitude", "fuel", "takeoff_minutes").is_not_null())
        valid = (
            complete
            & (pl.col("latitude").abs() <= 90).fill_null(False)
            & pl.col("name").is_unique().over(used)
        )
        return data.lazyframe.select(pl.when(used).then(valid).otherwise(pl.col("reason").is_not_null()))


class LogTable(pa.DataFrameModel):
    id: str = pa.Field(unique=True, description="A number that rises with each fact.")
    at: DateTime = pa.Field(dtype_kwargs=_ANY_ZONE, description="When it happened, or will.")
    entered_at: DateTime = pa.Field(dtype_kwargs=_ANY_ZONE, description="When it was entered.")
    by: str = pa.Field(description="The token's name, or the system's user, who entered it.")
    kind: str = pa.Field(isin=get_args(EntryKind), description="What happened.")
    subject: str = pa.Field(description="The helicopter, airfield, call or tip.")
    place: str = pa.Field(nullable=True, description="As it was named.")
    latitude: float = pa.Field(nullable=True, ge=-90, le=90, description="In WGS84 degrees.")
    longitude: float = pa.Field(nullable=True, ge=-180, le=180, description="In WGS84 degrees.")
    on_airfield: bool = pa.Field(description="Whether the place is a base or a landing site.")
    until: DateTime = pa.Field(nullable=True, dtype_kwargs=_ANY_ZONE, description="The end that was given.")
    lapses_at: DateTime = pa.Field(
        nullable=True, dtype_kwargs=_ANY_ZONE, description="The end of its day, if it holds no longer."
    )
    fuel_minutes: float = pa.Field(nullable=True, ge=0, description="The reported fuel.")
    call: str = pa.Field(nullable=True, description="The id of the call that it concerns.")
    call_kind: str = pa.Field(nullable=True, description="What kind of call that is.")
    note: str = pa.Field(description="Free text.")
    helicopter: str = pa.Field(nullable=True, description="The one that a tip asks for.")
    imported: bool = pa.Field(description="It was stored with a plan, before there was a log.")
    withdrawn_at: DateTime = pa.Field(
        nullable=True, dtype_kwargs=_ANY_ZONE, description="When it was taken back."
    )
    withdrawn_by: str = pa.Field(nullable=True, description="Who took it back.")
    outline: str = pa.Field(nullable=True, description="The corners of a drawn zone, as lat,lon lat,lon.")
    orders: str = pa.Field(nullable=True, description="The day and revision that a crew acknowledged.")
    withdrawn: bool = pa.Field(description="Whether it was taken back.")

    class Config:
        strict = True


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
