"""Settings for the forecast and for replaying incidents."""

from typing import Literal, get_args

from pydantic import Field

from heliroute.settings.base import Name, Section, added

Model = Literal["paper", "tuned"]
MODEL_NAMES: tuple[str, ...] = get_args(Model)
Rules = Literal["paper", "operational"]
RULE_NAMES: tuple[str, ...] = get_args(Rules)


class Forecast(Section):
    """The numbers are those of the ``paper`` model; ``tuned`` fits its own."""

    model: Model = "tuned"
    forget_per_month: float = Field(0.02, ge=0, lt=1)
    sigma_minutes: float = Field(30, ge=0, le=1440)
    radius_cells: float = Field(3, ge=0, le=10)


class Simulation(Section):
    on_scene_minutes: float = Field(20, ge=0, le=1440)
    rules: Rules | None = added(None)
    """Unset, they are ``operational`` if any shift has ``flying_minutes``, and else ``paper``."""


class Costs(Section):
    per_flying_hour: float | None = Field(None, ge=0)
    currency: Name | None = None
