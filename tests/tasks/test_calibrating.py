import datetime as dt
import json
import re
import tomllib
from collections import defaultdict
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

from heliroute.errors import InputError
from heliroute.settings.scenario import with_changes
from heliroute.tasks.calibrating import calibrate
from heliroute.tasks.measuring import measure
from heliroute.tasks.schema import STAGES
from heliroute.tasks.statistics import Sample, share_of, unrounded
from tests.tasks.logs import EXACT, HEADER, KINDS, TRUTH, airfields, as_csv, site_with, steady_log, true_day
from tests.tasks.simulated import simulated_tasks


def calibrated(site, **options):
    result, _ = calibrate(site, site.root / "measured.toml", **options)
    json.dumps(result, allow_nan=False)
    scenario = tomllib.loads((site.root / "measured.toml").read_text(encoding="utf-8"))
    return (
        result,
        {m["setting"]: m for m in result["measured"]},
        with_changes(site.settings, scenario, "measured"),
    )


def test_it_recovers_the_settings_of_the_simulator_that_wrote_the_log(tmp_path):
    log = as_csv(simulated_tasks(true_day(), 400, 12, seed=0))
    site = site_with(tmp_path, log, "coverage = { minutes = [10, 40], success = [1, 0] }\n" + KINDS)
    before = (tmp_path / "heliroute.toml").read_bytes()
    result, measured, settings = calibrated(site)
    assert measured.keys() == TRUTH.keys() | EXACT.keys()
    for setting, truth in (TRUTH | EXACT).items():
        assert measured[setting]["value"] == pytest.approx(
            truth, rel=0.004 if setting in EXACT else 0.05, abs=0.02
        )
    assert settings.bases[0].takeoff_minutes == measured["bases.Home.takeoff_minutes"]["value"]
    assert settings.call_kinds[1].on_scene_spread == measured["kinds.routine.on_scene_spread"]["value"]
    assert result["in_air"] > 100
    real, assumed, fitted = (result["responses"][side] for side in ("real", "assumed", "measured"))
    assert abs(fitted["gap_minutes"]) < 0.2 < 2 < assumed["gap_minutes"]
    assert fitted["expected_assists"] == pytest.approx(real["expected_assists"], rel=0.01)
    assert (tmp_path / "heliroute.toml").read_bytes() == before


