"""Random sequences of all that can happen to a site, judged by a model that shares no code with it."""

import datetime as dt
import random
import time
from collections import Counter
from contextlib import suppress

import polars as pl
import pytest

from heliroute.errors import InputError
from heliroute.routing.airspace import load_zones
from heliroute.site import Site
from heliroute.work.attention import broken_plans, open_days
from heliroute.work.days import day_shelf
from heliroute.work.ingestion import Ingestion
from heliroute.work.plan_files import StoredPlan
from heliroute.work.planning import DayWork
from heliroute.work.rerouting import Request, reroute_flight
from tests.support import DAY, THOROUGH, add_incidents, publish, write_site
from tests.work.scenes import clock_at, close_airspace, moment, put_out_of_order

DAYS = {
    DAY + dt.timedelta(days=n): (moment("00:00", n).timestamp(), moment("00:00", n + 1).timestamp())
    for n in range(3)
}
ACTIONS = ["plan", "backfill", "reroute", "reroute", "outage", "zone", "backfill", "wait", "wait", "force"]


def waypoints(site, day):
    path = site / f"out/days/{day}/waypoints.parquet"
    return pl.read_parquet(path).with_columns(pl.col("at").dt.epoch("s")) if path.exists() else None


def plan(site, days, force=False):
    loaded = Site.load(site)
    Ingestion(loaded).publish()
    for day in days:
        with suppress(InputError):
            DayWork.open(loaded, day).publish(force=force)


def act(action, site, day, seeded, clock):
    """Returns the flight and the moment from which a reroute may have changed it."""
    points = waypoints(site, day)
    point = seeded.choice(points.to_dicts()) if points is not None and points.height else None
    if action in ("plan", "force", "backfill"):
        # A burst of late reports, so that a new plan would differ from the one in force.
        time_, zipcode = f"{seeded.choice(['08', '09'])}:{seeded.randint(10, 50)}", seeded.randint(1001, 1004)
        add_incidents(site, *[f"2025-06-04,{time_},{zipcode}"] * 40)
        plan(site, DAYS if action == "backfill" else [day], action == "force")
    elif action == "wait":
        clock.shift(seeded.uniform(1, 14) * 3600)
    elif action == "outage":
        put_out_of_order(site, seeded.choice(["H1", "H2"]), f"08:{seeded.randint(10, 59)}", "09:50", day)
    elif action == "zone" and point:
        close_airspace(site, point["latitude"], point["longitude"], day)
    elif point:
        at = dt.datetime.fromtimestamp(point["at"], moment("00:00").tzinfo)
        with suppress(InputError):
            reroute_flight(Site.load(site), Request(day, point["flight_id"], f"{at:%H:%M}"))
            return point["flight_id"], point["at"]
    return None


def breaks_the_rules(site, day):
    stored = StoredPlan(day_shelf(site, day).current().files)
    return bool(stored.violations(site.settings, load_zones(site, stored.grid, stored.clock)))


@pytest.mark.slow
def test_a_records_past_changes_only_by_force_and_every_wrong_plan_is_flagged(tmp_path):
    seen = sum(
        (follow(write_site(tmp_path / str(seed)), seed) for seed in range(4 if THOROUGH else 1)), Counter()
    )
    assert all(seen[kind] > 2 for kind in ("under way", "over", "wrong", "reroute")), seen


def follow(site, seed):
    """Returns how often each rule was put to the test."""
    seeded, seen = random.Random(seed), Counter()
    with clock_at("23:00", -1) as clock:
        publish(site, DAY)
        published = {DAY: time.time()}
        for _ in range(35):
            action, target = seeded.choice(ACTIONS), seeded.choice(list(DAYS))
            before = {day: waypoints(site, day) for day in published}
            numbers = {day: day_shelf(Site.load(site), day).current().number for day in published}
            rerouted = act(action, site, target, seeded, clock)
            loaded, now = Site.load(site), time.time()

            for day, old in before.items():
                if (action, day) == ("force", target):
                    continue
                new, (start, end) = waypoints(site, day), DAYS[day]
                flown = pl.col("status") != "planned"
                assert old.filter(flown).join(new, old.columns, "anti").is_empty()
                if start <= now and published[day] < end:
                    replanned = action == "backfill" or (action, day) == ("plan", target)
                    seen["under way" if now < end else "over"] += replanned
                    if rerouted and day == target:
                        past = (pl.col("flight_id") != rerouted[0]) | (pl.col("at") <= rerouted[1])
                        old, new = (table.filter(past).drop("status") for table in (old, new))
                    assert old.equals(new), f"{action} changed {day}"

            for day in DAYS:
                if (revision := day_shelf(loaded, day).current()) and revision.number != numbers.get(day):
                    published[day] = now
            wrong = {day for day in published if now < DAYS[day][1] and breaks_the_rules(loaded, day)}
            assert set(broken_plans(loaded, open_days(loaded))) == wrong
            seen.update(wrong=len(wrong), reroute=bool(rerouted))
    return seen
