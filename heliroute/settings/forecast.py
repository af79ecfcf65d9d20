"""Settings for the forecast and for replaying incidents."""

from typing import Literal, get_args

from pydantic import Field

from heliroute.settings.base import Name, Section, added

Model = Literal["paper", "tuned"]
MODEL_NAMES: tuple[str, ...] = get_args(Model)
Rules = Literal["paper", "operational"]
RULE_NAMES: tuple[str, ...] = get_args(Rules)
Dispatch = Literal["priority", "first_come"]
MAX_SPREAD = 5


class Forecast(Section):
    """The numbers are those of the ``paper`` model; ``tuned`` fits its own."""

    model: Model = "tuned"
    """The paper's Algorithm 2, or its tuned extension."""
    forget_per_month: float = Field(0.02, ge=0, lt=1)
    """The share of its weight that an incident loses each month: the paper's α."""
    sigma_minutes: float = Field(30, ge=0, le=1440)
    """The width of the time kernel: the paper's σ."""
    radius_cells: float = Field(3, ge=0, le=10)
    """Where the space kernel ends, in hexagons."""


class Simulation(Section):
    on_scene_minutes: float = Field(20, ge=0, le=1440)
    """How long an assist keeps a helicopter at the scene."""
    rules: Rules | None = added(None)
    """Unset, they are ``operational`` if any shift has ``flying_minutes``, and else ``paper``."""
    dispatch: Dispatch | None = added(None)
    """Who gets a helicopter. Unset, it is ``priority`` with several kinds of call, else ``first_come``."""
    seed: int = added(0, ge=0, lt=2**63)
    """For drawing which calls are cancelled, and the times that vary."""
    takeoff_spread: float = added(1, ge=1, le=MAX_SPREAD)
    """One take-off in ten takes this many times ``takeoff_minutes`` or longer. At 1, all take just that."""
    on_scene_spread: float = added(1, ge=1, le=MAX_SPREAD)
    """Likewise for ``on_scene_minutes``."""


class Costs(Section):
    per_flying_hour: float | None = Field(None, ge=0)
    """What an airborne hour costs. It lets reports show money."""
    currency: Name | None = None
    """Written beside each amount."""
