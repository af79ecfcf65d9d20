"""Marks the rows of a day under way, so that ``verify`` holds only what is still planned to the rules.

Like ``verify``, it shares no code with the planner, and works from the stored rows in epoch seconds.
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
) -> tuple[list[Row], list[Row]]:
    """The two tables again. ``forced`` has each stretch's helicopter, start, end and seconds of way back.

    A waypoint is ``flown`` if it is history, and ``reported`` if a fact dictates it. A flight gets
    ``planned_from``, the ``unbudgeted`` seconds of its assists, and whether it is ``listed`` or ``homeward``.
    """
    departures = {flight["flight_id"]: flight["departs_at"].timestamp() for flight in flights}

    def status(point: Row) -> str:
        at = point["at"].timestamp()
        if at <= since and departures.get(point["flight_id"], since) < since:
            return "flown"
        dictated = any(name == point["helicopter"] and start <= at <= end for name, start, end, _ in forced)
        return "reported" if dictated else point["status"]

    def marks(flight: Row) -> Row:
        departs, lands = departures[flight["flight_id"]], flight["lands_at"].timestamp()
        own = [
            (s, e, back)
            for name, s, e, back in forced
            if name == flight["helicopter"] and s < lands and departs < e
        ]
        return {
            "planned_from": min(max(departs, since, *(end for _, end, _ in own)), lands),
            "unbudgeted": sum(min(end, lands) - max(start, departs) + back for start, end, back in own),
            "listed": flight["flight_id"] in listed,
            "homeward": flight["flight_id"] in homeward,
        }

    return [{**f, **marks(f)} for f in flights], [{**point, "status": status(point)} for point in waypoints]
