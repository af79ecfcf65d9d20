"""Checks each file's accepted rows for the marks of a misread. No list of headings can prevent them all."""

from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

import polars as pl

from heliroute import timezones
from heliroute.ingest.audit_hours import empty_hours, likely_zone, spans_a_day
from heliroute.ingest.layout import Hint
from heliroute.ingest.lookalikes import advice, setting
from heliroute.ingest.remedies import UNPLACED, File, Remedies
from heliroute.ingest.repeats import STRAYING_SHARE, is_inflated, surplus
from heliroute.reading.table import cut_off_message
from heliroute.settings import Settings

COLUMNS = ("occurred_at", "time_known", "day_known", "utc_offset", "repeat_key", "latitude", "longitude")
"""The staged columns that the audit reads."""
ALL_FILES = "All files together"

_SAMPLE_ROWS = 50_000
_UNTIMED_SHARE, _UNPLACED_SHARE = 0.25, 0.02
_SHOWN_HINTS = 4
_DEFAULT_POINT_SHARE, _DEFAULT_POINT_ROWS = 0.04, 10

Finding = dict[str, Any]
"""``file``, ``kind``, ``message``, and whether it is ``acknowledged``."""


def audit(
    staged: pl.DataFrame,
    valid: pl.Series,
    rejected: pl.DataFrame,
    files: list[dict[str, Any]],
    settings: Settings,
    remedies: Remedies | None = None,
) -> list[Finding]:
    """``staged`` holds the rows of ``files`` in their order, and ``valid`` says which were accepted.

    Advice is tried through ``remedies``. Without them, a finding gives only its evidence.
    """
    lost = rejected.filter(pl.col("reason").is_in(UNPLACED))
    unplaced = dict(lost.group_by("source_file").len().rows())
    staged, found, start = staged.select(*COLUMNS, valid=valid), [], 0
    for file in files:
        rows, start = staged.slice(start, file["rows"]), start + file["rows"]
        problems = _Auditor(file, settings, remedies).problems(rows, unplaced.get(file["file"], 0))
        found += [_finding(file["file"], kind, text, settings) for kind, text in problems if text]
    # Daily exports are each too small to show anything.
    if len(files) > 1 and not any(finding["kind"] in ("hours", "zone") for finding in found):
        problems = _Auditor(None, settings, remedies).clock_problems(_sample(staged))
        found += [_finding(ALL_FILES, kind, text, settings) for kind, text in problems if text]
    return found


def open_findings(facts: dict[str, Any]) -> list[str]:
    """The messages of a validation's findings that the settings don't acknowledge."""
    return [finding["message"] for finding in facts.get("findings", ()) if not finding["acknowledged"]]


def _is_acknowledged(file: str, kind: str, settings: Settings) -> bool:
    entries = (entry.partition(":") for entry in settings.incidents.acknowledged)
    patterns = [pattern.strip() or "*" for named, _, pattern in entries if named.strip() == kind]
    return any(
        f"/{file}".endswith(f"/{pattern}") or fnmatchcase(f"/{file}", f"*/{pattern}") for pattern in patterns
    )


