"""A day that has passed, judged against its incidents."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from heliroute.clock import DayClock
from heliroute.forecast.history import History
from heliroute.grid import Grid
from heliroute.plan import Plan
from heliroute.settings import Settings
from heliroute.simulation.replay import indicators, replay
from heliroute.simulation.scores import Outcome, baseline_scores, cube_scores


def evaluate_day(
    settings: Settings,
    grid: Grid,
    clock: DayClock,
    plan: Plan,
    intensity: NDArray[np.floating],
    history: History,
    incidents: pl.DataFrame,
) -> tuple[pl.DataFrame, dict[str, float]]:
    """The replay, and as numbers: its indicators, the forecast's scores and the baselines' bits.

    A day without timed incidents has no bits, hit rates or PAI; those keys are then left out.
    """
    rows = replay(settings, grid, clock, plan, incidents)
    outcome = Outcome.of(history, clock)
    scores = cube_scores(intensity, outcome)
    for name, baseline in baseline_scores(history, grid, clock, outcome).items():
        scores[f"{name}_bits"] = baseline["bits"]
    return rows, indicators(rows) | {name: value for name, value in scores.items() if value is not None}
