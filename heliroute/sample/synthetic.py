"""Invents the sample's incidents. Every rate and pattern here is made up."""

import csv
import datetime as dt
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heliroute.sample.files import packaged_text

_INCIDENTS_PER_DAY = 50
_SEED = 2013
_BY_HOUR = (8, 7, 6, 4, 3, 2, 2, 3, 4, 5, 6, 7, 7, 8, 9, 9, 10, 12, 14, 15, 15, 14, 12, 10)
_BY_WEEKDAY = (0.85, 0.85, 0.9, 0.95, 1.2, 1.3, 0.95)
_WINTER_RISE = 0.25
_TYPES = {"burglary": 0.55, "vehicle theft": 0.25, "robbery": 0.12, "missing person": 0.08}
_RESIDENTS_PER_KM2 = 8000
_KM_PER_DEGREE = 111.2


class _HotSpot(NamedTuple):
    town: str
    radius_km: float
    peak_hour: int
    rise: float


_HOT_SPOTS = (
    _HotSpot("Amsterdam", 8, 22, 1.5),
    _HotSpot("Rotterdam", 10, 19, 1.5),
    _HotSpot("Utrecht", 10, 13, 3),
    _HotSpot("Eindhoven", 10, 17, 4),
    _HotSpot("Arnhem", 12, 9, 5),
    _HotSpot("Breda", 10, 11, 4),
    _HotSpot("Groningen", 6, 2, 4),
)


class Zipcode(NamedTuple):
    code: str
    latitude: float
    longitude: float
    town: str
    residents: float


class Incident(NamedTuple):
    occurred_at: dt.datetime
    zipcode: str
    type: str


def sample_zipcodes() -> list[Zipcode]:
    """Each town's postcodes, on a sunflower spiral whose area follows the town's population."""
    zipcodes = []
    for town in csv.DictReader(packaged_text("towns.csv").splitlines()):
        codes, latitude = town["postcodes"].split(), float(town["latitude"])
        residents = int(town["population"]) / len(codes)
        for i, code in enumerate(codes):
            degrees = math.sqrt(i * residents / _RESIDENTS_PER_KM2 / math.pi) / _KM_PER_DEGREE
            angle = i * math.pi * (3 - math.sqrt(5))
            north = degrees * math.sin(angle)
            east = degrees * math.cos(angle) / math.cos(math.radians(latitude))
            zipcodes.append(
                Zipcode(code, latitude + north, float(town["longitude"]) + east, town["town"], residents)
            )
    return sorted(zipcodes)


class IncidentModel:
    """Incidents follow the population, and each hot spot draws more of them around its own hour."""

    def __init__(self, zipcodes: Sequence[Zipcode], zone: dt.tzinfo) -> None:
        self._codes, self._zone = [z.code for z in zipcodes], zone
        km = _KM_PER_DEGREE * np.array(
            [(z.latitude, z.longitude * math.cos(math.radians(52))) for z in zipcodes]
        )
        towns = [z.town for z in zipcodes]
        rate = np.ones((24, len(zipcodes)))
        for spot in _HOT_SPOTS:
            near = np.exp(-(((km - km[towns.index(spot.town)]) / spot.radius_km) ** 2).sum(axis=1))
            timely = np.exp(2 * (np.cos((np.arange(24) - spot.peak_hour) * math.pi / 12) - 1))
            rate += spot.rise * np.outer(timely, near)
        rate *= np.outer(_BY_HOUR, [z.residents for z in zipcodes])
        self._cumulative = np.cumsum(rate) / rate.sum()

    def incidents_on(self, day: dt.date) -> list[Incident]:
        """The day's incidents in order. They depend on the date alone."""
        random = np.random.default_rng([_SEED, day.toordinal()])
        season = 1 + _WINTER_RISE * math.cos(2 * math.pi * (day.timetuple().tm_yday + 10) / 365.25)
        count = random.poisson(_INCIDENTS_PER_DAY * season * _BY_WEEKDAY[day.weekday()])
        drawn = np.searchsorted(self._cumulative[:-1], random.random(count))
        hours, places = np.divmod(drawn, len(self._codes))
        minutes = random.integers(60, size=count)
        types = random.choice(list(_TYPES), size=count, p=list(_TYPES.values()))
        return sorted(
            Incident(self._moment(day, hour, minute), self._codes[place], str(kind))
            for hour, minute, place, kind in zip(hours, minutes, places, types, strict=True)
        )

    def _moment(self, day: dt.date, hour: int, minute: int) -> dt.datetime:
        """The detour through UTC moves a time that a clock change skips to one that exists."""
        return (
            dt.datetime.combine(day, dt.time(hour, minute), self._zone)
            .astimezone(dt.UTC)
            .astimezone(self._zone)
        )
