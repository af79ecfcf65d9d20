"""What a duty planner should know about how a plan came about."""

import datetime as dt

from heliroute.plan import WEATHER, Plan
from heliroute.routing.problem import Problem
from heliroute.settings import Settings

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
        is_bad = any(zone.cause == WEATHER for zone in problem.zones)
        why = (
            "The weather leaves no flight that is worth making"
            if is_bad
            else "Flying would add next to nothing to standing by"
        )
        notices.append(f"{why}, so no flight is planned.")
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
    return notices + _boundary_notice(settings)


def _boundary_notice(settings: Settings) -> list[str]:
    """Says so if another start of the day would cut fewer of the shifts that fly."""
    flying = [
        shift for shift in settings.shifts if shift.helicopters and (shift.flights or shift.flying_minutes)
    ]

    def cut_at(boundary: dt.time) -> list[str]:
        return [shift.name for shift in flying if shift.sides(boundary)[1]]

    cut = cut_at(settings.day_starts_at)
    best = min(sorted(shift.start for shift in flying), key=lambda start: len(cut_at(start)), default=None)
    if best is None or len(cut_at(best)) >= len(cut):
        return []
    return [
        f"The planning day begins at {settings.day_starts_at:%H:%M}, which cuts shift "
        f"{' and '.join(dict.fromkeys(cut))} in two. "
        f'With day_starts_at = "{best:%H:%M}", {len(cut_at(best)) or "none"} would be cut.'
    ]
