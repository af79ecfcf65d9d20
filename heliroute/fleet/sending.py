"""The operational rules for a call, as compiled loops: who can be sent, who goes, and for how long."""

import math
from typing import Any

import numpy as np
from numba import njit

from heliroute.compiling import watch_imports
from heliroute.fleet.orders import Indices, Terrain
from heliroute.fleet.priority import (
    AIRSPACE,
    BUSY,
    FREE,
    FUEL,
    HELD_BACK,
    OFF_DUTY,
    SENT,
    TOO_FAR,
    UNAVAILABLE,
    Triage,
    abandon,
    assign,
    merit,
    price_cover,
    still_to_earn,
    success_at,
    waited,
)
from heliroute.fleet.ways import (
    OVERTIME,
    ROUNDING,
    Work,
    direct_way,
    distance_between,
    find_way,
    fuel_stop,
    inner,
    is_closed,
    moves_between,
    straight_way,
)
from heliroute.grid import Floats

_HALVINGS = 10


@njit(cache=True, inline="always")
def _delay(site_delay: Floats, own: Any, moment: float, factor: float) -> float:
    """Until it can set off. One that is starting up for another call needs only the rest of that time."""
    return factor * site_delay[own.site] if own.site >= 0 else max(own.lifts_off - moment, 0.0)


@njit(cache=True, inline="always")
def _at(craft: Any, own: Any, refuels: bool, moment: float) -> tuple[float, float]:
    """Its fuel and flying time at a moment within the interval."""
    unflown = max(own.paid_until - moment, 0.0)
    gained = craft.refuel_rate * (moment % 1) if refuels else 0.0
    return min(own.fuel + unflown + gained, craft.capacity), own.flown - unflown


