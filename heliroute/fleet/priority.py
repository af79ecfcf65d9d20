"""Who should get a helicopter, and what each call has had of one. Both simulators and the console use it.

Times are in intervals, and distances in hexagons. Kinds are numbered from the most urgent.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from heliroute.grid import Floats

SENT, TOO_FAR, OFF_DUTY, BUSY, AIRSPACE, FUEL, HELD_BACK, DIVERTED, CANCELLED = range(9)
"""What became of a call. Of several helicopters in reach that could not go, the last reason is reported."""
FREE, UNAVAILABLE = 99, -1
"""In place of the kind of a helicopter's call."""
BLOCK = 15
"""The intervals that share a row of ``Triage.stakes``."""
_TRIPS = 3.0
"""Besides its stay, a call takes a helicopter from its post for this many times its response.

That is the way there, the way back, and about as long on the ground to refuel.
"""
_FLYING_SHARE = 0.005
"""Each interval on the way counts against a helicopter, as this share of the call's worth.

So a far one is not sent to save next to no cover.
"""

CALL = np.dtype(
    [
        ("told", np.float64),  # when a crew can first be told
        ("worth", np.float64),
        ("cancelled_after", np.float64),  # the share of the flight there after which it is; else infinite
        ("takeoff_factor", np.float64),  # how many times the usual its take-off takes; dispatch doesn't know
        ("scene_factor", np.float64),  # likewise for its stay
        ("cell", np.int32),
        ("kind", np.int32),
        ("outcome", np.int32),
        ("helicopter", np.int32),  # the first that got there, or -1
        ("flight", np.int32),  # the planned flight that this one was on, or -1
        ("diversions", np.int32),
        ("response", np.float64),  # from the incident
        ("success", np.float64),
        ("earned", np.float64),  # the part of ``success`` from helicopters that have left
        ("unserved", np.float64),  # the share of its time on scene that they left undone
        ("left_at", np.float64),  # when the last of them left
        ("chance", np.float64),  # the rest are about the helicopter that has it now
        ("lifts_off", np.float64),
        ("arrives", np.float64),
        ("leaves", np.float64),
        ("waits", np.bool_),  # it has lost its helicopter, and has no other yet
    ],
    align=True,
)

POST = np.dtype(
    [
        ("east", np.float64),
        ("north", np.float64),
        ("delay", np.float64),
        ("pace", np.float64),
        ("duty_left", np.float64),
        ("response", np.float64),  # to the new call
        ("chance", np.float64),  # its success there; 0 if it may not be sent
        ("call_cost", np.float64),  # what its own call would lose, and the cost of the way
        ("cover_cost", np.float64),  # what more urgent calls would lose
        ("kind", np.int32),  # of its call
    ],
    align=True,
)
"""One helicopter as a new call comes."""


class Triage(NamedTuple):
    """The kinds of call as arrays, and the forecast of all but the least urgent."""

    by_priority: bool
    curves: Floats
    """``[kind, 2, point]``: times since the incident, and the success at each."""
    alert: Floats
    on_scene: Floats
    stakes: NDArray[np.float32]
    """``[block, target]``: the worth of the calls expected there in an interval, over the next hour."""
    places: NDArray[np.float32]
    """``[2, target]``: east and north."""
    first_target: NDArray[np.int32]
    """``[kind]``. A kind's targets end where those of the next begin."""


@njit(cache=True, inline="always")
def success_at(curve: Floats, response: float) -> float:
    if response > curve[0, -1]:
        return 0.0
    for point in range(1, curve.shape[1]):
        if curve[0, point - 1] < response <= curve[0, point]:
            share = (response - curve[0, point - 1]) / (curve[0, point] - curve[0, point - 1])
            return curve[1, point - 1] + share * (curve[1, point] - curve[1, point - 1])
    return curve[1, 0]


@njit(cache=True, inline="always")
def merit(post: Any, worth: float, chance: float) -> float:
    """What sending it gains, less what that costs. The highest goes, and none with minus infinity."""
    if post.cover_cost > worth * chance:
        return -np.inf
    return worth * chance - post.cover_cost - post.call_cost


