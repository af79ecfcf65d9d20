"""Accepts or rejects each staged row, by the statements in ``sql/``."""

import datetime as dt
import math
import tempfile
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa

from heliroute.grid import Grid
from heliroute.ingest.locating import check_swaps, locate
from heliroute.ingest.matching import match_zipcodes
from heliroute.ingest.staging import RAW_FILE, STAGED_FILE
from heliroute.ingest.verdict import judge
from heliroute.reading.values import cleaned
from heliroute.site import Site
from heliroute.statements import statement
from heliroute.store.formats import PARQUET_METADATA, read_parquet

INCIDENTS_FILE = "incidents.parquet"
REJECTED_FILE = "rejected_incidents.parquet"

_COLUMNS = ["occurred_at", "latitude", "longitude", "weight", "x", "y", "zipcode"]
_COLUMNS += ["source_file", "source_row", "time_known", "place"]


def validate_incidents(
    site: Site,
    grid: Grid,
    zipcodes_table: pl.DataFrame,
    staged_folder: Path,
    staged_facts: dict[str, Any],
    folder: Path,
    now: dt.datetime,
) -> dict[str, Any]:
    """Write ``incidents.parquet`` and ``rejected_incidents.parquet``, and return the facts of the run.

    Too many rejects are reported under ``blocked``, not raised, so that the caller can still show them.
    """
    bounds = site.settings.region.bounds
    staged = read_parquet(staged_folder / STAGED_FILE).with_row_index("position")
    staged = staged.hstack(locate(staged, grid, bounds))
    warnings = check_swaps(staged, grid, bounds)
    written = staged["zipcode"].drop_nulls().unique()
    entries = match_zipcodes(written, zipcodes_table)
    entries = (
        written.filter(cleaned(written).is_not_null())
        .to_frame("written")
        .join(entries.hstack(locate(entries, grid, bounds)), on="written", how="left")
    )
    staged = staged.with_columns(
        entry=pl.col("zipcode").cast(pl.Enum(entries["written"]), strict=False).to_physical().cast(pl.UInt32)
    )
    folder.mkdir(parents=True, exist_ok=True)
    rejects = _find_rejects(staged, entries, folder, now)
    rejected = staged[rejects["position"]].with_columns(rejects["reason"])
    rejected = rejected.with_columns(raw_values=_raw_values(staged_folder / RAW_FILE, rejects["position"]))
    if rejects.height:
        staged = staged.filter(pl.repeat(True, staged.height, eager=True).scatter(rejects["position"], False))
    accepted = _placed(staged, entries)
    _write(accepted.select(_COLUMNS).cast({"x": pl.Int64, "y": pl.Int64}), folder / INCIDENTS_FILE)
    _write(rejected.select("source_file", "source_row", "reason", "raw_values"), folder / REJECTED_FILE)
    facts = judge(accepted, rejected, staged_facts, site.settings)
    future = rejected.filter(reason="future date")["occurred_at"].dt.epoch("s")
    return facts | {"warnings": warnings + facts["warnings"], "recheck_at": future.min()}


def _find_rejects(
    staged: pl.DataFrame, entries: pl.DataFrame, folder: Path, now: dt.datetime
) -> pl.DataFrame:
    """``position`` and ``reason`` of each rejected row, in file order."""
    with (
        tempfile.TemporaryDirectory(dir=folder, prefix="spill-") as spill,
        duckdb.connect(
            config={
                "temp_directory": spill,
                "autoinstall_known_extensions": False,
                "autoload_known_extensions": False,
                "memory_limit": "1GB",
            }
        ) as database,
    ):
        checked = staged.select(
            *("position", "broken", "ragged", "time_unreadable", "latitude", "longitude", "inside", "entry"),
            "weight",
            occurred_epoch=pl.col("occurred_at").dt.epoch("s"),
        )
        database.register("staged", checked.to_arrow())
        zipcodes = entries.select("inside").with_row_index("entry")
        database.register("zipcode_entries", zipcodes.to_arrow())
        database.execute(statement("reject_invalid_rows"), {"now_epoch": math.floor(now.timestamp())})
        ids = staged.select("position", "incident_id").drop_nulls()
        database.register("incident_ids", ids.filter(_may_repeat(ids["incident_id"])).to_arrow())
        database.execute(statement("reject_duplicate_ids"))
        return pl.DataFrame(database.sql(statement("list_rejects")).to_arrow_table())


def _may_repeat(ids: pl.Series) -> pl.Series:
    """Sorting hashes finds the few ids that the database has to compare, in a fraction of its memory."""
    hashes = ids.hash()
    ordered = np.sort(hashes.to_numpy())
    return hashes.is_in(pl.Series(ordered[1:][ordered[1:] == ordered[:-1]]).implode())


def _placed(rows: pl.DataFrame, entries: pl.DataFrame) -> pl.DataFrame:
    """An accepted row lies at its own coordinates if those are inside, and else at its zipcode's."""
    entry = entries.select("zipcode", "latitude", "longitude", "x", "y")[rows["entry"]]
    return rows.with_columns(
        *(rows[name].zip_with(rows["inside"], entry[name]) for name in ("latitude", "longitude", "x", "y")),
        zipcode=entry["zipcode"],
    )


def _raw_values(path: Path, positions: pl.Series) -> pl.Series:
    parts, start = [pl.Series(dtype=pl.String)], 0
    with path.open("rb") as file:
        raw = pa.ipc.open_file(file)
        for number in range(raw.num_record_batches if len(positions) else 0):
            batch = raw.get_batch(number)
            end = start + batch.num_rows
            wanted = positions[positions.search_sorted(start) : positions.search_sorted(end)] - start
            if len(wanted):
                # Through a plain Arrow array, since a view would keep its whole batch in memory.
                parts.append(pl.Series(pl.Series(batch.column(0))[wanted].to_arrow()))
            start = end
    return pl.concat(parts)


def _write(table: pl.DataFrame, path: Path) -> None:
    with path.open("wb") as file:
        table.write_parquet(file, compression="snappy", row_group_size=1 << 18, metadata=PARQUET_METADATA)
