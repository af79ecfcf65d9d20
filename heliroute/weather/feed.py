"""Keeps the decoded reports of all weather files, so that a new report costs only its own decoding."""

import json
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import polars as pl

from heliroute.errors import InputError
from heliroute.store.atomic import lock, replacing, sweep
from heliroute.store.fingerprints import code_version
from heliroute.store.formats import PARQUET_METADATA, VERSION_KEY, require_known_format
from heliroute.weather.reports import DAY, RejectedError, decode, nearest_moment, written_time
from heliroute.weather.schema import DECODED, ROWS, conformed

FileState = tuple[int, int, int]
"""A file's size, and the nanoseconds at which its content and its entry last changed."""
FileStates = dict[str, FileState]

_ABOUT_KEY = "heliroute_weather"
_BATCH = 50_000
_IDENTITY = ("file", "stamp", "text")


@dataclass(frozen=True, eq=False)
class Feed:
    rows: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=ROWS))
    files: FileStates = field(default_factory=dict)
    warnings: dict[str, list[str]] = field(default_factory=dict)
    """By file."""
    code: str = ""


def read_feed(root: Path, files: FileStates, store: Path) -> Feed:
    """The reports of these files as they are now. What ``store`` holds is not decoded again."""
    old, code = _stored(store), code_version(__name__)
    if old.files == files and old.code == code:
        return old
    changed = [name for name, state in files.items() if old.files.get(name) != state or old.code != code]
    unchanged = files.keys() - set(changed)
    items, warnings, unreadable = _items(root, changed)
    warnings |= {name: found for name, found in old.warnings.items() if name in unchanged}
    is_changed = pl.col("file").is_in(changed)
    is_report = pl.col("station").is_null() & pl.col("reason").is_null()
    earlier = old.rows.filter(
        is_changed & pl.col("text").is_not_null() & pl.col("reason").ne_missing("bad_row")
    )
    parts = [
        old.rows.filter(pl.col("file").is_in(list(unchanged))),
        _observations(items.filter(~is_report)),
        _reports(items.filter(is_report), earlier, files, reuse=old.code == code),
    ]
    # A file that could not be opened is tried again next time, since the fault may pass.
    states = {name: state for name, state in files.items() if name not in unreadable}
    feed = Feed(pl.concat(parts), states, warnings, code)
    if states != old.files or code != old.code:
        with suppress(OSError):  # without it, the next process only takes longer
            _store(feed, store)
    return feed


def _stored(path: Path) -> Feed:
    try:
        with path.open("rb") as file:
            metadata = pl.read_parquet_metadata(file)
            require_known_format(path, metadata[VERSION_KEY])
            file.seek(0)
            about = json.loads(metadata[_ABOUT_KEY])
            files = {name: tuple(state) for name, state in about["files"].items()}
            return Feed(conformed(pl.read_parquet(file), ROWS), files, about["warnings"], about["code"])
    except (OSError, KeyError, ValueError, TypeError, pl.exceptions.PolarsError):
        return Feed()


def _store(feed: Feed, path: Path) -> None:
    about = json.dumps({"files": feed.files, "warnings": feed.warnings, "code": feed.code})
    with lock(path.parent):
        sweep(path.parent)
        with replacing(path) as unfinished, unfinished.open("wb") as file:
            metadata = PARQUET_METADATA | {_ABOUT_KEY: about}
            feed.rows.write_parquet(file, compression="lz4", statistics=False, metadata=metadata)


def _items(root: Path, names: list[str]) -> tuple[pl.DataFrame, dict[str, list[str]], set[str]]:
    from heliroute.weather.files import one_each, read_table_file, split_texts, text_of

    texts, tables, unreadable = {}, [], set()
    warnings: dict[str, list[str]] = {}
    for name in names:
        try:
            if (text := text_of(root / name, name)) is not None:
                texts[name] = text
                continue
            table, skipped = read_table_file(root / name, name)
            tables.append(table)
            warnings |= {name: skipped} if skipped else {}
        except (InputError, OSError, pl.exceptions.PolarsError) as error:
            cause = error if isinstance(error, InputError) else f"{name} can't be read: {error}"
            warnings[name] = [f"A weather file is not used. {cause}"]
            unreadable.add(name)
    return pl.concat([one_each(items) for items in (split_texts(texts), *tables)]), warnings, unreadable


