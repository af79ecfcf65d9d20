"""Turns the best set-up into a list of changes, of which any first few can be made without the rest."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from heliroute.advice.estimates import Estimator
from heliroute.advice.goal import Goal
from heliroute.advice.hours import budget_hours
from heliroute.advice.replays import Progress, quietly
from heliroute.advice.setups import Choices, Duty, Roster, Setup, clock_time
from heliroute.advice.wording import listed
from heliroute.settings.fleet import WEEKDAYS

LEAST_WORTH = 0.005
"""A change must add this share of today's assists to be worth a commander's trouble."""
_CLEAR_RISE = 0.01
"""Two changes are joined if the second adds this share of today's assists more than the first."""
_TRIED = 10
"""In a large fleet, only this many of the changes that last looked best are tried for each place."""


@dataclass(frozen=True)
class Change:
    setup: Setup
    """With this change and all before it."""
    facts: dict[str, Any]
    """Its ``kind`` and ``description``, and what it changes from and to."""


Edit = Callable[[Setup], Change]
"""Makes one change to a set-up."""


def in_order_of_worth(
    estimator: Estimator, best: Setup, progress: Progress = quietly, goal: Goal | None = None
) -> list[Change]:
    """Each next change is the one that adds most to those before it. Those that add too little are cut.

    All are measured with the budgets of ``best``. The list ends where the goal allows, if it does anywhere.
    """
    today, goal = replace(estimator.choices.today, budgets=best.budgets), goal or Goal()

    def made(edits: list[Edit]) -> list[Change]:
        changes: list[Change] = []
        for edit in edits:
            changes.append(edit(changes[-1].setup if changes else today))
        return changes

    def after(edits: list[Edit]) -> Setup:
        return made(edits)[-1].setup if edits else today

    def assists(edits: list[Edit]) -> float:
        return goal.value(estimator.as_flown(after(edits)))

    edits = _ranked(estimator, _edits_to(estimator.choices, best), progress)
    # The order so far ignores planned flights. With them, a change that adds too little goes to the back.
    least, kept, weak = LEAST_WORTH * estimator.as_flown(today).assists, list[Edit](), list[Edit]()
    for done, edit in enumerate(edits):
        progress("Measuring each change", done, len(edits) + 1)
        (kept if assists([*kept, edit]) >= assists(kept) + least else weak).append(edit)
    edits = kept + weak
    totals = [assists(edits[:count]) for count in range(len(edits) + 1)]
    # And one that beats the change before it is tried earlier.
    for last in range(1, len(edits)):
        for i in range(last, 0, -1):
            if totals[i + 1] - totals[i] <= totals[i] - totals[i - 1] + least:
                break
            if (earlier := assists([*edits[: i - 1], edits[i]])) <= totals[i]:
                break
            edits[i - 1], edits[i], totals[i] = edits[i], edits[i - 1], earlier
    progress("Measuring each change", len(totals), len(totals))
    count = max(
        range(len(totals)), key=lambda n: (goal.allows(estimator, after(edits[:n])), totals[n] - least * n)
    )
    return made(edits[:count])


def _edits_to(choices: Choices, best: Setup) -> list[Edit]:
    """A helicopter's shifts move together, so that it is never double-booked on the way."""
    edits: list[Edit] = [partial(_rostered, choices, best.roster)] if best.roster else []
    for h, home in enumerate(best.homes):
        crews = choices.crews_of(h)
        if home != choices.today.homes[h]:
            edits.append(partial(_moved, choices, h, home))
        if any(best.starts[crew] != choices.today.starts[crew] for crew in crews):
            edits.append(partial(_retimed, choices, h, [best.starts[crew] for crew in crews]))
    return edits


def _ranked(estimator: Estimator, edits: list[Edit], progress: Progress) -> list[Edit]:
    """Best first, on standby. A change that adds far more than the one before needs that one: they join."""
    total = len(edits)
    while True:
        setup, left, edits = estimator.choices.today, edits, []
        totals = [estimator.on_standby(setup).assists]
        while left:
            tried = _TRIED if edits else len(left)
            left[:tried] = sorted(left[:tried], key=lambda e: -estimator.on_standby(e(setup).setup).assists)
            edits.append(left.pop(0))
            setup = edits[-1](setup).setup
            totals.append(estimator.on_standby(setup).assists)
            progress("Ordering the changes", total - len(left), total)
        rises = np.diff(totals, 2)
        if not len(rises) or rises.max() <= _CLEAR_RISE * totals[0]:
            return edits
        i = int(rises.argmax())
        edits[i : i + 2] = [partial(_together, edits[i], edits[i + 1])]


