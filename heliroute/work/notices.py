"""What a duty planner should know about how a plan came about."""

from heliroute.plan import Plan
from heliroute.routing.problem import Problem

_NEXT_TO_NOTHING = 0.01
"""Flying that raises the expected cover by less than this share of it is worth a word."""


def plan_notices(problem: Problem, plan: Plan, cover: float, standby_cover: float) -> list[str]:
    settings, notices = problem.settings, []
    if plan.max_visits:
        notices.append(
            f"The region has too few hexagons for the default routing.max_visits, so {plan.max_visits} is "
            "used. Set it yourself, or lower region.patrol_knots for smaller hexagons."
        )
    listed = any(shift.flights for own in problem.rules.shifts for shift, _ in own)
    if plan.flights and listed and cover < standby_cover * (1 + _NEXT_TO_NOTHING):
        notices.append(
            f"Flying adds next to nothing: the expected cover is {cover:.1%}, and {standby_cover:.1%} on "
            "standby alone. With flying_minutes in place of flights, the planner flies only where it helps."
        )
    elif not plan.flights and any(watch.budget for watch in problem.rules.watches):
        notices.append("Flying would add next to nothing to standing by, so no flight is planned.")
    flying = {flight.helicopter for flight in plan.flights}
    slow = [
        h.name
        for h in settings.helicopters
        if h.name in flying and h.speed_knots < settings.region.patrol_knots
    ]
    if slow:
        notices.append(
            f"Flights are planned at {settings.region.patrol_knots:g} knots, which is above the "
            f"speed_knots of {', '.join(slow)}. Lower region.patrol_knots to a speed that all can keep."
        )
    return notices
