"""Reads every incident file of a site into one typed table, with each row's text kept beside it."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa

from heliroute.errors import InputError
from heliroute.ingest.export_period import find_period
from heliroute.ingest.files import incident_files
from heliroute.ingest.layout import Layout, NoLocation, configured_columns, find_layout
from heliroute.ingest.lookalikes import place_hints, time_hints
from heliroute.ingest.parsing import first_report, parse_incidents
from heliroute.ingest.repeats import find_repeats
from heliroute.ingest.zipcodes import Zipcodes, read_zipcodes
from heliroute.reading import names
from heliroute.reading.clutter import main_file
from heliroute.reading.files import read_tables
from heliroute.reading.table import RAW, ROW, Table
from heliroute.site import Site
from heliroute.store.formats import PARQUET_METADATA

STAGED_FILE = "staged.parquet"
RAW_FILE = "raw_values.arrow"
"""The text of each staged row, in the same order. It is written as it is read, and never held whole."""

MAX_ROWS = 50_000_000

_RAW_SCHEMA = pa.schema({"raw_values": pa.binary_view()}, metadata=PARQUET_METADATA)


def stage_incidents(site: Site, folder: Path) -> dict[str, Any]:
    """Write ``staged.parquet``, and return ``rows``, ``files`` and ``warnings``."""
    paths = incident_files(site)
    if not paths:
        raise InputError(
            f"No file in {site.root} matches incidents.files = {site.settings.incidents.files!r}. "
            "Put your incident exports there, or correct the setting."
        )
    return stage_files(site, paths, folder)


def stage_files(site: Site, paths: Sequence[Path], folder: Path) -> dict[str, Any]:
    folder.mkdir(parents=True, exist_ok=True)
    with (
        (folder / RAW_FILE).open("wb") as file,
        pa.ipc.new_file(file, _RAW_SCHEMA) as writer,
    ):
        stager = _Stager(site, paths, folder, writer)
        parts = [part for path in dict.fromkeys(map(main_file, paths)) for part in stager.read(path)]
    staged = pl.concat([_empty(site.settings.timezone), *parts])
    with (folder / STAGED_FILE).open("wb") as file:
        staged.write_parquet(file, compression="uncompressed", statistics=False, metadata=PARQUET_METADATA)
    return {"rows": staged.height, "files": stager.files, "warnings": stager.warnings}


def _empty(timezone: str) -> pl.DataFrame:
    return pl.DataFrame(
        schema={
            "source_file": pl.Categorical,
            "source_row": pl.Int64,
            "time_known": pl.Boolean,
            "time_unreadable": pl.Boolean,
            "occurred_at": pl.Datetime("us", timezone),
            "utc_offset": pl.Int32,
            "day_known": pl.Boolean,
            "latitude": pl.Float64,
            "longitude": pl.Float64,
            "zipcode": pl.Categorical,
            "weight": pl.Float64,
            "id_key": pl.UInt64,
            "place": pl.Categorical,
            "broken": pl.Boolean,
            "ragged": pl.Boolean,
            "text_hash": pl.UInt64,
            "repeat_key": pl.UInt64,
        }
    )


def _one_ahead(batches: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Reads the next batch while the caller stores this one."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(lambda: next(batches, None))
        while (batch := coming.result()) is not None:
            coming = reader.submit(lambda: next(batches, None))
            yield batch


class _Stager:
    def __init__(self, site: Site, paths: Sequence[Path], scratch: Path, writer: Any) -> None:
        self.site, self.paths, self.scratch, self.writer = site, paths, scratch, writer
        self.configured = set(map(names.squash, configured_columns(site.settings).values()))
        self.files: list[dict[str, Any]] = []
        self.warnings: list[str] = []
        self.rows = 0

    def read(self, path: Path) -> list[pl.DataFrame]:
        parts, skipped = self._tables(path, self._stage)
        self.warnings += skipped
        if not sum(part.height for part in parts):
            self.warnings.append(f"{self.site.relative(path)} has no rows.")
        return parts

    def _tables(self, path: Path, read: Any) -> tuple[list[Any], list[str]]:
        return read_tables(
            path,
            self.site.relative(path),
            read,
            lambda cell: names.is_heading(cell) or names.squash(cell) in self.configured,
            self.site.settings.incidents.encoding,
            self.scratch,
        )

    @cached_property
    def _headings(self) -> set[str]:
        headings: set[str] = set()
        for path in dict.fromkeys(map(main_file, [*self.paths, *incident_files(self.site)])):
            # A file that can't be opened is reported in its own turn.
            with suppress(InputError):
                for columns in self._tables(path, lambda table: table.columns)[0]:
                    headings.update(map(names.squash, columns))
        return headings

    def _stage(self, table: Table) -> pl.DataFrame:
        settings = self.site.settings
        try:
            layout = find_layout(table, settings, lambda name: names.squash(name) in self._headings)
        except NoLocation as error:
            hints = place_hints(table.sample.select(table.columns), settings, lambda: self._zipcodes)
            raise NoLocation(" ".join([str(error), *hints])) from None
        batches = []
        for batch in _one_ahead(table.batches([*layout.columns, *layout.spare_columns])):
            self.rows += batch.height
            if self.rows > MAX_ROWS:
                raise InputError(
                    f"{table.name} takes the incidents past the limit of {MAX_ROWS:,} rows. "
                    "Export only your region, or narrow incidents.files to recent years."
                )
            self.writer.write_table(
                pa.table(
                    [batch[RAW].cast(pl.Binary).to_arrow(compat_level=pl.CompatLevel.newest())],
                    schema=_RAW_SCHEMA,
                )
            )
            batches.append(batch.with_columns(pl.col(RAW).hash()))
        rows = pl.concat(batches)
        staged = parse_incidents(rows, table, layout, settings)
        unused = [name for name in table.columns if name not in layout.columns]
        self._add_hints(staged, table, layout, unused)
        keys, repeats_by = find_repeats(staged, table, unused) or (pl.lit(None, pl.UInt64), None)
        self.files.append(
            {"file": table.name, "rows": staged.height, "notes": [*table.notes, *layout.notes]}
            | {"hints": layout.hints, "repeats_by": repeats_by}
            | find_period(staged["occurred_at"], first_report(rows, layout, settings))
        )
        self.warnings += layout.warnings
        return staged.with_columns(text_hash=rows[RAW], repeat_key=keys)

    def _add_hints(self, staged: pl.DataFrame, table: Table, layout: Layout, unused: list[str]) -> None:
        """Look for times and places in the other columns of the first rows that lack them."""

        def lacking(condition: pl.Expr, columns: list[str]) -> pl.DataFrame:
            numbers = staged.head(2 * table.sample.height).filter(condition)["source_row"]
            return table.sample.filter(pl.col(ROW).is_in(numbers.implode())).select(columns)

        layout.hints["unused-times"] += time_hints(lacking(~pl.col("time_known"), unused))
        # The spare coordinates have been tried, and have left their own hints.
        untried = [name for name in unused if name not in layout.spare_columns]
        layout.hints["unused-places"] += place_hints(
            lacking(pl.col("latitude").is_null(), untried), self.site.settings, lambda: self._zipcodes
        )

    @cached_property
    def _zipcodes(self) -> pl.DataFrame:
        # A fault in the zipcode table is reported by the step that reads it.
        with suppress(InputError):
            return read_zipcodes(self.site).table
        return Zipcodes().table
