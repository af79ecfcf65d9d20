"""Settings for the unit's own log of tasks."""

from heliroute.settings.base import Name, Names, Section
from heliroute.settings.data import Crs, DateFormat, Encoding, Timezone


class TaskColumns(Section):
    """Headings, for columns that are not detected."""

    helicopter: Name | None = None
    """The helicopter that was sent."""
    called_at: Name | None = None
    """When the call came in."""
    alerted_at: Name | None = None
    """When the crew was told."""
    airborne_at: Name | None = None
    """When it took off."""
    on_scene_at: Name | None = None
    """When it arrived."""
    cleared_at: Name | None = None
    """When it left the scene."""
    date: Name | None = None
    """The date, if those columns have only times."""
    kind: Name | None = None
    """The kind of call, or one of its values."""
    cancelled: Name | None = None
    """Whether the call was cancelled after the crew was told."""
    base: Name | None = None
    """The airfield that it started from, if that is not always its home."""
    place: Name | None = None
    """The scene, as a zipcode or any other place."""
    latitude: Name | None = None
    """The scene's latitude, its northing, or a whole point."""
    longitude: Name | None = None
    """The scene's longitude, its easting, or a whole point."""


class Tasks(Section):
    files: Names = ()
    """Files, folders or patterns with a row for each helicopter that was sent."""
    columns: TaskColumns = TaskColumns()
    """Headings, for columns that are not detected."""
    date_format: DateFormat | None = None
    """Needed only if day and month can't be told apart."""
    timezone: Timezone | None = None
    """The zone of times without an offset, if it is not the site's."""
    crs: Crs | None = None
    """The coordinate system of projected coordinates."""
    encoding: Encoding | None = None
    """The text encoding, if it is not detected."""
