"""The whole fleet as one MILP (section 3, Eq. 1 to 13), in PuLP.

The paper's L is indexed by flight rather than by helicopter, so that a flight has one length, one pair of
bases and its own visit cap. A helicopter's ground position (Eq. 10) and A follow from the departures. The
daily flying limit (Eq. 11) is met by every roster, since the lengths are given.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
import pulp

from heliroute.routing.draft import Draft
from heliroute.routing.problem import Problem
from heliroute.routing.roster import Roster, Sortie

MAX_POSITIONS = 30_000
MAX_COVER_TERMS = 3_000_000
"""A model with more position variables or coverage terms is refused, rather than left to run out of time."""
_SCALE = 1e4
"""Shares of a day are tiny, and the solver's tolerances are absolute."""


@dataclass(frozen=True)
class Result:
    """The best draft found, if any. ``value`` and its upper ``bound`` are shares of the day's forecast."""

    draft: Draft | None
    value: float
    bound: float
    optimal: bool


def _possible(problem: Problem, sortie: Sortie) -> np.ndarray:
    """``[interval, area cell]``: where the flight can be, for some departure."""
    area = problem.area(sortie)
    possible = np.zeros((len(problem.share), len(area.cells)), dtype=np.bool_)
    for departure in np.flatnonzero(sortie.allowed):
        possible[departure : departure + sortie.steps + 1] |= area.reachable
    return possible & ~problem.closed[:, area.cells]


def too_large(problem: Problem, roster: Roster) -> str | None:
    """Why the model is beyond the solver, if it is."""
    positions, terms = 0, 0
    near = np.sum([(layer.near >= 0).sum(axis=1) for layer in problem.exact.reach.layers], axis=0)
    for sortie in roster.sorties:
        by_cell = _possible(problem, sortie).sum(axis=0)
        positions, terms = (
            positions + by_cell.sum(),
            terms + (by_cell * near[problem.area(sortie).cells]).sum(),
        )
    if positions > MAX_POSITIONS or terms > MAX_COVER_TERMS:
        return (
            f"the model is too large, with {positions:,} position variables and {terms:,} coverage terms "
            f"(the limits are {MAX_POSITIONS:,} and {MAX_COVER_TERMS:,})"
        )
    return None


def any_valid_draft(start: Draft) -> Draft | None:
    """Any routes that keep the rules; None if there are none, or the model is too large or too slow."""
    problem = start.problem
    if too_large(problem, start.roster):
        return None
    return FleetModel(start, None).solve(problem.settings.routing.time_limit_seconds).draft


