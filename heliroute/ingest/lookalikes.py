"""Finds unused columns whose values look like the times or places that rows lack, whatever their headings."""

import json
from collections.abc import Callable
from itertools import pairwise

import polars as pl

from heliroute.ingest.layout import Hint
from heliroute.ingest.matching import match_zipcodes
from heliroute.ingest.positions import NEAR_DEGREES, share_near_bases
from heliroute.ingest.unread import filled_columns, unread_time
from heliroute.reading import moments, names
from heliroute.reading.coordinates import CoordinateColumns, written_numbers
from heliroute.reading.values import parse_numbers, whole
from heliroute.settings import Settings

_MOST = 0.8
_PROJECTED = "projected coordinates"


def setting(key: str, column: str) -> str:
    """A line for the settings file."""
    return f"incidents.columns.{key} = {json.dumps(column, ensure_ascii=False)}"


def advice(hint: Hint) -> str:
    """The evidence, and the settings that would use the columns."""
    if not hint["columns"]:
        return hint["evidence"]
    keys = " and ".join(setting(key, column) for key, column in hint["columns"].items())
    return (
        f"{hint['evidence']} To use {'them' if len(set(hint['columns'].values())) > 1 else 'it'}, set {keys}."
    )


def _mostly(flags: pl.Series, share: float = _MOST) -> bool:
    return flags.sum() > share * len(flags)


def time_hints(rows: pl.DataFrame) -> list[str]:
    return list(map(advice, find_times(rows)))


def find_times(rows: pl.DataFrame) -> list[Hint]:
    """A hint for each column that looks like times. ``rows`` has the unused columns of untimed rows."""
    hints, unread = [], []
    for name, text in sorted(filled_columns(rows).items(), key=lambda item: names.moment_rank(item[0])):
        if names.moment_rank(name) == names.UNRELATED:
            continue
        if key := _time_key(name, text):
            hints.append(Hint(evidence=f"{name} holds times, such as {text[0]!r}.", columns={key: name}))
        elif not _mostly(text.str.contains(r"^[\d\s:./T-]+(?:[AP]M|Z)?$")) and (
            sentence := unread_time(text)
        ):
            unread.append(Hint(evidence=sentence, columns={}))
    return hints + unread


def _time_key(name: str, text: pl.Series) -> str | None:
    """The setting under which a column of times would be read."""
    if text.n_unique() < min(3, len(text)):
        return None
    if _mostly(text.str.contains(r"\d:\d\d")):
        if moments.share_of_dates(text) > _MOST:
            return "datetime" if text.str.extract(r"(\d+:\d\d)").n_unique() > min(2, len(text) - 1) else None
        hours = moments.read_clock(text, "UTC")["seconds"] // 3600
        durations = _mostly(hours < 2)
        return "time" if _mostly(hours.is_not_null()) and not durations else None
    numbers = whole(text).cast(pl.Int64, strict=False).drop_nulls()
    if len(numbers) < _MOST * len(text):
        return None
    if names.names_date(name) and _mostly(numbers > 10**8) and moments.share_of_dates(text) > _MOST:
        return "datetime" if (numbers % 1800 > 0).any() else None
    # Bare numbers must fill the clock and stay on it, or every code and count would look like a time.
    if len(numbers) < 50:
        return None
    hours = numbers if _mostly(numbers <= 24) else numbers // 100
    on_clock = hours.is_between(0, 24) & ((hours == numbers) | (numbers % 100 < 60))
    fills = hours.filter(on_clock).n_unique() >= 18 and (hours == 0).any() and (hours == 23).any()
    return "time" if fills and _mostly(on_clock, 0.97) else None


def place_hints(rows: pl.DataFrame, settings: Settings, zipcodes: Callable[[], pl.DataFrame]) -> list[str]:
    return list(map(advice, find_places(rows, settings, zipcodes)))


