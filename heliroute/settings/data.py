"""Settings for the region and the raw files."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from heliroute.settings.base import Latitude, Longitude, Name, Section


class Bounds(Section):
    """A box in WGS84 degrees. ``west`` greater than ``east`` crosses the 180th meridian."""

    south: Latitude
    west: Longitude
    north: Latitude
    east: Longitude

    @model_validator(mode="after")
    def _has_area(self) -> Self:
        if self.south >= self.north or self.west == self.east:
            raise ValueError("south must be less than north, and west must differ from east")
        return self


class Region(Section):
    bounds: Bounds | None = None


class IncidentColumns(Section):
    datetime: Name | None = None
    date: Name | None = None
    time: Name | None = None
    zipcode: Name | None = None
    latitude: Name | None = None
    longitude: Name | None = None
    weight: Name | None = None
    id: Name | None = None


class Weights(Section):
    """Weight by the value of a category column."""

    column: Name
    default: float = Field(1.0, ge=0)
    values: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)


class Incidents(Section):
    files: Name = "raw/incidents/*"
    columns: IncidentColumns = IncidentColumns()
    date_format: Name | None = None
    crs: Name | None = None
    encoding: Name | None = None
    weights: Weights | None = None
    max_rejected_share: float = Field(0.2, ge=0, le=1)


class Zipcodes(Section):
    file: Name | None = None


class Intelligence(Section):
    file: Name = "raw/intelligence.csv"
