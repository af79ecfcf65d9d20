"""One helicopter's flights so far, which grow by what a fact dictates, or by following its orders."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from heliroute.fleet.rules import FleetRules
from heliroute.live.dispatch import Dispatcher
from heliroute.live.position import way_home
from heliroute.plan import Flight, Forced
from heliroute.routing.area import steps_between


@dataclass
class Track:
    flights: list[Flight]
    time: int
    """How far it reaches."""
    airborne: bool = False
    """If so, the last flight breaks off at ``time``, and its ``to_base`` is not settled."""

    def cut(self, time: int) -> None:
        """Forget what it did after an interval."""
        breaks_off = self.flights[-1] if self.airborne else None
        self.flights, self.time = [flight for flight in self.flights if flight.has_begun(time)], time
        last = self.flights[-1] if self.flights else None
        self.airborne = bool(last and (last.landing > time or last is breaks_off))
        if last and self.airborne:
            resumed = tuple(then for then in last.resumed if then <= time)
            self.flights[-1] = replace(last, cells=last.cells_until(time), resumed=resumed)

    @property
    def cell(self) -> int:
        """Where it is in the air."""
        return self.flights[-1].cells[-1]

    def begin(self, flight: Flight) -> None:
        """Take off, with a flight that is still to be continued."""
        self.flights.append(flight)
        self.time, self.airborne = flight.landing, True

    def fly(self, cells: Sequence[int], resumed: Sequence[int] = ()) -> None:
        last = self.flights[-1]
        self.flights[-1] = replace(last, cells=(*last.cells, *cells), resumed=(*last.resumed, *resumed))
        self.time += len(cells)

    def land(self, site: str) -> None:
        self.flights[-1], self.airborne = replace(self.flights[-1], to_base=site), False


@dataclass(frozen=True)
class Sheet:
    """The flights that a crew was given. It follows them for as long as nothing else is known of it."""

    flights: Sequence[Flight]
    void: Sequence[Forced] = ()
    """Stretches of those flights that were no orders, but the effect of facts that are being applied anew."""

    def orders_after(self, track: Track) -> tuple[Flight, ...]:
        """What is left to fly. The first may be the rest of the flight that is under way."""
        time, orders = track.time, []
        for flight in (f for f in self.flights if f.landing > time and self._is_sound(f, time, f.landing)):
            if track.airborne and flight.departure <= time:
                if flight.cells[time - flight.departure] == track.cell:
                    rest = flight.cells[time - flight.departure :]
                    orders.append(replace(flight, from_base=flight.to_base, departure=time, cells=rest))
            elif flight.departure >= time and not flight.begins_aloft:
                orders.append(flight)
        return tuple(replace(flight, resumed=(), flown_until=-1) for flight in orders)

    def follow(self, track: Track, until: int, rules: FleetRules, number: int) -> None:
        """Bring the track up to an interval. No flight is made up, except the way back from a scene."""
        while track.time < until:
            if track.airborne:
                self._come_down(track, until, rules, number)
            else:
                self._take_next(track, until, rules, number)
        track.cut(until)

    def _is_sound(self, flight: Flight, first: int, last: int) -> bool:
        first, last = max(first, flight.departure), min(last, flight.landing)
        return not any(stretch.start < last and first < stretch.end for stretch in self.void)

    def _take_next(self, track: Track, until: int, rules: FleetRules, number: int) -> None:
        site = rules.site_after(number, track.flights)
        first = max(track.time, track.flights[-1].landing + 1 if track.flights else 0)
        for flight in self.flights:
            can_leave = first <= flight.departure < until and flight.from_base == site
            if (
                can_leave
                and not flight.begins_aloft
                and rules.serviceable[number, min(flight.departure, rules.clock.intervals)]
                and self._is_sound(flight, first, until)
            ):
                track.begin(flight)
                return track.land(flight.to_base)
        track.time = until

    def _come_down(self, track: Track, until: int, rules: FleetRules, number: int) -> None:
        """It rejoins the flight that it was to be on, or else flies to where the sheet has it stand."""
        time = track.time
        begun = [flight for flight in self.flights if flight.departure <= time]
        if begun and begun[-1].landing > time and self._rejoin(track, begun[-1], until, rules, number):
            return
        site = begun[-1].to_base if begun else rules.settings.helicopters[number].base
        way = way_home(rules, number, track.flights, True, time, rules.sites.number[site])
        track.fly(way[0].cells[1:])
        track.land(way[0].to_base)
        for flight in (flight for flight in way[1:] if flight.departure < until):
            track.begin(flight)
            track.land(flight.to_base)

    def _rejoin(self, track: Track, flight: Flight, until: int, rules: FleetRules, number: int) -> bool:
        time = track.time
        ahead = flight.cells[time - flight.departure :]
        reach = (n for n, cell in enumerate(ahead) if steps_between(rules.grid, track.cell, cell) <= n)
        steps = next(reach, None)
        if steps is None or not self._is_sound(flight, time, until):
            return False
        way = Dispatcher(rules).way(time, track.cell, ahead[steps])[1:] if steps else []
        if steps and (len(way) > steps or rules.fuel_at(number, track.flights, time) < len(ahead) - 1):
            return False
        cells = [*way, *[ahead[steps]] * (steps - len(way)), *ahead[steps + 1 :]]
        track.fly(cells, [then for then in flight.resumed if then > time + steps])
        track.land(flight.to_base)
        return True
