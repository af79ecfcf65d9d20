"""The calls of an ordinary week, learned from earlier incidents, and synthetic days that are drawn from it.

A *block* is half an hour of the week, counted from the start of Monday's planning day.
"""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from heliroute.clock import INTERVAL_MINUTES, DayClock
from heliroute.fleet.triage import calls_of
from heliroute.forecast.cube import intensity_cube
from heliroute.forecast.factors import factor_tables
from heliroute.forecast.fitting import parameters_for
from heliroute.forecast.history import SLOTS, History, date_of, weekday_of
from heliroute.grid import Floats, Grid, Ints
from heliroute.settings import Settings
from heliroute.site import Site

BLOCK_MINUTES = 30
BLOCK_INTERVALS = BLOCK_MINUTES // INTERVAL_MINUTES
BLOCKS_A_DAY = SLOTS // BLOCK_INTERVALS
BLOCKS = 7 * BLOCKS_A_DAY
WEEKS_A_YEAR = 365.25 / 7
_SEASONS = 4
_CALLS_DRAWN = 30_000
_FEWEST_WEEKS, _MOST_WEEKS = 8, 600


class Calls(NamedTuple):
    """Days of one weekday, as ``PlannedDay.fly_days`` takes them."""

    starts: Ints
    moments: Floats
    cells: Ints


@dataclass(frozen=True, eq=False)
class Demand:
    rates: NDArray[np.float32]
    """``[block, cell]``: calls a week. Heavier incidents count for more of them."""
    warnings: tuple[str, ...] = ()
    kinds: NDArray[np.float32] | None = None
    """``[kind, block, cell]``, if there are several. ``rates`` is their sum."""

    @property
    def by_kind(self) -> NDArray[np.float32]:
        return self.rates[None] if self.kinds is None else self.kinds

    @classmethod
    def learn(cls, site: Site, grid: Grid, past: History) -> "Demand":
        """The site's forecast of each weekday, averaged over the seasons of the year after ``past``."""
        settings, first = site.settings, date_of(past.day.max() + 1)
        fit = parameters_for(site, past, grid, first, settings.forecast.model)
        # The last few weeks say much about tomorrow, and little about where to build a base.
        parameters = fit.parameters.model_copy(update={"recent_share": 0.0})
        shares, warnings = (
            np.zeros((past.kinds, 7, BLOCKS_A_DAY, len(grid)), dtype=np.float32),
            list(fit.warnings),
        )
        for season in range(_SEASONS):
            for clock in ordinary_week(settings, first + dt.timedelta(weeks=52 * season // _SEASONS)):
                cube = intensity_cube(past, grid, clock, parameters, factor_tables(past, clock, parameters))
                blocks = cube.by_kind.reshape(past.kinds, BLOCKS_A_DAY, BLOCK_INTERVALS, -1).sum(axis=2)
                shares[:, clock.day.weekday()] += blocks / (_SEASONS * blocks.sum() or 1)
                warnings += cube.warnings
        rates = (shares * _calls_a_day(past).astype(np.float32)[:, None, None]).reshape(
            past.kinds, BLOCKS, -1
        )
        return cls(rates.sum(axis=0), tuple(dict.fromkeys(warnings)), rates if past.kinds > 1 else None)

    def draw(self, seed: tuple[int, int]) -> list[Calls]:
        """Weeks of Poisson calls, by weekday. A quiet region gets more weeks, to have calls enough."""
        random = np.random.default_rng(seed)
        weeks = int(np.clip(_CALLS_DRAWN / float(self.rates.sum()), _FEWEST_WEEKS, _MOST_WEEKS))
        drawn = []
        for rates in self.rates.reshape(7, -1):
            running = np.cumsum(rates, dtype=np.float64)
            counts = random.poisson(running[-1], weeks)
            # Evenly spaced picks in a random order follow the rates more closely than free ones would.
            picks = (random.permutation(counts.sum()) + random.random(counts.sum())) / max(counts.sum(), 1)
            block, cells = np.divmod(np.searchsorted(running, picks * running[-1]), self.rates.shape[1])
            moments = BLOCK_INTERVALS * (block + random.random(len(block)))
            order = np.lexsort((moments, np.repeat(np.arange(weeks), counts)))
            drawn.append(Calls(np.concatenate([[0], np.cumsum(counts)]), moments[order], cells[order]))
        return drawn

    def with_kinds(
        self, settings: Settings, weekday: int, calls: Calls, seed: tuple[int, int]
    ) -> NDArray[np.void]:
        """Drawn calls as ``priority.CALL`` records, each with a kind and its own draws."""
        random = np.random.default_rng([*seed, weekday + 1])
        block = BLOCKS_A_DAY * weekday + (calls.moments // BLOCK_INTERVALS).astype(np.int64)
        running = self.by_kind[:, block, calls.cells].cumsum(axis=0)
        kinds = (running[:-1] < random.random(len(block)) * running[-1]).sum(axis=0)
        draws, times = random.random(len(block)), random.random((len(block), 2))
        return calls_of(settings, SLOTS, calls.moments, calls.cells, kinds, 1, draws, times)

    def mean_day(self) -> NDArray[np.float32]:
        """``[interval, cell]``: the calls of the week's average day."""
        return self.mean_day_by_kind.sum(axis=0)

    @cached_property
    def mean_day_by_kind(self) -> NDArray[np.float32]:
        """``[kind, interval, cell]``."""
        days = self.by_kind.reshape(len(self.by_kind), 7, BLOCKS_A_DAY, -1)
        return np.repeat(days.mean(axis=1) / np.float32(BLOCK_INTERVALS), BLOCK_INTERVALS, axis=1)

    def relative_weights(self, settings: Settings) -> Floats:
        """``[kind]``: what an assist counts for, so that the average call counts as one."""
        weights = np.array([kind.weight for kind in settings.call_kinds], dtype=np.float64)
        calls = self.by_kind.sum(axis=(1, 2), dtype=np.float64)
        return weights / (weights * (calls / calls.sum())).sum() if calls.any() else weights


def ordinary_week(settings: Settings, after: dt.date) -> list[DayClock]:
    """The next Monday to Sunday in which the clocks don't change."""
    monday = after + dt.timedelta(days=-after.weekday() % 7)
    weeks = (
        [DayClock.of(settings, monday + dt.timedelta(days=7 * week + day)) for day in range(7)]
        for week in count()
    )
    return next(week for week in weeks if all(clock.intervals == SLOTS for clock in week))


def _calls_a_day(past: History) -> Floats:
    """``[weekday]``: the mean of the last year. Incidents dated by their month count for all weekdays."""
    counted = past.spread > 0 if past.spread.any() else np.ones(len(past), dtype=np.bool_)
    days, by_month = past.day[counted], past.spread[counted] > 1
    span = np.arange(max(days.min(), days.max() - 363), days.max() + 1)
    recent = days >= span[0]
    mean = recent.sum() / len(span)
    dated = np.bincount(weekday_of(days[recent & ~by_month]), minlength=7)
    seen = np.bincount(weekday_of(span), minlength=7)
    # One average day is added to each weekday, for those that a short history has not seen.
    return (dated + seen * (recent & by_month).sum() / len(span) + mean) / (seen + 1)
