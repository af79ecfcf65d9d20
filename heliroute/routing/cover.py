"""The figure that every plan is reported by: the best-placed helicopter responds."""

from collections.abc import Iterable

import numpy as np

from heliroute.plan import Flight, Plan
from heliroute.routing.problem import Problem
from heliroute.routing.reach import OFF_DUTY
from heliroute.routing.route_kernels import Floats, Indices


def fleet_posts(problem: Problem, flights: Iterable[Flight]) -> Indices:
    """``[helicopter, interval]``: airborne at waypoints, else on standby where it landed, if it can go."""
    return posts_at(problem, problem.rules.places(flights))


def posts_at(problem: Problem, places: Indices) -> Indices:
    """The posts of helicopters at ``places[helicopter, interval]``, which may be ``OFF_DUTY`` already."""
    first = np.array([problem.reach.first_post(number) for number in range(len(places))], dtype=np.int32)
    return np.where(
        problem.rules.available(places) & (places != OFF_DUTY), places + first[:, None], np.int32(OFF_DUTY)
    )


def covered_share(problem: Problem, plan: Plan) -> Floats:
    """For each interval, the share of the whole day's intensity that is covered in it."""
    posts = fleet_posts(problem.as_planned(plan) if plan.progress else problem, plan.flights)
    return problem.reach.covered(problem.share, posts)[:-1]


def expected_cover(problem: Problem, plan: Plan) -> float:
    """Σ intensity x (highest success of any helicopter) / Σ intensity."""
    return min(float(covered_share(problem, plan).sum()), 1.0)
