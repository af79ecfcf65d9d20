"""A small synthetic site that is crewed round the clock, and what its files say.

It uses released names only.
"""

import datetime as dt
import json

import polars as pl

from heliroute import timezones
from heliroute.site import Site
from heliroute.work.live_day import LiveDay
from heliroute.work.replanning import replan_day
from heliroute.work.requests import NewReport, Request
from tests.support import DAY, write_site

NEXT = DAY + dt.timedelta(days=1)
SETTINGS = """\
timezone = "Europe/Amsterdam"
first_day = 2025-01-01
zipcodes.file = "raw/zipcodes.csv"
landing_sites.file = "raw/sites.csv"
forecast.model = "paper"
schedule.settle_seconds = 0
monitoring.alert_command = "tee -a alerts.txt"
bases = [
  { name = "Home", latitude = 52.0, longitude = 5.0 },
  { name = "North", latitude = 52.33, longitude = 5.33 },
]
helicopters = [
  { name = "H1", base = "Home", endurance_minutes = 120 },
  { name = "H2", base = "Home", endurance_minutes = 120 },
  { name = "H3", base = "North", endurance_minutes = 120 },
]
shifts = [
  { name = "early", start = "07:00", end = "15:00", helicopters = ["H1", "H2", "H3"], flying_minutes = 66 },
  { name = "late", start = "15:00", end = "23:00", helicopters = ["H1", "H2", "H3"], flying_minutes = 66 },
  { name = "night", start = "23:00", end = "07:00", helicopters = ["H1", "H3"], flying_minutes = 0 },
]
"""
SITES = "name,latitude,longitude,fuel,hours\nStrip,51.73,4.56,yes,\nFieldham,51.73,5.44,yes,\n"
TOWNS = {"Eastwick": (52.05, 5.55), "Fieldham": (51.78, 5.38)}


def write_night_site(folder, last_day=DAY - dt.timedelta(days=2)):
    write_site(folder, last_day)
    (folder / "heliroute.toml").write_text(SETTINGS)
    (folder / "raw/sites.csv").write_text(SITES)
    with (folder / "raw/zipcodes.csv").open("a") as file:
        file.writelines(
            f"{code},{lat},{lon},{name}\n" for code, (name, (lat, lon)) in enumerate(TOWNS.items(), 2001)
        )
    return folder


def report(site, at, kind, subject="", place=None, day=DAY, **more):
    return replan_day(Site.load(site), Request(day, at, NewReport(kind, subject, place, **more)))


def withdraw(site, entry, day=DAY):
    return replan_day(Site.load(site), Request(day, withdraw=entry))


def live(site, day=DAY):
    return LiveDay.open(Site.load(site), day)


def state(site, helicopter, at, day=DAY):
    return next(own for own in live(site, day).fleet(at).helicopters if own.helicopter == helicopter)


def rows(site, name, day=DAY, **equal):
    table = timezones.rows(pl.read_parquet(site / f"out/days/{day}/{name}.parquet"))
    return [row for row in table if equal.items() <= row.items()]


def flights(site, helicopter, day=DAY):
    own = rows(site, "flights", day, helicopter=helicopter)
    return [(f"{f['departs_at']:%H:%M}", f["from_base"], f"{f['lands_at']:%H:%M}", f["to_base"]) for f in own]


def orders(site, day=DAY):
    """Every waypoint, stay and way back, whether flown yet or not."""
    points = [(p["flight_id"], p["at"], p["x"], p["y"]) for p in rows(site, "waypoints", day)]
    return points, rows(site, "flights", day), rows(site, "standby", day), rows(site, "returns", day)


def text_of(site, name, day=DAY):
    return (site / f"out/days/{day}/{name}").read_text()


def features(site, kind, day=DAY):
    found = json.loads(text_of(site, "flights.geojson", day))["features"]
    return [feature for feature in found if feature["properties"]["kind"] == kind]


def add_weather(site, *reports):
    """Stations XHOM and XNOR lie at the bases. A report's time is UTC, two hours before the site's."""
    if "weather" not in (settings := (site / "heliroute.toml").read_text()):
        feed = 'weather = { files = "raw/weather.txt", stations = "raw/stations.csv" }\n'
        (site / "heliroute.toml").write_text(feed + settings)
        (site / "raw/stations.csv").write_text("station,latitude,longitude\nXHOM,52,5\nXNOR,52.33,5.33\n")
    with (site / "raw/weather.txt").open("a") as file:
        for text in reports:
            stamp = next(word for word in text.split() if word.endswith("Z"))
            file.write(f"202506{stamp[:-1]} {text}\n")


def metar(station, time, visibility):
    return f"{station} 11{time}Z 24005KT {visibility} SCT030 12/11 Q1020"
