"""The most that a site may ask for. Each limit is far above real use, and catches a mistake at once."""

import datetime as dt

from heliroute.errors import InputError
from heliroute.settings import Settings

LIMITS = {
    "helicopters": (200, "Split the fleet over several sites."),
    "flights": (1_000, "List fewer flights in the shifts, or split the fleet over several sites."),
    "tips": (1_000, "Keep only the tips that a helicopter should fly to."),
    "rows of tips": (5_000, "Delete the tips of days that are over."),
    "zones": (5_000, "Only those in the region count. Merge some, or delete those that are over."),
}


def require_within(what: str, count: int, source: str) -> None:
    limit, remedy = LIMITS[what]
    if count > limit:
        raise InputError(f"{source} has {count:,} {what}, and the limit is {limit:,}. {remedy}")


def require_fleet_within_limits(settings: Settings, source: str) -> None:
    """The helicopters, and the listed flights of the busiest day."""
    require_within("helicopters", len(settings.helicopters), source)
    week = (settings.first_day + dt.timedelta(days=offset) for offset in range(7))
    listed = {day for shift in settings.shifts for day in shift.dates or ()}
    weeks_later = (day + dt.timedelta(weeks=520) for day in week)  # ordinary days, whatever dates are listed
    for day in sorted(listed) + list(weeks_later):
        flights = sum(len(s.helicopters) * len(s.flights) for s in settings.shifts if s.runs_on(day))
        require_within("flights", flights, f"{source}, on {day if day in listed else f'a {day:%A}'},")
