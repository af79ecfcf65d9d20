"""The operational rules as compiled loops: who can be sent, and how a helicopter takes up its day again.

``orders.py`` describes the tables. A helicopter follows its plan until a call takes it away. From the
scene it flies a *way* of its own, one hexagon an interval, until it is on its plan or on the ground.

These functions call each other, so they share one file: Numba's cache would miss a change in another.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from heliroute.fleet.orders import Indices, Terrain
from heliroute.grid import Floats

SENT, TOO_FAR, OFF_DUTY, BUSY, AIRSPACE, FUEL = range(6)
"""What became of a call. Of several helicopters in reach that could not go, the last of these is reported."""

OVERTIME = 1000
"""The intervals after the day in which helicopters may still finish an assist and get home."""
_ROUNDING = 1e-9
_inner = njit(cache=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
"""For a function that only compiled code calls. Leaving out its wrappers shortens the first compilation."""

STATE = np.dtype(
    [
        ("fuel", np.float64),
        ("flown", np.float64),
        ("paid_until", np.float64),  # ``fuel`` and ``flown`` already count its flying until then
        ("busy_until", np.float64),
        ("cell", np.int32),
        ("site", np.int32),  # -1 in the air
        ("landed", np.int32),
        ("resumes", np.int32),  # when it sets off from a scene; -1 if it is not at one
        ("way_start", np.int32),
        ("way_end", np.int32),  # -1 if it is not on a way of its own
        ("way_site", np.int32),  # where that way lands; -1 if it joins a planned flight
        ("handover", np.int32),
        ("handover_site", np.int32),
        ("on_plan", np.bool_),
    ],
    align=True,
)


class Work(NamedTuple):
    """Scratch memory."""

    ways: Indices
    """``[helicopter + 1, step]``: each helicopter's way, and one for trying things."""
    came_from: Indices
    queue: Indices


@njit(cache=True, no_cfunc_wrapper=True)
def new_work(terrain: Terrain, helicopters: int) -> Work:
    """Scratch memory for a fleet of this size."""
    cells = len(terrain.hexagons)
    ways = np.empty((helicopters + 1, cells + OVERTIME), np.int32)
    return Work(ways, np.full(cells, -1, np.int32), np.empty(cells, np.int32))


@njit(cache=True, inline="always")
def _steps(hexagons: Indices, a: int, b: int) -> int:
    dx, dy = hexagons[a, 0] - hexagons[b, 0], hexagons[a, 1] - hexagons[b, 1]
    return max(abs(dx), abs(dy), abs(dx - dy))


@njit(cache=True, inline="always")
def _straight(hexagons: Indices, a: int, b: int) -> float:
    dx, dy = hexagons[a, 0] - hexagons[b, 0], hexagons[a, 1] - hexagons[b, 1]
    return math.sqrt(dx * dx + dy * dy - dx * dy)


@njit(cache=True, inline="always")
def _is_closed(closed: NDArray[np.bool_], cell: int, first: float, last: float) -> bool:
    for time in range(math.floor(first), math.ceil(last) + 1 if len(closed) else 0):
        if closed[min(time, len(closed) - 1), cell]:
            return True
    return False


@_inner
def _straight_way(terrain: Terrain, time: float, pace: float, a: int, b: int, way: Indices) -> bool:
    """Write the hexagons along the straight line into ``way``. False if one is closed or off the grid."""
    hexagons, steps = terrain.hexagons, _steps(terrain.hexagons, a, b)
    way[0] = a
    for step in range(1, steps + 1):
        # The small offsets settle a line that runs exactly between two hexagons.
        x = hexagons[a, 0] + (hexagons[b, 0] - hexagons[a, 0]) * step / steps + 1e-6
        y = hexagons[a, 1] + (hexagons[b, 1] - hexagons[a, 1]) * step / steps + 3e-6
        near_x, near_y, near_z = round(x), round(y), round(y - x)
        off_x, off_y, off_z = abs(near_x - x), abs(near_y - y), abs(near_z - y + x)
        if off_x > off_y and off_x > off_z:
            near_x = near_y - near_z
        elif off_y > off_z:
            near_y = near_x + near_z
        way[step], passing = terrain.lookup[near_x, near_y], time + step * pace
        if way[step] < 0 or _is_closed(terrain.closed, way[step], passing, passing):
            return False
    return True


