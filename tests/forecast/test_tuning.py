import datetime as dt

import numpy as np
import polars as pl
import pytest

from heliroute.clock import DayClock
from heliroute.errors import InputError
from heliroute.forecast.cube import intensity_cube
from heliroute.forecast.factors import factor_tables
from heliroute.forecast.fitting import parameters_for
from heliroute.forecast.history import History, date_of
from heliroute.forecast.parameters import Parameters
from heliroute.forecast.tuning import tune
from heliroute.forecast.validation import PlaceValidation, TimeValidation
from heliroute.site import Site
from tests.forecast.incidents import GRID, drawn, table
from tests.support import DAY, make_settings

SETTINGS = make_settings()
COUNT = 1500


def history(incidents):
    return History.of(incidents, GRID, SETTINGS)


def tuned(incidents):
    return tune(history(incidents), GRID)[0]


def fit(folder, incidents, day=DAY, model="tuned", **overrides):
    return parameters_for(Site(folder, make_settings(**overrides)), history(incidents), GRID, day, model)


def cube(past, day, parameters):
    clock = DayClock.of(SETTINGS, day)
    return intensity_cube(past, GRID, clock, parameters, factor_tables(past, clock, parameters)).intensity


def test_the_fit_finds_whether_place_depends_on_time():
    random = np.random.default_rng(0)
    cell, hour = random.choice([5, 30], COUNT), random.uniform(0, 12, COUNT)
    linked = tuned(drawn(COUNT, 400, cell=cell, hour=hour + 12 * (cell == 5)))
    assert linked.marginal_share <= 0.1
    assert linked.width_cells <= 0.03
    many = random.choice(len(GRID), COUNT, p=random.dirichlet(np.ones(len(GRID))))
    assert tuned(drawn(COUNT, 400, cell=many)).marginal_share >= 0.8


def test_the_fit_finds_how_sharp_the_daily_profile_is():
    random = np.random.default_rng(1)
    sharp, broad = (tuned(drawn(COUNT, 400, hour=random.normal(20, sd, COUNT))) for sd in (0.3, 5))
    assert sharp.profile_sigma_minutes <= 10
    assert broad.profile_sigma_minutes >= 45


def test_the_fit_forgets_faster_when_hot_spots_move():
    def spots(moving):
        ends = (DAY - dt.timedelta(days=90 * n) for n in range(6))
        cells = (np.random.default_rng(n * moving).choice(37, 12).repeat(20) for n in range(6))
        return pl.concat(
            drawn(240, 90, seed=n, end=e, cell=c) for n, (e, c) in enumerate(zip(ends, cells, strict=True))
        )

    moving, still = tuned(spots(True)), tuned(spots(False))
    assert moving.forget_per_month >= 0.2 > still.forget_per_month
    assert moving.recent_share > still.recent_share


def test_place_validation_gives_the_likelihood_of_the_real_cubes():
    random = np.random.default_rng(2)
    cell = random.integers(12, size=400)
    past = history(drawn(400, 24, cell=cell, hour=cell + random.integers(8, size=400)))
    parameters = Parameters(
        month_shrinkage=1e9,
        weekday_shrinkage=1e9,
        marginal_share=0.4,
        recent_share=0.3,
        forget_per_month=0.35,
    )
    rows = range(len(past) // 3, len(past))
    cubes = {day: cube(past, date_of(day), parameters) for day in set(past.day[rows])}
    places = [cubes[past.day[row]][past.slot[row]] for row in rows]
    bits = [np.log2(37 * p[past.cell[row]] / p.sum()) for p, row in zip(places, rows, strict=True)]
    expected = np.average(bits, weights=past.weight[rows])
    assert PlaceValidation(past, GRID, 5).bits(parameters) == pytest.approx(expected, abs=1e-5)


def test_time_validation_gives_the_likelihood_of_the_real_cubes():
    june = dt.date(2025, 6, 1)
    past = history(pl.concat([drawn(100, 400, end=june), drawn(400, 30, end=june), drawn(40, 10)]))
    parameters = Parameters(month_shrinkage=30, weekday_shrinkage=10, profile_forget_per_month=0.2)
    training = past.before(DayClock.of(SETTINGS, june).start)
    bits = []
    for day, slot in zip(past.day[-40:], past.slot[-40:], strict=True):
        profile = cube(training, date_of(day), parameters).sum(axis=1)
        bits.append(np.log2(720 * profile[slot] / profile.sum()))
    expected = np.average(bits, weights=past.weight[-40:])
    assert TimeValidation(past).bits(parameters) == pytest.approx(expected, abs=1e-3)


def test_a_month_is_fitted_once_whatever_arrives_after_its_cutoff(tmp_path):
    incidents = drawn(800, 300)
    first = fit(tmp_path / "a", incidents)
    assert (first.reused, first.warnings, first.facts["fitted_before"]) == (False, (), "2025-05-25")
    assert first.parameters != Parameters()
    assert Parameters.model_validate_json(first.parameters.model_dump_json()) == first.parameters

    grown = pl.concat([table(*[("2025-05-25 00:00", 1, 1, 50.0)] * 300, "2025-06-11 12:00"), incidents])
    again = fit(tmp_path / "a", grown, dt.date(2025, 6, 30))
    assert (again.reused, again.facts) == (True, first.facts)
    assert fit(tmp_path / "b", grown.reverse()).facts == first.facts
    assert not fit(tmp_path / "a", pl.concat([incidents, table("2025-05-24 23:59")])).reused


@pytest.mark.parametrize(
    "incidents",
    [table(), drawn(150, 300), drawn(300, 1, end=dt.date(2025, 5, 1)), drawn(300, 5)],
    ids=["none", "few", "one day", "after the cutoff"],
)
def test_too_little_history_gives_the_defaults_and_says_so(tmp_path, incidents):
    result = fit(tmp_path, incidents)
    assert result.parameters == Parameters()
    assert "too little history before 2025-05-25" in result.warnings[0]


@pytest.mark.parametrize("timed", [0, 1])
def test_places_are_tuned_without_times(tmp_path, timed):
    incidents = drawn(800, 300, cell=np.full(800, 7)).sort("occurred_at")
    result = fit(tmp_path, incidents.with_columns(time_known=pl.int_range(800) < timed))
    assert result.facts["place_validation_bits"] == pytest.approx(np.log2(37), abs=0.01)


def test_an_ancient_date_does_not_upset_the_fit():
    incidents = drawn(800, 300, cell=np.arange(800) % 5)
    clean, stray = (
        tune(history(pl.concat([incidents, table(*rows)])), GRID)[1] for rows in ([], ["1900-01-01 12:00"])
    )
    for key in ("place_validation_bits", "time_validation_bits"):
        assert stray[key] == pytest.approx(clean[key], abs=0.01)


def test_the_paper_model_takes_the_settings_and_stores_nothing(tmp_path):
    numbers = {"forget_per_month": 0.1, "sigma_minutes": 45}
    parameters = fit(tmp_path, table(), model="paper", forecast=numbers).parameters
    assert (parameters.forget_per_month, parameters.sigma_minutes, parameters.marginal_share) == (0.1, 45, 0)
    assert not list(tmp_path.iterdir())
    assert "ignores the numbers" in fit(tmp_path, table(), forecast=numbers).warnings[-1]


def test_an_unknown_model_is_refused(tmp_path):
    with pytest.raises(InputError, match="allowed: paper, tuned"):
        fit(tmp_path, table(), model="best")
