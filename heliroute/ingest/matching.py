"""Finds zipcodes, as people write them, in the zipcode table."""

import re
from collections.abc import Iterator

import polars as pl

from heliroute.reading.values import cleaned, whole


def normalise(text: pl.Series) -> pl.Series:
    """``1012 ab`` as ``1012AB``, and ``1012.0`` as ``1012``."""
    code = whole(cleaned(text)).str.to_uppercase().str.replace_all(r"[\s.,-]", "")
    return code.set(code.is_in(["", "NAN"]).fill_null(False), None)


def match_zipcodes(written: pl.Series, zipcodes: pl.DataFrame) -> pl.DataFrame:
    """``written``, ``zipcode``, ``latitude`` and ``longitude`` of each distinct text that has an entry."""
    entries = pl.concat([zipcodes.select("zipcode", "latitude", "longitude"), _districts(zipcodes)])
    codes = entries["zipcode"].to_list()
    index = {code.lstrip("0"): i for i, code in enumerate(codes)} | {code: i for i, code in enumerate(codes)}
    american = max((len(code) for code in codes if code.isdigit()), default=0) == 5
    written = written.drop_nulls().unique()
    found = [
        next((index[form] for form in _forms(text, code, american) if form in index), None) if code else None
        for text, code in zip(cleaned(written).str.to_uppercase(), normalise(written), strict=True)
    ]
    matches = entries[pl.Series(found, dtype=pl.UInt32)].with_columns(written=written)
    return matches.drop_nulls("zipcode")


def _districts(zipcodes: pl.DataFrame) -> pl.DataFrame:
    """The middle of each four-digit Dutch area for which the table only has full codes."""
    return (
        zipcodes.group_by(pl.col("zipcode").str.extract(r"^(\d{4})[A-Z]{2}$"))
        .agg(pl.col("latitude", "longitude").median())
        .drop_nulls()
        .join(zipcodes, on="zipcode", how="anti")
    )


def _forms(text: str, code: str, american: bool) -> Iterator[str]:
    """What a code may be listed as, the most exact first."""
    yield code
    if code.isdigit():
        yield code.lstrip("0") or code
    if dutch := re.match(r"(?:NL)?(\d{4})([A-Z]{0,2})(?:$|(?<=[A-Z]))", code):
        yield from (dutch[1] + dutch[2], dutch[1] + dutch[2][:1], dutch[1])
    elif extended := re.fullmatch(r"(\d{3,5}) ?[-+ ] ?(?:\d{4}|(?<=\d{4}-)\d{3})", text):
        yield extended[1].lstrip("0")
    elif american and re.fullmatch(r"\d{7,9}", code):
        yield code[:-4].lstrip("0")
    elif prefixed := re.fullmatch(r"[A-Z]{1,2}[- ](\d{3} ?\d{1,2})", text):
        yield prefixed[1].replace(" ", "").lstrip("0")
    elif outward := re.fullmatch(r"([A-Z]{1,2}\d[A-Z\d]?)\d[A-Z][A-Z\d]", code):
        yield outward[1]
