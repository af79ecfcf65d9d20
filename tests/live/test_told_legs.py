"""A crew's legs change only with its own flight, or for a zone."""

import random
from dataclasses import replace

import numpy as np
import pytest
import shapely

from heliroute.legs.derive import legs_of
from heliroute.legs.leg import Leg
from heliroute.legs.told import clearance, renewed
from heliroute.maps.geometry import projected
from heliroute.plan import NoFlyZone
from tests.live.nights import live, report, rows

SHOWN = "kind", "starts_at", "ends_at", "place", "latitude", "longitude", "radius_nm", "track_degrees"


def legs_by_course(site):
    return {
        (f.helicopter, f.departure, f.cells): [
            [leg[key] for key in SHOWN] for leg in rows(site, "legs", flight_id=f.flight_id)
        ]
        for f in live(site).plan.flights
    }


def view_of(site):
    day = live(site)
    return day.stored.view(day.site, day.rules.zones)


@pytest.mark.parametrize("seed", range(2))
def test_flights_that_stay_keep_their_legs_whatever_happens_to_the_others(site, wait_until, seed):
    draws, kept = random.Random(seed), 0
    for hour in range(8, 22, 3):
        at, before = f"{hour:02}:{draws.randrange(60):02}", legs_by_course(site)
        wait_until(at)
        place = f"{draws.uniform(51.8, 52.3):.3f},{draws.uniform(4.7, 5.4):.3f}"
        report(site, at, "sent_to", draws.choice(["H1", "H2", "H3"]), place)
        after = legs_by_course(site)
        for course in before.keys() & after.keys():
            assert after[course] == before[course], (at, course[:2])
            kept += 1
    assert kept > 10


def test_published_legs_hold_under_another_forecast_but_not_against_a_zone(site):
    view = view_of(site)
    other = replace(view, intensity=view.intensity[:, ::-1])
    assert legs_of(other) == legs_of(view) != legs_of(replace(other, told={}))

    flight, patrol = next((f, leg) for f, own in legs_of(view).items() for leg in own if leg.radius_nm >= 2)
    latitude, longitude = view.grid.lattice.unproject(patrol.point[0] + 3000, patrol.point[1])
    area = shapely.Point(longitude, latitude).buffer(0.001)
    zone = NoFlyZone("Mast", area, np.array([], int), ((patrol.start, patrol.end),))
    assert patrol not in legs_of(replace(view, zones=(zone,)))[flight]


def test_a_stay_that_has_moved_or_gone_is_not_kept():
    home, scene = (0.0, 0.0), (9000.0, 0.0)
    stay = Leg("stay", 2, 5, scene, scene, tips=(3,))
    told = [Leg("transit", 0, 2, scene, scene), replace(stay, tips=()), Leg("transit", 5, 7, home, home)]
    assert renewed(told, [stay], (home, home), 4) == (
        Leg("transit", 0, 2, home, scene, flown=True),
        stay,
        Leg("transit", 5, 7, scene, home),
    )
    assert renewed(told, [replace(stay, point=(9000.0, 50.0))], (home, home), 4) is None
    assert renewed(told, [], (home, home), 4) is None
    assert renewed(told, [stay], (home, (50.0, 0.0)), 4) is None


def test_legs_after_midnight_go_round_a_zone_that_is_still_closed(site, wait_until):
    wait_until("23:56")
    outline = "52.1,5.1 52.2,5.1 52.2,5.25 52.1,5.25"
    report(site, "23:56", "closed", "Fire", outline=outline, until="03:00")
    report(site, "23:56", "sent_to", "H1", "52.3,5.33")
    view = view_of(site)
    late = [leg for own in legs_of(view).values() for leg in own if leg.start >= view.clock.intervals]
    area = projected(view.grid.lattice, view.zones[0].geometry)
    assert late
    assert min(clearance(leg, area) for leg in late) > 0
