"""The flights that each helicopter owes today, and when it can fly them (Eq. 6 to 9 and 11)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from heliroute.clock import INTERVAL_MINUTES, DayClock
from heliroute.duty import Period, flying_period, is_grounded, outages_on, shifts_on
from heliroute.errors import InputError
from heliroute.fleet.tank import Tank
from heliroute.fleet.watches import SHORTEST_CIRCUIT, Watch
from heliroute.grid import Ints
from heliroute.plan import Dropped
from heliroute.routing.ordering import Chain, Duty, Ordering
from heliroute.routing.sortie import Restrict, Sortie
from heliroute.settings import Settings
from heliroute.settings.fleet import Helicopter, ShiftFlight

__all__ = ["Restrict", "Roster", "Sortie", "Tank", "build_roster"]


@dataclass(frozen=True, eq=False)
class Roster:
    """The listed flights that a day owes, and those that it has no room for."""

    chains: tuple[tuple[Sortie, ...], ...]
    """Each helicopter's flights, in the order flown."""
    tanks: tuple[Tank, ...]
    dropped: tuple[Dropped, ...] = ()

    @cached_property
    def sorties(self) -> tuple[Sortie, ...]:
        """Every flight: each helicopter's first, then each one's second, and so on."""
        longest = max(map(len, self.chains))
        return tuple(chain[i] for i in range(longest) for chain in self.chains if i < len(chain))

    def departures(self, sortie: Sortie, pinned: Mapping[str, int]) -> Ints:
        """The departures that leave room for all the helicopter's other flights, pinned or still to plan."""
        options = np.flatnonzero(sortie.allowed)
        chain, tank = self.chains[sortie.helicopter], self.tanks[sortie.helicopter]
        return options[tank.fly(chain, {**pinned, sortie.flight_id: options})[0]]

    def changed(self, sortie: Sortie) -> "Roster":
        """This roster with a new version of one flight."""
        chains = (
            tuple(sortie if s.flight_id == sortie.flight_id else s for s in chain) for chain in self.chains
        )
        return replace(self, chains=tuple(chains))


def build_roster(
    settings: Settings,
    clock: DayClock,
    restrict: Restrict,
    on_any_day: Restrict = lambda sortie: sortie,
    excused: Sequence[Dropped] = (),
    watches: Sequence[Watch] = (),
) -> Roster:
    """The day's roster, without the flights that this day's outages, closures and zones leave no room for.

    A roster that fails on any day, as judged by ``on_any_day``, is an error that names the helicopter and
    the conflict. ``excused`` flights are left out at once. The budgets of ``watches`` become round trips.
    """
    chains, tanks, dropped = [], [], []
    for number, helicopter in enumerate(settings.helicopters):
        ordering, owed = _listed(settings, clock, number, restrict)
        own = [flight for flight in excused if flight.helicopter == helicopter.name]
        reasons = _known_reasons(owed, own, helicopter, clock)
        kept = [duty for n, duty in enumerate(owed) if n not in reasons]
        chain, last_base = ordering.chain(kept), helicopter.base
        if chain is None or (chain and chain[-1].to_base not in (last_base, kept[-1][2].to_base)):
            usual = _usual_chain(settings, clock, number, on_any_day)
            last_base = usual[-1].to_base if usual else helicopter.base
            if chain and chain[-1].to_base != last_base:  # this day's order would leave it at the wrong base
                chain = None
        if chain is None:
            numbers = [n for n in range(len(owed)) if n not in reasons]
            flown = [numbers[i] for i in ordering.most_of(kept, last_base)]
            reasons |= {n: _why_dropped(ordering, owed[n]) for n in numbers if n not in flown}
            kept = [owed[n] for n in flown]
            chain = ordering.chain(kept) or ()
        dropped += [
            Dropped(helicopter.name, owed[n][0].name, owed[n][2].minutes, reasons[n]) for n in sorted(reasons)
        ]
        for watch in watches:
            if watch.helicopter == number:
                kept, chain = _with_round_trips(ordering, kept, chain, watch, own)
        chains.append(chain)
        tanks.append(ordering.tank)
    return Roster(tuple(chains), tuple(tanks), tuple(dropped))


