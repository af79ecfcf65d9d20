"""Marks the rows of a day under way, so that ``verify`` holds only what is still planned to the rules.

Like ``verify``, it uses none of the planners' modules, and works from the stored rows in epoch seconds.
"""

from collections.abc import Mapping, Sequence
from typing import Any

Row = Mapping[str, Any]


def as_reported(
    flights: Sequence[Row],
    waypoints: Sequence[Row],
    since: float,
    forced: Sequence[tuple[str, float, float, float]],
    listed: Sequence[str],
    homeward: Sequence[str],
    settled: Mapping[str, float] | None = None,
) -> tuple[list[Row], list[Row]]:
    """The two tables again. ``forced`` has each stretch's helicopter, start, end and seconds of way back.

    ``settled`` says until when facts have fixed a helicopter's flights, which may be later than ``since``.
    A waypoint is ``flown`` if it is history, and ``reported`` if a fact dictates it. A flight gets
    ``planned_from``, the ``unbudgeted`` seconds of its assists, whether it is ``listed`` or ``homeward``, and
    whether it ``takes_off`` by the planner's choice.
    """
    departures = {flight["flight_id"]: flight["departs_at"].timestamp() for flight in flights}

    def is_dictated(helicopter: str, at: float) -> bool:
        return any(name == helicopter and start <= at <= end for name, start, end, _ in forced)

    def status(point: Row) -> str:
        at = point["at"].timestamp()
        if at <= since and departures.get(point["flight_id"], since) < since:
            return "flown"
        return "reported" if is_dictated(point["helicopter"], at) else point["status"]

    def marks(flight: Row) -> Row:
        departs, lands = departures[flight["flight_id"]], flight["lands_at"].timestamp()
        own = [
            (s, e, back)
            for name, s, e, back in forced
            if name == flight["helicopter"] and s < lands and departs < e
        ]
        fixed = (settled or {}).get(flight["helicopter"], since)
        return {
            "planned_from": min(max(departs, since, fixed, *(end for _, end, _ in own)), lands),
            "unbudgeted": sum(min(end, lands) - max(start, departs) + back for start, end, back in own),
            "listed": flight["flight_id"] in listed,
            "homeward": flight["flight_id"] in homeward,
            "takes_off": departs >= since and not is_dictated(flight["helicopter"], departs),
        }

    return [{**f, **marks(f)} for f in flights], [{**point, "status": status(point)} for point in waypoints]
