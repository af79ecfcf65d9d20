"""A quicker way for the commands to write Dagster's own SQLite event log.

For each event, Dagster opens the database, compiles its SQL anew, and closes the database with a checkpoint.
That takes longer than planning a small site. Here the connections and the compiled SQL are kept. The files
stay as Dagster writes them, and its web server and daemon can use them at the same time.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dagster as dg
import sqlalchemy
from dagster._core.storage.event_log.sqlite.sqlite_event_log import SqliteEventLogStorage
from dagster._core.storage.sqlite import SQLITE_BUSY_TIMEOUT_SECONDS


class _Connection(sqlite3.Connection):
    def __init__(self, path: str) -> None:
        super().__init__(path, SQLITE_BUSY_TIMEOUT_SECONDS, check_same_thread=False)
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


class QuickEventLog:
    """Enter it around each run. Any other kind of event log, such as a cluster's, is left as it is."""

    def __init__(self, instance: dg.DagsterInstance) -> None:
        self._storage: Any = instance.event_log_storage
        self._open: dict[str, _Connection] = {}
        self._shard = ""
        # Each run has a database, or shard, of its own. One engine serves them all, to compile the SQL once.
        self._engine = sqlalchemy.create_engine(
            "sqlite://", creator=lambda: self._open[self._shard], poolclass=sqlalchemy.NullPool
        )

    def __enter__(self) -> None:
        if type(self._storage) is SqliteEventLogStorage:
            # Dagster has no hook for this. Its version is pinned, and a test compares the two ways.
            vars(self._storage)["_connect"] = self._connect

    def __exit__(self, *_: object) -> None:
        vars(self._storage).pop("_connect", None)
        while self._open:
            sqlite3.Connection.close(self._open.popitem()[1])

    @contextmanager
    def _connect(self, shard: str) -> Iterator[sqlalchemy.Connection]:
        if shard not in self._storage._initialized_dbs:
            with SqliteEventLogStorage._connect(self._storage, shard):
                pass  # which creates the tables
        with self._storage._db_lock:
            if shard not in self._open:
                self._open[shard] = _Connection(self._storage.path_for_shard(shard))
            self._shard = shard
            with self._engine.begin() as connection:
                yield connection
