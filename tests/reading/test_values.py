import polars as pl
import pytest

from heliroute.errors import InputError
from heliroute.reading.values import parse_numbers


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["1", "2.5", "1e2", None], [1, 2.5, 100, None]),
        (["1,5", "1,250", "1.200", "1.234,5"], [1.5, 1.25, 1200, 1234.5]),
        (["1.5", "1,250", "1,234.5", "1 200"], [1.5, 1250, 1234.5, 1200]),
        (["−2", '="3"', "NaN", "inf", "high", "1,2,3"], [-2, 3, None, None, None, None]),
    ],
)
def test_the_column_decides_what_a_separator_means(texts, expected):
    assert parse_numbers(pl.Series(texts), grouped=None).to_list() == expected


def test_a_lone_doubtful_comma():
    doubtful = pl.Series(["1,250"])
    assert parse_numbers(doubtful, grouped=True)[0] == 1250
    assert parse_numbers(doubtful, grouped=False)[0] == 1.25
    assert parse_numbers(doubtful, grouped=None, decimal_comma=True)[0] == 1.25
    with pytest.raises(InputError, match="decimals or thousands"):
        parse_numbers(doubtful, grouped=None)
