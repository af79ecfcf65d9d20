"""The difference between two plans of a day, in plain sentences."""

from collections.abc import Iterator

from heliroute.clock import DayClock
from heliroute.plan import CALL, Flight, Plan


def changes_between(old: Plan, new: Plan, at: int, clock: DayClock) -> list[str]:
    """What each crew must be told, and what became of the tips."""
    names = dict.fromkeys(
        flight.helicopter for flight in sorted((*old.flights, *new.flights), key=lambda f: f.helicopter)
    )
    orders = [
        sentence
        for name in names
        for sentence in _orders(_to_come(old, name, at), _to_come(new, name, at), at, clock)
    ]
    return [*orders, *_tips(old, new, at, clock)]


def _to_come(plan: Plan, helicopter: str, at: int) -> list[Flight]:
    return [flight for flight in plan.flights if flight.helicopter == helicopter and flight.landing > at]


def _route(flight: Flight) -> tuple[object, ...]:
    return flight.departure, flight.cells, flight.from_base, flight.to_base


def _is_moved(old: Flight, new: Flight, flights: list[Flight]) -> bool:
    """It is the same trip at an overlapping time, and none of the new ``flights`` leaves when it did."""
    return (
        (old.from_base, old.to_base) == (new.from_base, new.to_base)
        and max(old.departure, new.departure) <= min(old.landing, new.landing)
        and all(flight.departure != old.departure for flight in flights)
    )


def _orders(old: list[Flight], new: list[Flight], at: int, clock: DayClock) -> Iterator[str]:
    def described(flight: Flight) -> str:
        times = f"{clock.label(flight.departure)} to {clock.label(flight.landing)}"
        if flight.begins_aloft:
            return f"on to {flight.to_base}, {times}"
        if flight.from_base == flight.to_base:
            return f"from {flight.from_base} and back, {times}"
        return f"from {flight.from_base} to {flight.to_base}, {times}"

    gone = [flight for flight in old if _route(flight) not in set(map(_route, new))]
    for flight in (flight for flight in new if _route(flight) not in set(map(_route, old))):
        name, before = flight.helicopter, next((f for f in gone if f.departure == flight.departure), None)
        moved = (f for f in gone if min(f.departure, flight.departure) >= at and _is_moved(f, flight, new))
        if before := before or next(moved, None):
            gone.remove(before)
        if before and before.departure != flight.departure:
            was = f"{clock.label(before.departure)} to {clock.label(before.landing)}"
            yield f"{name} now flies {described(flight)}, in place of {was}."
        elif before and (before.landing, before.to_base) == (flight.landing, flight.to_base):
            yield f"{name} has a new route for its flight {described(flight)}."
        elif before:
            was = clock.label(before.landing)
            was = was if before.to_base == flight.to_base else f"{before.to_base} at {was}"
            yield f"{name} now lands at {flight.to_base} at {clock.label(flight.landing)}, not at {was}."
        elif flight.departure < at:
            yield f"{name} lands at {flight.to_base} at {clock.label(flight.landing)}."
        else:
            yield f"{name} now flies {described(flight)}."
    for flight in gone:
        yield (
            f"{flight.helicopter} no longer flies "
            f"{'the rest of its flight ' * (flight.departure < at)}{described(flight)}."
        )


def _tips(old: Plan, new: Plan, at: int, clock: DayClock) -> Iterator[str]:
    def holders(plan: Plan) -> dict[tuple[str, int], tuple[str | None, str | None, int]]:
        names = {flight.flight_id: flight.helicopter for flight in plan.flights}
        outcomes = (o for o in plan.tips if o.tip.source != CALL and o.tip.last >= at)
        return {
            (o.tip.place, o.tip.last): (names.get(o.flight_id or ""), o.reason, o.tip.first) for o in outcomes
        }

    before, after = holders(old), holders(new)
    for (place, last), (helicopter, reason, first) in after.items():
        if (place, last) not in before or before[place, last][0] != helicopter:
            tip = f"The tip for {place} at {clock.label(first)}"
            yield (
                f"{tip} is met by {helicopter}."
                if helicopter
                else f"{tip} is not met: {(reason or '').rstrip('.')}."
            )
    unusable = {(o.tip.place, o.tip.last) for o in old.tips if o.tip.problem}
    for place, last in (key for key in before if key not in after and key not in unusable):
        yield f"The tip for {place} at {clock.label(before[place, last][2])} is withdrawn."
