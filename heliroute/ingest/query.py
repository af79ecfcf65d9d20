"""Runs ``incidents.sql`` on a table, in a database that can reach nothing else."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import duckdb
import polars as pl

from heliroute.errors import InputError
from heliroute.ingest.query_tracing import NUMBERED, nodes, syntax_tree, traced
from heliroute.reading.table import (
    BROKEN,
    RAGGED,
    RAW,
    ROW,
    NotThisTable,
    Table,
    table_of,
    trimmed,
    unique_names,
)
from heliroute.reading.text import blocks, detect_encoding
from heliroute.site import Site

MEMORY_LIMIT = "1GB"
BASE_SECONDS, ROWS_A_SECOND = 20, 25_000
"""A query may take this long, and a second more for so many rows."""

_BATCH_ROWS = 1 << 17
_GENERATORS = ("unnest", "range", "generate_series", "json_each", "json_tree")
"""The table functions that only turn values into rows. The others read files or change the database."""


def open_database(spill: str) -> duckdb.DuckDBPyConnection:
    """A database that loads no extension, and puts in ``spill`` what does not fit in its memory."""
    database = duckdb.connect(
        config={
            "temp_directory": spill,
            "memory_limit": MEMORY_LIMIT,
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
        }
    )
    database.execute("SET enable_external_access = false")  # which must come after the folder is set
    return database


@dataclass(frozen=True)
class Query:
    name: str
    text: str
    timezone: str

    @classmethod
    def of(cls, site: Site) -> "Query | None":
        """The site's query, once it is known to be one ``SELECT`` that opens nothing."""
        if not (file := site.settings.incidents.sql):
            return None
        path, name = site.root / file, f"{file} (incidents.sql)"
        try:
            text = b"".join(blocks(path, name, detect_encoding(path, None), strict=False)).decode()
        except OSError as error:
            raise InputError(
                f"{name} can't be opened: {error.strerror}. The setting names a file that holds the query."
            ) from None
        with open_database("") as database:
            tree = syntax_tree(database, text)
        if tree.get("error_type") == "parser":
            line = text.encode()[: int(tree.get("position", 0))].count(b"\n") + 1
            raise InputError(f"{name} line {line}: {tree['error_message']}. Correct the query.")
        if len(tree.get("statements", ())) != 1:
            raise InputError(f"{name} must hold one SELECT from the table raw, and nothing else.")
        for node in nodes(tree):
            if node.get("type") == "TABLE_FUNCTION":
                function = node["function"].get("function_name", "")
                if function.lower() not in _GENERATORS:
                    raise InputError(f"{name} may not call {function}. It can read only the table raw.")
        # The query is set inside others, where a semicolon and what follows it would be in the way.
        ends = (at for at, _ in duckdb.tokenize(text) if at and text.encode()[at : at + 1] == b";")
        text = text.encode()[: next(ends, None)].decode()
        return cls(name, text, site.settings.incidents.timezone or site.settings.timezone)

    @contextmanager
    def applied(self, table: Table, scratch: Path, max_rows: int) -> Iterator[Table]:
        """The result as a table of text, in the order of its source rows. Broken rows pass by the query."""
        with (
            tempfile.TemporaryDirectory(dir=scratch, prefix="spill-") as spill,
            open_database(spill) as database,
        ):
            rows, size = _load(database, table, max_rows)
            seconds = BASE_SECONDS + rows / ROWS_A_SECOND
            with suppress(duckdb.Error):  # a zone that is newer than DuckDB leaves it at UTC
                database.execute("SET TimeZone = 'UTC'").execute("SET TimeZone = ?", [self.timezone])
            database.execute(f"SET max_execution_time = {round(1000 * seconds)}")
            database.execute(f"SET max_temp_directory_size = '{1000 + 10 * size // 10**6}MB'")
            database.execute("SET lock_configuration = true")
            try:
                result = self._run(database, table, rows, max_rows)
            except duckdb.Error as error:
                raise self._explained(error, table, seconds) from None
            yield result

    def _run(self, database: duckdb.DuckDBPyConnection, table: Table, rows: int, max_rows: int) -> Table:
        plain = database.sql(self.text)
        columns, count = (
            unique_names(plain.columns),
            plain.limit(max_rows + 1).aggregate("count(*)").fetchall()[0][0],
        )
        if count > max_rows:
            raise InputError(f"{self.name} gives over {max_rows:,} rows for {table.name}. Check its joins.")
        cells = [f"c{i}" for i in range(len(columns))]
        texts = ", ".join(f"CAST({cell} AS VARCHAR) AS {cell}" for cell in cells)
        notes = [*table.notes, f"{self.name} made {count:,} row(s) of {rows:,}"]
        if _run_traced(database, self.text, cells, texts, count):
            database.execute(
                f"CREATE TABLE result AS SELECT * EXCLUDE (position) FROM ("
                f"SELECT {', '.join(cells)}, number, text, broken, ragged, answer.rowid AS position "
                "FROM answer JOIN source USING (number) "
                "UNION ALL BY NAME SELECT number, text, broken, ragged FROM source WHERE broken"
                ") ORDER BY number, position"
            )
        else:
            notes.append("its rows can't be traced to the file's, so rejects are numbered as in its result")
            plain.create_view(" plain")
            database.execute(
                f"CREATE TABLE result AS SELECT {texts}, row_number() OVER () AS number, "
                f"concat_ws('|', {', '.join(cells)}) AS text, false AS broken, false AS ragged "
                f'FROM " plain" AS given({", ".join(cells)}) '
                "UNION ALL BY NAME SELECT number, text, broken, ragged FROM source WHERE broken"
            )
        total = database.sql("SELECT count(*) FROM result").fetchall()[0][0]

        def source(wanted: Sequence[str]) -> Iterator[pl.DataFrame]:
            chosen = [cells[columns.index(name)] for name in wanted]
            for start in range(0, max(total, 1), _BATCH_ROWS):
                part = database.sql(
                    f"SELECT {', '.join(chosen)}, text, number, broken, ragged FROM result "
                    f"WHERE rowid >= {start} AND rowid < {start + _BATCH_ROWS}"
                )
                batch = pl.DataFrame(
                    part.to_arrow_table().rename_columns([*wanted, RAW, ROW, BROKEN, RAGGED])
                )
                yield batch.with_columns(trimmed(batch.select(wanted)))

        kept = {key: getattr(table, key) for key in ("crs", "decimal_comma", "cut_off", "code_page")}
        return table_of(table.name, columns, source, notes=tuple(notes), **kept)

    def _explained(self, error: duckdb.Error, table: Table, seconds: float) -> BaseException:
        cause, start = str(error).partition("\n")[0][:300].rstrip(". "), f"{self.name} on {table.name}"
        if isinstance(error, duckdb.InterruptException):
            if "execution time" not in cause:
                return KeyboardInterrupt()
            return InputError(f"{start} took over its limit of {seconds:.0f} seconds. Simplify the query.")
        if isinstance(error, duckdb.OutOfMemoryException):
            return InputError(f"{start} needs more than its {MEMORY_LIMIT} of memory. Simplify the query.")
        if isinstance(error, duckdb.PermissionException | duckdb.CatalogException):
            return InputError(f"{start}: {cause}. It can use only the table raw and DuckDB's own functions.")
        if isinstance(error, duckdb.BinderException):
            return NotThisTable(f"{start}: {cause}. {table.listing()} All are text. Correct the query.")
        return InputError(
            f"{start}: {cause}. Correct the query. TRY(...) turns a value that fails into an empty one."
        )


