"""Checks each file's accepted rows for the marks of a misread. No list of headings can prevent them all."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import Any

import polars as pl

from heliroute import timezones
from heliroute.ingest.audit_hours import empty_hours, wrong_zone
from heliroute.ingest.lookalikes import setting
from heliroute.ingest.repeats import is_inflated, surplus
from heliroute.settings import Settings

COLUMNS = ("occurred_at", "time_known", "day_known", "utc_offset", "repeat_key")
"""The staged columns that the audit reads."""
ALL_FILES = "All files together"

_SAMPLE_ROWS = 50_000
_UNTIMED_SHARE, _UNPLACED_SHARE = 0.25, 0.02
_SHOWN_HINTS = 4

Finding = dict[str, Any]
"""``file``, ``kind``, ``message``, and whether it is ``acknowledged``."""


def audit(
    staged: pl.DataFrame,
    valid: pl.Series,
    rejected: pl.DataFrame,
    files: list[dict[str, Any]],
    settings: Settings,
) -> list[Finding]:
    """``staged`` holds the rows of ``files`` in their order, and ``valid`` says which were accepted."""
    lost = rejected.filter(pl.col("reason").is_in(["no location", "unknown zipcode"]))
    unplaced = dict(lost.group_by("source_file").len().rows())
    staged, found, start = staged.select(*COLUMNS, valid=valid), [], 0
    for file in files:
        rows, start = staged.slice(start, file["rows"]), start + file["rows"]
        problems = _problems(rows, file, unplaced.get(file["file"], 0), settings)
        found += [_finding(file["file"], kind, text, settings) for kind, text in problems if text]
    # Daily exports are each too small to show anything.
    if len(files) > 1 and not any(finding["kind"] in ("hours", "zone") for finding in found):
        problems = _clock_problems(_sample(staged), settings)
        found += [_finding(ALL_FILES, kind, text, settings) for kind, text in problems if text]
    return found


def open_findings(facts: dict[str, Any]) -> list[str]:
    """The messages of a validation's findings that the settings don't acknowledge."""
    return [finding["message"] for finding in facts.get("findings", ()) if not finding["acknowledged"]]


def _finding(file: str, kind: str, text: str, settings: Settings) -> Finding:
    entries = (entry.partition(":") for entry in settings.incidents.acknowledged)
    patterns = [pattern.strip() or "*" for named, _, pattern in entries if named.strip() == kind]
    return {
        "file": file,
        "kind": kind,
        "message": f'{file}: {text} If the file is right, add "{kind}" to incidents.acknowledged.',
        "acknowledged": any(
            f"/{file}".endswith(f"/{pattern}") or fnmatchcase(f"/{file}", f"*/{pattern}")
            for pattern in patterns
        ),
    }


def _sample(rows: pl.DataFrame) -> pl.DataFrame:
    """Accepted rows with their ``instant`` and ``local`` seconds: all, or enough for any share."""
    if rows.height > _SAMPLE_ROWS and rows["valid"].sum() < rows.height / 2:
        rows = rows.filter("valid")
    # Drawn at random, because every nth row of a sorted file may keep step with its days.
    rows = rows.sample(_SAMPLE_ROWS, seed=0) if rows.height > _SAMPLE_ROWS else rows
    rows = rows.filter("valid")
    local = timezones.wall_times(rows["occurred_at"]).dt.epoch("s")
    return rows.with_columns(instant=rows["occurred_at"].dt.epoch("s"), local=local)


def _problems(
    rows: pl.DataFrame, file: dict[str, Any], unplaced: int, settings: Settings
) -> Iterator[tuple[str, str | None]]:
    sample, accepted, hints = _sample(rows), int(rows["valid"].sum()), file.get("hints", {})
    yield from _clock_problems(sample, settings)
    yield "dates", _dates(sample)
    if rows["repeat_key"].count():
        yield "repeats", _repeats(rows["repeat_key"].filter(rows["valid"]), file["repeats_by"])
    untimed = int((rows["valid"] & ~rows["time_known"]).sum())
    for kind, lacking, enough, what in (
        ("unused-times", untimed, _UNTIMED_SHARE * accepted, "time"),
        ("unused-places", unplaced, _UNPLACED_SHARE * (accepted + unplaced), "usable place"),
    ):
        if lacking > enough and hints.get(kind):
            yield kind, f"{lacking:,} row(s) have no {what}, but {' '.join(hints[kind][:_SHOWN_HINTS])}"


def _clock_problems(sample: pl.DataFrame, settings: Settings) -> Iterator[tuple[str, str | None]]:
    # The rows of one incident are one piece of evidence.
    timed = sample.filter("time_known")
    timed = timed.filter(pl.col("repeat_key").is_null() | pl.col("repeat_key").is_first_distinct())
    empty = empty_hours(timed["local"])
    yield "hours", empty
    if not empty and not settings.incidents.timezone:
        yield "zone", wrong_zone(timed, settings.timezone)


def _dates(sample: pl.DataFrame) -> str | None:
    remedy = "If another column has the day, set incidents.columns.date or .day."
    dates = pl.from_epoch(sample["local"]).dt.date()
    days, months = dates.dt.day(), dates.dt.truncate("1mo").n_unique()
    if sample.height and not sample["day_known"].any():
        if months > 2 and (dates.dt.month() == 1).all():
            return f"every date is 1 January, so only the year seems to be known. {remedy}"
        return (
            "the dates give only the month, or its first day, so the day is unknown. Each month's incidents "
            f"are spread over its days, and are not scored in backtests. {remedy}"
        )
    if months < 3 or sample.height < 50:
        return None
    # A mistyped year or two must not make a short export look like a long one.
    busy = dates.dt.truncate("1mo").value_counts()["count"] >= sample.height / months / 4
    if busy.sum() < 3:
        return None
    if (first := (days == 1).sum() / sample.height) > 0.3:
        return (
            f"{first:.0%} of the dates are the first of a month, which may stand for an unknown day. {remedy}"
        )
    if (days <= 12).all() and busy.sum() >= 4:
        return (
            f"no date in {months} months is after the 12th, so day and month may be exchanged, or "
            "the day may be that of the week. Correct incidents.date_format or incidents.columns.day."
        )
    return None


def _repeats(keys: pl.Series, column: str | None) -> str | None:
    repeats = surplus(keys)
    if not is_inflated(repeats, len(keys), named=bool(column)):
        return None
    summary = f"{len(keys):,} rows look like {len(keys) - repeats:,} incidents"
    if column:
        return (
            f"{summary}: {column} repeats with the same time and place, as with a row for each offence, "
            f"unit or casualty. To count each once, set {setting('id', column)}."
        )
    return (
        f"{summary}: time and place repeat far more than by chance. Export one row for each incident, or "
        "a column that numbers them, and name it in incidents.columns.id."
    )
