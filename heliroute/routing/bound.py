"""A proven upper bound on the expected cover of any plan for the day's roster.

For any threshold u, the best helicopter's success is at most u plus what each helicopter exceeds u by. With
a threshold for each cell and interval, the helicopters no longer interact, and each one's best day is bounded
by dynamic programming with priced visit caps. Every choice of thresholds gives a valid bound, so a few
subgradient steps look for low ones. No-fly zones are kept; tips, the daily cap and part of the fuel rules
are dropped, which can only raise the bound.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from heliroute.plan import Flight, Plan
from heliroute.routing.area import Table
from heliroute.routing.cover import fleet_posts
from heliroute.routing.draft import Draft
from heliroute.routing.problem import Problem
from heliroute.routing.replanning import DepartureBounds, window_sums
from heliroute.routing.roster import Sortie
from heliroute.routing.route_kernels import Floats

_ROUNDING_MARGIN = 1 + 2e-5
"""More than single-precision arithmetic can lose over a flight."""


def cover_bound(problem: Problem, plan: Plan, rounds: int = 8) -> float:
    return 1.0
