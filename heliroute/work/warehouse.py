"""``warehouse.duckdb``: the published tables and plans, for SQL.

It is built as a new file that replaces the old one, so whoever holds it open never blocks a run.
"""

import datetime as dt
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from typing import Any

import duckdb
import polars as pl
import pyarrow
import pyarrow.parquet

from heliroute.clock import DayClock
from heliroute.errors import InputError
from heliroute.site import Site
from heliroute.situation.carry_over import CARRY_OVER_FILE
from heliroute.statements import statement
from heliroute.store.atomic import lock, replacing, sweep
from heliroute.store.fingerprints import code_version, digest, file_digest
from heliroute.store.formats import FORMAT_VERSION, read_json, read_parquet, write_json
from heliroute.store.revisions import Revision
from heliroute.work.days import DRAWING, day_shelf, planned_days
from heliroute.work.ingestion import LANDING_SITES_FILE
from heliroute.work.log_listing import log_table
from heliroute.work.site_log import read_log
from heliroute.work.tables import published_tables, tables_shelf
from heliroute.work.weather import REJECTED_WEATHER_FILE, WEATHER_FILE

WAREHOUSE_FILE = "warehouse.duckdb"
_DAILY = ("factors", "flights", "waypoints", "standby", "legs", "reports")
_SPANS = {"flights": ("departs_at", "lands_at"), "legs": ("starts_at", "ends_at"), "waypoints": ("at", None)}
_FIGURES = (
    "strategy",
    "forecast_model",
    "flights",
    "expected_cover",
    "standby_cover",
    "cover_bound",
    "planned_hours",
)


def _revisions(site: Site) -> Iterator[tuple[Any, Revision]]:
    for day in planned_days(site):
        try:
            revision = day_shelf(site, day).current()
        except InputError:  # `heliroute status` reports it, and it must not hide the other days
            continue
        if revision and revision.is_whole():
            yield day, revision


def _note(site: Site) -> Path:
    return tables_shelf(site).home / "warehouse.json"


def _optional_tables(site: Site) -> dict[str, Path]:
    names = LANDING_SITES_FILE, WEATHER_FILE, REJECTED_WEATHER_FILE
    return {name: site.out / name for name in names if (site.out / name).exists()}


def _fingerprint(site: Site) -> str:
    days = [(day, revision.record["digests"]) for day, revision in _revisions(site)]
    code = code_version(f"{__name__}:_build", without=DRAWING)
    sites = list(map(file_digest, _optional_tables(site).values()))
    log = read_log(site)
    return digest(published_tables(site).record["digests"], days, sites, log.lines, log.erased_lines, code)


def warehouse_is_current(site: Site) -> bool:
    built = _note(site).exists() and (site.out / WAREHOUSE_FILE).exists()
    return built and read_json(_note(site))["fingerprint"] == _fingerprint(site)


def refresh_warehouse(site: Site) -> dict[str, int]:
    """Rebuild it if anything in it has changed. Returns the rows of each table."""
    with lock(tables_shelf(site).home):
        if not warehouse_is_current(site):
            fingerprint = _fingerprint(site)
            sweep(site.out)
            with replacing(site.out / WAREHOUSE_FILE) as unfinished:
                rows = _build(site, unfinished)
                (site.out / f"{WAREHOUSE_FILE}.wal").unlink(missing_ok=True)  # a writer's log of the old file
            with replacing(_note(site)) as unfinished:
                write_json(unfinished, {"fingerprint": fingerprint, "rows": rows})
        return read_json(_note(site))["rows"]


def _within(table: pl.DataFrame, name: str, end: int | None) -> pl.DataFrame:
    """Two days' files both have what a flight does after the first has ended. SQL must count it once."""
    first, last = _SPANS.get(name, (None, None))
    if end is None or first is None:
        return table
    limit = pl.lit(dt.datetime.fromtimestamp(end, dt.UTC))
    if last is None:
        return table.filter(pl.col(first) <= limit)
    return table.filter(pl.col(first) < limit).with_columns(pl.min_horizontal(last, limit).alias(last))


def _build(site: Site, path: Path) -> dict[str, int]:
    config: dict[str, Any] = {
        "autoinstall_known_extensions": False,
        "memory_limit": "1GB",
        "storage_compatibility_version": "v1.0.0",  # analysts' tools bring their own, older DuckDB
    }
    with duckdb.connect(path, config=config) as database, ExitStack() as files:
        database.execute(statement("warehouse_schema"))
        for name, file in (published_tables(site).files | _optional_tables(site)).items():
            table = pyarrow.parquet.ParquetFile(files.enter_context(file.open("rb")))
            batches = pyarrow.RecordBatchReader.from_batches(table.schema_arrow, table.iter_batches())
            database.from_arrow(batches).create(name.removesuffix(".parquet"))
        in_utc = pl.col(pl.Datetime("us", "*")).dt.convert_time_zone("UTC")
        database.from_arrow(log_table(site).with_columns(in_utc).to_arrow()).create("log")
        revisions = list(_revisions(site))
        ends = {
            day: DayClock.of(site.settings, day).end
            for (day, revision), (following, _) in pairwise(revisions)
            if CARRY_OVER_FILE in revision.files and (following - day).days == 1
        }
        for name in _DAILY:
            columns = database.table(name).columns
            parts = [
                _within(read_parquet(source).with_columns(in_utc, day=day), name, ends.get(day)).select(
                    columns
                )
                for day, revision in revisions
                if (source := revision.files.get(f"{name}.parquet"))  # an older plan has fewer files
            ]
            if parts:
                database.from_arrow(pl.concat(parts).to_arrow()).insert_into(name)
        plans = [
            (
                day,
                revision.number,
                revision.record["rerouted"],
                *map(read_json(revision.folder / "plan.json").get, _FIGURES),
            )
            for day, revision in revisions
        ]
        if plans:
            database.from_arrow(
                pl.DataFrame(plans, orient="row", infer_schema_length=None).to_arrow()
            ).insert_into("plans")
        database.execute(
            statement("warehouse_about"), {"version": FORMAT_VERSION, "timezone": site.settings.timezone}
        )
        database.execute("CHECKPOINT")
        return dict(database.execute(statement("warehouse_sizes")).fetchall())
