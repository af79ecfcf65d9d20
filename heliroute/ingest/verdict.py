"""Sums up a validation: the counts, what deserves a warning, and whether the result may be used."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from heliroute import timezones
from heliroute.ingest.audit import Finding
from heliroute.settings import Settings

EXCUSED = ("outside the region", "duplicate id", "duplicate row", "default point")
"""Reasons that are no sign of a bad file, and so don't count toward ``incidents.max_rejected_share``."""
_FEW_MERGED = 5
"""Fewer rows than this that differ from the one with their id may all be corrections."""

_REMEDIES = {
    "default point": "Check incidents.default_points",
    "broken row": "Check the delimiters and quotes",
    "unknown zipcode": "Check that zipcodes.file covers these zipcodes",
    "no location": "Check incidents.columns.zipcode, .latitude and .longitude",
    "outside the region": "Check region.bounds, zipcodes.file and incidents.crs",
    "unreadable date": "Check incidents.columns.date and incidents.date_format",
    "unreadable time": "Check incidents.columns.time",
    "future date": "Check incidents.date_format, timezone and this computer's clock",
    "non-numeric weight": "Check incidents.columns.weight, or weigh categories with incidents.weights",
    "negative weight": "Check incidents.columns.weight",
    "oversized weight": "Check incidents.columns.weight",
}


def judge(
    accepted: pl.DataFrame,
    rejected: pl.DataFrame,
    staged_facts: dict[str, Any],
    settings: Settings,
    findings: Sequence[Finding] = (),
    merged: tuple[int, int] = (0, 0),
) -> dict[str, Any]:
    """``merged`` is the rows that the id has merged into another incident, and all the rows of such ids."""
    faulty = rejected.filter(~pl.col("reason").is_in(EXCUSED))
    share = faulty.height / max(faulty.height + accepted.height, 1)
    limit = settings.incidents.max_rejected_share
    blocked, unmerged = None, accepted.height + int((rejected["reason"] == "duplicate id").sum())
    if accepted.is_empty():
        blocked = "The incident files have no rows. Check incidents.files."
        if rejected.height:
            why = _explain(rejected, staged_facts)
            blocked = f"No incident is left: all {rejected.height:,} row(s) were rejected. {why}."
    elif share > limit:
        blocked = (
            f"{faulty.height:,} of {faulty.height + accepted.height:,} incident rows ({share:.1%}) were "
            f"rejected, over the limit of {limit * 100:g}%. {_explain(faulty, staged_facts)}; correct the "
            "rows, or raise incidents.max_rejected_share."
        )
    elif merged[0] >= _FEW_MERGED and merged[1] > unmerged / 2:
        blocked = (
            f"The column {settings.incidents.columns.id!r} (incidents.columns.id) does not number the "
            f"incidents. It would leave {accepted.height:,} of {unmerged:,} rows, and merge {merged[0]:,} "
            "into a row of another time or place. Unset it, or name a column that does. If the numbering "
            "restarts, add the year to it with incidents.sql. Exact copies need no id: see "
            "incidents.duplicates."
        )
    causes = [finding["message"] for finding in findings if finding["kind"] == "unused-places"]
    if blocked and causes:
        blocked += f" {causes[0].partition(' If the file is right')[0]}"
    span = accepted.select(first=pl.col("occurred_at").min(), last=pl.col("occurred_at").max())
    untimed = accepted.height - int(accepted["time_known"].sum())
    return {
        "read": staged_facts["rows"],
        "accepted": accepted.height,
        "rejected": rejected.height,
        "rejected_by_reason": _by_reason(rejected),
        "rejected_share": share,
        "untimed": untimed,
        **{key: moment and moment.isoformat() for key, moment in timezones.rows(span)[0].items()},
        "warnings": [
            *([] if blocked else _bad_files(rejected, faulty, staged_facts, limit)),
            *_time_warnings(accepted, untimed),
            *_repeats(accepted, rejected, merged[0]),
            *(finding["message"] for finding in findings if not finding["acknowledged"]),
        ],
        "findings": list(findings),
        "blocked": blocked,
    }


def counts_line(facts: dict[str, Any]) -> str:
    """``62 accepted, 9 rejected (main reason: unknown zipcode, 7)``."""
    line = f"{facts['accepted']:,} accepted, {facts['rejected']:,} rejected"
    if not facts["rejected"]:
        return line
    reason, count = max(facts["rejected_by_reason"].items(), key=lambda item: item[1])
    return (
        f"{line} ({reason})" if count == facts["rejected"] else f"{line} (main reason: {reason}, {count:,})"
    )


