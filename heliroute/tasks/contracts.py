"""Pandera contracts for the tasks and for the rejected rows."""

import pandera.polars as pa
import polars as pl
from pandera.engines.polars_engine import DateTime

from heliroute.tasks.schema import REASONS

_ANY_ZONE = {"time_zone_agnostic": True}


class TaskTable(pa.DataFrameModel):
    source: str = pa.Field(description="The file that it was read from, or log for the log of facts.")
    row: pl.Int64 = pa.Field(description="Its row there, or the id of the fact that sent the helicopter.")
    helicopter: str = pa.Field(description="The helicopter that was sent.")
    base: str = pa.Field(nullable=True, description="The airfield that it started from; by default its home.")
    kind: str = pa.Field(nullable=True, description="Its kind of call; empty if that is unknown.")
    called_at: DateTime = pa.Field(dtype_kwargs=_ANY_ZONE, nullable=True, description="The call came in.")
    alerted_at: DateTime = pa.Field(dtype_kwargs=_ANY_ZONE, description="The crew was told.")
    airborne_at: DateTime = pa.Field(dtype_kwargs=_ANY_ZONE, nullable=True, description="It took off.")
    on_scene_at: DateTime = pa.Field(dtype_kwargs=_ANY_ZONE, nullable=True, description="It arrived.")
    cleared_at: DateTime = pa.Field(dtype_kwargs=_ANY_ZONE, nullable=True, description="It was free again.")
    cancelled: bool = pa.Field(nullable=True, description="Empty if its file has no such column.")
    latitude: float = pa.Field(nullable=True, ge=-90, le=90, description="The scene's, in WGS84 degrees.")
    longitude: float = pa.Field(nullable=True, ge=-180, le=180, description="Likewise.")
    in_air: bool = pa.Field(nullable=True, description="It was already flying when it was told.")

    class Config:
        strict = True

    @pa.dataframe_check
    @classmethod
    def stages_are_in_order(cls, data: pa.PolarsData) -> pl.LazyFrame:
        pairs = ("called_at", "alerted_at"), ("alerted_at", "on_scene_at"), ("on_scene_at", "cleared_at")
        in_order = ((pl.col(first) <= pl.col(then)).fill_null(True) for first, then in pairs)
        return data.lazyframe.select(pl.all_horizontal(in_order))


class RejectedTaskTable(pa.DataFrameModel):
    source: str = pa.Field(description="The file that it was read from.")
    row: pl.Int64 = pa.Field(description="Its row there.")
    reason: str = pa.Field(isin=list(REASONS), description="Why it is not used.")
    detail: str = pa.Field(description="The same as a sentence, with the remedy.")
    text: str = pa.Field(nullable=True, description="The row as it was written.")

    class Config:
        strict = True
