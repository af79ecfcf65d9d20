import datetime as dt

import numpy as np
import polars as pl
import pytest

from heliroute.clock import DayClock
from heliroute.forecast.borrowing import best_share
from heliroute.forecast.history import History
from heliroute.forecast.parameters import Parameters
from heliroute.forecast.tuning import tune
from heliroute.store.cubes import read_cube, read_kinds, write_cube
from tests.forecast.incidents import GRID, drawn, forecast, paper, table
from tests.support import DAY, make_settings

KINDS = [{"name": "urgent", "weight": 4}, {"name": "routine"}]
SETTINGS = make_settings(kinds=KINDS)


def of_kinds(urgent, routine):
    return pl.concat(
        [urgent.with_columns(kind=pl.lit("urgent")), routine.with_columns(kind=pl.lit("routine"))]
    )


def tuned(incidents):
    parameters = tune(History.of(incidents, GRID, SETTINGS), GRID)[0]
    return parameters, forecast(incidents, parameters, kinds=KINDS)[1]


def test_a_kind_with_places_and_hours_of_its_own_keeps_them():
    urgent = drawn(400, 400, seed=1, cell=np.full(400, 5), hour=np.random.default_rng(0).normal(3, 0.5, 400))
    parameters, cube = tuned(of_kinds(urgent, drawn(4000, 400)))
    assert max(parameters.borrowed_place[0], parameters.borrowed_time[0]) <= 0.1
    own = cube.by_kind[0] / cube.by_kind[0].sum()
    assert own.sum(axis=0).argmax() == 5
    assert own[30:150].sum() > 0.7  # from 01:00 to 05:00
    assert cube.by_kind[0].sum() / cube.intensity.sum() == pytest.approx(1 / 11, rel=0.2)
    assert np.array_equal(cube.by_kind.sum(axis=0), cube.intensity)


def test_a_rare_kind_that_is_like_the_rest_borrows_most_of_its_forecast():
    random = np.random.default_rng(2)
    cells, hours = random.integers(6, size=4060) ** 2, random.normal(18, 3, 4060) % 24
    parts = (
        drawn(len(cells[s]), 400, seed=n, cell=cells[s], hour=hours[s])
        for n, s in enumerate((slice(60), slice(60, None)))
    )
    parameters, _ = tuned(of_kinds(*parts))
    assert min(parameters.borrowed_place[0], parameters.borrowed_time[0]) >= 0.6


def test_the_best_share_is_the_likeliest():
    # 6 incidents where only the own forecast has any, and with the prior 2 + 2 where only the pooled one has.
    assert best_share(np.array([1.0, 0.0]), np.array([0.0, 1.0]), np.array([6.0, 2.0])) == 0.4
    assert best_share(np.ones(1), np.ones(1), np.zeros(1)) == 1


def test_the_papers_model_stays_one_cube_which_the_kinds_share():
    routine = drawn(300, 30)
    incidents = of_kinds(
        routine.with_columns(x=0 * pl.col("x"), y=0 * pl.col("y"), weight=pl.col("weight") / 3), routine
    )
    cube, pooled = forecast(incidents, paper(), kinds=KINDS)[1], forecast(incidents, paper())[1]
    assert np.array_equal(cube.intensity, pooled.intensity)
    assert cube.by_kind[0] == pytest.approx(pooled.intensity / 4, rel=1e-5)


@pytest.mark.parametrize("urgent", [[], [f"{DAY - dt.timedelta(days=900)} 10:00"], ["2025-06-01"]])
def test_a_kind_that_is_absent_old_or_without_times_still_gets_a_sound_cube(urgent):
    _, cube = tuned(of_kinds(table(*urgent), drawn(1500, 200)))
    assert np.isfinite(cube.by_kind).all()
    assert cube.by_kind.min() >= 0
    assert cube.by_kind[0].sum() < 0.01 * cube.intensity.sum()


@pytest.mark.parametrize("count", [1, 2, 5, 30])
def test_a_short_history_is_no_obstacle(count):
    _, cube = tuned(of_kinds(drawn(count, count, seed=1), drawn(count - 1, 90)))
    assert np.isfinite(cube.by_kind).all()
    assert cube.intensity.sum() > 0


def test_without_history_the_kinds_share_the_one_incident():
    cube = forecast(of_kinds(table(), table()), Parameters(), kinds=KINDS)[1]
    assert cube.by_kind.sum(axis=(1, 2)) == pytest.approx([0.5, 0.5], rel=1e-4)


def test_an_incident_that_changes_kind_changes_the_fingerprint():
    rows = drawn(20, 10)
    digests = {History.of(of_kinds(rows[:n], rows[n:]), GRID, SETTINGS).digest() for n in (0, 1, 2)}
    assert len(digests) == 3


def test_stored_kinds_are_found_by_name(tmp_path):
    cubes = np.random.default_rng(0).random((2, 720, len(GRID)), dtype=np.float32)
    path = tmp_path / "intensity.npz"
    write_cube(path, cubes.sum(axis=0), GRID, DayClock.of(SETTINGS, DAY), {"a": cubes[0], "b": cubes[1]})
    assert np.array_equal(read_cube(path)[0], cubes[0] + cubes[1])
    assert np.array_equal(read_kinds(path, ["b", "a"]), cubes[::-1])
    assert read_kinds(path, ["a", "c"]) is None