@inner
def offer(
    terrain: Terrain,
    work: Work,
    craft: Any,
    order: Any,
    own: Any,
    moment: float,
    cell: int,
    on_scene: float,
    takeoff_factor: float,
) -> tuple[int, float]:
    """Whether a free helicopter can be sent (``SENT``) or why not, and its response time."""
    time = int(moment)
    delay, spare = _delay(terrain.site_delay, own, moment, takeoff_factor), len(work.ways) - 1
    response = delay + craft.pace * distance_between(terrain.hexagons, own.cell, cell)
    if own.site >= 0 and not terrain.open_for[own.site, time]:
        return AIRSPACE, response
    steps = moves_between(terrain.hexagons, own.cell, cell)
    pace = (response - delay) / max(steps, 1)
    if len(terrain.closed) and not straight_way(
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
    resumes = max(math.ceil(moment + response + on_scene - ROUNDING), time + 1)
    if is_closed(terrain.closed, cell, moment + response, resumes):
        return AIRSPACE, response
    fuel, flown = _at(craft, own, own.site >= 0 and terrain.site_fuel[own.site], moment)
    burn, home = resumes - moment - delay, order.handover_site if own.on_plan else own.handover_site
    allowed = min(craft.limit - flown - burn, order.lands_by - resumes)
    stop = fuel_stop(terrain, work, craft, resumes, cell, fuel - burn, allowed, home, cell, np.int32(-1))
    return (SENT if stop >= 0 else FUEL), response


@inner
def _break_off(terrain: Terrain, work: Work, craft: Any, own: Any, moment: float) -> None:
    """Put a helicopter on a call where it has come to, and give back the flying that it has not done."""
    if moment < own.arrives:
        row, origin, scene = len(work.ways) - 1, np.int64(own.origin), np.int64(own.cell)
        steps, flight = moves_between(terrain.hexagons, origin, scene), own.arrives - own.lifts_off
        if not straight_way(terrain, own.lifts_off, flight / max(steps, 1), origin, scene, work.ways[row]):
            steps = find_way(terrain, work, own.lifts_off, craft.pace, origin, scene, OVERTIME, row)
        if steps < 0:
            steps = direct_way(terrain.hexagons, own.origin, own.cell, work.ways[row])
        own.cell = work.ways[row, round(steps * max(moment - own.lifts_off, 0.0) / max(flight, ROUNDING))]
    unflown = own.paid_until - max(moment, own.lifts_off)
    own.fuel, own.flown = own.fuel + unflown, own.flown - unflown
    own.paid_until = own.busy_until = moment


@inner
def stand_down(terrain: Terrain, work: Work, craft: Any, order: Any, own: Any, time: int) -> bool:
    """Turn back from a cancelled call. False if it can't get to fuel from here, and so must go on for now."""
    _break_off(terrain, work, craft, own, np.float64(time))
    own.resumes, own.stands_down = time, np.inf
    cell, allowed = own.cell, min(craft.limit - own.flown, order.lands_by - time)
    stop = fuel_stop(
        terrain, work, craft, time, cell, own.fuel, allowed, own.handover_site, cell, np.int32(-1)
    )
    return stop >= 0 and not is_closed(terrain.closed, cell, time, time)


@njit(cache=True, inline="always")
def _east_north(hexagons: Indices, cell: int) -> tuple[float, float]:
    return hexagons[cell, 0] * math.sqrt(0.75), hexagons[cell, 1] - hexagons[cell, 0] / 2


@inner
def _survey(
    terrain: Terrain,
    triage: Triage,
    work: Work,
    fleet: Any,
    orders: Any,
    states: Any,
    posts: Any,
    calls: Any,
    call: Any,
    moment: float,
) -> int:
    """Fill ``posts`` as if all ways were straight, and say why nobody goes if none of them has a chance.

    Those that may be diverted are broken off their calls in ``states``.
    """
    time, hexagons, curve, late = (
        int(moment),
        terrain.hexagons,
        triage.curves[call.kind],
        waited(triage, call, moment),
    )
    outcome, crewed = TOO_FAR, False
    for number in range(len(fleet)):
        craft, order, own, post = fleet[number], orders[number, time], states[number], posts[number]
        crewed |= order.on_duty
        post.kind, post.call_cost, post.cover_cost = FREE, 0.0, 0.0
        if not order.on_duty or order.sent_at < moment or (not own.on_plan and time >= own.handover):
            post.kind = UNAVAILABLE
        elif own.busy_until > moment:
            post.kind = calls[own.call].kind if triage.by_priority else UNAVAILABLE
        may_go = post.kind == FREE or (post.kind > call.kind and not call.diversions)
        if may_go and post.kind != FREE:
            post.call_cost = still_to_earn(calls[own.call], moment) if moment < own.stands_down else 0.0
            _break_off(terrain, work, craft, own, moment)
        post.east, post.north = _east_north(hexagons, own.cell)
        post.delay, post.pace, post.duty_left = (
            _delay(terrain.site_delay, own, moment, 1.0),
            craft.pace,
            order.duty_left,
        )
        post.response = post.delay * (may_go or own.site >= 0) + craft.pace * distance_between(
            hexagons, own.cell, call.cell
        )
        chance = success_at(curve, late + post.response)
        post.chance = chance * may_go
        if own.site >= 0 and not terrain.open_for[own.site, time]:
            post.kind = UNAVAILABLE
        if not may_go or (chance == 0 and not own.on_plan):
            # It is missed if it is in reach, or would have been from where its plan has it.
            planned = craft.pace * distance_between(hexagons, order.cell, call.cell)
            planned += terrain.site_delay[order.site] if order.site >= 0 else 0.0
            if success_at(curve, late + planned) > 0 or chance > 0:
                outcome = max(outcome, BUSY if order.on_duty else OFF_DUTY)
    return outcome if crewed else OFF_DUTY


@inner
def _as_drawn(
    terrain: Terrain, work: Work, craft: Any, order: Any, own: Any, moment: float, call: Any, stay: float
) -> float:
    """The response of a helicopter that was chosen by the usual times, now that the call's own are known.

    A stay that fuel, daylight or airspace rule out is cut, and a take-off time that they rule out is dropped.
    """
    verdict, response = offer(terrain, work, craft, order, own, moment, call.cell, stay, call.takeoff_factor)
    if verdict != SENT:
        call.takeoff_factor = 1.0
        response = offer(terrain, work, craft, order, own, moment, call.cell, stay, 1.0)[1]
    allowed, refused, tried = 1.0, call.scene_factor, call.scene_factor
    for _ in range(_HALVINGS):
        verdict = offer(
            terrain, work, craft, order, own, moment, call.cell, tried * stay, call.takeoff_factor
        )[0]
        if verdict == SENT:
            allowed = tried
        else:
            refused = tried
        if allowed == refused:
            break
        tried = (allowed + refused) / 2
    call.scene_factor = allowed
    return response


@inner
def answer(
    terrain: Terrain,
    triage: Triage,
    work: Work,
    fleet: Any,
    orders: Any,
    states: Any,
    trial: Any,
    posts: Any,
    calls: Any,
    index: int,
    moment: float,
) -> int:
    """Send the best helicopter to a call, if any. Returns the call that it leaves for this one, or -1."""
    call, time = calls[index], int(moment)
    for number in range(len(fleet)):
        trial[number] = states[number]
    outcome = _survey(terrain, triage, work, fleet, orders, trial, posts, calls, call, moment)
    shut, anyone, crewed = is_closed(terrain.closed, call.cell, time, time), False, False
    for number in range(len(fleet)):
        anyone, crewed = anyone or posts[number].chance > 0, crewed or orders[number, time].on_duty
    if triage.by_priority and call.kind and anyone and not shut:
        east, north = _east_north(terrain.hexagons, call.cell)
        price_cover(triage, posts, np.int64(call.kind), call.worth, moment, east, north)
    worth, stay = call.worth if triage.by_priority else 1.0, call.unserved * triage.on_scene[call.kind]
    best, quickest, highest, success = -1, np.inf, -np.inf, 0.0
    for number in range(0 if shut else len(fleet)):
        post = posts[number]
        hoped = merit(post, worth, post.chance)
        if post.chance > 0 and (hoped > highest or (hoped == highest and post.response < quickest)):
            verdict, response = offer(
                terrain,
                work,
                fleet[number],
                orders[number, time],
                trial[number],
                moment,
                call.cell,
                stay,
                1.0,
            )
            chance = success_at(triage.curves[call.kind], waited(triage, call, moment) + response)
            gain = merit(post, worth, chance)
            if verdict != SENT or chance == 0 or gain == -np.inf:
                outcome = max(outcome, AIRSPACE if chance == 0 else HELD_BACK if verdict == SENT else verdict)
            elif gain > highest or (gain == highest and response < quickest):
                best, quickest, highest, success = number, response, gain, chance
    if best < 0:
        if not call.diversions:
            call.outcome = AIRSPACE if shut and crewed else outcome
        return -1
    own, order, left = trial[best], orders[best, time], -1
    if states[best].busy_until > moment and moment < own.stands_down:
        left = own.call
        abandon(calls[left], moment)
    if call.takeoff_factor != 1 or call.scene_factor != 1:
        quickest = _as_drawn(terrain, work, fleet[best], order, own, moment, call, stay)
        success = success_at(triage.curves[call.kind], waited(triage, call, moment) + quickest)
    assign(triage, call, best, np.int64(order.flight if own.on_plan else -1), moment, quickest, success)
    _send(terrain, fleet[best], order, own, moment, call)
    own.call = index
    states[best] = own
    return left


@njit(cache=True, inline="always")
def leave_plan(order: Any, own: Any) -> None:
    if own.on_plan:
        own.on_plan, own.handover, own.handover_site = False, order.handover, order.handover_site


@inner
def _send(terrain: Terrain, craft: Any, order: Any, own: Any, moment: float, call: Any) -> None:
    own.lifts_off = call.lifts_off = moment + _delay(terrain.site_delay, own, moment, call.takeoff_factor)
    own.arrives = call.arrives
    own.stands_down = own.lifts_off + call.cancelled_after * max(own.arrives - own.lifts_off, ROUNDING)
    fuel, flown = _at(craft, own, own.site >= 0 and terrain.site_fuel[own.site], moment)
    own.busy_until = call.leaves
    own.paid_until = own.resumes = max(math.ceil(own.busy_until - ROUNDING), int(moment) + 1)
    own.fuel, own.flown = fuel - (own.resumes - own.lifts_off), flown + (own.resumes - own.lifts_off)
    own.origin, own.cell, own.site, own.way_end = own.cell, call.cell, -1, -1
    leave_plan(order, own)


watch_imports(__name__)
