"""What the briefing's script draws. Points are kilometres east and south of the grid's origin."""

import base64
import math
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from heliroute.clock import INTERVAL_MINUTES
from heliroute.duty import outages_on, shifts_on
from heliroute.export.colours import FORECAST_COLOURS, helicopter_colours
from heliroute.export.crews import after_a_call, crew_shifts
from heliroute.export.heat import Heat, land_outline
from heliroute.export.orders import Order, orders_of
from heliroute.export.places import is_name, needs_towns, shown_places
from heliroute.export.shapes import polygons, projected, tip_position
from heliroute.export.sky import nights, sky_at
from heliroute.export.text import (
    assists,
    describe_dropped,
    describe_site,
    fuel_label,
    intelligence,
    printable,
    time_label,
    zone_hours,
)
from heliroute.legs.leg import METRES_PER_NM
from heliroute.legs.standby import closed_periods, sites_of, standby_of
from heliroute.maps.backdrop import backdrop, kilometres, map_points
from heliroute.plan import WEATHER, Standby, Tip
from heliroute.settings.fleet import Coverage
from heliroute.view import DayView

_Json = dict[str, Any]

# These two keep the file under 3 MB on the largest grid.
_MAX_FORECAST_VALUES = 1_000_000
_MAX_ZONE_POINTS = 20_000

_LEVELS_PER_DECADE = 40


def page_data(view: DayView) -> _Json:
    clock, grid = view.clock, view.grid
    last = max([clock.intervals, *(flight.landing for flight in view.plan.flights)])
    flown = sorted({cell for flight in view.plan.flights for cell in flight.cells})
    return {
        **_backdrop(view),
        "start": clock.start,
        "replannedAt": int(view.plan.progress.since) if view.plan.progress else None,
        "intervalMinutes": INTERVAL_MINUTES,
        "intervals": clock.intervals,
        "times": [time_label(clock, interval) for interval in range(last + 1)],
        "cover": np.nan_to_num(view.cover_by_interval).round(3).tolist(),
        "grid": {
            "cellKm": grid.lattice.cell_metres / 1000,
            "x": _packed(grid.x, "<i2"),
            "y": _packed(grid.y, "<i2"),
            "land": _packed(land_outline(grid, view.land), "u1"),
        },
        "degrees": {cell: [grid.latitude[cell], grid.longitude[cell]] for cell in flown},
        **_kinds(view),
        "bases": _sites(view),
        "helicopters": _helicopters(view),
        "flights": _flights(view),
        "crews": _crews(view),
        "tips": _tips(view),
        "assists": _assists(view),
        "zones": _zones(view),
        "hasWeather": view.weather is not None,
    }


def _kinds(view: DayView) -> _Json:
    """The most urgent kind's forecast and reach are the day's own. ``kinds`` has those of the others."""
    kinds, shown = view.settings.call_kinds, []
    for number, kind in enumerate(kinds):
        own = (
            view
            if view.intensity_by_kind is None
            else replace(view, intensity=view.intensity_by_kind[number])
        )
        reach = [minutes - kind.alert_minutes for minutes in reach_minutes(kind.coverage)]
        shown.append(
            {"forecast": _forecast(own, len(kinds)), "reachMinutes": [m for m in reach if m > 0] or [0]}
        )
    names = [{"name": printable(kind.name)} for kind in kinds]
    return shown[0] | {
        "kinds": [names[0], *(name | own for name, own in zip(names[1:], shown[1:], strict=True))]
    }


def reach_minutes(coverage: Coverage) -> list[float]:
    """The last response time with full success and the last with any; one if they are the same."""
    points = list(zip(coverage.minutes, coverage.success, strict=True))
    full = max(minutes for minutes, success in points if success == coverage.success[0])
    none = min((minutes for minutes, success in points if success == 0), default=coverage.minutes[-1])
    return sorted({full, none})


def _packed(values: ArrayLike, dtype: str) -> str:
    return base64.b64encode(np.asarray(values).astype(dtype).tobytes()).decode()


