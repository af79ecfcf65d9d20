"""Incidents by hour and by month as plain text, in which a person can see a misread."""

from typing import Any

import numpy as np
import polars as pl

from heliroute import timezones

_BAR_WIDTH = 40
_MOST_MONTHS = 24


def count_by_hour_and_month(incidents: pl.DataFrame) -> dict[str, Any]:
    """``by_hour``: 24 counts of the rows with a time. ``by_month``: a count for each ``YYYY-MM``."""
    local = timezones.wall_times(incidents["occurred_at"])
    months = local.dt.truncate("1mo").value_counts().sort("occurred_at")
    return {
        "by_hour": np.bincount(local.filter(incidents["time_known"]).dt.hour(), minlength=24).tolist(),
        "by_month": {f"{month:%Y-%m}": count for month, count in months.rows()},
    }


def histogram_lines(counts: dict[str, Any]) -> list[str]:
    lines = []
    if any(hours := counts["by_hour"]):
        lines += _bars("By hour", {f"{hour:02}": count for hour, count in enumerate(hours)})
    if months := counts["by_month"]:
        lines += _bars("By month", _latest_months(months))
    return lines


def _latest_months(months: dict[str, int]) -> dict[str, int]:
    """The last two years, empty months too, after one line for all that came before."""
    last = np.datetime64(max(months), "M")
    first = max(np.datetime64(min(months), "M"), last - (_MOST_MONTHS - 1))
    shown = {str(month): months.get(str(month), 0) for month in np.arange(first, last + 1)}
    earlier = sum(months.values()) - sum(shown.values())
    return ({"earlier": earlier} if earlier else {}) | shown


def _bars(title: str, counts: dict[str, int]) -> list[str]:
    drawn = {label: count for label, count in counts.items() if label != "earlier"}
    top, digits = max(drawn.values()), len(f"{max(counts.values()):,}")
    scale = min(_BAR_WIDTH / top, 1)
    rows = (
        f"  {label} {count:>{digits},} {'#' * int(np.ceil(drawn.get(label, 0) * scale))}".rstrip()
        for label, count in counts.items()
    )
    return [f"{title}:", *rows]
