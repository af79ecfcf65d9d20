"""Scores of both forecast models and the baselines on a site's last year, each day from earlier data alone.

python benchmarks/forecast_scores.py SITE [--days 365]

It plans no flights and writes nothing into the site.
"""

import argparse
import datetime as dt
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.stats import t as student

from heliroute.clock import DayClock
from heliroute.forecast.cube import intensity_cube
from heliroute.forecast.factors import factor_tables
from heliroute.forecast.fitting import parameters_for
from heliroute.forecast.history import History, date_of
from heliroute.grid import Grid
from heliroute.ingest.staging import stage_incidents
from heliroute.ingest.validation import INCIDENTS_FILE, validate_incidents
from heliroute.ingest.zipcodes import read_zipcodes
from heliroute.region import build_grid
from heliroute.settings.forecast import MODEL_NAMES
from heliroute.simulation.scores import AREA_PERCENTS, Outcome, Scores, baseline_scores, cube_scores, pooled
from heliroute.site import Site
from heliroute.store.formats import read_parquet


def load(site: Site, scratch: Path) -> tuple[Grid, History]:
    zipcodes = read_zipcodes(site).table
    grid = build_grid(site.settings, zipcodes["latitude"].to_numpy(), zipcodes["longitude"].to_numpy())
    staged = stage_incidents(site, scratch)
    validate_incidents(site, grid, zipcodes, scratch, staged, scratch, dt.datetime.now(dt.UTC))
    return grid, History.of(read_parquet(scratch / INCIDENTS_FILE), grid, site.settings)


def gain(first: list[Scores], second: list[Scores]) -> str:
    """Bits an incident of the first above the second, with a 95% interval paired by day."""
    weight = np.array([day["scored_weight"] for day in first])
    daily = np.array([(a["bits"] or 0) - (b["bits"] or 0) for a, b in zip(first, second, strict=True)])
    mean = np.average(daily, weights=weight)
    error = np.std(weight * (daily - mean), ddof=1) * np.sqrt(len(daily)) / weight.sum()
    return f"{mean:+.3f} ± {student.ppf(0.975, len(daily) - 1) * error:.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site")
    parser.add_argument("--days", type=int, default=365)
    arguments = parser.parse_args()
    site = Site.load(arguments.site)
    scores: dict[str, list[Scores]] = defaultdict(list)
    seconds: dict[str, list[float]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        grid, history = load(site, Path(scratch))
        days = [date_of(history.day.max() - age) for age in reversed(range(arguments.days))]
        for day in days:
            clock = DayClock.of(site.settings, day)
            outcome = Outcome.of(history, clock)
            for model in MODEL_NAMES:
                started = time.perf_counter()
                fit = parameters_for(Site(Path(scratch), site.settings), history, grid, day, model)
                fitted = time.perf_counter()
                factors = factor_tables(history, clock, fit.parameters)
                cube = intensity_cube(history, grid, clock, fit.parameters, factors)
                seconds[f"{model} cube"].append(time.perf_counter() - fitted)
                if model == "tuned" and not fit.reused:
                    seconds["tuned fit"].append(fitted - started)
                scores[model].append(cube_scores(cube.intensity, outcome))
            for name, baseline in baseline_scores(history, grid, clock, outcome).items():
                scores[name].append(baseline)

    incidents = pooled(scores["tuned"])["scored_incidents"]
    print(f"{site.root.name}: {days[0]} to {days[-1]}, {incidents:,} timed incidents, {len(grid):,} cells\n")
    if not incidents:
        return
    print(
        "| Forecast | Bits | Lead of `tuned` | Hit rate at 1, 5, 10, 20% | Volume / actual | Error per day |"
    )
    print("|---|---|---|---|---|---|")
    for name, daily in scores.items():
        total = pooled(daily)
        ahead = gain(scores["tuned"], daily) if name != "tuned" else ""
        hits = ", ".join(f"{100 * total[f'hit_rate_{percent}']:.1f}" for percent in AREA_PERCENTS)
        volume = f"{total['predicted_volume'] / total['actual_volume']:.3f} | {total['volume_error']:.2f}"
        print(f"| `{name}` | {total['bits']:z.3f} | {ahead} | {hits} | {volume} |")
    print("\nMedian seconds:", ", ".join(f"{name} {np.median(times):.3f}" for name, times in seconds.items()))


if __name__ == "__main__":
    main()
