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
    text = text.strip().replace("−", "-")
    hint = ""
    if hexagon := _HEXAGON.fullmatch(text):
        cell = grid.cell_of([int(hexagon[1])], [int(hexagon[2])])[0]
    elif degrees := _DEGREES[0].fullmatch(text) or _DEGREES[1].fullmatch(text):
        latitude, longitude = (float(part.replace(",", ".")) for part in degrees.groups())
        cell, swapped = grid.cell_at([latitude, longitude], [longitude, latitude])
        hint = " Latitude and longitude look swapped: write lat,lon." if swapped >= 0 else ""
    else:
        found = match_zipcodes(pl.Series([text], dtype=pl.String), zipcodes_table)
        if found.is_empty() and (site := site_named(text, sites)):
            found = pl.DataFrame({"latitude": [site.latitude], "longitude": [site.longitude]})
        if found.is_empty():
            reason = (
                "is not in zipcodes.file" if zipcodes_table.height else "needs zipcodes.file, which is unset"
            )
            raise InputError(
                f"The place {text!r} is unknown: as a zipcode it {reason}. "
                "Give a zipcode, lat,lon or hex:x,y, or name a base or landing site."
            )
        cell = grid.cell_at(found["latitude"], found["longitude"])[0]
    if cell < 0:
        raise InputError(f"The place {text!r} lies outside the region.{hint or ' Choose one on the grid.'}")
    return int(cell)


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
