import datetime as dt
import math
from collections import defaultdict

import numpy as np
import polars as pl
import pytest

from heliroute.forecast.parameters import Parameters
from tests.forecast.incidents import GRID, drawn, forecast, paper, table
from tests.support import DAY, hexagon_grid

CENTRE, NORTH = GRID.cell_of([0, 0], [0, 1])
TUNED = Parameters(recent_share=0.2)
SHARP = paper(sigma_minutes=0, radius_cells=0, forget_per_month=0)
both_models = pytest.mark.parametrize("parameters", [paper(), TUNED], ids=["paper", "tuned"])


def cube(*args, **kwargs):
    return forecast(*args, **kwargs)[1]


def shares(*args, **kwargs):
    intensity = cube(*args, **kwargs).intensity
    return intensity / intensity.sum(dtype=np.float64)


def pseudocode(incidents, grid, alpha, sigma, radius):
    """Algorithms 1 and 2 in plain loops."""
    rows = [
        (at, x, y, weight * (1 - alpha) ** (12 * (DAY.year - at.year) + DAY.month - at.month))
        for at, x, y, weight, _ in incidents.rows()
    ]

    def algorithm_1(key):
        hourly, total = defaultdict(float), defaultdict(float)
        for at, _, _, weight in rows:
            hourly[key(at), at.hour] += weight
            total[key(at)] += weight
        target = {hour: hourly[key(DAY), hour] / total[key(DAY)] for hour in range(24)}
        return {(k, hour): target[hour] / (mass / total[k]) for (k, hour), mass in hourly.items() if mass}

    by_month, by_weekday = algorithm_1(lambda at: at.month), algorithm_1(lambda at: at.isoweekday())
    hexagons = list(zip(grid.x.tolist(), grid.y.tolist(), strict=True))
    result = np.zeros((720, len(grid)))
    for at, x, y, weight in rows:
        weight *= by_month[at.month, at.hour] * by_weekday[at.isoweekday(), at.hour]
        distances = [math.hypot((a - x) * math.sqrt(3) / 2, b - y - (a - x) / 2) for a, b in hexagons]
        space = np.array([1 / (1 + d) ** 2 if d <= radius + 1e-9 else 0 for d in distances])
        for t in range(720):
            apart = 2 * abs(t - (at.hour * 60 + at.minute) // 2)
            result[t] += (
                weight * space / space.sum() * math.exp(-(min(apart, 1440 - apart) ** 2) / 2 / sigma**2)
            )
    return {"month": by_month, "weekday": by_weekday}, result / result.sum()


@pytest.mark.parametrize(("seed", "alpha", "sigma", "radius"), [(1, 0.02, 30, 3), (2, 0.2, 75, 1.8)])
def test_the_paper_model_equals_its_pseudocode(seed, alpha, sigma, radius):
    grid = hexagon_grid(2)
    incidents = drawn(150, 420, seed=seed, grid=grid)
    parameters = paper(forget_per_month=alpha, sigma_minutes=sigma, radius_cells=radius)
    tables, expected = pseudocode(incidents, grid, alpha, sigma, radius)
    factors = {row[:3]: row[3] for row in forecast(incidents, parameters, grid=grid)[0].rows()}
    for kind, entries in tables.items():
        assert [factors[kind, *key] for key in entries] == pytest.approx(list(entries.values()))
    np.testing.assert_allclose(shares(incidents, parameters, grid=grid), expected, rtol=1e-4, atol=1e-12)


def test_one_incident_by_hand():
    result = cube(table(("2025-06-10 00:00", 0, 0, 2.0)), paper(radius_cells=1))
    intensity, peak = result.intensity, 2 / (30 * math.sqrt(2 * math.pi))
    assert (intensity.dtype, intensity.flags.c_contiguous, result.warnings) == (np.float32, True, ())
    # Its own cell counts 1 and six neighbours 1/4 each; 2 weighted incidents a day.
    assert intensity[0, CENTRE] == pytest.approx(2 * peak / 2.5)
    assert intensity[0, NORTH] == pytest.approx(2 * peak / 10)
    assert intensity[[15, -15], CENTRE] == pytest.approx(2 * peak / 2.5 * math.exp(-0.5))
    assert np.count_nonzero(intensity[0]) == 7


def test_priority_and_age_multiply():
    rows = table(("2025-06-10 12:00", 0, 0, 1.0), ("2025-04-10 12:00", 0, 1, 3.0))
    result = shares(rows, paper(forget_per_month=0.5, radius_cells=0)).sum(axis=0)
    assert result[[CENTRE, NORTH]] == pytest.approx(np.array([1, 0.75]) / 1.75, rel=1e-5)


def test_an_incident_at_the_border_keeps_its_mass():
    result = shares(table(("2025-06-10 12:00", 3, 0), ("2025-06-10 12:00", -1, 0)), paper(radius_cells=1))
    assert result[:, GRID.x > 0].sum() == pytest.approx(0.5)


def test_the_tuned_blend_by_hand():
    blend = {"marginal_share": 0.5, "recent_share": 0.2, "recent_half_life_days": 7, "even_place_share": 0.1}
    rows = table(("2025-06-10 08:00", 0, 0), ("2025-06-03 20:00", 0, 1))
    at_eight = shares(rows, SHARP.model_copy(update=blend))[240, CENTRE]
    assert at_eight == pytest.approx(0.5 * (0.9 * (0.8 * (0.5 + 0.5 / 2) + 0.2 * 2 / 3) + 0.1 / 37))


def test_the_recent_map_fades_when_the_feed_stops():
    rows = table(("2025-06-03 08:00", 0, 0), ("2025-05-27 08:00", 0, 1))
    result = shares(rows, SHARP.model_copy(update={"recent_share": 0.2, "recent_half_life_days": 7}))
    assert result[240, CENTRE] == pytest.approx(0.9 / 2 + 0.1 * 2 / 3)


@both_models
@pytest.mark.parametrize("starts_at", ["00:00", "07:00"])
def test_later_incidents_and_row_order_change_nothing(parameters, starts_at):
    earlier = pl.concat([drawn(300, 400), table("2025-06-10")])
    later = table(f"2025-06-11 {starts_at}", "2025-06-11", ("2025-07-01 12:00", 1, 1, 99.0))
    mixed = pl.concat([later, earlier]).sample(fraction=1, shuffle=True, seed=3)
    first, second = (forecast(rows, parameters, day_starts_at=starts_at) for rows in (earlier, mixed))
    assert first[0].equals(second[0])
    assert first[1].intensity.tobytes() == second[1].intensity.tobytes()


@pytest.mark.parametrize(
    ("day", "starts_at", "intervals", "peak"),
    [
        ("2025-03-30", "00:00", 690, 330),
        ("2025-10-26", "00:00", 750, 390),
        ("2025-06-11", "07:00", 720, 150),
    ],
)
def test_patterns_follow_the_local_clock(day, starts_at, intervals, peak):
    day = dt.date.fromisoformat(day)
    intensity = cube(table("2025-01-10 12:00"), paper(), day, day_starts_at=starts_at).intensity
    assert (len(intensity), intensity.sum(axis=1).argmax()) == (intervals, peak)
    assert intensity.sum() == pytest.approx(1, rel=1e-5)


def test_a_history_within_the_skipped_hour_still_gives_a_day():
    assert cube(table("2025-03-01 02:30"), SHARP, dt.date(2025, 3, 30)).intensity.sum() == pytest.approx(1)


@both_models
@pytest.mark.parametrize("rows", [(), ("2025-06-11 09:00",), (("2025-06-01 09:00", 0, 0, 0.0),)])
def test_without_earlier_incidents_the_cube_is_even(parameters, rows):
    result = cube(table(*rows), parameters)
    np.testing.assert_allclose(result.intensity, 1 / (720 * 37), rtol=1e-6)
    assert "No incident before 2025-06-11" in result.warnings[0]


def test_factors_that_leave_nothing_are_ignored():
    result = cube(table("2025-06-02 03:00", "2025-05-07 15:00"), SHARP)
    assert result.intensity[90, CENTRE] == pytest.approx(result.intensity[450, CENTRE])
    assert result.intensity.sum() > 0
    assert "factors leave nothing" in result.warnings[0]


def test_rows_without_a_time_follow_the_timed_ones():
    rows = table(("2025-06-10 08:00", 0, 0, 3.0), "2025-06-10 20:00", ("2025-06-10", 0, 1, 8.0))
    intensity = cube(rows, SHARP).intensity
    np.testing.assert_allclose(intensity[[240, 600]][:, [CENTRE, NORTH]], [[3, 6], [1, 2]], rtol=1e-6)


@both_models
def test_with_no_times_at_all_the_day_is_level(parameters):
    result = cube(table("2025-06-09", "2025-06-10"), parameters)
    np.testing.assert_allclose(result.intensity, result.intensity[[0] * 720], rtol=1e-5)
    assert result.intensity[0].argmax() == CENTRE
    assert "No earlier incident has a time" in result.warnings[0]


def test_a_profile_from_a_few_timed_rows_is_flagged():
    assert "Only 1 of 4" in cube(table(*["2025-06-09"] * 3, "2025-06-10 10:00"), paper()).warnings[0]


def test_one_ancient_date_does_not_take_over():
    # Alone in its hour for both its month and its weekday, it would get two enormous factors.
    rows = ["2025-06-04 03:00", "2025-06-04 12:00", "2025-05-05 12:00"]
    assert shares(table(*rows, ("1975-05-05 03:00", 0, 1)), paper(radius_cells=0))[:, NORTH].sum() < 1e-4


@pytest.mark.parametrize("seed", range(12))
def test_any_history_gives_a_usable_cube(seed):
    random = np.random.default_rng(seed)
    rows = drawn(int(random.choice([1, 3, 40])), int(random.choice([1, 40, 40_000])), seed=seed)
    rows = rows.with_columns(time_known=pl.Series(random.random(len(rows)) < 0.7))
    forget = float(random.choice([0, 0.5, 0.999]))
    day = DAY + dt.timedelta(days=int(random.choice([0, 30_000])))
    for parameters in (paper(forget_per_month=forget, sigma_minutes=float(random.choice([0, 1440]))), TUNED):
        intensity = cube(rows, parameters, day).intensity
        assert np.isfinite(intensity).all()
        assert intensity.min() >= 0
        assert 0 < intensity.sum() <= 1.5 * rows["weight"].sum()
