"""A side's shifts as the report's table: a row for each helicopter, and a column for each kind of day."""

from collections import defaultdict

from heliroute.settings import Settings
from heliroute.settings.fleet import WEEKDAYS, Shift

Column = tuple[tuple[tuple[str, str], ...], ...]
"""By helicopter, the hours and the flying of each of its shifts."""


def week_table(settings: Settings) -> dict[str, Column]:
    """By heading. Weekdays that are alike share a column, and shifts with dates have their own."""
    alike = defaultdict(list)
    for day in WEEKDAYS:
        shifts = [shift for shift in settings.shifts if day in shift.usual_weekdays]
        alike[_column(settings, shifts)].append(day[:3].capitalize())
    columns = {" ".join(days) if len(alike) > 1 else "Every day": own for own, days in alike.items()}
    dated = [shift for shift in settings.shifts if shift.dates]
    return columns | ({"On listed dates": _column(settings, dated)} if dated else {})


def _column(settings: Settings, shifts: list[Shift]) -> Column:
    shifts = sorted(shifts, key=lambda shift: (shift.start < settings.day_starts_at, shift.start))
    return tuple(
        tuple(_in_words(shift) for shift in shifts if helicopter.name in shift.helicopters)
        for helicopter in settings.helicopters
    )


def _in_words(shift: Shift) -> tuple[str, str]:
    minutes = shift.planned_minutes
    return f"{shift.start:%H:%M}–{shift.end:%H:%M}", f"flying {minutes:g} min" if minutes else "standby"
