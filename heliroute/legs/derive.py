"""Turns a flight's waypoints into the few legs that stay near them and keep their cover."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from heliroute.grid import Floats
from heliroute.legs.cover import AddedCover, Fleet
from heliroute.legs.leg import MAX_LEGS, MAX_RADIUS_NM, METRES_PER_NM, Leg
from heliroute.legs.standby import site_positions
from heliroute.legs.stretch import IN_A_ZONE, ZONE_MARGIN_CELLS, Closure, Fit, Stretch
from heliroute.legs.told import clearance, course_of, renewed
from heliroute.maps.geometry import metres, projected
from heliroute.plan import CALL, Flight
from heliroute.view import DayView

_LEG_COST = 12.0
"""What one more leg must gain, in the units of ``Stretch``: as much as 12 steps a hexagon off the route."""

_ALLOWED_LOSS = 0.006
"""The cover that a flight may give up for simpler legs, as a share of what it would cover alone."""

_SHORT_FLIGHT_STEPS = 30
"""A shorter flight may lose as much cover as one of this length, so that a ferry stays straight."""

_COVER_WEIGHTS = (0, 15, 50, 150, 500, 2000)
"""Tried in turn, until little enough cover is lost. Each is the worth of one step's mean cover."""

_MAX_ANCHORS = 26

_derived: WeakKeyDictionary[DayView, dict[str, tuple[Leg, ...]]] = WeakKeyDictionary()


def legs_of(view: DayView) -> Mapping[str, tuple[Leg, ...]]:
    """The legs of each flight, by its id. They are derived once for a view, however many files show them."""
    if view not in _derived:
        closures = [
            Closure(projected(view.grid.lattice, zone.geometry), _running_on(view, zone.periods))
            for zone in view.zones
            if zone.periods and view.plan.flights
        ]
        shapely.prepare([closure.area for closure in closures])
        fleet = Fleet(view)
        _derived[view] = {
            f.flight_id: _as_told(fleet, f, closures) or _flight_legs(fleet, f, closures)
            for f in view.plan.flights
        }
    return _derived[view]


def _running_on(view: DayView, periods: Sequence[tuple[int, int]]) -> list[tuple[int, int]]:
    """What is closed as the day ends stays closed for flights that are still out, as in their waypoints."""
    end = max(flight.landing for flight in view.plan.flights) + 1
    return [(first, max(last, end) if last >= view.clock.intervals else last) for first, last in periods]


def _as_told(fleet: Fleet, flight: Flight, closures: list[Closure]) -> tuple[Leg, ...] | None:
    """The legs that its crew has, unless the flight has changed or a zone has come near one that is ahead."""
    view = fleet.view
    if not (told := view.told.get(course_of(flight))):
        return None
    route = _from_site_to_site(view, flight, fleet.centres[list(flight.cells)])
    stays = _stays(view, flight, route)
    first, last = ((east, north) for east, north in route[[0, -1]].tolist())
    legs = renewed(told, stays, (first, last), _past_until(flight))
    margin = ZONE_MARGIN_CELLS * view.grid.lattice.cell_metres - 1
    is_in_the_way = any(
        closure.meets(np.array(leg.start), np.array(leg.end), touching=False)
        and clearance(leg, closure.area) < margin
        for leg in legs or ()
        if leg.kind != "stay" and not leg.flown
        for closure in closures
    )
    return None if is_in_the_way else legs


