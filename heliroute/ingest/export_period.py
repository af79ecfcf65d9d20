"""The period that an export covers. One that is selected by date of report also has a few older offences."""

from typing import Any

import polars as pl

from heliroute.reading.times import DAY_SECONDS


def find_period(occurred: pl.Series, first_report: int | None) -> dict[str, Any]:
    """``period``, in epoch seconds, and whether it ``starts_with_reports``, so that some rows precede it.

    A date of entry into a new system looks the same, but then the days before it are as busy as those after.
    """
    seconds = occurred.dt.epoch("s").drop_nulls()
    if seconds.is_empty():
        return {"period": None, "starts_with_reports": False}
    first, last = seconds.to_frame("at").select(pl.min("at"), last=pl.max("at")).row(0)
    if first_report is not None and first < first_report <= last:
        span = min(last - first_report + DAY_SECONDS, 30 * DAY_SECONDS)
        older = (seconds < first_report).sum()
        before = seconds.is_between(first_report - span, first_report, closed="left").sum()
        after = seconds.is_between(first_report, first_report + span, closed="left").sum()
        if older < len(seconds) / 2 and before <= after / 2:
            return {"period": [first_report, last], "starts_with_reports": True}
    return {"period": [first, last], "starts_with_reports": False}


def in_period(files: list[dict[str, Any]]) -> pl.Expr:
    """Whether a row lies in the period of any file, and so on a day whose incidents are all there."""
    if not any(file.get("starts_with_reports") for file in files):
        return pl.lit(True)
    merged: list[list[int]] = []
    for first, last in sorted(file["period"] for file in files if file["period"]):
        if merged and first <= merged[-1][1] + DAY_SECONDS:
            merged[-1][1] = max(merged[-1][1], last)
        else:
            merged.append([first, last])
    return pl.any_horizontal(pl.col("occurred_at").dt.epoch("s").is_between(a, b) for a, b in merged)
