"""What a helicopter does after an assist, where rejoining its planned day would be a detour."""

from collections.abc import Iterator, Sequence

import numpy as np

from heliroute.fleet.watches import Watch
from heliroute.plan import Flight, Return
from heliroute.routing.area import Table, steps_between
from heliroute.routing.flexible.worth import Worth
from heliroute.routing.problem import Problem

_SCENE_STEPS = 3
"""About how many hexagons a scene lies from the helicopter's planned place."""


def returns_of(
    problem: Problem, worth: Worth, watch: Watch, flights: Sequence[Flight], standby: Table
) -> Iterator[Return]:
    """For each flight, from when it is better to go straight to where it lands.

    That holds once the flight is on its last straight leg. For a ferry it holds earlier still: from when the
    rest of the stay at the old site would not repay the way back to it and another take-off. ``standby`` is
    what the helicopter adds at each site through the watch.
    """
    number, landed = problem.rules.sites.number, watch.start - 1
    for flight in flights:
        to_go = steps_between(problem.grid, flight.cells[-1], np.array(flight.cells))
        straight = int(np.argmax(to_go >= np.arange(flight.steps, -1, -1) - 1))
        start = flight.departure + straight - _SCENE_STEPS
        if straight == 0 and flight.from_base != flight.to_base:
            stay = slice(landed + 1 - watch.start, flight.departure - watch.start)
            lost = np.cumsum(
                (standby[number[flight.from_base], stay] - standby[number[flight.to_base], stay])[::-1]
            )
            repaid = np.append(lost > _SCENE_STEPS * worth.step_cost + worth.takeoff_cost, True)
            start -= int(repaid.argmax())
        yield Return(flight.helicopter, max(start, landed + 1), flight.landing + 1, flight.to_base)
        landed = flight.landing
