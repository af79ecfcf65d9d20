"""The contract of a day's replay."""

import pandera.polars as pa
import polars as pl
from pandera.engines.polars_engine import DateTime

from heliroute.simulation.replay import MISSED


class OutcomeTable(pa.DataFrameModel):
    """What became of each timed incident of a day."""

    occurred_at: DateTime = pa.Field(
        dtype_kwargs={"time_zone_agnostic": True}, description="When the incident occurred."
    )
    x: int = pa.Field(description="The hexagonal x coordinate of its cell.")
    y: int = pa.Field(description="The hexagonal y coordinate of its cell.")
    weight: float = pa.Field(ge=0, description="Its own weight times its kind's.")
    helicopter: str = pa.Field(nullable=True, description="The helicopter sent; empty if none was in reach.")
    flight_id: str = pa.Field(
        nullable=True, description="The planned flight that it was on; empty if it was on none."
    )
    response_minutes: float = pa.Field(
        ge=0,
        nullable=True,
        description="From the incident until a helicopter is there; empty if none gets there.",
    )
    success: float = pa.Field(ge=0, le=1, description="The chance that the assist succeeds; 0 without one.")
    missed: str = pa.Field(
        nullable=True, isin=MISSED, description="Why no helicopter got there in time; empty if one did."
    )
    kind: str | None = pa.Field(description="Its kind of call.")
    diversions: int | None = pa.Field(ge=0, description="How often a more urgent call took its helicopter.")

    class Config:
        strict = True

    @pa.dataframe_check
    @classmethod
    def only_assists_can_succeed(cls, data: pa.PolarsData) -> pl.LazyFrame:
        """A row has a helicopter, a response time and a success above 0, or else a reason for the miss.

        A cancelled call names the helicopter that turned back, and a late one has its response time too.
        """
        reached = pl.col("missed").is_null()
        arrived = reached | (pl.col("missed") == "late")
        return data.lazyframe.select(
            (reached == (pl.col("success") > 0))
            & (arrived == pl.col("response_minutes").is_not_null())
            & ((arrived | (pl.col("missed") == "cancelled")) == pl.col("helicopter").is_not_null())
        )


class ReplayTable(OutcomeTable):
    """The same by the rules of section 7, under which an assist ends the flight."""

    @pa.dataframe_check
    @classmethod
    def one_assist_a_flight(cls, data: pa.PolarsData) -> pl.LazyFrame:
        """Under the paper's rules an assist ends the flight."""
        return data.lazyframe.select(pl.col("flight_id").is_null() | pl.col("flight_id").is_unique())