def _observations(values: pl.DataFrame) -> pl.DataFrame:
    times = [pl.col("stamp").alias(name) for name in ("near", "issued_at", "starts_at")]
    known = pl.col("ceiling_ft").is_not_null()
    return conformed(
        values.with_columns(*times, part=0, is_forecast=False, is_amended=False, ceiling_known=known), ROWS
    )


def _reports(items: pl.DataFrame, earlier: pl.DataFrame, files: FileStates, *, reuse: bool) -> pl.DataFrame:
    """A report that its file held before keeps its date, and with ``reuse`` also its decoded rows."""
    items = items.select(*_IDENTITY, "line").with_row_index("item")
    earlier = earlier.with_columns(was=((pl.col("part") == 0).cum_sum() - 1).cast(pl.UInt32))
    firsts = earlier.filter(pl.col("part") == 0)
    if items.select(_IDENTITY).head(firsts.height).equals(firsts.select(_IDENTITY)):
        pairs = firsts.select("was", "near", item="was")  # reports were only added at the end
    else:
        # The same words may come back a month later, so they are paired in their order.
        key = pl.struct(_IDENTITY).hash().alias("key")
        turn = pl.int_range(pl.len()).over("key").alias("turn")
        new, old = items.select("item", key), firsts.select("was", "near", key)
        pairs = new.with_columns(turn).join(old.with_columns(turn), on=("key", "turn")).sort("was")
    if not reuse:
        items = items.join(pairs.select("item", "near"), on="item", how="left", maintain_order="left")
        return _in_place(_decoded(items, files), items)
    kept = earlier.select("was", *DECODED)
    if pairs.height < firsts.height:
        kept = kept.filter(pl.col("was").is_in(pairs["was"].implode()))
    kept = kept.select(pairs["item"].gather(pairs["was"].search_sorted(kept["was"])), *DECODED)
    unseen = items.filter(~pl.col("item").is_in(pairs["item"].implode())).with_columns(near=None)
    return _in_place(pl.concat([kept, _decoded(unseen, files)]), items)


def _in_place(decoded: pl.DataFrame, items: pl.DataFrame) -> pl.DataFrame:
    if not decoded["item"].is_sorted():
        decoded = decoded.sort("item", "part")
    return conformed(decoded.hstack(items.select(*_IDENTITY, "line")[decoded["item"]]), ROWS)


def _decoded(items: pl.DataFrame, files: FileStates) -> pl.DataFrame:
    schema = {"item": pl.UInt32} | DECODED
    items = items.with_columns(near=pl.coalesce("stamp", "near"))
    undated = _dates(items.filter(pl.col("near").is_null()), files)
    batches = [pl.DataFrame(schema=schema)]
    for batch in items.select("item", "text", "near").iter_slices(_BATCH):
        rows: list[tuple[Any, ...]] = []
        for item, text, given in batch.iter_rows():
            near = undated[item] if given is None else given
            try:
                *about, periods = decode(text, near)
            except RejectedError as error:
                rows.append((item, 0, near, *[None] * (len(DECODED) - 4), error.reason, str(error)))
                continue
            for part, (*span, conditions) in enumerate(periods):
                rows.append((item, part, near, *about, *span, *conditions, None, None))
        batches.append(pl.DataFrame(rows, schema=schema, orient="row"))
    return pl.concat(batches)


def _dates(items: pl.DataFrame, files: FileStates) -> dict[int, int]:
    """Gives reports their month and year, by their item's number.

    A station's newest report gets the latest date that the file's time allows, with a day's leeway for a
    wrong clock. Each earlier one gets the date nearest to the one after it, so a file may span years.
    """
    dates, series = {}, defaultdict(list)
    for item, file, text in items.select("item", "file", "text").iter_rows():
        dates[item] = files[file][1] // 10**9
        if written := written_time(text):
            series[file, written[0]].append((item, *written[1:]))
    for reports in series.values():
        latest = near = dates[reports[0][0]] + DAY
        later = sum((a[1:] < b[1:]) - (a[1:] > b[1:]) for a, b in pairwise(reports))
        for item, day, seconds in reversed(reports) if later >= 0 else reports:
            with suppress(RejectedError):  # decoding says why
                dates[item] = near = nearest_moment(day, seconds, near, latest)
    return dates
