"""Where the helicopters stand when they are not flying, and when those places are closed."""

from itertools import groupby

import numpy as np

from heliroute.clock import INTERVAL_SECONDS
from heliroute.duty import Period, on_duty, periods_on
from heliroute.fleet.sky import light_for
from heliroute.plan import LandingSite, Standby
from heliroute.view import DayView


def site_positions(view: DayView) -> dict[str, tuple[float, float]]:
    """The latitude and longitude of each base and landing site of the day, by name."""
    return {
        **{stay.site: (stay.latitude, stay.longitude) for stay in view.standby},
        **{site.name: (site.latitude, site.longitude) for site in view.landing_sites},
        **{base.name: (base.latitude, base.longitude) for base in view.settings.bases},
    }


def sites_of(view: DayView) -> list[LandingSite]:
    """The bases in the order of the settings, and then the other places that the plan lands at."""
    known = {site.name: site for site in view.landing_sites} | {
        base.name: LandingSite(base.name, base.latitude, base.longitude, True, base.takeoff_minutes)
        for base in view.settings.bases
    }
    positions = site_positions(view)
    names = dict.fromkeys([*(base.name for base in view.settings.bases), *positions])
    return [known.get(name) or LandingSite(name, *positions[name]) for name in names]


def landing_sites_of(view: DayView) -> list[LandingSite]:
    """The places other than bases that the plan lands at."""
    return sites_of(view)[len(view.settings.bases) :]


def takeoff_minutes(view: DayView) -> dict[str, float]:
    return {site.name: site.takeoff_minutes for site in sites_of(view)}


def closed_periods(view: DayView, site: str) -> list[Period]:
    """When a base is closed on this day, or a landing site by a report."""
    clock, closed = view.clock, [p for base in view.settings.bases if base.name == site for p in base.closed]
    spans = [span for place in view.landing_sites if place.name == site for span in place.closed]

    def interval(moment: int) -> float:
        return min(max((moment - clock.start) / INTERVAL_SECONDS, 0), clock.intervals)

    reported = (Period(interval(start), interval(end)) for start, end in spans)
    return [*periods_on(closed, clock), *(period for period in reported if period.start < period.end)]


def is_closed(view: DayView, site: str, interval: int) -> bool:
    return any(period.start < interval + 1 and interval < period.end for period in closed_periods(view, site))


def standby_of(view: DayView) -> tuple[Standby, ...]:
    """The view's standby. Where it lists none, each helicopter stands by on duty where it last landed."""
    if view.standby:
        return view.standby
    positions, stays = site_positions(view), []
    ready = on_duty(view.settings, view.clock) & light_for(view.settings, view.grid, view.clock)[:, :-1]
    for helicopter, duty in zip(view.settings.helicopters, ready, strict=True):
        site = np.full(len(duty), helicopter.base, dtype=object)
        for flight in sorted(view.plan.flights, key=lambda flight: flight.departure):
            if flight.helicopter == helicopter.name:
                site[flight.departure : flight.landing], site[flight.landing :] = "", flight.to_base
        start = 0
        for name, run in groupby(np.where(duty, site, "").tolist()):
            end = start + len(list(run))
            if name in positions:
                stays.append(Standby(helicopter.name, name, start, end, *positions[name]))
            start = end
    return tuple(stays)
