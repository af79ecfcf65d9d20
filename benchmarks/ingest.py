"""Time and memory of ingesting a synthetic CSV, against a bare typed DuckDB read of the same file.

python benchmarks/ingest.py [--rows 1000000 10000000] [--kinds coordinates zipcodes]

Each figure comes from a fresh process, and leaves out its imports.
"""

import argparse
import datetime as dt
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

SETTINGS = """
timezone = "Europe/Amsterdam"
first_day = 2025-01-01
zipcodes.file = "zipcodes.csv"
incidents.files = "incidents.csv"
incidents.columns.id = "id"
bases = [{ name = "Base", latitude = 52.0, longitude = 5.0, takeoff_minutes = 5 }]
helicopters = [{ name = "H1", base = "Base", endurance_minutes = 120 }]
"""
KINDS = {
    "coordinates": {
        "id": "BIGINT",
        "datetime": "TIMESTAMP",
        "zipcode": "VARCHAR",
        "latitude": "DOUBLE",
        "longitude": "DOUBLE",
        "weight": "DOUBLE",
    },
    "zipcodes": {"id": "BIGINT", "date": "DATE", "time": "TIME", "zipcode": "VARCHAR", "weight": "DOUBLE"},
}


def write_site(folder: Path, rows: int, kind: str) -> None:
    """Five years of incidents in random order. One row in 100 has a negative weight, and is rejected."""
    import numpy as np
    import polars as pl

    random = np.random.default_rng(0)
    (folder / "heliroute.toml").write_text(SETTINGS)

    def positions(count: int) -> dict[str, np.ndarray]:
        return {
            "latitude": random.uniform(51, 53.4, count).round(6),
            "longitude": random.uniform(3.6, 7, count).round(6),
        }

    pl.DataFrame({"zipcode": np.arange(1000, 5000), **positions(4000)}).write_csv(folder / "zipcodes.csv")
    with (folder / "incidents.csv").open("wb") as file:
        for start in range(0, rows, 10**6):
            count = min(10**6, rows - start)
            moment = pl.from_epoch(pl.Series(random.integers(1_577_836_800, 1_735_689_600, count)))
            columns = {
                "id": np.arange(start, start + count),
                "datetime": moment.dt.strftime("%Y-%m-%d %H:%M:%S"),
                "date": moment.dt.strftime("%d-%m-%Y"),
                "time": moment.dt.strftime("%H:%M"),
                "zipcode": random.integers(1000, 5000, count),
                "weight": random.choice([-1, 1, 2], count, p=[0.01, 0.79, 0.2]),
                **positions(count),
            }
            pl.DataFrame(columns).select(*KINDS[kind]).write_csv(file, include_header=start == 0)


def bare_read(folder: Path, kind: str) -> Callable[[], int]:
    import duckdb

    def run() -> int:
        query = (
            "CREATE TABLE incidents AS FROM "
            "read_csv($path, header = true, auto_detect = false, columns = $columns, dateformat = $dates)"
        )
        given = {"path": str(folder / "incidents.csv"), "columns": KINDS[kind], "dates": "%d-%m-%Y"}
        return duckdb.connect().execute(query, given).fetchall()[0][0]

    return run


def ingest(folder: Path, kind: str) -> Callable[[], int]:
    from heliroute.ingest.staging import stage_incidents
    from heliroute.ingest.validation import validate_incidents
    from heliroute.ingest.zipcodes import read_zipcodes
    from heliroute.region import build_grid
    from heliroute.site import Site

    site = Site.load(folder)
    zipcodes = read_zipcodes(site).table
    grid = build_grid(site.settings, zipcodes["latitude"].to_numpy(), zipcodes["longitude"].to_numpy())

    def run() -> int:
        staged = stage_incidents(site, site.out)
        facts = validate_incidents(site, grid, zipcodes, site.out, staged, site.out, dt.datetime.now(dt.UTC))
        assert not facts["blocked"], facts["blocked"]
        return facts["accepted"] + facts["rejected"]

    return run


def measure_here(task: str, folder: str, kind: str) -> None:
    run = {"bare": bare_read, "ingest": ingest}[task](Path(folder), kind)
    wall, cpu = time.perf_counter(), time.process_time()
    rows = run()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    # Not getrusage, whose peak is inherited from the parent process.
    peak_kb = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    print(json.dumps({"rows": rows, "seconds": wall, "cpu": cpu, "gigabytes": peak_kb * 1024 / 1e9}))


def measure(task: str, folder: str, kind: str, repeats: int) -> dict[str, float]:
    command = [sys.executable, __file__, "--measure", task, folder, kind]
    runs = [json.loads(subprocess.check_output(command)) for _ in range(repeats)]
    return min(runs, key=lambda run: run["seconds"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[10**6, 10**7])
    parser.add_argument("--kinds", nargs="+", choices=list(KINDS), default=list(KINDS))
    parser.add_argument("--repeats", type=int, default=1, help="keep the fastest of this many runs")
    parser.add_argument("--measure", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        return measure_here(*arguments.measure)
    print("| Located by | Rows | DuckDB read | Ingest | Ratio | Ratio of CPU time | Peak memory |")
    print("|---|---|---|---|---|---|---|")
    for kind in arguments.kinds:
        for rows in arguments.rows:
            with tempfile.TemporaryDirectory() as folder:
                write_site(Path(folder), rows, kind)
                bare, ours = (measure(task, folder, kind, arguments.repeats) for task in ("bare", "ingest"))
            assert bare["rows"] == ours["rows"] == rows
            print(
                f"| {kind} | {rows:,} | {bare['seconds']:.2f} s | {ours['seconds']:.2f} s "
                f"| {ours['seconds'] / bare['seconds']:.1f} | {ours['cpu'] / bare['cpu']:.1f} "
                f"| {ours['gigabytes']:.2f} GB |"
            )


if __name__ == "__main__":
    main()
