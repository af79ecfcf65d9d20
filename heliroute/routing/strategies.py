"""Every way to plan a day, by name. A new one is a function from a problem to a solution, and a line here."""

import math
from collections.abc import Callable
from dataclasses import replace

from heliroute.clock import INTERVAL_MINUTES
from heliroute.errors import InputError
from heliroute.plan import Dropped, in_the_way
from heliroute.routing.baselines import random_flights, standby
from heliroute.routing.best import best
from heliroute.routing.draft import Solution
from heliroute.routing.exact import exact
from heliroute.routing.problem import Problem
from heliroute.routing.sequential import mpdt, mpdt_then_rddt, rddt
from heliroute.routing.sortie import Sortie
from heliroute.routing.start import NoRouteError, first_draft
from heliroute.settings.visits import has_own_max_visits

_SPARE_VISITS = 1.5
"""A raised cap offers this many visits for each waypoint, so that a route need not tour every hexagon."""

PLANNERS: dict[str, Callable[[Problem], Solution]] = {
    "best": best,
    "mpdt": mpdt,
    "rddt": rddt,
    "mpdt+rddt": mpdt_then_rddt,
    "exact": exact,
    "standby": standby,
    "random": random_flights,
}


def solve(problem: Problem, strategy: str) -> Solution:
    """Plan the day. Where the visit cap leaves a flight no route, ease the problem if that is allowed."""
    given, refusal = problem, None
    if strategy != "best" and problem.rules.watches:
        problem = problem.varied(round_trips=True)
    while True:
        try:
            solution = PLANNERS[strategy](problem)
            break
        except NoRouteError as error:
            refusal = refusal or error
            if (eased := _eased(problem, error.sortie)) is None:
                raise refusal from None
            problem = eased
    cap = problem.settings.routing.max_visits
    if cap == given.settings.routing.max_visits:
        return solution
    return replace(solution, plan=replace(solution.plan, max_visits=cap))


def _eased(problem: Problem, stuck: Sortie | None) -> Problem | None:
    """Drop the flight if zones are in its way, raise a cap that the user did not set, or shorten a trip."""
    assert stuck is not None
    cap, name = problem.settings.routing.max_visits, problem.settings.helicopters[stuck.helicopter].name
    reason = f"the {in_the_way(problem.zones)} leave too few hexagons to fly it within routing.max_visits"
    excused = (*problem.excused, Dropped(name, stuck.shift, INTERVAL_MINUTES * stuck.steps, reason))
    if problem.zones and _has_routes(replace(problem, zones=(), tips=())):
        return problem.varied(excused=excused)
    if not has_own_max_visits(problem.settings) and cap <= stuck.steps:
        roomy = math.ceil(_SPARE_VISITS * (stuck.steps + 1) / len(problem.area(stuck).cells))
        return problem.varied(max_visits=roomy if roomy > cap else 2 * cap)
    is_trip = any(
        w.helicopter == stuck.helicopter and w.shift.name == stuck.shift for w in problem.rules.watches
    )
    return problem.varied(excused=excused) if is_trip else None


def _has_routes(problem: Problem) -> bool:
    try:
        first_draft(problem)
    except InputError:
        return False
    return True
