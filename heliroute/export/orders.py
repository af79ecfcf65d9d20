"""Legs as crews read them: with a place, a position, a true track and a sentence."""

import datetime as dt
import io
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl
import pyproj

from heliroute.clock import INTERVAL_MINUTES, DayClock
from heliroute.export import text
from heliroute.export.gazetteer import Gazetteer
from heliroute.legs.derive import legs_of
from heliroute.legs.leg import METRES_PER_NM, Leg
from heliroute.legs.standby import site_positions
from heliroute.plan import Flight
from heliroute.store.formats import PARQUET_METADATA
from heliroute.view import DayView

_EARTH = pyproj.Geod(ellps="WGS84")


@dataclass(frozen=True)
class Order:
    leg: Leg
    number: int
    """From 1, within its flight."""
    place: str
    origin: tuple[float, float]
    position: tuple[float, float]
    """The longitude and latitude of a transit's end, or of an area's centre."""
    track: int | None
    """A transit's true track as it sets out, from 1 to 360 degrees."""
    distance_nm: float
    lands: bool
    """It is the flight's last."""
    tips: tuple[int, ...] = ()
    """The numbers of the tips that it meets, as the briefing lists them."""
    assist: bool = False
    """It is the stay at the scene of a call."""
    call: str = ""
    """That call's id, kind and note."""
    lands_at: tuple[str, tuple[float, float]] | None = None
    """The airfield's name and position, if the last leg ends at a place of its own in that hexagon."""

    @property
    def minutes(self) -> int:
        return INTERVAL_MINUTES * (self.leg.end - self.leg.start)

    @property
    def action(self) -> str:
        """What to do, without the figures of a transit."""
        airfield = f" at {self.lands_at[0]}" if self.lands_at else ""
        if self.leg.kind == "transit":
            return f"Fly to {self.place}" + (f" and land{airfield}" if self.lands else "")
        ending = f", then land{airfield}" if self.lands else ""
        if self.assist:
            return f"Assist at {self.place}{ending}"
        if self.leg.kind == "patrol":
            return f"Patrol at {self.place}, radius {self.leg.radius_nm:g} NM{ending}"
        return f"{'Stay' if self.minutes else 'Be'} over {self.place}{ending}"

    @property
    def figures(self) -> list[str]:
        """A transit's track, distance, time and ground speed, or another leg's time."""
        if self.track is None:
            return [f"{self.minutes} min"] if self.minutes else []
        miles = f"{self.distance_nm:.0f}" if self.distance_nm >= 3 else f"{self.distance_nm:.1f}"
        knots = 5 * round(60 * self.distance_nm / self.minutes / 5)
        # The speed of a short hop, or of a summary of the past, would only show rounding.
        speed = [f"{knots} kt"] if self.minutes > 2 * INTERVAL_MINUTES and not self.leg.flown else []
        return [f"{self.track:03}°T", f"{miles} NM", f"{self.minutes} min", *speed]

    def sentence(self, clock: DayClock) -> str:
        details = [*self.figures, *(f"tip {number}" for number in self.tips), *["flown"] * self.leg.flown]
        details += filter(None, [self.call])
        period = text.period_label(clock, self.leg.start, self.leg.end)
        return f"{period} {self.action}" + (f" ({', '.join(details)})." if details else ".")


_worded: WeakKeyDictionary[DayView, dict[str, tuple[Order, ...]]] = WeakKeyDictionary()


def orders_of(view: DayView) -> Mapping[str, tuple[Order, ...]]:
    """The orders of each flight, by its id."""
    if view not in _worded:
        gazetteer = Gazetteer(view)
        _worded[view] = {f.flight_id: tuple(_orders(view, f, gazetteer)) for f in view.plan.flights}
    return _worded[view]


