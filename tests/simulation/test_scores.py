import json
import math

import numpy as np
import pytest
from scipy import stats

from heliroute.clock import DayClock
from heliroute.forecast.history import History
from heliroute.grid import centre_metres
from heliroute.plan import Plan
from heliroute.simulation.baselines import counts, kernel_density
from heliroute.simulation.comparison import paired_difference
from heliroute.simulation.evaluation import evaluate_day
from heliroute.simulation.scores import Outcome, baseline_scores, cube_scores, pooled
from tests.forecast.incidents import GRID, drawn, table
from tests.support import DAY, make_settings

SETTINGS = make_settings()
CLOCK = DayClock.of(SETTINGS, DAY)


def history(*rows):
    return History.of(table(*rows), GRID, SETTINGS)


def outcome(*incidents):
    interval, cell, weight = np.array(incidents).T
    return Outcome(interval, cell, weight.astype(float), float(weight.sum()))


def test_scores_by_hand():
    intensity = np.zeros((2, 100))
    intensity[0, :5] = 4, 1, 1, 1, 1
    scores = cube_scores(intensity, outcome((0, 0, 2), (0, 1, 1), (0, 50, 1)))
    bits = 2 * math.log2(0.99 * 100 + 0.01) + math.log2(0.99 * 25 + 0.01) + math.log2(0.01)
    assert scores["bits"] == pytest.approx(bits / 4)
    assert (scores["hit_rate_1"], scores["pai_1"], scores["hit_rate_5"]) == (0.5, 50, 0.75)
    assert scores["hit_rate_10"] == pytest.approx((3 + 5 / 95) / 4)
    assert (scores["predicted_volume"], scores["actual_volume"]) == (8, 4)


def test_days_are_pooled_by_weight():
    intensity = np.eye(1, 100)
    days = [cube_scores(intensity, outcome(incident)) for incident in ((0, 0, 3), (0, 1, 1), (0, 1, 0))]
    scores = pooled(days)
    assert days[2]["bits"] is None
    assert (scores["hit_rate_1"], scores["actual_volume"], scores["volume_error"]) == (0.75, 4, 1)


def test_untimed_incidents_count_for_volume_only():
    rows = history("2025-06-10", "2025-06-11 00:03", ("2025-06-11", 0, 0, 2.0), "2025-06-12 00:00")
    result = Outcome.of(rows, CLOCK)
    assert (result.interval.tolist(), result.volume) == ([1], 3)


def test_baselines_see_only_the_past_and_uniform_scores_chance():
    rows = history(("2025-06-11 09:00", 1, 1), ("2025-06-12 09:00", 1, 1))
    for scores in baseline_scores(rows, GRID, CLOCK, Outcome.of(rows, CLOCK)).values():
        assert (scores["bits"], scores["pai_1"], scores["pai_20"]) == pytest.approx((0, 1, 1))


def test_counts_by_hand():
    result = counts(history(*["2025-06-01 10:00"] * 2, ("2025-06-01", 1, 0)), GRID)
    unseen = 2 / 5
    assert result[10, GRID.cell_of(0, 0)] == pytest.approx(3 * ((1 - unseen) * 2 / 3 + unseen / 37))
    assert result[11, GRID.cell_of(2, 2)] == pytest.approx(unseen / 37)


def test_the_kernel_density_equals_a_sum_of_gaussians():
    past = History.of(drawn(60, 30, cell=np.arange(60) % 20, hour=np.arange(60) % 9 * 1.25), GRID, SETTINGS)
    scott = (past.weight.sum() ** 2 / (past.weight**2).sum()) ** (-1 / 7)

    def kernel(values, apart):
        return stats.norm.pdf(apart, scale=scott * math.sqrt(np.cov(values, aweights=past.weight, ddof=0)))

    east, north = (
        kernel(axis[past.cell], axis[:, None] - axis[past.cell]) for axis in centre_metres(GRID.x, GRID.y)
    )
    part = past.slot.astype(int) * 2 // 15
    expected = kernel(part, (np.arange(96)[:, None] - part + 48) % 96 - 48) * past.weight @ (east * north).T
    result = kernel_density(past, GRID)
    np.testing.assert_allclose(result / result.max(), expected / expected.max(), atol=1e-3)


@pytest.mark.parametrize("today", ["2025-06-11 09:00", "2025-06-11"])
def test_a_day_is_evaluated_in_plain_numbers(today):
    incidents = table("2025-06-10", today)
    rows, facts = evaluate_day(
        SETTINGS, GRID, CLOCK, Plan(()), np.ones((720, 37)), History.of(incidents, GRID, SETTINGS), incidents
    )
    timed = len(today) > 10
    assert json.loads(json.dumps(facts, allow_nan=False)) == facts
    assert (len(rows), facts["expected_assists"], facts["actual_volume"]) == (timed, timed, 1)
    assert facts.get("bits") == (0 if timed else None)
    assert ("kde_bits" in facts) == timed


def test_the_interval_is_that_of_the_paired_t_test():
    first, second = np.random.default_rng(0).gamma(5, size=(2, 30))
    result, expected = paired_difference(first, second), stats.ttest_rel(first, second).confidence_interval()
    assert (result["assists_low"], result["assists_high"]) == pytest.approx(
        (30 * expected.low, 30 * expected.high)
    )
    assert result["percent"] == pytest.approx(100 * (first.sum() / second.sum() - 1))


def test_the_per_cent_interval_holds_the_truth_19_times_in_20():
    random, held = np.random.default_rng(1), 0
    for volume in random.gamma(5, 4, size=(1000, 60)):
        result = paired_difference(random.poisson(1.3 * volume) * 1.0, random.poisson(volume) * 1.0)
        held += result["percent_low"] < 30 < result["percent_high"]
    assert 930 <= held <= 970


def test_one_day_has_no_interval_and_nothing_has_no_per_cent():
    result = paired_difference(np.ones(1), np.zeros(1))
    assert {name: value for name, value in result.items() if value is not None} == {"assists": 1}
