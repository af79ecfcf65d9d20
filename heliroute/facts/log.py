"""The log: a file with a line of JSON for each fact and each withdrawal, to which lines are only added.

A line is on the disk before its writer is told so. What a killed writer left of a line is no entry: readers
skip it, and the next writer removes it.
"""

import json
import math
import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, get_args

import polars as pl

from heliroute.errors import InputError
from heliroute.facts.entry import ABOUT_CALLS, CLOSURES, MARKS, OUTAGES, Entry, EntryKind, in_order
from heliroute.store.atomic import replacing
from heliroute.store.formats import FORMAT_VERSION, VERSION_KEY, require_known_format

MOMENTS = ("at", "entered_at", "until", "lapses_at", "withdrawn_at")
_TYPES: dict[str, Any] = {
    **dict.fromkeys(MOMENTS, pl.Int64),
    **dict.fromkeys(("latitude", "longitude", "fuel_minutes"), pl.Float64),
    **dict.fromkeys(("on_airfield", "imported"), pl.Boolean),
}
_COLUMNS = pl.Schema({field.name: _TYPES.get(field.name, pl.String) for field in fields(Entry)})
_LINES = pl.Schema([*_COLUMNS.items(), ("withdraws", pl.String), (VERSION_KEY, pl.Int64)])


@dataclass(frozen=True)
class Withdrawal:
    withdraws: str
    """The id of the fact."""
    entered_at: int
    by: str

    @property
    def record(self) -> dict[str, Any]:
        return vars(self)


Line = Entry | Withdrawal


