"""The rest of the day for the whole fleet: mend what is broken, meet the tips, and take real gains only."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from heliroute.live.account import Account
from heliroute.live.bridging import bridged
from heliroute.live.dispatch import Dispatcher
from heliroute.live.mending import Mending
from heliroute.live.outset import Outset, event_of, progress_at
from heliroute.live.overtime import crew_warnings
from heliroute.live.parts import Part, PartPlanner, Setting, joined, meets
from heliroute.live.reports import Report
from heliroute.plan import CALL, Flight, Forced, Plan, Progress, Tip, TipOutcome, in_the_way
from heliroute.routing.area import steps_between
from heliroute.routing.cover import fleet_posts
from heliroute.routing.flexible.turns import Turns, free_cells
from heliroute.routing.flexible.worth import Cover, Worth
from heliroute.routing.problem import Problem
from heliroute.routing.replanning import Replanner
from heliroute.routing.start import zone_over

_REAL_GAIN = 0.05
"""Orders that can still be flown are changed only to gain this share of what an average helicopter covers in
the rest of the day."""


@dataclass(frozen=True)
class Fact:
    """A report with its place on the grid."""

    report: Report
    cell: int = -1
    site: str | None = None


def replan(problem: Problem, plan: Plan, at: int, fact: Fact | None = None) -> tuple[Plan, list[str]]:
    """The plan from interval ``at`` on after one report, and warnings. New orders may begin at ``at`` itself.

    It is for scripts that keep no log. The product uses ``catching_up.caught_up``.
    """
    rules, accounts = problem.rules, []
    progress, dispatcher = progress_at(rules, plan, at), Dispatcher(rules)
    event = event_of(rules, fact.report, fact.cell, fact.site) if fact else None
    for number, flights in enumerate(rules.by_helicopter(plan.flights)):
        accounts.append(account := Account(dispatcher, number, flights, progress))
        if event and event.helicopter == account.name:
            account.take(event)
        account.keep_safe()
        progress = account.progress
    first, fleet = [rules.number[event.helicopter]] if event else [], range(len(accounts))
    plan, warnings = rest_of_day(problem, plan, accounts, progress, first, [None] * len(fleet), fleet)
    return plan, [
        *(w for account in accounts for w in account.warnings),
        *warnings,
        *crew_warnings(rules, plan),
    ]


def rest_of_day(
    problem: Problem,
    plan: Plan,
    accounts: Sequence[Account],
    progress: Progress,
    first: Sequence[int],
    told_at: Sequence[int | None],
    may_gain: Sequence[int],
) -> tuple[Plan, list[str]]:
    """The plan from where each helicopter's account ends, and warnings.

    The problem has today's tips, zones and reported outages. The helicopters in ``first`` are mended first,
    and those in ``may_gain`` may move for a real gain. ``told_at`` has each one's ``Setting.told_at``.
    """
    outsets, warnings = list(map(Outset.of, accounts)), list[str]()
    day = _Day(
        problem.varied(max_visits=plan.max_visits, progress=progress), plan, outsets, progress, told_at
    )
    day.mend(sorted(range(len(outsets)), key=lambda number: number not in first))
    day.meet_tips()
    day.improve(may_gain)
    mended = day.plan(warnings)
    day.fleet.clear()  # each refers back to the day, whose large tables would wait for a garbage collection
    return mended, warnings


def _same(a: Tip, b: Tip) -> bool:
    return (a.cell, a.last, a.helicopter) == (b.cell, b.last, b.helicopter)


class _Day:
    def __init__(
        self,
        problem: Problem,
        old: Plan,
        outsets: Sequence[Outset],
        progress: Progress,
        told_at: Sequence[int | None],
    ) -> None:
        self.told_at = told_at
        self.problem, self.old, self.progress, self.at = problem, old, progress, progress.since
        self.worth = Worth.of(problem)
        self.cover = Cover(problem, self.worth)
        replanner = Replanner(problem, problem.settings.routing.backup_weight)
        self.planner = PartPlanner(problem, Turns(problem, self.worth), replanner)
        met = [outcome.tip for outcome in old.tips if outcome.flight_id]
        visits = [tip for tip in met if tip.source == "reroute"]
        # A tip that was taken up late keeps the start that it got then.
        self.tips = [
            next((replace(tip, first=m.first) for m in met if _same(m, tip)), tip)
            for tip in (*problem.tips, *visits)
        ]
        self.fleet = []
        for number, outset in enumerate(outsets):
            ahead = [
                replace(t, first=max(t.first, outset.time))
                for t in self.tips
                if t.last >= outset.time and not t.problem
            ]
            self.fleet.append(
                Mending(self.planner, number, outset, progress, ahead, partial(self._setting, number))
            )
            self.fleet[-1].parts = [Part("watch", outset.orders)]  # stands in until it is mended

    def _setting(self, number: int, before: Sequence[Part], after: Sequence[Part]) -> Setting:
        outset, others = self.fleet[number].outset, [own for own in self.fleet if own.number != number]
        flights = [flight for part in before for flight in part.flights]
        parts = [*before, *after, *(part for own in others for part in own.parts)]
        capped = self.problem.settings.routing.max_daily_visits is not None
        return Setting(
            number,
            joined([*outset.flown, *flights]),
            outset.airborne and not flights,
            outset.time,
            [flight for part in after for flight in part.flights],
            [flight for own in others for flight in own.flights],
            [
                free_cells(f.departure, f.cells, p.tips)
                for p in parts
                if capped and p.kind != "homeward"
                for f in p.flights
            ],
            self.told_at[number],
        )

    def mend(self, order: Sequence[int]) -> None:
        for own in (self.fleet[number] for number in order):
            own.mend()
            kept = own.parts, own.dropped
            if own.dropped and any(part.kind == "listed" for part in own.parts):
                own.mend(soonest=True)
                if len(own.dropped) >= len(kept[1]):
                    own.parts, own.dropped = kept

    def _score(self) -> float:
        flights = [flight for own in self.fleet for flight in own.flights]
        cover = self.cover.by_interval(fleet_posts(self.problem, flights))[self.at :].sum()
        return float(cover) - self.worth.cost([flight for flight in flights if flight.landing > self.at])

    def _real_gain(self, score: float) -> float:
        return _REAL_GAIN * abs(score) / len(self.fleet)

    def _trial(
        self, own: Mending, index: int, tips: tuple[Tip, ...], *, calmly: bool = False
    ) -> tuple[float, list[Part]] | None:
        """One part planned anew with these tips: the day's score, and the helicopter's parts.

        ``calmly`` keeps as many of a watch's flights as it can.
        """
        kept, before, after = own.parts, own.parts[:index], own.parts[index + 1 :]
        wanted, setting = replace(kept[index], tips=tips), self._setting(own.number, before, after)
        part = bridged(self.planner, wanted, setting) if calmly else self.planner.plan(wanted, setting)
        if part is None:
            return None
        parts = [*before, part, *after]
        later = (n for n in range(index + 1, len(parts)) if parts[n].flights)
        if not all(
            self.planner.holds(parts[n], self._setting(own.number, parts[:n], parts[n + 1 :])) for n in later
        ):
            return None
        own.parts = parts
        score, own.parts = self._score(), kept
        return score, parts

    def _ways_to_meet(self, tip: Tip) -> Iterator[tuple[float, Mending, int, list[Part], Tip]]:
        for own in self.fleet:
            if tip.helicopter not in (None, self.problem.settings.helicopters[own.number].name):
                continue
            wanted = self._as_soon_as_possible(own, tip) if tip.first <= self.at else tip
            for index, part in enumerate(own.parts):
                span = part.watch or (part.duty and part.duty[1])
                in_time = span and span.start <= wanted.first <= wanted.last <= span.end
                if in_time and (trial := self._trial(own, index, (*part.tips, wanted))):
                    yield trial[0], own, index, trial[1], wanted

    def _as_soon_as_possible(self, own: Mending, tip: Tip) -> Tip:
        """A tip whose time has begun is joined when the helicopter can first be there."""
        rules, outset = self.problem.rules, own.outset
        setting, start = self._setting(own.number, (), ()), outset.time
        cell = outset.flown[-1].cells[-1] if outset.airborne else self.problem.base_cell[setting.site(rules)]
        if not outset.airborne:
            landed = (flight.landing + rules.turnaround(flight) for flight in outset.flown[-1:])
            start = max([setting.first_take_off(rules), *landed])
        return replace(tip, first=start + int(steps_between(self.problem.grid, cell, tip.cell)))

    def _holder(self, tip: Tip) -> Flight | None:
        return next((flight for own in self.fleet for flight in own.flights if meets(flight, tip)), None)

    def meet_tips(self) -> None:
        """Each open tip goes to the part that can be there soonest, and of those, to the one that loses
        least."""
        for number, tip in sorted(enumerate(self.tips), key=lambda item: item[1].helicopter is None):
            if tip.problem or tip.last < self.at or self._holder(tip):
                continue
            held = (t for own in self.fleet for part in own.parts for t in part.tips if _same(t, tip))
            if kept := next(held, None):
                self.tips[number] = kept
            elif best := max(self._ways_to_meet(tip), key=lambda way: way[0] - way[4].first, default=None):
                score, own, index, parts, self.tips[number] = best
                calm = parts[index].watch and self._trial(own, index, parts[index].tips, calmly=True)
                own.parts = calm[1] if calm and calm[0] + self._real_gain(score) >= score else parts

    def improve(self, helicopters: Sequence[int]) -> None:
        """Take the greatest real gain, and look again, until there is none."""
        candidates = [
            (own, index)
            for own in self.fleet
            for index, part in enumerate(own.parts)
            if part.kind != "homeward" and own.number in helicopters
        ]
        while candidates:
            score = self._score()
            needed = score + self._real_gain(score)
            trials = [
                (self._trial(own, index, own.parts[index].tips), own, index) for own, index in candidates
            ]
            gains = sorted(
                ((t, own, i) for t, own, i in trials if t and t[0] > needed), key=lambda item: -item[0][0]
            )
            if gains:
                gains[0][1].parts = gains[0][0][1]
            candidates = [(own, index) for _, own, index in gains[1:]]

    def plan(self, warnings: list[str]) -> Plan:
        flights, listed, homeward, forced = [], [], [], list(self.progress.forced)
        for own in self.fleet:
            minutes, name = dict(self.progress.listed), self.problem.settings.helicopters[own.number].name
            for number, flight in enumerate(own.flights, start=1):
                flight_id = f"{name}-{number}"
                parts = [
                    p
                    for p in own.parts
                    if any(flight.departure <= f.departure <= flight.landing for f in p.flights)
                ]
                if number <= len(own.outset.flown) and flight.flight_id in minutes:
                    listed.append((flight_id, minutes[flight.flight_id]))
                elif parts and parts[0].kind == "listed":
                    listed.append((flight_id, flight.minutes))
                if parts and parts[-1].kind == "homeward":
                    homeward.append(flight_id)
                    forced += self._emergency(own, flight, warnings)
                elif not parts and flight.flight_id in self.progress.homeward:
                    homeward.append(flight_id)
                flown_until = min(self.at, flight.landing) if flight.departure < self.at else -1
                flights.append(replace(flight, flight_id=flight_id, flown_until=flown_until))
        kept = {
            (f.helicopter, f.landing + 1, f.to_base)
            for f in flights
            if f.cells in {old.cells for old in self.old.flights}
        }
        return replace(
            self.old,
            flights=tuple(sorted(flights, key=lambda flight: flight.departure)),
            tips=tuple(
                self._outcome(tip, flights) for tip in (*self.tips, *(f.scene for f in forced if f.scene))
            ),
            dropped=tuple(flight for own in self.fleet for flight in own.dropped),
            returns=tuple(
                order for order in self.old.returns if (order.helicopter, order.end, order.site) in kept
            ),
            progress=replace(
                self.progress, forced=tuple(forced), listed=tuple(listed), homeward=tuple(homeward)
            ),
        )

    def _emergency(self, own: Mending, flight: Flight, warnings: list[str]) -> list[Forced]:
        """A way back that can't keep the rules is marked as forced, and said so."""
        rules, start = self.problem.rules, max(own.outset.time, flight.departure)
        cells, label = flight.cells[start - flight.departure :], rules.clock.label
        times = [min(start + step, rules.clock.intervals) for step in range(len(cells))]
        if rules.fuel_at(own.number, own.flights, flight.landing) < -1e-9:
            trouble = f"has too little fuel to reach any site. The nearest is {flight.to_base}"
        elif not rules.is_open(flight.to_base, flight.landing):
            trouble = (
                f"can reach no open site with fuel, and lands at {flight.to_base} at {label(flight.landing)} "
                "although it is closed"
            )
        elif rules.closed[times[1:], list(cells[1:])].any():
            trouble = f"has no way to {flight.to_base} outside the {in_the_way(rules.zones)}"
        else:
            return []
        warnings.append(f"{flight.helicopter} {trouble}.")
        return [Forced(flight.helicopter, start, flight.landing, emergency=True)]

    def _outcome(self, tip: Tip, flights: Sequence[Flight]) -> TipOutcome:
        if not tip.problem and (holder := next((flight for flight in flights if meets(flight, tip)), None)):
            return TipOutcome(tip, holder.flight_id)
        earlier = next((o.reason for o in self.old.tips if _same(o.tip, tip)), None)
        if tip.source == CALL:
            return TipOutcome(tip, None, "the assist ended before the helicopter got there")
        if tip.last < self.at:
            return TipOutcome(tip, None, tip.problem or earlier or "its time has passed")
        who = tip.helicopter or "no helicopter"
        reason = (
            f"{who} can{'not' * bool(tip.helicopter)} be there in time, within its shift, fuel and flying "
            "time"
        )
        return TipOutcome(tip, None, tip.problem or zone_over(self.problem, tip) or reason)
