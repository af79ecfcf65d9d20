"""Everything that a strategy needs to plan one day."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heliroute.airspace.zone import some_of
from heliroute.clock import INTERVAL_MINUTES, DayClock
from heliroute.errors import InputError
from heliroute.fleet.rules import FleetRules
from heliroute.forecast.history import History
from heliroute.grid import Grid, Ints
from heliroute.plan import WEATHER, Dropped, LandingSite, NoFlyZone, Plan, Progress, Tip, in_the_way
from heliroute.routing.area import CLOSED, Area, Table, steps_between
from heliroute.routing.reach import Reach, kinds_by_layer
from heliroute.routing.roster import Roster, Sortie, build_roster
from heliroute.routing.route import Leg
from heliroute.routing.route_kernels import Indices
from heliroute.routing.targets import Targets
from heliroute.settings import Settings
from heliroute.settings.visits import with_max_visits

Kind = tuple[Area, bytes, int]
"""Flights of one kind have the same area, the same allowed departures and helicopters of the same speed."""


def mean_weight(past: History) -> float:
    """What an incident weighs on average, which turns a forecast into a number of calls."""
    return float(past.weight.mean()) if len(past) else 1.0


def mean_weights(past: History) -> list[float]:
    """The same for each kind of call."""
    return [float(own.mean()) if len(own := past.weight[past.kind == k]) else 1.0 for k in range(past.kinds)]


@dataclass(frozen=True, eq=False)
class Problem:
    """One day. Tables over time have one interval more than the day, for a landing at its very end."""

    settings: Settings
    grid: Grid
    clock: DayClock
    share: Table
    """``[interval, cell]``: the intensity as a share of the day's, so covered share is expected cover.

    Each kind of call counts by its worth.
    """
    tips: tuple[Tip, ...]
    zones: tuple[NoFlyZone, ...]
    _areas: dict[tuple[str, str, int], Area] = field(default_factory=dict, repr=False)
    landing_sites: tuple[LandingSite, ...] = ()
    calls: float = 0.0
    """The number of incidents expected in the day, whatever their weights. It says how busy the fleet is."""
    round_trips: bool = False
    """Whether the roster holds each flying budget as round trips, as the paper's strategies fly it."""
    excused: tuple[Dropped, ...] = ()
    """Flights to leave out of the roster."""
    progress: Progress | None = None
    by_kind: tuple[tuple[Table, float], ...] = field(default=(), repr=False)
    """With several kinds of call, each one's part of ``share``, and its fraction of ``calls``."""

    @classmethod
    def build(
        cls,
        settings: Settings,
        grid: Grid,
        clock: DayClock,
        intensity: NDArray[np.floating],
        tips: Sequence[Tip] = (),
        zones: Sequence[NoFlyZone] = (),
        landing_sites: Sequence[LandingSite] = (),
        mean_weight: float | Sequence[float] = 1.0,
    ) -> "Problem":
        """``intensity[interval, cell]`` is in weighted incidents, of which one weighs ``mean_weight``.

        With several kinds of call, both may have a first axis for the kind. Otherwise the kinds are alike.
        """
        kinds = settings.call_kinds
        cubes = intensity if intensity.ndim == 3 else [intensity / len(kinds)] * len(kinds)
        volumes = np.array([cube.sum(dtype=np.float64) for cube in cubes])
        worths = np.array([kind.worth / kinds[0].worth for kind in kinds])
        shares = np.zeros((len(kinds), clock.intervals + 1, len(grid)), dtype=np.float32)
        for share, cube, worth in zip(shares, cubes, worths, strict=True):
            share[:-1] = cube / np.float64(((volumes * worths).sum() or 1.0) / worth)
            share[share < 1e-25] = 0  # arithmetic on subnormal numbers is slow
        calls = (volumes / np.where(mean_weight, mean_weight, 1.0)).tolist()
        fractions = [own / (sum(calls) or 1) for own in calls]
        by_kind = tuple(zip(shares, fractions, strict=True)) if len(kinds) > 1 else ()
        day = settings, grid, clock, shares.sum(axis=0) if by_kind else shares[0], tuple(tips), tuple(zones)
        return cls(*day, landing_sites=tuple(landing_sites), calls=sum(calls), by_kind=by_kind)

    def varied(self, *, max_visits: int | None = None, **changes: Any) -> "Problem":
        """The same day with other ``round_trips``, ``excused`` flights, ``progress`` or visit cap."""
        if max_visits:
            changes["settings"] = with_max_visits(self.settings, max_visits)
        varied = replace(self, **changes)
        rules = self.rules if varied.progress == self.progress else self.rules.under(varied.progress)
        vars(varied).update(exact=self.exact, rules=rules)
        return varied

    def as_planned(self, plan: Plan) -> "Problem":
        """The day with the plan's visit cap and progress, and without the flights that it drops."""
        if (plan.dropped, plan.progress, plan.max_visits) == (self.excused, self.progress, None):
            return self
        return self.varied(max_visits=plan.max_visits, excused=plan.dropped, progress=plan.progress)

    @cached_property
    def share_by_cell(self) -> Table:
        """``share`` as ``[cell, interval]``, the layout of the loops that run along time."""
        return np.ascontiguousarray(self.share.T) if self.by_kind else self.exact.by_target

    @property
    def kind_shares(self) -> tuple[tuple[Table, float], ...]:
        """``by_kind``, for one kind too."""
        return self.by_kind or ((self.share, 1.0),)

    @cached_property
    def exact(self) -> Targets:
        """What expected cover and the bound are measured on."""
        sites, shares = self.rules.sites, [share for share, _ in self.kind_shares]
        reach = Reach.of(self.settings, self.grid, sites.cell.tolist(), sites.takeoff_minutes.tolist())
        layers = kinds_by_layer(self.settings.call_kinds)
        return Targets(self.grid, reach, [reduce(np.add, (shares[k] for k in own)) for own in layers])

    @property
    def targets(self) -> Targets:
        """What the searches cover. With one curve for all calls, it is ``exact``."""
        return self.exact.sketch

    @cached_property
    def rules(self) -> FleetRules:
        """What each helicopter may do on this day."""
        return FleetRules(self.settings, self.grid, self.clock, self.zones, self.landing_sites, self.progress)

    @cached_property
    def base_cell(self) -> dict[str, int]:
        """The cell of each base and landing site, by name."""
        return dict(zip(self.base_number, self.rules.sites.cell.tolist(), strict=True))

    @property
    def base_number(self) -> dict[str, int]:
        """The number of each base and landing site, by its name."""
        return self.rules.sites.number

    @property
    def reach(self) -> Reach:
        """The success of a helicopter at each nearby one of ``targets``."""
        return self.targets.reach

    @property
    def duty(self) -> NDArray[np.bool_]:
        """``[helicopter, interval]``: whether it has a crew and is in working order. It is the paper's d."""
        return self.rules.duty

    @property
    def closed(self) -> NDArray[np.bool_]:
        """``[interval, cell]``: whether a no-fly zone closes it."""
        return self.rules.closed

    @cached_property
    def roster(self) -> Roster:
        """The flights owed, before tips are given to any of them."""
        watches = self.rules.watches if self.round_trips else ()
        roster = build_roster(
            self.settings, self.clock, self.restricted, self._in_range, self.excused, watches
        )
        if roster.dropped and not roster.sorties and not self.rules.watches:
            self._refuse_lasting_zones()
        return roster

    def _refuse_lasting_zones(self) -> None:
        """Zones without dates that ground the whole fleet would do so every day, which is a mistake."""
        if lasting := tuple(zone for zone in self.zones if not zone.dated):
            fleet = tuple(
                h.model_copy(update={"out_of_order": (), "night": True}) for h in self.settings.helicopters
            )
            bases = tuple(base.model_copy(update={"closed": ()}) for base in self.settings.bases)
            settings = self.settings.model_copy(update={"helicopters": fleet, "bases": bases})
            usual = replace(self, settings=settings, zones=lasting)
            roster = build_roster(settings, self.clock, usual.restricted, usual._in_range)
            if not roster.sorties:
                first = roster.dropped[0]
                raise InputError(
                    f"Helicopter {first.helicopter} can't fly its roster on {self.clock.day} or any other "
                    f"day: for its flight in shift {first.shift}, {first.reason}. A zone closes every "
                    "hexagon that it touches; give the zone dates, or change its outline or its hours."
                )

    def area(self, sortie: Sortie) -> Area:
        """The cells that the flight can reach. Flights with the same bases and length share one."""
        key = (sortie.from_base, sortie.to_base, sortie.steps)
        if key not in self._areas:
            self._areas[key] = Area.between(self.grid, self.base_cell[key[0]], self.base_cell[key[1]], key[2])
        return self._areas[key]

    def kind(self, sortie: Sortie) -> Kind:
        """A key that is equal for flights that face the same routing problem."""
        return self.area(sortie), sortie.allowed.tobytes(), self.reach.speed_of[sortie.helicopter]

    def required_cells(self, sortie: Sortie, departure: int) -> Ints:
        """``[step]``: the bases and the tips' cells, and -1 where the route is free."""
        required = np.full(sortie.steps + 1, -1, dtype=np.int64)
        for tip in sortie.tips:
            required[tip.first - departure : tip.last - departure + 1] = tip.cell
        required[[0, -1]] = self.base_cell[sortie.from_base], self.base_cell[sortie.to_base]
        return required

    def visits_left(self, required: Ints, others: Iterable[Ints]) -> Ints:
        """By grid cell, how often a flight's free waypoints may be there, given the others' free cells."""
        routing, cells = self.settings.routing, len(self.grid)
        left = min(routing.max_visits, len(required)) - np.bincount(required[required >= 0], minlength=cells)
        if routing.max_daily_visits is not None:
            used = np.bincount(np.concatenate([required[:0], *others]), minlength=cells)
            left = np.minimum(left, routing.max_daily_visits - used)
        return left

    def leg(self, area: Area, departure: int, required: Ints, gain: Table, visits_left: Ints) -> Leg:
        """A flight to route. ``gain`` is ``[area cell, step]``; ``visits_left`` is by grid cell."""
        usable = area.reachable
        if self.zones:
            usable = usable & ~self.closed[departure : departure + area.steps + 1, area.cells]
        fixed: Indices = np.where(required >= 0, area.local[required], -1).astype(np.int32)
        capacity = np.clip(visits_left[area.cells], 0, area.steps).astype(np.int32)
        return Leg(area.moves, np.ascontiguousarray(gain.T, dtype=np.float64), usable, fixed, capacity)

    def confined(self, sortie: Sortie, gain: Table, start: int) -> tuple[Table, Table]:
        """``gain[area cell, time]`` from ``start``, shut where zones and tips forbid.

        Also returns ``[time]``: 0 while a tip fixes the waypoint, else 1.
        """
        free = np.ones(gain.shape[1], dtype=np.float32)
        if not self.zones and not sortie.tips:
            return np.ascontiguousarray(gain), free
        area = self.area(sortie)
        shut = self.closed[start : start + gain.shape[1], area.cells].T.copy()
        for tip in sortie.tips:
            times = slice(tip.first - start, tip.last - start + 1)
            shut[area.cells != tip.cell, times] = True
            free[times] = 0
        return np.ascontiguousarray(np.where(shut, CLOSED, gain)), free

    def _in_range(self, sortie: Sortie) -> Sortie | str:
        needed = int(
            steps_between(self.grid, self.base_cell[sortie.from_base], self.base_cell[sortie.to_base])
        )
        if needed > sortie.steps:
            return (
                f"can't get from {sortie.from_base} to {sortie.to_base}, which takes "
                f"{INTERVAL_MINUTES * needed} minutes. Lengthen the flight"
            )
        return sortie

    def restricted(self, sortie: Sortie) -> Sortie | str:
        """The flight with only the departures that have a route, the visit caps aside; or why none has."""
        if isinstance(too_far := self._in_range(sortie), str):
            return too_far
        departure, allowed = np.arange(len(sortie.allowed)), sortie.allowed.copy()
        for name, after in ((sortie.from_base, 0), (sortie.to_base, sortie.steps)):
            is_open = self.rules.sites.open[self.base_number[name]] | self.closed[:, self.base_cell[name]]
            allowed &= is_open[np.minimum(departure + after, len(allowed))]
            if not allowed.any():
                return f"can't {'land' if after else 'take off'} in time, because base {name} is closed"
        landing = np.minimum(departure + sortie.steps, len(allowed))
        dark = np.concatenate([[0], np.cumsum(~self.rules.light[sortie.helicopter])])
        allowed &= dark[landing] == dark[departure]
        if not allowed.any():
            return "can't be flown in daylight, and the helicopter does not fly at night"
        spare = self.rules.alternate[self.base_number[sortie.to_base], landing]
        allowed &= sortie.steps + spare <= self.rules.tanks[sortie.helicopter].capacity
        if not allowed.any():
            return f"would land while the weather may close {sortie.to_base}, with no other airfield in range"
        sortie = replace(sortie, spare=float(spare[allowed].max()))
        if not self.zones and not sortie.tips:
            return replace(sortie, allowed=allowed)
        for tip in sortie.tips:
            allowed &= (departure <= tip.first) & (departure + sortie.steps >= tip.last)
        area = self.area(sortie)
        if allowed.any():
            window = replace(sortie, allowed=allowed).window
            nothing = np.zeros((len(area.cells), window.stop - window.start), dtype=np.float32)
            gain, free = self.confined(sortie, nothing, window.start)
            values = area.departure_values(
                gain, nothing[:, 0].copy(), nothing[0, sortie.steps :].copy(), free
            )
            allowed[window.start : window.start + len(values)] &= values == 0
        if allowed.any():
            return replace(sortie, allowed=allowed)
        near = [zone for zone in self.zones if zone.periods and (area.local[zone.cells] >= 0).any()]
        reason = (
            f"has no route from {sortie.from_base} to {sortie.to_base} outside the {in_the_way(near)} "
            f"({some_of([zone.name for zone in near])})"
        )
        if any(zone.cause != WEATHER for zone in near):
            reason += ". A zone closes every hexagon that it touches; change the zone, its hours or the shift"
        return reason
