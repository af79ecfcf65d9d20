"""One consistent set of a site's tables, which the daily steps read."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from heliroute.errors import InputError, TransientError
from heliroute.forecast.history import History, read_incidents
from heliroute.grid import Grid, Lattice
from heliroute.settings import Settings
from heliroute.site import Site
from heliroute.store.fingerprints import digest, grid_digest
from heliroute.store.formats import read_parquet
from heliroute.store.revisions import Shelf

ZIPCODES_FILE, CELLS_FILE = "zipcodes.parquet", "cells.parquet"
INCIDENTS_FILE, REJECTED_FILE = "incidents.parquet", "rejected_incidents.parquet"


def tables_shelf(site: Site) -> Shelf:
    # A second revision is kept for runs that are still reading it.
    return Shelf(site.out / "tables", site.out, keep=2)


def read_grid(cells_file: Path, origin: list[float]) -> Grid:
    cells = read_parquet(cells_file, ["x", "y"])
    return Grid(Lattice(*origin), cells["x"].to_numpy(), cells["y"].to_numpy())


@dataclass(frozen=True, eq=False)
class Tables:
    files: dict[str, Path]
    record: dict[str, Any]
    """``facts`` of the validation, the lattice's ``origin``, and the fingerprint of the ``zipcodes``."""
    settings: Settings

    def _read(self, name: str, read: Callable[[Path], pl.DataFrame] = read_parquet) -> pl.DataFrame:
        try:
            return read(self.files[name])
        except FileNotFoundError:
            raise TransientError(f"{self.files[name]} was replaced while it was in use. Run again.") from None

    @cached_property
    def zipcodes(self) -> pl.DataFrame:
        return self._read(ZIPCODES_FILE)

    @cached_property
    def grid(self) -> Grid:
        return read_grid(self.files[CELLS_FILE], self.record["origin"])

    @cached_property
    def grid_digest(self) -> str:
        return grid_digest(self.grid)

    @cached_property
    def incidents(self) -> pl.DataFrame:
        return self._read(INCIDENTS_FILE, read_incidents)

    @cached_property
    def history(self) -> History:
        return History.of(self.incidents, self.grid, self.settings)


def published_tables(site: Site) -> Tables:
    """The last good tables."""
    revision = tables_shelf(site).current()
    if revision is None or not revision.is_whole():
        raise InputError(
            f"{site.root} has no validated incident table yet. Materialize the assets of the ingest job, "
            "or run `heliroute plan`."
        )
    settings = site.settings
    key = (
        revision.folder,
        digest(revision.record, settings.timezone, settings.day_starts_at, settings.kind_names),
    )
    tables = _loaded.get(key)
    if tables is None:
        tables = Tables(revision.files, revision.record, site.settings)
        _loaded.clear()
        _loaded[key] = tables
    return tables


_loaded: dict[tuple[Path, str], Tables] = {}
"""The tables last used, so that the steps and days of one process read them once."""
