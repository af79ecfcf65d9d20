"""A place as people type it: a zipcode, ``lat,lon``, ``hex:x,y``, or the name of a base or landing site."""

import re
from collections.abc import Sequence

import polars as pl

from heliroute.errors import InputError
from heliroute.grid import Grid
from heliroute.ingest.matching import match_zipcodes
from heliroute.plan import LandingSite
from heliroute.reading.names import squash, words
from heliroute.settings.fleet import Base

_HEXAGON = re.compile(r"hex\s*:?\s*\(?([-+]?\d{1,9})\s*[,; ]\s*([-+]?\d{1,9})\)?", re.IGNORECASE)
_DEGREES = (
    re.compile(r"\(?([-+]?\d{1,3}(?:\.\d+)?)\s*[,;]\s*([-+]?\d{1,3}(?:\.\d+)?)\)?"),
    re.compile(r"\(?([-+]?\d{1,3}[.,]\d+)\s*[,; ]\s*([-+]?\d{1,3}[.,]\d+)\)?"),
)


def resolve_place(
    text: str, grid: Grid, zipcodes_table: pl.DataFrame, sites: Sequence[Base | LandingSite] = ()
) -> int:
    """The cell of a place. Raises ``InputError`` if it is unknown or off the grid."""
    return int(grid.cell_at(*locate(text, grid, zipcodes_table, sites)))


def locate(
    text: str, grid: Grid, zipcodes_table: pl.DataFrame, sites: Sequence[Base | LandingSite] = ()
) -> tuple[float, float]:
    """The same place's latitude and longitude."""
    text = text.strip()
    position = position_of(text, grid, zipcodes_table)
    if position is None and (site := site_named(text, sites)):
        position = site.latitude, site.longitude
    if position is None:
        raise unknown_place(text, zipcodes_table, "a base or landing site")
    if grid.cell_at(*position) < 0:
        raise outside_the_region(text, grid, position)
    return position


def position_of(text: str, grid: Grid, zipcodes_table: pl.DataFrame) -> tuple[float, float] | None:
    """The latitude and longitude of a zipcode, ``lat,lon`` or ``hex:x,y``, on the grid or not."""
    text = text.strip().replace("−", "-")
    if hexagon := _HEXAGON.fullmatch(text):
        centre = grid.lattice.centre_metres(int(hexagon[1]), int(hexagon[2]))
        if max(map(abs, centre)) > 1e7:  # the projection would wrap round the earth
            raise InputError(f"The place {text!r} lies outside the region. Choose one on the grid.")
        latitude, longitude = (round(float(degrees), 6) for degrees in grid.lattice.unproject(*centre))
        return latitude, longitude
    if degrees := _DEGREES[0].fullmatch(text) or _DEGREES[1].fullmatch(text):
        latitude, longitude = (float(part.replace(",", ".")) for part in degrees.groups())
        return latitude, longitude
    found = match_zipcodes(pl.Series([text], dtype=pl.String), zipcodes_table)
    return (found["latitude"][0], found["longitude"][0]) if found.height else None


def unknown_place(text: str, zipcodes_table: pl.DataFrame, named: str) -> InputError:
    reason = "is not in zipcodes.file" if zipcodes_table.height else "needs zipcodes.file, which is unset"
    return InputError(
        f"The place {text!r} is unknown: as a zipcode it {reason}. Give a zipcode, lat,lon, or name {named}."
    )


def outside_the_region(text: str, grid: Grid, position: tuple[float, float]) -> InputError:
    is_swapped = grid.cell_at(*reversed(position)) >= 0
    hint = "Latitude and longitude look swapped: write lat,lon." if is_swapped else "Choose one on the grid."
    return InputError(f"The place {text!r} lies outside the region. {hint}")


def site_named(text: str, sites: Sequence[Base | LandingSite]) -> Base | LandingSite | None:
    """The site with this name in any case and spelling of accents, or the only one that has these words."""
    wanted = set(words(text))
    for matches in (
        [site for site in sites if site.name == text.strip()],
        [site for site in sites if squash(site.name) == squash(text)],
        [site for site in sites if wanted <= set(words(site.name))],
    ):
        if len(matches) == 1 and (wanted or matches[0].name == text.strip()):
            return matches[0]
        if matches and wanted:
            shown = ", ".join(site.name for site in matches[:5])
            raise InputError(f"The place {text!r} could be any of: {shown}. Give the whole name.")
    return None
