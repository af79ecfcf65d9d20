"""Which stations are open in each interval of a day, from what was known at a moment or what was observed."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from heliroute.clock import INTERVAL_SECONDS, DayClock
from heliroute.settings.sky import WeatherSettings
from heliroute.weather.minima import CLOSED, DOUBTFUL, OPEN, UNKNOWN, State, cause
from heliroute.weather.reports import HOUR
from heliroute.weather.sun import is_dark
from heliroute.weather.timeline import Bools, Ints, Timeline

__all__ = ["CLOSED", "DOUBTFUL", "OPEN", "UNKNOWN", "LatestReport", "Outlook", "Stretch", "Weather"]

STEP_SECONDS = 2 * HOUR
"""A closure that follows from an observation ends on a multiple of this, so few reports move its end."""
REOPENING_SECONDS = HOUR
"""How long a station stays closed while it is above the minima by less than the margin."""

_EARTH_RADIUS_KM = 6371.0


class LatestReport(NamedTuple):
    text: str
    """As it was issued, or for a row of a table its values in words."""
    issued_at: int


class Stretch(NamedTuple):
    """Intervals in a row in which a station is closed, or in which it is doubtful."""

    first: int
    end: int
    """The first interval after it."""
    state: State
    reason: str
    """What the newest report behind it gives, such as ``visibility 600 m``."""


@dataclass(frozen=True, eq=False)
class Outlook:
    weather: "Weather"
    clock: DayClock
    state: NDArray[np.int8]
    """``[station, interval]``: UNKNOWN, OPEN, DOUBTFUL or CLOSED."""
    known_at: float
    _row: Ints
    """``[station, interval]``: the row of the weather's timeline that decides it."""
    _dark: Bools
    """``[station, interval]``: whether that row was judged by the night's minima."""

    @property
    def stations(self) -> tuple[str, ...]:
        return self.weather.stations

    @cached_property
    def ceiling_unknown(self) -> NDArray[np.bool_]:
        """``[station, interval]``: open, on a table's row that gives no ceiling."""
        return (self.state == OPEN) & ~self.weather.timeline.columns["ceiling_known"][self._row]

    @cached_property
    def latest(self) -> tuple[LatestReport | None, ...]:
        """Each station's latest observation, however old."""
        return self.weather.latest(self.known_at)

    @cached_property
    def latest_forecasts(self) -> tuple[LatestReport | None, ...]:
        return self.weather.latest(self.known_at, forecasts=True)

    def stretches(self, station: int) -> tuple[Stretch, ...]:
        """A station's closed and doubtful stretches, in order of time."""
        state, rows = self.state[station], self._row[station]
        edges = np.flatnonzero(np.diff(state, prepend=-1, append=-1)).tolist()
        found = []
        for first, end in pairwise(edges):
            if state[first] in (DOUBTFUL, CLOSED):
                newest = first + int(self.weather.timeline.issued_at(rows[first:end]).argmax())
                reason = self._reason(station, newest)
                found.append(Stretch(first, end, State(state[first]), reason))
        return tuple(found)

    def _reason(self, station: int, interval: int) -> str:
        settings = self.weather.settings
        row = self.weather.timeline.rows.row(int(self._row[station, interval]), named=True)
        minimum = settings.minima.night if self._dark[station, interval] else settings.minima.day
        words = cause(row, minimum, settings.max_gust_knots)
        before = {"TEMPO": "at times ", "PROB": "possibly "}.get(row["change"], "forecast ")
        return before + words if row["is_forecast"] else words


