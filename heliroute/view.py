"""Everything that the exports and the briefing show about one revision of a day."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heliroute.clock import DayClock
from heliroute.grid import Grid
from heliroute.legs.told import Told
from heliroute.live.calls import CallState
from heliroute.maps.layers import Layer
from heliroute.plan import LandingSite, NoFlyZone, Plan, Standby
from heliroute.settings import Settings


@dataclass(frozen=True)
class Place:
    """A name for the map. Of two labels that collide, the one with the greater ``size`` is shown."""

    name: str
    latitude: float
    longitude: float
    size: float


@dataclass(frozen=True, eq=False)
class DayView:
    site_name: str
    settings: Settings
    clock: DayClock
    grid: Grid
    intensity: NDArray[np.float32]
    """``[interval, cell]``, in expected weighted incidents."""
    plan: Plan
    strategy: str
    forecast_model: str
    expected_cover: float
    standby_cover: float
    """The expected cover if no helicopter flew."""
    cover_bound: float
    """No plan for this roster has a higher expected cover."""
    cover_by_interval: NDArray[np.float64]
    """The share of each interval's intensity that the plan covers."""
    zones: tuple[NoFlyZone, ...] = ()
    places: tuple[Place, ...] = ()
    """Largest first. Empty where the site's files name no places."""
    land: NDArray[np.bool_] | None = None
    """Cells that hold a zipcode or an earlier incident: an outline of the region for the map."""
    changes: tuple[str, ...] = ()
    """One sentence for each reroute since the day was planned, oldest first."""
    warnings: tuple[str, ...] = ()
    revision: int | None = None
    """The number under which these files are published."""
    landing_sites: tuple[LandingSite, ...] = ()
    """The places other than bases that the plan lands at."""
    standby: tuple[Standby, ...] = ()
    """Every stay on the ground on duty, at home or away, by helicopter and then by time."""
    fuel_at_landing: Mapping[str, float] = field(default_factory=dict)
    """By flight id: the minutes of fuel left when it lands, if no call comes."""
    layers: tuple[Layer, ...] = ()
    """The unit's own map layers."""
    calls: tuple[CallState, ...] = ()
    """As they stood after the latest fact about any of them."""
    intensity_by_kind: NDArray[np.float32] | None = None
    """``[kind, interval, cell]``, if it was forecast for each of several kinds of call."""
    cover_by_kind: Mapping[str, float] = field(default_factory=dict)
    """The expected cover of each of those."""
    weather: Mapping[str, Any] | None = None
    """As ``Sky.shown`` gives it. None if the site has no feed."""
    shut_in: tuple[Standby, ...] = ()
    """The stays on duty at an airfield that is closed."""
    cautions: tuple[str, ...] = ()
    """The warnings that came with the latest change."""
    told: Told = field(default_factory=dict)
    """The legs that the crews have been given."""
