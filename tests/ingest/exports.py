"""Synthetic incidents, and a way to write them in the layout of any export."""

import datetime as dt
import re
import tomllib
from dataclasses import dataclass

import numpy as np
import pyproj

RHYTHMS = {
    "calls": [40, 30, 25, 20, 15, 13, 18, 27, 38, 42, 45, 47, 55, 50, 50, 55, 57, 60, 60, 58, 55, 52, 50, 44],
    "crashes": [12, 9, 8, 7, 8, 15, 30, 55, 60, 42, 42, 48, 55, 56, 65, 78, 80, 82, 60, 42, 35, 30, 25, 18],
    "late": [85, 80, 70, 50, 35, 22, 15, 12, 12, 14, 17, 20, 25, 27, 30, 36, 40, 45, 52, 58, 66, 75, 80, 86],
    "shops": [3, 2, 2, 2, 2, 2, 5, 12, 25, 40, 55, 70, 80, 85, 90, 92, 92, 85, 72, 58, 42, 25, 12, 6],
    "even": [1] * 24,
}  # fmt: skip
"""Made-up shares of each hour."""
_TO_RD = pyproj.Transformer.from_crs(4326, 28992, always_xy=True)


@dataclass
class Incident:
    number: int
    at: dt.datetime
    latitude: float
    longitude: float

    @property
    def place(self):
        return f"{self.latitude},{self.longitude}"

    @property
    def grid(self):
        return "{:.1f},{:.1f}".format(*_TO_RD.transform(self.longitude, self.latitude))

    def after(self, minutes):
        return self.at + dt.timedelta(minutes=minutes)


def draw(count, seed=0, rhythm="calls", days=200, places=None):
    """Incidents from April 2024 on, at so many distinct places; by default each at its own."""
    random = np.random.default_rng(seed)
    hours = random.choice(24, count, p=np.divide(RHYTHMS[rhythm], sum(RHYTHMS[rhythm])))
    minutes = random.integers(days, size=count) * 1440 + hours * 60 + random.integers(60, size=count)
    spots = random.uniform((51.7, 4.5), (52.3, 5.5), (places or count, 2)).round(5)
    spots = spots[random.integers(places, size=count)] if places else spots
    return [
        Incident(number, dt.datetime(2024, 4, 1) + dt.timedelta(minutes=int(minute)), *spot.tolist())
        for number, (minute, spot) in enumerate(zip(minutes, spots, strict=True))
    ]


def export(header, row, incidents):
    return "".join(f"{line}\n" for line in (header, *map(row, incidents)))


def times(incidents, pattern="%Y-%m-%d %H:%M"):
    return [f"{incident.at:{pattern}}" for incident in incidents]


def advised(message):
    """The ``incidents`` table that following a message to the letter gives."""
    return tomllib.loads("\n".join(re.findall(r'incidents\.([\w.]+ = "[^"]*")', message)))
