"""The two tables that the weather feed publishes."""

import numpy as np
import polars as pl

from heliroute.timezones import zoned
from heliroute.weather.outlook import Weather
from heliroute.weather.reports import TEMPORARY
from heliroute.weather.sun import is_dark

_SAMPLES = 60
"""Moments of a forecast period at which the sun is looked at."""


def weather_table(weather: Weather, timezone: str) -> pl.DataFrame:
    """A row for each observation and each period of a TAF, as ``contracts.WeatherTable`` describes."""
    rows = weather.timeline.rows
    is_followed = (pl.col("index") == pl.col("index").shift(-1)) & ~pl.col("is_forecast").shift(-1)
    following = pl.when(is_followed).then(pl.col("starts_at").shift(-1))
    expires = pl.col("starts_at") + 60 * weather.settings.hold_minutes
    rows = rows.with_columns(ends_at=pl.coalesce("ends_at", pl.min_horizontal(following, expires)))
    return rows.select(
        "station",
        zoned(rows["starts_at"], timezone).alias("starts_at"),
        zoned(rows["ends_at"], timezone).alias("ends_at"),
        source=pl.when("is_forecast").then(pl.lit("forecast")).otherwise(pl.lit("observed")),
        issued_at=zoned(rows["issued_at"], timezone),
        visibility_m="visibility_m",
        ceiling_ft=pl.when(pl.col("ceiling_ft").is_finite()).then("ceiling_ft"),
        flyable=_flyable(rows, weather.places),
        flyable_by_day="day",
        flyable_by_night="night",
        ceiling_known=pl.col("ceiling_known").fill_null(False),
        wind_knots="wind_knots",
        gust_knots="gust_knots",
        change="change",
        temporary=pl.col("change").is_in(TEMPORARY).fill_null(False),
        text="text",
        file="file",
        line="line",
    )


def rejected_table(weather: Weather) -> pl.DataFrame:
    rejected = weather.feed.filter(pl.col("reason").is_not_null())
    return rejected.select("file", "line", "reason", "detail", "text").sort(
        "file", "line", maintain_order=True
    )


def _flyable(rows: pl.DataFrame, places: pl.DataFrame) -> pl.Series:
    """The sun matters only where day and night disagree. Without a position, those rows are unknown."""
    differs = pl.col("day").ne_missing(pl.col("night"))
    placed = rows.select(differs & (pl.col("index") < places.height)).to_series().arg_true()
    own = rows.select("index", "starts_at", "ends_at", "is_forecast", "day", "night")[placed]
    north, east = (places[name].to_numpy()[own["index"].to_numpy()] for name in ("latitude", "longitude"))
    starts, lasting = own["starts_at"].to_numpy(), own["is_forecast"].to_numpy()
    dark = is_dark(north, east, starts)
    moments = np.linspace(starts[lasting], own["ends_at"].to_numpy()[lasting], _SAMPLES)
    dark[lasting] = is_dark(north[lasting], east[lasting], moments).any(axis=0)
    verdicts = own.select(pl.when(pl.Series(dark)).then("night").otherwise("day")).to_series()
    return rows.select(pl.when(~differs).then("day")).to_series().scatter(placed, verdicts)