def _finding(file: str, kind: str, text: str, settings: Settings) -> Finding:
    return {
        "file": file,
        "kind": kind,
        "message": f'{file}: {text} If the file is right, add "{kind}" to incidents.acknowledged.',
        "acknowledged": _is_acknowledged(file, kind, settings),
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


@dataclass(frozen=True)
class _Auditor:
    file: File | None
    """None for all files together."""
    settings: Settings
    remedies: Remedies | None

    def _remedies_for(self, kind: str) -> Remedies | None:
        """Nobody reads the advice on an acknowledged finding, so no time is spent on it."""
        name = self.file["file"] if self.file else ALL_FILES
        return None if _is_acknowledged(name, kind, self.settings) else self.remedies

    def problems(self, rows: pl.DataFrame, unplaced: int) -> Iterator[tuple[str, str | None]]:
        assert self.file
        sample, accepted, hints = _sample(rows), int(rows["valid"].sum()), self.file.get("hints", {})
        if sign := self.file.get("cut_off"):
            yield "cut-off", cut_off_message(sign)
        yield from self.clock_problems(sample)
        yield "dates", _dates(sample)
        if rows["repeat_key"].count():
            yield "repeats", self._repeats(rows["repeat_key"].filter(rows["valid"]), self.file["repeats_by"])
        yield "default-point", self._default_points(sample)
        untimed = int((rows["valid"] & ~rows["time_known"]).sum())
        for kind, lacking, enough, what in (
            ("unused-times", untimed, _UNTIMED_SHARE * accepted, "time"),
            ("unused-places", unplaced, _UNPLACED_SHARE * (accepted + unplaced), "usable place"),
        ):
            if lacking > enough:
                sentences = [self._tried(kind, hint) for hint in hints.get(kind, ())[:_SHOWN_HINTS]]
                if any(sentences):
                    yield kind, f"{lacking:,} row(s) have no {what}, but {' '.join(filter(None, sentences))}"

    def clock_problems(self, sample: pl.DataFrame) -> Iterator[tuple[str, str | None]]:
        # The rows of one incident are one piece of evidence.
        timed = sample.filter("time_known")
        timed = timed.filter(pl.col("repeat_key").is_null() | pl.col("repeat_key").is_first_distinct())
        if not spans_a_day(timed["local"]):
            return
        empty = empty_hours(timed["local"])
        yield "hours", empty
        if (
            not empty
            and not self.settings.incidents.timezone
            and (found := likely_zone(timed, self.settings.timezone))
        ):
            zone, text = found
            if remedies := self._remedies_for("zone"):
                trial = remedies.reread(self.file, timezone=zone)
                text += (
                    f" But reading them so {trial.leaves}, so correct the export."
                    if trial.loses_rows
                    else f' If so, set incidents.timezone = "{zone}", which {trial.leaves}.'
                )
            yield "zone", text

    def _tried(self, kind: str, hint: Hint) -> str | None:
        """The advice to use a column, if that helps and loses nothing."""
        if not hint["columns"] or not (remedies := self._remedies_for(kind)):
            return hint["evidence"]
        trial = remedies.reread(self.file, columns=hint["columns"])
        if trial.loses_rows:
            return (
                f"{hint['evidence']} Using it as it is {trial.leaves}, of {trial.before.accepted:,}. "
                "Combine it with the present columns in a query in incidents.sql."
            )
        timed = trial.after.accepted - trial.after.untimed
        if kind == "unused-times":
            helps, outcome = (
                trial.after.untimed < trial.before.untimed,
                f"{trial.leaves}, {timed:,} with a time",
            )
        else:
            helps, outcome = trial.after.accepted > trial.before.accepted, trial.leaves
        return f"{advice(hint)} That {outcome}." if helps else None

    def _repeats(self, keys: pl.Series, column: str | None) -> str | None:
        repeats = surplus(keys)
        if not is_inflated(repeats, len(keys), named=bool(column)):
            return None
        text = f"{len(keys):,} rows look like {len(keys) - repeats:,} incidents: "
        if column:
            text += f"{column} repeats with the same time and place, as with a row for each offence, "
            text += "unit or casualty."
        else:
            text += "time and place repeat far more than by chance."
        if not (remedies := self._remedies_for("repeats")):
            return text
        if column:
            trial = remedies.resift(columns={"id": column})
            if trial.merged <= STRAYING_SHARE * trial.after.accepted:
                return f"{text} To count each once, set {setting('id', column)}, which {trial.leaves}."
            text += f" It is no id for all files, where it would merge {trial.merged:,} other incident(s)."
        for choice in ("identical", "same-time-and-place"):
            trial = remedies.resift(duplicates=choice)
            if trial.before.accepted - trial.after.accepted >= 0.9 * repeats:
                return (
                    f'{text} To count each once, set incidents.duplicates = "{choice}", which {trial.leaves}.'
                )
        return f"{text} Keep one row for each incident with a query in incidents.sql."

    def _default_points(self, sample: pl.DataFrame) -> str | None:
        points, share = _default_points(sample)
        if not points:
            return None
        listed = " and ".join(f"{north}, {east}" for north, east in points)
        where = "a few exact points" if points[1:] else "one exact point"
        text = (
            f"{share:.0%} of the rows lie on {where}, {listed}, while the others are scattered. "
            "A geocoder may have put the addresses there that it could not find."
        )
        if remedies := self._remedies_for("default-point"):
            points = [*self.settings.incidents.default_points, *points]
            trial = remedies.resift(default_points=tuple(points))
            text += (
                f" If so, set incidents.default_points = {[list(point) for point in points]}, which "
                f"{trial.leaves}: those rows are placed by their zipcode, or else set aside."
            )
        return text


def _default_points(sample: pl.DataFrame) -> tuple[list[tuple[float, float]], float]:
    """Up to three points that tower over all others, and their share of the rows.

    In a file that gives the centres of towns, no point does: the others are few, and are shared too.
    """
    if surplus(sample["latitude"]) < _DEFAULT_POINT_SHARE / 2 * sample["latitude"].count():
        return [], 0
    rows = sample.filter(
        ~pl.col("time_known") | pl.struct("instant", "latitude", "longitude").is_first_distinct()
    )
    points = rows.select("latitude", "longitude").drop_nulls()
    counts = points.group_by(points.columns).len().sort("len", *points.columns, descending=True)
    if counts.height < 20:
        return [], 0
    least = max(_DEFAULT_POINT_ROWS, _DEFAULT_POINT_SHARE * points.height, 10 * counts["len"][3])
    tall, others = counts.filter(pl.col("len") >= least), counts.filter(pl.col("len") < least)["len"]
    if len(others) < 500 and (others == 1).sum() < 0.7 * int(others.sum()):
        return [], 0
    return tall.select(pl.col(points.columns).round(7)).rows(), int(tall["len"].sum()) / points.height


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
    if (
        sample.height >= 20
        and sample["time_known"].all()
        and sample["instant"].n_unique() == 1 < sample["latitude"].n_unique()
    ):
        return (
            "every row has the same date and time, which may be that of the export. If another column has "
            "the time of each incident, set incidents.columns.datetime."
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
