"""Accepts or rejects each staged row, by the statements in ``sql/``."""

import datetime as dt
import math
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa

from heliroute.grid import Grid
from heliroute.ingest.audit import audit
from heliroute.ingest.export_period import in_period
from heliroute.ingest.locating import check_swaps, locate
from heliroute.ingest.matching import match_zipcodes
from heliroute.ingest.staging import RAW_FILE, STAGED_FILE
from heliroute.ingest.verdict import judge
from heliroute.reading.values import cleaned, encode
from heliroute.site import Site
from heliroute.statements import statement
from heliroute.store.formats import PARQUET_METADATA, read_parquet

INCIDENTS_FILE = "incidents.parquet"
REJECTED_FILE = "rejected_incidents.parquet"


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
    written, entry = encode(staged["zipcode"])
    entries = written.to_frame("written").with_columns(filled=cleaned(written).is_not_null())
    matches = match_zipcodes(written, zipcodes_table)
    entries = entries.join(
        matches.hstack(locate(matches, grid, bounds)), "written", "left", maintain_order="left"
    )
    staged = staged.with_columns(entry=entry)
    folder.mkdir(parents=True, exist_ok=True)
    rejects = _find_rejects(staged, entries, folder, now)
    valid = pl.repeat(True, staged.height, eager=True).scatter(rejects["position"], False)
    placed = _placed(staged.with_columns(valid=valid).lazy().filter("valid"), entries)
    placed = placed.with_columns(in_period=in_period(staged_facts["files"]))
    with ThreadPoolExecutor(1) as beside:
        writing = beside.submit(_write, placed, folder / INCIDENTS_FILE)
        rejected = (
            staged.select("source_file", "source_row", "occurred_at", "id_key")
            .filter(~valid)
            .with_columns(
                pl.col("source_file").cast(pl.String),
                reason=rejects["reason"],
                raw_values=_raw_values(staged_folder / RAW_FILE, rejects["position"]),
            )
        )
        _write(
            rejected.lazy().select("source_file", "source_row", "reason", "raw_values"),
            folder / REJECTED_FILE,
        )
        accepted = staged.select("occurred_at", "time_known", "id_key", "text_hash").filter(valid)
        findings = audit(staged, valid, rejected, staged_facts["files"], site.settings)
        facts = judge(accepted, rejected, staged_facts, site.settings, findings)
        writing.result()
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
        zipcodes = entries.select("filled", "inside").with_row_index("entry")
        database.register("zipcode_entries", zipcodes.to_arrow())
        database.execute(statement("reject_invalid_rows"), {"now_epoch": math.floor(now.timestamp())})
        ids = staged.select("position", "id_key").drop_nulls()
        database.register("incident_ids", ids.filter(_repeated(ids["id_key"])).to_arrow())
        database.execute(statement("reject_duplicate_ids"))
        return pl.DataFrame(database.sql(statement("list_rejects")).to_arrow_table())


def _repeated(ids: pl.Series) -> pl.Series:
    """Sorting finds the few ids that the database has to look at, in a fraction of its time and memory."""
    ordered = np.sort(ids.to_numpy())
    repeats = ordered[1:][ordered[1:] == ordered[:-1]]
    return ids.is_in(pl.Series(repeats).implode()) if len(repeats) else pl.repeat(False, len(ids), eager=True)


def _placed(rows: pl.LazyFrame, entries: pl.DataFrame) -> pl.LazyFrame:
    """An accepted row lies at its own coordinates if those are inside, and else at its zipcode's."""

    def of_zipcode(name: str) -> pl.Expr:
        return pl.col("entry").map_batches(
            lambda rows: entries[name].gather(rows), entries.schema[name], is_elementwise=True
        )

    latitude, longitude, x, y = (
        pl.when("inside").then(name).otherwise(of_zipcode(name))
        for name in ("latitude", "longitude", "x", "y")
    )
    return rows.select(
        *("occurred_at", latitude, longitude, "weight", x.cast(pl.Int64), y.cast(pl.Int64)),
        of_zipcode("zipcode").alias("zipcode"),
        *(pl.col("source_file").cast(pl.String), "source_row", "time_known", pl.col("place").cast(pl.String)),
        "day_known",
    )


def _raw_values(path: Path, positions: pl.Series) -> pl.Series:
    parts, start = [pl.Series(dtype=pl.Binary)], 0
    with path.open("rb") as file:
        raw = pa.ipc.open_file(file)
        for number in range(raw.num_record_batches if len(positions) else 0):
            batch = raw.get_batch(number)
            end = start + batch.num_rows
            wanted = positions[positions.search_sorted(start) : positions.search_sorted(end)] - start
            if len(wanted):
                # Copied, since a view would keep its whole batch in memory.
                parts.append(pl.Series(pl.Series(batch.column(0))[wanted].to_list(), dtype=pl.Binary))
            start = end
    return pl.concat(parts).cast(pl.String)


def _write(table: pl.LazyFrame, path: Path) -> None:
    with path.open("wb") as file:
        table.sink_parquet(file, compression="snappy", row_group_size=1 << 18, metadata=PARQUET_METADATA)
