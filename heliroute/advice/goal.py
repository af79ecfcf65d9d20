"""What the search maximizes: assists, within a cap on the hours in the air if there is one."""

import math
from contextlib import suppress
from dataclasses import dataclass

from heliroute.advice.estimates import Estimate, Estimator
from heliroute.advice.setups import Setup
from heliroute.errors import InputError

SAME = "same"
MARGIN = 0.02
"""Advice aims this far below a cap, because next year's calls are not last year's."""
_STEEP = 3
"""An hour over the limit costs this many times the assists of an average hour."""


def read_cap(asked: float | str | None) -> float | str | None:
    """A number of hours, ``SAME`` or None."""
    if asked is None or str(asked).strip().lower() == SAME:
        return asked and SAME
    with suppress(ValueError):
        if 0 < float(asked) < math.inf:
            return float(asked)
    raise InputError(f"--airborne-hours {asked} must be a year's hours, such as 8000, or the word {SAME}.")


@dataclass(frozen=True)
class Goal:
    limit: float = math.inf
    """Hours in the air a year."""
    price: float | None = None
    """The assists that an hour of planned flying buys, if budgets can give way to keep the limit."""

    def value(self, estimate: Estimate) -> float:
        if self.limit == math.inf:
            return estimate.assists
        assists, hours = estimate.assists, estimate.airborne_hours
        if self.price is not None:
            return assists - self.price * hours
        return assists - _STEEP * assists * (1 - self.limit / hours) if hours > self.limit else assists

    def allows(self, estimator: Estimator, setup: Setup) -> bool:
        fly = estimator.as_flown if self.price is None else estimator.on_standby
        return self.limit == math.inf or fly(setup).airborne_hours <= self.limit
