"""Views built by hand for the export tests."""

import datetime as dt
from dataclasses import replace

import numpy as np
import shapely

from heliroute.clock import DayClock
from heliroute.grid import Grid, Lattice
from heliroute.plan import Dropped, Flight, LandingSite, NoFlyZone, Plan, Standby, Tip, TipOutcome
from heliroute.view import DayView, Place
from tests.support import DAY, hexagon_grid, make_settings

HOSTILE = '<b>A & "B"</b> ]]> </script><img src=x> {{ 7*7 }}'
AUTUMN, SPRING = dt.date(2025, 10, 26), dt.date(2025, 3, 30)
NORTHWARD = [(0, 0), (0, 1), (0, 2), (0, 2), (0, 1), (0, 0)]
FERRY = [(0, 0), (1, 0), (2, 0), (3, 0)]


def cells(grid, hexagons):
    return tuple(grid.cell_of(*np.array(hexagons).T).tolist())


def grid_at(latitude, longitude, radius=6):
    grid = hexagon_grid(radius)
    return Grid(Lattice(latitude, longitude), grid.x, grid.y)


def make_view(*, grid=None, day=DAY, name="", departures=(250, 270), settings=None, **fields):
    """H1 flies north and back from 08:20; H2 moves from Home to Away, three hexagons off, from 09:00.

    ``name`` is appended to every name. One tip is met, one is not, and one has no place.
    """
    grid = grid or hexagon_grid(6)
    home, away, h1, h2, shift = (f"{word}{name}" for word in ("Home", "Away", "H1", "H2", "day"))
    base_cells = cells(grid, [(0, 0), (3, 0)])
    settings = make_settings(
        **{
            "notice": f"Notice{name}",
            "bases": [
                {"name": base, "latitude": grid.latitude[cell], "longitude": grid.longitude[cell]}
                for base, cell in zip((home, away), base_cells, strict=True)
            ],
            "helicopters": [{"name": h, "base": home, "endurance_minutes": 120} for h in (h1, h2)],
            "shifts": [{"name": shift, "start": "08:00", "end": "10:00", "helicopters": [h1, h2]}],
            **(settings or {}),
        }
    )
    clock = DayClock.of(settings, day)
    flights = (
        Flight(f"H1-1{name}", h1, shift, home, home, departures[0], cells(grid, NORTHWARD)),
        Flight(f"H2-1{name}", h2, shift, home, away, departures[1], cells(grid, FERRY)),
    )
    met, missed, closed = cells(grid, [(0, 2), (-3, 0), (0, -3)])
    stay = departures[0] + 2
    tips = (
        TipOutcome(
            Tip("row 2", f"Bank{name}", met, stay, stay + 1, note=f"Note{name}"), flights[0].flight_id
        ),
        TipOutcome(Tip("row 3", f"Port{name}", missed, 30, 30), None, f"Nobody is on duty{name}"),
        TipOutcome(Tip("row 4", "9999", -1, 0, 0, problem="Unknown zipcode"), None),
    )
    area = shapely.Point(grid.longitude[closed], grid.latitude[closed]).buffer(0.02)
    # A peak over hexagon (0, 2) in the day's first half, and over (0, -2) in its second.
    intensity = np.full((clock.intervals, len(grid)), 1e-6, dtype=np.float32)
    intensity[:360, met] = intensity[360:, cells(grid, [(0, -2)])[0]] = 0.01
    defaults = {
        "site_name": f"Site{name}",
        "intensity": intensity,
        "plan": Plan(flights, tips),
        "strategy": "best",
        "forecast_model": "tuned",
        "expected_cover": 0.375,
        "standby_cover": 0.25,
        "cover_bound": 0.4,
        "cover_by_interval": np.linspace(0, 1, clock.intervals),
        "zones": (NoFlyZone(f"Zone{name}", area, np.array([closed]), ((300, 330),)),),
        "places": (Place(f"Northtown{name}", grid.latitude[met], grid.longitude[met], 5),),
        "changes": (f"Change{name}",),
        "warnings": (f"Warning{name}",),
    }
    return DayView(settings=settings, clock=clock, grid=grid, **(defaults | fields))


def resumed_view():
    """H1 reports in at 08:24 from hexagon (-2, 0), off its route, and flies home from there."""
    view = make_view()
    route = cells(view.grid, [(0, 0), (0, 1), (-2, 0), (-1, 0), (-1, 0), (0, 0)])
    flight = replace(view.plan.flights[0], cells=route, resumed=(252,), flown_until=252)
    return replace(view, plan=Plan((flight,)))


def crowded_view(radius=128, count=100, **fields):
    """Nearly the largest grid, a noisy forecast, long flights, 40 helicopters and an intricate zone."""
    grid, random = hexagon_grid(radius), np.random.default_rng(1)
    fleet = [{"name": f"H{i}", "base": "Home", "endurance_minutes": 300} for i in range(1, 41)]
    flights = []
    for i in range(100 - count, 100):
        route = list(cells(grid, [(0, 0)]))
        for _ in range(120):
            route.append(int(random.choice([cell for cell in grid.neighbours[route[-1]] if cell >= 0])))
        flights.append(Flight(f"F{i}", f"H{i % 40 + 1}", "day", "Home", "Home", 6 * i, tuple(route)))
    coast = shapely.Point(6, 53).buffer(0.5, quad_segs=50_000)
    return make_view(
        grid=grid,
        day=AUTUMN,
        settings={"helicopters": fleet},
        plan=Plan(tuple(flights)),
        intensity=np.broadcast_to(random.random(len(grid), dtype=np.float32) ** 8, (750, len(grid))),
        zones=(NoFlyZone("Coast", coast, np.array([0]), ((0, 750),)),),
        land=grid.x < 20,
        **fields,
    )


def flexible_view(name="", **fields):
    """H1 ferries to an airfield without fuel at 08:20, stands by there, and comes home at 09:20.

    The airfield lies a little south-east of hexagon (0, 3). H2 never flies, and one listed flight is dropped.
    """
    view = make_view(name=name, zones=(), changes=(), warnings=(), **fields)
    h1, h2 = (helicopter.name for helicopter in view.settings.helicopters)
    home, shift, north = view.settings.bases[0], view.settings.shifts[0].name, [(0, y) for y in range(4)]
    route = cells(view.grid, north)
    position = view.grid.latitude[route[-1]] - 0.005, view.grid.longitude[route[-1]] + 0.005
    field = LandingSite(f"Field{name}", *position, fuel=False, takeoff_minutes=3)
    flights = (
        Flight(f"H1-1{name}", h1, shift, home.name, field.name, 250, route),
        Flight(f"H1-2{name}", h1, shift, field.name, home.name, 280, route[::-1]),
    )
    at_home = home.latitude, home.longitude
    return replace(
        view,
        plan=Plan(flights, dropped=(Dropped(h2, shift, 90, f"A zone closes its base{name}"),)),
        revision=7,
        landing_sites=(field,),
        standby=(
            Standby(h1, home.name, 240, 250, *at_home),
            Standby(h1, field.name, 254, 280, *position),
            Standby(h1, home.name, 284, 300, *at_home),
            Standby(h2, home.name, 240, 300, *at_home),
        ),
        fuel_at_landing={flights[0].flight_id: 114.0, flights[1].flight_id: 107.9},
    )
