"""A small site with a task log, and synthetic logs from the simulator."""

import datetime as dt

import polars as pl

from heliroute.clock import DayClock
from heliroute.fleet.rules import FleetRules
from heliroute.fleet.state import PlannedDay
from heliroute.plan import LandingSite, Plan
from heliroute.site import Site
from heliroute.tasks.schema import STAGES
from heliroute.timezones import zoned
from tests.routing.reference import base_at
from tests.support import DAY, hexagon_grid, make_settings

SETTINGS = """\
timezone = "Europe/Amsterdam"
first_day = 2025-01-01
region.bounds = { south = 51.4, west = 4.2, north = 52.6, east = 5.8 }
tasks.files = "raw/tasks"

[[bases]]
name = "Home"
latitude = 52.0
longitude = 5.0

[[bases]]
name = "North"
latitude = 52.2
longitude = 5.0

[[helicopters]]
name = "H1"
base = "Home"
endurance_minutes = 120

[[helicopters]]
name = "H2"
base = "North"
endurance_minutes = 120
"""
KINDS = '[[kinds]]\nname = "urgent"\nvalues = ["P1"]\n[[kinds]]\nname = "routine"\n'
HEADER = "helicopter,alerted_at,airborne_at,on_scene_at,cleared_at"


def site_with(folder, log, more="", name="log.csv"):
    (folder / "raw/tasks").mkdir(parents=True, exist_ok=True)
    (folder / "raw/tasks" / name).write_bytes(log if isinstance(log, bytes) else log.encode())
    keys, _, tables = more.partition("[[")
    (folder / "heliroute.toml").write_text(f"{keys}\n{SETTINGS}{'[[' * bool(tables)}{tables}")
    return Site.load(folder)


def steady_log(count=30, minutes=(8, 6, 30), helicopter="H1", first=0, more="", header=HEADER):
    """A task a day at 10:00, with these minutes to take off, to fly and on scene."""
    rows = [header]
    for number in range(first, first + count):
        start = dt.datetime(2025, 1, 1, 10) + dt.timedelta(days=number)
        stages = (start + dt.timedelta(minutes=sum(minutes[:stage])) for stage in range(4))
        rows.append(",".join([helicopter, *map(str, stages)]) + more)
    return "\n".join(rows) + "\n"


GRID = hexagon_grid(7)
TRUTH = {
    "bases.Home.takeoff_minutes": 7.4,
    "bases.North.takeoff_minutes": 4.3,
    "simulation.takeoff_spread": 1.7,
    "kinds.urgent.on_scene_minutes": 14.5,
    "kinds.routine.on_scene_minutes": 28,
    "kinds.urgent.on_scene_spread": 1.5,
    "kinds.routine.on_scene_spread": 1.9,
    "kinds.urgent.cancelled_share": 0.1,
    "kinds.routine.cancelled_share": 0.35,
}
EXACT = {
    "helicopters.H1.speed_knots": 135,
    "helicopters.H2.speed_knots": 105,
    "kinds.urgent.alert_minutes": 1.5,
    "kinds.routine.alert_minutes": 4,
}
"""The simulator does not vary these."""


def true_day():
    """Two helicopters on standby round the clock, with the settings of ``TRUTH`` and ``EXACT``."""

    def values(table):
        return {
            key.rpartition(".")[2]: v for key, v in (TRUTH | EXACT).items() if key.startswith(f"{table}.")
        }

    homes = {"H1": "Home", "H2": "North"}
    settings = make_settings(
        bases=[
            base_at(GRID, name, 0, y) | values(f"bases.{name}") for name, y in (("Home", 0), ("North", 3))
        ],
        helicopters=[
            {"name": name, "base": base, "endurance_minutes": 240} | values(f"helicopters.{name}")
            for name, base in homes.items()
        ],
        shifts=[
            {"name": "all", "start": "00:00", "end": "24:00", "helicopters": [*homes], "flying_minutes": 0}
        ],
        kinds=[{"name": name} | values(f"kinds.{name}") for name in ("urgent", "routine")],
        coverage={"minutes": [10, 40], "success": [1, 0]},
        simulation={"dispatch": "first_come"} | values("simulation"),
    )
    return PlannedDay(
        FleetRules(settings, GRID, DayClock.of(settings, DAY - dt.timedelta(days=500))), Plan(())
    )


def airfields(settings):
    return [LandingSite(b.name, b.latitude, b.longitude, True, b.takeoff_minutes) for b in settings.bases]


def as_csv(tasks):
    stamps = (zoned(tasks[stage], "UTC").dt.strftime("%Y-%m-%dT%H:%M:%SZ").alias(stage) for stage in STAGES)
    return tasks.with_columns(stamps).select(pl.exclude("source", "row", "base")).write_csv()