@njit(cache=True, inline="always")
def find_way(
    terrain: Terrain, work: Work, time: float, pace: float, a: int, b: int, most: int, row: int
) -> int:
    """The moves of a shortest way through open hexagons, which goes into ``work.ways[row]``.

    It is -1 if there is none of at most ``most`` moves.
    """
    # Numba compiles a function again for each mix of integer types and constants, which these casts prevent.
    a64, b64, most64, row64 = np.int64(a), np.int64(b), np.int64(most), np.int64(row)
    return _find_way(terrain, work, np.float64(time), pace, a64, b64, most64, row64)


@_inner
def _find_way(
    terrain: Terrain, work: Work, time: float, pace: float, a: Any, b: Any, most: Any, row: Any
) -> int:
    way, came_from, queue = work.ways[row], work.came_from, work.queue
    if _steps(terrain.hexagons, a, b) > most:
        return -1
    if _straight_way(terrain, time, pace, a, b, way):
        return _steps(terrain.hexagons, a, b)
    queue[0], came_from[a], first, end, steps = a, a, 0, 1, 0
    while first < end and came_from[b] < 0 and steps < most:
        steps, ring, passing = steps + 1, end, time + (steps + 1) * pace
        for cell in queue[first:ring]:
            for other in terrain.hexagons[cell, 2:]:
                if (
                    other >= 0
                    and came_from[other] < 0
                    and not _is_closed(terrain.closed, other, passing, passing)
                ):
                    came_from[other], queue[end] = cell, other
                    end += 1
        first = ring
    found = came_from[b] >= 0
    way[steps] = b
    for step in range(steps - 1 if found else -1, -1, -1):
        way[step] = came_from[way[step + 1]]
    for cell in queue[:end]:
        came_from[cell] = -1
    return steps if found else -1


@_inner
def _fuel_stop(
    terrain: Terrain,
    work: Work,
    craft: Any,
    time: int,
    cell: int,
    fuel: float,
    allowed: float,
    home: int,
    toward: int,
    skip: int,
) -> int:
    """The site with fuel that is least out of the way to the cell ``toward``, or -1 if none is in range.

    It must stay open while the tank fills, and leave enough of the ``allowed`` flying to get ``home``.
    """
    hexagons, best, shortest = terrain.hexagons, -1, np.inf
    last, most = terrain.open_for.shape[1] - 1, math.floor(min(fuel, allowed) + _ROUNDING)
    for site in range(len(terrain.site_cell)):
        there = terrain.site_cell[site]
        onward, steps = _steps(hexagons, there, toward), _steps(hexagons, cell, there)
        # Of two that are equally far out of the way, the nearer is better.
        if terrain.site_fuel[site] and site != skip and steps <= most and 1.001 * steps + onward < shortest:
            steps = find_way(terrain, work, time, 1.0, cell, there, most, len(work.ways) - 1)
            filling = (craft.capacity - fuel + steps) / craft.refuel_rate if craft.refuel_rate else 0.0
            if (
                steps >= 0
                and terrain.open_for[site, min(time + steps, last)] > min(filling, 30) + 1
                and steps + _steps(hexagons, there, terrain.site_cell[home]) <= allowed + _ROUNDING
                and 1.001 * steps + onward < shortest
            ):
                best, shortest = site, 1.001 * steps + onward
    return best


@_inner
def _nearest_site(terrain: Terrain, cell: int) -> int:
    nearest, hexagons, cells = 0, terrain.hexagons, terrain.site_cell
    for site in range(len(cells)):
        if _steps(hexagons, cell, cells[site]) < _steps(hexagons, cell, cells[nearest]):
            nearest = site
    return nearest


