"""What a set-up achieves on synthetic days, in the simulator and by the operational rules."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from heliroute.advice.demand import BLOCK_INTERVALS, BLOCKS_A_DAY, WEEKS_A_YEAR, Calls, Demand
from heliroute.advice.scenario_tables import settings_of
from heliroute.advice.setups import Choices, Setup
from heliroute.clock import INTERVAL_MINUTES
from heliroute.duty import roster_on
from heliroute.errors import InputError
from heliroute.fleet.state import PlannedDay
from heliroute.grid import Floats
from heliroute.plan import Plan
from heliroute.routing.strategies import solve
from heliroute.settings import Settings
from heliroute.store.fingerprints import digest
from heliroute.store.steps import Inputs, run_step


@dataclass(frozen=True, eq=False)
class Estimate:
    """A year's figures."""

    by_block: Floats
    """``[helicopter, block]``: its assists."""
    by_week: Floats
    """The assists of each synthetic week, which pair two set-ups."""
    planned_hours: float
    airborne_hours: float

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

    def on_standby(self, setup: Setup) -> Estimate:
        """Without any planned flight."""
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
            return {key: np.asarray(value).tolist() for key, value in estimate.items()}

        name = f"estimate.{digest(self.seed, settings.bases, settings.helicopters, settings.shifts)}"
        facts = run_step(self.home, name, self.inputs, build).facts
        return Estimate(**facts | {key: np.array(facts[key]) for key in ("by_block", "by_week")})

    def _fly(self, settings: Settings, *, planned: bool) -> Estimate:
        weeks, helicopters = len(self.calls[0].starts) - 1, len(settings.helicopters)
        by_block, by_week = np.zeros((helicopters, 7, BLOCKS_A_DAY)), np.zeros(weeks)
        kinds: dict[str, PlannedDay] = {}
        planned_minutes = airborne_minutes = 0.0
        for weekday, calls in enumerate(self.calls):
            kind = digest(roster_on(settings, self.choices.week[weekday]))
            if kind not in kinds:
                plan = self._plan(settings, weekday) if planned else Plan(())
                kinds[kind] = PlannedDay(self.choices.rules_of(settings, weekday), plan)
            outcomes, flown = kinds[kind].fly_days(*calls)
            sent, chance = np.maximum(outcomes[:, 1], 0).astype(np.int64), outcomes[:, 4]
            np.add.at(
                by_block[:, weekday], (sent, (calls.moments // BLOCK_INTERVALS).astype(np.int64)), chance
            )
            by_week += np.diff(np.concatenate([[0], np.cumsum(chance)])[calls.starts])
            planned_minutes += sum(flight.minutes for flight in kinds[kind].plan.flights)
            airborne_minutes += INTERVAL_MINUTES * float(flown.sum()) / weeks
        hours = (WEEKS_A_YEAR * minutes / 60 for minutes in (planned_minutes, airborne_minutes))
        return Estimate(by_block.reshape(helicopters, -1) * WEEKS_A_YEAR / weeks, by_week, *hours)

    def _plan(self, settings: Settings, weekday: int) -> Plan:
        problem = self.choices.situation_of(settings, weekday).problem(self.demand.mean_day())
        try:
            return solve(problem, settings.routing.strategy).plan
        except InputError as error:
            raise InputError(f"An ordinary {problem.clock.day:%A} can't be planned: {error}") from None
