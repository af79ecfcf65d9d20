"""Incident tables and forecasts for the tests of the forecast and the simulation."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from heliroute.clock import DayClock
from heliroute.forecast.cube import intensity_cube
from heliroute.forecast.factors import factor_tables
from heliroute.forecast.history import History
from heliroute.forecast.parameters import Parameters
from heliroute.settings.forecast import Forecast
from tests.support import DAY, hexagon_grid, make_settings

ZONE = "Europe/Amsterdam"
GRID = hexagon_grid(3)
SCHEMA = {
    "occurred_at": pl.Datetime("us", "UTC"),
    "x": pl.Int64,
    "y": pl.Int64,
    "weight": pl.Float64,
    "time_known": pl.Boolean,
}


def table(*rows):
    """Each row is a local time in ISO form (a bare date has no time), then optionally x, y and weight."""
    records = []
    for row in rows:
        text, *rest = (row,) if isinstance(row, str) else row
        moment = dt.datetime.fromisoformat(text)
        moment = moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(ZONE))
        records.append((moment.astimezone(dt.UTC), *rest, *(0, 0, 1.0)[len(rest) :], len(text) > 10))
    rows = pl.DataFrame(records, schema=SCHEMA, orient="row")
    return rows.with_columns(pl.col("occurred_at").dt.convert_time_zone(ZONE))


def drawn(count, days, *, seed=0, end=DAY, grid=GRID, cell=None, hour=None):
    """Seeded incidents on the days before ``end``. ``cell`` and ``hour`` may be given; else they are even."""
    random = np.random.default_rng(seed)
    ages = random.integers(1, days + 1, count)
    cell = random.integers(len(grid), size=count) if cell is None else cell
    minutes = (60 * (random.uniform(0, 24, count) if hour is None else hour)).astype(int) % 1440
    times = [
        f"{end - dt.timedelta(days=int(age))} {minute // 60:02d}:{minute % 60:02d}"
        for age, minute in zip(ages, minutes, strict=True)
    ]
    weights = random.choice([0.5, 1, 2], count)
    return table(*zip(times, grid.x[cell].tolist(), grid.y[cell].tolist(), weights.tolist(), strict=True))


def paper(**settings):
    return Parameters.paper(Forecast(**settings))


def forecast(incidents, parameters, day=DAY, grid=GRID, **overrides):
    """The factor table and the cube of one day."""
    settings = make_settings(**overrides)
    history, clock = History.of(incidents, grid, settings), DayClock.of(settings, day)
    factors = factor_tables(history, clock, parameters)
    return factors, intensity_cube(history, grid, clock, parameters, factors)
