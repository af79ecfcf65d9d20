"""What a year of weather costs to read, and what one more report costs after that.

python benchmarks/weather.py [--stations 25] [--days 365] [--layout one|daily|each] [--bare]

The reports are synthetic: a METAR every half hour and a TAF every six hours for each station. Each timed read
starts with nothing in memory, as a new process does, and includes publishing and checking both tables.
"""

import argparse
import datetime as dt
import random
import statistics
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from heliroute.clock import DayClock
from heliroute.contracts import contract_failures
from heliroute.site import Site
from heliroute.weather.contracts import WeatherTable
from heliroute.work import weather as work

SETTINGS = """\
timezone = "Europe/Amsterdam"
first_day = 2024-01-01
region.bounds = { south = 51, west = 4, north = 53, east = 7 }
bases = [{ name = "Home", latitude = 52, longitude = 5 }]
helicopters = [{ name = "H1", base = "Home", endurance_minutes = 120 }]
weather = { files = "raw/weather", stations = "raw/stations.csv" }
"""
FILE_NAMES = {"one": "all", "daily": "%Y%m%d", "each": "%Y%m%d%H%M"}


def conditions(draw: random.Random) -> str:
    visibility = draw.choice([9999] * 6 + [draw.randrange(100, 9000, 100)])
    clouds = f"FEW{draw.randrange(2, 30):03} {draw.choice(['SCT', 'BKN'])}{draw.randrange(4, 99):03}"
    return f"{draw.randrange(0, 360, 10):03}{draw.randrange(30):02}KT {visibility:04} {clouds}"


def metar(station: str, at: dt.datetime, draw: random.Random) -> str:
    air = f"{draw.randrange(25):02}/{draw.randrange(15):02} Q{draw.randrange(980, 1040):04}"
    return f"METAR {station} {at:%d%H%M}Z {conditions(draw)} {air} NOSIG"


def taf(station: str, at: dt.datetime, draw: random.Random) -> str:
    def period(first: int, last: int) -> str:
        return "/".join(f"{at + dt.timedelta(hours=hours):%d%H}" for hours in (first, last))

    changes = f"BECMG {period(8, 10)} {conditions(draw)} TEMPO {period(12, 18)} {conditions(draw)}"
    return f"TAF {station} {at:%d%H%M}Z {period(1, 31)} {conditions(draw)} {changes}"


def read(site: Site, label: str) -> None:
    work._loaded.cache_clear()
    wall, cpu = time.perf_counter(), time.process_time()
    work.load_weather(site).timeline  # noqa: B018
    loaded = time.perf_counter() - wall
    step = work.weather_step(site)
    rows, failures = contract_failures(WeatherTable, step.folder / work.WEATHER_FILE)
    assert failures.is_empty(), failures
    work.publish_weather(site, step)
    print(
        f"{label}: loaded in {loaded:.2f} s, published after {time.perf_counter() - wall:.2f} s "
        f"({time.process_time() - cpu:.2f} s of CPU); {rows:,} rows, {step.facts['counts']}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=25)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--layout", choices=FILE_NAMES, default="one", help="a file for all, a day or a time")
    parser.add_argument("--bare", action="store_true", help="reports without a date before them")
    options, draw = parser.parse_args(), random.Random(0)
    stations = [f"X{number:03}" for number in range(options.stations)]
    end = dt.datetime.now(dt.UTC).replace(minute=0, second=0, microsecond=0)

    def line(report: str, at: dt.datetime) -> str:
        return f"{report}\n" if options.bare else f"{at:%Y%m%d%H%M} {report}\n"

    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        (feed := root / "raw/weather").mkdir(parents=True)
        (root / "heliroute.toml").write_text(SETTINGS)
        rows = (f"{name},{draw.uniform(51, 53):.3f},{draw.uniform(4, 7):.3f}\n" for name in stations)
        (root / "raw/stations.csv").write_text("station,latitude,longitude\n" + "".join(rows))
        files = defaultdict(list)
        for before in range(48 * options.days, 0, -1):
            at = end - dt.timedelta(minutes=30 * before)
            for make in (metar, taf) if before % 12 == 0 else (metar,):
                files[at.strftime(FILE_NAMES[options.layout])] += [
                    line(make(s, at, draw), at) for s in stations
                ]
        for name, lines in files.items():
            (feed / f"{name}.txt").write_text("".join(lines))
        site = Site.load(root)
        read(site, f"All {len(files):,} files")
        with (feed / f"{max(files)}.txt").open("a") as file:
            file.write(line(metar(stations[0], end, draw), end))
        read(site, "One report appended")
        (feed / "new.txt").write_text(line(metar(stations[-1], end, draw), end))
        read(site, "One report in a new file")
        weather, seconds = work.load_weather(site), []
        for before in range(min(options.days, 60)):
            clock, started = (
                DayClock.of(site.settings, end.date() - dt.timedelta(days=before)),
                time.perf_counter(),
            )
            weather.outlook(clock, clock.start + 12 * 3600)
            seconds.append(time.perf_counter() - started)
        started = time.perf_counter()
        work.load_weather(site)
        again = time.perf_counter() - started
        print(f"A day's outlook: {1000 * statistics.median(seconds):.1f} ms. Reload: {1000 * again:.1f} ms.")


if __name__ == "__main__":
    main()
