"""Finds the staged rows to reject, by the statements in ``sql/``."""

import datetime as dt
import math
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from heliroute.grid import Grid
from heliroute.ingest.locating import check_swaps, locate
from heliroute.ingest.matching import match_zipcodes
from heliroute.ingest.query import open_database
from heliroute.ingest.repeats import copy_keys
from heliroute.ingest.staging import STAGED_FILE
from heliroute.reading.values import cleaned, encode
from heliroute.settings.data import Bounds, Incidents
from heliroute.statements import statement
from heliroute.store.formats import read_parquet

_SAME_POINT_DEGREES = 1e-6


@dataclass(frozen=True)
class Located:
    staged: pl.DataFrame
    """With each row's ``position`` in it, its hexagon, and its ``entry``."""
    entries: pl.DataFrame
    """The zipcodes as they are written, each with its place."""
    warnings: list[str]


@dataclass(frozen=True)
class Sieve:
    grid: Grid
    bounds: Bounds | None
    zipcodes: pl.DataFrame
    scratch: Path
    now: dt.datetime

    def located(self, staged_folder: Path) -> Located:
        staged = read_parquet(staged_folder / STAGED_FILE).with_row_index("position")
        staged = staged.hstack(locate(staged, self.grid, self.bounds))
        warnings = check_swaps(staged, self.grid, self.bounds)
        written, entry = encode(staged["zipcode"])
        entries = written.to_frame("written").with_columns(filled=cleaned(written).is_not_null())
        matches = match_zipcodes(written, self.zipcodes)
        entries = entries.join(
            matches.hstack(locate(matches, self.grid, self.bounds)), "written", "left", maintain_order="left"
        )
        return Located(staged.with_columns(entry=entry), entries, warnings)

    def sift(self, located: Located, incidents: Incidents) -> pl.DataFrame:
        """The rows, with whether each is ``valid`` and else its ``reason``."""
        staged = _without_default_points(located.staged, incidents.default_points)
        with (
            tempfile.TemporaryDirectory(dir=self.scratch, prefix="spill-") as spill,
            open_database(spill) as database,
        ):
            checked = staged.select(
                *("position", "broken", "ragged", "time_unreadable", "latitude", "longitude", "inside"),
                *("entry", "weight", "at_default_point"),
                occurred_epoch=pl.col("occurred_at").dt.epoch("s"),
            )
            database.register("staged", checked.to_arrow())
            zipcodes = located.entries.select("filled", "inside").with_row_index("entry")
            database.register("zipcode_entries", zipcodes.to_arrow())
            database.execute(
                statement("reject_invalid_rows"), {"now_epoch": math.floor(self.now.timestamp())}
            )
            keys = {"duplicate id": staged["id_key"]}
            if incidents.duplicates != "keep":
                keys["duplicate row"] = copy_keys(staged, incidents.duplicates)
            for reason, key in keys.items():
                ids = staged.select("position", id_key=key).drop_nulls()
                database.register("incident_ids", ids.filter(_repeated(ids["id_key"])).to_arrow())
                database.execute(statement("reject_duplicate_ids"), {"reason": reason})
            rejects = pl.DataFrame(database.sql(statement("list_rejects")).to_arrow_table())
        valid = pl.repeat(True, staged.height, eager=True).scatter(rejects["position"], False)
        reasons = pl.Enum(rejects["reason"].unique().sort())
        codes = pl.repeat(None, staged.height, dtype=reasons, eager=True)
        return staged.with_columns(
            valid=valid, reason=codes.scatter(rejects["position"], rejects["reason"].cast(reasons))
        )


def _without_default_points(staged: pl.DataFrame, points: tuple[tuple[float, float], ...]) -> pl.DataFrame:
    """A row at such a point has no coordinates, so that its zipcode may place it."""
    if not points:
        return staged.with_columns(at_default_point=False)
    near = pl.any_horizontal(
        ((pl.col("latitude") - north).abs() < _SAME_POINT_DEGREES)
        & ((pl.col("longitude") - east).abs() < _SAME_POINT_DEGREES)
        for north, east in points
    ).fill_null(False)
    return staged.with_columns(
        pl.when(~near).then(pl.col("latitude", "longitude")), pl.col("inside") & ~near, at_default_point=near
    )


def _repeated(ids: pl.Series) -> pl.Series:
    """Sorting finds the few ids that the database has to look at, in a fraction of its time and memory."""
    ordered = ids.to_numpy() if ids.is_sorted() else np.sort(ids.to_numpy())
    repeats = ordered[1:][ordered[1:] == ordered[:-1]]
    return ids.is_in(pl.Series(repeats).implode()) if len(repeats) else pl.repeat(False, len(ids), eager=True)
