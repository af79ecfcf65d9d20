"""The volume that is forecast from exports that don't cover every day that they mention."""

import datetime as dt
from pathlib import Path

import numpy as np
import pytest

from heliroute.clock import DayClock
from heliroute.forecast.cube import intensity_cube
from heliroute.forecast.factors import factor_tables
from heliroute.forecast.history import History, read_incidents
from heliroute.forecast.parameters import Parameters
from heliroute.forecast.volume import expected_volume, last_weeks
from tests.ingest.support import geography, ingest, make_site
from tests.support import seeds

CASES = Path(__file__).parent.parent / "ingest/cases/warn"
DAY = dt.date(2025, 1, 1)
COUNTRY = {"region": {"bounds": {"south": 50.7, "west": 3.3, "north": 53.6, "east": 7.3}}}


def history_of(root, files, **overrides):
    ingest(root, files, **overrides)
    site = make_site(root, **overrides)
    grid = geography(site)[0]
    return History.of(read_incidents(root / "out/incidents.parquet"), grid, site.settings), grid


def export(rows, reports=True):
    """Each row is how many days ago it occurred, and how many days ago it was reported."""
    lines = (
        f"{DAY - dt.timedelta(int(ago))} 12:00,1012" + f",{DAY - dt.timedelta(int(told))}" * reports
        for ago, told in rows
    )
    return "\n".join(["occurred,zip" + ",reported" * reports, *lines, ""])


@pytest.mark.parametrize(
    ("name", "volume"),
    [("recent-export-with-old-offences", 1), ("month-only", 1 / 31), ("month-as-first-day", 1 / 31)],
)
def test_the_cube_sums_to_the_rate_of_the_covered_days(tmp_path, name, volume):
    history, grid = history_of(tmp_path, (CASES / f"{name}.csv").read_text(), **COUNTRY)
    clock, parameters = DayClock(DAY, "Europe/Amsterdam"), Parameters()
    cube = intensity_cube(history, grid, clock, parameters, factor_tables(history, clock, parameters))
    assert cube.intensity.sum() == pytest.approx(volume, rel=0.02)


@pytest.mark.parametrize("reports", [True, False])
@pytest.mark.parametrize("seed", seeds(3))
def test_older_offences_in_a_recent_export(tmp_path, seed, reports):
    random = np.random.default_rng(seed)
    recent = [(ago, ago) for ago in range(1, 31)] * 100
    older = [(31 + lag, random.integers(1, 31)) for lag in random.exponential(10 * 3**seed, 120)]
    history, _ = history_of(tmp_path, export(recent + older, reports))
    assert expected_volume(history, DAY) == pytest.approx(100)
    assert last_weeks(history, 8) is None


def test_an_offence_counts_where_another_file_covers_its_day(tmp_path):
    earlier, later = ([(ago, ago) for ago in days] * 10 for days in (range(8, 15), range(1, 8)))
    history, _ = history_of(tmp_path, {"a.csv": export(earlier), "b.csv": export([*later, (10, 3), (20, 3)])})
    assert (len(history), int(history.spread.sum())) == (142, 141)


def test_a_date_of_entry_in_a_new_system_cuts_nothing_off(tmp_path):
    history, _ = history_of(tmp_path, export([(ago, min(ago, 60)) for ago in range(1, 100)]))
    assert history.spread.all()


def test_a_month_counts_evenly_over_its_days_once_it_has_ended(tmp_path):
    months = ["2024-09"] * 300 + ["2024-11"] * 300 + ["2024-12"] * 310
    history, _ = history_of(tmp_path, "month,zip\n" + "".join(f"{month},1012\n" for month in months))
    for ahead in range(7):
        assert expected_volume(history, DAY + dt.timedelta(ahead)) == pytest.approx(10)
    assert last_weeks(history, 8) == pytest.approx((70, 70))
    assert len(history.before(DayClock(dt.date(2024, 12, 31), "Europe/Amsterdam").start)) == 600


def test_a_month_with_hours_keeps_them(tmp_path):
    history, _ = history_of(tmp_path, "year,month,hour,zip\n2024,2,21,1012\n")
    assert (history.slot.tolist(), history.spread.tolist()) == ([21 * 30], [29])


def test_a_table_from_before_these_columns_is_read(tmp_path):
    accepted = ingest(tmp_path, export([(1, 1)])).accepted
    accepted.drop("day_known", "in_period").write_parquet(tmp_path / "old.parquet")
    site = make_site(tmp_path)
    history = History.of(read_incidents(tmp_path / "old.parquet"), geography(site)[0], site.settings)
    assert expected_volume(history, DAY) == pytest.approx(1)
