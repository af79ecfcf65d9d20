"""How each call stands: by the facts, and by where the plan has its helicopter."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Literal

from heliroute.clock import DayClock
from heliroute.facts.calls import Call
from heliroute.plan import Forced, Plan

CallStatus = Literal["open", "on the way", "on scene", "cleared", "cancelled"]
_AT_THE_SCENE_DEGREES = 0.07
"""About one hexagon."""


@dataclass(frozen=True)
class CallState:
    call: Call
    status: CallStatus
    assist: Forced | None = None
    """The latest that was flown for it on this day."""

    @property
    def helicopter(self) -> str | None:
        """Who has it now."""
        return self.assist.helicopter if self.assist and self.status in ("on the way", "on scene") else None


def call_states(
    calls: Iterable[Call], plan: Plan, clock: DayClock, time: int, left_open: Collection[str] = ()
) -> tuple[CallState, ...]:
    """At an interval. ``left_open`` names the calls that had nobody as the day before ended."""
    states = []
    for call in calls:
        own = (
            f
            for f in (plan.progress.forced if plan.progress else ())
            if f.call == call.id and f.start <= time
        )
        assist = max(own, key=partial(_recency, call), default=None)
        status: CallStatus = "open"
        if call.cancelled_at:
            status = "cancelled"
        elif assist:
            status = "open" if time >= assist.end and _is_abandoned(call, assist) else _status(assist, time)
        elif call.helicopter and call.opened_at < clock.start and call.id not in left_open:
            status = "cleared"
        states.append(CallState(call, status, assist))
    return tuple(states)


def _recency(call: Call, assist: Forced) -> tuple[int, ...]:
    """Several may start in one interval, when a planner corrects a choice at once."""
    is_replaced = assist.ended in ("moved", "handed over")
    return assist.start, assist.helicopter == call.helicopter, assist.end, not is_replaced


def _is_abandoned(call: Call, assist: Forced) -> bool:
    """Its helicopter was reported free somewhere else, before it could have been there."""
    if assist.ended != "free" or assist.scene or call.freed_at is None:
        return False
    north, east = (a - b for a, b in zip(call.position, call.freed_at, strict=True))
    return math.hypot(north, east * math.cos(math.radians(call.position[0]))) > _AT_THE_SCENE_DEGREES


def _status(assist: Forced, time: int) -> CallStatus:
    scene = assist.scene
    if scene and scene.last < min(time + 1, assist.end):
        return "cleared"
    if time < assist.end:
        return "on scene" if scene and scene.first <= time else "on the way"
    return "open" if assist.ended in ("diverted", "grounded") else "cleared"