def _by_reason(rejected: pl.DataFrame) -> dict[str, int]:
    return dict(rejected.group_by("reason").len().sort("len", "reason", descending=[True, False]).rows())


def _explain(rejected: pl.DataFrame, staged_facts: dict[str, Any]) -> str:
    counts = _by_reason(rejected)
    reason = next(reason for reason in counts if reason in _REMEDIES)
    row = timezones.rows(rejected.filter(reason=reason).head(1))[0]
    file = next(file for file in staged_facts["files"] if file["file"] == row["source_file"])
    remedy = ". ".join(filter(None, [_REMEDIES[reason], file.get("unread", {}).get(reason, "").rstrip(".")]))
    return (
        f"Reasons: {', '.join(f'{reason} ({count:,})' for reason, count in counts.items())}. For example, "
        f"{row['source_file']} row {row['source_row']}: {row['raw_values'][:120]!r}. {remedy}"
    )


def _bad_files(
    rejected: pl.DataFrame, faulty: pl.DataFrame, staged_facts: dict[str, Any], limit: float
) -> list[str]:
    """One bad export among years of good ones stays under the limit, but should not go unnoticed."""
    faults = dict(faulty.group_by("source_file").len().rows())
    outside = dict(rejected.filter(reason=EXCUSED[0]).group_by("source_file").len().rows())
    warnings = []
    for file in staged_facts["files"]:
        name, rows = file["file"], file["rows"]
        if faults.get(name, 0) > limit * rows or outside.get(name) == rows:
            own = rejected.filter(source_file=name)
            warnings.append(
                f"{name}: {own.height:,} of {rows:,} rows were rejected. {_explain(own, staged_facts)}."
            )
    return warnings


def _time_warnings(accepted: pl.DataFrame, untimed: int) -> list[str]:
    if untimed == accepted.height:
        return ["No incident has a time, so the forecast spreads them evenly over the day."] * bool(untimed)
    warnings = []
    if untimed:
        warnings.append(
            f"{untimed:,} incident(s) have no time. They are spread over the day like the others."
        )
    timed = accepted["occurred_at"].filter(accepted["time_known"])
    # Every zone's offset is a whole number of quarters, so few rows need their local time worked out.
    clock = (
        timezones.wall_times(timed.filter(timed.dt.epoch("s") % 900 == 0)).dt.time().cast(pl.Int64) // 10**9
    )
    on_the_hour = int((clock % 3600 == 0).sum())
    for name, seconds in (("midnight", 0), ("noon", 43_200)):
        count = int((clock == seconds).sum())
        if count >= max(5, 0.02 * len(timed)) and count > 3 * (on_the_hour - count) / 23:
            warnings.append(
                f"Times pile up on {name}: {count:,} incidents ({count / len(timed):.0%}). If that stands "
                "for an unknown time, leave the time empty in the export."
            )
    return warnings


def _repeats(accepted: pl.DataFrame, rejected: pl.DataFrame, merged: int) -> list[str]:
    unnamed = accepted["text_hash"].filter(accepted["id_key"].is_null())
    warnings = []
    if repeats := len(unnamed) - unnamed.n_unique():
        warnings.append(
            f"{repeats:,} row(s) are identical to an earlier row, and were kept. "
            'If they are copies, as when exports overlap, set incidents.duplicates = "identical", which '
            f"leaves {accepted.height - repeats:,} incident(s)."
        )
    copies = rejected.filter(reason="duplicate id").select("id_key", "occurred_at")
    if copies.height:
        kept = copies.join(accepted.select("id_key", "occurred_at"), on="id_key", suffix="_kept")
        if differing := ((kept["occurred_at"] - kept["occurred_at_kept"]).dt.total_days().abs() > 31).sum():
            warnings.append(
                f"{differing:,} row(s) rejected as duplicates lie over a month from the row with the "
                "same id. If the numbering restarts, unset incidents.columns.id."
            )
        elif merged >= _FEW_MERGED:
            warnings.append(
                f"{merged:,} row(s) rejected as duplicates differ in time and place from the row with the "
                "same id. If they are other incidents, unset incidents.columns.id."
            )
    return warnings