@_inner
def _direct_way(hexagons: Indices, a: int, b: int, way: Indices) -> int:
    """The moves of a way that heeds no zones, which goes into ``way``."""
    steps, way[0] = 0, a
    while way[steps] != b:
        way[steps + 1] = here = way[steps]
        for other in hexagons[here, 2:]:
            if other >= 0 and _straight(hexagons, other, b) < _straight(hexagons, way[steps + 1], b):
                way[steps + 1] = other
        way[steps + 1], steps = (b if way[steps + 1] == here else way[steps + 1]), steps + 1
    return steps


@_inner
def _aim(terrain: Terrain, work: Work, orders: Any, own: Any, time: int) -> int:
    """The first interval at which the helicopter can be back on its plan; -1 if not before the handover."""
    tried, steps, spare = -1, -1, len(work.ways) - 1
    if time < own.handover and orders[time].returns_at >= 0:
        return orders[time].returns_at
    for then in range(time, own.handover if time < own.handover else 0):
        order = orders[then]
        if _steps(terrain.hexagons, own.cell, order.cell) <= then - time:
            if order.cell != tried:
                tried, steps = (
                    order.cell,
                    find_way(terrain, work, time, 1.0, own.cell, order.cell, OVERTIME, spare),
                )
            # It does not land where the plan leaves again before a turnaround is over.
            leaves = order.departs < min(
                own.handover, time + steps + orders[min(order.departs, len(orders) - 1)].turnaround
            )
            if 0 <= steps <= then - time and (order.site < 0 or not leaves):
                return then
    return -1


@_inner
def _take_up(terrain: Terrain, work: Work, craft: Any, orders: Any, own: Any, number: int, time: int) -> None:
    """Choose a way for a helicopter that leaves a scene, or that is on the ground away from its plan."""
    last, grounded, allowed = len(orders) - 1, own.site >= 0, craft.limit - own.flown + _ROUNDING
    now, then = orders[min(time, last)], _aim(terrain, work, orders, own, time)
    if grounded and not (now.serviceable and terrain.open_for[own.site, min(time, last)]):
        return
    site, cell, onward, wait = own.handover_site, terrain.site_cell[own.handover_site], 0, 0
    steps = (
        find_way(terrain, work, time, 1.0, own.cell, orders[then].cell, OVERTIME, number) if then >= 0 else -1
    )
    if steps >= 0:
        wait = then - time - steps if orders[then].site < 0 else 0
    if steps >= 0 and steps + wait + orders[then].to_handover <= allowed:
        site, cell, onward = orders[then].site, orders[then].cell, orders[then].to_fuel
    else:
        steps, wait = (
            find_way(terrain, work, time, 1.0, own.cell, cell, math.floor(min(allowed, OVERTIME)), number),
            0,
        )
    hurried = (
        time + _steps(terrain.hexagons, own.cell, terrain.site_cell[own.handover_site]) + 1 >= own.handover
    )
    if grounded and (site == own.site or wait or (time < own.landed + (1 if hurried else now.turnaround))):
        return

    # It keeps fuel for a call, unless it is joining a flight, can fill up where it lands, or is due home.
    wanted = steps + wait + onward
    if site >= 0 and (not terrain.site_fuel[site] or (grounded and not hurried)) and craft.refuel_rate:
        wanted = max(
            wanted,
            min(wanted + terrain.on_scene + terrain.curve[0, -1], craft.capacity * (1 if grounded else 0.75)),
        )
    clear = steps >= 0 and not _is_closed(terrain.closed, cell, time + steps, time + steps + wait)
    clear = clear and (site < 0 or terrain.open_for[site, min(time + steps, last)] > 0)
    if not (clear and own.fuel + _ROUNDING >= wanted):
        can_fill = grounded and terrain.site_fuel[own.site]
        if can_fill and (own.fuel < craft.capacity or not clear or steps <= craft.capacity):
            return
        site = _fuel_stop(
            terrain, work, craft, time, own.cell, own.fuel, allowed, own.handover_site, cell, own.site
        )
        if grounded and (
            site < 0 or (can_fill and _steps(terrain.hexagons, terrain.site_cell[site], cell) >= steps)
        ):
            return
        site = site if site >= 0 else _nearest_site(terrain, own.cell)  # only a report can leave it so
        steps, wait = (
            find_way(terrain, work, time, 1.0, own.cell, terrain.site_cell[site], OVERTIME, number),
            0,
        )
        if steps < 0:
            steps = _direct_way(terrain.hexagons, own.cell, terrain.site_cell[site], work.ways[number])
    work.ways[number, steps : steps + wait + 1] = work.ways[number, steps]
    own.site, own.way_start, own.way_end, own.way_site = -1, time, time + steps + wait, site


