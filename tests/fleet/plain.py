"""The operational rules of docs/backtests.md in plain Python, for days without zones.

It works from the settings and the plan, in intervals, and uses none of the simulator's code or tables.
"""

import math
from dataclasses import dataclass, field

import numpy as np

TINY = 1e-9
LAST = 720


def moves(a, b):
    return max(abs(a[0] - b[0]), abs(a[1] - b[1]), abs(a[0] - b[0] - a[1] + b[1]))


def in_plane(x, y):
    return x * math.sqrt(3) / 2, y - x / 2


def line(a, b):
    """The hexagons nearest to evenly spaced points from one to the other."""
    way = [a]
    for step in range(1, moves(a, b) + 1):
        x, y = (a[i] + (b[i] - a[i]) * step / moves(a, b) + nudge for i, nudge in enumerate((1e-6, 3e-6)))
        around = [(math.floor(x) + dx, math.floor(y) + dy) for dx in (0, 1) for dy in (0, 1)]
        way.append(min(around, key=lambda hexagon: math.dist(in_plane(*hexagon), in_plane(x, y))))
    return way


def interval(time):
    return (60 * time.hour + time.minute) / 2


@dataclass(eq=False)
class Place:
    at: tuple
    fuel: bool
    delay: float
    shut: set
    is_base: bool

    def open_through(self, time, stay=0):
        times = [time] if self.is_base else range(time, time + math.floor(stay) + 1)
        return not any(min(t, LAST) in self.shut for t in times)


