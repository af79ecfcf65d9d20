"""A first valid plan, which proves that the roster can be flown and settles which tips can be met."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from heliroute.clock import INTERVAL_MINUTES
from heliroute.errors import InputError
from heliroute.plan import WEATHER, Tip, TipOutcome, in_the_way
from heliroute.routing.area import steps_between
from heliroute.routing.draft import Draft
from heliroute.routing.problem import Problem
from heliroute.routing.roster import Roster, Sortie
from heliroute.routing.route import QUICK

_MAX_TRIES = 400
"""How many pairings of a tip and a flight are tried in search of something better than the first answer."""


class NoRouteError(InputError):
    """The visit caps leave one flight no route."""

    def __init__(self, message: str, sortie: Sortie | None = None) -> None:
        super().__init__(message)
        self.sortie = sortie


def first_draft(problem: Problem) -> Draft:
    """A valid draft that meets as many tips as the search can; an error if the roster can't be flown."""
    return equal_drafts(problem, 1)[0]


def equal_drafts(problem: Problem, most: int) -> list[Draft]:
    """Up to ``most`` valid drafts that meet equally many tips, each with other flights."""
    bare = Draft(problem, problem.roster)
    if stuck := _fill(bare):
        bare = _fill_jointly(bare, stuck)
    # A tip that names its helicopter has fewer options, so it chooses first.
    usable = sorted((tip for tip in problem.tips if not tip.problem), key=lambda tip: tip.helicopter is None)
    search = _TipSearch(most)
    search.extend(bare, [tip for tip in usable if next(with_tip(bare, tip), None)], 0)
    for draft in search.found:
        met = {tip for sortie in draft.roster.sorties for tip in sortie.tips}
        unmet = (tip for tip in problem.tips if tip not in met)
        draft.unmet = tuple(TipOutcome(tip, None, tip.problem or _why_unmet(bare, tip)) for tip in unmet)
    return search.found


def with_tip(draft: Draft, tip: Tip) -> Iterator[Draft]:
    """Valid drafts that also meet the tip, one for each flight that can; the nearest flight comes first."""
    problem = draft.problem
    for sortie in sorted(_candidates(problem, draft.roster, tip), key=lambda s: sum(_legs(problem, s, tip))):
        if not (sortie.window.start <= tip.first and tip.last < sortie.window.stop):
            continue
        bound = problem.restricted(replace(sortie, tips=(*sortie.tips, tip)))
        if isinstance(bound, str):
            continue
        trial = replace(
            draft.without(draft.roster.chains[sortie.helicopter]), roster=draft.roster.changed(bound)
        )
        if _fill(trial) is None:
            yield trial


def _fill(draft: Draft) -> Sortie | None:
    """Place the missing flights as early as they can go; returns the first that has no route."""
    missing = (sortie for sortie in draft.roster.sorties if sortie.flight_id not in draft.placed)
    return next((sortie for sortie in missing if not _place_out_of_the_way(draft, sortie)), None)


def _place_out_of_the_way(draft: Draft, sortie: Sortie) -> bool:
    """Under a daily cap the cells around the bases run out first, so this route avoids them."""
    problem, area = draft.problem, draft.problem.area(sortie)
    bases = problem.rules.sites.cell[: problem.rules.sites.bases]
    distances = np.array([steps_between(problem.grid, base, area.cells) for base in bases])
    crowding = (1 / (1 + distances) ** 2).sum(axis=0)
    gain = np.repeat((crowding.max() - crowding).astype(np.float32)[:, None], area.steps + 1, axis=1)
    return draft.place_first(sortie, draft.departures(sortie), lambda _: gain, QUICK[:1])


def _fill_jointly(draft: Draft, stuck: Sortie) -> Draft:
    """Under a daily cap, flights that fail in turn may still fit together, which the fleet MILP decides."""
    problem, routing = draft.problem, draft.problem.settings.routing
    caps = f"routing.max_visits = {routing.max_visits}"
    if routing.max_daily_visits is not None:
        from heliroute.routing.fleet_milp import any_valid_draft

        caps += f" and routing.max_daily_visits = {routing.max_daily_visits}"
        if found := any_valid_draft(draft):
            return found
    raise NoRouteError(
        f"Helicopter {problem.settings.helicopters[stuck.helicopter].name} can't fly its roster on "
        f"{problem.clock.day}: no route for the {INTERVAL_MINUTES * stuck.steps}-minute flight of shift "
        f"{stuck.shift} was found within {caps}. Raise the cap, shorten the flight or open more cells to it.",
        stuck,
    )


