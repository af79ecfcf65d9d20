"""One helicopter's orders from a moment on, and where they put it. Times are intervals, with fractions."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import pyproj

from heliroute.export import text
from heliroute.export.fpl import flight_plan_names
from heliroute.export.gazetteer import Gazetteer
from heliroute.export.orders import Order, orders_of
from heliroute.facts.entry import Position
from heliroute.fleet.rules import FleetRules
from heliroute.fleet.state import HelicopterState
from heliroute.legs.leg import METRES_PER_NM
from heliroute.legs.standby import site_positions, standby_of
from heliroute.live.calls import CallState
from heliroute.plan import Flight
from heliroute.view import DayView

_EARTH = pyproj.Geod(ellps="WGS84")


def track_and_metres(origin: Position, position: Position) -> tuple[int, float]:
    """The true track is from 1 to 360 degrees."""
    course, _, metres = _EARTH.inv(*origin[::-1], *position[::-1])
    return round(course) % 360 or 360, metres


def cockpit_label(position: Position) -> str:
    """Degrees and decimal minutes, as the sheets have them."""
    parts = []
    for degrees, sides, digits in zip(position, ("NS", "EW"), (2, 3), strict=True):
        whole, tenths = divmod(round(abs(degrees) * 600), 600)
        parts.append(f"{sides[degrees < 0]}{whole:0{digits}}°{tenths / 10:04.1f}′")
    return " ".join(parts)


def hindrance_of(rules: FleetRules, own: HelicopterState, interval: int) -> str | None:
    """Why one that has a crew and is in working order stays on the ground.

    The timeline has the same words.
    """
    number, time = rules.number[own.helicopter], min(interval, rules.clock.intervals - 1)
    on_shift = any(period.start <= time < period.end for _, period in rules.shifts[number])
    if own.activity == "off duty" and on_shift and not rules.light[number, time]:
        return "does not fly at night"
    is_shut = own.activity == "standing by" and own.site and not rules.is_open(own.site, time)
    return "airfield closed" if is_shut else None


@dataclass(frozen=True)
class Step:
    """One line of a crew's orders."""

    start: int
    end: int
    text: str
    position: Position
    figures: str = ""
    order: Order | None = None
    """None on the ground."""


@dataclass(frozen=True, eq=False)
class Itinerary:
    view: DayView
    gazetteer: Gazetteer
    helicopter: str

    @cached_property
    def flights(self) -> list[Flight]:
        return sorted(
            (f for f in self.view.plan.flights if f.helicopter == self.helicopter), key=lambda f: f.departure
        )

    @cached_property
    def steps(self) -> list[Step]:
        stays = (
            Step(stay.start, stay.end, f"Stand by at {stay.site}", (stay.latitude, stay.longitude))
            for stay in standby_of(self.view)
            if stay.helicopter == self.helicopter
        )
        return sorted(
            [*stays, *(step for f in self.flights for step in self._legs(f))], key=lambda step: step.start
        )

    def _legs(self, flight: Flight) -> Iterator[Step]:
        fuel = self.view.fuel_at_landing.get(flight.flight_id)
        for order in orders_of(self.view)[flight.flight_id]:
            action, figures = order.action, [*order.figures, *filter(None, [order.call])]
            if order.number == 1 and not flight.begins_aloft:
                action = f"Take off from {flight.from_base}. {action}"
            if order.lands and fuel is not None:
                figures.append(f"lands with {text.fuel_label(fuel)}")
            figures += (
                text.intelligence(self.view)[number - 1].tip.note or f"tip {number}" for number in order.tips
            )
            yield Step(
                order.leg.start, order.leg.end, action, order.position[::-1], " · ".join(figures), order
            )

    def step_at(self, time: float) -> Step | None:
        return next((step for step in self.steps if step.start <= time < step.end), None)

    def position(self, time: float, own: HelicopterState) -> tuple[Position, float]:
        """Where its orders put it, and how many metres round that they leave to the pilot."""
        step, grid = self.step_at(time), self.view.grid
        if step is None:
            centre = float(grid.latitude[own.cell]), float(grid.longitude[own.cell])
            return site_positions(self.view).get(own.site or "", centre), 0
        if step.order is None or step.order.track is None:
            return step.position, METRES_PER_NM * step.order.leg.radius_nm if step.order else 0
        course, _, metres = _EARTH.inv(*step.order.origin, *step.order.position)
        share = (time - step.start) / (step.end - step.start)
        longitude, latitude, _ = _EARTH.fwd(*step.order.origin, course, share * metres)
        return (latitude, longitude), 0

    def present(
        self, time: float, own: HelicopterState, call: CallState | None, *, is_there: bool = False
    ) -> tuple[Step | None, list[Step]]:
        """The order that holds now, and those that follow. A call comes first, even before the take-off."""
        later = [step for step in self.steps if step.start > time]
        if call and call.assist and (scene := call.assist.scene):
            east, north = self.view.grid.lattice.project(*call.call.position)
            place = self.gazetteer.name((float(east), float(north)), call.call.place)
            verb = "Assist at" if is_there or time >= scene.first else "Go to the call at"
            figures = f"on scene {text.period_label(self.view.clock, scene.first, scene.last)}"
            order = Step(math.floor(time), scene.last, f"{verb} {place}", call.call.position, figures)
            legs = (step for step in self.steps if step.order and not step.order.leg.flown)
            way = [step for step in legs if max(time, call.assist.start) < step.end <= scene.first]
            if way[1:] and way[0].order and not is_there:  # the straight line would cross a zone
                words = f"{order.text}, by way of {way[0].order.place}"
                later = [step for step in self.steps if step.start >= way[0].end]
                return replace(order, text=words, position=way[0].position), later
            return order, [step for step in later if step.start >= scene.last and step.end > scene.last]
        step = self.step_at(time)
        if step and step.order and step.order.assist:
            step = None  # it is clear, and the plan counts from the next interval
        if (
            step is None
            and later
            and own.activity in ("standing by", "flying")
            and later[0].start <= time + 1
        ):
            step = later.pop(0)  # the interval of a landing belongs to no step
        if step and step.order and time >= step.start + 1:
            step = replace(step, text=step.order.action)
        return step, later

    def flight_plan(self, time: float) -> str | None:
        """The file of the flight that it is on, or else of its next."""
        flight = next((flight for flight in self.flights if flight.landing > time), None)
        return flight_plan_names(self.view)[flight.flight_id] if flight else None

    def next_airfield(self, time: float, own: HelicopterState) -> str | None:
        """Where it stands, or is to land."""
        flying = (flight.to_base for flight in self.flights if flight.departure < time < flight.landing)
        return next(flying, own.site)
