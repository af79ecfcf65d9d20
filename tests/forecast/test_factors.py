import pandera.errors
import polars as pl
import pytest

from heliroute.forecast.contracts import FactorTable
from tests.forecast.incidents import forecast, paper, table

# The target is a Wednesday in June. June's Wednesday has 3/4 of its weight at 10:00, May's Monday 1/2.
INCIDENTS = table(
    ("2025-06-04 10:10", 0, 0, 3.0), "2025-06-04 20:10", "2025-05-05 10:20", "2025-05-05 20:20", "2025-05-05"
)


def factor(factors, kind, key, hour):
    return factors.filter(kind=kind, key=key, hour=hour)["factor"].item()


def test_factors_by_hand():
    factors, _ = forecast(INCIDENTS, paper())
    for kind, other, target in (("month", 5, 6), ("weekday", 1, 3)):
        assert factor(factors, kind, other, 10) == pytest.approx(0.75 / 0.5)
        assert factor(factors, kind, other, 20) == pytest.approx(0.25 / 0.5)
        assert set(factors.filter(kind=kind, key=target)["factor"]) == {1}
        assert factor(factors, kind, other, 3) == 1  # an empty hour
        assert set(factors.filter(kind=kind, key=2)["factor"]) == {1}  # an empty month or weekday


def test_forgetting_comes_before_the_factors():
    rows = table("2025-06-04 10:00", "2025-05-07 20:00", "2025-06-02 10:00", "2025-06-02 20:00")
    factors, _ = forecast(rows, paper(forget_per_month=0.5))
    assert factor(factors, "weekday", 1, 10) == pytest.approx((1 / 1.5) / 0.5)


def test_shrinkage_adds_incidents_with_the_overall_profile():
    # Four incidents of the mean weight 1.5 add 6, of which 4 at 10:00.
    factors, _ = forecast(INCIDENTS, paper(forget_per_month=0).model_copy(update={"month_shrinkage": 4}))
    assert factor(factors, "month", 5, 10) == pytest.approx(((3 + 4) / (4 + 6)) / ((1 + 4) / (2 + 6)))


@pytest.mark.parametrize("rows", [(), ("2025-05-05",), ("2025-05-05 10:00", "2025-04-01 12:00")])
def test_without_the_target_month_and_weekday_all_factors_are_neutral(rows):
    factors, _ = forecast(table(*rows), paper())
    assert set(FactorTable.validate(factors)["factor"]) == {1}


@pytest.mark.parametrize(
    "damage",
    [
        lambda factors: factors[1:],
        lambda factors: factors.with_columns(factor=float("inf")),
        lambda factors: factors.with_columns(factor=float("nan")),
        lambda factors: factors.with_columns(hour=pl.col("hour") // 2),
    ],
)
def test_the_contract_refuses_a_damaged_table(damage):
    factors, _ = forecast(INCIDENTS, paper())
    with pytest.raises(pandera.errors.SchemaError):
        FactorTable.validate(damage(factors))