@dataclass
class _TipSearch:
    """Depth-first search over which flight takes which tip. Its first answer serves tips in order."""

    most: int
    found: list[Draft] = field(default_factory=list)
    met: int = -1
    tries: int = 0

    def extend(self, draft: Draft, tips: Sequence[Tip], met: int) -> None:
        if not self._worth_trying(met + len(tips)):
            return
        if not tips:
            self.found = [*self.found, draft] if met == self.met else [draft]
            self.met = met
            return
        self.tries += bool(self.found)
        for trial in with_tip(draft, tips[0]):
            self.extend(trial, tips[1:], met + 1)
            if not self._worth_trying(met + len(tips)):
                return
        self.extend(draft, tips[1:], met)

    def _worth_trying(self, possible: int) -> bool:
        promising = possible > self.met or (possible == self.met and len(self.found) < self.most)
        return promising and self.tries < _MAX_TRIES


def _candidates(problem: Problem, roster: Roster, tip: Tip) -> list[Sortie]:
    names = [helicopter.name for helicopter in problem.settings.helicopters]
    return [sortie for sortie in roster.sorties if tip.helicopter in (None, names[sortie.helicopter])]


def _legs(problem: Problem, sortie: Sortie, tip: Tip) -> tuple[int, int]:
    """Moves from the take-off base to the tip, and from the tip to the landing base."""
    bases = np.array([problem.base_cell[sortie.from_base], problem.base_cell[sortie.to_base]])
    out, back = steps_between(problem.grid, tip.cell, bases).tolist()
    return out, back


def zone_over(problem: Problem, tip: Tip) -> str | None:
    """The reason to give for a tip whose place is closed."""
    for zone in problem.zones:
        if tip.cell in zone.cells and any(
            first <= tip.last and tip.first <= last for first, last in zone.periods
        ):
            if zone.cause == WEATHER:
                return f"the {zone.name} is below the minima at that time"
            return f"the place is in no-fly zone {zone.name} at that time"
    return None


def _why_unmet(bare: Draft, tip: Tip) -> str:
    problem, clock = bare.problem, bare.problem.clock
    who = tip.helicopter or "any helicopter"
    sorties = _candidates(problem, bare.roster, tip)
    if not sorties:
        return f"the roster has no flight for {who} on this day"
    if reason := zone_over(problem, tip):
        return reason
    timely = [s for s in sorties if s.window.start <= tip.first and tip.last < s.window.stop]
    if not timely:
        return f"no shift with a flight lets {who} be airborne at that time"
    stay = tip.last - tip.first
    near = [s for s in timely if sum(_legs(problem, s, tip)) + stay <= s.steps]
    if not near:
        closest = min(timely, key=lambda s: sum(_legs(problem, s, tip)) - s.steps)
        needed = INTERVAL_MINUTES * (sum(_legs(problem, closest, tip)) + stay)
        return (
            f"getting there, staying and returning takes {needed} minutes, and flight {closest.flight_id} "
            f"has {INTERVAL_MINUTES * closest.steps}"
        )
    if next(with_tip(bare, tip), None):
        return "every flight that could be there is needed for other intelligence"
    earliest = min(s.window.start + _legs(problem, s, tip)[0] for s in near)
    latest = max(s.window.stop - 1 - _legs(problem, s, tip)[1] for s in near)
    if tip.first < earliest:
        return f"the earliest that {who} can be there is {clock.label(earliest)}"
    if tip.last > latest:
        return f"to land within the shift, the latest that {who} can be there is {clock.label(latest)}"
    return (
        "no flight can be there, given refuelling, its other flights, periods out of order and "
        + in_the_way(problem.zones)
    )
