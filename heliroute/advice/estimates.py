"""What a set-up achieves on synthetic days, in the simulator and by the operational rules."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heliroute.advice.demand import BLOCK_INTERVALS, BLOCKS_A_DAY, WEEKS_A_YEAR, Calls, Demand
from heliroute.advice.scenario_tables import settings_of
from heliroute.advice.setups import Choices, Setup
from heliroute.advice.shuttles import shuttles_in
from heliroute.clock import INTERVAL_MINUTES
from heliroute.duty import roster_on
from heliroute.errors import InputError
from heliroute.fleet.state import PlannedDay, standby_of
from heliroute.grid import Floats
from heliroute.plan import Plan
from heliroute.routing.strategies import solve
from heliroute.settings import Settings
from heliroute.store.fingerprints import digest
from heliroute.store.steps import Inputs, run_step


@dataclass(frozen=True, eq=False)
class Estimate:
    """A year's figures. An assist counts by the weight of its kind, except in ``by_kind``."""

    by_block: Floats
    """``[helicopter, block]``: its assists."""
    by_week: Floats
    """The assists of each synthetic week, which pair two set-ups."""
    planned_hours: float
    airborne_hours: float
    by_kind: Sequence[float] = ()
    plans: int = 0
    """How many different days the week has."""
    waits: Sequence[Sequence[int]] = ()
    """``[helicopter][site]``: the intervals of a week that its plans have it stand by there."""
    shuttles: Sequence[Sequence[Any]] = ()
    """Each is a weekday, and then the fields of a ``Shuttle``."""

    @property
    def assists(self) -> float:
        return float(self.by_block.sum())


@dataclass(frozen=True, eq=False)
class Estimator:
    """Every set-up meets the same calls. Those that needed the planner are kept in ``home``."""

    choices: Choices
    demand: Demand
    seed: int
    home: Path
    inputs: Inputs
    _standby: dict[Setup, Estimate] = field(default_factory=dict)

    @cached_property
    def calls(self) -> list[Calls]:
        return self.demand.draw((self.choices.settings.routing.seed, self.seed))

    @cached_property
    def _records(self) -> list[NDArray[np.void]]:
        settings = self.choices.settings
        seed = settings.routing.seed, self.seed
        return [self.demand.with_kinds(settings, day, calls, seed) for day, calls in enumerate(self.calls)]

    def on_standby(self, setup: Setup) -> Estimate:
        """Without any planned flight."""
        setup = replace(setup, budgets=None)
        if setup not in self._standby:
            self._standby[setup] = self._fly(settings_of(self.choices, setup), planned=False)
        return self._standby[setup]

    def as_flown(self, setup: Setup) -> Estimate:
        """With its flights: one plan for each kind of day, made for the week's average day."""
        settings = settings_of(self.choices, setup)
        if not any(shift.flights or shift.flying_minutes for shift in settings.shifts):
            return self.on_standby(setup)

        def build(_: Path) -> dict[str, Any]:
            estimate = vars(self._fly(settings, planned=True))
            return {
                key: own.tolist() if isinstance(own, np.ndarray) else own for key, own in estimate.items()
            }

        name = f"estimate.{digest(self.seed, settings.bases, settings.helicopters, settings.shifts)}"
        facts = run_step(self.home, name, self.inputs, build).facts
        return Estimate(**facts | {key: np.array(facts[key]) for key in ("by_block", "by_week")})

    def _fly(self, settings: Settings, *, planned: bool) -> Estimate:
        weeks, helicopters = len(self.calls[0].starts) - 1, len(settings.helicopters)
        by_block, by_week = np.zeros((helicopters, 7, BLOCKS_A_DAY)), np.zeros(weeks)
        days: dict[str, PlannedDay] = {}
        counts_for = self.demand.relative_weights(settings)
        by_kind = np.zeros(len(counts_for))
        planned_minutes = airborne_minutes = 0.0
        sites, shuttles = self.choices.rules.sites, list[Sequence[Any]]()
        waits = np.zeros((helicopters, len(sites)), np.int64)
        for weekday, calls in enumerate(self.calls):
            roster = digest(roster_on(settings, self.choices.week[weekday]))
            if roster not in days:
                plan = self._plan(settings, weekday) if planned else Plan(())
                rules = self.choices.rules_of(settings, weekday)
                days[roster] = PlannedDay(rules, plan, self.demand.mean_day_by_kind)
            outcomes, flown = days[roster].fly(calls.starts, self._records[weekday])
            sent, chance = (
                np.maximum(outcomes["helicopter"], 0),
                outcomes["success"] * counts_for[outcomes["kind"]],
            )
            by_kind += np.bincount(outcomes["kind"], outcomes["success"], len(by_kind))
            np.add.at(
                by_block[:, weekday], (sent, (calls.moments // BLOCK_INTERVALS).astype(np.int64)), chance
            )
            by_week += np.diff(np.concatenate([[0], np.cumsum(chance)])[calls.starts])
            planned_minutes += sum(flight.minutes for flight in days[roster].plan.flights)
            airborne_minutes += INTERVAL_MINUTES * float(flown.sum()) / weeks
            if planned:
                rules, plan = days[roster].rules, days[roster].plan
                shuttles += [(weekday, *shuttle) for shuttle in shuttles_in(rules, plan)]
                for stay in standby_of(rules, plan):
                    waits[rules.number[stay.helicopter], sites.number[stay.site]] += stay.end - stay.start
        return Estimate(
            by_block.reshape(helicopters, -1) * WEEKS_A_YEAR / weeks,
            by_week,
            WEEKS_A_YEAR * planned_minutes / 60,
            WEEKS_A_YEAR * airborne_minutes / 60,
            (by_kind * WEEKS_A_YEAR / weeks).tolist(),
            len(days),
            waits.tolist(),
            shuttles,
        )

    def _plan(self, settings: Settings, weekday: int) -> Plan:
        problem = self.choices.situation_of(settings, weekday).problem(self.demand.mean_day_by_kind)
        try:
            return solve(problem, settings.routing.strategy).plan
        except InputError as error:
            raise InputError(f"An ordinary {problem.clock.day:%A} can't be planned: {error}") from None
