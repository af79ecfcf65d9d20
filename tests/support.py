"""Small settings, grids and sites that tests share."""

import datetime as dt

import numpy as np

from heliroute.grid import Grid, Lattice
from heliroute.settings import Settings

DAY = dt.date(2025, 6, 11)  # a Wednesday


def hexagon_grid(radius):
    """Every hexagon within ``radius`` steps of (0, 0), which lies at 52 N, 5 E."""
    span = range(-radius, radius + 1)
    x, y = np.array([(x, y) for x in span for y in span if abs(x - y) <= radius]).T
    return Grid(Lattice(52.0, 5.0), x, y)


def make_settings(**overrides):
    """One helicopter at hexagon (0, 0), with one short flight. Overrides replace whole keys."""
    return Settings.model_validate(
        {
            "timezone": "Europe/Amsterdam",
            "first_day": "2025-01-01",
            "region": {"bounds": {"south": 51.6, "west": 4.4, "north": 52.4, "east": 5.6}},
            "bases": [{"name": "Home", "latitude": 52.0, "longitude": 5.0, "takeoff_minutes": 5}],
            "helicopters": [{"name": "H1", "base": "Home", "endurance_minutes": 120}],
            "shifts": [
                {
                    "name": "day",
                    "start": "08:00",
                    "end": "10:00",
                    "helicopters": ["H1"],
                    "flights": [{"minutes": 20}],
                }
            ],
            **overrides,
        }
    )