@dataclass
class Aircraft:
    day: "PlainDay"
    settings: object
    flights: list
    flown: float = 0.0
    landed: int = -999
    busy_until: float = 0.0
    on_plan: bool = True
    way: dict = field(default_factory=dict)
    resumes: int | None = None
    paid_until: float = 0.0

    def __post_init__(self):
        own, day = self.settings, self.day
        self.site = self.home = day.places[own.base]
        self.at, self.tank = self.site.at, own.endurance_minutes / 2
        self.fuel = self.tank if own.starting_fuel_minutes is None else own.starting_fuel_minutes / 2
        self.limit = math.inf if own.max_daily_minutes is None else own.max_daily_minutes / 2
        self.shifts = [shift for shift in day.settings.shifts if own.name in shift.helicopters]
        self.broken = {
            t for o in own.out_of_order for t in range(int(interval(o.start)), int(interval(o.end)))
        }
        ends = [*(interval(s.end) for s in self.shifts), *(interval(o.start) for o in own.out_of_order), LAST]
        self.ends = sorted(
            int(end) for end in ends if not any(f.departure < end < f.landing for f in self.flights)
        )

    def on_duty(self, time):
        return time not in self.broken and any(
            interval(s.start) <= time < interval(s.end) for s in self.shifts
        )

    def rests_at(self, time):
        landed = [flight for flight in self.flights if flight.landing <= time]
        return self.day.places[landed[-1].to_base] if landed else self.home

    def planned(self, time):
        """Its hexagon, and its site unless it flies on from there."""
        for flight in self.flights:
            if flight.departure <= time < flight.landing:
                return self.day.hexagons[flight.cells[time - flight.departure]], None
        return self.rests_at(time).at, self.rests_at(time)

    def flying_until(self, time, arrived):
        total = 0
        while not ((site := self.planned(time)[1]) and arrived(site, time)) and time < LAST:
            total, time = total + (site is None), time + 1
        return total

    def to_fuel(self, time):
        return self.flying_until(time, lambda site, _: site.fuel)

    def to_handover(self, time):
        return self.flying_until(time, lambda site, t: site is self.next_handover(t)[1] or t + 1 in self.ends)

    def next_handover(self, time):
        end = next((end for end in self.ends if end > time), LAST)
        return end, self.rests_at(end)

    def turnaround(self, time):
        names = [flight.shift for flight in self.flights if flight.departure == time]
        begun = sorted((s for s in self.shifts if interval(s.start) <= time), key=lambda s: (s.start, s.end))
        shifts = [shift for shift in self.shifts if shift.name in names] or begun
        return max(math.ceil(self.settings.turnaround_in(shifts[-1]) / 2), 1) if shifts else 1

    def leave_plan(self, time):
        if self.on_plan:
            self.on_plan, self.due = False, self.next_handover(time)

    def fuel_stop(self, time, at, fuel, allowed, home, toward, skip=None):
        options = [
            place
            for place in self.day.places.values()
            for out in [moves(at, place.at)]
            if place.fuel and place is not skip and out <= fuel + TINY
            if out + moves(place.at, home.at) <= allowed + TINY
            if place.open_through(
                time + out, min((self.tank - fuel + out) / self.settings.refuel_rate, 30) + 1
            )
        ]
        return min(options, key=lambda p: 1.001 * moves(at, p.at) + moves(p.at, toward), default=None)

    def aim(self, time):
        for order in self.day.plan.returns:
            if order.helicopter == self.settings.name and order.start <= time < min(order.end, self.due[0]):
                return order.end - 1
        for then in range(time, self.due[0]):
            at, site = self.planned(then)
            departs = min((f.departure for f in self.flights if f.departure >= then), default=10**6)
            too_soon = departs < min(self.due[0], time + moves(self.at, at) + self.turnaround(departs))
            if moves(self.at, at) <= then - time and not (site and too_soon):
                return then
        return None

    def take_up(self, time):
        grounded, allowed, then = self.site is not None, self.limit - self.flown + TINY, self.aim(time)
        if grounded and (time in self.broken or not self.site.open_through(time)):
            return
        at, site, wait, onward = self.due[1].at, self.due[1], 0, 0
        if then is not None:
            planned_at, planned_site = self.planned(then)
            hover = 0 if planned_site else then - time - moves(self.at, planned_at)
            if moves(self.at, planned_at) + hover + self.to_handover(then) <= allowed:
                at, site, wait, onward = planned_at, planned_site, hover, self.to_fuel(then)
        steps, hurried = moves(self.at, at), time + moves(self.at, self.due[1].at) + 1 >= self.due[0]
        if grounded and (
            site is self.site or wait or time < self.landed + (1 if hurried else self.turnaround(time))
        ):
            return
        wanted = steps + wait + onward
        if site and (not site.fuel or (grounded and not hurried)):
            for_a_call = self.day.on_scene + self.day.settings.coverage.minutes[-1] / 2
            wanted = max(wanted, min(wanted + for_a_call, self.tank * (1 if grounded else 0.75)))
        clear = steps <= allowed and (not site or site.open_through(time + steps))
        if not clear or self.fuel + TINY < wanted:
            can_fill = grounded and self.site.fuel
            if can_fill and (self.fuel < self.tank or not clear or steps <= self.tank):
                return
            site = self.fuel_stop(time, self.at, self.fuel, allowed, self.due[1], at, self.site)
            if grounded and (not site or (can_fill and moves(site.at, at) >= steps)):
                return
            at, wait = site.at, 0
        self.way = dict(enumerate(line(self.at, at) + [at] * wait, start=time))
        self.site, self.lands_at = None, site

    def begin(self, time):
        at, site = self.planned(time)
        if self.site and self.site.fuel and time > min(interval(shift.start) for shift in self.shifts):
            self.fuel = min(self.fuel + self.settings.refuel_rate, self.tank)
        if self.on_plan and self.site and not site:
            fit = (
                self.fuel + TINY >= self.to_fuel(time)
                and self.flown + self.to_handover(time) <= self.limit + TINY
            )
            if not (fit and time >= self.landed + self.turnaround(time) and self.site.open_through(time)):
                self.leave_plan(time)
        elif self.site and not self.on_plan:
            self.due = self.next_handover(time) if self.site is self.due[1] else self.due
            self.on_plan = site is self.site and time < self.due[0]
        if not self.on_plan and (self.site or self.resumes == time):
            self.resumes = None
            self.take_up(time)
        if self.way:
            self.at = self.way.pop(time)
            if not self.way and self.lands_at:
                self.site, self.landed = self.lands_at, time
                self.due = self.next_handover(time) if self.site is self.due[1] else self.due
            self.on_plan = not self.way and not self.lands_at
        if self.on_plan:
            self.landed = time if site and not self.site else self.landed
            self.at, self.site = at, site
        if not self.site and self.resumes is None:
            self.fuel, self.flown, self.paid_until = self.fuel - 1, self.flown + 1, time + 1

    def offer(self, moment, scene):
        """Its response time, and its fuel, flying and time when it leaves the scene; None if it can't go."""
        time, delay = int(moment), self.site.delay if self.site else 0
        if not self.on_duty(time) or self.busy_until > moment or (not self.on_plan and time >= self.due[0]):
            return None
        if self.site and not self.site.open_through(time):
            return None
        dx, dy = self.at[0] - scene[0], self.at[1] - scene[1]
        response = delay + 120 / self.settings.speed_knots * math.sqrt(dx * dx + dy * dy - dx * dy)
        leaves = max(math.ceil(moment + response + self.day.on_scene - TINY), time + 1)
        unflown, burn = max(self.paid_until - moment, 0), leaves - moment - delay
        gained = self.settings.refuel_rate * (moment - time) if self.site and self.site.fuel else 0
        fuel, flown = min(self.fuel + unflown + gained, self.tank) - burn, self.flown - unflown + burn
        home = (self.next_handover(time) if self.on_plan else self.due)[1]
        return self.fuel_stop(leaves, scene, fuel, self.limit - flown, home, scene) and (
            response,
            fuel,
            flown,
            leaves,
        )


