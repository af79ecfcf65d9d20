"""The stretches of a day in which the planner chooses a helicopter's flights."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from heliroute.clock import INTERVAL_MINUTES, DayClock
from heliroute.duty import Period, flying_period
from heliroute.settings.fleet import SHORTEST_CIRCUIT_MINUTES, Shift

SHORTEST_CIRCUIT = math.ceil(SHORTEST_CIRCUIT_MINUTES / INTERVAL_MINUTES)
"""In intervals."""


@dataclass(frozen=True, eq=False)
class Watch:
    """One helicopter's time under one flying budget. It begins and ends on the ground at the same base.

    That is usually a whole shift with ``flying_minutes``, less its briefing and debriefing. The end of the
    planning day, the end of another shift, and a shift with listed flights cut it short.
    """

    helicopter: int
    shift: Shift
    start: int
    """The first interval at which it may take off."""
    end: int
    """The last interval at which it may land."""
    budget: int
    """The intervals of flight that it may use."""
    target: int | None = None
    """The site where it must end, if a day under way has it start elsewhere."""
    airborne: bool = False
    """Whether it starts in the air, at the last waypoint of the helicopter's flight before it."""


def watches_of(helicopter: int, shifts: Sequence[tuple[Shift, Period]], clock: DayClock) -> list[Watch]:
    """A helicopter's watches in order of time, given its own shifts.

    Where two budgets overlap, the crew that goes home first flies. A shift that is cut in pieces shares its
    budget among them by their lengths.
    """
    owner: list[int | None] = [None] * clock.intervals
    for number in sorted(
        range(len(shifts)), key=lambda n: (-shifts[n][1].end, shifts[n][0].flying_minutes or 0)
    ):
        shift, period = shifts[number][0], flying_period(*shifts[number], clock)
        if shift.flying_minutes is not None:
            for interval in range(math.ceil(period.start), math.floor(period.end)):
                owner[interval] = number
    for shift, period in shifts:
        stretch = (math.ceil(period.start), math.floor(period.end))
        # A shift that ends on an odd minute leaves no whole interval for a flight over the handover.
        for interval in range(stretch[0] if shift.flights else stretch[1], math.ceil(period.end)):
            owner[interval] = None
    handovers = np.searchsorted(sorted(period.end for _, period in shifts), range(clock.intervals), "right")
    stretches = list(zip(owner, handovers.tolist(), strict=True))
    watches = []
    for (number, _), group in groupby(range(clock.intervals), lambda t: stretches[t]):
        if number is not None:
            intervals, (shift, period) = list(group), shifts[number]
            minutes = shift.budget_in(period.part, clock.starts_at) * len(intervals) / owner.count(number)
            budget = min(math.floor(minutes / INTERVAL_MINUTES + 1e-9), len(intervals))
            watches.append(Watch(helicopter, shift, intervals[0], intervals[-1] + 1, budget))
    return watches
