"""Says why no flight of a budget meets a tip."""

from collections.abc import Mapping, Sequence

from heliroute.clock import INTERVAL_MINUTES
from heliroute.fleet.watches import Watch
from heliroute.plan import Tip, TipOutcome, in_the_way
from heliroute.routing.area import steps_between
from heliroute.routing.problem import Problem
from heliroute.routing.start import zone_over


def why_unmet(
    problem: Problem, outcome: TipOutcome, able: Sequence[Watch], tips: Mapping[Watch, Sequence[Tip]]
) -> str | None:
    """``outcome`` has the listed flights' reason, and ``able`` the watches that span the tip's time."""
    tip, rules, label = outcome.tip, problem.rules, problem.clock.label
    who = tip.helicopter or "any helicopter"
    if tip.problem:
        return tip.problem
    if reason := zone_over(problem, tip):
        return reason
    if not able:
        listed = any(
            tip.helicopter in (None, problem.settings.helicopters[s.helicopter].name)
            for s in problem.roster.sorties
        )
        return (
            outcome.reason if listed else f"no shift with flying minutes lets {who} be airborne at that time"
        )
    away = {
        w: int(steps_between(problem.grid, tip.cell, int(rules.sites.cell[rules.homes[w.helicopter]])))
        for w in able
    }
    needed = {watch: 2 * steps + tip.last - tip.first for watch, steps in away.items()}
    near = [watch for watch in able if needed[watch] <= watch.budget]
    if not near:
        closest = min(able, key=lambda watch: needed[watch] - watch.budget)
        return (
            f"getting there, staying and returning takes {INTERVAL_MINUTES * needed[closest]} minutes, and "
            f"{problem.settings.helicopters[closest.helicopter].name} may fly "
            f"{INTERVAL_MINUTES * closest.budget} in shift {closest.shift.name}"
        )
    if tip.first < (earliest := min(watch.start + away[watch] for watch in near)):
        return f"the earliest that {who} can be there is {label(earliest)}"
    if tip.last > (latest := max(watch.end - away[watch] for watch in near)):
        return f"to be home when the shift ends, the latest that {who} can be there is {label(latest)}"
    if all(tips.get(watch) for watch in near):
        return "every helicopter that could be there is needed for other intelligence"
    zones = in_the_way(problem.zones)
    return f"no flight can be there, given fuel, daily limits, outages, closed sites and {zones}"
