"""The sun's elevation and darkness. Nothing looks for a sunset, so polar days need no case of their own."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from heliroute.clock import INTERVAL_SECONDS, DayClock

CIVIL_TWILIGHT_DEGREES = -6
_NOON_OF_1_JANUARY_2000 = 946_728_000


def elevation(latitude: ArrayLike, longitude: ArrayLike, epoch_seconds: ArrayLike) -> NDArray[np.float64]:
    """Degrees of the sun's centre above the horizon, without refraction. The arguments broadcast.

    These are the Astronomical Almanac's low-precision formulas, which are good to about 0.01 degrees.
    """
    days = (np.asarray(epoch_seconds, dtype=np.float64) - _NOON_OF_1_JANUARY_2000) / 86_400
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    tilt = np.radians(23.439 - 4e-7 * days)
    declination = np.arcsin(np.sin(tilt) * np.sin(ecliptic))
    right_ascension = np.arctan2(np.cos(tilt) * np.sin(ecliptic), np.cos(ecliptic))
    sidereal = np.radians((280.46061837 + 360.98564736629 * days) % 360)
    hour_angle = sidereal - right_ascension + np.radians(longitude)
    north = np.radians(latitude)
    sine = np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * np.cos(hour_angle)
    return np.degrees(np.arcsin(np.clip(sine, -1, 1)))


def is_dark(latitude: ArrayLike, longitude: ArrayLike, epoch_seconds: ArrayLike) -> NDArray[np.bool_]:
    """Whether it is night as aviation counts it: between civil dusk and civil dawn."""
    return elevation(latitude, longitude, epoch_seconds) < CIVIL_TWILIGHT_DEGREES


def dark_intervals(latitude: ArrayLike, longitude: ArrayLike, clock: DayClock) -> NDArray[np.bool_]:
    """``[place, interval]``, or ``[interval]`` for one place: whether it is dark in the interval's middle."""
    north, east = np.asarray(latitude)[..., None], np.asarray(longitude)[..., None]
    return is_dark(north, east, clock.starts + INTERVAL_SECONDS // 2)


def dark_periods(latitude: float, longitude: float, clock: DayClock) -> tuple[tuple[int, int], ...]:
    """Each dark period's first interval, and the first interval after it. A polar day has none."""
    edges = np.flatnonzero(np.diff(dark_intervals(latitude, longitude, clock), prepend=False, append=False))
    return tuple(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))