@dataclass(frozen=True, eq=False)
class FactLog:
    """The log at one moment.

    Only the entries that are asked for become objects, so its length costs little.
    """

    table: pl.DataFrame
    """A row for each fact, withdrawn or not, with the fields of ``Entry``."""
    last_erased: int = 0
    """No id up to this one may be used again."""
    erased_lines: int = 0

    @classmethod
    def of(cls, entries: Iterable[Entry] = ()) -> "FactLog":
        return cls(pl.DataFrame([vars(entry) for entry in entries], schema=_COLUMNS))

    @classmethod
    def read(cls, path: Path) -> "FactLog":
        try:
            found = path.stat()
            return _read(path, (found.st_size, found.st_mtime_ns, found.st_ctime_ns, found.st_ino))
        except FileNotFoundError:
            return cls.of()
        except PermissionError:
            raise InputError(f"{path} can't be read. Give this user permission to read it.") from None

    @property
    def next_id(self) -> str:
        return str(
            self.table.select(
                pl.col("id").cast(pl.Int64).max().fill_null(0).clip(self.last_erased) + 1
            ).item()
        )

    @property
    def next_passive_id(self) -> str:
        """It leaves one out, for the fact of any proposal that somebody is looking at."""
        return str(int(self.next_id) + 1)

    @cached_property
    def active_lines(self) -> int:
        """It rises with each line that a plan may depend on. The other entries are passive."""
        return self.lines - self.table.select((pl.col("kind").is_in(MARKS) | _is_unsent()).sum()).item()

    def admits(self, lines: Iterable[Line], judged_by: "FactLog") -> bool:
        """Whether lines that were judged by an earlier state of this log still hold as they are."""
        since = self.table.tail(max(self.lines - judged_by.lines, 0))
        entries = [line if isinstance(line, Entry) else judged_by.entry(line.withdraws) for line in lines]
        ids, calls = [e.id for e in entries if e], [e.call.lower() for e in entries if e and e.call]
        clashes = pl.col("id").is_in(ids) | (
            pl.col("call").str.to_lowercase().is_in(calls) & ~pl.col("kind").is_in(MARKS)
        )
        return self.active_lines == judged_by.active_lines and since.filter(clashes).is_empty()

    @cached_property
    def lines(self) -> int:
        """How many facts and withdrawals it has had."""
        return self.erased_lines + self.table.height + self.table["withdrawn_at"].count()

    def after(self, line: Line | None) -> "FactLog":
        """The log as it would be with one more line."""
        if isinstance(line, Withdrawal):
            return replace(self, table=_withdrawn(self.table, pl.DataFrame([line.record])))
        return replace(self, table=pl.concat([self.table, FactLog.of([line]).table])) if line else self

    def where(self, *conditions: pl.Expr, withdrawn: bool = False) -> list[Entry]:
        """The facts that stand and meet the conditions, in order of their time; or the withdrawn ones.

        Crews' marks are never among them.
        """
        is_fact = ~pl.col("kind").is_in(MARKS)
        return self._entries(is_fact, pl.col("withdrawn_at").is_not_null() == withdrawn, *conditions)

    def marks(
        self, start: float = -math.inf, end: float = math.inf, helicopter: str | None = None
    ) -> list[Entry]:
        """Withdrawn ones are included."""
        own = pl.col("subject") == helicopter if helicopter else pl.lit(True)
        return self._entries(
            pl.col("kind").is_in(MARKS), pl.col("at").is_between(start, end, closed="left"), own
        )

    def unsent_calls(self, start: int, end: int) -> list[Entry]:
        """The facts of the calls that have news in a period, and that no helicopter has been sent to."""
        stands = pl.col("withdrawn_at").is_null()
        calls = self.table.filter(stands).filter(
            _is_unsent(), pl.col("at").is_between(start, end, closed="left")
        )
        return self.of_calls(calls["call"].to_list())

    def _entries(self, *conditions: pl.Expr) -> list[Entry]:
        return in_order(Entry(*row) for row in self.table.filter(*conditions).iter_rows())

    def entry(self, entry_id: str) -> Entry | None:
        """It may be withdrawn."""
        return next((Entry(*row) for row in self.table.filter(pl.col("id") == entry_id).iter_rows()), None)

    def has(self, line: Line) -> bool:
        """Whether this fact is in the log, or this withdrawal's fact is withdrawn."""
        return bool(self.entry(line.id)) if isinstance(line, Entry) else self.is_withdrawn(line.withdraws)

    def is_withdrawn(self, entry_id: str) -> bool:
        entry = self.entry(entry_id)
        return entry is not None and entry.withdrawn_at is not None

    def call_named(self, name: str) -> str | None:
        """The id of the call that has this one in any case."""
        alike = self.table.filter(pl.col("call").str.to_lowercase() == name.lower())["call"].to_list()
        return name if name in alike else next(iter(alike), None)

    def zone_named(self, name: str) -> Entry | None:
        """The latest drawing of the zone that has this name in any case."""
        drawn = self.where(
            pl.col("outline").is_not_null(), pl.col("subject").str.to_lowercase() == name.lower()
        )
        return drawn[-1] if drawn else None

    def between(self, start: int, end: int) -> list[Entry]:
        return self.where(pl.col("at").is_between(start, end, closed="left"))

    def of_calls(self, calls: Collection[str]) -> list[Entry]:
        return self.where(pl.col("call").is_in(list(calls))) if calls else []

    def periods_since(self, moment: int, written: Mapping[str, int]) -> list[Entry]:
        """The facts about outages and closures that can still matter at a moment or after it.

        One that is over may have cut a longer period short, so it stays if it came after that period's start.
        ``written`` has that start, by name, for the periods of the settings that reach the moment.
        """
        at, subject = pl.col("at"), ("subject", pl.col("kind").is_in(OUTAGES))
        begins = pl.col("kind").is_in([OUTAGES[0], CLOSURES[0]])
        settled = at.filter(~begins & ~pl.col("imported") & (at < moment)).max().over(subject)
        unsettled = (at >= settled).fill_null(True)
        reaches = (at >= moment) | (begins & (pl.coalesce("until", "lapses_at") >= moment).fill_null(True))
        periods = FactLog(self._periods.table.filter(unsettled))
        start = pl.col("subject").replace_strict(written, default=None, return_dtype=pl.Int64)
        return periods.where(at >= pl.min_horizontal(at.filter(reaches).min().over(subject), start))

    @cached_property
    def _periods(self) -> "FactLog":
        stands = pl.col("withdrawn_at").is_null()
        return FactLog(self.table.filter(stands, pl.col("kind").is_in([*OUTAGES, *CLOSURES])))


def _is_unsent() -> pl.Expr:
    sent = pl.col("call").filter(pl.col("kind") == "sent_to").implode()
    return pl.col("kind").is_in(ABOUT_CALLS) & ~pl.col("call").is_in(sent)


def create(path: Path, entries: Iterable[Entry] = ()) -> None:
    """Write a new log, all at once. Hold the lock of its folder."""
    records = [{VERSION_KEY: FORMAT_VERSION}, *(entry.record for entry in entries)]
    with replacing(path) as unfinished:
        unfinished.write_bytes(b"".join(map(_encoded, records)))


