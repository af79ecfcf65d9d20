"""A quicker way for the commands to write Dagster's own SQLite event log.

For each event, Dagster opens the database, compiles its SQL anew, and closes the database with a checkpoint.
That takes longer than planning a small site. Here the connections and the compiled SQL are kept. The files
stay as Dagster writes them, and its web server and daemon can use them at the same time.
"""

import sqlite3
import weakref
from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg
import sqlalchemy
from dagster._core.storage.event_log.sqlite.sqlite_event_log import INDEX_SHARD_NAME, SqliteEventLogStorage
from dagster._core.storage.sqlite import SQLITE_BUSY_TIMEOUT_SECONDS


def keep_connections(instance: dg.DagsterInstance) -> None:
    """Any other kind of event log, such as a cluster's, is left as it is."""
    storage = instance.event_log_storage
    if type(storage) is SqliteEventLogStorage:
        # Dagster has no hook for this. Its version is pinned, and a test holds the result to its own.
        storage._connect = _Connections(storage).to  # type: ignore[method-assign]


class _KeptOpen(sqlite3.Connection):
    def close(self) -> None:
        """SQLAlchemy calls this after each use."""


class _Connections:
    """To the index and to the latest run. Dagster calls each of these databases a shard."""

    def __init__(self, storage: SqliteEventLogStorage) -> None:
        self._storage, self._shard = storage, INDEX_SHARD_NAME
        self._open: dict[str, _KeptOpen] = {}
        # One engine serves all shards, because each engine compiles the SQL for itself.
        self._engine = sqlalchemy.create_engine(
            "sqlite://", creator=self._current, poolclass=sqlalchemy.NullPool
        )
        weakref.finalize(self, _close, self._open)

    @contextmanager
    def to(self, shard: str) -> Iterator[sqlalchemy.Connection]:
        if shard not in self._open and shard not in self._storage._initialized_dbs:
            with SqliteEventLogStorage._connect(self._storage, shard):
                pass  # which creates the tables
        with self._storage._db_lock:
            self._shard = shard
            with self._engine.begin() as connection:
                yield connection

    def _current(self) -> _KeptOpen:
        if self._shard not in self._open:
            if self._shard != INDEX_SHARD_NAME:
                _close(self._open, keep=INDEX_SHARD_NAME)
            path = self._storage.path_for_shard(self._shard)
            connection = sqlite3.connect(
                path, SQLITE_BUSY_TIMEOUT_SECONDS, check_same_thread=False, factory=_KeptOpen
            )
            # With a write-ahead log, a power cut can then lose the last events, but can't damage the file.
            connection.execute("PRAGMA synchronous = NORMAL")
            self._open[self._shard] = connection
        return self._open[self._shard]


def _close(connections: dict[str, _KeptOpen], keep: str | None = None) -> None:
    for shard in connections.keys() - {keep}:
        sqlite3.Connection.close(connections.pop(shard))
