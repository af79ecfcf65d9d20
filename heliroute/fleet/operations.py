"""The operational rules as compiled loops: a day, and how a helicopter takes it up again after a call.

``orders.py`` describes the tables. A helicopter follows its plan until ``sending.py`` takes it away. From the
scene it flies a *way* of its own, one hexagon an interval, until it is on its plan or on the ground.
"""

import math
from typing import Any

import numpy as np
from numba import njit

from heliroute.compiling import watch_imports
from heliroute.fleet.orders import Indices, Terrain
from heliroute.fleet.priority import (
    AIRSPACE,
    BUSY,
    FUEL,
    OFF_DUTY,
    POST,
    SENT,
    TOO_FAR,
    Triage,
    success_at,
    waited,
)
from heliroute.fleet.sending import answer, leave_plan, offer, stand_down
from heliroute.fleet.triage import one_kind, outcomes_of, plain_calls
from heliroute.fleet.ways import (
    OVERTIME,
    ROUNDING,
    Work,
    direct_way,
    find_way,
    fuel_stop,
    inner,
    is_closed,
    moves_between,
    nearest_site,
    new_work,
    way_between,
)
from heliroute.grid import Floats

__all__ = ["STATE", "first_states", "fly_calls", "fly_day", "fly_days", "offers", "way_between"]
__all__ += ["AIRSPACE", "BUSY", "FUEL", "OFF_DUTY", "OVERTIME", "SENT", "TOO_FAR", "find_way", "new_work"]

