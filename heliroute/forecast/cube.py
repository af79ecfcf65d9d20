"""Algorithm 2: the intensity i(w, t) of one day."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from heliroute.clock import INTERVAL_MINUTES, DayClock
from heliroute.forecast.factors import factor_array
from heliroute.forecast.history import SLOTS, SLOTS_PER_HOUR, UNTIMED, History, day_number, weekday_of
from heliroute.forecast.kernels import daily_loss, kept_share, spread_in_space, spread_in_time
from heliroute.forecast.parameters import Parameters
from heliroute.forecast.volume import expected_volume, kind_shares
from heliroute.grid import Floats, Grid

_FEW_TIMED = 50
"""A daily profile that rests on fewer incidents than this gets a warning."""


@dataclass(frozen=True, eq=False)
class Cube:
    """One day's forecast."""

    intensity: NDArray[np.float32]
    """``[interval, cell]``, in expected weighted incidents."""
    warnings: tuple[str, ...]
    kinds: NDArray[np.float32] | None = None
    """``[kind, interval, cell]``, if there are several. ``intensity`` is their sum."""

    @property
    def by_kind(self) -> NDArray[np.float32]:
        """``[kind, interval, cell]``. The kinds' own weights are not in it."""
        return self.intensity[None] if self.kinds is None else self.kinds


def shared_among_kinds(intensity: NDArray[np.float32], past: History) -> NDArray[np.float32]:
    """``[kind, interval, cell]`` from one pooled forecast, of which each kind gets its recent share."""
    if past.kinds == 1:
        return intensity[None]
    return kind_shares(past).astype(np.float32)[:, None, None] * intensity


def intensity_cube(
    history: History, grid: Grid, clock: DayClock, parameters: Parameters, factors: pl.DataFrame
) -> Cube:
    """The day's forecast, from the incidents that were known before it started."""
    past = history.before(clock.start).with_weight()
    if not len(past):
        shape = (clock.intervals, len(grid))
        warning = (
            f"No incident before {clock.day} has a weight above 0, so its forecast is one incident spread "
            "evenly over the region and the day. Add earlier incidents, or plan a later day."
        )
        return _pooled_cube(np.full(shape, 1 / (shape[0] * shape[1]), dtype=np.float32), (warning,), past)

    conversion, warnings = _conversion(past, factors)
    warnings += _untimed_warnings(past)
    slots, volume = clock.local_minutes // INTERVAL_MINUTES, expected_volume(past, clock.day)

    def shape_of(rows: History, converted: Floats) -> tuple[Floats, NDArray[np.float32]]:
        """P(time) by slot, and P(place | time) by interval."""
        unsmoothed = _profile(rows, converted, parameters.profile_forget_per_month)
        profile = spread_in_time(unsmoothed[None].copy(), parameters.profile_sigma_minutes)[0]
        places = _places(rows, grid, clock, parameters, converted, unsmoothed)
        return _blend(profile, 1 / SLOTS, parameters.even_time_share), np.ascontiguousarray(places.T[slots])

    def by_interval(profile: Floats, total: float) -> NDArray[np.float32]:
        # Every incident may lie in the hour that a clock change skips.
        weights = profile[slots] if profile[slots].any() else np.ones(len(slots))
        return (weights * (total / weights.sum())).astype(np.float32)[:, None]

    profile, places = shape_of(past, conversion)
    if not parameters.borrowed_place:
        places *= by_interval(profile, volume)
        return _pooled_cube(places, tuple(warnings), past)
    kinds = np.empty((past.kinds, *places.shape), dtype=np.float32)
    for kind, share in enumerate(kind_shares(past)):
        own, borrowed = past.kind == kind, (parameters.borrowed_time[kind], parameters.borrowed_place[kind])
        own_profile, kinds[kind] = profile, places
        if own.any() and min(borrowed) < 1:
            own_profile, own_places = shape_of(past.only(own), conversion[own])
            kinds[kind] = _blend(own_places, places, borrowed[1])
        kinds[kind] *= by_interval(_blend(own_profile, profile, borrowed[0]), share * volume)
    return Cube(kinds.sum(axis=0), tuple(warnings), kinds)


def _pooled_cube(intensity: NDArray[np.float32], warnings: tuple[str, ...], past: History) -> Cube:
    return Cube(intensity, warnings, shared_among_kinds(intensity, past) if past.kinds > 1 else None)