@njit(cache=True, inline="always")
def _success(curve: Floats, response: float) -> float:
    if response > curve[0, -1]:
        return 0.0
    for point in range(1, curve.shape[1]):
        if curve[0, point - 1] < response <= curve[0, point]:
            share = (response - curve[0, point - 1]) / (curve[0, point] - curve[0, point - 1])
            return curve[1, point - 1] + share * (curve[1, point] - curve[1, point - 1])
    return curve[1, 0]


@njit(cache=True, inline="always")
def _delay(site_delay: Floats, site: int) -> float:
    return site_delay[site] if site >= 0 else 0.0


@njit(cache=True, inline="always")
def _at(craft: Any, own: Any, refuels: bool, moment: float) -> tuple[float, float]:
    """Its fuel and flying time at a moment within the interval."""
    unflown = max(own.paid_until - moment, 0.0)
    gained = craft.refuel_rate * (moment % 1) if refuels else 0.0
    return min(own.fuel + unflown + gained, craft.capacity), own.flown - unflown


@_inner
def _offer(
    terrain: Terrain, work: Work, craft: Any, order: Any, own: Any, moment: float, cell: int, on_scene: float
) -> tuple[int, float]:
    """Whether a free helicopter can be sent (``SENT``) or why not, and its response time."""
    time = int(moment)
    delay, spare = _delay(terrain.site_delay, own.site), len(work.ways) - 1
    response = delay + craft.pace * _straight(terrain.hexagons, own.cell, cell)
    if own.site >= 0 and not terrain.open_for[own.site, time]:
        return AIRSPACE, response
    steps = _steps(terrain.hexagons, own.cell, cell)
    pace = (response - delay) / max(steps, 1)
    if len(terrain.closed) and not _straight_way(
        terrain, moment + delay, pace, np.int64(own.cell), np.int64(cell), work.ways[spare]
    ):
        steps = find_way(
            terrain,
            work,
            moment + delay,
            craft.pace,
            own.cell,
            cell,
            math.floor(craft.capacity / craft.pace),
            spare,
        )
        if steps < 0:
            return AIRSPACE, response
        response = delay + craft.pace * steps
    resumes = max(math.ceil(moment + response + on_scene - _ROUNDING), time + 1)
    if _is_closed(terrain.closed, cell, moment + response, resumes):
        return AIRSPACE, response
    fuel, flown = _at(craft, own, own.site >= 0 and terrain.site_fuel[own.site], moment)
    burn, home = resumes - moment - delay, order.handover_site if own.on_plan else own.handover_site
    stop = _fuel_stop(
        terrain, work, craft, resumes, cell, fuel - burn, craft.limit - flown - burn, home, cell, np.int32(-1)
    )
    return (SENT if stop >= 0 else FUEL), response


@_inner
def _answer(
    terrain: Terrain, work: Work, fleet: Any, orders: Any, states: Any, moment: float, cell: int
) -> tuple[int, int, float, float]:
    """Who should go: the outcome, the helicopter or -1, its response time and its success."""
    time, hexagons, curve = int(moment), terrain.hexagons, terrain.curve
    outcome, best, quickest, highest, crewed = TOO_FAR, -1, np.nan, 0.0, False
    for number in range(len(fleet)):
        craft, order, own = fleet[number], orders[number, time], states[number]
        crewed |= order.on_duty
        soonest = _delay(terrain.site_delay, own.site) + craft.pace * _straight(hexagons, own.cell, cell)
        chance = _success(curve, soonest)
        taken = (
            own.busy_until > moment or order.sent_at < moment or (not own.on_plan and time >= own.handover)
        )
        if taken or not order.on_duty or (chance == 0 and not own.on_plan):
            # It is missed if it is in reach, or would have been from where its plan has it.
            planned = craft.pace * _straight(hexagons, order.cell, cell) + _delay(
                terrain.site_delay, order.site
            )
            if _success(curve, planned) > 0 or chance > 0:
                outcome = max(outcome, BUSY if order.on_duty else OFF_DUTY)
        elif chance > highest or (chance == highest > 0 and soonest < quickest):
            verdict, response = _offer(terrain, work, craft, order, own, moment, cell, terrain.on_scene)
            chance = _success(curve, response)
            if verdict != SENT or chance == 0:
                outcome = max(outcome, AIRSPACE if chance == 0 else verdict)
            elif chance > highest or (chance == highest and response < quickest):
                best, quickest, highest = number, response, chance
    if not crewed:
        return OFF_DUTY, -1, np.nan, 0.0
    if _is_closed(terrain.closed, cell, time, time):
        return AIRSPACE, -1, np.nan, 0.0
    return (outcome if best < 0 else SENT), best, quickest, highest


