"""The whole fleet's budgets: sites chosen jointly, then turns until nobody gains, then the visit caps."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from heliroute.fleet.watches import Watch
from heliroute.plan import Flight, Plan, Tip, TipOutcome
from heliroute.routing.cover import posts_at
from heliroute.routing.draft import Solution
from heliroute.routing.flexible.returns import returns_of
from heliroute.routing.flexible.stations import Candidate, joint_stations
from heliroute.routing.flexible.turns import Turn, Turns, free_cells
from heliroute.routing.flexible.unmet import why_unmet
from heliroute.routing.flexible.watch import USUAL, Patience
from heliroute.routing.flexible.worth import Cover, Worth
from heliroute.routing.problem import Problem
from heliroute.routing.reach import OFF_DUTY
from heliroute.routing.route_kernels import Indices

_ROUNDS = 2
"""Turns for each watch from one start, at an effort of 1."""
_WORTHWHILE = 3e-3
"""A rise of less than this share of one watch's part of the score is kept, but unsettles nobody."""
_FERRY_PRICES = (10.0, 3.0, 20.0)
"""What ferrying costs in the joint choice of sites, in multiples of the least that flying must earn. It
stands for the patrol that the minutes could have been. Each step of effort adds a start at the next price."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """Flights and tips for each watch that has had a turn."""

    flights: dict[Watch, tuple[Flight, ...]] = field(default_factory=dict)
    tips: dict[Watch, tuple[Tip, ...]] = field(default_factory=dict)
    stations: dict[Watch, int] = field(default_factory=dict)
    """Where each of the other watches is expected to wait; -1 for nowhere."""
    capped: frozenset[Watch] = frozenset()


def with_budgets(
    problem: Problem, listed: Plan, worth: Worth | None = None, patience: Patience = USUAL
) -> Solution:
    """Add the flights of the budgets to a plan of the listed flights, and meet the tips that it leaves."""
    search = Search(problem, listed, Turns(problem, worth or Worth.of(problem), patience))
    schedule = search.run()
    details = {"turns": search.turns.taken, "worth": search.score(schedule)}
    return Solution(search.plan(schedule), details)


class Search:
    """Chooses the flights of all watches, around the ``listed`` flights, which stay as they are."""

    def __init__(self, problem: Problem, listed: Plan, turns: Turns) -> None:
        self.problem, self.listed, self.turns, self.worth = problem, listed, turns, turns.worth
        self.effort = problem.settings.routing.effort
        demand = np.concatenate([[0], np.cumsum(problem.share.sum(axis=1, dtype=np.float64))])
        # The busiest watch chooses first, which matters where a daily limit is shared.
        self.watches = sorted(
            (watch for watch in problem.rules.watches if watch.budget),
            key=lambda w: demand[w.start] - demand[w.end],
        )
        self.cover = Cover(problem, self.worth)

    def run(self) -> Schedule:
        """The best schedule found from each start, and from the restarts that more effort buys."""
        if not self.watches:
            return Schedule()
        choices = map(self._stations, _FERRY_PRICES[: self.effort])
        starts = {tuple(stations.values()): stations for stations in choices}
        schedule = max((self._descend(self._from(stations)) for stations in starts.values()), key=self.score)
        random = np.random.default_rng(self.problem.settings.routing.seed)
        for _ in range(self.effort - 1):
            schedule = self._descend(self._restart_groups(self._swap_pairs(schedule), random))
        for tip in self._open_tips():
            schedule = self._with_tip(schedule, tip)
        for watch in self.watches:
            schedule = self._within_caps(schedule, watch)
        return schedule

    def flights(self, schedule: Schedule, without: Watch | None = None) -> list[Flight]:
        """The listed flights and the schedule's, but for those of one watch."""
        chosen = (flight for watch, own in schedule.flights.items() if watch is not without for flight in own)
        return [*self.listed.flights, *chosen]

    def posts(self, schedule: Schedule) -> Indices:
        """As ``fleet_posts``, but with the stations, and with a chosen flight on the ground as it lands."""
        rules, cells = self.problem.rules, len(self.problem.grid)
        places = rules.places(self.flights(schedule))
        for watch, flights in schedule.flights.items():
            for flight in flights:
                places[watch.helicopter, flight.landing] = cells + rules.sites.number[flight.to_base]
        for watch, site in schedule.stations.items():
            places[watch.helicopter, watch.start : watch.end] = cells + site if site >= 0 else OFF_DUTY
        return posts_at(self.problem, places)

    def score(self, schedule: Schedule) -> float:
        """The worth of the fleet's cover less the cost of its flying, as a share of the day's forecast."""
        flights = [flight for own in schedule.flights.values() for flight in own]
        return float(self.cover.by_interval(self.posts(schedule)).sum()) - self.worth.cost(flights)

    def _turn_of(self, schedule: Schedule, watch: Watch) -> Turn:
        own = self.problem.rules.by_helicopter(self.flights(schedule, without=watch))[watch.helicopter]
        return Turn(watch, self.posts(schedule), own, schedule.tips.get(watch, ()))

    def _after(self, schedule: Schedule, turn: Turn) -> Schedule | None:
        """The schedule after a turn, better or not; None if the watch can't meet its tips."""
        flights, watch = self.turns.take(turn), turn.watch
        if flights is None:
            return None
        return Schedule(
            schedule.flights | {watch: flights},
            schedule.tips | {watch: tuple(turn.tips)},
            {other: site for other, site in schedule.stations.items() if other is not watch},
            schedule.capped | {watch} if turn.capped else schedule.capped - {watch},
        )

    def _in_turn(self, schedule: Schedule, watches: Iterable[Watch]) -> Schedule:
        for watch in watches:
            schedule = self._after(schedule, self._turn_of(schedule, watch)) or schedule
        return schedule

    def _stations(self, price: float) -> dict[Watch, int]:
        own, rules, candidates = self.problem.rules.by_helicopter(self.listed.flights), self.problem.rules, []
        for watch in self.watches:
            ground, tank = self.turns.field(watch, own[watch.helicopter]), rules.tanks[watch.helicopter]
            legs = np.where(rules.sites.fuel[ground.sites], 1, 2) * ground.to_home
            near = (legs <= tank.capacity) & (4 * ground.to_home <= watch.end - watch.start)
            candidates.append(
                Candidate(watch.helicopter, watch.start, watch.end, ground.sites[near], ground.to_home[near])
            )
        others = self.posts(Schedule(stations=dict.fromkeys(self.watches, -1)))
        sites = joint_stations(self.problem, self.worth, candidates, others, price * self.worth.step_cost)
        return dict(zip(self.watches, sites.tolist(), strict=True))

    def _from(self, stations: dict[Watch, int]) -> Schedule:
        return self._in_turn(Schedule(stations=stations), self.watches)

    def _rivals(self, watch: Watch) -> list[Watch]:
        """The other helicopters' watches that share its time, nearest home first."""
        rules = self.problem.rules
        homes = rules.sites.cell[list(rules.homes)]
        apart = self.problem.grid.distance(homes[watch.helicopter], homes)
        rivals = (
            w for w in self.watches if w is not watch and max(w.start, watch.start) < min(w.end, watch.end)
        )
        return sorted(rivals, key=lambda rival: apart[rival.helicopter])

    def _descend(self, schedule: Schedule) -> Schedule:
        """Give turns to the watches whose rivals have changed, for a few rounds at most."""
        unsettled, score = set(self.watches), self.score(schedule)
        for _ in range(_ROUNDS * self.effort - 1):
            for watch in self.watches:
                if watch in unsettled:
                    unsettled.discard(watch)
                    trial = self._in_turn(schedule, [watch])
                    if (better := self.score(trial)) > score:
                        if better - score > _WORTHWHILE * score / len(self.watches):
                            unsettled.update(self._rivals(watch))
                        schedule, score = trial, better
        return schedule

    def _swap_pairs(self, schedule: Schedule) -> Schedule:
        """Let each watch choose as if a near rival were not there, and the rival choose again."""
        for watch in self.watches:
            for rival in self._rivals(watch)[:2]:
                flights = schedule.flights | {rival: ()}
                trial = self._in_turn(
                    replace(schedule, flights=flights, stations={rival: -1}), [watch, rival]
                )
                if not trial.stations and self.score(trial) > self.score(schedule):
                    schedule = trial
        return schedule

    def _restart_groups(self, schedule: Schedule, random: np.random.Generator) -> Schedule:
        """Start each watch and its nearest rivals again, from sites chosen by chance."""
        for watch in self.watches:
            group = [watch, *self._rivals(watch)[:2]]
            sites = (self.turns.field(w, self._turn_of(schedule, w).own).sites for w in group)
            stations = {w: int(random.choice(own)) for w, own in zip(group, sites, strict=True)}
            start = replace(schedule, flights=schedule.flights | dict.fromkeys(group, ()), stations=stations)
            trial = self._in_turn(start, [*group, *group[:-1]])
            if self.score(trial) > self.score(schedule):
                schedule = trial
        return schedule

    def _open_tips(self) -> list[Tip]:
        """A tip that names its helicopter has fewer options, so it chooses first."""
        tips = (o.tip for o in self.listed.tips if o.flight_id is None and not o.tip.problem)
        return sorted(tips, key=lambda tip: tip.helicopter is None)

    def able(self, tip: Tip) -> list[Watch]:
        """The watches that are on duty throughout the tip, and whose helicopter it allows."""
        names = list(self.problem.rules.number)
        return [
            watch
            for watch in self.watches
            if tip.helicopter in (None, names[watch.helicopter])
            and watch.start <= tip.first
            and tip.last <= watch.end
        ]

    def _with_tip(self, schedule: Schedule, tip: Tip, taken: Sequence[Watch] = ()) -> Schedule:
        """Give the tip to the watch that loses least. Failing that, pass another tip on to make room."""
        options = (
            self._given(schedule, w, (*schedule.tips[w], tip)) for w in self.able(tip) if w not in taken
        )
        if best := max(filter(None, options), key=self.score, default=None):
            return best
        for watch in self.able(tip) if not taken else ():
            for other in schedule.tips[watch]:
                kept = (*(t for t in schedule.tips[watch] if t is not other), tip)
                trial = self._given(schedule, watch, kept)
                if trial and (passed := self._with_tip(trial, other, [watch])) is not trial:
                    return passed
        return schedule

    def _given(self, schedule: Schedule, watch: Watch, tips: tuple[Tip, ...]) -> Schedule | None:
        """The watch with these tips. If the helicopter's other watches are in the way, they give way."""
        given = replace(schedule, tips=schedule.tips | {watch: tips})
        if found := self._after(given, self._turn_of(given, watch)):
            return found
        idle = [
            w
            for w in self.watches
            if w.helicopter == watch.helicopter and w is not watch and not given.tips[w]
        ]
        if not any(given.flights[w] for w in idle):
            return None
        given = replace(given, flights=given.flights | dict.fromkeys(idle, ()))
        found = self._after(given, self._turn_of(given, watch))
        return found and self._in_turn(found, idle)

    def _within_caps(self, schedule: Schedule, watch: Watch) -> Schedule:
        """The watch's last turn. Should the caps rule out its tips, the latest given is let go."""
        met = [outcome for outcome in self.listed.tips if outcome.flight_id]
        visited = [
            *(
                free_cells(f.departure, f.cells, [o.tip for o in met if o.flight_id == f.flight_id])
                for f in self.listed.flights
            ),
            *(
                free_cells(f.departure, f.cells, schedule.tips[w])
                for w in schedule.capped
                for f in schedule.flights[w]
            ),
        ]
        turn = replace(self._turn_of(schedule, watch), capped=True, visited=visited)
        while (after := self._after(schedule, turn)) is None:
            turn = replace(turn, tips=turn.tips[:-1])
        return after

    def plan(self, schedule: Schedule) -> Plan:
        """Number each helicopter's flights in the order flown, and say which meets each tip."""
        named = {
            (flight.helicopter, flight.departure): replace(flight, flight_id=f"{flight.helicopter}-{number}")
            for own in self.problem.rules.by_helicopter(self.flights(schedule))
            for number, flight in enumerate(own, start=1)
        }
        old = {flight.flight_id: flight for flight in self.listed.flights}
        holder = {outcome.tip: old[outcome.flight_id] for outcome in self.listed.tips if outcome.flight_id}
        for watch, tips in schedule.tips.items():
            holder |= {
                t: f for t in tips for f in schedule.flights[watch] if f.departure <= t.first <= f.landing
            }
        outcomes = [
            TipOutcome(o.tip, named[holder[o.tip].helicopter, holder[o.tip].departure].flight_id)
            if o.tip in holder
            else replace(o, reason=why_unmet(self.problem, o, self.able(o.tip), schedule.tips))
            for o in self.listed.tips
        ]
        returns = [
            order
            for watch in self.watches
            if (flights := schedule.flights[watch])
            for order in returns_of(
                self.problem, self.worth, watch, flights, self.turns.gains(self._turn_of(schedule, watch))[1]
            )
        ]
        flights_by_time = tuple(sorted(named.values(), key=lambda flight: flight.departure))
        returns.sort(key=lambda order: (self.problem.rules.number[order.helicopter], order.start))
        return replace(self.listed, flights=flights_by_time, tips=tuple(outcomes), returns=tuple(returns))
