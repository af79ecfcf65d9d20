"""Rolling validation: the forecast's likelihood at past incidents, without building their cubes.

Both classes give bits an incident above an even spread, weighted as the incidents are.
"""

from functools import lru_cache

import numba
import numpy as np
from numpy.typing import NDArray

from heliroute.compiling import announce_compiling
from heliroute.forecast.factors import FORGOTTEN, conversions
from heliroute.forecast.history import SLOTS, SLOTS_PER_HOUR, UNTIMED, History, weekday_of
from heliroute.forecast.kernels import daily_loss, space_kernel, spread_in_time, time_kernel
from heliroute.forecast.parameters import Parameters
from heliroute.grid import Floats, Grid, Ints

_VALIDATION_MONTHS = 24
"""Two years hold every season twice."""
_TRAINING_MONTHS = 120
"""Older incidents are left out, so that one mistyped year costs no time."""
_MAX_PLACE_INCIDENTS = 12_000
"""Places are validated on at most this many incidents, which bounds the time that tuning takes."""


def _first_validated(month: NDArray[np.integer]) -> int:
    """The first row to validate on: one of the last two years, with a third of the history before it."""
    return max(len(month) // 3, int(np.argmax(month > month.max() - _VALIDATION_MONTHS)))


class TimeValidation:
    """P(time) for the timed incidents of each month, from the months before it."""

    def __init__(self, past: History) -> None:
        timed = past.slot != UNTIMED
        timed &= past.month > past.month[timed].max() - _TRAINING_MONTHS
        month, weight = past.month[timed], past.weight[timed]
        self._months = np.unique(month)
        index = np.searchsorted(self._months, month)
        position = (index * 7 + weekday_of(past.day[timed])) * SLOTS + past.slot[timed]
        mean = weight[weight > 0].mean() if weight.any() else 1.0
        self._mass: Floats = np.bincount(position, weight / mean, len(self._months) * 7 * SLOTS).astype(
            np.float64
        )
        self._mass = self._mass.reshape(-1, 7, SLOTS)
        self._folds = range(index[_first_validated(month)] + 1, len(self._months))
        self.incidents = int(np.count_nonzero(index >= self._folds.start))
        self._training = lru_cache(maxsize=3)(self._build_training)

    def _build_training(self, forget_per_month: float) -> list[tuple[Floats, Floats]]:
        """For each fold, the weights ``[month, weekday, hour, slot in it]`` and Algorithm 1's Hourly."""
        training = []
        for fold in self._folds:
            mass, hourly = np.zeros((12, 7, 24, SLOTS_PER_HOUR)), np.zeros((12, 7, 24))
            for month, earlier in zip(self._months[:fold], self._mass, strict=False):
                kept = (1 - forget_per_month) ** (self._months[fold - 1] - month)
                weight = kept * earlier.reshape(mass.shape[1:])
                mass[month % 12] += weight
                hourly[month % 12] += weight.sum(axis=2) * (kept >= FORGOTTEN)
            training.append((mass, hourly))
        return training

    def bits(self, parameters: Parameters) -> float:
        """The score of P(time) under these parameters, in bits for each incident. Higher is better."""
        return float((self.seen * np.log2(self.density(parameters))).sum() / self.seen.sum())

    @property
    def seen(self) -> Floats:
        """``[month and weekday, slot]``: the incidents to validate on."""
        return self._mass[self._folds.start :].reshape(-1, SLOTS)

    def density(self, parameters: Parameters) -> Floats:
        """P(time) for the rows of ``seen``, as a multiple of an even spread."""
        profiles = []
        training = self._training(parameters.profile_forget_per_month)
        for fold, (mass, hourly) in zip(self._folds, training, strict=True):
            by_month = conversions(hourly.sum(axis=1), parameters.month_shrinkage)[self._months[fold] % 12]
            by_weekday = conversions(hourly.sum(axis=0), parameters.weekday_shrinkage)
            converted = np.einsum("twh,whs->ths", by_weekday, np.einsum("mh,mwhs->whs", by_month, mass))
            profiles.append(converted.reshape(7, SLOTS))
        profile = spread_in_time(np.concatenate(profiles), parameters.profile_sigma_minutes)
        even = parameters.even_time_share
        total = profile.sum(axis=1, keepdims=True)
        return (1 - even) * SLOTS * profile / np.where(total > 0, total, 1) + even


class PlaceValidation:
    """P(place | time) for an even sample of incidents, each from the days before its own.

    To stay quick it counts time in whole hours and leaves out the month and weekday factors, which scale
    all places of an hour nearly alike.
    """

    def __init__(
        self, past: History, grid: Grid, max_radius_cells: float, among: NDArray[np.bool_] | None = None
    ) -> None:
        """``among`` marks the incidents that may be validated on. All of them are learned from."""
        self._past, self._cells = past, len(grid)
        # An untimed incident can become known after a timed one of the next planning day.
        self._day, self._month = np.maximum.accumulate(past.day), np.maximum.accumulate(past.month)
        first = max(_first_validated(past.month), int(np.searchsorted(self._day, self._day[0], "right")))
        rows = np.arange(first, len(past)) if among is None else first + np.flatnonzero(among[first:])
        self.incidents = min(len(rows), _MAX_PLACE_INCIDENTS)
        self._rows = rows[np.linspace(first, first + len(rows) - 1, self.incidents).astype(np.int64) - first]
        self.weights = past.weight[self._rows]
        self._known = np.searchsorted(self._day, self._day[self._rows])
        self._near, self._distance = grid.within(max_radius_cells)
        self._sources = self._near[past.cell[self._rows]]
        self._hour = np.where(past.slot == UNTIMED, 24, past.slot // SLOTS_PER_HOUR).astype(np.int8)
        self._shares = lru_cache(maxsize=12)(self._build_shares)
        self._kernel = lru_cache(maxsize=12)(self._build_kernel)
        self._density = lru_cache(maxsize=None)(self._build_density)

    def _build_shares(self, by_day: bool, loss: float, sigma_minutes: float | None) -> NDArray[np.float32]:
        """``[incident, k]``: the share of the earlier weight that lies in each cell around it."""
        hour, likeness = np.zeros_like(self._hour), np.ones((1, 1))
        if sigma_minutes is not None:
            # Hour 24 stands for no time, which is as like any hour as the average.
            by_hour = time_kernel(sigma_minutes)[::SLOTS_PER_HOUR]
            hour, likeness = self._hour, np.full((25, 25), by_hour.mean())
            likeness[:24, :24] = by_hour[np.arange(24)[:, None] - np.arange(24)]
        period = self._day if by_day else self._month
        state = np.zeros((self._cells, len(likeness)))
        cell, weight = self._past.cell, self._past.weight
        return _roll(
            cell, hour, weight, period, 1 - loss, likeness, state, self._rows, self._known, self._sources
        )

    def _build_kernel(self, width_cells: float, radius_cells: float) -> NDArray[np.float32]:
        """``[incident, k]``: the share of each surrounding cell's weight that spreads to the incident's."""
        k = int(np.count_nonzero(self._distance <= radius_cells + 1e-9))
        kernel, total = space_kernel(self._near[:, :k], self._distance[:k], width_cells)
        return kernel.astype(np.float32) / total.astype(np.float32)[self._sources[:, :k]]

    def _build_density(
        self, by_day: bool, loss: float, sigma_minutes: float | None, width_cells: float, radius_cells: float
    ) -> Floats:
        kernel = self._kernel(width_cells, radius_cells)
        shares = self._shares(by_day, loss, sigma_minutes)[:, : kernel.shape[1]]
        return self._cells * np.einsum("ik,ik->i", shares, kernel).astype(np.float64)

    def bits(self, parameters: Parameters) -> float:
        """The score of P(place | time) under these parameters, in bits for each incident.

        Higher is better.
        """
        return float(np.average(np.log2(self.density(parameters)), weights=self.weights))

    def density(self, parameters: Parameters) -> Floats:
        """``[incident]``: P(place | time), as a multiple of an even spread."""
        p, radius = parameters, parameters.radius_cells
        density = self._density(False, p.forget_per_month, p.sigma_minutes, p.width_cells, radius)
        marginal = self._density(False, p.forget_per_month, None, p.marginal_width_cells, radius)
        recent = self._density(True, daily_loss(p.recent_half_life_days), None, p.recent_width_cells, radius)
        for other, share in ((marginal, p.marginal_share), (recent, p.recent_share), (1, p.even_place_share)):
            density = (1 - share) * density + share * other
        return density


announce_compiling()


@numba.njit(cache=True)
def _roll(
    cell: NDArray[np.int32],
    hour: NDArray[np.int8],
    weight: Floats,
    period: NDArray[np.int32],
    kept_per_period: float,
    likeness: Floats,
    state: Floats,
    rows: Ints,
    known: Ints,
    sources: NDArray[np.int32],
) -> NDArray[np.float32]:
    """Walk through the history once, with the forgotten weight so far in ``state[cell, hour]``.

    On reaching ``known[i]`` rows, read off the shares in the cells ``sources[i]`` at the hour of ``rows[i]``.
    New weights grow instead of all old ones shrinking, and are scaled back before they overflow.
    """
    shares = np.zeros(sources.shape, dtype=np.float32)
    totals = np.zeros(len(likeness))
    row, now, scale = 0, period[0], 1.0
    for i in range(len(rows)):
        while row < known[i]:
            if period[row] > now:
                scale /= max(kept_per_period ** float(period[row] - now), 1e-100)
                now = period[row]
                if scale > 1e100:
                    state /= scale
                    totals /= scale
                    scale = 1.0
            state[cell[row], hour[row]] += scale * weight[row]
            totals[hour[row]] += scale * weight[row]
            row += 1
        like = likeness[hour[rows[i]]]
        total = 0.0
        for h in range(len(like)):
            total += like[h] * totals[h]
        for k in range(sources.shape[1]):
            if sources[i, k] >= 0 and total > 0:
                near = 0.0
                for h in range(len(like)):
                    near += like[h] * state[sources[i, k], h]
                shares[i, k] = near / total
    return shares
