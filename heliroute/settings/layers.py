"""Settings for a unit's own map layers."""

from pydantic import Field

from heliroute.settings.base import Name, Section


class MapLayer(Section):
    """A GeoJSON file that the maps show, such as roads or districts. It has no effect on the plan."""

    file: Name
    """Its path in the site."""
    name: Name | None = None
    """Its name in the legend. Unset, it is the file's name without the extension."""
    label: Name = "name"
    """The property whose value is written beside each feature."""
    colour: str = Field("#6b6257", pattern=r"^#[0-9a-fA-F]{6}$")
    """As ``#rrggbb``."""
