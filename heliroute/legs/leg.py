"""One order to a crew."""

from dataclasses import dataclass
from typing import Literal

MAX_LEGS = 8
MAX_RADIUS_NM = 10.0
METRES_PER_NM = 1852.0

Kind = Literal["transit", "patrol", "stay"]
Point = tuple[float, float]
"""Metres east and north of the lattice's origin."""


@dataclass(frozen=True)
class Leg:
    """A straight transit, a patrol within a circle, or a stay over one place.

    Each leg starts where and when the one before it ends, so a patrol starts and ends at its centre.
    """

    kind: Kind
    start: int
    end: int
    """The intervals at whose start the leg begins and ends."""
    origin: Point
    point: Point
    """A transit's end, or an area's centre."""
    radius_nm: float = 0.0
    tips: tuple[int, ...] = ()
    """The numbers, from 1, of the plan's tips that it meets."""
    flown: bool = False
    """It lies before the latest reroute, so it is a summary of the past and not an order."""