@dataclass(frozen=True, eq=False)
class Weather:
    settings: WeatherSettings
    places: pl.DataFrame
    """``station``, ``latitude`` and ``longitude``. A station's index is its row here."""
    feed: pl.DataFrame
    """Every period of every report, and every rejected report, as ``schema.ROWS``."""
    warnings: tuple[str, ...] = ()

    @cached_property
    def stations(self) -> tuple[str, ...]:
        return tuple(self.places["station"])

    def station_of(self, latitudes: ArrayLike, longitudes: ArrayLike) -> Ints:
        """The index of the nearest station within ``weather.max_distance_km`` of each place, or -1."""
        here = _unit_vectors(latitudes, longitudes)
        if not self.stations:
            return np.full(here.shape[:-1], -1)
        cosines = here @ _unit_vectors(self.places["latitude"], self.places["longitude"]).T
        kilometres = _EARTH_RADIUS_KM * np.arccos(np.clip(cosines.max(axis=-1), -1, 1))
        return np.where(kilometres <= self.settings.max_distance_km, cosines.argmax(axis=-1), -1)

    def observed(self, clock: DayClock) -> Outlook:
        """From observations alone. Each holds until the next, for ``weather.hold_minutes`` at most."""
        dark, seen = self._dark(clock.starts), self.timeline.observations(clock.starts, np.inf)
        is_fresh = clock.starts < self.timeline.issued_at(seen) + self._hold_seconds
        state = np.where(is_fresh, self.timeline.judged(seen, dark), UNKNOWN)
        return Outlook(self, clock, state.astype(np.int8), clock.end - 1, seen, dark)

    def outlook(self, clock: DayClock, known_at: float) -> Outlook:
        """From the reports that were issued by ``known_at``, which has no other effect on the states."""
        timeline = self.timeline
        lead = (self._hold_seconds + STEP_SECONDS + REOPENING_SECONDS) // INTERVAL_SECONDS
        starts = clock.start + INTERVAL_SECONDS * np.arange(-lead, clock.intervals)
        dark, seen = self._dark(starts), timeline.observations(starts, known_at)
        made_at, verdict = timeline.issued_at(seen), timeline.judged(seen, dark)
        expires = made_at + self._hold_seconds
        is_held = starts < -(-expires // STEP_SECONDS) * STEP_SECONDS

        # The forecasts speak first.
        prevailing, temporary = timeline.forecasts(starts, dark, known_at)
        forecast = timeline.judged(prevailing, dark)
        is_doubtful = (temporary >= 0) & (forecast != CLOSED)
        state, row = np.where(is_doubtful, DOUBTFUL, forecast), np.where(is_doubtful, temporary, prevailing)

        # A good observation turns the forecast closure in which it was made into a doubt, and no later one.
        made_in = np.clip((made_at - starts[0]) // INTERVAL_SECONDS, 0, len(starts) - 1)
        is_overruled = is_held & (verdict == OPEN) & (_latest_true(forecast != CLOSED) < made_in)
        state = np.where(is_overruled, DOUBTFUL, state)

        # It settles the time until the next one. The latest leaves the forecast's doubts standing.
        is_followed = seen < timeline.latest(known_at)
        is_open = (verdict == OPEN) & (starts < expires) & (is_followed | (state <= OPEN))
        state, row = np.where(is_open, OPEN, state), np.where(is_open, seen, row)

        # An observation below the minima has the last word, and for an hour more unless the margin is met.
        last_below = _latest_true(is_held & (verdict == CLOSED))
        # Only a report ends that hour. If the clock did, each report near the limit would move the closure's
        # end.
        is_recent = (made_in - last_below) * INTERVAL_SECONDS < REOPENING_SECONDS
        is_closed = is_held & is_recent & (last_below > _latest_true(timeline.has_margin(seen, dark)))
        state = np.where(is_closed, CLOSED, state).astype(np.int8)
        row = np.where(is_closed, np.take_along_axis(seen, last_below, axis=1), row)
        dark = np.where(is_closed, np.take_along_axis(dark, last_below, axis=1), dark)
        return Outlook(self, clock, state[:, lead:], known_at, row[:, lead:], dark[:, lead:])

    def latest(self, known_at: float, *, forecasts: bool = False) -> tuple[LatestReport | None, ...]:
        """Each station's latest observation, or TAF, of those issued by a moment."""
        found = self.timeline.latest(known_at, forecasts=forecasts)[:, 0].tolist()
        rows = (self.timeline.rows.row(index, named=True) if index >= 0 else None for index in found)
        return tuple(
            LatestReport(row["text"] or _in_words(row), row["issued_at"]) if row else None for row in rows
        )

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline.of(self.feed, self.stations, self.settings)

    @property
    def _hold_seconds(self) -> int:
        return 60 * self.settings.hold_minutes

    def _dark(self, starts: Ints) -> Bools:
        north, east = (self.places[name].to_numpy()[:, None] for name in ("latitude", "longitude"))
        return is_dark(north, east, starts + INTERVAL_SECONDS // 2)


def _latest_true(flags: Bools) -> Ints:
    """``[station, interval]``: the last interval up to this one in which the flag is set, or -1."""
    return np.maximum.accumulate(np.where(flags, np.arange(flags.shape[1]), -1), axis=1)


def _unit_vectors(latitudes: ArrayLike, longitudes: ArrayLike) -> NDArray[np.float64]:
    north, east = np.radians(np.asarray(latitudes, float)), np.radians(np.asarray(longitudes, float))
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)


def _in_words(row: dict[str, Any]) -> str:
    units = {"visibility_m": "visibility {} m", "ceiling_ft": "ceiling {} ft"}
    units |= {"wind_knots": "wind {} knots", "gust_knots": "gusts {} knots"}
    given = [words.format(f"{row[name]:,.0f}") for name, words in units.items() if row[name] is not None]
    return ", ".join(given + ["ceiling unknown"] * (row["ceiling_ft"] is None))
