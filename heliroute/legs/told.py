"""Keeps the legs that a crew has been given, for as long as its flight is the same.

Legs are fitted to the whole fleet's cover, so fitting them again would change one crew's orders whenever
another's change.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl
import shapely

from heliroute.clock import INTERVAL_SECONDS, DayClock
from heliroute.grid import Grid
from heliroute.legs.leg import METRES_PER_NM, Leg, Point
from heliroute.maps.geometry import metres
from heliroute.plan import Flight, Plan

Told = Mapping[Flight, tuple[Leg, ...]]
"""By ``course_of`` each flight. The legs have no tips, and their origins are not set."""

_SAME_METRES = 1.0
"""Stored positions are rounded."""


def course_of(flight: Flight) -> Flight:
    """Without what changes as the day goes on, or as an earlier flight is added."""
    return replace(flight, flight_id="", flown_until=-1)


def told_in(table: pl.DataFrame, plan: Plan, clock: DayClock, grid: Grid) -> Told:
    """From the plan's ``legs.parquet``."""
    times = (pl.col("starts_at", "ends_at").dt.epoch("s") - clock.start) // INTERVAL_SECONDS
    rows = table.select("flight_id", "kind", times, "radius_nm").rows()
    points = metres(grid.lattice, table["latitude"].to_numpy(), table["longitude"].to_numpy()).tolist()
    legs: dict[str, list[Leg]] = {}
    for (flight_id, kind, start, end, radius), (east, north) in zip(rows, points, strict=True):
        legs.setdefault(flight_id, []).append(Leg(kind, start, end, (east, north), (east, north), radius))
    return {course_of(f): tuple(legs[f.flight_id]) for f in plan.flights if f.flight_id in legs}


def renewed(
    told: Sequence[Leg], stays: Sequence[Leg], ends: tuple[Point, Point], past_until: int
) -> tuple[Leg, ...] | None:
    """With the flight's own stays and ends as they are now. None if any of those has changed."""
    legs, wanted, origin = [], {(stay.start, stay.end): stay for stay in stays}, ends[0]
    for leg in told:
        stay = wanted.pop((leg.start, leg.end), None) if leg.kind == "stay" else None
        if leg.kind == "stay" and not (stay and _is_same(stay.point, leg.point)):
            return None
        known = (*ends, *(own.point for own in stays))
        point = next((exact for exact in known if _is_same(exact, leg.point)), leg.point)
        origin = origin if leg.kind == "transit" else point
        legs.append(stay or replace(leg, origin=origin, point=point, flown=leg.end <= past_until))
        origin = point
    return tuple(legs) if legs and not wanted and origin == ends[1] else None


def clearance(leg: Leg, area: shapely.Geometry) -> float:
    """The metres between an area and a transit's line or a patrol's circle."""
    return shapely.distance(area, shapely.multipoints([leg.origin, leg.point]).convex_hull) - (
        METRES_PER_NM * leg.radius_nm
    )


def _is_same(first: Point, second: Point) -> bool:
    return math.dist(first, second) < _SAME_METRES
