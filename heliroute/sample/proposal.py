"""Proposes a new site's region, base and time zone from its first incident files."""

import datetime as dt
import math
import re
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path

import numpy as np
import polars as pl

from heliroute.errors import InputError
from heliroute.grid import Floats
from heliroute.ingest.matching import match_zipcodes
from heliroute.ingest.parsing import OnlyZipcodes
from heliroute.ingest.staging import STAGED_FILE, stage_files
from heliroute.ingest.zipcodes import read_zipcodes
from heliroute.settings import Settings
from heliroute.settings.data import Bounds
from heliroute.site import Site
from heliroute.store.formats import read_parquet
from heliroute.timezones import zone

_MARGIN_DEGREES = 0.05
_STRAY_FACTOR, _STRAY_DEGREES = 3, 0.3
"""A stray lies this many times as far from the middle as nine rows in ten do, and this much further."""


@dataclass
class Proposal:
    bounds: Bounds | None = None
    middle: tuple[float, float] | None = None
    """The place of the incident that is nearest to the middle of them all."""
    last_day: dt.date | None = None
    warnings: list[str] = field(default_factory=list)


def propose(files: Sequence[Path], settings: Settings) -> Proposal:
    """Read the files as a site with these settings would, but with no region or bases to judge them by."""
    with tempfile.TemporaryDirectory(prefix="heliroute-") as scratch:
        site = Site(Path(scratch), settings.model_copy(update={"bases": ()}))
        try:
            staged = stage_files(site, [file.absolute() for file in files], site.root)
        except OnlyZipcodes:
            return Proposal(
                warnings=[
                    "The incidents have zipcodes but no coordinates, so no region is proposed. "
                    "Put a zipcode table in raw/zipcodes.csv, and set the time zone and the base yourself."
                ]
            )
        rows = read_parquet(site.root / STAGED_FILE, ["occurred_at", "latitude", "longitude", "zipcode"])
        places = _places(rows, read_zipcodes(site).table)
    unread = [f"{file['file']}: {text}" for file in staged["files"] for text in file["unread"].values()]
    if not len(places):
        raise InputError(" ".join([f"No row of {', '.join(map(str, files))} has a usable place.", *unread]))
    warnings = staged["warnings"] + unread
    if 2 * np.count_nonzero(abs(places[:, 0]) >= 90) > len(places):
        raise InputError(f"{files[0]}: latitude and longitude look swapped. Correct the headings.")
    bounds, middle, strays = _box(places[abs(places[:, 0]) < 90])
    if strays:
        warnings.append(f"{strays:,} row(s) lie far from all the others, and outside the proposed bounds.")
    last = rows["occurred_at"].dt.epoch("d").quantile(0.99, "higher")
    last_day = None if last is None else dt.date(1970, 1, 1) + dt.timedelta(days=last)
    return Proposal(bounds, middle, last_day, warnings)


def _places(rows: pl.DataFrame, zipcodes: pl.DataFrame) -> Floats:
    rows = rows.with_columns(written=pl.col("zipcode").cast(pl.String))
    rows = rows.join(match_zipcodes(rows["written"], zipcodes), on="written", how="left")
    axes = (pl.coalesce(axis, f"{axis}_right") for axis in ("latitude", "longitude"))
    return rows.select(axes).drop_nulls().to_numpy()


def _box(places: Floats) -> tuple[Bounds, tuple[float, float], int]:
    """The bounds of all but the strays, the middle, and the number of strays."""
    latitude, longitude = places.T
    # Counted from one of the places, so that the box may cross the 180th meridian.
    origin = np.quantile(longitude, 0.5, method="lower")
    turned = (longitude - origin + 180) % 360 - 180
    north, east = latitude - np.median(latitude), turned - np.median(turned)
    away = np.hypot(north, east * math.cos(math.radians(np.median(latitude))))
    kept = away <= _STRAY_FACTOR * np.quantile(away, 0.9, method="lower") + _STRAY_DEGREES

    def edges(values: Floats) -> tuple[float, float]:
        low, high = values[kept].min() - _MARGIN_DEGREES, values[kept].max() + _MARGIN_DEGREES
        return math.floor(100 * low) / 100, math.ceil(100 * high) / 100

    south, top = edges(latitude)
    west, right = (round((edge + 180) % 360 - 180, 2) for edge in edges(origin + turned))
    bounds = Bounds(south=max(south, -90), west=west, north=min(top, 90), east=right)
    middle = places[np.argmin(away)].round(4)
    return bounds, (float(middle[0]), float(middle[1])), int(np.count_nonzero(~kept))


def nearest_zone(latitude: float, longitude: float) -> str:
    """The time zone in which a place lies. At sea, it is the one whose chief city is nearest."""
    import tzfpy

    with suppress(KeyError, ValueError):  # a zone that is newer than the installed rules
        if (name := tzfpy.get_tz(longitude, latitude)) and not name.startswith("Etc/"):
            return zone(name).key
    listing = resources.files("tzdata").joinpath("zoneinfo", "zone.tab").read_text(encoding="utf-8")
    cities = re.findall(r"(?m)^\w\w\t([-+])(\d\d)(\d\d)\d*([-+])(\d{3})(\d\d)\d*\t(\S+)", listing)

    def distance(city: tuple[str, ...]) -> float:
        north, east = (float(f"{city[i]}1") * (int(city[i + 1]) + int(city[i + 2]) / 60) for i in (0, 3))
        across = ((east - longitude + 180) % 360 - 180) * math.cos(math.radians(latitude))
        return math.hypot(north - latitude, across)

    return str(min(cities, key=distance)[-1])
