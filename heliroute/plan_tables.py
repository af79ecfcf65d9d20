"""A plan as the rows of its Parquet files, and back."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import polars as pl

from heliroute import timezones
from heliroute.clock import INTERVAL_SECONDS, DayClock
from heliroute.grid import Grid
from heliroute.plan import (
    WEATHER,
    Dropped,
    Flight,
    LandingSite,
    NoFlyZone,
    Plan,
    Progress,
    Return,
    Standby,
    TipOutcome,
)
from heliroute.settings import Settings
from heliroute.verify import Closure, Stay, find_violations
from heliroute.verify_live import Row, as_reported
from heliroute.verify_sky import find_more_violations


def _moments(clock: DayClock, intervals: Sequence[int]) -> pl.Series:
    utc = [clock.moment(interval).astimezone(dt.UTC) for interval in intervals]
    return pl.Series(utc, dtype=pl.Datetime("us", "UTC")).dt.convert_time_zone(clock.timezone)


def _text(values: Sequence[str]) -> pl.Series:
    return pl.Series(values, dtype=pl.String)


def flights_table(plan: Plan, clock: DayClock) -> pl.DataFrame:
    flights = plan.flights
    return pl.DataFrame(
        {
            "flight_id": _text([flight.flight_id for flight in flights]),
            "helicopter": _text([flight.helicopter for flight in flights]),
            "shift": _text([flight.shift for flight in flights]),
            "departs_at": _moments(clock, [flight.departure for flight in flights]),
            "lands_at": _moments(clock, [flight.landing for flight in flights]),
            "from_base": _text([flight.from_base for flight in flights]),
            "to_base": _text([flight.to_base for flight in flights]),
        }
    )


def waypoints_table(plan: Plan, clock: DayClock, grid: Grid) -> pl.DataFrame:
    points = [
        (flight, time) for flight in plan.flights for time in range(flight.departure, flight.landing + 1)
    ]
    cells = np.array([cell for flight in plan.flights for cell in flight.cells], dtype=np.int64)
    status = [
        "reported" if time in flight.resumed else "flown" if time <= flight.flown_until else "planned"
        for flight, time in points
    ]
    return pl.DataFrame(
        {
            "flight_id": _text([flight.flight_id for flight, _ in points]),
            "helicopter": _text([flight.helicopter for flight, _ in points]),
            "at": _moments(clock, [time for _, time in points]),
            "x": grid.x[cells],
            "y": grid.y[cells],
            "latitude": grid.latitude[cells],
            "longitude": grid.longitude[cells],
            "status": _text(status),
        }
    )


def _stays(stays: Sequence[Standby | Return], clock: DayClock) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "helicopter": _text([stay.helicopter for stay in stays]),
            "site": _text([stay.site for stay in stays]),
            "starts_at": _moments(clock, [stay.start for stay in stays]),
            "ends_at": _moments(clock, [stay.end for stay in stays]),
        }
    )


def standby_table(standby: Sequence[Standby], clock: DayClock) -> pl.DataFrame:
    return _stays(standby, clock).with_columns(
        latitude=pl.Series([stay.latitude for stay in standby], dtype=pl.Float64),
        longitude=pl.Series([stay.longitude for stay in standby], dtype=pl.Float64),
    )


def returns_table(plan: Plan, clock: DayClock) -> pl.DataFrame:
    return _stays(plan.returns, clock)


def returns_from_table(table: pl.DataFrame, clock: DayClock) -> tuple[Return, ...]:
    def interval(moment: dt.datetime) -> int:
        return round(clock.position(moment))

    rows = timezones.rows(table)
    return tuple(
        Return(r["helicopter"], interval(r["starts_at"]), interval(r["ends_at"]), r["site"]) for r in rows
    )


def plan_from_tables(
    flights: pl.DataFrame, waypoints: pl.DataFrame, tips: Sequence[TipOutcome], clock: DayClock, grid: Grid
) -> Plan:
    restored, routes = [], waypoints.partition_by("flight_id", as_dict=True)
    for row in timezones.rows(flights):
        points = routes.get((row["flight_id"],), waypoints[:0])
        departure = round(clock.position(row["departs_at"]))
        status = list(enumerate(points["status"], start=departure))
        restored.append(
            Flight(
                **{name: row[name] for name in ("flight_id", "helicopter", "shift", "from_base", "to_base")},
                departure=departure,
                cells=tuple(grid.cell_of(points["x"].to_numpy(), points["y"].to_numpy()).tolist()),
                resumed=tuple(time for time, value in status if value == "reported"),
                flown_until=max((time for time, value in status if value != "planned"), default=-1),
            )
        )
    return Plan(tuple(restored), tuple(tips))


def violations(
    settings: Settings,
    clock: DayClock,
    grid: Grid,
    tables: tuple[pl.DataFrame, pl.DataFrame],
    tips: Sequence[TipOutcome],
    zones: Sequence[NoFlyZone],
    landing_sites: Sequence[LandingSite] = (),
    dropped: Sequence[Dropped] = (),
    progress: Progress | None = None,
) -> list[str]:
    """Hand the flights and waypoints, the promised stays and the closed airspace to the independent check."""

    def epoch(interval: int) -> float:
        return clock.moment(interval).timestamp()

    stays = [
        Stay(
            o.flight_id,
            (int(grid.x[o.tip.cell]), int(grid.y[o.tip.cell])),
            epoch(o.tip.first),
            epoch(o.tip.last),
        )
        for o in tips
        if o.flight_id
    ]
    closures = [
        Closure(z.name, z.geometry, epoch(first), epoch(last), z.cause == WEATHER)
        for z in zones
        for first, last in z.periods
    ]
    flights: Sequence[Row] = timezones.rows(tables[0])
    waypoints: Sequence[Row] = timezones.rows(tables[1])
    gauges, placements = None, []
    if progress:
        forced = [
            (f.helicopter, epoch(f.start), epoch(f.end), INTERVAL_SECONDS * f.way_back)
            for f in progress.forced
        ]
        roles = [flight_id for flight_id, _ in progress.listed], progress.homeward
        settled = {h.name: epoch(progress.settled(h.name)) for h in settings.helicopters}
        flights, waypoints = as_reported(flights, waypoints, epoch(progress.since), forced, *roles, settled)
        placements = [asdict(placed) | {"at": epoch(placed.at)} for placed in progress.placements]
        gauges = [(helicopter, epoch(at), minutes) for helicopter, at, minutes in progress.gauges]
    sites, left_out = ([asdict(item) for item in items] for items in (landing_sites, dropped))
    doubts = [
        Closure(z.name, z.geometry, epoch(first), epoch(last)) for z in zones for first, last in z.doubts
    ]
    day = settings, clock.day, flights, waypoints, stays, closures
    return [
        *find_violations(*day, sites, left_out, gauges, placements),
        *find_more_violations(*day, doubts, sites, gauges, placements),
    ]


def plan_violations(
    settings: Settings,
    clock: DayClock,
    grid: Grid,
    plan: Plan,
    zones: Sequence[NoFlyZone],
    landing_sites: Sequence[LandingSite],
) -> list[str]:
    """The same for a plan that is not stored yet."""
    tables = flights_table(plan, clock), waypoints_table(plan, clock, grid)
    return violations(
        settings, clock, grid, tables, plan.tips, zones, landing_sites, plan.dropped, plan.progress
    )
