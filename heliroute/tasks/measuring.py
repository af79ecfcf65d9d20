"""What tasks say of the settings: take-off times, speeds, and by kind the delays, stays and cancellations."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
import pyproj

from heliroute.errors import InputError
from heliroute.grid import Floats
from heliroute.plan import LandingSite
from heliroute.settings import Settings
from heliroute.settings.kinds import CallKind
from heliroute.settings.scenario import Table, with_changes
from heliroute.tasks.schema import IN_AIR
from heliroute.tasks.statistics import Interval, Sample, share_of, unrounded

FEWEST_TASKS, FEWEST_FOR_A_SPREAD = 20, 50
FORGOTTEN = 6
"""A time of over this many medians is taken for a button that nobody pressed."""
_SHORTEST_NM = 5
"""A shorter flight says more about the climb and the clock than about speed."""
_RECENT_SECONDS, _RECENT_TASKS = 90 * 24 * 3600, 200
_WORDS = {
    "takeoff_minutes": ("Take-off time", " min"),
    "takeoff_spread": ("Spread of take-off times", ""),
    "speed_knots": ("Speed to the scene", " kt"),
    "alert_minutes": ("Alert delay", " min"),
    "on_scene_minutes": ("Time on scene", " min"),
    "on_scene_spread": ("Spread of times on scene", ""),
    "cancelled_share": ("Share cancelled", ""),
}


@dataclass(frozen=True)
class Measured:
    table: str
    name: str | None
    """Of the base, helicopter or kind."""
    key: str
    assumed: float
    tasks: int
    found: Interval | None
    """None if the tasks are too few."""
    refused: str | None = None
    """Why the settings can't take what was found."""

    @property
    def setting(self) -> str:
        return ".".join(filter(None, (self.table, self.name, self.key)))

    @property
    def is_used(self) -> bool:
        return self.found is not None and not self.refused

    @property
    def label(self) -> str:
        of = "landing sites" if self.table == "landing_sites" else self.name
        return _WORDS[self.key][0] + (f", {of}" if of and (self.table, of) != ("kinds", "all") else "")

    def shown(self, value: float, *, unit: bool = True) -> str:
        if self.key == "cancelled_share":
            return f"{value:.0%}"
        digits = 0 if self.key == "speed_knots" else 2 if self.key.endswith("spread") else 1
        return f"{value:.{digits}f}{_WORDS[self.key][1] * unit}"

    @property
    def cells(self) -> tuple[str, str, str, str, str]:
        """The label, the assumed and measured values, the interval and the count, for a table."""
        own = ("too few tasks", "")
        if found := self.found:
            own = self.shown(found.value), f"{self.shown(found.low, unit=False)} to {self.shown(found.high)}"
        return self.label, self.shown(self.assumed), *own, f"{self.tasks:,}"

    @property
    def differs(self) -> bool:
        """By more than chance, and by enough to matter."""
        if self.found is None or self.found.low <= self.assumed <= self.found.high:
            return False
        least = max(0.1 * self.assumed, 1.0 if self.key.endswith("minutes") else 0.05)
        return abs(self.found.value - self.assumed) >= least

    @property
    def record(self) -> dict[str, Any]:
        value, low, high = self.found or (self.assumed, None, None)
        numbers = {"assumed": self.assumed, "value": value, "low": low, "high": high, "tasks": self.tasks}
        return {"setting": self.setting, **numbers, "used": self.is_used, "differs": self.differs}


def minutes_between(first: str, then: str) -> pl.Expr:
    return (pl.col(then) - pl.col(first)) / 60