@pytest.mark.parametrize(
    ("logs", "seconds"),
    [(40, 60), *(pytest.param(400, seconds, marks=pytest.mark.slow) for seconds in (1, 60))],
)
def test_the_intervals_cover_the_truth_about_95_times_in_100(logs, seconds):
    day, covered = true_day(), defaultdict(list)
    for seed in range(logs):
        tasks = simulated_tasks(day, 40, 8, seed).with_columns(pl.col(STAGES) // seconds * seconds)
        for one in measure(tasks, day.rules.settings, airfields(day.rules.settings)):
            if one.setting in TRUTH:
                covered[one.setting].append(one.found.low <= TRUTH[one.setting] <= one.found.high)
    shares = {setting: np.mean(own) for setting, own in covered.items()}
    print(f"Coverage: {np.mean(list(shares.values())):.1%} in all, and {shares}")
    assert 0.92 <= np.mean(list(shares.values())) <= 0.98
    assert min(shares.values()) >= (0.9 if logs > 100 else 0.8)


def test_the_model_is_set_beside_the_real_times_as_worked_out_by_hand(tmp_path):
    # Three hexagons are 12 NM. The model takes 5 + 6 minutes, for 0.8 assists; the crews 8 + 6, for 0.2.
    log = steady_log(header=f"{HEADER},lat,lon", more=",52.1997,5.0")
    result, measured, _ = calibrated(site_with(tmp_path, log, 'name = "<b>Ours</b>"'))
    assert measured["helicopters.H1.speed_knots"]["value"] == pytest.approx(120, abs=0.1)
    figures = [
        [result["responses"][side][key] for key in ("median_minutes", "expected_assists")]
        for side in ("real", "assumed", "measured")
    ]
    assert np.ravel(figures) == pytest.approx([14, 6, 11, 24, 14, 6], abs=0.02)
    page = Path(result["report"]).read_text(encoding="utf-8")
    assert '"result">The model is too hopeful: crews typically arrive 3.0 minutes later than it says.' in page
    assert "&lt;b&gt;Ours" in page
    assert not re.search(r"<b>|<script|https?:|url\(|\b(nan|None|inf)\b", page)


def test_too_few_tasks_leave_a_value_as_assumed_and_those_in_the_air_do_not_count(tmp_path):
    site_with(tmp_path, steady_log(19, helicopter="H2"), name="few.csv")
    site_with(tmp_path, steady_log(50, (0, 6, 30), first=100), name="flying.csv")
    result, measured, settings = calibrated(site_with(tmp_path, steady_log(20)))
    keys = ("assumed", "value", "low", "high", "tasks")
    assert [measured["bases.Home.takeoff_minutes"][key] for key in keys] == [5, 8, 8, 8, 20]
    assert [measured["bases.North.takeoff_minutes"][key] for key in keys] == [5, 5, None, None, 19]
    assert [measured["simulation.on_scene_minutes"][key] for key in keys] == [20, 30, 30, 30, 89]
    assert ([base.takeoff_minutes for base in settings.bases], settings.kinds) == ([8, 5], ())
    assert (result["in_air"], result["responses"]) == (50, None)


def test_a_few_forgotten_clear_times_move_nothing(tmp_path):
    day = true_day()
    tasks, settings = simulated_tasks(day, 200, 8, 1), day.rules.settings
    forgotten = tasks.with_columns(pl.col("cleared_at") + 9 * 3600 * (pl.int_range(pl.len()) % 25 == 0))
    usual, sloppy = (measure(own, settings, airfields(settings)) for own in (tasks, forgotten))
    assert [one.found.value for one in sloppy] == pytest.approx([one.found.value for one in usual], rel=0.02)


def test_a_stay_that_a_more_urgent_call_cut_short_is_not_taken_for_a_short_stay(tmp_path):
    header = f"{HEADER},kind"
    site_with(tmp_path, steady_log(25, (5, 5, 30), more=",routine", header=header), name="whole.csv")
    site_with(tmp_path, steady_log(40, (5, 5, 10), first=50, more=",routine", header=header), name="cut.csv")
    urgent = steady_log(40, (0, 5, 15), first=50, more=",P1", header=header).replace(" 10:2", " 10:4")
    _, measured, _ = calibrated(site_with(tmp_path, urgent.replace(" 10:0", " 10:2"), KINDS))
    assert [measured[f"kinds.{kind}.on_scene_minutes"]["value"] for kind in ("urgent", "routine")] == [15, 30]


def test_landing_sites_get_the_measured_time_and_a_value_that_cannot_be_set_stays_out(tmp_path):
    log = steady_log(minutes=(20, 8, 6), header="helicopter,called_at,alerted_at,airborne_at,on_scene_at")
    site = site_with(tmp_path, log, 'landing_sites.file = "sites.csv"')
    (tmp_path / "sites.csv").write_text("name,latitude,longitude\nField,52.3,5.3\n")
    result, measured, settings = calibrated(site)
    assert (settings.landing_sites.takeoff_minutes, settings.kinds) == (8, ())
    assert [measured["kinds.all.alert_minutes"][key] for key in ("value", "used")] == [20, False]
    assert re.search(
        "alert_minutes was measured as 20.0 min, but stays.*can never succeed", result["warnings"][0]
    )


def test_a_site_without_kinds_gets_one_for_its_delay_and_is_warned_if_that_is_long(tmp_path):
    log = steady_log(minutes=(9, 5, 6), header="helicopter,called_at,alerted_at,airborne_at,on_scene_at")
    result, _, settings = calibrated(site_with(tmp_path, log))
    assert [(kind.name, kind.alert_minutes) for kind in settings.kinds] == [("all", 9)]
    assert "leaves crews only 6.0 of the 15 minutes" in result["warnings"][0]


def test_days_can_be_left_out_and_nobodys_file_is_overwritten(tmp_path):
    site_with(tmp_path, steady_log(40, (4, 6, 30)), name="old.csv")
    site = site_with(tmp_path, steady_log(20, first=40))
    assert calibrated(site)[2].bases[0].takeoff_minutes < 5
    assert calibrated(site, first=dt.date(2025, 2, 10))[2].bases[0].takeoff_minutes == 8
    with pytest.raises(InputError, match="run from 2025-01-01 to 2025-03-01"):
        calibrated(site, last=dt.date(2024, 1, 1))
    with pytest.raises(InputError, match="is not a scenario as `heliroute calibrate` left it"):
        calibrate(site, tmp_path / "heliroute.toml")


@pytest.mark.parametrize("seed", range(5))
def test_the_statistics_agree_with_scipy_and_numpy(seed):
    random = np.random.default_rng(seed)
    whole, limit = random.gamma(3, 10, 300), random.uniform(0, 150, 300)
    assert Sample(whole).median.value == pytest.approx(np.median(whole))
    assert Sample(whole).spread.value == pytest.approx(
        np.quantile(whole, 0.9, method="hazen") / np.median(whole)
    )
    seen, cut = np.minimum(whole, limit), limit < whole
    curve = stats.ecdf(stats.CensoredData.right_censored(seen, cut)).cdf
    assert curve.evaluate(Sample(seen, cut).median.value) == pytest.approx(0.5, abs=0.005)
    count = int(cut.sum())
    assert share_of(count, 300)[1:] == pytest.approx(
        stats.binomtest(count, 300).proportion_ci(method="wilson"), 1e-4
    )


def test_whole_minutes_give_the_median_of_grouped_data():
    # Half of the 100 lie below the 30th of the 40 fives: 4.5 + 30 / 40.
    assert np.median(unrounded(np.repeat([4.0, 5, 6], [20, 40, 40]))) == pytest.approx(5.25)