def _orders(view: DayView, flight: Flight, gazetteer: Gazetteer) -> Iterator[Order]:
    legs = legs_of(view)[flight.flight_id]
    points = np.array([legs[0].origin, *(leg.point for leg in legs)])
    latitude, longitude = view.grid.lattice.unproject(*points.T)
    positions = list(zip(longitude.round(6).tolist(), latitude.round(6).tolist(), strict=True))
    stays = {leg.point: view.plan.tips[leg.tips[0] - 1].tip for leg in legs if leg.tips}
    lands_there = legs[-1].point not in stays or stays[legs[-1].point].position is None
    listed = [number for number, outcome in enumerate(view.plan.tips, 1) if not text.is_assist(outcome)]
    for number, leg in enumerate(legs, 1):
        origin, position = positions[number - 1 : number + 1]
        if leg.point == legs[-1].point and lands_there:
            place = flight.to_base
        else:
            place = gazetteer.name(leg.point, written_as=stays[leg.point].place if leg.point in stays else "")
        course, _, length = _EARTH.inv(*origin, *position)
        track = (round(course) % 360 or 360) if leg.kind == "transit" else None
        tips = tuple(listed.index(tip) + 1 for tip in leg.tips if tip in listed)
        miles, lands, assist = length / METRES_PER_NM, number == len(legs), len(tips) < len(leg.tips)
        notes = (text.call_label(view, view.plan.tips[tip - 1].tip) for tip in leg.tips if tip not in listed)
        ending = (
            (flight.to_base, site_positions(view)[flight.to_base][::-1])
            if lands and not lands_there
            else None
        )
        yield Order(
            leg, number, place, origin, position, track, miles, lands, tips, assist, next(notes, ""), ending
        )


def turning_points(orders: tuple[Order, ...]) -> list[tuple[tuple[float, float], Order | None, list[Order]]]:
    """A route to load into a cockpit unit: each position, the transit to it, and what to do there.

    A rerouted flight's route starts where the reroute found it.
    """
    ahead = [order for order in orders if not order.leg.flown] or list(orders)
    points: list[tuple[tuple[float, float], Order | None, list[Order]]] = [(ahead[0].origin, None, [])]
    for order in ahead:
        if order.leg.kind == "transit":
            points.append((order.position, order, []))
        elif order.position != points[-1][0]:  # an exact place in the hexagon of the take-off
            points.append((order.position, None, [order]))
        else:
            points[-1][2].append(order)
    if ahead[-1].lands_at:
        points.append((ahead[-1].lands_at[1], None, []))
    return points


def describe_legs(view: DayView, flight: Flight) -> list[str]:
    """The flight in one line, and then a line for each of its legs and for the fuel."""
    orders = orders_of(view)[flight.flight_id]
    fuel = view.fuel_at_landing.get(flight.flight_id)
    return [
        text.describe_flight(view.clock, flight),
        *(f"{order.number}. {order.sentence(view.clock)}" for order in orders),
        *([] if fuel is None else [f"Fuel at landing: {text.fuel_label(fuel)}, excluding the reserve."]),
    ]


def render_legs_table(view: DayView) -> bytes:
    """``legs.parquet``: a row for each leg, in the order of the flights."""
    rows = [
        {
            "flight_id": flight.flight_id,
            "kind": order.leg.kind,
            "starts_at": view.clock.moment(order.leg.start).astimezone(dt.UTC),
            "ends_at": view.clock.moment(order.leg.end).astimezone(dt.UTC),
            "place": order.place,
            "latitude": order.position[1],
            "longitude": order.position[0],
            "radius_nm": order.leg.radius_nm,
            "helicopter": flight.helicopter,
            "leg": order.number,
            "track_degrees": order.track,
            "distance_nm": round(order.distance_nm, 2),
            "flown": order.leg.flown,
            "order": order.sentence(view.clock),
        }
        for flight in view.plan.flights
        for order in orders_of(view)[flight.flight_id]
    ]
    schema = pl.Schema(
        {
            **dict.fromkeys(("flight_id", "kind"), pl.String()),
            **dict.fromkeys(("starts_at", "ends_at"), pl.Datetime("us", "UTC")),
            "place": pl.String(),
            **dict.fromkeys(("latitude", "longitude", "radius_nm"), pl.Float64()),
            "helicopter": pl.String(),
            **dict.fromkeys(("leg", "track_degrees"), pl.Int64()),
            "distance_nm": pl.Float64(),
            "flown": pl.Boolean(),
            "order": pl.String(),
        }
    )
    local = pl.col("starts_at", "ends_at").dt.convert_time_zone(view.clock.timezone)
    content = io.BytesIO()
    pl.DataFrame(rows, schema).with_columns(local).write_parquet(content, metadata=PARQUET_METADATA)
    return content.getvalue()