def from_the_ground(tasks: pl.DataFrame, airfields: Sequence[LandingSite]) -> pl.DataFrame:
    """The tasks that began at a known airfield and reached a known place, with the airfield's values."""
    known = pl.DataFrame(
        [(site.name, site.latitude, site.longitude) for site in airfields],
        {"base": pl.String, "base_latitude": pl.Float64, "base_longitude": pl.Float64},
        orient="row",
    )
    flown = tasks.filter(~IN_AIR).drop_nulls(["on_scene_at", "latitude"])
    flown = flown.join(known, on="base", maintain_order="left")
    lon, lat, to_lon, to_lat = (
        flown[f"{end}{axis}"].to_list() for end in ("base_", "") for axis in ("longitude", "latitude")
    )
    metres = pyproj.Geod(ellps="WGS84").inv(lon, lat, to_lon, to_lat)[2] if flown.height else []
    return flown.with_columns(miles=pl.Series(metres, dtype=pl.Float64) / 1852)


def measure(tasks: pl.DataFrame, settings: Settings, airfields: Sequence[LandingSite]) -> list[Measured]:
    """``tasks`` are as ``schema.TASK``, in order of time."""
    found = [*_takeoffs(tasks, settings), *_speeds(from_the_ground(tasks, airfields), settings)]
    following = {name: pl.col(name).shift(-1).over("helicopter") for name in ("alerted_at", "kind")}
    ranks = {name: number for number, name in enumerate(settings.kind_names)}
    rank, next_rank = (own.replace_strict(ranks, default=None) for own in (pl.col("kind"), following["kind"]))
    is_diverted = ((following["alerted_at"] - pl.col("cleared_at")).abs() <= 60) & (next_rank < rank)
    tasks = tasks.with_columns(is_diverted=is_diverted.fill_null(False))
    unsorted = tasks.filter(pl.col("kind").is_null()) if settings.kinds else tasks
    if unsorted.height or not settings.kinds:
        usual = settings.simulation
        found += _stays(unsorted, "simulation", None, usual.on_scene_minutes, usual.on_scene_spread)
    for kind in settings.call_kinds:
        own = tasks.filter(kind=kind.name)
        if settings.kinds:
            found += _stays(own, "kinds", kind.name, kind.on_scene_minutes, kind.on_scene_spread)
        found += _calls(own, kind)
    return [_allowed(one, settings) for one in found]


def _median(table: str, name: str | None, key: str, assumed: float, sample: Sample) -> Measured:
    return Measured(
        table, name, key, assumed, len(sample), _tidy(sample.median) if sample.whole >= FEWEST_TASKS else None
    )


def _spread(table: str, name: str | None, key: str, assumed: float, sample: Sample) -> Measured:
    is_enough = sample.whole >= FEWEST_FOR_A_SPREAD and sample.median.low > 0
    return Measured(table, name, key, assumed, len(sample), _tidy(sample.spread) if is_enough else None)


def _tidy(found: Interval, digits: int = 2) -> Interval:
    """Rounded, with the interval's ends rounded outwards."""
    value, low, high = (round(max(own, 0) * 10**digits, 6) for own in found)
    return Interval(*(own / 10**digits for own in (round(value), math.floor(low), math.ceil(high))))


def _is_plausible(minutes: Floats) -> Any:
    return minutes <= FORGOTTEN * max(np.median(minutes) if len(minutes) else 0, 5)


def _takeoffs(tasks: pl.DataFrame, settings: Settings) -> Iterator[Measured]:
    started = tasks.filter(~IN_AIR).with_columns(minutes=minutes_between("alerted_at", "airborne_at"))
    started = started.filter(_is_plausible(started["minutes"].to_numpy()))
    relative = [np.zeros(0)]
    for base in settings.bases:
        own = Sample(unrounded(started.filter(base=base.name)["minutes"].to_numpy()))
        yield (measured := _median("bases", base.name, "takeoff_minutes", base.takeoff_minutes, own))
        if measured.found:
            relative.append(own.values / own.median.value)
    if settings.landing_sites.file:
        # Left at their assumed time, landing sites would seem quicker than any measured base.
        away = started.filter(~pl.col("base").is_in([base.name for base in settings.bases]))
        own = Sample(unrounded((away if away.height >= FEWEST_TASKS else started)["minutes"].to_numpy()))
        yield _median("landing_sites", None, "takeoff_minutes", settings.landing_sites.takeoff_minutes, own)
    pooled = Sample(np.concatenate(relative))
    yield _spread("simulation", None, "takeoff_spread", settings.simulation.takeoff_spread, pooled)


