import datetime as dt

import pytest

from heliroute.forecast.history import History
from heliroute.forecast.volume import expected_volume, last_weeks
from tests.forecast.incidents import GRID, table
from tests.support import DAY, make_settings


def volume(ages, day=DAY):
    """From one incident of weight 2 for each age, in days."""
    rows = table(*((f"{DAY - dt.timedelta(days=age)} 12:00", 0, 0, 2.0) for age in ages))
    return expected_volume(History.of(rows, GRID, make_settings()), day)


@pytest.mark.parametrize(
    "ages",
    [
        pytest.param([*range(1, 60)] * 20, id="steady"),
        pytest.param([*range(900, 960)] * 20, id="stale feed"),
        pytest.param([*range(1, 10), *range(375, 420)] * 20, id="missing year"),
        pytest.param([*range(1, 5), *range(12, 60)] * 20, id="missing week"),
        pytest.param([*range(2, 60)] * 20 + [1], id="last day incomplete"),
        pytest.param([*range(1, 100)] * 20 + [40_000], id="ancient date"),
        pytest.param([*range(400, 460)] * 20 + [1], id="stray date after the feed"),
    ],
)
def test_gaps_in_the_feed_leave_the_volume_alone(ages):
    assert volume(ages) == pytest.approx(40, rel=0.02)


def test_quiet_days_of_a_sparse_region_count():
    assert volume(range(1, 500, 5)) == pytest.approx(2 / 5, rel=0.05)


def test_incidents_dated_by_the_month_are_not_one_day_of_them():
    assert volume([*range(1, 700, 30)] * 60) == pytest.approx(4, rel=0.35)


def test_a_busy_weekday_is_expected_to_be_busy():
    ages = [*range(1, 200)] * 10 + [*range(7, 200, 7)] * 10
    assert volume(ages) == pytest.approx(40, rel=0.08)
    assert volume(ages, DAY + dt.timedelta(days=1)) == pytest.approx(20, rel=0.08)


def test_the_level_follows_a_change():
    assert volume([*range(1, 300)] * 5 + [*range(1, 100)] * 5) == pytest.approx(20, rel=0.05)


def test_a_few_busy_days_do_not_hide_the_history():
    assert volume([*range(1, 60)] * 2 + [*range(1, 4)] * 100) < 40


def test_a_quiet_last_week_shows_against_the_weeks_before():
    rows = table(*(f"{DAY - dt.timedelta(days=age)} 12:00" for age in [*range(8, 90)] * 9 + [*range(1, 90)]))
    assert last_weeks(History.of(rows, GRID, make_settings()), 8) == (7, 70)
