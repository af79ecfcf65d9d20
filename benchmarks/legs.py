"""The number of legs in planned days, and the expected cover that is lost by flying them as drawn.

python benchmarks/legs.py SITE DAY [DAY ...]

Plan the days first. This writes nothing into the site, and shares no arithmetic with the code that fits legs.

The whole fleet's cover is worked out again at every interval, with each helicopter on its legs and at the
centre of the hexagon that it is in, as in `expected_cover`. A transit is flown at an even speed. A patrol
leaves the crew free, so it is flown in three ways, each averaged over many draws:

  anywhere  at a random place in the circle. This is the area as it is drawn
  centre    at its centre
  edge      on its edge all the time, which is the farthest that the order allows

A negative loss is a gain. Legs can gain, since the waypoints obey the visit cap and an area does not.
"""

import argparse
import datetime as dt
import time
from collections import Counter

import numpy as np

from heliroute.coverage import success
from heliroute.grid import Floats, straight_cells
from heliroute.legs.derive import legs_of
from heliroute.legs.leg import METRES_PER_NM, Leg
from heliroute.legs.standby import is_closed, standby_of, takeoff_minutes
from heliroute.routing.airspace import closed_cells, load_zones
from heliroute.site import Site
from heliroute.view import DayView
from heliroute.work.days import day_folder
from heliroute.work.plan_files import StoredPlan

WAYS = ("anywhere", "centre", "edge")
DRAWS = 16


def flown_at(legs: tuple[Leg, ...], interval: int, way: str, random: np.random.Generator) -> Floats:
    """``[draw, 2]`` metres east and north."""
    leg = next(leg for leg in legs if leg.start <= interval <= leg.end)
    share = (interval - leg.start) / max(leg.end - leg.start, 1)
    point = np.array(leg.origin) + share * (np.array(leg.point) - leg.origin)
    reach = {"anywhere": np.sqrt(random.random(DRAWS)), "centre": np.zeros(DRAWS), "edge": np.ones(DRAWS)}[
        way
    ]
    radius, angle = reach * leg.radius_nm * METRES_PER_NM, 2 * np.pi * random.random(DRAWS)
    return point + (radius * [np.cos(angle), np.sin(angle)]).T


def covers(view: DayView) -> dict[str, float]:
    """The expected cover on the waypoints, and on the legs in each way."""
    grid, random, legs = view.grid, np.random.default_rng(0), legs_of(view)
    knots = {helicopter.name: helicopter.speed_knots for helicopter in view.settings.helicopters}
    delays, standby = takeoff_minutes(view), standby_of(view)
    closed = closed_cells(view.zones, view.clock.intervals + 1, len(grid))

    def chance(x: np.ndarray, y: np.ndarray, helicopter: str, delay: float = 0) -> Floats:
        cells = straight_cells(np.reshape(x, (-1, 1)) - grid.x, np.reshape(y, (-1, 1)) - grid.y)
        return success(view.settings.coverage, cells * grid.minutes_per_cell(knots[helicopter]) + delay)

    totals = dict.fromkeys(("waypoints", *WAYS), 0.0)
    for interval in range(view.clock.intervals):
        flying = {f.helicopter: f for f in view.plan.flights if f.departure <= interval <= f.landing}
        on_ground = np.zeros((1, len(grid)))
        for stay in standby:
            if stay.start <= interval < stay.end and stay.helicopter not in flying:
                cell = grid.cell_at(stay.latitude, stay.longitude)
                if not closed[interval, cell] and not is_closed(view, stay.site, interval):
                    one = chance(grid.x[cell], grid.y[cell], stay.helicopter, delays[stay.site])
                    on_ground = np.maximum(on_ground, one)
        for way in totals:
            best = on_ground
            for name, flight in flying.items():
                cell = flight.cells[interval - flight.departure]
                x, y = grid.x[cell], grid.y[cell]
                if way != "waypoints":
                    points = flown_at(legs[flight.flight_id], interval, way, random)
                    x, y = grid.lattice.hexagon_at(*grid.lattice.unproject(*points.T))
                best = np.maximum(best, chance(x, y, name))
            totals[way] += float(best.mean(axis=0) @ view.intensity[interval])
    return {way: total / float(view.intensity.sum(dtype=np.float64)) for way, total in totals.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("site")
    parser.add_argument("days", nargs="+", type=dt.date.fromisoformat)
    arguments = parser.parse_args()
    site = Site.load(arguments.site)
    print("| Day | Flights by legs | Cover: published, recomputed | Lost: anywhere, centre, edge | ms |")
    print("|---|---|---|---|---|")
    for day in arguments.days:
        stored = StoredPlan.of(day_folder(site, day).iterdir())
        view = stored.view(site, load_zones(site, stored.grid, stored.clock))
        started = time.process_time()
        counts = Counter(map(len, legs_of(view).values()))
        milliseconds = 1000 * (time.process_time() - started)
        cover = covers(view)
        sizes = ", ".join(f"{flights} with {legs}" for legs, flights in sorted(counts.items()))
        lost = ", ".join(f"{1 - cover[way] / (cover['waypoints'] or 1):z.2%}" for way in WAYS)
        both = f"{view.expected_cover:.4f}, {cover['waypoints']:.4f}"
        print(f"| {day} | {sizes} | {both} | {lost} | {milliseconds:.0f} |")


if __name__ == "__main__":
    main()
