"""Settings for the region and the raw files."""

from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from heliroute.reading.dates import is_month_format, order_of
from heliroute.settings.base import Latitude, Longitude, Name, Section, added
from heliroute.timezones import zone

FINDINGS = ("hours", "zone", "repeats", "dates", "unused-times", "unused-places")
"""The kinds of finding of the audit."""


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


def _date_or_month(date_format: str) -> str:
    return date_format if is_month_format(date_format) else _whole_date(date_format)


def _known_zone(name: str) -> str:
    try:
        zone(name)
    except (KeyError, ValueError, OSError):
        raise ValueError('use an IANA time zone, such as "Europe/Amsterdam" or "UTC"') from None
    return name


def _known_finding(entry: str) -> str:
    if entry.partition(":")[0].strip() not in FINDINGS:
        raise ValueError(f'write one of {", ".join(FINDINGS)}, alone or with files, as in "hours:2024-*.csv"')
    return entry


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
    year: Name | None = added(None)
    """With ``month`` and ``day``, for a date in parts. ``time`` may name the hour."""
    month: Name | None = added(None)
    day: Name | None = added(None)
    minute: Name | None = added(None)


class Weights(Section):
    """Weight by the value of a category column."""

    column: Name
    default: float = Field(1.0, ge=0)
    values: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)


class Incidents(Section):
    files: Name = "raw/incidents/*"
    columns: IncidentColumns = IncidentColumns()
    date_format: Annotated[Name, AfterValidator(_date_or_month)] | None = None
    crs: Crs | None = None
    encoding: Encoding | None = None
    weights: Weights | None = None
    max_rejected_share: float = Field(0.2, ge=0, le=1)
    timezone: Annotated[Name, AfterValidator(_known_zone)] | None = added(None)
    """The zone whose clock the times show, whatever offset or ``Z`` they carry."""
    acknowledged: tuple[Annotated[Name, AfterValidator(_known_finding)], ...] = added(())
    """Findings of the audit that are no fault: a kind, or a kind, a colon and a pattern of files."""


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
