"""Settings for the forecast and for replaying incidents."""

from typing import Literal

from pydantic import Field

from heliroute.settings.base import Section


class Forecast(Section):
    model: Literal["paper", "tuned"] = "tuned"


class Simulation(Section):
    on_scene_minutes: float = Field(20, ge=0, le=1440)
