"""Writes a synthetic site shaped like a national service, to try the planner at that size.

python benchmarks/national.py DIR [--listed]

It has 19 helicopters at 15 bases, staggered 12-hour shifts around the clock, 200 landing sites and 120
incidents a day, on an area like England's. Towns, bases, sites and incidents are all drawn at random. Each
shift has 120 flying minutes, or with --listed, one flight of 90 minutes.
"""

import argparse
import datetime as dt
from pathlib import Path

import numpy as np

SOUTH_WEST, NORTH_EAST = np.array([50.5, -4.5]), np.array([55.0, 1.5])
FIRST_DAY, DAYS, INCIDENTS_A_DAY = dt.date(2025, 1, 1), 400, 120


def write_national_site(folder: Path, listed: bool) -> None:
    random = np.random.default_rng(0)
    towns, size = random.uniform(SOUTH_WEST + 0.2, NORTH_EAST - 0.2, (80, 2)), 1 / np.arange(1, 81)
    count, by_hour = DAYS * INCIDENTS_A_DAY, 2 + np.cos((np.arange(24) - 21) * np.pi / 12)
    places = towns[random.choice(len(towns), count, p=size / size.sum())] + random.normal(0, 0.06, (count, 2))
    hours = 24 * random.integers(DAYS, size=count) + random.choice(24, count, p=by_hour / by_hour.sum())
    start = dt.datetime.combine(FIRST_DAY, dt.time())
    rows = (
        f"{start + dt.timedelta(hours=hour):%Y-%m-%d %H:%M},{latitude:.4f},{longitude:.4f}\n"
        for hour, (latitude, longitude) in zip((hours + random.random(count)).tolist(), places, strict=True)
    )
    (folder / "raw" / "incidents").mkdir(parents=True)
    (folder / "raw" / "incidents" / "synthetic.csv").write_text(
        "datetime,latitude,longitude\n" + "".join(rows)
    )
    sites = (
        f"Site {n},{a:.4f},{b:.4f},yes\n"
        for n, (a, b) in enumerate(random.uniform(SOUTH_WEST, NORTH_EAST, (200, 2)))
    )
    (folder / "raw" / "sites.csv").write_text("name,latitude,longitude,fuel\n" + "".join(sites))

    (south, west), (north, east) = SOUTH_WEST, NORTH_EAST
    lines = [
        'notice = "Synthetic site"',
        'timezone = "Europe/London"',
        f"first_day = {FIRST_DAY}",
        f"region.bounds = {{ south = {south}, west = {west}, north = {north}, east = {east} }}",
        'landing_sites.file = "raw/sites.csv"',
    ]
    for number, (latitude, longitude) in enumerate(towns[:15] + random.normal(0, 0.1, (15, 2))):
        lines += [
            "[[bases]]",
            f'name = "Base {number}"',
            f"latitude = {latitude:.4f}",
            f"longitude = {longitude:.4f}",
        ]
    for number in range(19):
        lines += [
            "[[helicopters]]",
            f'name = "H{number}"',
            f'base = "Base {number % 15}"',
            "endurance_minutes = 120",
            "speed_knots = 137",
        ]
        for name, hour in (("day", 6 + number % 4), ("night", 18 + number % 4)):
            lines += ["[[shifts]]", f'name = "H{number} {name}"', f'helicopters = ["H{number}"]']
            lines += [f'start = "{hour:02}:00"', f'end = "{(hour + 12) % 24:02}:00"']
            lines += ["flights = [{ minutes = 90 }]" if listed else "flying_minutes = 120"]
    (folder / "heliroute.toml").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--listed", action="store_true")
    arguments = parser.parse_args()
    write_national_site(arguments.folder, arguments.listed)
