"""A synthetic task log, written by the simulator. Its settings are known, so it can test ``calibrate``."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from heliroute.clock import INTERVAL_SECONDS
from heliroute.fleet.state import PlannedDay
from heliroute.fleet.triage import calls_of
from heliroute.tasks.schema import STAGES, TASK


def simulated_tasks(day: PlannedDay, days: int, calls_a_day: int, seed: int) -> pl.DataFrame:
    """As ``TASK``: the planned day flown again and again, against calls at any time, place and kind."""
    rules, random, count = day.rules, np.random.default_rng(seed), days * calls_a_day
    settings, grid, intervals = rules.settings, rules.grid, rules.clock.intervals
    moments, kinds = (
        random.uniform(0, intervals, count),
        random.integers(len(settings.kind_names), size=count),
    )
    draws = random.random(count), random.random((count, 2))
    drawn = calls_of(settings, intervals, moments, random.integers(len(grid), size=count), kinds, 1, *draws)
    calls, _ = day.fly(np.arange(0, count + 1, calls_a_day), drawn)
    sent = np.flatnonzero(calls["helicopter"] >= 0)
    calls, start = calls[sent], rules.clock.start + 24 * 3600 * (sent // calls_a_day)

    def seconds(moment: NDArray[np.floating]) -> pl.Series:
        return pl.Series(start + INTERVAL_SECONDS * moment).round().cast(pl.Int64, strict=False)

    is_cancelled = np.isfinite(calls["cancelled_after"])
    arrives, leaves = (np.where(is_cancelled, np.nan, calls[name]) for name in ("arrives", "leaves"))
    stages = moments[sent], calls["told"], calls["lifts_off"], arrives, leaves
    columns = {
        "source": ["synthetic"] * len(sent),
        "row": sent,
        "helicopter": [settings.helicopters[number].name for number in calls["helicopter"]],
        "base": [settings.helicopters[number].base for number in calls["helicopter"]],
        "kind": [settings.kind_names[number] for number in calls["kind"]],
        **dict(zip(STAGES, map(seconds, stages), strict=True)),
        "cancelled": is_cancelled,
        "latitude": grid.latitude[calls["cell"]],
        "longitude": grid.longitude[calls["cell"]],
    }
    return pl.DataFrame(columns, schema=TASK).sort("alerted_at")
