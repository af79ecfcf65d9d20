"""The figure that every plan is reported by: the best-placed helicopter responds."""

from collections.abc import Iterable

import numpy as np

from heliroute.plan import Flight, Plan
from heliroute.routing.problem import Problem
from heliroute.routing.reach import OFF_DUTY, Reach, kinds_by_layer
from heliroute.routing.route_kernels import Floats, Indices


def fleet_posts(problem: Problem, flights: Iterable[Flight]) -> Indices:
    """``[helicopter, interval]``: airborne at waypoints, else on standby where it landed, if it can go."""
    return posts_at(problem, problem.rules.places(flights))


def posts_at(problem: Problem, places: Indices) -> Indices:
    """The posts of helicopters at ``places[helicopter, interval]``, which may be ``OFF_DUTY`` already."""
    first = np.array(
        [problem.exact.reach.first_post(number) for number in range(len(places))], dtype=np.int32
    )
    return np.where(
        problem.rules.available(places) & (places != OFF_DUTY), places + first[:, None], np.int32(OFF_DUTY)
    )


def covered_share(problem: Problem, plan: Plan) -> Floats:
    """For each interval, the share of the whole day's intensity that is covered in it."""
    posts = fleet_posts(problem.as_planned(plan) if plan.progress else problem, plan.flights)
    return problem.exact.reach.covered(problem.exact.by_time, posts)[:-1]


def expected_cover(problem: Problem, plan: Plan) -> float:
    """Σ intensity x (highest success of any helicopter) / Σ intensity, with each kind by its worth."""
    return min(float(covered_share(problem, plan).sum()), 1.0)


def cover_by_kind(problem: Problem, plan: Plan) -> dict[str, float]:
    """The expected cover of each kind of call by itself, most urgent first; 0 if none of it is expected."""
    posts = fleet_posts(problem.as_planned(plan) if plan.progress else problem, plan.flights)
    reach, kinds, covers = problem.exact.reach, problem.settings.call_kinds, {}
    for layer, own in zip(reach.layers, kinds_by_layer(kinds), strict=True):
        alone = Reach(layer.near, layer.success, reach.base_cells, reach.speed_of)
        for share, number in ((problem.kind_shares[number][0], number) for number in own):
            covers[number] = alone.covered(share, posts).sum() / (share.sum(dtype=np.float64) or 1)
    return {kind.name: min(float(covers[number]), 1.0) for number, kind in enumerate(kinds)}