def append(path: Path, *lines: Line) -> None:
    """Add lines, which are on the disk when this returns. Hold the lock of the log's folder."""
    if not path.exists():
        create(path)
    with path.open("r+b") as file:
        whole = _whole_lines(file.read())
        file.truncate(len(whole))
        file.seek(len(whole))
        file.write(
            b"".join([b"" if whole.endswith(b"\n") else b"\n", *(_encoded(line.record) for line in lines)])
        )
        file.flush()
        os.fsync(file.fileno())


def without(path: Path, ids: Collection[str]) -> bytes:
    """The log's content without these facts and their withdrawals. The other lines stay as they are."""
    log, lines = FactLog.read(path), _whole_lines(path.read_bytes()).split(b"\n")[1:]
    records = ((line, json.loads(line)) for line in lines if line.strip())
    kept = [line + b"\n" for line, own in records if own.get("id", own.get("withdraws")) not in ids]
    left = replace(log, table=log.table.filter(~pl.col("id").is_in(list(ids))))
    erased = {"last_erased": int(log.next_id) - 1, "erased_lines": log.erased_lines + log.lines - left.lines}
    return b"".join([_encoded({VERSION_KEY: FORMAT_VERSION, **erased}), *kept])


def _encoded(record: dict[str, Any]) -> bytes:
    return f"{json.dumps(record, ensure_ascii=False, allow_nan=False)}\n".encode(errors="replace")


def _whole_lines(content: bytes) -> bytes:
    """Without what a killed writer left. A last line that only lacks its line break is whole."""
    end = content.rfind(b"\n") + 1
    try:
        json.loads(content[end:])
    except ValueError:
        return content[:end]
    return content


@lru_cache(maxsize=2)
def _read(path: Path, _version: tuple[int, ...]) -> FactLog:
    content = _whole_lines(path.read_bytes()).removeprefix(b"\xef\xbb\xbf")
    header = _parsed(content.partition(b"\n")[0])
    if header is None or header[VERSION_KEY].count() != 1:
        raise InputError(f"{path} lacks its first line, with the format version. Restore it from a backup.")
    require_known_format(path, header[VERSION_KEY][0])
    if (lines := _parsed(content)) is None:
        raise InputError(
            f"{path} is damaged at line {_first_bad_line(content)}. Restore it from a backup, or delete that "
            "line and report its fact again."
        )
    facts = lines.filter(pl.col("id").is_not_null()).select(_COLUMNS.names())
    facts = facts.with_columns(
        pl.col("on_airfield", "imported").fill_null(False), pl.col("note").fill_null("")
    )
    erased = (
        json.loads(content.partition(b"\n")[0]).get(name, 0) for name in ("last_erased", "erased_lines")
    )
    return FactLog(_withdrawn(facts, lines.filter(pl.col("withdraws").is_not_null())), *erased)


def _parsed(content: bytes) -> pl.DataFrame | None:
    """None if any line is not a header, a fact or a withdrawal."""
    try:
        lines = pl.read_ndjson(content, schema=_LINES)
    except pl.exceptions.PolarsError:
        return None

    def has(*names: str) -> pl.Expr:
        return pl.all_horizontal(pl.col(*names).is_not_null())

    numbered = pl.col("id").str.contains(r"^\d{1,15}$") & pl.col("id").is_first_distinct()
    is_fact = has("at", "entered_at", "by", "subject") & numbered & pl.col("kind").is_in(get_args(EntryKind))
    is_sound = is_fact.fill_null(False) | has("withdraws", "entered_at") | has(VERSION_KEY)
    return lines if lines.select(is_sound.all()).item() else None


def _first_bad_line(content: bytes) -> int:
    lines = content.split(b"\n")
    good, bad = 1, len(lines)
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (good, middle) if _parsed(b"\n".join(lines[:middle])) is None else (middle, bad)
    return bad


def _withdrawn(facts: pl.DataFrame, withdrawals: pl.DataFrame) -> pl.DataFrame:
    marks = withdrawals.select(id="withdraws", withdrawn_at="entered_at", withdrawn_by="by")
    return facts.update(marks.unique("id", keep="first"), on="id") if marks.height else facts
