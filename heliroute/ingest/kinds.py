"""Sorts incidents into the site's kinds of call, by the values of one column."""

import difflib
from collections import Counter
from collections.abc import Sequence
from typing import Any

import polars as pl

from heliroute.reading.table import Table
from heliroute.reading.values import encode
from heliroute.settings.kinds import Kind, value_key

SHOWN_VALUES = 30
"""The commonest values of each kind that are kept for people to check."""


def find_kind_column(table: Table, kinds: Sequence[Kind]) -> str | None:
    """The one column whose first rows hold listed values. Numbers say too little, as any column has them."""
    keys = {value_key(value) for kind in kinds for value in kind.values}
    words = {key for key in keys if not key.isdigit()}
    holding = [
        name
        for name in (table.columns if words else ())
        if words.intersection(map(value_key, table.sample[name].drop_nulls().unique()))
    ]
    return holding[0] if len(holding) == 1 else None


def sort_into_kinds(
    written: pl.Series, accepted: pl.Series, kinds: Sequence[Kind]
) -> tuple[pl.Series, list[dict[str, Any]], list[str]]:
    """Each row's kind, the accepted rows of each kind by value, and warnings."""
    if not kinds:
        return pl.repeat(None, len(written), dtype=pl.Categorical, eager=True), [], []
    distinct, entry = encode(written.fill_null(""))
    texts: list[str] = distinct.to_list()
    owner = {value_key(value): kind.name for kind in kinds for value in kind.values}
    names = [owner.get(value_key(text), kinds[-1].name) for text in texts]
    counts = {kind.name: Counter[str]() for kind in kinds}
    for number, count in entry.filter(accepted).value_counts().sort(entry.name).rows():
        counts[names[number]][texts[number].strip()] += count
    summary = [
        {"name": name, "incidents": values.total(), "distinct": len(values)}
        | {"values": dict(sorted(values.items(), key=lambda item: (-item[1], item[0]))[:SHOWN_VALUES])}
        for name, values in counts.items()
    ]
    return pl.Series(names, dtype=pl.Categorical).gather(entry), summary, _never_seen(texts, kinds)


def _never_seen(texts: Sequence[str], kinds: Sequence[Kind]) -> list[str]:
    seen = {value_key(text): text.strip() for text in texts}
    listed = {value_key(value) for kind in kinds for value in kind.values}
    if listed and not any(seen):
        return [
            f"No incident has a value for its kind, so all are {kinds[-1].name!r}. "
            "Set incidents.columns.kind to the heading of the column that holds the values of [[kinds]]."
        ]
    unlisted, warnings = sorted(seen.keys() - listed)[:5000], []
    for kind in kinds:
        missing = []
        for value in kind.values:
            if value_key(value) not in seen:
                near = difflib.get_close_matches(value_key(value), unlisted, n=1)
                missing.append(repr(value) + (f" (the files have {seen[near[0]]!r})" if near else ""))
        if missing:
            warnings.append(
                f"The kind {kind.name!r} lists values that no incident has: {', '.join(missing)}. "
                "Check their spelling in kinds.values, and incidents.encoding."
            )
    return warnings


def kind_lines(summary: Sequence[dict[str, Any]]) -> list[str]:
    """Which values fell to which kind, for ``inspect``."""
    lines = ["Kinds of call:"] * bool(summary)
    for kind in summary:
        lines.append(f"  {kind['name']}: {kind['incidents']:,}")
        lines += [f"    {repr(text) if text else '(empty)'}: {n:,}" for text, n in kind["values"].items()]
        if more := kind["distinct"] - len(kind["values"]):
            lines.append(f"    ... and {more:,} more values")
    return lines
