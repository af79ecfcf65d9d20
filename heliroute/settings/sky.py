"""Settings for the weather and for published airspace."""

from typing import Any

from pydantic import Field, field_validator

from heliroute.settings.base import Name, Names, Section


class Airspace(Section):
    classes: Names = ("P", "R")
    """The classes and types of zone that close hexagons. A zone without a class always does."""
    below_feet: float = Field(1500, gt=0)
    """A zone closes hexagons only if its floor is lower than this. A zone without a floor always does."""


class Minimum(Section):
    visibility_m: float = Field(ge=0)
    """The least visibility in which a helicopter flies."""
    ceiling_ft: float = Field(ge=0)
    """The lowest broken or overcast cloud under which it flies, above the station."""


class Minima(Section):
    day: Minimum = Minimum(visibility_m=1500, ceiling_ft=500)
    """From civil dawn to civil dusk at the station."""
    night: Minimum = Minimum(visibility_m=3000, ceiling_ft=1200)
    """While the sun is more than 6 degrees below the horizon."""

    @field_validator("day", "night", mode="before")
    @classmethod
    def _with_defaults(cls, value: Any, info: Any) -> Any:
        """One of the two values may be given alone."""
        return dict(cls.model_fields[info.field_name].default) | value if isinstance(value, dict) else value


class WeatherSettings(Section):
    files: Names = ()
    """Files, folders or patterns with METARs, TAFs or tables of observations."""
    stations: Name | None = None
    """A table of ``station``, ``latitude`` and ``longitude``."""
    minima: Minima = Minima()
    """Below these, a station closes the places that it decides for."""
    max_gust_knots: float | None = Field(None, gt=0)
    """A stronger gust or mean wind closes them too."""
    max_distance_km: float = Field(50, gt=0)
    """A place with no station this near has unknown weather."""
    hold_minutes: int = Field(90, ge=10, le=720)
    """How long an observation holds if no other follows it."""
    stale_after_minutes: float = Field(120, gt=0)
    """Warns when a station's latest observation is older."""
