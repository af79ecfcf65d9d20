"""The ``exact`` strategy: the fleet MILP, for small instances and for checking the heuristics."""

import time

from heliroute.errors import InputError
from heliroute.routing.draft import Solution
from heliroute.routing.problem import Problem
from heliroute.routing.sequential import mpdt_draft
from heliroute.routing.start import equal_drafts

_MAX_PAIRINGS = 24
"""The ways of sharing out the tips that are solved. They share one time limit, so more would starve each."""


def exact(problem: Problem) -> Solution:
    """Solve the MILP once for each way of giving the tips to flights, within one time limit."""
    from heliroute.routing.fleet_milp import FleetModel, too_large

    routing = problem.settings.routing
    if size := too_large(problem, problem.roster):
        raise InputError(
            f"Strategy exact can't solve {problem.clock.day}: {size}. Use strategy best, or a smaller "
            "region.bounds, shorter shifts or fewer and shorter flights."
        )
    deadline = time.monotonic() + routing.time_limit_seconds
    starts = equal_drafts(problem, _MAX_PAIRINGS + 1)
    best, value, bound, proven = None, 0.0, 0.0, True
    for i, start in enumerate(starts[:_MAX_PAIRINGS]):
        model = FleetModel(start, routing.exact_objective)
        result = model.solve((deadline - time.monotonic()) / (min(len(starts), _MAX_PAIRINGS) - i))
        bound, proven = max(bound, result.bound), proven and result.optimal
        if result.draft and (best is None or result.value > value):
            best, value = result.draft, result.value
    if best is None:
        details = {"status": "time limit with no solution; the flights are MPDT's", "gap": 1.0}
        return Solution(mpdt_draft(starts[0]).plan(), details)
    status = "optimal" if proven else "time limit"
    if len(starts) > _MAX_PAIRINGS:
        status += f" over the first {_MAX_PAIRINGS} ways to share out the intelligence"
    gap = max(bound - value, 0) / bound if bound else 0.0
    return Solution(best.plan(), {"status": status, "gap": gap, "objective": value})