class FleetModel:
    """The model for the flights of ``start``. Variables have the paper's letters, and D is a departure.

    ``objective`` is ``capped_sum`` or ``expected_cover``, or None to look for any valid plan. A constraint's
    name starts with its equation, as in ``eq04_moves``.
    """

    def __init__(self, start: Draft, objective: str | None) -> None:
        self.start, self.problem = start, start.problem
        self.model = pulp.LpProblem("fleet", pulp.LpMaximize)
        self.variables = self.constraints = 0
        self.leaves: dict[Sortie, dict[int, pulp.LpVariable]] = {}
        self.at: dict[Sortie, dict[tuple[int, int], pulp.LpVariable]] = {}
        self.constant = 0.0
        for sortie in start.roster.sorties:
            self._add_flight(sortie)
        self._add_order_and_fuel()
        self._add_visit_caps()
        self.model.setObjective(self._cover(objective) if objective else pulp.LpAffineExpression())

    def _variable(self, letter: str, high: float = 1, category: str = pulp.LpContinuous) -> pulp.LpVariable:
        self.variables += 1
        return self.model.add_variable(f"{letter}_{self.variables:07}", 0, high, cat=category)

    def _require(self, name: str, constraint: pulp.LpConstraint) -> None:
        self.constraints += 1
        self.model += constraint, f"{name}_{self.constraints}"

    def _departs_between(self, sortie: Sortie, first: float, last: float) -> pulp.LpAffineExpression:
        """1 if the flight takes off in one of these intervals, and else 0."""
        return pulp.lpSum(v for departure, v in self.leaves[sortie].items() if first <= departure <= last)

    def _add_flight(self, sortie: Sortie) -> None:
        """One departure, and from it a route between the flight's bases: Eq. 4, 5, 10 and 12."""
        problem, area = self.problem, self.problem.area(sortie)
        start, end = problem.base_cell[sortie.from_base], problem.base_cell[sortie.to_base]
        leaves = {
            int(d): self._variable("D", category=pulp.LpInteger) for d in np.flatnonzero(sortie.allowed)
        }
        times, cells = np.nonzero(_possible(problem, sortie))
        nodes = zip(times.tolist(), area.cells[cells].tolist(), strict=True)
        at = {node: self._variable("L", category=pulp.LpInteger) for node in nodes}
        self.leaves[sortie], self.at[sortie] = leaves, at
        self._require("one_departure", pulp.lpSum(leaves.values()) == 1)
        for departure, variable in leaves.items():
            self._require("eq10_leaves_its_base", at[departure, start] >= variable)
            self._require("eq10_lands_at_its_base", at[departure + sortie.steps, end] >= variable)
        by_time = defaultdict(list)
        for (time, cell), variable in at.items():
            by_time[time].append(variable)
            before = [
                at.get((time - 1, other), 0) for other in (cell, *problem.grid.neighbours[cell].tolist())
            ]
            takes_off = leaves.get(time, 0) if cell == start else 0
            self._require("eq04_moves", variable <= pulp.lpSum(before) + takes_off)
        for time, variables in by_time.items():
            airborne = self._departs_between(sortie, time - sortie.steps, time)
            self._require("eq05_one_place", pulp.lpSum(variables) == airborne)
        for tip in sortie.tips:
            for time in range(tip.first, tip.last + 1):
                self._require("eq12_intelligence", at[time, tip.cell] >= 1)

    def _add_order_and_fuel(self) -> None:
        """Eq. 6 to 9, at the departures: in between, fuel only falls or only rises.

        The tank's size (Eq. 7) is the upper bound of F, and the first departure starts from e (Eq. 8).
        """
        for chain, tank in zip(self.start.roster.chains, self.start.roster.tanks, strict=True):
            fuel, landed = tank.starting, tank.since
            for sortie in chain:
                departure = pulp.lpSum(d * variable for d, variable in self.leaves[sortie].items())
                on_board = self._variable("F", tank.capacity)
                self._require("eq06_refuels", on_board <= fuel + tank.refuel_rate * (departure - landed))
                self._require("eq09_has_fuel", on_board >= sortie.steps + sortie.spare)
                fuel, landed = on_board - sortie.steps, departure + sortie.steps
            for earlier, later in pairwise(chain):
                for time in self.leaves[later]:
                    has_landed = self._departs_between(earlier, 0, time - earlier.steps - later.turnaround)
                    self._require("turnaround", self._departs_between(later, 0, time) <= has_landed)

    def _add_visit_caps(self) -> None:
        """Eq. 18 for each flight and Eq. 13 for the fleet, on the waypoints that are not required."""
        routing, cells = self.problem.settings.routing, len(self.problem.grid)
        fleet = defaultdict(list)
        for sortie, at in self.at.items():
            visits, required = defaultdict(list), defaultdict(list)
            for (_, cell), variable in at.items():
                visits[cell].append(variable)
            room = defaultdict(list)
            for departure, leaves in self.leaves[sortie].items():
                fixed = self.problem.required_cells(sortie, departure)
                counts = np.bincount(fixed[fixed >= 0], minlength=cells)
                for cell in np.flatnonzero(counts).tolist():
                    required[cell].append(int(counts[cell]) * leaves)
                    room[cell].append(max(int(counts[cell]) - routing.max_visits, 0) * leaves)
            for cell, variables in visits.items():
                cap = routing.max_visits + pulp.lpSum(room[cell])
                self._require("eq18_flight_visits", pulp.lpSum(variables) <= cap)
                fleet[cell].append(pulp.lpSum(variables) - pulp.lpSum(required[cell]))
        if routing.max_daily_visits is not None:
            for free_visits in fleet.values():
                self._require("eq13_fleet_visits", pulp.lpSum(free_visits) <= routing.max_daily_visits)

    def _posts(self) -> dict[int, list[tuple[int, int, pulp.LpAffineExpression]]]:
        """For each interval, each possible post: its cell, its row of ``Reach.success``, its indicator."""
        problem, posts = self.problem, defaultdict(list)
        rows = [speed * (1 + len(problem.base_cell)) for speed in problem.reach.speed_of]
        for sortie, at in self.at.items():
            for (time, cell), variable in at.items():
                posts[time].append((cell, rows[sortie.helicopter], pulp.LpAffineExpression(variable)))
        for number, chain in enumerate(self.start.roster.chains):
            bases = [problem.settings.helicopters[number].base, *(sortie.to_base for sortie in chain)]
            for time in np.flatnonzero(problem.duty[number]).tolist():  # the paper's d
                for i, base in enumerate(bases):
                    waiting = pulp.LpAffineExpression(constant=1)
                    if i and time <= chain[i - 1].window.stop:
                        waiting = self._departs_between(chain[i - 1], 0, time - chain[i - 1].steps - 1)
                    if i < len(chain):
                        waiting = waiting - (
                            self._departs_between(chain[i], 0, time) if time < chain[i].window.stop else 1
                        )
                    site = problem.base_number[base]
                    if (len(waiting) or waiting.constant) and problem.rules.sites.open[site, time]:
                        posts[time].append((problem.base_cell[base], rows[number] + 1 + site, waiting))
        return posts

    def _cover(self, objective: str) -> pulp.LpAffineExpression:
        """Eq. 1 to 3, whose G is a capped sum; or with G the success of the best-placed helicopter."""
        layers, terms = list(zip(self.problem.exact.reach.layers, self.problem.exact.shares, strict=True)), []
        for (time, posts), (reach, shares) in product(self._posts().items(), layers):
            share, offers = shares[time], defaultdict(list)
            for cell, profile, there in posts:
                for other, chance in zip(
                    reach.near[cell].tolist(), reach.success[profile].tolist(), strict=True
                ):
                    if other >= 0 and chance > 0 and share[other] > 0:
                        offers[other].append((chance, there))
            for cell, offered in offers.items():
                weight = float(share[cell])
                if objective == "capped_sum":
                    terms += self._capped_cover(weight, offered)
                    continue
                levels = sorted({0.0, *(chance for chance, _ in offered)})
                for lower, level in pairwise(levels):
                    enough = [(1.0, there) for chance, there in offered if chance >= level]
                    terms += self._capped_cover(weight * (level - lower), enough)
        return pulp.LpAffineExpression(terms)

    def _capped_cover(
        self, weight: float, parts: list[tuple[float, pulp.LpAffineExpression]]
    ) -> list[tuple[pulp.LpVariable, float]]:
        """Eq. 1's term ``weight`` x G, where G is at most the parts' weighted sum (Eq. 2) and 1 (Eq. 3)."""
        constant = sum(factor * part.constant for factor, part in parts)
        coefficients: dict[pulp.LpVariable, float] = defaultdict(float)
        for factor, part in parts:
            for variable, coefficient in part.items():
                coefficients[variable] += factor * coefficient
        if not coefficients:
            self.constant += weight * min(constant, 1)
            return []
        covered = self._variable("G")
        self._require("eq02_cover", pulp.LpAffineExpression({**coefficients, covered: -1}, constant) >= 0)
        return [(covered, _SCALE * weight)]

    def solve(self, seconds: float) -> Result:
        """Run HiGHS until it proves an optimum, or for at most this long."""
        draft = self.start.without(self.start.roster.sorties)
        if not self.at:
            return Result(draft, self.constant, self.constant, True)
        self.model.solve(pulp.HiGHS(msg=False, gapRel=0, timeLimit=max(seconds, 0.001)))
        dual = abs(self.model.solverModel.getInfo().mip_dual_bound) / _SCALE + self.constant
        bound = min(dual, 1.0) if math.isfinite(dual) else 1.0
        if self.model.sol_status not in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible):
            return Result(None, 0.0, bound, False)
        for sortie, at in self.at.items():
            chosen = [node for node, variable in at.items() if variable.value() > 0.5]
            draft.place_cells(sortie, chosen[0][0], np.array([cell for _, cell in chosen]))
        value = (self.model.objective.value() or 0.0) / _SCALE + self.constant
        return Result(draft, value, bound, self.model.sol_status == pulp.LpSolutionOptimal)