def _speeds(flown: pl.DataFrame, settings: Settings) -> Iterator[Measured]:
    minutes = minutes_between("airborne_at", "on_scene_at").clip(1 / 60)
    flown = flown.filter(pl.col("miles") >= _SHORTEST_NM).with_columns(knots=60 * pl.col("miles") / minutes)
    for helicopter in settings.helicopters:
        own = Sample(flown.filter(helicopter=helicopter.name)["knots"].to_numpy())
        yield _median("helicopters", helicopter.name, "speed_knots", helicopter.speed_knots, own)


def _stays(tasks: pl.DataFrame, table: str, name: str | None, usual: float, spread: float) -> list[Measured]:
    served = tasks.filter(pl.col("cancelled").ne_missing(True))
    served = served.with_columns(minutes=minutes_between("on_scene_at", "cleared_at")).drop_nulls("minutes")
    served = served.filter(_is_plausible(served["minutes"].to_numpy()))
    own = Sample(unrounded(served["minutes"].to_numpy()), served["is_diverted"].to_numpy())
    return [
        _median(table, name, "on_scene_minutes", usual, own),
        _spread(table, name, "on_scene_spread", spread, own),
    ]


def _calls(tasks: pl.DataFrame, kind: CallKind) -> Iterator[Measured]:
    delays = tasks.select(minutes_between("called_at", "alerted_at").drop_nulls()).to_series().to_numpy()
    yield _median("kinds", kind.name, "alert_minutes", kind.alert_minutes, Sample(unrounded(delays)))
    known = tasks["cancelled"].count()
    share = _tidy(share_of(int(tasks["cancelled"].sum()), known), 3) if known >= FEWEST_TASKS else None
    yield Measured("kinds", kind.name, "cancelled_share", kind.cancelled_share, known, share)


def _allowed(measured: Measured, settings: Settings) -> Measured:
    try:
        with_changes(settings, scenario_of([measured], settings), "As a setting")
    except InputError as error:
        return replace(measured, refused=str(error))
    return measured


def scenario_of(measured: Sequence[Measured], settings: Settings) -> Table:
    """The values that are used. A site without kinds gets one only if that changes anything."""
    scenario: Table = {}
    for one in measured:
        if not (one.found and one.is_used):
            continue
        if one.name is None:
            scenario.setdefault(one.table, {})[one.key] = one.found.value
        elif one.table != "kinds" or settings.kinds or one.found.value:
            scenario.setdefault(one.table, {}).setdefault(one.name, {"name": one.name})[one.key] = (
                one.found.value
            )
    named = {one.table for one in measured if one.name}
    return {table: list(own.values()) if table in named else own for table, own in scenario.items()}


def drift(tasks: pl.DataFrame, settings: Settings, airfields: Sequence[LandingSite]) -> list[str]:
    """A sentence for each setting that the last 90 days of tasks contradict; at least the last 200 count."""
    is_recent = pl.col("alerted_at") >= pl.col("alerted_at").max() - _RECENT_SECONDS
    recent = tasks.tail(max(tasks.filter(is_recent).height, _RECENT_TASKS))
    sentences = [
        f"{one.setting} is {one.shown(one.assumed)}, but {one.tasks:,} recent tasks show {one.cells[2]} "
        f"(95% interval {one.cells[3]})."
        for one in measure(recent, settings, airfields)
        if one.differs and one.table != "landing_sites" and not one.key.endswith("spread")
    ]
    return sentences + ["Run `heliroute calibrate --out FILE`, and adopt what it measures."] * bool(sentences)
