"""Each crew's shift: one helicopter's flights and standby within one period on duty."""

from dataclasses import dataclass, field, replace
from math import ceil

from heliroute.duty import Period, shifts_on
from heliroute.export.text import period_label
from heliroute.legs.standby import standby_of
from heliroute.plan import Flight, Standby
from heliroute.settings.fleet import Shift
from heliroute.view import DayView

_LONGEST_EARLY_START = 90
"""A flight that lands more intervals than this before a shift starts is not that crew's."""
_NO_SHIFT = "This flight lies outside the day's shifts."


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
        CrewShift(helicopter, shift.name, ceil(period.start), ceil(period.end), _note(shift, period))
        for shift, period in shifts_on(view.settings, view.clock)
        for helicopter in shift.helicopters
        if period.start < period.end
    ]
    for flight in sorted(view.plan.flights, key=lambda flight: flight.departure):
        own = [crew for crew in crews if (crew.helicopter, crew.shift) == (flight.helicopter, flight.shift)]
        own = [crew for crew in own if crew.start - flight.landing < _LONGEST_EARLY_START]
        if not own:  # it is the day before's crew, or the shift was renamed after the day was planned
            own = [CrewShift(flight.helicopter, flight.shift, flight.departure, flight.landing, _NO_SHIFT)]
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


def after_a_call(view: DayView, crew: CrewShift) -> str:
    """What the crew does when it leaves a scene. Only the operational rules say."""
    exceptions = [
        f"{period_label(view.clock, max(back.start, crew.start), min(back.end, crew.end))} to {back.site}"
        for back in view.plan.returns
        if back.helicopter == crew.helicopter and max(back.start, crew.start) < min(back.end, crew.end)
    ]
    if not exceptions and view.settings.rules != "operational":
        return ""
    rule = "Rejoin this sheet, and go for fuel first if you are short."
    if not exceptions:
        return rule
    return f"{rule} If you leave the scene at these times, go straight to the site: {'; '.join(exceptions)}."


def _note(shift: Shift, period: Period) -> str:
    return {
        "whole": "",
        "first": f"This shift goes on until {shift.end:%H:%M}. The rest is in the next day's briefing.",
        "second": f"This shift began at {shift.start:%H:%M}. Its start is in the briefing of the day before.",
    }[period.part]
