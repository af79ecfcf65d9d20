"""How well a forecast foresaw a day: log-likelihood, hit rate, PAI and volume."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from heliroute.clock import INTERVAL_SECONDS, DayClock
from heliroute.forecast.cube import Cube
from heliroute.forecast.history import UNTIMED, History, day_number
from heliroute.grid import Floats, Grid, Ints
from heliroute.simulation.baselines import BASELINES, uniform

AREA_PERCENTS = (1, 5, 10, 20)
"""The shares of the area in which a forecast's hits are counted."""
FLOOR = 0.01
"""The share of every forecast that is spread evenly before scoring, so that no miss costs infinite bits."""

_MEANS = ("bits", *(f"{kind}_{percent}" for kind in ("hit_rate", "pai") for percent in AREA_PERCENTS))

Scores = dict[str, float | None]


@dataclass(frozen=True, eq=False)
class Outcome:
    """What happened on a day: its timed incidents, and the weight of all, timed or not."""

    interval: Ints
    cell: NDArray[np.int32]
    weight: Floats
    volume: float

    @classmethod
    def of(cls, history: History, clock: DayClock) -> "Outcome":
        """The day's timed incidents by interval and cell, and the weight of all its incidents."""
        first, end, late = np.searchsorted(history.known_at, [clock.start, clock.end, clock.end + 90_000])
        rows = first + np.flatnonzero((history.slot[first:end] != UNTIMED) & (history.spread[first:end] <= 1))
        volume = history.weight[first:late][history.day[first:late] == day_number(clock.day)].sum()
        interval = (history.known_at[rows] - clock.start) // INTERVAL_SECONDS
        return cls(interval, history.cell[rows], history.weight[rows], float(volume))


def cube_scores(intensity: NDArray[np.floating], outcome: Outcome) -> Scores:
    """The scores of ``intensity[interval, cell]``, in weighted incidents, against what happened."""
    volume = float(intensity.sum(dtype=np.float64))
    return _scores(intensity, np.arange(len(intensity)), volume, outcome)


def kind_scores(
    forecasts: Mapping[str, Cube], history: History, clock: DayClock, names: Sequence[str]
) -> dict[str, dict[str, Scores]]:
    """By kind of call and then by forecast: the scores of that kind's cube on that kind's incidents."""
    first, end = np.searchsorted(history.known_at, [clock.start - 90_000, clock.end + 90_000]).tolist()
    near, scores = history.only(slice(first, end)), {}
    for number, name in enumerate(names):
        outcome = Outcome.of(near.only(near.kind == number), clock)
        scores[name] = {
            model: cube_scores(cube.by_kind[number], outcome) for model, cube in forecasts.items()
        }
    return scores


def baseline_scores(history: History, grid: Grid, clock: DayClock, outcome: Outcome) -> dict[str, Scores]:
    """Every baseline predicts the mean volume of the last 365 days up to the latest incident."""
    past, volume = history.before(clock.start).with_weight(), 1.0
    if len(past):
        year = past.day > past.day.max() - 365
        volume = float(past.weight[year].sum() / (np.ptp(past.day[year]) + 1))
    scores = {}
    for name, baseline in BASELINES.items():
        table = (baseline if len(past) else uniform)(past, grid)
        scores[name] = _scores(table, clock.local_minutes * len(table) // 1440, volume, outcome)
    return scores


def _scores(table: NDArray[np.floating], row_of: Ints, volume: float, outcome: Outcome) -> Scores:
    """``table[row_of[interval], cell]`` is the forecast. Means are weighted, and None without incidents."""
    weight = float(outcome.weight.sum())
    totals = {
        "scored_incidents": len(outcome.weight),
        "scored_weight": weight,
        "predicted_volume": volume,
        "actual_volume": outcome.volume,
    }
    if not weight:
        return {**dict.fromkeys(_MEANS), **totals}
    cells, rows = table.shape[1], row_of[outcome.interval]
    value = table[rows, outcome.cell]
    mean = table.sum(axis=1, dtype=np.float64)[row_of].mean() / cells
    means = {"bits": np.log2((1 - FLOOR) * value.astype(np.float64) / (mean or 1) + FLOOR)}

    above, level = np.empty(len(rows)), np.empty(len(rows))
    for row in np.unique(rows):
        here, ordered = rows == row, np.sort(table[row])
        lower, not_higher = (np.searchsorted(ordered, value[here], side) for side in ("left", "right"))
        above[here], level[here] = cells - not_higher, not_higher - lower
    for percent in AREA_PERCENTS:
        # Cells of equal rank share what is left of the area.
        hit = np.clip((cells * percent / 100 - above) / level, 0, 1)
        means |= {f"hit_rate_{percent}": hit, f"pai_{percent}": hit * 100 / percent}
    return {**{name: float(np.average(means[name], weights=outcome.weight)) for name in _MEANS}, **totals}


def pooled(days: Sequence[Scores]) -> Scores:
    """The scores of many days together, and the mean absolute error of a day's volume."""

    def column(name: str) -> Floats:
        return np.array([day[name] or 0 for day in days])

    weight = column("scored_weight")
    scores: Scores = {
        name: float(np.average(column(name), weights=weight)) if weight.any() else None for name in _MEANS
    }
    for name in ("scored_incidents", "scored_weight", "predicted_volume", "actual_volume"):
        scores[name] = column(name).sum().item()
    scores["volume_error"] = float(np.abs(column("predicted_volume") - column("actual_volume")).mean())
    return scores
