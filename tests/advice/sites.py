"""Small sites for the adviser, with synthetic incidents whose best cover can be worked out by hand."""

import datetime as dt

import numpy as np

from heliroute.advice.cover import Cover
from heliroute.advice.demand import BLOCKS, Demand
from heliroute.advice.scenario_tables import settings_of
from heliroute.advice.setups import Choices
from heliroute.duty import shifts_on
from heliroute.forecast.history import History
from heliroute.plan import LandingSite
from heliroute.simulation.trials import Ground
from heliroute.site import Site
from tests.forecast.incidents import table
from tests.support import DAY, hexagon_grid, make_settings

FIRST, BEFORE, LAST = dt.date(2025, 4, 1), dt.date(2025, 6, 2), dt.date(2025, 6, 8)
WEST, EAST = "52.0,4.2", "52.0,5.8"
"""110 km apart, so no helicopter covers both."""

SETTINGS = """\
timezone = "Europe/Amsterdam"
first_day = 2025-01-01
region.bounds = { south = 51.8, west = 4.0, north = 52.2, east = 6.0 }
landing_sites.file = "raw/sites.csv"
forecast.model = "paper"
costs = { per_flying_hour = 1000, currency = "EUR" }

[[bases]]
name = "West"
latitude = 52.0
longitude = 4.2

[[helicopters]]
name = "H1"
base = "West"
endurance_minutes = 120

[[helicopters]]
name = "H2"
base = "West"
endurance_minutes = 120

[[shifts]]
name = "day"
start = "08:00"
end = "12:00"
helicopters = ["H1", "H2"]
flying_minutes = 0
"""
MOVE_EAST = """\
[[bases]]
name = "New"
latitude = 52.0
longitude = 5.8

[[helicopters]]
name = "H2"
base = "New"
"""
DAILY = (("10:00", WEST), ("10:30", EAST), ("19:00", EAST), ("21:00", EAST))


def two_towns(folder, later=DAILY, east="East", settings=SETTINGS):
    """Today's fleet makes one assist of four a day. ``later`` are the daily incidents from ``BEFORE``."""
    (folder / "raw" / "incidents").mkdir(parents=True)
    (folder / "heliroute.toml").write_text(settings)
    quoted = east.replace('"', '""')
    (folder / "raw" / "sites.csv").write_text(
        f'name,latitude,longitude,fuel\n"{quoted}",{EAST},yes\nMiddle,52.0,5.0,yes\n', encoding="utf-8"
    )
    days = (FIRST + dt.timedelta(days=n) for n in range((LAST - FIRST).days + 1))
    rows = [f"{day},{time},{place}\n" for day in days for time, place in (DAILY if day < BEFORE else later)]
    (folder / "raw" / "incidents" / "all.csv").write_text("date,time,latitude,longitude\n" + "".join(rows))
    return Site.load(folder)


def random_cover(folder, seed, shifts, helicopters=2, sites=5, busy=True, **overrides):
    """Random sites and hot spots on a small grid. Each spot has a busy time of day of its own."""
    random, grid = np.random.default_rng(seed), hexagon_grid(8)
    fleet = [
        {"name": f"H{n + 1}", "base": "Home", "endurance_minutes": 120, "speed_knots": 120 + 30 * (n == 2)}
        for n in range(helicopters)
    ]
    settings = make_settings(helicopters=fleet, shifts=shifts, **overrides)
    ground = Ground(Site(folder, settings), grid, History.of(table(), grid, settings))
    vars(ground)["landing_sites"] = tuple(
        LandingSite(f"Site {n}", float(grid.latitude[cell]), float(grid.longitude[cell]), True)
        for n, cell in enumerate(random.choice(len(grid), sites, replace=False))
    )
    rates = np.zeros((BLOCKS, len(grid)), dtype=np.float32)
    for cell in random.choice(len(grid), 25, replace=False):
        rates[:, cell] = (
            0.05 * random.random() * (1 + np.cos(np.pi * (np.arange(BLOCKS) / 24 + 2 * random.random())))
        )
    return Cover(Choices(ground, DAY), Demand(rates), busy)


def shift(name, start, end, helicopters, **more):
    flying = {} if "flights" in more else {"flying_minutes": 0}
    return {"name": name, "start": start, "end": end, "helicopters": helicopters} | flying | more


def bookings(choices, setup):
    """``[helicopter, block]``: the number of its shifts, as the product reads the scenario."""
    settings = settings_of(choices, setup)
    booked = np.zeros((len(setup.homes), 7, 48), dtype=int)
    for day, clock in enumerate(choices.week):
        for own, period in shifts_on(settings, clock):
            for name in own.helicopters:
                booked[int(name[1:]) - 1, day, round(period.start / 15) : round(period.end / 15)] += 1
    return booked.reshape(len(booked), -1)