@njit(cache=True, inline="always")
def _leave_plan(order: Any, own: Any) -> None:
    if own.on_plan:
        own.on_plan, own.handover, own.handover_site = False, order.handover, order.handover_site


@_inner
def _send(
    terrain: Terrain, craft: Any, order: Any, own: Any, moment: float, cell: int, response: float
) -> None:
    lifts_off = moment + _delay(terrain.site_delay, own.site)
    fuel, flown = _at(craft, own, own.site >= 0 and terrain.site_fuel[own.site], moment)
    own.busy_until = moment + response + terrain.on_scene
    own.paid_until = own.resumes = max(math.ceil(own.busy_until - _ROUNDING), int(moment) + 1)
    own.fuel, own.flown = fuel - (own.resumes - lifts_off), flown + (own.resumes - lifts_off)
    own.cell, own.site, own.way_end = cell, -1, -1
    _leave_plan(order, own)


@njit(cache=True, no_cfunc_wrapper=True)
def first_states(terrain: Terrain, fleet: Any) -> Any:
    states = np.zeros(len(fleet), STATE)
    for number in range(len(fleet)):
        own, craft = states[number], fleet[number]
        own.fuel, own.site, own.cell = craft.starting, craft.home, terrain.site_cell[craft.home]
        own.landed, own.resumes, own.way_end, own.on_plan = -OVERTIME, -1, -1, True
    return states


@njit(cache=True, no_cfunc_wrapper=True)
def fly_day(
    terrain: Terrain,
    work: Work,
    fleet: Any,
    orders: Any,
    moments: Floats,
    cells: Indices,
    outcomes: Floats,
    track: Any,
    states: Any,
    start: int,
) -> None:
    """Advance the helicopters' ``states`` from interval ``start`` on, with calls at rising ``moments``.

    ``outcomes[call]`` gets the outcome, the helicopter, the flight that it was on, the response time and the
    success. ``track[time, helicopter]`` gets the states before the calls of each interval, if it has rows.
    """
    last, call = orders.shape[1] - 1, 0
    site_fuel, open_for, ways = terrain.site_fuel, terrain.open_for, work.ways
    for time in range(start, last + OVERTIME):
        settled, now = time >= last, min(time, last)
        for number in range(len(fleet)):
            craft, order, own = fleet[number], orders[number, now], states[number]
            if own.site >= 0 and site_fuel[own.site] and time > max(craft.since, start):
                own.fuel = min(own.fuel + craft.refuel_rate, craft.capacity)
            if own.on_plan and own.site >= 0 and order.site < 0:  # a planned take-off
                fit = (
                    own.fuel + _ROUNDING >= order.to_fuel
                    and own.flown + order.to_handover <= craft.limit + _ROUNDING
                )
                if not (fit and time >= own.landed + order.turnaround and open_for[own.site, now]):
                    _leave_plan(order, own)
            elif not own.on_plan and own.site >= 0:
                if own.site == own.handover_site:
                    own.handover, own.handover_site = order.handover, order.handover_site
                own.on_plan = order.site == own.site and (
                    time < own.handover or (time >= last and own.site == own.handover_site)
                )
            if not own.on_plan and (own.site >= 0 or own.resumes == time):
                own.resumes = -1
                _take_up(terrain, work, craft, orders[number], own, number, time)
            if own.way_end >= 0:
                own.cell = ways[number, time - own.way_start]
                if own.way_end == time:
                    own.way_end, own.on_plan = -1, own.way_site < 0
                    if own.way_site >= 0:
                        own.site, own.landed = own.way_site, time
                        if own.site == own.handover_site:
                            own.handover, own.handover_site = order.handover, order.handover_site
            if own.on_plan:
                if own.site < 0 <= order.site:
                    own.landed = time
                own.cell, own.site = order.cell, order.site
            if time < len(track):
                track[time, number] = own
            if own.site < 0 and own.resumes < 0:
                own.fuel, own.flown, own.paid_until = own.fuel - 1, own.flown + 1, time + 1
            settled = settled and own.on_plan
        while call < len(moments) and moments[call] < time + 1:
            outcome, number, response, success = _answer(
                terrain, work, fleet, orders, states, moments[call], cells[call]
            )
            flight = -1
            if number >= 0:
                flight = orders[number, time].flight if states[number].on_plan else -1
                _send(
                    terrain,
                    fleet[number],
                    orders[number, time],
                    states[number],
                    moments[call],
                    cells[call],
                    response,
                )
            row = outcomes[call]
            row[0], row[1], row[2], row[3], row[4] = outcome, number, flight, response, success
            call += 1
        if settled and time >= len(track):
            break