def _flight_legs(fleet: Fleet, flight: Flight, closures: list[Closure]) -> tuple[Leg, ...]:
    view, centres, cover = fleet.view, fleet.centres[list(flight.cells)], AddedCover(fleet, flight)
    nearby = shapely.box(*centres.min(axis=0), *centres.max(axis=0))
    reach = MAX_RADIUS_NM * METRES_PER_NM + view.grid.lattice.cell_metres
    times = np.array(flight.departure), np.array(flight.landing)
    closures = [
        closure
        for closure in closures
        if closure.meets(*times, touching=True) and shapely.dwithin(closure.area, nearby, reach)
    ]
    route = _from_site_to_site(view, flight, centres)
    fit = _fit(view, flight, route, cover, closures, _MAX_ANCHORS, MAX_LEGS)
    # Staying out of the zones comes first: before the choice of anchors, the sites' own positions and the
    # limit on legs, in that order. The last attempt can follow the waypoints one by one.
    for points, limit in ((route, MAX_LEGS), (centres, MAX_LEGS), (centres, max(len(centres), MAX_LEGS))):
        if fit.cost >= IN_A_ZONE / 2:
            other = _fit(view, flight, points, cover, closures, len(centres), limit)
            fit = other if other.cost < fit.cost - IN_A_ZONE / 2 else fit
    return _without_spare_instants(fit.legs)


def _from_site_to_site(view: DayView, flight: Flight, centres: Floats) -> Floats:
    """The waypoints, with the sites' own positions in place of the centres of their hexagons."""
    route, positions = centres.copy(), site_positions(view)
    for step, name in ((0, flight.from_base), (-1, flight.to_base)):
        if (
            name in positions
            and not (step == 0 and flight.begins_aloft)
            and view.grid.cell_at(*positions[name]) == flight.cells[step]
        ):
            (point,) = metres(view.grid.lattice, *positions[name])
            if np.linalg.norm(point - centres[step]) > 1:
                route[step] = point
    return route


def _fit(
    view: DayView,
    flight: Flight,
    route: Floats,
    cover: AddedCover,
    closures: list[Closure],
    max_anchors: int,
    max_legs: int,
) -> Fit:
    route = route.copy()
    stays = _stays(view, flight, route)
    stays += _ways_to_calls(view, flight, route, stays, closures)
    stretches: list[Stretch] = []
    steps: list[int] = []
    for first, last in _free_stretches(flight, stays):
        flown = flight.departure + last <= _past_until(flight)
        arguments = route, flight.departure, (first, last), view.grid.lattice.cell_metres, cover
        stretches.append(Stretch(*arguments, [] if flown else closures, max_anchors=max_anchors, flown=flown))
        steps += range(first + 1, last + 1)
    if not steps:
        point = (float(route[0, 0]), float(route[0, 1]))
        return Fit(
            0,
            0,
            tuple(sorted(stays, key=lambda leg: (leg.start, leg.end)))
            or (Leg("stay", flight.departure, flight.landing, point, point),),
        )

    planned = cover.at(route).diagonal()[steps].sum(dtype=np.float64)
    floor = planned - _ALLOWED_LOSS * cover.alone * max(len(steps), _SHORT_FLIGHT_STEPS)
    # A tip for a single moment gets a leg of its own only if the others leave room for it.
    room = max_legs - sum(stay.end > stay.start for stay in stays)
    tried = []
    for weight in _COVER_WEIGHTS:
        tried.append(_joined(stretches, room, weight / (cover.alone or 1)))
        if tried[-1].cover >= floor:
            break
    fit = max(tried, key=lambda fit: fit.cover)
    return replace(fit, legs=tuple(sorted((*fit.legs, *stays), key=lambda leg: (leg.start, leg.end))))


def _joined(stretches: list[Stretch], room: int, cover_weight: float) -> Fit:
    """The cheapest way to share ``room`` legs among the stretches; or the fewest legs, if that is too few."""
    best = {0: Fit(0, 0, ())}
    for stretch in stretches:
        fits, joined = stretch.fits(max(room, 3), cover_weight, _LEG_COST), dict[int, Fit]()
        for count, before in best.items():
            for more, fit in fits.items():
                cost = before.cost + fit.cost + _LEG_COST * more
                if count + more not in joined or cost < joined[count + more].cost:
                    joined[count + more] = Fit(cost, before.cover + fit.cover, before.legs + fit.legs)
        best = joined
    return min(
        (fit for count, fit in best.items() if count <= max(room, min(best))), key=lambda fit: fit.cost
    )