def _listed(
    settings: Settings, clock: DayClock, number: int, restrict: Restrict
) -> tuple[Ordering, list[Duty]]:
    helicopter = settings.helicopters[number]
    shifts = [item for item in shifts_on(settings, clock) if helicopter.name in item[0].helicopters]
    shifts.sort(key=lambda item: (item[1].start, item[1].end))
    owed = []
    for shift, period in shifts:
        flights = shift.flights_in(period.part, clock.starts_at, helicopter)
        if flights is None:
            raise InputError(
                f"Helicopter {helicopter.name} can't fly its roster on {clock.day}: the flights of shift "
                f"{shift.name} ({shift.start:%H:%M} to {shift.end:%H:%M}) don't fit on either side of "
                f"{clock.starts_at:%H:%M}, when the planning day ends and every helicopter is at home. "
                "Shorten or drop a flight, or move day_starts_at."
            )
        owed += [(shift, flying_period(shift, period, clock), flight) for flight in flights]
    tank = Tank.of(helicopter, math.ceil(shifts[0][1].start) if shifts else 0)
    return Ordering(clock, number, helicopter, tank, restrict), owed


def _known_reasons(
    owed: Sequence[Duty], excused: Sequence[Dropped], helicopter: Helicopter, clock: DayClock
) -> dict[int, str]:
    """By number, the flights that are left out without a search."""
    reasons, left = {}, list(excused)
    for n, (shift, period, flight) in enumerate(owed):
        if match := next((d for d in left if (d.shift, d.minutes) == (shift.name, flight.minutes)), None):
            left.remove(match)
            reasons[n] = match.reason
        elif is_grounded(helicopter, period, clock):
            reasons[n] = f"{helicopter.name} is out of order for the whole shift"
    return reasons


def _usual_chain(settings: Settings, clock: DayClock, number: int, restrict: Restrict) -> Chain:
    """The helicopter's flights on a day without outages or a clock change. An error if even that fails."""
    ordering, owed = _listed(settings, replace(clock, timezone="UTC"), number, restrict)
    ordering.helicopter = ordering.helicopter.model_copy(update={"out_of_order": ()})
    if (chain := ordering.chain(owed)) is None:
        raise InputError(
            f"Helicopter {ordering.helicopter.name} can't fly its roster on {clock.day}: {ordering.conflict}."
        )
    return chain


def _why_dropped(ordering: Ordering, duty: Duty) -> str:
    helicopter, clock, (_, period, flight) = ordering.helicopter, ordering.clock, duty
    outages = [
        f"from {clock.label(math.floor(outage.start))} to {clock.label(math.ceil(outage.end))}"
        for outage in outages_on(helicopter, clock)
        if outage.start < period.end and period.start < outage.end
    ]
    broken = f"{helicopter.name} is out of order {' and '.join(outages)}"
    alone = ordering.alone(duty, flight.from_base or helicopter.base)
    if not isinstance(alone, str):
        if flight.from_base not in (None, helicopter.base):
            return f"{helicopter.name} can't be at {flight.from_base} in time to fly it"
        cause = f"{broken}, which leaves" if outages else "this day's closures, zones or hours leave"
        return f"{cause} no room for it beside the other flights and the way home"
    if "out_of_order" in alone:
        return f"{broken}, which leaves no room for it"
    if flight.minutes > INTERVAL_MINUTES * (period.end - period.start):
        return "the clock change makes the shift too short for it"
    return f"it {alone.split('. A zone')[0]}"


def _with_round_trips(
    ordering: Ordering, owed: list[Duty], chain: Chain, watch: Watch, excused: Sequence[Dropped]
) -> tuple[list[Duty], Chain]:
    """Add a budget as equal round trips, as few as the tank allows, and shorter where they don't fit."""
    longest = math.floor(ordering.tank.capacity)
    if not longest or not watch.budget:
        return owed, chain
    count = math.ceil(watch.budget / longest)
    too_long = (flight.minutes // INTERVAL_MINUTES for flight in excused if flight.shift == watch.shift.name)
    for steps in range(
        min([watch.budget // count, *(3 * n // 4 for n in too_long)]), SHORTEST_CIRCUIT - 1, -1
    ):
        trip = (watch.shift, Period(watch.start, watch.end), ShiftFlight(minutes=INTERVAL_MINUTES * steps))
        more = sorted([*owed, *[trip] * count], key=lambda duty: duty[1].start)
        if longer := ordering.chain(more):
            return more, longer
    return owed, chain
