"""Judges conditions against a site's minima."""

from enum import IntEnum
from typing import Any

import polars as pl

from heliroute.settings.sky import Minimum

REOPENING_MARGIN = 1.25
"""Conditions that are better than the minima by this factor end a closure at once."""


class State(IntEnum):
    UNKNOWN = 0
    OPEN = 1
    DOUBTFUL = 2
    """Open, but a forecast says that it may be below the minima."""
    CLOSED = 3


UNKNOWN, OPEN, DOUBTFUL, CLOSED = State


def flyable(minimum: Minimum, max_gust_knots: float | None, margin: float = 1) -> pl.Expr:
    """False if any value is below the minima, else true if nothing is missing, and else null.

    A METAR or TAF owes a cloud group, so one without it is unknown. A table of values may have no ceilings
    at all, so its rows are judged without.
    """
    visibility = pl.col("visibility_m") >= margin * minimum.visibility_m
    ceiling = pl.col("ceiling_ft") >= margin * minimum.ceiling_ft
    has_sky = pl.col("ceiling_known").fill_null(False) | pl.col("text").is_null() | (minimum.ceiling_ft == 0)
    wind = pl.max_horizontal("wind_knots", "gust_knots", 0) * margin <= (max_gust_knots or float("inf"))
    return visibility & wind & ceiling.fill_null(True) & pl.when(has_sky).then(True)


def cause(row: dict[str, Any], minimum: Minimum, max_gust_knots: float | None) -> str:
    """The values of a row that are below the minima, as in ``visibility 600 m``."""
    causes = []
    if row["visibility_m"] is not None and row["visibility_m"] < minimum.visibility_m:
        causes.append(f"visibility {row['visibility_m']:,.0f} m")
    if row["ceiling_ft"] is not None and row["ceiling_ft"] < minimum.ceiling_ft:
        causes.append(f"ceiling {row['ceiling_ft']:,.0f} ft")
    knots = max(row["wind_knots"] or 0, row["gust_knots"] or 0)
    if max_gust_knots and knots > max_gust_knots:
        causes.append(f"{'gusts' if row['gust_knots'] else 'wind'} {knots:.0f} knots")
    return ", ".join(causes)
