"""Removes a site's old runs from Dagster, with every trace that they left.

Dagster's own ``delete_run`` leaves the run's database file, its output, its checks' results, the copy of each
asset's last materialization, and the deleted rows in SQLite's free pages. So this uses Dagster's tables,
whose version is pinned.
"""

import datetime as dt
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dagster as dg
import sqlalchemy as sql
from dagster._core.execution.backfill import BULK_ACTION_TERMINAL_STATUSES
from dagster._core.storage.event_log import schema
from dagster._core.storage.event_log.sqlite.sqlite_event_log import SqliteEventLogStorage

from assets.resources import MASKED_TAG
from heliroute.pruning.broom import Broom

_BATCH = 200
_NO_DAY = "none"
_EVENTS = schema.SqlEventLogStorageTable


@dataclass(frozen=True)
class History:
    """One site's part of an instance, which other sites may share."""

    instance: dg.DagsterInstance
    names: set[str]
    """Of its jobs, schedules and sensors."""
    assets: set[dg.AssetKey]

    def prune(self, moment: float, erased_before: dt.date | None, broom: Broom, not_over: dt.date) -> None:
        """Remove what ended before ``moment``, but for the runs of the days from ``not_over``.

        With ``erased_before``, also what concerns an earlier day, and all runs of releases that stored rows.
        """
        runs = list(self._spent_runs(moment, erased_before, not_over))
        broom.removed["runs"] += len(runs)
        for first in range(0, len(runs), _BATCH):
            self._remove_runs(runs[first : first + _BATCH], broom)
        if broom.dry_run:
            return
        is_old = _EVENTS.c.timestamp < dt.datetime.fromtimestamp(moment, dt.UTC).replace(tzinfo=None)
        if erased_before:
            is_old |= _EVENTS.c.partition < erased_before.isoformat()
        runless = (_EVENTS.c.run_id == "") & _EVENTS.c.asset_key.in_([key.to_string() for key in self.assets])
        changed = self._remove_events(runless & is_old)
        if self._shard("").exists():
            with self._storage.run_connection("") as connection:
                connection.execute(_EVENTS.delete().where(runless & is_old))
        self._forget_removed_materializations()
        for state in self.instance.all_instigator_state():
            if state.instigator_name in self.names:
                self.instance.purge_ticks(state.instigator_origin_id, state.selector_id, float(moment))
        if runs or changed or erased_before:
            self._compact(broom)

    @property
    def _storage(self) -> Any:
        return self.instance.event_log_storage

    def _shard(self, name: str) -> Path:
        """A run's own database. A cluster's event log has no files."""
        is_sqlite = isinstance(self._storage, SqliteEventLogStorage)
        return (
            Path(self._storage.path_for_shard(name)) if is_sqlite else self._home / "history" / f"{name}.db"
        )

    @property
    def _home(self) -> Path:
        return Path(self.instance.root_directory)

    def _spent_runs(self, moment: float, erased_before: dt.date | None, not_over: dt.date) -> Iterator[str]:
        going = {
            b.backfill_id
            for b in self.instance.get_backfills()
            if b.status not in BULK_ACTION_TERMINAL_STATUSES
        }
        cursor = None
        while records := self.instance.get_run_records(limit=_BATCH, cursor=cursor):
            cursor = records[-1].dagster_run.run_id
            for record in records:
                run = record.dagster_run
                is_ours = run.job_name in self.names or bool(self.assets & {*(run.asset_selection or ())})
                if not (is_ours and run.is_finished) or run.tags.get("dagster/backfill") in going:
                    continue
                is_erased = erased_before and (
                    MASKED_TAG not in run.tags or _day_of(run) < str(erased_before)
                )
                is_old = (record.end_time or record.create_timestamp.timestamp()) < moment
                if is_erased or (is_old and not str(not_over) <= _day_of(run) < _NO_DAY):
                    yield run.run_id

    def _remove_runs(self, runs: list[str], broom: Broom) -> None:
        """The runs' own rows go last, so that after a kill they are found again."""
        if not broom.dry_run:
            self._remove_events(_EVENTS.c.run_id.in_(runs))
            checks, keys = schema.AssetCheckExecutionsTable, schema.AssetKeyTable
            with self._storage.index_connection() as connection:
                connection.execute(checks.delete().where(checks.c.run_id.in_(runs)))
                connection.execute(keys.update().where(keys.c.last_run_id.in_(runs)).values(last_run_id=None))
        logs = Path(getattr(self.instance.compute_log_manager, "_base_dir", self._home / "storage"))
        for run in runs:
            files = (Path(f"{self._shard(run)}{suffix}") for suffix in ("", "-wal", "-shm"))
            broom.remove({*files, logs / run, self._home / "storage" / run})
            if not broom.dry_run:
                self.instance.run_storage.delete_run(run)
        broom.sweep(*{self._shard("").parent, logs, self._home / "storage"})

    def _remove_events(self, condition: sql.ColumnElement[bool]) -> int:
        """SQLite would give the ids of the newest events to others, which a sensor would take as seen."""
        tags = schema.AssetEventTagsTable
        with self._storage.index_connection() as connection:
            newest = connection.execute(sql.select(sql.func.max(_EVENTS.c.id))).scalar()
            is_going = connection.execute(sql.select(_EVENTS.c.id).where(condition, _EVENTS.c.id == newest))
            needs_a_newer = is_going.first() is not None
        if needs_a_newer:
            key = next(key for key in self.assets if key.path[-1] == "site_health")
            self.instance.report_runless_asset_event(dg.AssetObservation(key, "Old runs were removed."))
        condition &= _EVENTS.c.id <= (newest or 0)
        with self._storage.index_connection() as connection:
            connection.execute(
                tags.delete().where(tags.c.event_id.in_(sql.select(_EVENTS.c.id).where(condition)))
            )
            return connection.execute(_EVENTS.delete().where(condition)).rowcount

    def _forget_removed_materializations(self) -> None:
        keys = schema.AssetKeyTable
        for record in self.instance.get_asset_records(list(self.assets)):
            if last := record.asset_entry.last_materialization_record:
                is_there = sql.exists().where(_EVENTS.c.id == last.storage_id)
                own = keys.update().where(keys.c.id == record.storage_id, ~is_there)
                with self._storage.index_connection() as connection:
                    connection.execute(own.values(last_materialization=None))

    def _compact(self, broom: Broom) -> None:
        """Write each SQLite file anew, without the pages that deleted rows lay in."""
        shared = self._home / "history" / "runs.db", self._home / "schedules" / "schedules.db"
        for path in (path for path in (self._shard("index"), self._shard(""), *shared) if path.exists()):
            size = path.stat().st_size
            try:
                with closing(sqlite3.connect(path, timeout=30, isolation_level=None)) as database:
                    database.execute("VACUUM")
                    is_busy = database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]
            except sqlite3.OperationalError:
                is_busy = True
            if is_busy:
                broom.warnings.append(
                    f"{path} is busy, or the disk is full. It may still hold removed rows. Prune again."
                )
            broom.bytes_freed += max(size - path.stat().st_size, 0)


def _day_of(run: dg.DagsterRun) -> str:
    """The day that it planned or replanned; for any other run, a text that comes after every date."""
    ops: Any = run.run_config.get("ops", {})
    days = (op.get("config", {}).get("day") for op in ops.values())
    return run.tags.get("dagster/partition") or next(filter(None, days), _NO_DAY)
