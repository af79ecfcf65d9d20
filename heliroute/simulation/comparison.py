"""The difference between two strategies, paired by day, with 95% intervals."""

import numpy as np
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


def _interval(name: str, estimate: float, terms: Floats) -> dict[str, float | None]:
    """For an estimate whose error is the sum of one term a day."""
    if len(terms) < 2:
        return {name: estimate, f"{name}_low": None, f"{name}_high": None}
    margin = float(stdtrit(len(terms) - 1, 0.975) * terms.std(ddof=1) * np.sqrt(len(terms)))
    return {name: estimate, f"{name}_low": estimate - margin, f"{name}_high": estimate + margin}
