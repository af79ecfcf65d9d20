"""Pandera contracts for the weather and for its rejected reports."""

import pandera.polars as pa
import polars as pl
from pandera.engines.polars_engine import DateTime

from heliroute.weather.reports import REASONS, TEMPORARY

_ANY_ZONE = {"time_zone_agnostic": True}


class WeatherTable(pa.DataFrameModel):
    station: str = pa.Field(description="The station's code, in capitals.")
    starts_at: DateTime = pa.Field(dtype_kwargs=_ANY_ZONE, description="From when, in the site's zone.")
    ends_at: DateTime = pa.Field(
        dtype_kwargs=_ANY_ZONE, description="Until when. An observation ends at the next, or when it expires."
    )
    source: str = pa.Field(isin=["observed", "forecast"], description="A METAR or a row of values, or a TAF.")
    issued_at: DateTime = pa.Field(dtype_kwargs=_ANY_ZONE, description="From when it could be known.")
    visibility_m: float = pa.Field(nullable=True, ge=0, description="10,000 for 9999 and CAVOK.")
    ceiling_ft: float = pa.Field(
        nullable=True, ge=0, description="The lowest broken or overcast layer, or the vertical visibility."
    )
    flyable: bool = pa.Field(
        nullable=True,
        description="At or above the minima; empty if unknown. A forecast with any darkness has the night's.",
    )
    flyable_by_day: bool = pa.Field(nullable=True, description="The same, by the day's minima.")
    flyable_by_night: bool = pa.Field(nullable=True, description="The same, by the night's minima.")
    ceiling_known: bool = pa.Field(description="If so, an empty ceiling_ft means that there is no ceiling.")
    wind_knots: float = pa.Field(nullable=True, ge=0, description="The mean wind.")
    gust_knots: float = pa.Field(nullable=True, ge=0, description="The gusts, if any are given.")
    change: str = pa.Field(
        nullable=True,
        isin=["FM", "BECMG", "CNL", *TEMPORARY],
        description="The TAF's group that the row comes from; empty for its first.",
    )
    temporary: bool = pa.Field(description="A TEMPO or PROB row, which lies over the prevailing ones.")
    text: str = pa.Field(nullable=True, description="The whole report; empty for a row of values.")
    file: str = pa.Field(description="The file that it was read from.")
    line: pl.Int64 = pa.Field(description="Its line or row there.")

    class Config:
        strict = True

    @pa.dataframe_check
    @classmethod
    def periods_run_forwards(cls, data: pa.PolarsData) -> pl.LazyFrame:
        return data.lazyframe.select(pl.col("starts_at") < pl.col("ends_at"))


class RejectedWeatherTable(pa.DataFrameModel):
    file: str = pa.Field(description="The file that it was read from.")
    line: pl.Int64 = pa.Field(description="Its line or row there.")
    reason: str = pa.Field(isin=REASONS, description="Why it is not used.")
    detail: str = pa.Field(description="The same as a sentence.")
    text: str = pa.Field(nullable=True, description="The report or the row.")

    class Config:
        strict = True
