"""Writes the accepted and the rejected rows, and has them audited."""

import datetime as dt
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa

from heliroute.grid import Grid
from heliroute.ingest.audit import audit
from heliroute.ingest.export_period import in_period
from heliroute.ingest.kinds import sort_into_kinds
from heliroute.ingest.remedies import Remedies
from heliroute.ingest.repeats import merged_apart
from heliroute.ingest.sifting import Sieve
from heliroute.ingest.staging import RAW_FILE
from heliroute.ingest.verdict import judge
from heliroute.site import Site
from heliroute.store.formats import PARQUET_METADATA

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
    folder.mkdir(parents=True, exist_ok=True)
    sieve = Sieve(grid, site.settings.region.bounds, zipcodes_table, folder, now)
    located = sieve.located(staged_folder)
    staged = sieve.sift(located, site.settings.incidents)
    valid = staged["valid"]
    kind, by_kind, unseen = sort_into_kinds(staged["kind"], valid, site.settings.kinds)
    placed = _placed(staged.with_columns(kind=kind).lazy().filter("valid"), located.entries)
    placed = placed.select(
        pl.exclude("kind"), in_period=in_period(staged_facts["files"]), kind=pl.col("kind").cast(pl.String)
    )
    with ThreadPoolExecutor(1) as beside:
        writing = beside.submit(_write, placed, folder / INCIDENTS_FILE)
        rejected = staged.select(
            "position", "source_file", "source_row", "occurred_at", "id_key", "reason"
        ).filter(~valid)
        rejected = rejected.with_columns(
            pl.col("source_file", "reason").cast(pl.String),
            raw_values=_raw_values(staged_folder / RAW_FILE, rejected["position"]),
        )
        _write(
            rejected.lazy().select("source_file", "source_row", "reason", "raw_values"),
            folder / REJECTED_FILE,
        )
        accepted = staged.select("occurred_at", "time_known", "id_key", "text_hash").filter(valid)
        remedies = Remedies(site, sieve, located, staged, staged_facts["files"])
        findings = audit(staged, valid, rejected, staged_facts["files"], site.settings, remedies)
        merged = merged_apart(staged) if (rejected["reason"] == "duplicate id").any() else (0, 0)
        facts = judge(accepted, rejected, staged_facts, site.settings, findings, merged)
        writing.result()
    future = rejected.filter(reason="future date")["occurred_at"].dt.epoch("s")
    warnings = located.warnings + facts["warnings"] + unseen
    return facts | {"warnings": warnings, "recheck_at": future.min(), "kinds": by_kind}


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
        *("day_known", "kind"),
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
                parts.append(pl.Series(pl.DataFrame(batch).to_series()[wanted].to_list(), dtype=pl.Binary))
            start = end
    return pl.concat(parts).cast(pl.String)


def _write(table: pl.LazyFrame, path: Path) -> None:
    with path.open("wb") as file:
        table.sink_parquet(file, compression="snappy", row_group_size=1 << 18, metadata=PARQUET_METADATA)