def find_places(
    rows: pl.DataFrame, settings: Settings, zipcodes: Callable[[], pl.DataFrame], *, anywhere: bool = False
) -> list[Hint]:
    """A hint for each column or pair that looks like places. ``rows`` has unused columns only.

    Degrees must lie near the bases. If none do, ``anywhere`` lets any small part of the world count.
    """
    filled, hints = filled_columns(rows), []
    numbers = {
        name: values
        for name, text in filled.items()
        if len(values := parse_numbers(text, grouped=False).drop_nulls()) > _MOST * len(text)
    }
    north, east = (
        [name for name, values in numbers.items() if _like_degrees(values, centres)]
        for centres in ([b.latitude for b in settings.bases], [b.longitude for b in settings.bases])
    )
    pairs = [(y, x, "degrees") for y, x in zip(north, east, strict=False) if y != x]
    if anywhere and not pairs:
        pairs = _degree_pairs(numbers)
    pairs += [
        (y, x, _PROJECTED)
        for x, y in pairwise(rows.columns)
        if all(
            name in numbers and not names.names_id(name) and _like_metres(numbers[name]) for name in (x, y)
        )
    ]
    for y, x, kind in pairs:
        evidence = f"{y} and {x} look like {kind}, such as {filled[y][0]!r} and {filled[x][0]!r}."
        hint = Hint(evidence=evidence, columns={"latitude": y, "longitude": x})
        if kind == _PROJECTED and not settings.incidents.crs:  # which can't be tried until that is known
            hint = Hint(evidence=f"{advice(hint)} They also need incidents.crs.", columns={})
        hints.append(hint)
    for name, text in filled.items():
        points = written_numbers(text.to_frame(), CoordinateColumns((name,))).drop_nulls()
        near = (
            share_near_bases(points.select(order), settings) for order in (points.columns, ["east", "north"])
        )
        if points.height > _MOST * len(text) and (anywhere or max(near) > 0.5):
            evidence = f"{name} holds points, such as {text[0]!r}."
            hints.append(Hint(evidence=evidence, columns={"latitude": name, "longitude": name}))
        elif settings.zipcodes.file and _like_zipcodes(name, text, zipcodes):
            hints.append(
                Hint(evidence=f"{name} holds zipcodes, such as {text[0]!r}.", columns={"zipcode": name})
            )
    return hints


def _degree_pairs(numbers: dict[str, pl.Series]) -> list[tuple[str, str, str]]:
    """Neighbours among the columns of finely written numbers that each stay within a few degrees."""
    angles = [
        name
        for name, values in numbers.items()
        if (middle := values.quantile(0.5)) and 1 < abs(middle) <= 180 and _like_degrees(values, [middle])
    ]
    pairs = []
    for pair in zip(angles[::2], angles[1::2], strict=False):
        y, x = sorted(pair, key=lambda name: _mostly(numbers[name].abs() > 90, 0.5))
        sure = _mostly(numbers[x].abs() > 90, 0.5)
        pairs.append((y, x, "degrees" if sure else "degrees, in this order or the other"))
    return pairs


def _like_degrees(values: pl.Series, centres: list[float]) -> bool:
    near = pl.select(pl.any_horizontal(False, *((values - at).abs() < NEAR_DEGREES for at in centres)))
    return _mostly(near.to_series() & (values.round(2) != values), 0.6)


def _like_metres(values: pl.Series) -> bool:
    """Large numbers in no order, over a stretch that a town or a country might have."""
    ordered = values.sort()
    spread = ordered[len(values) * 9 // 10] - ordered[len(values) // 10]
    rising = _mostly(values.diff().drop_nulls() >= 0)
    return _mostly(values.abs().is_between(1e4, 2e7)) and 1e3 < spread < 2e6 and not rising


def _like_zipcodes(name: str, text: pl.Series, zipcodes: Callable[[], pl.DataFrame]) -> bool:
    if names.names_id(name) or names.names_date(name) or names.has_role(name, "year"):
        return False
    if text.n_unique() < min(3, len(text)) or not _mostly(text.str.contains(r"^[A-Za-z]{0,2}\d[\w -]{2,8}$")):
        return False
    return _mostly(text.is_in(match_zipcodes(text, zipcodes())["written"].implode()), 0.9)
