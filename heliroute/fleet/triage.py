"""A day's kinds of call, forecast and calls, as the tables that ``priority.py`` reads."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from heliroute.clock import INTERVAL_MINUTES
from heliroute.fleet.priority import BLOCK, CALL, OFF_DUTY, Triage
from heliroute.fleet.rules import FleetRules
from heliroute.fleet.spread import factors
from heliroute.grid import Floats, Grid, centre_metres
from heliroute.settings import Settings

_AHEAD = 2 * BLOCK
"""The intervals of forecast that a row of stakes averages."""
_BLOCKS_IN_REACH = 4
"""Urgent cover is priced on blocks of cells, of which about this many fit within a helicopter's reach."""
_EXACT_CELLS = 400


def triage_of(rules: FleetRules, forecast: NDArray[np.floating] | None = None) -> Triage:
    """``forecast`` is ``[kind, interval, cell]``. Without one, no helicopter is held back."""
    kinds, grid = rules.settings.call_kinds, rules.grid
    points = max(len(kind.coverage.minutes) for kind in kinds)
    curves = [np.array([np.divide(k.coverage.minutes, INTERVAL_MINUTES), k.coverage.success]) for k in kinds]
    by_priority, starts = rules.settings.dispatch == "priority", range(0, rules.clock.intervals, BLOCK)
    stakes, cells = [np.zeros((len(starts), 0))], [np.zeros(0, np.int64)]
    for number, kind in enumerate(kinds[:-1]):
        if forecast is None or not by_priority:
            cells.append(cells[0])
            continue
        expected = np.where(rules.closed[:-1], 0, forecast[number])
        rates = kind.worth * np.array([expected[start : start + _AHEAD].mean(axis=0) for start in starts])
        side = round(kind.reach_minutes / grid.minutes_per_cell() / _BLOCKS_IN_REACH)
        centres, block = grid.blocks(rates.sum(axis=0), max(side, 1) if len(grid) > _EXACT_CELLS else 1)
        stakes.append(np.array([np.bincount(block, row) for row in rates]))
        cells.append(centres)
    targets = np.concatenate(cells)
    return Triage(
        by_priority,
        np.array([np.pad(curve, ((0, 0), (0, points - curve.shape[1])), mode="edge") for curve in curves]),
        np.array([kind.alert_minutes for kind in kinds], dtype=np.float64) / INTERVAL_MINUTES,
        np.array([kind.on_scene_minutes for kind in kinds], dtype=np.float64) / INTERVAL_MINUTES,
        np.hstack(stakes).astype(np.float32),
        np.array(east_north(grid, grid.x[targets], grid.y[targets]), np.float32),
        np.cumsum([len(own) for own in cells]).astype(np.int32),
    )


def east_north(grid: Grid, x: ArrayLike, y: ArrayLike) -> tuple[Any, Any]:
    """Hexagonal coordinates as the square ones of ``Triage.places``."""
    return centre_metres(np.subtract(x, grid.x.min()), np.subtract(y, grid.y.min()), 1)


def one_kind(curve: Floats, on_scene: float) -> Triage:
    """For calls that are all alike."""
    nothing = np.zeros((2, 0), np.float32)
    return Triage(
        False, curve[None], np.zeros(1), np.array([on_scene]), nothing, nothing, np.zeros(1, np.int32)
    )


def plain_calls(moments: ArrayLike, cells: ArrayLike) -> NDArray[np.void]:
    """Calls of the first kind that are told at once, and never cancelled."""
    calls = np.zeros(np.size(moments), dtype=CALL)
    calls["told"], calls["cell"], calls["worth"], calls["cancelled_after"] = moments, cells, 1, np.inf
    calls["takeoff_factor"] = calls["scene_factor"] = 1
    calls["outcome"] = OFF_DUTY  # of one that comes after the day
    calls["helicopter"], calls["flight"], calls["response"], calls["unserved"] = -1, -1, np.nan, 1
    return calls


def calls_of(
    settings: Settings,
    intervals: int,
    moments: Floats,
    cells: ArrayLike,
    kinds: NDArray[np.integer],
    weights: ArrayLike,
    draws: Floats,
    time_draws: Floats | None = None,
) -> NDArray[np.void]:
    """Incidents at ``moments`` within a day of so many intervals. They keep their order.

    ``weights`` are their own, and each one's draw, from 0 to 1, decides whether and when it is cancelled.
    ``time_draws[call, 2]`` likewise decide its take-off time and its time on scene.
    """
    alert, worth, cancelled = np.array(
        [
            (kind.alert_minutes / INTERVAL_MINUTES, kind.worth, kind.cancelled_share)
            for kind in settings.call_kinds
        ]
    )[kinds].T
    # An incident just before the day's end belongs to this day's crews.
    calls = plain_calls(np.minimum(moments + alert, np.maximum(moments, intervals - 1e-3)), cells)
    calls["kind"], calls["worth"] = kinds, worth * weights
    np.divide(draws, cancelled, out=calls["cancelled_after"], where=draws < cancelled)
    if time_draws is not None:
        calls["takeoff_factor"] = factors(settings.simulation.takeoff_spread, time_draws[:, 0])
        for number, kind in enumerate(settings.call_kinds):
            calls["scene_factor"][kinds == number] = factors(
                kind.on_scene_spread, time_draws[kinds == number, 1]
            )
    return calls


def outcomes_of(calls: NDArray[np.void]) -> Floats:
    """``[call, 5]``: the outcome, the helicopter, the flight that it was on, the response and the success."""
    return np.column_stack(
        [calls[name] for name in ("outcome", "helicopter", "flight", "response", "success")]
    )
