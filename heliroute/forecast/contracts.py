"""The contract of the factor tables."""

import pandera.polars as pa
import polars as pl

from heliroute.forecast.factors import KEYS


class FactorTable(pa.DataFrameModel):
    """FactorMonth and FactorWeekday of Algorithm 1, for one target day."""

    kind: str = pa.Field(isin=list(KEYS), description="Which table the row belongs to: month or weekday.")
    key: int = pa.Field(
        ge=1, le=12, description="The incident's month (1 to 12) or ISO weekday (1 is Monday, 7 is Sunday)."
    )
    hour: int = pa.Field(ge=0, le=23, description="The incident's hour on the local clock.")
    factor: float = pa.Field(
        ge=0,
        lt=float("inf"),
        description="Multiplies such an incident's weight to convert it to the target day; 1 is neutral.",
    )

    class Config:
        strict = True
        unique = ["kind", "key", "hour"]  # noqa: RUF012

    @pa.dataframe_check
    @classmethod
    def has_every_key_and_hour(cls, data: pa.PolarsData) -> pl.LazyFrame:
        """There is a factor for each hour of the 12 months and the 7 weekdays."""
        keys = pl.col("kind").replace_strict(KEYS, default=0)
        complete = (pl.len() == 24 * sum(KEYS.values())) & (pl.col("key") <= keys).all()
        return data.lazyframe.select(complete)
