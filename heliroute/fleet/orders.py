"""A day's rules and plan as flat tables, which the compiled loops in ``operations.py`` read.

Times, fuel and flying are all counted in intervals. Tables over time keep their last value after the day.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from heliroute.clock import INTERVAL_MINUTES
from heliroute.duty import outages_on
from heliroute.fleet.rules import FleetRules, turnaround_intervals
from heliroute.grid import Floats
from heliroute.plan import Flight, Plan

Indices = NDArray[np.int32]

AIRCRAFT = np.dtype(
    [
        ("capacity", np.float64),
        ("refuel_rate", np.float64),
        ("starting", np.float64),
        ("since", np.int32),
        ("home", np.int32),
        ("limit", np.float64),  # the intervals that it may be airborne in the day
        ("pace", np.float64),  # intervals from one hexagon to the next, on the way to a call
    ],
    align=True,
)

ORDER = np.dtype(
    [
        ("cell", np.int32),
        ("site", np.int32),  # where the plan has it on the ground or landing; -1 if it flies on
        ("flight", np.int32),  # the number in the plan of the flight that has a waypoint now, or -1
        ("turnaround", np.int32),
        ("departs", np.int32),  # the next planned take-off from now on
        ("returns_at", np.int32),  # the landing to go straight to after an assist; -1 to rejoin the plan
        ("handover", np.int32),  # the next end of a shift, of the day, or of its working order
        ("handover_site", np.int32),  # where it must be then
        ("to_fuel", np.int32),  # the planned flying from now until it lands where there is fuel
        ("to_handover", np.int32),  # and until it lands at the handover's site
        ("sent_at", np.float64),  # when it was sent on a reported assist that lasts until now; else infinite
        ("duty_left", np.int32),  # the intervals on duty from now on, without a break
        ("lands_by", np.int32),  # when darkness next keeps it on the ground
        ("is_clear", np.bool_),  # False during a flight that the weather rules out
        ("on_duty", np.bool_),
        ("serviceable", np.bool_),
    ],
    align=True,
)


class Terrain(NamedTuple):
    """The grid, the sites and the coverage curve as arrays. Times are in intervals."""

    hexagons: Indices
    """``[cell, 8]``: ``x``, ``y`` and the six neighbours, with -1 beyond the border."""
    lookup: Indices
    """``[x, y]``: the cell, with both counted from the grid's lowest."""
    closed: NDArray[np.bool_]
    """``[interval, cell]``; without any rows on a day that has no zones."""
    site_cell: Indices
    site_fuel: NDArray[np.bool_]
    site_delay: Floats
    """``[site]``: the take-off time."""
    open_for: Indices
    """``[site, interval]``: for how many intervals it stays open. At an open base, that is endless."""
    curve: Floats
    """``[2, point]``: response times, and the success at each.

    With ``on_scene``, for the most urgent kind.
    """
    on_scene: float


def terrain_of(rules: FleetRules) -> Terrain:
    """The day's terrain, for the compiled rules."""
    grid, sites, urgent = rules.grid, rules.sites, rules.settings.call_kinds[0]
    x, y = grid.x - grid.x.min(), grid.y - grid.y.min()
    lookup = np.full((x.max() + 1, y.max() + 1), -1, dtype=np.int32)
    lookup[x, y] = np.arange(len(grid))
    times, endless = np.arange(sites.open.shape[1]), 10**6
    next_closed = np.minimum.accumulate(np.where(sites.open, endless, times)[:, ::-1], axis=1)[:, ::-1]
    open_for = next_closed - times
    open_for[: sites.bases] = endless * sites.open[: sites.bases]
    return Terrain(
        np.column_stack([x, y, grid.neighbours]).astype(np.int32),
        lookup,
        rules.closed if rules.zones else np.zeros((0, len(grid)), dtype=np.bool_),
        sites.cell,
        sites.fuel,
        sites.takeoff_minutes / INTERVAL_MINUTES,
        open_for.astype(np.int32),
        np.array([np.divide(urgent.coverage.minutes, INTERVAL_MINUTES), urgent.coverage.success]),
        urgent.on_scene_minutes / INTERVAL_MINUTES,
    )


