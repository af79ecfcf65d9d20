"""Moments, outages and zones for the small site, whose two helicopters fly between 08:00 and 10:00."""

import datetime as dt
import json
import re

import time_machine

from tests.support import DAY, edit_settings

SUMMER = dt.timezone(dt.timedelta(hours=2))


def moment(time, days=0):
    return dt.datetime.combine(DAY + dt.timedelta(days=days), dt.time.fromisoformat(time), SUMMER)


def clock_at(time, days=0):
    """Sets the real clock to a local time, some days after ``DAY``."""
    return time_machine.travel(moment(time, days).timestamp())


def put_out_of_order(site, helicopter, start, end, day=DAY):
    """Replaces the helicopter's earlier outage."""
    text = (site / "heliroute.toml").read_text()
    line = f"out_of_order = [{{ start = {day}T{start}:00, end = {day}T{end}:00 }}]\n"
    text = re.sub(rf'(name = "{helicopter}"\n)(out_of_order.*\n)?', rf"\1{line}", text, count=1)
    (site / "heliroute.toml").write_text(text)


def close_airspace(site, latitude, longitude, day=DAY):
    """Replaces the zones with one of a few kilometres, for a whole date."""
    corners = [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
    ring = [[longitude + 0.02 * east, latitude + 0.02 * north] for east, north in corners]
    zone = {
        "type": "Feature",
        "properties": {"name": "Air show", "start": str(day), "end": str(day)},
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }
    (site / "raw/zones.geojson").write_text(json.dumps(zone))
    if "no_fly_zones" not in (site / "heliroute.toml").read_text():
        edit_settings(site, "[routing]", '[routing]\nno_fly_zones = "raw/zones.geojson"')
