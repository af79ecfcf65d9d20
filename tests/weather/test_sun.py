"""The expected values were computed with PyEphem 4.2.1, without refraction."""

import datetime as dt

import numpy as np
import pytest

from heliroute.clock import DayClock
from heliroute.weather.sun import dark_intervals, dark_periods, elevation, is_dark


@pytest.mark.parametrize(
    ("latitude", "longitude", "utc", "degrees"),
    [
        (52.31, 4.76, "2025-06-11T12:00", 60.575),
        (-33.95, 151.18, "2024-02-29T20:15", 5.726),
        (40.64, -73.78, "2031-11-03T22:30", -8.242),
        (67.82, 20.34, "2025-12-21T10:37", -1.261),
        (-77.85, 166.67, "2025-01-05T13:00", 10.392),
    ],
)
def test_elevation(latitude, longitude, utc, degrees):
    moment = dt.datetime.fromisoformat(f"{utc}Z").timestamp()
    assert elevation(latitude, longitude, moment) == pytest.approx(degrees, abs=0.015)
    assert is_dark(latitude, longitude, moment) == (degrees < -6)


@pytest.mark.parametrize(
    ("place", "day", "periods"),
    [
        ((52, 5), "2025-06-11", ((0, 136), (684, 720))),  # dawn at 04:32:00, and dusk at 22:47:54
        ((52, 5), "2025-01-15", ((0, 241), (529, 720))),  # 08:01:54 and 17:37:30
        ((52, 5), "2025-10-26", ((0, 235), (569, 750))),  # 06:49:25 and 17:57:40, on a day of 25 hours
        ((67.82, 20.34), "2025-12-21", ((0, 268), (429, 720))),  # no sunrise, but twilight: 08:55 to 14:18
        ((67.82, 20.34), "2025-06-21", ()),
        ((78.25, 15.47), "2025-12-21", ((0, 720),)),
    ],
)
def test_dark_periods(place, day, periods):
    assert dark_periods(*place, DayClock(dt.date.fromisoformat(day), "Europe/Amsterdam")) == periods


def test_places_broadcast_against_intervals():
    clock = DayClock(dt.date(2025, 1, 15), "Europe/Amsterdam", dt.time(12))
    dark = dark_intervals([52, -80], [5, 5], clock)
    assert np.flatnonzero(dark[0])[0] == 529 - 360
    assert not dark[1].any()
