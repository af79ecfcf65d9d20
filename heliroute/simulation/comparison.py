"""The difference between two strategies, paired by day, with 95% intervals."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.special import stdtrit

from heliroute.grid import Floats


def paired_difference(first: Floats, second: Floats) -> dict[str, float | None]:
    """How far the sum of ``first`` exceeds that of ``second``: in assists, and in per cent of ``second``.

    The intervals are Student's t over the days; for the per cent, on the residuals of the ratio estimator.
    One day gives no interval, and a ``second`` of nothing gives no per cent.
    """
    total = float(second.sum())
    difference = float((first - second).sum())
    result = _interval("assists", difference, first - second)
    if not total:
        return result | dict.fromkeys(("percent", "percent_low", "percent_high"))
    residuals = first - second * (first.sum() / total)
    return result | _interval("percent", 100 * difference / total, 100 * residuals / total)


def differences_by_kind(
    first: pl.DataFrame, second: pl.DataFrame, days: pl.Series, kinds: Sequence[str]
) -> dict[str, dict[str, float | None]]:
    """The same for each kind of call, from two sides' replayed incidents with their ``day``."""
    dates = days.unique().sort()

    def daily(rows: pl.DataFrame) -> Floats:
        number = np.searchsorted(dates.to_numpy(), rows["day"].to_numpy())
        return np.bincount(number, rows["success"].to_numpy(), len(dates)).astype(np.float64)

    return {
        kind: paired_difference(daily(first.filter(kind=kind)), daily(second.filter(kind=kind)))
        for kind in kinds
    }


def _interval(name: str, estimate: float, terms: Floats) -> dict[str, float | None]:
    """For an estimate whose error is the sum of one term a day."""
    if len(terms) < 2:
        return {name: estimate, f"{name}_low": None, f"{name}_high": None}
    margin = float(stdtrit(len(terms) - 1, 0.975) * terms.std(ddof=1) * np.sqrt(len(terms)))
    return {name: estimate, f"{name}_low": estimate - margin, f"{name}_high": estimate + margin}
