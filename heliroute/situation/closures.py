"""The weather and the zones that planners have drawn, as no-fly zones of one day."""

import datetime as dt
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from heliroute.clock import INTERVAL_SECONDS, DayClock
from heliroute.errors import InputError
from heliroute.facts.day import DayFacts
from heliroute.facts.entry import CLOSURES, Entry, Position, corners_of
from heliroute.facts.periods import downtimes
from heliroute.grid import Grid, Ints
from heliroute.plan import REPORTED, WEATHER, LandingSite, NoFlyZone
from heliroute.routing.airspace import cells_under
from heliroute.settings import Settings
from heliroute.weather.minima import CLOSED, DOUBTFUL, OPEN, UNKNOWN
from heliroute.weather.outlook import Outlook, Weather

LONGEST_OVERRIDE_SECONDS = 6 * 3600
"""A planner's ``open`` overrides the weather for this long at most."""
_MOST_CORNERS = 100

Periods = tuple[tuple[int, int], ...]


def _area_within(corners: Sequence[Position]) -> Any:
    """An outline that crosses itself holds each of its loops."""
    points = np.array(corners)[:, ::-1]
    points[:, 0] = np.unwrap(points[:, 0], period=360)
    return _within_the_world(
        shapely.make_valid(shapely.Polygon(points), method="structure", keep_collapsed=False)
    )


def _within_the_world(area: Any) -> Any:
    """An area that runs past the 180th meridian is cut there."""
    if area.is_empty or -180 <= area.bounds[0] <= area.bounds[2] <= 180:
        return area
    turned = (
        shapely.transform(area, lambda points, turn=turn: np.add(points, (turn, 0)))
        for turn in (-360, 0, 360)
    )
    return shapely.union_all([shapely.clip_by_rect(own, -180, -90, 180, 90) for own in turned])


def outline_of(typed: str, grid: Grid) -> str:
    """Corners as they were typed, in the form of ``Entry.outline``."""
    try:
        corners = corners_of(re.sub(r"\s*,\s*", ",", typed.replace(";", " ")))
    except ValueError:
        corners = []
    is_sound = 3 <= len(corners) <= _MOST_CORNERS and all(abs(n) <= 90 and abs(e) <= 180 for n, e in corners)
    if not is_sound or _area_within(corners).is_empty:
        raise InputError(
            f"A zone's outline is 3 to {_MOST_CORNERS} corners round an area, as latitude,longitude in "
            "degrees "
            'with spaces between, such as "52.1,5.0 52.2,5.0 52.2,5.2".'
        )
    if not len(cells_under(_area_within(corners), grid)):
        raise InputError(
            "That zone lies outside the region, so it closes nothing. Check that each latitude comes first."
        )
    return " ".join(f"{north:.5f},{east:.5f}" for north, east in corners)


def drawn_zones(facts: DayFacts, settings: Settings, grid: Grid) -> tuple[NoFlyZone, ...]:
    """Such a zone is a closure whose fact has an outline."""
    clock, zones = facts.clock, []
    for (_, name), periods in downtimes(settings, facts.entries, clock).items():
        for period in periods:
            first, last = (
                max((moment - clock.start) / INTERVAL_SECONDS, 0) for moment in (period.start, period.end)
            )
            if period.entry and period.entry.outline and first < last:
                area = _area_within(corners_of(period.entry.outline))
                span = math.floor(first), math.ceil(min(last, clock.intervals))
                zones.append(NoFlyZone(name, area, cells_under(area, grid), (span,), cause=REPORTED))
    return tuple(zones)


@dataclass(frozen=True, eq=False)
class Override:
    """A stretch in which a planner's word keeps a station open."""

    entry: Entry
    station: int
    first: int
    end: int
    was_closed: NDArray[np.bool_]
    """For each of its intervals. Where it was only in doubt, a later closure holds."""


