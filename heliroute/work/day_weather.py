"""One day's weather from the site's feed and its log, for plans, sheets and evaluations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from heliroute.clock import INTERVAL_MINUTES, INTERVAL_SECONDS, DayClock
from heliroute.facts.log import FactLog
from heliroute.plan import NoFlyZone
from heliroute.situation.closures import LONGEST_OVERRIDE_SECONDS, Override, Sky, with_its_past
from heliroute.store.fingerprints import digest
from heliroute.weather.minima import UNKNOWN
from heliroute.weather.outlook import Outlook


@dataclass(frozen=True, eq=False)
class DayWeather:
    """By every report in the files that was issued before the day's end."""

    sky: Sky
    clock: DayClock
    log: FactLog

    @cached_property
    def outlook(self) -> Outlook:
        return self.sky.weather.outlook(self.clock, self.clock.end)

    @cached_property
    def overrides(self) -> list[Override]:
        facts = self.log.between(self.clock.start - LONGEST_OVERRIDE_SECONDS, self.clock.end)
        return self.sky.overrides(self.clock, facts)

    @property
    def observed(self) -> tuple[NoFlyZone, ...]:
        return self.sky.zones(self.sky.weather.observed(self.clock), self.overrides)

    def zones(self, flown_with: Sequence[NoFlyZone] | None, now: float) -> tuple[NoFlyZone, ...]:
        """``flown_with`` are the zones of the plan that crews have had, if the day has begun with one.

        Those stand up to the newest report. The real clock would make the answer change by the minute.
        A station whose reports have all gone from the files stays as it was published.
        """
        fresh, clock = self.sky.zones(self.outlook, self.overrides), self.clock
        if flown_with is None:
            return fresh
        issued = (
            report.issued_at for report in (*self.outlook.latest, *self.outlook.latest_forecasts) if report
        )
        newest = clock.end if now >= clock.end else min(max(issued, default=0), now)
        cut = max(math.floor((newest - clock.start) / INTERVAL_SECONDS), 0)
        lost = [zone for zone in flown_with if zone.name.removeprefix("weather at ") in self._silent]
        return with_its_past([*lost, *fresh], flown_with, cut, clock.intervals)

    @property
    def _silent(self) -> set[str]:
        outlook = self.outlook
        reports = zip(outlook.stations, outlook.latest, outlook.latest_forecasts, strict=True)
        return {station for station, *latest in reports if not any(latest)}

    @property
    def notices(self) -> list[str]:
        is_empty = self._silent == set(self.outlook.stations)
        return ["The weather files hold no usable report for this day, so its weather is unknown."] * is_empty

    @property
    def shown(self) -> dict[str, Any]:
        return self.sky.shown(self.outlook)

    @property
    def what_is_known(self) -> str:
        """A digest of where and when the weather was unknown as the day began, or is so far.

        The first hours are left out, since each observation of the evening before reaches further into them.
        """
        state = self.sky.weather.outlook(self.clock, self.clock.start).state
        after = self.sky.weather.settings.hold_minutes // INTERVAL_MINUTES + 1
        return digest(self.shown["airfields"], state[:, after:] == UNKNOWN)
