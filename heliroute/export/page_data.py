"""What the briefing's script draws. Points are kilometres east and south of the grid's origin."""

import base64
import math
from itertools import groupby
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from heliroute.clock import INTERVAL_MINUTES
from heliroute.duty import on_duty, outages_on, shifts_on
from heliroute.export.colours import FORECAST_COLOURS, helicopter_colours
from heliroute.export.heat import Heat, land_outline
from heliroute.export.shapes import polygons, projected
from heliroute.export.text import printable, time_label, zone_hours
from heliroute.grid import Floats, Grid
from heliroute.settings.fleet import Coverage, Helicopter
from heliroute.view import DayView

_Json = dict[str, Any]

# These two keep the file under 3 MB on the largest grid.
_MAX_FORECAST_VALUES = 1_000_000
_MAX_ZONE_POINTS = 20_000

_LEVELS_PER_DECADE = 40
_GRATICULE_DEGREES = (0.1, 0.2, 0.5, 1, 2, 5, 10, 30)


def page_data(view: DayView) -> _Json:
    clock, grid, settings = view.clock, view.grid, view.settings
    flown = sorted({cell for flight in view.plan.flights for cell in flight.cells})
    return {
        "start": clock.start,
        "intervalMinutes": INTERVAL_MINUTES,
        "times": [time_label(clock, interval) for interval in range(clock.intervals + 1)],
        "cover": np.nan_to_num(view.cover_by_interval).round(3).tolist(),
        "grid": {
            "cellKm": grid.lattice.cell_metres / 1000,
            "x": _packed(grid.x, "<i2"),
            "y": _packed(grid.y, "<i2"),
            "land": _packed(land_outline(grid, view.land), "u1"),
        },
        "degrees": {cell: [grid.latitude[cell], grid.longitude[cell]] for cell in flown},
        "forecast": _forecast(view),
        "graticule": _graticule(grid),
        "reachMinutes": reach_minutes(settings.coverage),
        "places": [
            {"name": printable(place.name), "at": _points(grid, place.latitude, place.longitude)[0]}
            for place in sorted(view.places, key=lambda place: -place.size)
        ],
        "bases": [
            {
                "name": printable(base.name),
                "at": _points(grid, base.latitude, base.longitude)[0],
                "cell": int(grid.cell_at(base.latitude, base.longitude)),
                "takeoffMinutes": base.takeoff_minutes,
            }
            for base in settings.bases
        ],
        "helicopters": _helicopters(view),
        "flights": _flights(view),
        "tips": _tips(view),
        "zones": _zones(view),
    }


def reach_minutes(coverage: Coverage) -> list[float]:
    """The last response time with full success and the last with any; one if they are the same."""
    points = list(zip(coverage.minutes, coverage.success, strict=True))
    full = max(minutes for minutes, success in points if success == coverage.success[0])
    none = min((minutes for minutes, success in points if success == 0), default=coverage.minutes[-1])
    return sorted({full, none})


def _packed(values: ArrayLike, dtype: str) -> str:
    return base64.b64encode(np.asarray(values).astype(dtype).tobytes()).decode()


def _kilometres(metres: Floats) -> list[list[float]]:
    return (metres * (0.001, -0.001)).round(2).tolist()


def _points(grid: Grid, latitude: ArrayLike, longitude: ArrayLike) -> list[list[float]]:
    return _kilometres(np.column_stack(grid.lattice.project(latitude, longitude)))


