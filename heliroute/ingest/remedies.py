"""Applies the audit's advice before it is given, and counts what it would leave."""

import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import polars as pl

from heliroute.errors import InputError
from heliroute.ingest.repeats import merged_by_id
from heliroute.ingest.sifting import Located, Sieve
from heliroute.ingest.staging import read_id_column, stage_files
from heliroute.settings.data import Incidents
from heliroute.site import Site

TRIAL_ROWS = 500_000
"""A remedy that changes how a file is read is tried on this many of its rows."""
UNPLACED = ("no location", "unknown zipcode")

File = dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    rows: int
    accepted: int
    untimed: int
    unplaced: int

    @classmethod
    def of(cls, sifted: pl.DataFrame) -> "Outcome":
        untimed = sifted["valid"] & ~sifted["time_known"]
        unplaced = sifted["reason"].cast(pl.String).is_in(UNPLACED)
        return cls(sifted.height, *(int(flags.sum()) for flags in (sifted["valid"], untimed, unplaced)))


@dataclass(frozen=True)
class Trial:
    before: Outcome
    after: Outcome
    scope: str = ""
    """The rows that were counted, if they are not those of one whole file."""
    merged: int = 0
    """The incidents that an id would lose to another at a different time or place."""

    @property
    def leaves(self) -> str:
        return f"leaves {self.after.accepted:,} incident(s){self.scope}"

    @property
    def loses_rows(self) -> bool:
        """By more than the few that any column has unreadable."""
        return self.after.accepted < 0.98 * self.before.accepted


@dataclass(frozen=True)
class Remedies:
    site: Site
    sieve: Sieve
    located: Located
    sifted: pl.DataFrame
    files: list[File]
    _tried: dict[str, Trial] = field(default_factory=dict)

    def _changed(self, changes: dict[str, Any]) -> Incidents:
        incidents = self.site.settings.incidents
        columns = incidents.columns.model_copy(update=changes.get("columns", {}))
        return incidents.model_copy(update=changes | {"columns": columns})

    def _paths(self, files: list[File]) -> list[Path]:
        return list(dict.fromkeys(self.site.root / file["path"] for file in files))

    def reread(self, file: File | None, **changes: Any) -> Trial:
        """Read one file again, or else all of them, with other keys of ``incidents``."""
        chosen, rows = [], 0
        for other in [file] if file else self.files:
            if rows < TRIAL_ROWS:
                chosen.append(other)
                rows += other["rows"]

        def counted(sifted: pl.DataFrame) -> Outcome:
            names = [other["file"] for other in chosen]
            return Outcome.of(sifted.filter(pl.col("source_file").is_in(names)).head(TRIAL_ROWS))

        incidents = self._changed(changes)
        site = Site(self.site.root, self.site.settings.model_copy(update={"incidents": incidents}))
        with tempfile.TemporaryDirectory(dir=self.sieve.scratch, prefix="trial-") as folder:
            try:
                stage_files(site, self._paths(chosen), Path(folder), first_rows=TRIAL_ROWS)
                after = counted(self.sieve.sift(self.sieve.located(Path(folder)), incidents))
            except InputError:
                after = Outcome(0, 0, 0, 0)
        return Trial(counted(self.sifted), after, f" of the first {TRIAL_ROWS:,} rows" * (rows >= TRIAL_ROWS))

    def resift(self, **changes: Any) -> Trial:
        """Judge all files again. Such a key holds for them all, and may merge rows across them."""
        if (key := repr(changes)) not in self._tried:
            located, incidents = self.located, self._changed(changes)
            if column := changes.get("columns", {}).get("id"):
                located = replace(located, staged=located.staged.with_columns(id_key=self._ids(column)))
            sifted = self.sieve.sift(located, incidents)
            scope = " in all files" * (len(self.files) > 1)
            merged = merged_by_id(sifted) if column else 0
            self._tried[key] = Trial(Outcome.of(self.sifted), Outcome.of(sifted), scope, merged)
        return self._tried[key]

    def _ids(self, column: str) -> pl.Series:
        found = read_id_column(self.site, self._paths(self.files), self.sieve.scratch, column)
        parts = []
        for file in self.files:
            ids = found.get(file["file"], pl.Series(dtype=pl.UInt64))
            parts.append(ids if len(ids) == file["rows"] else ids.clear(file["rows"]))
        return pl.concat(parts)