class PlainDay:
    def __init__(self, problem, plan):
        settings, grid = problem.settings, problem.grid
        self.settings, self.plan, self.on_scene = settings, plan, settings.simulation.on_scene_minutes / 2
        self.hexagons, self.places = list(zip(grid.x.tolist(), grid.y.tolist(), strict=True)), {}
        for place in (*settings.bases, *problem.landing_sites):
            is_base, shut = place in settings.bases, set()
            for closed in place.closed if is_base else ():
                shut |= set(range(int(interval(closed.start)), int(interval(closed.end))))
            if not is_base and place.hours:
                opens, shuts = (30 * int(text[:2]) + int(text[3:]) // 2 for text in place.hours.split("-"))
                shut = set(range(LAST + 1)) - set(range(opens, shuts))
            at = self.hexagons[int(grid.cell_at(place.latitude, place.longitude))]
            self.places[place.name] = Place(
                at, is_base or place.fuel, place.takeoff_minutes / 2, shut, is_base
            )

    def fly(self, moments, cells, times=range(230, 520)):
        """For each call, the helicopter sent or -1, and its success; and each one's intervals airborne."""
        flights, coverage = (
            sorted(self.plan.flights, key=lambda flight: flight.departure),
            self.settings.coverage,
        )
        fleet = [
            Aircraft(self, h, [f for f in flights if f.helicopter == h.name])
            for h in self.settings.helicopters
        ]
        sent = []
        for time in times:
            for aircraft in fleet:
                aircraft.begin(time)
            for moment, cell in zip(moments, cells, strict=True):
                if time <= moment < time + 1:
                    offers = [
                        (
                            -np.interp(2 * offer[0], coverage.minutes, coverage.success, right=0),
                            offer[0],
                            number,
                            offer,
                        )
                        for number, aircraft in enumerate(fleet)
                        if (offer := aircraft.offer(moment, self.hexagons[cell]))
                    ]
                    worst, response, number, offer = min(offers, default=(0, 0, -1, None))
                    sent.append((number if worst else -1, -worst))
                    if worst:
                        own = fleet[number]
                        own.leave_plan(time)
                        _, own.fuel, own.flown, own.resumes = offer
                        own.at, own.site, own.way, own.paid_until = self.hexagons[cell], None, {}, own.resumes
                        own.busy_until = moment + response + self.on_scene
        return sent, [aircraft.flown for aircraft in fleet]