def _conversion(past: History, factors: pl.DataFrame) -> tuple[Floats, list[str]]:
    """Lines 8 and 9: FactorMonth x FactorWeekday for each timed incident, and 0 for the others."""
    timed, hour = past.slot != UNTIMED, past.slot // SLOTS_PER_HOUR
    conversion = factor_array(factors, "month")[past.month % 12, hour]
    conversion *= factor_array(factors, "weekday")[weekday_of(past.day), hour] * timed
    if timed.any() and not conversion.any():
        return timed.astype(np.float64), [
            "The history is so thin that the month and weekday factors leave nothing; they are ignored."
        ]
    return conversion, []


def _profile(past: History, conversion: Floats, forget_per_month: float) -> Floats:
    """``[slot]``: the share of the converted incidents at each time of day; even if none has a time."""
    used = conversion > 0
    if not used.any():
        return np.full(SLOTS, 1 / SLOTS)
    weight = (past.weight * conversion)[used] * kept_share(past.month[used], forget_per_month)
    return np.bincount(past.slot[used], weight, SLOTS) / weight.sum()


def _places(
    past: History, grid: Grid, clock: DayClock, parameters: Parameters, conversion: Floats, profile: Floats
) -> NDArray[np.float32]:
    """``[cell, slot]``: P(place | time), each column summing to 1."""
    cells = np.flatnonzero(np.bincount(past.cell))
    row_of = np.zeros(len(grid), dtype=np.int64)
    row_of[cells] = np.arange(len(cells))
    row, timed = row_of[past.cell], past.slot != UNTIMED
    weight = past.weight * kept_share(past.month, parameters.forget_per_month)

    def shares(weights: Floats) -> Floats:
        return np.bincount(row, weights, len(cells))[:, None] / weights.sum()

    def spread(mass: Floats, width_cells: float) -> NDArray[np.float32]:
        return spread_in_space(grid, cells, mass, width_cells, parameters.radius_cells)

    # Line 10. The factors move weight between hours, never between the timed and the untimed incidents.
    converted = weight * conversion
    converted *= weight[timed].sum() / (converted.sum() or 1)
    mass = np.bincount(row * SLOTS + np.maximum(past.slot, 0), converted, len(cells) * SLOTS)
    joint = mass.astype(np.float64, copy=False).reshape(-1, SLOTS)
    if not timed.all():
        joint += np.bincount(row, weight * ~timed, len(cells))[:, None] * profile
    # Lines 12 and 13 commute, and time is cheaper first: most cells hold no incident.
    total = spread_in_time(joint, parameters.sigma_minutes).sum(axis=0)
    joint /= np.where(total > 0, total, 1)
    joint[:, total == 0] = shares(weight)

    # The last weeks say less when the feed has stopped since.
    loss = daily_loss(parameters.recent_half_life_days)
    silent_days = max(day_number(clock.day) - 1 - int(past.day.max()), 0)
    recent_share = parameters.recent_share * (1 - loss) ** silent_days
    marginal = spread(shares(weight), parameters.marginal_width_cells)
    recent = spread(shares(past.weight * kept_share(past.day, loss)), parameters.recent_width_cells)
    timeless = _blend(parameters.marginal_share * marginal, recent, recent_share)
    places = spread(joint, parameters.width_cells)
    places *= (1 - parameters.marginal_share) * (1 - recent_share) * (1 - parameters.even_place_share)
    places += _blend(timeless, 1 / len(grid), parameters.even_place_share)
    return places


def _blend(first: NDArray[np.floating], second: NDArray[np.floating] | float, share: float) -> Floats:
    return (1 - share) * first + share * second


def _untimed_warnings(past: History) -> list[str]:
    timed = int(np.count_nonzero(past.slot != UNTIMED))
    if not timed:
        return [
            "No earlier incident has a time of day, so the forecast is spread evenly over the day and can't "
            "tell when to fly. Export the times too, or name their column in incidents.columns.time."
        ]
    if timed < min(_FEW_TIMED, len(past) / 2):
        return [
            f"Only {timed} of {len(past):,} earlier incidents have a time of day, and the forecast's daily "
            "profile rests on those alone. Export the times too."
        ]
    return []