def _together(first: Edit, second: Edit, setup: Setup) -> Change:
    one = first(setup)
    other = second(one.setup)
    parts = [part for change in (one, other) for part in change.facts.get("parts", [change.facts])]
    description = "Together: " + " ".join(part["description"] for part in parts)
    return Change(other.setup, {"kind": "combined", "description": description, "parts": parts})


def _moved(choices: Choices, helicopter: int, home: int, setup: Setup) -> Change:
    own, sites = choices.settings.helicopters[helicopter], choices.rules.sites
    place, description = sites.places[home], f"Move {own.name} from {own.base} to {sites.places[home].name}."
    if home >= sites.bases and home not in setup.homes:
        needs = [*["fuel"] * (not place.fuel), *[f"to open beyond {place.hours}"] * bool(place.hours)]
        description += f" That is a new base{', which would need ' + ' and '.join(needs) if needs else ''}."
    facts = {"kind": "base", "description": description, "helicopter": own.name}
    return Change(setup.with_home(helicopter, home), facts | {"from": own.base, "to": place.name})


def _retimed(choices: Choices, helicopter: int, starts: list[int], setup: Setup) -> Change:
    name, crews = choices.settings.helicopters[helicopter].name, choices.crews_of(helicopter)
    shifts = [
        {
            "shift": choices.settings.shifts[crew.shift].name,
            "from": _span(crew.start, crew.length),
            "to": _span(start, crew.length),
        }
        for crew, start in zip((choices.crews[crew] for crew in crews), starts, strict=True)
        if start != crew.start
    ]
    parts = ", and ".join(f"its {s['shift']} shift from {s['from']} to {s['to']}" for s in shifts)
    facts = {
        "kind": "shifts",
        "description": f"For {name}, move {parts}.",
        "helicopter": name,
        "shifts": shifts,
    }
    return Change(setup.with_starts(crews, starts), facts)


def _rostered(choices: Choices, roster: Roster, setup: Setup) -> Change:
    """One change, since a crew can take a place only as another leaves it."""
    rostered, duties = replace(setup, roster=roster), []
    sentences = ["Draw up a new roster, in the same crew hours."]
    for h, helicopter in enumerate(choices.settings.helicopters):
        old, new = (choices.duties_of(own, h) for own in (choices.today, rostered))
        if new != old:
            sentences.append(f"{helicopter.name} has {_in_words(new, len(old))}.")
        duties += [
            {
                "helicopter": helicopter.name,
                "weekday": WEEKDAYS[duty.weekday],
                "to": _span(duty.start, length),
            }
            for duty, length in new
        ]
    return Change(rostered, {"kind": "crews", "description": " ".join(sentences), "duties": duties})


def _in_words(duties: list[tuple[Duty, int]], today: int) -> str:
    """One helicopter's week. ``today`` is how many shifts it has now."""
    spans = sorted({_span(duty.start, length) for duty, length in duties})
    if not spans:
        return "no shift"
    if len(duties) == 7 * len(spans):
        return listed(spans, "and") + " every day"
    count = f"{len(duties)} shift{'s' * (len(duties) > 1)} a week"
    return f"{count} {'at other times' if len(duties) == today else f'instead of {today}'}"


def _span(start: int, length: int) -> str:
    return f"{clock_time(start)}-{clock_time(start + length)}"


def shared_hours(choices: Choices, setup: Setup, before: Setup | None = None) -> Change:
    """``before`` is the set-up that this change is made to, by default one with today's budgets."""
    old, new = budget_hours(choices, before or choices.today), budget_hours(choices, setup)
    description = (
        f"Allow {new:,.0f} hours of planned flying a year, against {old:,.0f} today, shared among the shifts "
        "and weekdays as the scenario lists."
    )
    if not new:
        description = (
            f"Plan no flying, against {old:,.0f} hours a year today. Helicopters wait at their bases."
        )
    elif before and before.budgets:
        description = f"Share {new:,.0f} hours of planned flying unevenly, as the scenario lists."
    return Change(setup, {"kind": "hours", "description": description, "from": old, "to": new})