def _past_until(flight: Flight) -> int:
    return max((flight.flown_until, *flight.resumed))


def _stays(view: DayView, flight: Flight, route: Floats) -> list[Leg]:
    """A stay for each tip that the flight meets. Tips that overlap are at one place, and share a stay.

    It is held at the tip's exact position. Without one, a stay at the take-off or landing is held at that
    site. ``route`` is changed to match.
    """
    outcomes = enumerate(view.plan.tips, 1)
    met = [(o.tip.first, o.tip.last, number) for number, o in outcomes if o.flight_id == flight.flight_id]
    merged: list[tuple[int, int, tuple[int, ...]]] = []
    for first, last, number in sorted(met):
        first, last = max(first, flight.departure), min(last, flight.landing)
        # A call that has moved is another stay, even if it begins as the last one ends.
        if merged and first <= merged[-1][1] - (view.plan.tips[number - 1].tip.source == CALL):
            merged[-1] = merged[-1][0], max(last, merged[-1][1]), (*merged[-1][2], number)
        elif first <= last:
            merged.append((first, last, (number,)))
    stays = []
    for first, last, numbers in merged:
        steps = slice(first - flight.departure, last - flight.departure + 1)
        route[steps] = route[-1] if last == flight.landing else route[steps.start]
        if exact := view.plan.tips[numbers[0] - 1].tip.position:
            route[steps] = metres(view.grid.lattice, *exact)
        point = (float(route[steps.start, 0]), float(route[steps.start, 1]))
        stays.append(Leg("stay", first, last, point, point, tips=numbers, flown=last < _past_until(flight)))
    return stays


def _ways_to_calls(
    view: DayView, flight: Flight, route: Floats, stays: list[Leg], closures: list[Closure]
) -> list[Leg]:
    """One straight leg to each scene, unless a zone lies between. It is no patrol, so cover can't bend it."""
    legs = []
    for assist in view.plan.progress.forced if view.plan.progress else ():
        scene, start = assist.scene, max(assist.start, flight.departure)
        if not (scene and assist.helicopter == flight.helicopter and start < scene.first <= flight.landing):
            continue
        origin, point = (
            (float(x), float(y)) for x, y in route[[start - flight.departure, scene.first - flight.departure]]
        )
        line, times = shapely.LineString([origin, point]), (np.array(start), np.array(scene.first))
        in_the_way = (
            c
            for c in closures
            if c.meets(*times, touching=False) and not c.area.intersects(shapely.Point(point))
        )
        is_taken = any(start < stay.end and stay.start < scene.first for stay in stays)
        if origin != point and not is_taken and not any(c.area.intersects(line) for c in in_the_way):
            legs.append(
                Leg("transit", start, scene.first, origin, point, flown=scene.first <= _past_until(flight))
            )
    return legs


def _free_stretches(flight: Flight, stays: list[Leg]) -> list[tuple[int, int]]:
    """The first and last step of each part between the flight's ends, stays and latest reroute."""
    cuts = {flight.departure, flight.landing, *(time for stay in stays for time in (stay.start, stay.end))}
    if flight.departure < _past_until(flight) < flight.landing:
        cuts.add(_past_until(flight))
    return [
        (first - flight.departure, last - flight.departure)
        for first, last in pairwise(sorted(cuts))
        if not any(stay.start <= first and last <= stay.end for stay in stays)
    ]


def _without_spare_instants(legs: tuple[Leg, ...]) -> tuple[Leg, ...]:
    """Over the limit, a tip for a single moment goes to the leg that ends there at that moment."""
    kept: list[Leg] = []
    spare = len(legs) - MAX_LEGS
    for leg in legs:
        if spare > 0 and leg.start == leg.end and kept:
            kept[-1], spare = replace(kept[-1], tips=kept[-1].tips + leg.tips), spare - 1
        else:
            kept.append(leg)
    return tuple(kept)
