"""A site with two weather stations. Its clock is UTC, so a report's time is the plan's."""

import datetime as dt
import os

from heliroute.clock import DayClock
from heliroute.site import Site
from heliroute.work import weather as work
from tests.support import DAY, make_settings

CLOCK = DayClock(DAY, "UTC")
"""At XAAA it is dark until 02:32 and from 20:48."""
STATIONS = "station,latitude,longitude\nXAAA,52,5\nXBBB,52,6\n"


def at(time, days=0):
    return CLOCK.epoch(dt.datetime.combine(DAY + dt.timedelta(days=days), dt.time.fromisoformat(time)))


def weather_site(folder, **settings):
    (folder / "raw/weather").mkdir(parents=True, exist_ok=True)
    (folder / "raw/weather/stations.csv").write_text(STATIONS)
    weather = {"files": "raw/weather", "stations": "raw/weather/stations.csv"} | settings
    return Site(folder, make_settings(timezone="UTC", weather=weather))


def write(site, content, name="reports.txt", modified=None):
    """By default, the file was last written at the end of the day."""
    path = site.root / "raw/weather" / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    os.utime(path, (modified or at("23:59"),) * 2)
    return path


def loaded(site):
    """As a new process would."""
    work._loaded.cache_clear()
    return work.load_weather(site)


def metar(time, visibility="9999", more="SCT030"):
    return f"XAAA 11{time.replace(':', '')}Z 24010KT {visibility} {more} 12/08 Q1020\n"
