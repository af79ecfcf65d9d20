"""The best use of flying budgets, by brute force and as a MILP in PuLP. Neither uses the planner's search."""

import itertools
from collections import Counter, defaultdict

import numpy as np
import pulp

from tests.routing.reference import chance


def places_of(problem):
    """By name: the cell, whether there is fuel, and the success from standby there."""
    return {
        place.name: (cell, getattr(place, "fuel", True), chance(problem, cell, place.takeoff_minutes))
        for place in (*problem.settings.bases, *problem.landing_sites)
        for cell in [int(problem.grid.cell_at(place.latitude, place.longitude))]
    }


def worth_of(problem, worth, flights, times):
    """The planner's objective in plain loops. The interval of a landing counts as standby."""
    places, covers = places_of(problem), []
    for helicopter in problem.settings.helicopters:
        own, site = [], helicopter.base
        for time in times:
            mine = [flight for flight in flights if flight.helicopter == helicopter.name]
            site = next((flight.to_base for flight in mine if flight.landing == time), site)
            over = [f.cells[time - f.departure] for f in mine if f.departure <= time < f.landing]
            own.append(chance(problem, over[0]) if over else places[site][2])
        covers.append(own)
    second, first = np.sort([np.zeros_like(covers[0]), *covers], axis=0)[-2:]
    cover = (worth.weight[:, times].T * (first + worth.backup[:, times].T * second)).sum()
    return cover - sum(worth.takeoff_cost + worth.step_cost * flight.steps for flight in flights)


def best_shift_by_brute_force(problem, worth, times, budget, reserve, shortest_circuit):
    """Every sequence of flights of the one helicopter, with fuel, turnarounds, waits and the visit cap."""
    places, (helicopter,), cap = (
        places_of(problem),
        problem.settings.helicopters,
        problem.settings.routing.max_visits,
    )
    weight, tank, pause = (
        worth.weight.T,
        helicopter.endurance_minutes / 2,
        max(int(helicopter.turnaround_minutes) // 2, 1),
    )
    airborne = np.array([chance(problem, cell) for cell in range(len(problem.grid))]) @ worth.weight

    def routes(route, steps):
        if len(route) > 1 and max(Counter(route).values()) <= cap:
            yield route
        for cell in (route[-1], *problem.grid.neighbours[route[-1]].tolist()) if steps else ():
            yield from routes((*route, cell), steps - 1) if cell >= 0 else ()

    known, longest = {}, {site.name: site.max_wait_minutes for site in problem.landing_sites}

    def from_ground(time, site, left, fuel, wait, stood=0):
        if 2 * stood > (longest.get(site) or np.inf):
            return -np.inf
        if time == times.stop:
            return 0 if site == helicopter.base else -np.inf
        if (state := (time, site, left, fuel, wait, stood)) not in known:
            cell, has_fuel, standby = places[site]
            filled = min(fuel + helicopter.refuel_rate * has_fuel, tank)
            options = [
                weight[time] @ standby
                + from_ground(
                    time + 1, site, left, filled, max(wait - 1, 0), (stood + 1) * bool(longest.get(site))
                )
            ]
            for route in routes((cell,), 0 if wait else min(left, times.stop - time, int(fuel - reserve))):
                steps = len(route) - 1
                flown = sum(airborne[c, time + i] - worth.step_cost for i, c in enumerate(route[:-1]))
                options += [
                    flown
                    - worth.takeoff_cost
                    + from_ground(time + steps, name, left - steps, fuel - steps, pause)
                    for name, (there, _, _) in places.items()
                    if there == route[-1] and (name != site or steps >= shortest_circuit)
                ]
            known[state] = max(options)
        return known[state]

    return from_ground(times.start, helicopter.base, budget, tank, 0)


def best_fleet_by_milp(problem, worth, times, budget, pause):
    """Each helicopter is one unit of flow through time. Fuel and the visit caps must not bind."""
    model, places, grid = pulp.LpProblem("budgets", pulp.LpMaximize), places_of(problem), problem.grid
    numbers, present, costs = itertools.count(), defaultdict(list), []
    for helicopter in problem.settings.helicopters:
        balance, moves = defaultdict(list), []

        def arc(tail, head, covers=(), balance=balance, model=model):
            variable = model.add_variable(f"arc_{next(numbers)}", cat=pulp.LpBinary)
            balance[tail].append(-variable)
            balance[head].append(variable)
            for time, success in covers:
                present[time].append((success, variable))
            return variable

        for time in times:
            for name, (cell, _, standby) in places.items():
                arc((time, name), (time + 1, name), [(time, standby)])
                costs.append(worth.takeoff_cost * arc((time, name), (time, cell)))
                ready = min(time + 1 + pause, times.stop)
                arc(
                    (time + 1, cell, "arrived"), (ready, name), [(t, standby) for t in range(time + 1, ready)]
                )
            for cell in range(len(grid)):
                arc((time + 1, cell, "arrived"), (time + 1, cell))
                for other in {cell, *grid.neighbours[cell].tolist()} - {-1}:
                    moves.append(
                        arc((time, cell), (time + 1, other, "arrived"), [(time, chance(problem, cell))])
                    )
        ends = {(times.start, helicopter.base): -1, (times.stop, helicopter.base): 1}
        for node, flows in balance.items():
            model += pulp.lpSum(flows) == ends.get(node, 0)
        model += pulp.lpSum(moves) <= budget
        costs.append(worth.step_cost * pulp.lpSum(moves))
    gains = []
    for (time, offers), cell in itertools.product(present.items(), range(len(grid))):
        for low, high in itertools.pairwise(sorted({0, *(round(success[cell], 6) for success, _ in offers)})):
            first, second = (model.add_variable(f"covered_{next(numbers)}", 0, 1) for _ in range(2))
            model += first + second <= pulp.lpSum(
                there for success, there in offers if success[cell] > low + 1e-6
            )
            gains.append(
                float(worth.weight[cell, time])
                * (high - low)
                * (first + float(worth.backup[cell, time]) * second)
            )
    model += 1e4 * (pulp.lpSum(gains) - pulp.lpSum(costs))
    model.solve(pulp.HiGHS(msg=False, gapRel=1e-6))
    assert model.sol_status == pulp.LpSolutionOptimal
    return model.objective.value() / 1e4
