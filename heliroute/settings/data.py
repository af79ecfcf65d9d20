"""Settings for the region and the raw files."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from heliroute.reading.dates import is_month_format, order_of
from heliroute.settings.base import Latitude, Longitude, Name, Section, added
from heliroute.timezones import zone

FINDINGS = ("hours", "zone", "repeats", "dates", "unused-times", "unused-places", "default-point", "cut-off")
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
Timezone = Annotated[Name, AfterValidator(_known_zone)]
DateFormat = Annotated[Name, AfterValidator(_whole_date)]


class Bounds(Section):
    """A box in WGS84 degrees. ``west`` greater than ``east`` crosses the 180th meridian."""

    south: Latitude
    """The lowest latitude."""
    west: Longitude
    """The longitude of the western edge."""
    north: Latitude
    """The highest latitude."""
    east: Longitude
    """The longitude of the eastern edge."""

    @model_validator(mode="after")
    def _has_area(self) -> Self:
        if self.south >= self.north or self.west == self.east:
            raise ValueError("south must be less than north, and west must differ from east")
        return self


class Region(Section):
    bounds: Bounds | None = None
    """Unset, the region is the extent of the zipcodes."""
    patrol_knots: float = added(120, ge=20, le=400)
    """The speed of planned flights. One interval at it is the distance between hexagons."""


class IncidentColumns(Section):
    """Headings, for columns that are not detected."""

    datetime: Name | None = None
    """The date and the time in one column."""
    date: Name | None = None
    """The date alone."""
    time: Name | None = None
    """The time of day, or the hour."""
    zipcode: Name | None = None
    """The zipcode, for rows without coordinates."""
    latitude: Name | None = None
    """The latitude, the northing, or a whole point."""
    longitude: Name | None = None
    """The longitude, the easting, or a whole point."""
    weight: Name | None = None
    """The incident's priority, as a number."""
    id: Name | None = None
    """The key by which overlapping exports are deduplicated."""
    place: Name | None = None
    """The town, for names on the map."""
    year: Name | None = added(None)
    """With ``month`` and ``day``, for a date in parts. ``time`` may name the hour."""
    month: Name | None = added(None)
    """The month of a date in parts."""
    day: Name | None = added(None)
    """The day of a date in parts."""
    minute: Name | None = added(None)
    """The minute, where ``time`` names the hour."""
    kind: Name | None = added(None)
    """The type or priority of the incident, whose values ``kinds`` list."""


class Weights(Section):
    """Weight by the value of a category column."""

    column: Name
    """The heading of the category."""
    default: float = Field(1.0, ge=0)
    """The weight of a category that is not listed."""
    values: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)
    """The weight of each category."""


class Incidents(Section):
    files: Name = "raw/incidents/*"
    """A glob, file or folder."""
    columns: IncidentColumns = IncidentColumns()
    """Headings, for columns that are not detected."""
    date_format: Annotated[Name, AfterValidator(_date_or_month)] | None = None
    """Needed only if day and month can't be told apart."""
    crs: Crs | None = None
    """The coordinate system of projected coordinates."""
    encoding: Encoding | None = None
    """The text encoding, if it is not detected."""
    weights: Weights | None = None
    """Priorities by category."""
    max_rejected_share: float = Field(0.2, ge=0, le=1)
    """A larger share of rejected rows blocks the run."""
    timezone: Timezone | None = added(None)
    """The zone whose clock the times show, whatever offset or ``Z`` they carry."""
    acknowledged: tuple[Annotated[Name, AfterValidator(_known_finding)], ...] = added(())
    """Findings of the audit that are no fault: a kind, or a kind, a colon and a pattern of files."""
    sql: Name | None = added(None)
    """A file with one DuckDB ``SELECT`` from ``raw``, whose result is read in place of each incident file."""
    duplicates: Literal["keep", "identical", "same-time-and-place"] = added("keep")
    """Which rows count as one incident without an id: none, exact copies, or those of one time and place."""
    default_points: tuple[tuple[Latitude, Longitude], ...] = added(())
    """Each latitude and longitude that a geocoder gives to the addresses that it can't find."""


class ZipcodeColumns(Section):
    """Headings, for columns that are not detected."""

    zipcode: Name | None = None
    """The zipcode."""
    latitude: Name | None = None
    """The latitude, or the northing."""
    longitude: Name | None = None
    """The longitude, or the easting."""
    place: Name | None = None
    """The town, for names on the map."""


class Zipcodes(Section):
    file: Name | None = None
    """A position for each zipcode. It is optional if ``region.bounds`` is set."""
    columns: ZipcodeColumns = ZipcodeColumns()
    """Headings, for columns that are not detected."""
    crs: Crs | None = None
    """The coordinate system of projected coordinates."""
    encoding: Encoding | None = None
    """The text encoding, if it is not detected."""


class LandingSites(Section):
    file: Name | None = None
    """Places besides the bases where a helicopter may land and stand by."""
    max_wait_minutes: float | None = added(None, gt=0)
    """The longest planned stay at one of them, unless the file gives it one of its own."""
    takeoff_minutes: float = added(5, ge=0, le=1440)
    """The take-off time from one of them, unless the file gives it one of its own."""
    extra_takeoff_minutes: float = added(0, ge=0, le=1440)
    """Added to the take-off time of each of them."""
    daylight_only: bool = added(False)
    """Closes each of them in darkness, whatever its hours."""
    encoding: Encoding | None = None
    """The text encoding, if it is not detected."""


class Intelligence(Section):
    file: Name = "raw/intelligence.csv"
    """Places and times at which a helicopter must be present. It need not exist."""
    date_format: DateFormat | None = None
    """Needed only if day and month can't be told apart."""
