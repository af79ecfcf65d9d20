"""A site in a temporary folder, and a whole ingest of it."""

import datetime as dt
from dataclasses import dataclass

import polars as pl

from heliroute.ingest.staging import stage_incidents
from heliroute.ingest.validation import validate_incidents
from heliroute.ingest.zipcodes import read_zipcodes
from heliroute.region import build_grid
from heliroute.site import Site
from heliroute.store.formats import read_parquet
from tests.support import make_settings

NOW = dt.datetime(2025, 6, 1, 12, tzinfo=dt.UTC)
ZIPCODES = "zipcode,latitude,longitude\n1012,52.37,4.89\n3511,52.09,5.12\n3011,51.92,4.49\n9711,53.22,6.57\n"
"""All but 9711 lie within the bounds of ``make_settings``."""


def make_site(root, files=(), **overrides):
    """``files`` maps names under raw/incidents to text or bytes."""
    contents = {"../zipcodes.csv": ZIPCODES, **dict(files)}
    (root / "raw/incidents").mkdir(parents=True, exist_ok=True)
    for name, content in contents.items():
        (root / "raw/incidents" / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return Site(root, make_settings(**{"zipcodes": {"file": "raw/zipcodes.csv"}, **overrides}))


def geography(site):
    table = read_zipcodes(site).table
    return build_grid(site.settings, table["latitude"].to_numpy(), table["longitude"].to_numpy()), table


@dataclass
class Ingested:
    accepted: pl.DataFrame
    rejected: pl.DataFrame
    facts: dict
    warnings: str
    notes: str

    @property
    def times(self):
        return [f"{moment:%Y-%m-%d %H:%M}" for moment in self.accepted["occurred_at"]]

    @property
    def places(self):
        return self.accepted.select("latitude", "longitude").rows()

    @property
    def reasons(self):
        return self.rejected.select("source_row", "reason").rows()


def ingest(root, files, **overrides):
    """``files`` may be the content of one file."""
    site = make_site(root, files if isinstance(files, dict) else {"a.csv": files}, **overrides)
    staged = stage_incidents(site, site.out)
    facts = validate_incidents(site, *geography(site), site.out, staged, site.out, NOW)
    return Ingested(
        read_parquet(site.out / "incidents.parquet"),
        read_parquet(site.out / "rejected_incidents.parquet"),
        facts,
        "\n".join(staged["warnings"] + facts["warnings"]),
        "\n".join(note for file in staged["files"] for note in file["notes"]),
    )
