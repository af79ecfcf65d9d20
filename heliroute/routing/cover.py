"""The figure that every plan is reported by: the best-placed helicopter responds."""

from collections.abc import Iterable

import numpy as np

from heliroute.plan import Flight, Plan
from heliroute.routing.problem import Problem
from heliroute.routing.reach import OFF_DUTY
from heliroute.routing.route_kernels import Floats, Indices


def fleet_posts(problem: Problem, flights: Iterable[Flight]) -> Indices:
    """``[helicopter, interval]``: airborne at waypoints, else on standby where it landed, if on duty."""
    number = {helicopter.name: i for i, helicopter in enumerate(problem.settings.helicopters)}
    posts = np.empty(problem.duty.shape, dtype=np.int32)
    for row, helicopter in zip(posts, problem.settings.helicopters, strict=True):
        row[:] = problem.reach.standby_post(problem.base_number[helicopter.base])
    in_order = sorted(flights, key=lambda flight: flight.departure)
    for flight in in_order:
        standby = problem.reach.standby_post(problem.base_number[flight.to_base])
        posts[number[flight.helicopter], flight.landing :] = standby
    posts[~problem.duty] = OFF_DUTY
    for flight in in_order:
        posts[number[flight.helicopter], flight.departure : flight.landing + 1] = flight.cells
    return posts


def covered_share(problem: Problem, plan: Plan) -> Floats:
    """For each interval, the share of the whole day's intensity that is covered in it."""
    return problem.reach.covered(problem.share, fleet_posts(problem, plan.flights))[:-1]


def expected_cover(problem: Problem, plan: Plan) -> float:
    """Σ intensity x (highest success of any helicopter) / Σ intensity."""
    return min(float(covered_share(problem, plan).sum()), 1.0)
