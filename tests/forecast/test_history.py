import datetime as dt

import polars as pl
import pytest

from heliroute.clock import DayClock
from heliroute.forecast.history import UNTIMED, History, date_of
from tests.forecast.incidents import GRID, drawn, table
from tests.support import DAY, make_settings

START = DayClock.of(make_settings(), DAY).start


def history(incidents, **overrides):
    return History.of(incidents, GRID, make_settings(**overrides))


def test_before_ends_just_ahead_of_the_moment():
    rows = history(table("2025-06-10 23:59:59.900", "2025-06-11 00:00", "2025-06-10", "2025-06-11"))
    assert rows.before(START).slot.tolist() == [UNTIMED, 719]


def test_a_row_without_a_time_is_known_only_once_its_date_has_ended():
    settings = make_settings(day_starts_at="07:00")
    rows = History.of(table("2025-06-10", "2025-06-11", "2025-06-11 06:59"), GRID, settings)
    assert rows.before(DayClock.of(settings, DAY).start).slot.tolist() == [UNTIMED, 209]


@pytest.mark.parametrize(
    ("starts_at", "when", "day"),
    [
        ("07:00", "2025-06-01 06:59", "2025-05-31"),
        ("07:00", "2025-06-01 07:00", "2025-06-01"),
        ("07:00", "2025-06-01", "2025-06-01"),
        ("18:00", "2025-06-01", "2025-05-31"),
        ("00:00", "1969-12-31 23:00", "1969-12-31"),
    ],
)
def test_day_and_month_are_those_of_the_planning_day(starts_at, when, day):
    rows, day = history(table(when), day_starts_at=starts_at), dt.date.fromisoformat(day)
    assert date_of(rows.day[0]) == day
    assert rows.month[0] % 12 + 1 == day.month


def test_the_digest_is_of_exactly_the_rows_held():
    earlier, later = drawn(200, 30), drawn(50, 5, end=DAY + dt.timedelta(days=5))
    shuffled = pl.concat([later, earlier]).sample(fraction=1, shuffle=True, seed=1)
    assert history(shuffled).before(START).digest() == history(earlier).digest()
    assert history(shuffled).before(START + 9999).before(START).digest() == history(earlier).digest()
    assert history(shuffled).before(0).digest() == history(table()).digest()


def test_any_change_to_a_row_changes_the_digest():
    other = ("2025-06-02 10:00", 1, 0, 2.0)
    variants = [
        [("2025-06-01 10:00", 0, 0, 1.0), other],
        [("2025-06-01 10:00:01", 0, 0, 1.0), other],
        [("2025-06-01 10:00", 0, 1, 1.0), other],
        [("2025-06-01 10:00", 0, 0, 1.5), other],
        [("2025-06-01", 0, 0, 1.0), other],
        [("2025-06-01 10:00", 1, 0, 1.0), ("2025-06-02 10:00", 0, 0, 2.0)],
        [other, other],
        [other],
    ]
    assert len({history(table(*rows)).digest() for rows in variants}) == len(variants)


def test_rows_off_the_grid_are_left_out():
    assert len(history(table(("2025-06-01 10:00", 40, 0), "2025-06-01 10:00"))) == 1
