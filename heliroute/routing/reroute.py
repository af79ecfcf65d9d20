"""Replans the rest of one flight: the paper's Tool for Express Rerouting."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from heliroute.errors import InputError
from heliroute.grid import Ints
from heliroute.plan import Flight, Plan, Progress, Tip, TipOutcome, in_the_way
from heliroute.routing.area import Area, steps_between
from heliroute.routing.cover import fleet_posts
from heliroute.routing.problem import Problem
from heliroute.routing.replanning import Gains
from heliroute.routing.route import QUICK, THOROUGH, Leg, solve_route


def reroute(
    problem: Problem, plan: Plan, flight_id: str, at: int, position: int | None, visits: Sequence[Tip]
) -> Plan:
    """The plan with one flight replanned from interval ``at``, against the other helicopters' cover.

    The flight lands when it was planned to, or as little later as the position and the visits need. Its
    earlier tips are kept where they still fit. A request that can't be flown raises ``InputError``.
    """
    problem = problem.as_planned(plan)
    rest = Rest.of(problem, plan, flight_id, at, position)
    stays = rest.accept(visits)
    outcomes = []
    for outcome in plan.tips:
        tip = outcome.tip
        if outcome.flight_id == flight_id and tip.last >= rest.at:
            ahead = replace(tip, first=max(tip.first, rest.at))
            if rest.leg([*stays, ahead]):
                stays.append(ahead)
            else:
                outcome = TipOutcome(
                    tip,
                    None,
                    f"the reroute of {flight_id} at {problem.clock.label(rest.at)} left no room for it",
                )
        outcomes.append(outcome)
    flights = tuple(rest.fly(stays) if flight is rest.flight else flight for flight in plan.flights)
    changed = next(flight for flight in flights if flight.flight_id == flight_id)
    # The new route is rejoined after an assist, where the old one may have been given up.
    returns = tuple(
        order
        for order in plan.returns
        if order.helicopter != changed.helicopter or not rest.at < order.end <= changed.landing + 1
    )
    tips = (*outcomes, *(TipOutcome(visit, flight_id) for visit in visits))
    progress = plan.progress
    if progress and rest.at > changed.departure:
        progress = replace(progress, since=max(progress.since, rest.at))
    if progress:
        progress = replace(progress, homeward=tuple(name for name in progress.homeward if name != flight_id))
    return replace(plan, flights=flights, tips=tips, returns=returns, progress=progress)


@dataclass(frozen=True, eq=False)
class Rest:
    """What is left of a flight from interval ``at``, when it is over ``cell``."""

    problem: Problem
    plan: Plan
    flight: Flight
    at: int
    cell: int
    reported: bool

    @classmethod
    def of(cls, problem: Problem, plan: Plan, flight_id: str, at: int, position: int | None) -> "Rest":
        """The rest of a flight from the interval ``at``, and from the cell ``position`` if one is
        reported."""
        flight = next((flight for flight in plan.flights if flight.flight_id == flight_id), None)
        if flight is None:
            known = ", ".join(flight.flight_id for flight in plan.flights) or "none"
            raise InputError(f"{problem.clock.day} has no flight {flight_id!r}. Its flights: {known}.")
        label = problem.clock.label
        earliest = flight.departure + (position is not None)
        if at >= flight.landing or (at < earliest and position is not None):
            raise InputError(
                f"{flight_id} is not airborne at {label(at)}: it flies from {label(flight.departure)} to "
                f"{label(flight.landing)}. The earliest time that would work is {label(earliest)}, "
                f"and the latest {label(flight.landing - 1)}."
            )
        at, progress = max(at, flight.departure), plan.progress or Progress()
        settled = max(
            [
                progress.since,
                *(
                    f.end
                    for f in progress.forced
                    if f.helicopter == flight.helicopter and f.start <= flight.landing
                ),
            ]
        )
        if at < settled:
            raise InputError(
                f"{flight_id} is settled by reports until {label(settled)}. Give --at {label(settled)} or "
                "later, or report the helicopter --free-at. Nothing was changed."
            )
        cell = flight.cells[at - flight.departure] if position is None else position
        return cls(problem, plan, flight, at, cell, position is not None)

    @cached_property
    def helicopter(self) -> int:
        """Its number in the fleet."""
        return self.problem.rules.number[self.flight.helicopter]

    @cached_property
    def last_landing(self) -> tuple[int, str]:
        """The latest that the flight may land, and what sets that limit."""
        landing = self.flight.landing
        while not (limit := self._limit_on(landing + 1)):
            landing += 1
        return landing, limit

    def _limit_on(self, landing: int) -> str | None:
        flight = self.flight
        longer = replace(flight, cells=flight.cells + flight.cells[-1:] * (landing - flight.landing))
        own = self.problem.rules.by_helicopter(self.plan.flights)[self.helicopter]
        return self.problem.rules.limit_broken([longer if f is flight else f for f in own], longer)

    def accept(self, visits: Sequence[Tip]) -> list[Tip]:
        """The visits, if the flight can make them all and land; else an error with times that would work."""
        flight, label = self.flight, self.problem.clock.label
        landing, limit = self.last_landing
        must_land = f"land at {flight.to_base} by {label(landing)}, the limit set by {limit}"
        if not self.leg([]):
            home = int(steps_between(self.problem.grid, self.cell, self.problem.base_cell[flight.to_base]))
            why = f"the {in_the_way(self.problem.zones)} and visit caps leave no route"
            if self.at + home > landing:
                why = f"the earliest that it could land from there is {label(self.at + home)}"
            raise InputError(f"{flight.flight_id} must {must_land}, but {why}. Nothing was changed.")
        accepted: list[Tip] = []
        for visit in sorted(visits, key=lambda visit: visit.first):
            if not self.leg([*accepted, visit]):
                length = visit.last - visit.first
                options = [
                    replace(visit, first=t, last=t + length) for t in range(self.at, landing - length + 1)
                ]
                earliest = next((option for option in options if self.leg([*accepted, option])), None)
                advice = "No time would work for that place and stay"
                if earliest:
                    latest = next(option for option in reversed(options) if self.leg([*accepted, option]))
                    advice = (
                        f"The earliest time that would work is {label(earliest.first)}, "
                        f"and the latest {label(latest.first)}"
                    )
                raise InputError(
                    f"{flight.flight_id} can't be at {visit.place} at {label(visit.first)}, "
                    "given where it is at "
                    f"{label(self.at)}{', its other visits' if accepted else ''}"
                    f"{f', the {in_the_way(self.problem.zones)}' if self.problem.zones else ''} "
                    f"and that it must {must_land}. "
                    f"{advice}. Nothing was changed."
                )
            accepted.append(visit)
        return accepted

    def leg(self, stays: Sequence[Tip]) -> tuple[Area, Leg] | None:
        """The shortest rest that makes these stays and lands no earlier than planned, with gains of 1."""
        grid, home = self.problem.grid, self.problem.base_cell[self.flight.to_base]
        required = {self.at: self.cell}
        for stay in stays:
            for time in range(stay.first, stay.last + 1):
                if time < self.at or required.setdefault(time, stay.cell) != stay.cell:
                    return None
        time = self.at
        for then in sorted(required):
            if steps_between(grid, required[time], required[then]) > then - time:
                return None
            time = then
        soonest = max(self.flight.landing, time + int(steps_between(grid, required[time], home)))
        for landing in range(soonest, self.last_landing[0] + 1):
            cells = np.full(landing - self.at + 1, -1, dtype=np.int64)
            cells[np.array(list(required)) - self.at] = list(required.values())
            cells[-1] = home
            area = Area.between(grid, self.cell, home, landing - self.at)
            ones = np.ones((len(area.cells), len(cells)), dtype=np.float32)
            leg = self.problem.leg(area, self.at, cells, ones, self._visits_left(cells))
            leg = replace(leg, usable=np.vstack([area.reachable[:1], leg.usable[1:]]))  # it is where it is
            if solve_route(leg, QUICK[:1]):
                return area, leg
        return None

    def _visits_left(self, required: Ints) -> Ints:
        routing, cells, flight = self.problem.settings.routing, len(self.problem.grid), self.flight
        flown = np.array(flight.cells[: self.at - flight.departure], dtype=np.int64)
        used = np.bincount(np.concatenate([flown, required[required >= 0]]), minlength=cells)
        left = min(routing.max_visits, 10**6) - used
        if routing.max_daily_visits is not None:
            others = [np.array(f.cells[1:-1], dtype=np.int64) for f in self.plan.flights if f is not flight]
            left = np.minimum(
                left,
                routing.max_daily_visits - np.bincount(np.concatenate([flown[1:], *others]), minlength=cells),
            )
        return left

    def valued_leg(self, stays: Sequence[Tip]) -> tuple[Area, Leg]:
        """The rest, with what each waypoint adds to the other helicopters' cover."""
        found = self.leg(stays)
        assert found is not None
        area, leg = found
        gains = Gains(self.problem, area, self.problem.settings.routing.backup_weight)
        times = slice(self.at, self.at + area.steps + 1)
        airborne, _ = gains.against(fleet_posts(self.problem, self.plan.flights), self.helicopter, times)
        return area, replace(leg, gain=np.ascontiguousarray(airborne.T, dtype=np.float64))

    def fly(self, stays: Sequence[Tip]) -> Flight:
        """The whole flight, with the best rest that makes these stays."""
        area, leg = self.valued_leg(stays)
        route = solve_route(leg, THOROUGH) or solve_route(
            replace(leg, gain=np.ones_like(leg.gain)), QUICK[:1]
        )
        assert route is not None
        flight = self.flight
        cells = (*flight.cells[: self.at - flight.departure], *area.cells[route.cells].tolist())
        resumed = {time for time in flight.resumed if time <= self.at} | (
            {self.at} if self.reported else set()
        )
        return replace(flight, cells=cells, resumed=tuple(sorted(resumed)), flown_until=self.at)