def aircraft_of(rules: FleetRules) -> NDArray[np.void]:
    """``[helicopter]``. One that can't refuel has its first tank as its limit for the day."""
    rows = [
        (
            *(tank.capacity, tank.refuel_rate, tank.starting, tank.since, rules.homes[number]),
            min(rules.daily_limit(number), math.inf if tank.refuel_rate else tank.starting),
            rules.grid.minutes_per_cell(helicopter.speed_knots) / INTERVAL_MINUTES,
        )
        for number, (helicopter, tank) in enumerate(zip(rules.settings.helicopters, rules.tanks, strict=True))
    ]
    return np.array(rows, dtype=AIRCRAFT)


def orders_of(rules: FleetRules, plan: Plan) -> NDArray[np.void]:
    """``[helicopter, interval]``: what the plan asks of it then."""
    orders = np.zeros(rules.duty.shape, dtype=ORDER)
    orders["on_duty"], orders["serviceable"], orders["returns_at"] = rules.duty, rules.serviceable, -1
    dark = np.where(rules.light, 10**6, np.arange(rules.light.shape[1]))
    orders["lands_by"] = np.minimum.accumulate(dark[:, ::-1], axis=1)[:, ::-1]
    orders["duty_left"], orders["is_clear"] = rules.duty_left, True
    numbers = {flight.flight_id: number for number, flight in enumerate(plan.flights)}
    for helicopter, flights in enumerate(rules.by_helicopter(plan.flights)):
        last = rules.clock.intervals
        within = [_landed_by(flight, last) for flight in flights if flight.departure < last]
        _fill(orders[helicopter], rules, helicopter, within, numbers)
    orders["sent_at"] = np.inf
    for forced in plan.progress.forced if plan.progress else ():
        if forced.is_assist:
            orders["sent_at"][rules.number[forced.helicopter], forced.start : forced.end] = forced.start
    for order in plan.returns:
        own = orders[rules.number[order.helicopter]]
        if own["site"][order.end - 1] == rules.sites.number[order.site]:
            own["returns_at"][order.start : order.end] = order.end - 1
    return orders


def _landed_by(flight: Flight, last: int) -> Flight:
    """The tables end with the day, so a flight that runs past it lands there."""
    return replace(flight, cells=(*flight.cells[:-1][: last - flight.departure], flight.cells[-1]))


def _fill(
    row: NDArray[np.void], rules: FleetRules, helicopter: int, flights: list[Flight], numbers: dict[str, int]
) -> None:
    sites, last, settings = rules.sites, len(row) - 1, rules.settings.helicopters[helicopter]
    row["flight"], row["turnaround"], row["departs"] = -1, 1, 10**6
    for shift, period in rules.shifts[helicopter]:
        row["turnaround"][math.ceil(period.start) :] = turnaround_intervals(settings, shift)
    row["site"] = rules.ground_sites(helicopter, flights)
    resting = row["site"].copy()
    row["cell"] = sites.cell[resting]
    for flight in reversed(flights):
        waypoints = slice(flight.departure, flight.landing + 1)
        row["cell"][waypoints], row["flight"][waypoints] = flight.cells, numbers[flight.flight_id]
        row["site"][flight.departure : flight.landing], resting[flight.departure + 1 : flight.landing] = (
            -1,
            -1,
        )
        if rules.zones and rules.meets_weather(flight):
            row["is_clear"][flight.departure : flight.landing] = False
        row["departs"][: flight.departure + 1] = flight.departure
        row["turnaround"][flight.departure] = rules.turnaround(flight)

    ends = [period.end for _, period in rules.shifts[helicopter]]
    ends += [outage.start for outage in outages_on(settings, rules.clock)]
    ends += (np.flatnonzero(rules.light[helicopter, :-1] & ~rules.light[helicopter, 1:]) + 1).tolist()
    handovers = np.unique([time for end in (*ends, last) if resting[time := math.floor(end)] >= 0])
    times = np.arange(last + 1)
    row["handover"] = handovers[
        np.minimum(np.searchsorted(handovers, times, side="right"), len(handovers) - 1)
    ]
    row["handover_site"] = resting[row["handover"]]

    flown = np.concatenate([[0], np.cumsum(row["site"] < 0)])

    def flying_until(there: NDArray[np.bool_]) -> Indices:
        return flown[np.minimum.accumulate(np.where(there, times, last)[::-1])[::-1]] - flown[:-1]

    row["to_fuel"] = flying_until((row["site"] >= 0) & sites.fuel[row["site"]])
    row["to_handover"] = flying_until(
        (row["site"] == row["handover_site"]) | np.isin(times + 1, handovers) & (row["site"] >= 0)
    )