STATE = np.dtype(
    [
        ("fuel", np.float64),
        ("flown", np.float64),
        ("paid_until", np.float64),  # ``fuel`` and ``flown`` already count its flying until then
        ("busy_until", np.float64),
        ("lifts_off", np.float64),  # these three, ``call`` and ``origin`` are about its latest call
        ("arrives", np.float64),
        ("stands_down", np.float64),  # when that is cancelled; else infinite
        ("call", np.int32),
        ("origin", np.int32),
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


@inner
def _aim(terrain: Terrain, work: Work, orders: Any, own: Any, time: int) -> int:
    """The first interval at which the helicopter can be back on its plan; -1 if not before the handover."""
    tried, steps, spare = -1, -1, len(work.ways) - 1
    if time < own.handover and orders[time].returns_at >= 0:
        return orders[time].returns_at
    for then in range(time, own.handover if time < own.handover else 0):
        order = orders[then]
        if order.is_clear and moves_between(terrain.hexagons, own.cell, order.cell) <= then - time:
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


@inner
def _take_up(terrain: Terrain, work: Work, craft: Any, orders: Any, own: Any, number: int, time: int) -> None:
    """Choose a way for a helicopter that leaves a scene, or that is on the ground away from its plan."""
    last, grounded = len(orders) - 1, own.site >= 0
    now, then = orders[min(time, last)], _aim(terrain, work, orders, own, time)
    allowed = min(craft.limit - own.flown, now.lands_by - time) + ROUNDING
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
        time + moves_between(terrain.hexagons, own.cell, terrain.site_cell[own.handover_site]) + 1
        >= own.handover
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
    clear = steps >= 0 and not is_closed(terrain.closed, cell, time + steps, time + steps + wait)
    clear = clear and (site < 0 or terrain.open_for[site, min(time + steps, last)] > 0)
    if not (clear and own.fuel + ROUNDING >= wanted):
        can_fill = grounded and terrain.site_fuel[own.site]
        if can_fill and (own.fuel < craft.capacity or not clear or steps <= craft.capacity):
            return
        site = fuel_stop(
            terrain, work, craft, time, own.cell, own.fuel, allowed, own.handover_site, cell, own.site
        )
        if grounded and (
            site < 0 or (can_fill and moves_between(terrain.hexagons, terrain.site_cell[site], cell) >= steps)
        ):
            return
        site = site if site >= 0 else nearest_site(terrain, own.cell)  # only a report can leave it so
        steps, wait = (
            find_way(terrain, work, time, 1.0, own.cell, terrain.site_cell[site], OVERTIME, number),
            0,
        )
        if steps < 0:
            steps = direct_way(terrain.hexagons, own.cell, terrain.site_cell[site], work.ways[number])
    work.ways[number, steps : steps + wait + 1] = work.ways[number, steps]
    own.site, own.way_start, own.way_end, own.way_site = -1, time, time + steps + wait, site


@njit(cache=True, no_cfunc_wrapper=True)
def first_states(terrain: Terrain, fleet: Any) -> Any:
    states = np.zeros(len(fleet), STATE)
    for number in range(len(fleet)):
        own, craft = states[number], fleet[number]
        own.fuel, own.site, own.cell = craft.starting, craft.home, terrain.site_cell[craft.home]
        own.landed, own.resumes, own.way_end, own.on_plan = -OVERTIME, -1, -1, True
        own.stands_down = np.inf
    return states


@njit(cache=True, no_cfunc_wrapper=True)
def fly_calls(
    terrain: Terrain,
    triage: Triage,
    work: Work,
    fleet: Any,
    orders: Any,
    calls: Any,
    track: Any,
    states: Any,
    start: int,
) -> None:
    """Advance the helicopters' ``states`` from interval ``start`` on, and fill in what becomes of ``calls``.

    Those are in the order told. ``track[time, helicopter]`` gets the states before the calls of each
    interval, if it has rows.
    """
    last, coming, waiting = orders.shape[1] - 1, np.int64(0), [np.int64(0)][:0]
    site_fuel, open_for, ways = terrain.site_fuel, terrain.open_for, work.ways
    trial, posts = states.copy(), np.zeros(len(fleet), POST)
    for time in range(start, last + OVERTIME):
        settled, now = time >= last, min(time, last)
        for number in range(len(fleet)):
            craft, order, own = fleet[number], orders[number, now], states[number]
            if own.site >= 0 and site_fuel[own.site] and time > max(craft.since, start):
                own.fuel = min(own.fuel + craft.refuel_rate, craft.capacity)
            if own.stands_down < time < own.resumes:
                trial[number] = own
                if stand_down(terrain, work, craft, order, trial[number], time):
                    states[number] = trial[number]
            if own.on_plan and own.site >= 0 and order.site < 0:  # a planned take-off
                fit = (
                    own.fuel + ROUNDING >= order.to_fuel
                    and own.flown + order.to_handover <= craft.limit + ROUNDING
                )
                if not (
                    fit
                    and order.is_clear
                    and time >= own.landed + order.turnaround
                    and open_for[own.site, now]
                ):
                    leave_plan(order, own)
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
        # Calls that lost their helicopter try again as an interval starts, and after each diversion.
        moment, turn = np.float64(time), 0
        while time < last and (
            turn < len(waiting) or (coming < len(calls) and calls[coming].told < time + 1)
        ):
            if turn < len(waiting):
                call = calls[waiting[turn]]
                answer(
                    terrain, triage, work, fleet, orders, states, trial, posts, calls, waiting[turn], moment
                )
                if not call.waits or success_at(triage.curves[call.kind], waited(triage, call, moment)) == 0:
                    waiting.pop(turn)
                else:
                    turn += 1
                continue
            moment = calls[coming].told
            left = answer(terrain, triage, work, fleet, orders, states, trial, posts, calls, coming, moment)
            coming += 1
            if left >= 0:
                turn = 0
                while turn < len(waiting) and (calls[waiting[turn]].kind, waiting[turn]) < (
                    calls[left].kind,
                    left,
                ):
                    turn += 1
                waiting.insert(turn, left)
                turn = 0
        if settled and time >= len(track):
            break


@njit(cache=True, no_cfunc_wrapper=True)
def fly_many(
    terrain: Terrain, triage: Triage, fleet: Any, orders: Any, starts: Indices, calls: Any
) -> Floats:
    """Many days against one plan. Day ``d`` has the calls from ``starts[d]`` to before ``starts[d + 1]``.

    Returns the intervals airborne by day and helicopter.
    """
    flown = np.empty((len(starts) - 1, len(fleet)))
    work, track = new_work(terrain, len(fleet)), np.zeros((0, len(fleet)), STATE)
    for day in range(len(flown)):
        own, states = calls[starts[day] : starts[day + 1]], first_states(terrain, fleet)
        fly_calls(terrain, triage, work, fleet, orders, own, track, states, np.int64(0))
        for number in range(len(fleet)):
            flown[day, number] = states[number].flown
    return flown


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
    """``fly_calls`` for calls of one kind at rising ``moments``. ``outcomes`` gets their ``outcomes_of``."""
    calls = plain_calls(moments, cells)
    fly_calls(
        terrain, one_kind(terrain.curve, terrain.on_scene), work, fleet, orders, calls, track, states, start
    )
    outcomes[:] = outcomes_of(calls)


def fly_days(
    terrain: Terrain, fleet: Any, orders: Any, starts: Indices, moments: Floats, cells: Indices
) -> tuple[Floats, Floats]:
    """``fly_many`` for calls of one kind. Returns their ``outcomes_of`` too."""
    calls = plain_calls(moments, cells)
    flown = fly_many(terrain, one_kind(terrain.curve, terrain.on_scene), fleet, orders, starts, calls)
    return outcomes_of(calls), flown


@njit(cache=True, no_cfunc_wrapper=True)
def offers(terrain: Terrain, fleet: Any, orders: Any, states: Any, moment: float, cell: int) -> Floats:
    """``[helicopter, 3]``: what ``offer`` answers for the shortest stay, and then the longest stay."""
    found, work = np.zeros((len(fleet), 3)), new_work(terrain, np.int64(0))
    scene: Any = np.int32(cell)  # as ``fly_day`` passes it, so that ``offer`` is compiled once
    for number in range(len(fleet)):
        craft, order, own = fleet[number], orders[number, int(moment)], states[number]
        found[number, 0], found[number, 1] = offer(terrain, work, craft, order, own, moment, scene, 0.0, 1.0)
        low, high = 0.0, craft.capacity if found[number, 0] == SENT else 0.0
        while high - low > 0.01:
            if offer(terrain, work, craft, order, own, moment, scene, (low + high) / 2, 1.0)[0] == SENT:
                low = (low + high) / 2
            else:
                high = (low + high) / 2
        found[number, 2] = low
    return found


watch_imports(__name__)
