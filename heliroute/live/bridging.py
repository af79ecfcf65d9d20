"""Plans only the stretch of a watch that has to change, and leaves the flights on either side as they are."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from heliroute.live.parts import Part, PartPlanner, Setting, joined, meets
from heliroute.plan import Flight, Tip

_MOST_TRIES = 4
"""Each costs a search, and a planner is waiting."""


def bridged(planner: PartPlanner, part: Part, setting: Setting) -> Part | None:
    """The watch with its tips met and as many of its flights as can stay; None if none can."""
    unmet = [tip for tip in part.tips if not any(meets(flight, tip) for flight in part.flights)]
    for _, (head, tail) in zip(range(_MOST_TRIES), _ends(planner, part, setting, unmet), strict=False):
        tips = tuple(tip for tip in part.tips if not any(meets(flight, tip) for flight in (*head, *tail)))
        direct = replace(part, flights=(*head, *tail))
        if not tips and planner.fits(direct, setting):
            return direct
        middle = planner.between(replace(part, tips=tips), _after(setting, head), tail)
        if middle is not None and planner.fits(
            whole := replace(part, flights=(*head, *middle, *tail)), setting
        ):
            return whole
    return None


def _after(setting: Setting, head: Sequence[Flight]) -> Setting:
    return replace(setting, before=joined([*setting.before, *head]), airborne=False) if head else setting


def _ends(
    planner: PartPlanner, part: Part, setting: Setting, unmet: Sequence[Tip]
) -> Iterator[tuple[tuple[Flight, ...], tuple[Flight, ...]]]:
    """The first and the last flights that might stay, the most of them first."""
    flights = part.flights
    first = 0
    while (
        first < len(flights)
        and all(flights[first].landing < tip.first for tip in unmet)
        and planner.holds(Part("watch", flights[: first + 1], part.tips), setting)
    ):
        first += 1
    last = len(flights)
    while (
        last > first
        and flights[last - 1].departure > max([setting.time, *(tip.last for tip in unmet)])
        and planner.is_clear(flights[last - 1], setting)
    ):
        last -= 1
    options = [
        (a, b) for a in range(first + 1) for b in range(last, len(flights) + 1) if a or b < len(flights)
    ]
    for a, b in sorted(options, key=lambda ends: (ends[1] - ends[0], -ends[0])):
        yield flights[:a], flights[b:]
