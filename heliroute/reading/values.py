"""Numbers and empty values as people write them, and a way to parse each distinct text only once."""

from collections.abc import Callable

import numpy as np
import polars as pl

from heliroute.errors import InputError

DECORATION = " '\"=\xa0\u200b\u200e\ufeff"
"""What spreadsheets put round a value to keep it text, as in ``="0123"``."""

_EMPTY = ["", "-", "--", "?", ".", "na", "n/a", "#n/a", "<na>", "null", "(null)", "<null>", "none", "\\n"]
_EMPTY += ["nat", "unknown", "unk", "onbekend", "nvt", "n.v.t.", "unbekannt", "inconnu", "okänd", "–", "—"]

YES = frozenset(
    {"yes", "y", "true", "t", "1", "1.0", "1,0", "x", "ja", "j", "waar", "wahr", "oui", "si", "sí"}
)
NO = frozenset({"no", "n", "false", "f", "0", "0.0", "0,0", "nee", "nein", "nej", "onwaar", "falsch", "non"})

_WIDE = "０１２３４５６７８９：．，／－＋（）\u3000"
NARROW_FORMS = dict(zip(_WIDE, "0123456789:.,/-+() ", strict=True))
"""The full-width digits of East Asian text, and the marks that stand between them."""
_PLAIN_FORMS = {"\xa0": " ", "\u202f": " ", "−": "-", "–": "-", "‑": "-"} | NARROW_FORMS


def cleaned(text: pl.Series) -> pl.Series:
    """Without decoration, with plain digits, spaces and signs, and null for ``N/A`` and the like."""
    plain = pl.first().str.strip_chars(DECORATION)
    plain = plain.str.replace_many(_PLAIN_FORMS)
    return text.to_frame().select(pl.when(~plain.str.to_lowercase().is_in(_EMPTY)).then(plain)).to_series()


def whole(text: pl.Series) -> pl.Series:
    """``1012.0`` as ``1012``: a column with gaps turns into floats in many tools."""
    return text.str.replace(r"^(\d+)[.,]0+$", "$1")


def encode(text: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The distinct values, sorted, and the index among them of each row's value. Null stays null."""
    coded = text if text.dtype == pl.Categorical else text.cast(pl.Categorical(pl.Categories.random()))
    distinct = coded.unique().drop_nulls().sort()
    codes = distinct.to_physical().to_numpy()
    index = np.zeros(codes.max(initial=0) + 1, dtype=np.uint32)
    index[codes] = np.arange(len(codes))
    return distinct.cast(pl.String), pl.Series(index).gather(coded.to_physical())


def by_distinct(text: pl.Series, parse: Callable[[pl.Series], pl.DataFrame]) -> pl.DataFrame:
    """``parse`` of every row, computed for each distinct value. Null stays null."""
    distinct, index = encode(text)
    return parse(distinct)[index]


def parse_numbers(
    text: pl.Series, *, grouped: bool | None, where: str = "", decimal_comma: bool = False
) -> pl.Series:
    """Finite numbers, else null. The column's other values decide what ``1,234`` means.

    Where they don't, ``grouped`` does: true for 1234, false for 1.234, None to refuse and name ``where``,
    unless the file's dialect has a ``decimal_comma``.
    """
    numbers = text.cast(pl.Float64, strict=False)
    if numbers.null_count() > text.null_count():
        numbers = _written_numbers(text, grouped, where, decimal_comma)
    finite = numbers.is_finite()
    return numbers if finite.all() else numbers.set(~finite.fill_null(True), None)


def _written_numbers(text: pl.Series, grouped: bool | None, where: str, decimal_comma: bool) -> pl.Series:
    if not text.str.contains(r"[^-\d,]").any() and grouped is False:
        return text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    text = cleaned(text).str.replace_all(r"(\d)[ '’](\d{3})", "$1$2")
    by_commas = text.str.contains(r"^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$")
    by_points = text.str.contains(r"^[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$")
    either = text.str.contains(r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$")
    comma_decimals = (text.str.contains(r"^[-+]?[\d.]*,\d+$") & ~by_commas).any()
    point_decimals = (text.str.contains(r"^[-+]?[\d,]*\.\d+$") & ~by_points).any()
    commas_group = not comma_decimals and grouped is not False and (point_decimals or grouped)
    points_group = comma_decimals and not point_decimals and grouped is not False
    doubtful = either & by_commas
    if grouped is None and doubtful.any() and not (comma_decimals or point_decimals or decimal_comma):
        raise InputError(
            f"{where} has {text.filter(doubtful)[0]}, whose comma may mark decimals or thousands. "
            "Save the column with decimal points and no thousands separator."
        )
    plain = (
        pl.when(by_commas & (~either | bool(commas_group)))
        .then(text.str.replace_all(",", "", literal=True))
        .when(by_points & (~either | bool(points_group)))
        .then(text.str.replace_all(".", "", literal=True))
        .otherwise(text)
    )
    return pl.select(plain.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)).to_series()