def _backdrop(view: DayView) -> _Json:
    """``namedPlaces`` counts the places that positions are given from. Zipcodes are a last resort."""
    shown = sorted(shown_places(view.grid, view.places), key=lambda place: not is_name(place.name))
    places = [(printable(place.name), place.latitude, place.longitude) for place in shown]
    layers = [
        replace(layer, name=printable(layer.name), labels=tuple(map(printable, layer.labels)))
        for layer in view.layers
    ]
    named = sum(is_name(place.name) for place in shown) or len(shown)
    return backdrop(view.grid, places, layers, towns=needs_towns(view.places)) | {"namedPlaces": named}


def _sites(view: DayView) -> list[_Json]:
    """The bases, and then the other landing sites."""
    return [
        {
            "name": printable(site.name),
            "at": map_points(view.grid, site.latitude, site.longitude)[0],
            "degrees": [site.latitude, site.longitude],
            "cell": int(view.grid.cell_at(site.latitude, site.longitude)),
            "takeoffMinutes": site.takeoff_minutes,
            "isBase": number < len(view.settings.bases),
            "fuel": site.fuel,
            "about": printable(describe_site(site)),
            "closed": [vars(period) for period in closed_periods(view, site.name)],
            **sky_at(view, site),
        }
        for number, site in enumerate(sites_of(view))
    ]


def _forecast(view: DayView, kinds: int = 1) -> _Json:
    """A byte for each period and cell, on a logarithmic scale that never rounds a rate into another class."""
    lengths = (15, 30, 60, view.clock.intervals)
    fits = (
        n
        for n in lengths
        if math.ceil(view.clock.intervals / n) * len(view.grid) * kinds <= _MAX_FORECAST_VALUES
    )
    heat = Heat.of(view, next(fits))
    top = max(heat.rates.max(), heat.breaks[-1])
    rates = np.union1d(
        top * 10 ** (-np.arange(255 - len(heat.breaks)) / _LEVELS_PER_DECADE), [0, *heat.breaks]
    )
    return {
        "edges": heat.edges,
        "levels": _packed(np.searchsorted(rates, heat.rates, side="right") - 1, "u1"),
        "rates": [float(f"{rate:.2g}") for rate in rates],
        "classes": np.searchsorted(heat.breaks, rates, side="right").tolist(),
        "breaks": [np.format_float_positional(rate, trim="-") for rate in heat.breaks],
        "colours": FORECAST_COLOURS,
    }


def _helicopters(view: DayView) -> list[_Json]:
    colours, shifts = helicopter_colours(view.settings), shifts_on(view.settings, view.clock)
    sites, standby = [site.name for site in sites_of(view)], standby_of(view)
    return [
        {
            "name": printable(helicopter.name),
            "home": sites.index(helicopter.base),
            "kmPerMinute": helicopter.speed_knots * METRES_PER_NM / 60_000,
            "colour": colours[helicopter.name],
            "shifts": [
                {"name": printable(shift.name), "start": period.start, "end": period.end}
                for shift, period in shifts
                if helicopter.name in shift.helicopters
            ],
            "outages": [vars(period) for period in outages_on(helicopter, view.clock)],
            "nights": dark,
            "shutIn": [_stay(stay, sites) for stay in view.shut_in if stay.helicopter == helicopter.name],
            "standby": [_stay(stay, sites) for stay in standby if stay.helicopter == helicopter.name],
        }
        for helicopter, dark in zip(view.settings.helicopters, nights(view), strict=True)
    ]


def _stay(stay: Standby, sites: list[str]) -> _Json:
    return {"start": int(stay.start), "end": int(stay.end), "base": sites.index(stay.site)}


def _crews(view: DayView) -> list[_Json]:
    helicopters = [helicopter.name for helicopter in view.settings.helicopters]
    sites = [site.name for site in sites_of(view)]
    flights = {flight.flight_id: i for i, flight in enumerate(view.plan.flights)}
    return [
        {
            "helicopter": helicopters.index(crew.helicopter),
            "shift": printable(crew.shift),
            "start": int(crew.start),
            "end": int(crew.end),
            "note": crew.note,
            "afterCall": printable(after_a_call(view, crew)),
            "flights": [flights[flight.flight_id] for flight in crew.flights],
            "standby": [_stay(stay, sites) for stay in crew.standby],
            "dropped": [
                printable(describe_dropped(dropped))
                for dropped in view.plan.dropped
                if (dropped.helicopter, dropped.shift) == (crew.helicopter, crew.shift)
            ],
        }
        for crew in crew_shifts(view)
    ]


