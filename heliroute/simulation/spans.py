"""Several days that share one plan, which makes a year's replay cost a few plans."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from heliroute.clock import DayClock
from heliroute.fleet.rules import FleetRules
from heliroute.fleet.state import PlannedDay
from heliroute.plan import NoFlyZone, Plan
from heliroute.simulation.replay import simulate_on

Zones = tuple[NoFlyZone, ...]


@dataclass(frozen=True, eq=False)
class Span:
    """Days of one length, with the same roster and airspace. Each has its own incidents and observed weather.

    The plan is made from the first day's forecast, for fair weather. All days have the sun of the middle one.
    """

    clocks: tuple[DayClock, ...]
    incidents: tuple[pl.DataFrame, ...]
    weather: tuple[Zones, ...]

    @property
    def middle(self) -> DayClock:
        return self.clocks[len(self.clocks) // 2]

    def replay(
        self, rules_in: Callable[[Zones], FleetRules], plan: Plan, forecast: NDArray[np.floating] | None
    ) -> tuple[pl.DataFrame, dict[str, Any]]:
        """The incidents with their ``day``, and under ``days`` the figures of each day by its date."""
        fair = cache(lambda: PlannedDay(rules_in(()), plan, forecast))
        rows, figures = [], {}
        for clock, incidents, weather in zip(self.clocks, self.incidents, self.weather, strict=True):
            day = PlannedDay(rules_in(weather), plan, forecast) if weather else fair()
            replayed = simulate_on(day, clock, incidents)
            rows.append(replayed.rows.select(pl.lit(clock.day).alias("day"), pl.all()))
            figures[clock.day.isoformat()] = replayed.figures
        return pl.concat(rows, rechunk=True), {"days": figures}