@dataclass(frozen=True, eq=False)
class Sky:
    """Which station decides for each hexagon and airfield."""

    weather: Weather
    grid: Grid
    airfields: Sequence[LandingSite]
    """The bases first."""

    @classmethod
    def of(
        cls, weather: Weather, settings: Settings, grid: Grid, landing_sites: Sequence[LandingSite]
    ) -> "Sky":
        bases = (LandingSite(base.name, base.latitude, base.longitude) for base in settings.bases)
        return cls(weather, grid, (*bases, *landing_sites))

    @cached_property
    def _stations(self) -> tuple[Ints, dict[str, int]]:
        """By cell, and by airfield.

        A hexagon goes with its first airfield, which then closes when that does.
        """
        by_cell = self.weather.station_of(self.grid.latitude, self.grid.longitude)
        places = [site.latitude for site in self.airfields], [site.longitude for site in self.airfields]
        cells, nearest = self.grid.cell_at(*places), self.weather.station_of(*places)
        for cell, station in reversed(list(zip(cells[cells >= 0], nearest[cells >= 0], strict=True))):
            by_cell[cell] = station
        named = zip(self.airfields, cells, strict=True)
        return by_cell, {
            site.name: int(by_cell[cell]) for site, cell in named if cell >= 0 and by_cell[cell] >= 0
        }

    def station_of(self, airfield: str) -> int | None:
        return self._stations[1].get(airfield)

    def unknown_share(self, outlook: Outlook) -> float:
        """Of all hexagons and intervals. Where no station is near, the weather is never known."""
        return float(np.append((outlook.state == UNKNOWN).mean(axis=1), 1.0)[self._stations[0]].mean())

    def overrides(self, clock: DayClock, facts: Iterable[Entry]) -> list[Override]:
        """An ``open`` holds against the bad weather that was known as it was entered, and no other.

        It ends sooner if the airfield is reported closed. ``facts`` are in order, and may begin on the day
        before.
        """
        said = [e for e in facts if e.kind in CLOSURES and self.station_of(e.subject) is not None]
        days, found = (replace(clock, day=clock.day - dt.timedelta(days=1)), clock), []
        for number, entry in enumerate(said):
            if entry.kind == CLOSURES[0] or entry.at < days[0].start:
                continue
            station, known_at = self._stations[1][entry.subject], max(entry.at + 59, entry.entered_at)
            state = np.hstack([self.weather.outlook(day, known_at).state[station] for day in days])
            closings = (
                e.at for e in said[number + 1 :] if e.subject == entry.subject and e.kind == CLOSURES[0]
            )
            ends = min([entry.at + LONGEST_OVERRIDE_SECONDS, *closings])
            first, last = ((moment - days[0].start) // INTERVAL_SECONDS for moment in (entry.at, ends))
            end = first + int(np.append(np.isin(state[first:last], (CLOSED, DOUBTFUL)), False).argmin())
            if end > (first := max(first, shift := days[0].intervals)):
                found.append(Override(entry, station, first - shift, end - shift, state[first:end] == CLOSED))
        return found

    def zones(self, outlook: Outlook, overrides: Sequence[Override] = ()) -> tuple[NoFlyZone, ...]:
        """One for each station that closes some hexagons, or may."""
        state, zones = outlook.state.copy(), []
        for override in overrides:
            own = state[override.station, override.first : override.end]
            own[(own == DOUBTFUL) | ((own == CLOSED) & override.was_closed)] = OPEN
        for station in np.flatnonzero(np.isin(state, (CLOSED, DOUBTFUL)).any(axis=1)).tolist():
            if len(cells := np.flatnonzero(self._stations[0] == station)):
                closed, doubts = (_periods(state[station] == own) for own in (CLOSED, DOUBTFUL))
                reasons = dict.fromkeys(stretch.reason for stretch in outlook.stretches(station))
                name, area = f"weather at {outlook.stations[station]}", _outline(self.grid, cells.tobytes())
                zones.append(NoFlyZone(name, area, cells, closed, True, WEATHER, doubts, "; ".join(reasons)))
        return tuple(zones)

    def shown(self, outlook: Outlook) -> dict[str, Any]:
        """What the sheets say: each airfield's station, and each station's reports and unknown periods."""
        stations = {}
        for station in sorted(set(self._stations[1].values())):
            latest = outlook.latest[station], outlook.latest_forecasts[station]
            stations[outlook.stations[station]] = {
                "reports": [report._asdict() for report in latest if report],
                "unknown": _periods(outlook.state[station] == UNKNOWN),
                "ceiling_unknown": bool(outlook.ceiling_unknown[station].any()),
            }
        airfields = {name: outlook.stations[station] for name, station in self._stations[1].items()}
        return {"airfields": airfields, "stations": stations}


def with_its_past(
    fresh: Sequence[NoFlyZone], published: Sequence[NoFlyZone], cut: int, intervals: int
) -> tuple[NoFlyZone, ...]:
    """The fresh weather from an interval on, and before it what the crews were given.

    Observations keep revising the hours that are over, which is no reason for a new plan.
    """
    old, new = ({zone.name: zone for zone in zones if zone.cause == WEATHER} for zones in (published, fresh))
    zones = []
    for name, zone in sorted((old | new).items()):
        flags = np.zeros((2, intervals), dtype=np.bool_)
        for source, times in ((old, slice(cut)), (new, slice(cut, None))):
            for row, periods in zip(
                flags, (source[name].periods, source[name].doubts) if name in source else (), strict=False
            ):
                row[times] = _flags(periods, intervals)[times]
        if flags.any():
            zones.append(replace(zone, periods=_periods(flags[0]), doubts=_periods(flags[1])))
    return tuple(zones)


def weather_notices(
    zones: Sequence[NoFlyZone], overrides: Sequence[Override], settings: Settings, grid: Grid, clock: DayClock
) -> list[str]:
    """A sentence for the weather at each base, one for all other places, and one for each override."""

    def hours(periods: Periods) -> str:
        if periods == ((0, clock.intervals),):
            return "all day"
        ends = ((first, clock.label(min(last + 1, clock.intervals))) for first, last in periods)
        return ", ".join(f"{clock.label(first)}–{end.replace('00:00', '24:00')}" for first, end in ends)

    notices, elsewhere = [], []
    for zone in (zone for zone in zones if zone.cause == WEATHER):
        bases = [
            base.name for base in settings.bases if grid.cell_at(base.latitude, base.longitude) in zone.cells
        ]
        verbs = (("closes", zone.periods), ("may close", zone.doubts))
        what = " and ".join(f"{verb} {' and '.join(bases)} {hours(own)}" for verb, own in verbs if own)
        if bases:
            notices.append(f"The {zone.name} {what}{f' ({zone.note})' * bool(zone.note)}.")
        else:
            station = zone.name.removeprefix("weather at ")
            elsewhere.append(
                " and ".join(f"{verb} the area round {station} {hours(own)}" for verb, own in verbs if own)
            )
    if elsewhere:
        more = f"; and there are {len(elsewhere) - 3} more such areas" * (len(elsewhere) > 4)
        notices.append(f"The weather {'; '.join(elsewhere[: 3 if more else 4])}{more}.")
    return notices + [
        f"{own.entry.subject} was reported open (entry {own.entry.id}), which overrides the weather for its "
        "whole "
        f"area until {clock.label(own.end)}. To end that sooner, report it closed."
        for own in overrides
    ]


def _periods(flags: NDArray[np.bool_]) -> Periods:
    """Each run's first and last interval. One that lasts to the end of the day includes that end."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()
    return tuple((first, end - (end < len(flags))) for first, end in edges)


def _flags(periods: Periods, intervals: int) -> NDArray[np.bool_]:
    flags = np.zeros(intervals, dtype=np.bool_)
    for first, last in periods:
        flags[first : last + 1] = True
    return flags


@lru_cache(maxsize=256)
def _outline(grid: Grid, cells: bytes) -> Any:
    area = grid.outline(np.isin(np.arange(len(grid)), np.frombuffer(cells, dtype=np.intp)))
    west, _, east, _ = area.bounds
    if east - west > 180:  # it lies across the 180th meridian
        area = _within_the_world(
            shapely.transform(area, lambda points: np.column_stack([points[:, 0] % 360, points[:, 1]]))
        )
    shapely.prepare(area)
    return area
