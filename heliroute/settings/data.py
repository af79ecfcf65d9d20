"""Settings for the region and the raw files."""

from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from heliroute.reading.dates import order_of
from heliroute.settings.base import Latitude, Longitude, Name, Section, added


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError('name a text encoding, such as "utf-8", "utf-16" or "cp1252"') from None
    return name


def _known_crs(name: str) -> str:
    import pyproj

    try:
        pyproj.CRS(name)
    except pyproj.exceptions.CRSError:
        raise ValueError('name a coordinate system, such as "EPSG:28992" for Dutch RD') from None
    return name


def _whole_date(date_format: str) -> str:
    if order_of(date_format) is None:
        raise ValueError('give the day, month and year, as in "%d-%m-%Y", "%m/%d/%Y" or "DD-MM-YYYY"')
    return date_format


Encoding = Annotated[Name, AfterValidator(_known_encoding)]
Crs = Annotated[Name, BeforeValidator(str), AfterValidator(_known_crs)]
DateFormat = Annotated[Name, AfterValidator(_whole_date)]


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
    patrol_knots: float = added(120, ge=20, le=400)
    """The speed of planned flights. One interval at it is the distance between hexagons."""


class IncidentColumns(Section):
    datetime: Name | None = None
    date: Name | None = None
    time: Name | None = None
    zipcode: Name | None = None
    latitude: Name | None = None
    longitude: Name | None = None
    weight: Name | None = None
    id: Name | None = None
    place: Name | None = None


class Weights(Section):
    """Weight by the value of a category column."""

    column: Name
    default: float = Field(1.0, ge=0)
    values: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)


class Incidents(Section):
    files: Name = "raw/incidents/*"
    columns: IncidentColumns = IncidentColumns()
    date_format: DateFormat | None = None
    crs: Crs | None = None
    encoding: Encoding | None = None
    weights: Weights | None = None
    max_rejected_share: float = Field(0.2, ge=0, le=1)


class ZipcodeColumns(Section):
    zipcode: Name | None = None
    latitude: Name | None = None
    longitude: Name | None = None
    place: Name | None = None


class Zipcodes(Section):
    file: Name | None = None
    columns: ZipcodeColumns = ZipcodeColumns()
    crs: Crs | None = None
    encoding: Encoding | None = None


class LandingSites(Section):
    file: Name | None = None
    """Places besides the bases where a helicopter may land and stand by."""
    encoding: Encoding | None = None


class Intelligence(Section):
    file: Name = "raw/intelligence.csv"
    date_format: DateFormat | None = None
