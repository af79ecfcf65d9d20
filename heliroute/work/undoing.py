"""Finds the revisions that an undone fact caused, so that their changes can be taken back."""

import math
import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

from heliroute.facts.entry import Entry
from heliroute.facts.log import Line
from heliroute.facts.periods import downtimes
from heliroute.live.restoring import as_of, has_orders_of, restored
from heliroute.plan import Plan
from heliroute.situation.day import Situation
from heliroute.store.cubes import CUBE_FILE
from heliroute.store.revisions import Revision
from heliroute.store.steps import Inputs
from heliroute.work.days import day_shelf
from heliroute.work.earlier_facts import entries_of, plan_of
from heliroute.work.live_day import LiveDay
from heliroute.work.plan_files import StoredPlan
from heliroute.work.site_log import LOG_INPUTS

_MOST_REVISIONS = 100
_AT_ONCE_SECONDS = 120
"""Within this time of a revision, no crew can have flown anything by it."""


@dataclass(frozen=True, eq=False)
class Undoing:
    live: LiveDay
    steps: Sequence[tuple[Revision, Revision]]
    """Each revision to take back, after the one before it. The newest comes first."""
    is_whole: bool
    """They are all the revisions since the oldest of them, and nothing else has changed."""

    @classmethod
    def find(
        cls, live: LiveDay, situation: Situation, inputs: Inputs, lines: Sequence[Line]
    ) -> "Undoing | None":
        def facts(recorded: Inputs) -> list[str | None]:
            return [recorded.get(name) for name in LOG_INPUTS]

        if facts(inputs) == facts(live.revision.record["inputs"]):
            return None
        history, steps = list(_history(live)), []
        for number, (after, before) in enumerate(pairwise(history), 1):
            if facts(after.record["inputs"]) != facts(before.record["inputs"]):
                steps.append((before, after))
            if facts(before.record["inputs"]) == facts(inputs):
                is_same = inputs.items() <= before.record["inputs"].items()
                return cls(live, steps, is_same and len(steps) == number)
        standing = {entry.id for entry in situation.facts.entries} - set(_voided(live, situation, lines))
        undone = _ids(live, live.revision) - standing
        steps = list(_first_with(live, history, undone))
        return cls(live, steps, is_whole=False) if steps else None

    @property
    def base(self) -> Revision | None:
        """The revision that the day goes back to, if nothing that stays has been published since."""
        is_last = self.steps[0][1].number == self.live.revision.number
        in_a_row = all(newer[0].number == older[1].number for newer, older in pairwise(self.steps))
        return self.steps[-1][0] if is_last and in_a_row else None

    def plan(self, situation: Situation, now: int) -> tuple[Plan, bool]:
        """The orders to go on from, and whether they are an earlier revision's own and need no mending."""
        plan, rules, before = self.live.plan, situation.rules, None
        for step in self.steps:
            before, after = (plan_of(self._stored(revision), self.live.log) for revision in step)
            if not (_fits(before, situation) and _fits(after, situation)):
                return plan, False
            at_once = time.time() - step[1].published_at < _AT_ONCE_SECONDS and step[1] == self.live.revision
            plan = restored(rules, plan, before, after, now, at_once=at_once)
        if self.is_whole and before and has_orders_of(plan, before, rules):
            exact = as_of(rules, before, now)
            if not situation.violations(exact):
                return exact, True
        return plan, False

    def _stored(self, revision: Revision) -> StoredPlan:
        return self.live.stored.beside(revision.files)


def _history(live: LiveDay) -> Iterator[Revision]:
    """From the revision in force back, for as long as none is missing and all have its forecast."""
    forecast, number = live.revision.record["digests"][CUBE_FILE], live.revision.number
    shelf = day_shelf(live.site, live.clock.day)
    for revision in islice((r for r in shelf.history() if r.number <= live.revision.number), _MOST_REVISIONS):
        if (
            revision.number != number
            or revision.record["digests"][CUBE_FILE] != forecast
            or not revision.is_whole()
        ):
            return
        number -= 1
        yield revision


def _ids(live: LiveDay, revision: Revision) -> set[str]:
    return {entry.id for entry in entries_of(live.stored.beside(revision.files), live.log)}


def _first_with(
    live: LiveDay, history: Sequence[Revision], undone: Collection[str]
) -> Iterator[tuple[Revision, Revision]]:
    """The revision that first took account of each entry, after the one before it."""
    left = set(undone)
    for after, before in pairwise(history):
        if not left:
            return
        if new := left - _ids(live, before):
            left -= new
            yield before, after


def _voided(live: LiveDay, situation: Situation, lines: Sequence[Line]) -> Iterator[str]:
    """The facts that a new one calls off: a period that ends as it begins, or an assist that is under way."""
    forced = live.plan.progress.forced if live.plan.progress else ()
    for entry in (line for line in lines if isinstance(line, Entry)):
        for periods in downtimes(situation.written, situation.facts.entries, situation.clock).values():
            ended = (p for p in periods if p.entry and p.ended_by == entry and p.start == p.end)
            yield from (p.entry.id for p in ended if p.entry)
        at = math.ceil(situation.position_of(entry.at))
        for assist in (f for f in forced if f.call and not f.ended and f.start <= at < f.end):
            is_cancelled = entry.kind == "cancelled" and entry.call == assist.call
            never_left = entry.kind == "free_at" and entry.subject == assist.helicopter and at == assist.start
            if is_cancelled or never_left:
                own = (e for e in situation.facts.own if e.call == assist.call and e.order < entry.order)
                yield from (e.id for e in own)


def _fits(plan: Plan, situation: Situation) -> bool:
    """Whether the settings still have its helicopters and airfields."""
    rules, placements = situation.rules, plan.progress.placements if plan.progress else ()
    sites = {
        *(site for f in plan.flights for site in (f.from_base, f.to_base)),
        *(p.site for p in placements),
    }
    busy = {
        own.helicopter
        for group in (plan.flights, plan.progress.forced if plan.progress else ())
        for own in group
    }
    return sites <= rules.sites.number.keys() and busy <= rules.number.keys()
