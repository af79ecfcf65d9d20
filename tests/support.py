"""Small settings, grids and sites that tests share."""

import datetime as dt
import os
import shutil

import numpy as np
import pytest

from heliroute.grid import Grid, Lattice
from heliroute.settings import Settings
from heliroute.site import Site
from heliroute.work.ingestion import Ingestion
from heliroute.work.planning import DayWork

DAY = dt.date(2025, 6, 11)  # a Wednesday
THOROUGH = bool(os.environ.get("HELIROUTE_THOROUGH"))
thorough = pytest.mark.skipif(not THOROUGH, reason="takes minutes; set HELIROUTE_THOROUGH=1")


def seeds(count):
    """Seeds for a property test. The first third are quick tests, and the rest slow ones."""
    return [pytest.param(seed, marks=pytest.mark.slow if 3 * seed >= count else ()) for seed in range(count)]


def hexagon_grid(radius):
    """Every hexagon within ``radius`` steps of (0, 0), which lies at 52 N, 5 E."""
    span = range(-radius, radius + 1)
    x, y = np.array([(x, y) for x in span for y in span if abs(x - y) <= radius]).T
    return Grid(Lattice(52.0, 5.0), x, y)


def make_settings(**overrides):
    """One helicopter at hexagon (0, 0), with one short flight. Overrides replace whole keys."""
    return Settings.model_validate(
        {
            "timezone": "Europe/Amsterdam",
            "first_day": "2025-01-01",
            "region": {"bounds": {"south": 51.6, "west": 4.4, "north": 52.4, "east": 5.6}},
            "bases": [{"name": "Home", "latitude": 52.0, "longitude": 5.0, "takeoff_minutes": 5}],
            "helicopters": [{"name": "H1", "base": "Home", "endurance_minutes": 120}],
            "shifts": [
                {
                    "name": "day",
                    "start": "08:00",
                    "end": "10:00",
                    "helicopters": ["H1"],
                    "flights": [{"minutes": 20}],
                }
            ],
            **overrides,
        }
    )


SITE_SETTINGS = """\
timezone = "Europe/Amsterdam"
first_day = {first_day}
zipcodes.file = "raw/zipcodes.csv"

[forecast]
model = "paper"

[routing]
strategy = "mpdt"

[[bases]]
name = "Home"
latitude = 52.0
longitude = 5.0

[[helicopters]]
name = "H1"
base = "Home"
endurance_minutes = 120

[[helicopters]]
name = "H2"
base = "Home"
endurance_minutes = 120

[[shifts]]
name = "day"
start = "08:00"
end = "10:00"
helicopters = ["H1", "H2"]
flights = [{{ minutes = 30 }}]
"""
ZIPCODES = {
    "1001": (51.7, 4.5),
    "1002": (51.7, 5.5),
    "1003": (52.4, 4.5),
    "1004": (52.4, 5.5),
    "1005": (52.1, 5.0),
}


def write_site(folder, last_day=DAY + dt.timedelta(days=5), first_day=dt.date(2025, 1, 1)):
    """A small site with 6 synthetic incidents a day, on the 90 days up to ``last_day``."""
    (folder / "raw" / "incidents").mkdir(parents=True)
    (folder / "heliroute.toml").write_text(SITE_SETTINGS.format(first_day=first_day))
    places = [f"{code},{lat},{lon},Town {code}\n" for code, (lat, lon) in ZIPCODES.items()]
    (folder / "raw" / "zipcodes.csv").write_text("zipcode,latitude,longitude,place\n" + "".join(places))
    random = np.random.default_rng(0)
    rows = [
        f"{last_day - dt.timedelta(days=ago)},{hour:02}:{random.integers(60):02},"
        f"{random.choice(list(ZIPCODES))}\n"
        for ago in range(89, -1, -1)
        for hour in (3, 8, 9, 13, 18, 22)
    ]
    (folder / "raw" / "incidents" / "all.csv").write_text("date,time,zipcode\n" + "".join(rows))
    return folder


def copy_site(original, folder):
    """Copying a site that a module has planned once is quicker than planning it for each test."""
    return shutil.copytree(original, folder, symlinks=True)


def add_incidents(folder, *rows):
    with (folder / "raw" / "incidents" / "all.csv").open("a") as file:
        file.writelines(f"{row}\n" for row in rows)


def edit_settings(folder, old, new):
    text = (folder / "heliroute.toml").read_text()
    assert old in text
    (folder / "heliroute.toml").write_text(text.replace(old, new, 1))


def published_files(folder, day=DAY):
    """What a reader finds in the day's folder."""
    paths = (folder / "out" / "days" / str(day)).glob("[!.]*.*")
    return {path.name: path.read_bytes() for path in paths if path.is_symlink() and path.exists()}


def publish(folder, *days):
    """Ingest and plan without Dagster. Returns the work of the last day."""
    site, work = Site.load(folder), None
    Ingestion(site).publish()
    for day in days:
        work = DayWork.open(site, day)
        work.publish()
    return work