def _forecast(view: DayView) -> _Json:
    """A byte for each period and cell, on a logarithmic scale that never rounds a rate into another class."""
    lengths = (15, 30, 60, view.clock.intervals)
    fits = (
        n for n in lengths if math.ceil(view.clock.intervals / n) * len(view.grid) <= _MAX_FORECAST_VALUES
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


def _graticule(grid: Grid) -> list[_Json]:
    """Parallels and meridians at round degrees, well past the grid so that they fill a wide window."""
    origin = grid.lattice.longitude
    axes = grid.latitude, (grid.longitude - origin + 180) % 360 - 180 + origin
    ticks = []
    for axis, limits in zip(axes, ((-89, 89), (origin - 170, origin + 170)), strict=True):
        span = max(float(np.ptp(axis)), 0.3)
        step = next((step for step in _GRATICULE_DEGREES if span / step <= 5), _GRATICULE_DEGREES[-1])
        low, high = np.clip([axis.min() - 2 * span, axis.max() + 2 * span], *limits)
        ticks.append(np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step)
    north, east = (np.linspace(tick[0], tick[-1], 40) for tick in ticks)
    parallels = [(_degrees(tick, "NS"), True, np.full(40, tick), east) for tick in ticks[0]]
    meridians = [
        (_degrees((tick + 180) % 360 - 180, "EW"), False, north, np.full(40, tick)) for tick in ticks[1]
    ]
    return [
        {"label": label, "parallel": parallel, "points": _points(grid, latitude, longitude)}
        for label, parallel, latitude, longitude in parallels + meridians
    ]


def _degrees(value: float, sides: str) -> str:
    size = abs(round(value, 1))
    return f"{size:g}°" + ("" if size in (0, 180) else sides[int(value < 0)])


def _helicopters(view: DayView) -> list[_Json]:
    colours, shifts = helicopter_colours(view.settings), shifts_on(view.settings, view.clock)
    return [
        {
            "name": printable(helicopter.name),
            "colour": colours[helicopter.name],
            "shifts": [
                {"name": printable(shift.name), "start": period.start, "end": period.end}
                for shift, period in shifts
                if helicopter.name in shift.helicopters
            ],
            "outages": [vars(period) for period in outages_on(helicopter, view.clock)],
            "standby": _standby(view, helicopter, duty),
        }
        for helicopter, duty in zip(
            view.settings.helicopters, on_duty(view.settings, view.clock), strict=True
        )
    ]


def _standby(view: DayView, helicopter: Helicopter, duty: NDArray[np.bool_]) -> list[_Json]:
    """The stretches on duty and on the ground, each at the base where the helicopter last landed."""
    names = [base.name for base in view.settings.bases]
    base = np.full(len(duty), names.index(helicopter.base))
    for flight in sorted(view.plan.flights, key=lambda flight: flight.departure):
        if flight.helicopter == helicopter.name:
            base[flight.departure : flight.landing] = -1
            base[flight.landing :] = names.index(flight.to_base)
    stretches, start = [], 0
    for index, run in groupby(np.where(duty, base, -1).tolist()):
        end = start + len(list(run))
        if index >= 0:
            stretches.append({"start": start, "end": end, "base": index})
        start = end
    return stretches


def _flights(view: DayView) -> list[_Json]:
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
        }
        for flight in view.plan.flights
    ]


def _tips(view: DayView) -> list[_Json]:
    flights = {flight.flight_id: i for i, flight in enumerate(view.plan.flights)}
    return [
        {
            "number": number,
            "place": printable(outcome.tip.place),
            "note": printable(outcome.tip.note),
            "cell": int(outcome.tip.cell),
            "first": int(outcome.tip.first),
            "last": int(outcome.tip.last),
            "flight": flights.get(outcome.flight_id or "", -1),
        }
        for number, outcome in enumerate(view.plan.tips, 1)
        if outcome.tip.cell >= 0
    ]


def _zones(view: DayView) -> list[_Json]:
    zones = [zone for zone in view.zones if zone.periods and len(zone.cells)]
    areas = [projected(view.grid.lattice, zone.geometry) for zone in zones]
    shown = areas
    for tolerance_metres in (25, 100, 400, 1600, 6400):
        if shapely.get_num_coordinates(shown).sum() <= _MAX_ZONE_POINTS:
            break
        shown = [shapely.simplify(area, tolerance_metres) for area in areas]
    return [
        {
            "name": printable(zone.name),
            "hours": zone_hours(view.clock, zone),
            "periods": [[int(first), int(last)] for first, last in zone.periods],
            "rings": [
                _kilometres(shapely.get_coordinates(ring))
                for polygon in polygons(area)
                for ring in shapely.get_rings(polygon)
            ],
        }
        for zone, area in zip(zones, shown, strict=True)
    ]