@njit(cache=True, fastmath=True, error_model="numpy", _nrt=True)
def price_cover(
    triage: Triage, posts: Any, kind: int, worth: float, moment: float, east: float, north: float
) -> None:
    """Sets ``cover_cost`` of those that may go to a call: the more urgent cover that its absence takes away.

    That is what it adds to the others' cover where it is, for as long as it is gone. At the scene it can
    still be diverted, so what it adds from there comes off.
    """
    block = min(int(moment) // BLOCK, len(triage.stakes) - 1)
    for number in range(len(posts) if kind else 0):
        posts[number].call_cost += _FLYING_SHARE * worth * posts[number].response
    for urgent in range(kind):
        targets = slice(triage.first_target[urgent], triage.first_target[urgent + 1])
        stakes, eastings, northings = (
            triage.stakes[block, targets],
            triage.places[0, targets],
            triage.places[1, targets],
        )
        curve, alert, scene_pace = triage.curves[urgent], triage.alert[urgent], 0.0
        chances = np.zeros((len(posts) + 4, len(stakes)), np.float32)
        best, second, from_scene, times = chances[-1], chances[-2], chances[-3], chances[-4]
        for number in range(len(posts)):
            post, own = posts[number], chances[number]
            if post.kind > urgent:
                _times(eastings, northings, post.east, post.north, post.pace, alert + post.delay, times)
                _successes(curve, times, own)
                for i in range(len(own)):
                    second[i], best[i] = max(second[i], min(best[i], own[i])), max(best[i], own[i])
        for number in range(len(posts)):
            post, own = posts[number], chances[number]
            if post.chance > 0:
                if post.pace != scene_pace:
                    scene_pace = post.pace
                    _times(eastings, northings, east, north, scene_pace, alert, times)
                    _successes(curve, times, from_scene)
                here = there = zero = np.float32(0)
                for i in range(len(own)):
                    others = second[i] if own[i] >= best[i] else best[i]
                    here += stakes[i] * max(own[i] - others, zero)
                    there += stakes[i] * max(from_scene[i] - others, zero)
                stay = min(triage.on_scene[kind], max(post.duty_left - post.response, 0.0))
                gone = min(_TRIPS * post.response + triage.on_scene[kind], post.duty_left)
                post.cover_cost += here * gone - there * stay


@njit(cache=True)
def merits(
    triage: Triage, posts: Any, kind: int, worth: float, moment: float, east: float, north: float
) -> Floats:
    """``[helicopter]``: the ``merit`` of each, once its cover is priced."""
    price_cover(triage, posts, kind, worth, moment, east, north)
    return np.array([merit(post, worth, post.chance) for post in posts])


@njit(cache=True, inline="always")
def _times(
    eastings: Any, northings: Any, east: float, north: float, pace: float, delay: float, out: Any
) -> None:
    x, y, step, start = np.float32(east), np.float32(north), np.float32(pace), np.float32(delay)
    for i in range(len(out)):
        dx, dy = eastings[i] - x, northings[i] - y
        out[i] = start + step * np.sqrt(dx * dx + dy * dy)


@njit(cache=True, inline="always")
def _successes(curve: Floats, times: Any, out: Any) -> None:
    """``success_at`` for many, as a sum of ramps, which the processor can do side by side."""
    zero, one = np.float32(0), np.float32(1)
    last, least = np.float32(curve[0, -1] + 1e-4), np.float32(curve[1, -1])
    for i in range(len(out)):
        out[i] = least if times[i] <= last else zero
    for point in range(1, curve.shape[1]):
        end, drop = np.float32(curve[0, point]), np.float32(curve[1, point - 1] - curve[1, point])
        if drop > 0:
            slope = np.float32(1 / (curve[0, point] - curve[0, point - 1]))
            for i in range(len(out)):
                out[i] += drop * min(max((end - times[i]) * slope, zero), one)


@njit(cache=True, inline="always")
def share_to_come(arrives: float, leaves: float, moment: float) -> float:
    """How much of a stay lies after a moment."""
    return 1.0 if moment <= arrives else max(leaves - moment, 0.0) / max(leaves - arrives, 1e-9)


@njit(cache=True, inline="always")
def still_to_earn(call: Any, moment: float) -> float:
    """The worth that a call loses if its helicopter leaves now, and nobody takes over."""
    return call.worth * call.chance * call.unserved * share_to_come(call.arrives, call.leaves, moment)


@njit(cache=True, inline="always")
def waited(triage: Triage, call: Any, moment: float) -> float:
    """The time since the incident."""
    return triage.alert[call.kind] + (moment - call.told)


@njit(cache=True)
def assign(
    triage: Triage, call: Any, helicopter: int, flight: int, moment: float, response: float, chance: float
) -> None:
    """Count the call as served to its end.

    What is left of a call that lost its helicopter counts for less, by the time that it went without one.
    """
    on_scene = triage.on_scene[call.kind]
    call.arrives = moment + response
    call.leaves = call.arrives + call.unserved * on_scene * call.scene_factor
    length = max(on_scene, 1.0)
    call.chance = chance * length / (length + call.arrives - call.left_at) if call.diversions else chance
    if call.earned == 0:
        call.helicopter, call.flight, call.response = (
            helicopter,
            flight,
            waited(triage, call, moment) + response,
        )
    call.outcome, call.success, call.waits = SENT, call.earned + call.chance * call.unserved, False
    if math.isfinite(call.cancelled_after):
        call.outcome, call.success, call.response = CANCELLED, 0.0, np.nan


@njit(cache=True)
def abandon(call: Any, moment: float) -> None:
    """Its helicopter is diverted. The call keeps the share of its success that has been served."""
    to_come = share_to_come(call.arrives, call.leaves, moment)
    if call.outcome == SENT:
        call.earned += call.chance * call.unserved * (1 - to_come)
        call.unserved *= to_come
    call.success, call.left_at, call.waits = call.earned, moment, True
    call.diversions += 1
    if call.earned == 0:
        call.outcome, call.helicopter, call.flight, call.response = DIVERTED, -1, -1, np.nan