def _leg(order: Order) -> _Json:
    leg = order.leg
    return {
        "kind": leg.kind,
        "start": int(leg.start),
        "end": int(leg.end),
        "at": kilometres(np.array([leg.point]))[0],
        "degrees": [round(degrees, 5) for degrees in reversed(order.position)],
        "radiusKm": round(leg.radius_nm * METRES_PER_NM / 1000, 2),
        "place": printable(order.place),
        "action": printable(order.action),
        "figures": " · ".join(order.figures),
        "tips": order.tips,
        "assist": order.assist,
        "call": printable(order.call),
        "flown": leg.flown,
    }


def _flights(view: DayView) -> list[_Json]:
    orders, fuel = orders_of(view), view.fuel_at_landing
    helicopters = [helicopter.name for helicopter in view.settings.helicopters]
    return [
        {
            "id": printable(flight.flight_id),
            "helicopter": helicopters.index(flight.helicopter),
            "shift": printable(flight.shift),
            "from": printable(flight.from_base),
            "to": printable(flight.to_base),
            "departure": int(flight.departure),
            "cells": [int(cell) for cell in flight.cells],
            "resumed": [int(interval) for interval in flight.resumed],
            "reroutedAt": int(flight.flown_until),
            "start": kilometres(np.array([orders[flight.flight_id][0].leg.origin]))[0],
            "legs": [_leg(order) for order in orders[flight.flight_id]],
            "fuel": fuel_label(fuel[flight.flight_id]) if flight.flight_id in fuel else None,
        }
        for flight in view.plan.flights
    ]


def _place(view: DayView, tip: Tip) -> _Json:
    longitude, latitude = tip_position(view.grid, tip)
    at = map_points(view.grid, latitude, longitude)[0]
    return {"cell": int(tip.cell), "at": at, "degrees": [latitude, longitude]}


def _tips(view: DayView) -> list[_Json]:
    flights = {flight.flight_id: i for i, flight in enumerate(view.plan.flights)}
    return [
        {
            "number": number,
            "place": printable(outcome.tip.place),
            "note": printable(outcome.tip.note),
            **_place(view, outcome.tip),
            "first": int(outcome.tip.first),
            "last": int(outcome.tip.last),
            "flight": flights.get(outcome.flight_id or "", -1),
        }
        for number, outcome in enumerate(intelligence(view), 1)
        if outcome.tip.cell >= 0
    ]


def _assists(view: DayView) -> list[_Json]:
    """Each is ``sent`` at the time of its report, and is on scene from ``start`` to ``end``."""
    flights = {flight.flight_id: i for i, flight in enumerate(view.plan.flights)}
    sent = {f.scene: f.start for f in (view.plan.progress.forced if view.plan.progress else ())}
    return [
        {
            **_place(view, outcome.tip),
            "place": printable(outcome.tip.place),
            "sent": int(sent.get(outcome.tip, outcome.tip.first)),
            "start": int(outcome.tip.first),
            "end": int(outcome.tip.last),
            "flight": flights[outcome.flight_id],
        }
        for outcome in assists(view)
        if outcome.flight_id in flights
    ]


def _zones(view: DayView) -> list[_Json]:
    zones = [zone for zone in view.zones if (zone.periods or zone.doubts) and len(zone.cells)]
    areas = [projected(view.grid.lattice, zone.geometry) for zone in zones]
    site_cells = [view.grid.cell_at(site.latitude, site.longitude) for site in sites_of(view)]
    shown = areas
    for tolerance_metres in (25, 100, 400, 1600, 6400):
        if shapely.get_num_coordinates(shown).sum() <= _MAX_ZONE_POINTS:
            break
        shown = [shapely.simplify(area, tolerance_metres) for area in areas]
    return [
        {
            "name": printable(zone.name),
            "hours": printable(zone_hours(view.clock, zone)),
            "periods": [[int(first), int(last)] for first, last in zone.periods],
            "doubts": [[int(first), int(last)] for first, last in zone.doubts],
            "isWeather": zone.cause == WEATHER,
            "sites": np.intersect1d(zone.cells, site_cells).tolist(),
            "rings": [
                kilometres(shapely.get_coordinates(ring))
                for polygon in polygons(area)
                for ring in shapely.get_rings(polygon)
            ],
        }
        for zone, area in zip(zones, shown, strict=True)
    ]
