"""A quicker way for the commands to write Dagster's own SQLite event log.

For each event, Dagster opens the database, compiles its SQL anew, and closes the database with a checkpoint.
That takes longer than planning a small site. Here the connections and the compiled SQL are kept. The files
stay as Dagster writes them, and its web server and daemon can use them at the same time.

Dagster also starts four processes for each run, to copy what it prints into files. A command's runs print
nothing of their own, so they go without.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import dagster as dg
import sqlalchemy
from dagster._core.storage.event_log.sqlite.sqlite_event_log import INDEX_SHARD_NAME, SqliteEventLogStorage
from dagster._core.storage.noop_compute_log_manager import NoOpComputeLogManager
from dagster._core.storage.sqlite import SQLITE_BUSY_TIMEOUT_SECONDS

from heliroute.store.atomic import replacing


class _Connection(sqlite3.Connection):
    def __init__(self, path: str) -> None:
        super().__init__(path, timeout=SQLITE_BUSY_TIMEOUT_SECONDS, check_same_thread=False)
        self._cursors: list[sqlite3.Cursor] = []
        # With a write-ahead log, a power cut can then lose the last events, but can't damage the file.
        self.execute("PRAGMA synchronous = NORMAL")

    def cursor(self, *arguments: Any) -> Any:
        self._cursors.append(super().cursor(*arguments))
        return self._cursors[-1]

    def close(self) -> None:
        """SQLAlchemy calls this after each use. A half-read query would hide other processes' writes."""
        while self._cursors:
            self._cursors.pop().close()


def _create_like(index: str, path: Path) -> None:
    """An empty database with the index's tables, which Dagster would make in a transaction each."""
    with closing(sqlite3.connect(index, timeout=SQLITE_BUSY_TIMEOUT_SECONDS)) as model:
        statements = model.execute(
            "SELECT sql FROM sqlite_master WHERE sql > '' AND name NOT LIKE 'sqlite_%'"
        )
        script = ";".join(statement for (statement,) in statements)
        versions = model.execute("SELECT * FROM alembic_version").fetchall()
    with replacing(path) as unfinished, closing(sqlite3.connect(unfinished)) as new:
        # Most of its forty tables and indexes stay empty, and each takes a page.
        new.executescript(f"PRAGMA page_size = 1024; PRAGMA synchronous = OFF; BEGIN; {script}; COMMIT")
        new.executemany("INSERT INTO alembic_version VALUES (?)", versions)
        new.commit()
        new.execute("PRAGMA journal_mode = WAL")


class QuickEventLog:
    """Enter it around each run. Any other kind of event log, such as a cluster's, is left as it is."""

    def __init__(self, instance: dg.DagsterInstance) -> None:
        self._instance, self._output = instance, instance.compute_log_manager
        self._storage: Any = instance.event_log_storage
        self._open: dict[str, _Connection] = {}
        self._shard = ""
        # Each run has a database, or shard, of its own. One engine serves them all, to compile the SQL once.
        self._engine = sqlalchemy.create_engine(
            "sqlite://", creator=lambda: self._open[self._shard], poolclass=sqlalchemy.NullPool
        )
        self._columns: set[str] = set()
        self._quicker = {
            "_connect": self._connect,
            # Dagster asks these for each event, though only a migration changes them.
            "has_table": cache(lambda name: type(self._storage).has_table(self._storage, name)),
            "_has_asset_key_col_on_connection": self._has_column,
        }

    def __enter__(self) -> None:
        if type(self._storage) is SqliteEventLogStorage:
            # Dagster has no hook for this. Its version is pinned, and a test compares the two ways.
            vars(self._storage).update(self._quicker)
            self._instance._compute_log_manager = NoOpComputeLogManager()

    def __exit__(self, *_: object) -> None:
        self._instance._compute_log_manager = self._output
        for name in self._quicker:
            vars(self._storage).pop(name, None)
        while self._open:
            sqlite3.Connection.close(self._open.popitem()[1])

    def _has_column(self, connection: sqlalchemy.Connection, name: str) -> bool:
        self._columns = self._columns or {
            c["name"] for c in sqlalchemy.inspect(connection).get_columns("asset_keys")
        }
        return name in self._columns

    @contextmanager
    def _connect(self, shard: str) -> Iterator[sqlalchemy.Connection]:
        with self._storage._db_lock:
            if shard not in self._open:
                path = Path(self._storage.path_for_shard(shard))
                if not path.exists():
                    _create_like(self._storage.path_for_shard(INDEX_SHARD_NAME), path)
                self._open[shard] = _Connection(str(path))
            self._shard = shard
            with self._engine.begin() as connection:
                yield connection