@njit(cache=True, no_cfunc_wrapper=True)
def fly_days(
    terrain: Terrain, fleet: Any, orders: Any, starts: Indices, moments: Floats, cells: Indices
) -> tuple[Floats, Floats]:
    """Many days against one plan. Day ``d`` has the calls from ``starts[d]`` to before ``starts[d + 1]``.

    Returns the outcomes of ``fly_day``, and the intervals airborne by day and helicopter.
    """
    outcomes, flown = np.empty((len(moments), 5)), np.empty((len(starts) - 1, len(fleet)))
    work, track = new_work(terrain, len(fleet)), np.zeros((0, len(fleet)), STATE)
    for day in range(len(flown)):
        calls = slice(starts[day], starts[day + 1])
        states = first_states(terrain, fleet)
        fly_day(
            terrain,
            work,
            fleet,
            orders,
            moments[calls],
            cells[calls],
            outcomes[calls],
            track,
            states,
            np.int64(0),
        )
        for number in range(len(fleet)):
            flown[day, number] = states[number].flown
    return outcomes, flown


@njit(cache=True, no_cfunc_wrapper=True)
def offers(terrain: Terrain, fleet: Any, orders: Any, states: Any, moment: float, cell: int) -> Floats:
    """``[helicopter, 3]``: what ``_offer`` answers for the shortest stay, and then the longest stay."""
    found, work = np.zeros((len(fleet), 3)), new_work(terrain, np.int64(0))
    scene: Any = np.int32(cell)  # as ``fly_day`` passes it, so that ``_offer`` is compiled once
    for number in range(len(fleet)):
        craft, order, own = fleet[number], orders[number, int(moment)], states[number]
        found[number, 0], found[number, 1] = _offer(terrain, work, craft, order, own, moment, scene, 0.0)
        low, high = 0.0, craft.capacity if found[number, 0] == SENT else 0.0
        while high - low > 0.01:
            if _offer(terrain, work, craft, order, own, moment, scene, (low + high) / 2)[0] == SENT:
                low = (low + high) / 2
            else:
                high = (low + high) / 2
        found[number, 2] = low
    return found


@njit(cache=True, no_cfunc_wrapper=True)
def way_between(terrain: Terrain, time: float, pace: float, a: int, b: int) -> Indices:
    """The cells of a shortest open way, or of a direct one if the zones leave none."""
    work = new_work(terrain, np.int64(0))
    steps = find_way(terrain, work, time, pace, a, b, OVERTIME, 0)
    if steps < 0:
        steps = _direct_way(terrain.hexagons, np.int32(a), np.int32(b), work.ways[0])
    return work.ways[0, : steps + 1].copy()
