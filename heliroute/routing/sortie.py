"""A flight that is owed, and the departures that are open to it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from heliroute.grid import Ints
from heliroute.plan import Tip


@dataclass(frozen=True, eq=False)
class Sortie:
    """A flight that is owed and not yet routed. Times are intervals."""

    flight_id: str
    helicopter: int
    shift: str
    from_base: str
    to_base: str
    steps: int
    allowed: NDArray[np.bool_]
    """``[interval]``: departures that suit the shift, the periods out of order, the airspace and the tips."""
    tips: tuple[Tip, ...] = ()
    turnaround: int = 1
    """The fewest intervals from the landing before it to its take-off."""
    spare: float = 0.0
    """The fuel that it must land with, to get to another airfield if the weather closes its own."""

    @cached_property
    def next_allowed(self) -> Ints:
        """For each interval, the first allowed departure from then on. The last entry means none."""
        count = len(self.allowed)
        options = np.append(np.where(self.allowed, np.arange(count), count), count)
        return np.minimum.accumulate(options[::-1])[::-1]

    @cached_property
    def window(self) -> slice:
        """The intervals from the earliest departure to the latest landing."""
        options = np.flatnonzero(self.allowed)
        return slice(int(options[0]), int(options[-1]) + self.steps + 1)


Restrict = Callable[[Sortie], Sortie | str]
"""Narrows a flight's departures to those with a route, or says why there is none."""
