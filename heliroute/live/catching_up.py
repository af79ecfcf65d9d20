"""Brings a plan up to date with a day's facts, in whatever order they were entered.

A helicopter whose events differ from those that the plan has taken in is told anew from the first difference.
Nobody else's past is touched. An event that is still to come is applied after the plan for now has been made.
"""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

from heliroute.clock import INTERVAL_SECONDS, DayClock
from heliroute.facts.calls import Event
from heliroute.fleet.rules import FleetRules
from heliroute.live.account import Account
from heliroute.live.dispatch import Dispatcher
from heliroute.live.outset import progress_at
from heliroute.live.replan import rest_of_day
from heliroute.plan import Flight, Forced, Plan, Progress, Start
from heliroute.routing.problem import Problem
from heliroute.store.fingerprints import digest

Mark = tuple[str, int, str]
"""An entry of ``Progress.events``."""


def mark_of(item: Event | Start, clock: DayClock) -> Mark:
    at = math.ceil((item.at - clock.start) / INTERVAL_SECONDS) if isinstance(item, Event) else 0
    # Stored marks must still match, so an event without a kind has the digest that it had before there were
    # any.
    values = astuple(item)[:-1] if isinstance(item, Event) and not item.call_kind else astuple(item)
    return item.helicopter, at, digest(values)


def caught_up(
    problem: Problem,
    plan: Plan,
    now: int,
    happenings: Sequence[Event | Start],
    *,
    told_at: int | None = None,
    improve: bool = True,
) -> tuple[Plan, list[str]]:
    """The plan with history up to the interval ``now``, and warnings.

    ``happenings`` are the day's starts, and then its events in order. Crews learn of new orders at
    ``told_at``, and then need their take-off time. Without ``improve``, only orders that can't be flown or
    that miss a tip change.
    """
    rules = problem.rules
    marked = [(mark_of(item, rules.clock), item) for item in happenings if item.helicopter in rules.number]
    progress = progress_at(rules, plan, now)
    work = _CatchingUp(problem, Dispatcher(rules), marked, set(progress.events), [])
    redo = {
        name: first
        for name, flights in zip(rules.number, rules.by_helicopter(plan.flights), strict=True)
        if (first := work.first_change(name, flights, progress)) is not None
    }
    later = {(at, name) for (name, at, _), _ in marked if name in redo and at >= max(now + 1, redo[name])}
    # Nobody moves now for a call that is still to come.
    foreseen = any(m[1] > now and m not in work.known and item.kind != "grounded" for m, item in work.events)
    past = {name: first for name, first in redo.items() if first <= now}
    gains = list(rules.number) if improve and not foreseen else []
    plan = work.step(replace(plan, progress=progress), past, now, told_at, gains)
    for at, name in sorted(later):
        plan = work.ahead(plan, name, at, told_at, improve)
    return plan, list(dict.fromkeys(work.warnings))


@dataclass
class _CatchingUp:
    problem: Problem
    dispatcher: Dispatcher
    marked: Sequence[tuple[Mark, Event | Start]]
    known: set[Mark]
    warnings: list[str]

    @property
    def events(self) -> list[tuple[Mark, Event]]:
        return [(mark, item) for mark, item in self.marked if isinstance(item, Event)]

    def first_change(self, name: str, flights: Sequence[Flight], progress: Progress) -> int | None:
        present = {mark for mark, _ in self.marked}
        times = [at for own, at, _ in self.known ^ present if own == name]
        is_gone = any(own == name for own, _, _ in self.known - present)
        if is_gone or _is_obstructed(self.problem.rules, name, flights, progress):
            times.append(progress.since)
        if not times:
            return None
        first = min(times)
        for stretch in reversed(
            progress.forced
        ):  # one that was cut short can only be made whole from its start
            if stretch.helicopter == name and stretch.ended and stretch.end >= first:
                first = min(first, stretch.start)
        return first

    def ahead(self, plan: Plan, name: str, at: int, told_at: int | None, improve: bool) -> Plan:
        """Apply a helicopter's events of one interval that is still to come."""
        assert plan.progress is not None
        due = [(mark, event) for mark, event in self.events if mark[:2] == (name, at)]
        is_out = any(f.helicopter == name and f.departure < at < f.landing for f in plan.flights)
        if (
            all(event.kind == "grounded" for _, event in due)
            and not is_out
            and plan.progress.settled(name) < at
        ):
            # The plan has made room for the outage already.
            return replace(plan, progress=_marked(plan.progress, name, at, [mark for mark, _ in due]))
        return self.step(plan, {name: at}, at, told_at, [name] * improve)

    def step(
        self, plan: Plan, redo: dict[str, int], until: int, told_at: int | None, gains: list[str]
    ) -> Plan:
        """Tell some helicopters anew from an interval to ``until``, and plan the rest of everyone's day."""
        rules, progress, accounts, told = self.problem.rules, plan.progress, [], list[int | None]()
        assert progress is not None
        for number, (name, flights) in enumerate(
            zip(rules.number, rules.by_helicopter(plan.flights), strict=True)
        ):
            account = Account(self.dispatcher, number, flights, progress, redo.get(name))
            if name in redo:
                self._retell(account, redo[name], until)
            taken = [e for mark, e in self.events if mark[0] == name and mark in account.progress.events]
            account.keep_safe(taken[-1] if taken else None)
            accounts.append(account)
            told.append(account.track.time if account.track.time > progress.since else told_at)
            progress = account.progress
            self.warnings += account.warnings
        first = [rules.number[name] for name in redo]
        improved = [rules.number[name] for name in gains]
        plan, warnings = rest_of_day(self.problem, plan, accounts, progress, first, told, improved)
        self.warnings += warnings
        return plan

    def _retell(self, account: Account, first: int, until: int) -> None:
        due = [(m, item) for m, item in self.marked if m[0] == account.name and first <= m[1] <= until]
        for mark, item in due:
            said = len(account.warnings)
            if isinstance(item, Start):
                account.begin(item)
            else:
                account.take(item)
            if mark in self.known:
                del account.warnings[said:]
        account.follow(until)
        progress = account.progress
        if progress.settled(account.name) < until:  # planning takes over there, even if the event did nothing
            progress = replace(progress, forced=(*progress.forced, Forced(account.name, until, until)))
        account.progress = _marked(progress, account.name, first, [mark for mark, _ in due])


def _marked(progress: Progress, name: str, first: int, marks: Sequence[Mark]) -> Progress:
    """With these in place of a helicopter's marks from an interval on."""
    kept = (mark for mark in progress.events if mark[0] != name or mark[1] < first)
    return replace(progress, events=(*kept, *marks))


def _is_obstructed(rules: FleetRules, name: str, flights: Sequence[Flight], progress: Progress) -> bool:
    """Whether orders that an event still to come has fixed now meet a zone, a closure or an outage."""
    forced = [stretch for stretch in progress.forced if stretch.helicopter == name]
    settled = min(progress.settled(name), rules.clock.intervals)
    for flight in flights:
        for time in range(max(flight.departure, progress.since), min(flight.landing, settled) + 1):
            is_history = time == progress.since and flight.departure < time
            if is_history or any(stretch.start <= time <= stretch.end for stretch in forced):
                continue
            site = {flight.departure: flight.from_base, flight.landing: flight.to_base}.get(time)
            if (
                rules.closed[time, flight.cells[time - flight.departure]]
                or (site and not rules.is_open(site, time))
                or (time < flight.landing and not rules.serviceable[rules.number[name], time])
            ):
                return True
    return False
