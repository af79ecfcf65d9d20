"""Reads every incident file of a site into one typed table, with each row's text kept beside it."""

from collections.abc import Callable, Iterator, Sequence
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
from heliroute.ingest.lookalikes import advice, find_places, find_times
from heliroute.ingest.parsing import first_report, parse_incidents, read_ids
from heliroute.ingest.query import Query
from heliroute.ingest.repeats import find_repeats
from heliroute.ingest.timing import NoDate
from heliroute.ingest.unread import unread_by_reason, unread_dates, unread_places
from heliroute.ingest.zipcodes import Zipcodes, read_zipcodes
from heliroute.reading import names
from heliroute.reading.clutter import main_file
from heliroute.reading.files import read_tables
from heliroute.reading.table import RAW, SAMPLE_ROWS, Table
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


def stage_files(
    site: Site, paths: Sequence[Path], folder: Path, first_rows: int | None = None
) -> dict[str, Any]:
    """With ``first_rows``, the reading of each table stops once it has that many."""
    folder.mkdir(parents=True, exist_ok=True)
    with (
        (folder / RAW_FILE).open("wb") as file,
        pa.ipc.new_file(file, _RAW_SCHEMA) as writer,
    ):
        stager = _Stager(site, paths, folder, writer, first_rows)
        parts = [part for path in dict.fromkeys(map(main_file, paths)) for part in stager.read(path)]
    staged = pl.concat([_empty(site.settings.timezone), *parts])
    with (folder / STAGED_FILE).open("wb") as file:
        staged.write_parquet(file, compression="uncompressed", statistics=False, metadata=PARQUET_METADATA)
    return {"rows": staged.height, "files": stager.files, "warnings": stager.warnings}


def read_id_column(site: Site, paths: Sequence[Path], scratch: Path, heading: str) -> dict[str, pl.Series]:
    """The ``id_key`` that a heading would give each row, by the name of each table that has it."""
    found = {}

    def read(table: Table) -> None:
        if column := table.find(heading):
            found[table.name] = read_ids(table.read([column])[column], table, Layout())

    stager = _Stager(site, paths, scratch, None)
    for path in paths:
        stager.tables(path, read)
    return found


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
            "kind": pl.Categorical,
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
    def __init__(
        self, site: Site, paths: Sequence[Path], scratch: Path, writer: Any, first_rows: int | None = None
    ) -> None:
        self.query, self.first_rows = Query.of(site), first_rows
        self.site, self.paths, self.scratch, self.writer = site, paths, scratch, writer
        self.configured = set(map(names.squash, configured_columns(site.settings).values()))
        self.files: list[dict[str, Any]] = []
        self.warnings: list[str] = []
        self.rows = 0

    def read(self, path: Path) -> list[pl.DataFrame]:
        parts, skipped = self.tables(path, lambda table: self._stage(table, path))
        self.warnings += skipped
        if not sum(part.height for part in parts):
            self.warnings.append(f"{self.site.relative(path)} has no rows.")
        return parts

    def tables(self, path: Path, read: Callable[[Table], Any]) -> tuple[list[Any], list[str]]:
        def reshaped(table: Table) -> Any:
            if not self.query:
                return read(table)
            with self.query.applied(table, self.scratch, MAX_ROWS) as result:
                return read(result)

        return read_tables(
            path,
            self.site.relative(path),
            reshaped,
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
                for columns in self.tables(path, lambda table: table.columns)[0]:
                    headings.update(map(names.squash, columns))
        return headings

    def _layout(self, table: Table) -> Layout:
        """A refusal also names the columns that look like what is missing."""
        settings, cells = self.site.settings, table.sample.select(table.columns)
        try:
            return find_layout(table, settings, lambda name: names.squash(name) in self._headings)
        except NoDate as error:
            raise NoDate(" ".join([str(error), *unread_dates(cells)])) from None
        except NoLocation as error:
            hints = list(map(advice, find_places(cells, settings, lambda: self._zipcodes, anywhere=True)))
            raise NoLocation(" ".join([str(error), *(hints or unread_places(cells))])) from None

    def _stage(self, table: Table, path: Path) -> pl.DataFrame:
        settings, layout = self.site.settings, self._layout(table)
        batches, earlier = [], self.rows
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
            if self.first_rows and self.rows - earlier >= self.first_rows:
                break
        rows = pl.concat(batches)
        if self.query:  # which may make several incidents of one row's text
            rows = rows.with_columns(pl.struct(RAW, *dict.fromkeys(layout.columns)).hash())
        staged = parse_incidents(rows, table, layout, settings)
        unused = [name for name in table.columns if name not in layout.columns]
        first = staged.head(2 * SAMPLE_ROWS).filter(~pl.col("broken")).head(table.sample.height)
        sample = table.sample.head(first.height)
        self._add_hints(first, sample, layout, unused)
        repeats = None if self.first_rows else find_repeats(staged, table, unused)
        keys, repeats_by = repeats or (pl.lit(None, pl.UInt64), None)
        self.files.append(
            {"file": table.name, "rows": staged.height, "notes": [*table.notes, *layout.notes]}
            | {"hints": layout.hints, "repeats_by": repeats_by, "cut_off": table.cut_off}
            | {"path": self.site.relative(path), "unread": unread_by_reason(sample, first, layout)}
            | find_period(staged["occurred_at"], first_report(rows, layout, settings))
        )
        self.warnings += [*layout.warnings, *table.encoding_warnings("incidents.encoding")]
        return staged.with_columns(text_hash=rows[RAW], repeat_key=keys)

    def _add_hints(
        self, first: pl.DataFrame, sample: pl.DataFrame, layout: Layout, unused: list[str]
    ) -> None:
        """Look for times and places in the other columns of the first rows that lack them."""
        layout.hints["unused-times"] += find_times(sample.filter(~first["time_known"]).select(unused))
        # The spare coordinates have been tried, and have left their own hints.
        untried = [name for name in unused if name not in layout.spare_columns]
        unplaced = sample.filter(first["latitude"].is_null()).select(untried)
        layout.hints["unused-places"] += find_places(unplaced, self.site.settings, lambda: self._zipcodes)

    @cached_property
    def _zipcodes(self) -> pl.DataFrame:
        # A fault in the zipcode table is reported by the step that reads it.
        with suppress(InputError):
            return read_zipcodes(self.site).table
        return Zipcodes().table
