"""A day that has passed, judged against its incidents."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from heliroute.clock import DayClock
from heliroute.forecast.history import History
from heliroute.grid import Grid
from heliroute.plan import LandingSite, NoFlyZone, Plan
from heliroute.settings import Settings
from heliroute.simulation.replay import figures_by_kind, simulate
from heliroute.simulation.scores import Outcome, baseline_scores, cube_scores
from heliroute.situation.day import Situation


def evaluate_day(
    settings: Settings,
    grid: Grid,
    clock: DayClock,
    plan: Plan,
    intensity: NDArray[np.floating],
    history: History,
    incidents: pl.DataFrame,
    zones: tuple[NoFlyZone, ...] = (),
    landing_sites: tuple[LandingSite, ...] = (),
    by_kind: NDArray[np.floating] | None = None,
) -> tuple[pl.DataFrame, dict[str, float]]:
    """The replay, and as numbers: its indicators and hours, the forecast's scores and the baselines' bits.

    ``by_kind`` is the forecast of each kind of call.
    A day without timed incidents has no bits, hit rates or PAI; those keys are then left out.
    """
    rules = Situation(settings, grid, clock, zones, landing_sites).rules
    replayed = simulate(rules.under(plan.progress), plan, incidents, by_kind)
    outcome = Outcome.of(history, clock)
    scores = cube_scores(intensity, outcome)
    for name, baseline in baseline_scores(history, grid, clock, outcome).items():
        scores[f"{name}_bits"] = baseline["bits"]
    figures = replayed.figures | scores
    for name, own in figures_by_kind(replayed.rows, [kind.name for kind in settings.kinds]).items():
        figures |= {f"{key} ({name})": own[key] for key in ("incidents", "expected_assists")}
    return replayed.rows, {name: value for name, value in figures.items() if value is not None}
