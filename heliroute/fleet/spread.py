"""Times that vary. A setting is their median, and their *spread* is the 90th percentile over the median.

They follow a gamma distribution, which has no negative times and a longer tail to the right.
"""

from functools import cache

import numpy as np

from heliroute.grid import Floats


def factors(spread: float, draws: Floats) -> Floats:
    """For draws from 0 to 1, how many times the median each time is. A higher draw is a longer time."""
    if spread == 1:
        return np.ones(len(draws))
    from scipy.special import gammaincinv

    shape = _shape(spread)
    return gammaincinv(shape, draws) / gammaincinv(shape, 0.5)


@cache
def _shape(spread: float) -> float:
    from scipy.special import gammaincinv

    shapes = np.geomspace(1e7, 0.3, 4000)
    return float(np.interp(spread, gammaincinv(shapes, 0.9) / gammaincinv(shapes, 0.5), shapes))
