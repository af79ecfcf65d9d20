"""Each crew's shift: one helicopter's flights and standby within one period on duty."""

from dataclasses import dataclass, field, replace
from math import ceil

from heliroute.duty import Period, shifts_on
from heliroute.legs.standby import standby_of
from heliroute.plan import Flight, Standby
from heliroute.settings.fleet import Shift
from heliroute.view import DayView


@dataclass(frozen=True)
class CrewShift:
    helicopter: str
    shift: str
    start: int
    end: int
    note: str = ""
    """Says so if the shift began before this planning day, or runs on after it."""
    flights: list[Flight] = field(default_factory=list)
    standby: list[Standby] = field(default_factory=list)


def crew_shifts(view: DayView) -> list[CrewShift]:
    """In the order in which they start. Every flight is in exactly one; standby is in each that it meets."""
    crews = [
        CrewShift(helicopter, shift.name, ceil(period.start), ceil(period.end), _note(view, shift, period))
        for shift, period in shifts_on(view.settings, view.clock)
        for helicopter in shift.helicopters
        if period.start < period.end
    ]
    for flight in sorted(view.plan.flights, key=lambda flight: flight.departure):
        own = [crew for crew in crews if (crew.helicopter, crew.shift) == (flight.helicopter, flight.shift)]
        if not own:  # the shift was renamed or removed after the day was planned
            own = [CrewShift(flight.helicopter, flight.shift, flight.departure, flight.landing)]
            crews += own
        crew = min(own, key=lambda crew: max(crew.start - flight.departure, flight.landing - crew.end))
        crew.flights.append(flight)
    for stay in standby_of(view):
        for crew in crews:
            start, end = max(stay.start, crew.start), min(stay.end, crew.end)
            if crew.helicopter == stay.helicopter and start < end:
                crew.standby.append(replace(stay, start=start, end=end))
    order = {helicopter.name: i for i, helicopter in enumerate(view.settings.helicopters)}
    return sorted(crews, key=lambda crew: (crew.start, order[crew.helicopter]))


def _note(view: DayView, shift: Shift, period: Period) -> str:
    if period.start <= 0 and shift.start != view.clock.starts_at:
        return (
            f"This shift began at {shift.start:%H:%M}. Its first part is in the briefing of the day before."
        )
    if period.end >= view.clock.intervals and shift.end != view.clock.starts_at:
        return f"This shift goes on until {shift.end:%H:%M}. The rest is in the next day's briefing."
    return ""
