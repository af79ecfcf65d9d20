"""Algorithm 1: the factors that convert an incident to the target day's month and weekday."""

import numpy as np
import polars as pl

from heliroute.clock import DayClock
from heliroute.forecast.history import SLOTS_PER_HOUR, UNTIMED, History, weekday_of
from heliroute.forecast.kernels import kept_share
from heliroute.forecast.parameters import Parameters
from heliroute.grid import Floats

KEYS = {"month": 12, "weekday": 7}

FORGOTTEN = 0.01
"""An incident that keeps less of its weight is left out of the tables.

Alone in its hour, it would get two huge factors, and one mistyped year would take over the forecast.
"""


def factor_tables(history: History, clock: DayClock, parameters: Parameters) -> pl.DataFrame:
    """FactorMonth and FactorWeekday for one day, from the timed incidents before it."""
    past = history.before(clock.start).with_weight()
    timed = past.slot != UNTIMED
    hourly: Floats = np.zeros((12, 7, 24))
    if timed.any():
        month, weight = past.month[timed], past.weight[timed]
        kept = kept_share(month, parameters.profile_forget_per_month)
        index = (month % 12 * 7 + weekday_of(past.day[timed])) * 24 + past.slot[timed] // SLOTS_PER_HOUR
        weight = np.where(kept < FORGOTTEN, 0, kept * weight / weight.mean())
        hourly += np.bincount(index, weight, hourly.size).reshape(hourly.shape)
    tables = {
        "month": conversions(hourly.sum(axis=1), parameters.month_shrinkage)[clock.day.month - 1],
        "weekday": conversions(hourly.sum(axis=0), parameters.weekday_shrinkage)[clock.day.weekday()],
    }
    return pl.DataFrame(
        [
            (kind, key + 1, hour, float(factor))
            for kind, table in tables.items()
            for (key, hour), factor in np.ndenumerate(table)
        ],
        schema={"kind": pl.String, "key": pl.Int64, "hour": pl.Int64, "factor": pl.Float64},
        orient="row",
    )


def conversions(hourly: Floats, shrinkage: float) -> Floats:
    """Lines 5 to 14, from ``Hourly[key, hour]`` to ``Factor[target, key, hour]``.

    A factor is 1 where it would divide by zero, and where the target has no incidents at all.
    """
    padded = hourly + shrinkage * hourly.sum(axis=0) / (hourly.sum() or 1)
    total = padded.sum(axis=1, keepdims=True)
    fraction = padded / np.where(total > 0, total, 1)
    defined = (total[:, None] > 0) & (fraction > 1e-100)
    return np.divide(fraction[:, None], fraction, out=np.ones(defined.shape), where=defined)


def factor_array(factors: pl.DataFrame, kind: str) -> Floats:
    """One kind of a factor table as ``[key - 1, hour]``."""
    rows = factors.filter(pl.col("kind") == kind).sort("key", "hour")
    return rows["factor"].to_numpy().reshape(KEYS[kind], 24)