def _load(database: duckdb.DuckDBPyConnection, table: Table, max_rows: int) -> tuple[int, int]:
    """Make the view ``raw``. Returns the rows, and the bytes of their text."""
    cells = [f"s{i}" for i in range(len(table.columns))]
    typed = ", ".join(f"{cell} VARCHAR" for cell in cells)
    database.execute(f"CREATE TABLE source ({typed}, number BIGINT, text VARCHAR, broken BOOL, ragged BOOL)")
    rows = size = 0
    for batch in table.batches(table.columns):
        rows, size = rows + batch.height, size + int(batch[RAW].str.len_bytes().sum())
        if rows > max_rows:
            raise InputError(f"{table.name} has over {max_rows:,} rows, the limit. Split it by year.")
        database.register("batch", batch.select(*table.columns, ROW, RAW, BROKEN, RAGGED).to_arrow())
        database.execute("INSERT INTO source FROM batch")
        database.unregister("batch")
    quoted = ('"' + name.replace('"', '""') + '"' for name in table.columns)
    named = ", ".join(f"{cell} AS {name}" for cell, name in zip(cells, quoted, strict=True))
    for view, more in (("raw", ""), (NUMBERED, f', source.number AS "{ROW}"')):
        database.execute(f'CREATE VIEW "{view}" AS SELECT {named}{more} FROM source WHERE NOT source.broken')
    return rows, size


def _run_traced(
    database: duckdb.DuckDBPyConnection, query: str, cells: list[str], texts: str, count: int
) -> bool:
    """Make the table ``answer``. False unless it has the query's own columns and rows, each with a number."""
    with suppress(duckdb.BinderException, duckdb.ParserException):
        if (rewritten := traced(database, query)) and len(database.sql(rewritten).columns) == len(cells) + 1:
            others = f'SELECT * EXCLUDE ("{ROW}"), "{ROW}" FROM ({rewritten})'
            database.execute(
                f"CREATE TABLE answer AS SELECT {texts}, number "
                f"FROM ({others}) AS given({', '.join(cells)}, number)"
            )
            return database.sql("SELECT count(*), count(number) FROM answer").fetchall() == [(count, count)]
    return False
