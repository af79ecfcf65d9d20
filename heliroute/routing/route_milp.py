"""One flight as the paper's MILP (Eq. 14 to 18): the reference that the fast solver is measured against."""

from collections import defaultdict

import numpy as np
import pulp

from heliroute.routing.route import Leg, Route
from heliroute.routing.route_kernels import link


def solve_route_milp(leg: Leg, relative_gap: float = 0.0) -> Route | None:
    """The optimal route by HiGHS, over reachable cells only, with Eq. 15 substituted into Eq. 14."""
    steps, cells, _ = link(leg.moves, leg.open_nodes())
    if not len(cells):
        return None
    model = pulp.LpProblem("flight", pulp.LpMaximize)
    at = {
        (step, cell): model.add_variable(f"L_{step}_{cell}", cat=pulp.LpBinary)
        for step, cell in zip(steps.tolist(), cells.tolist(), strict=True)
    }
    scale = float(np.abs(leg.gain).max()) or 1.0  # the solver's tolerances are absolute
    model += pulp.LpAffineExpression((variable, leg.gain[node] / scale) for node, variable in at.items())
    by_step, by_cell = defaultdict(list), defaultdict(list)
    for (step, cell), variable in at.items():
        by_step[step].append(variable)
        if leg.fixed[step] < 0:
            by_cell[cell].append(variable)
        if step:
            before = [(step - 1, other) for other in sorted(set(leg.moves[cell].tolist()))]
            came_from = pulp.lpSum(at[node] for node in before if node in at)
            model += variable <= came_from, f"eq16_moves_{step}_{cell}"
    for step, variables in by_step.items():
        model += pulp.lpSum(variables) == 1, f"eq17_one_place_{step}"
    for cell, variables in by_cell.items():
        model += pulp.lpSum(variables) <= int(leg.capacity[cell]), f"eq18_visits_{cell}"
    model.solve(pulp.HiGHS(msg=False, gapRel=relative_gap))
    if model.sol_status != pulp.LpSolutionOptimal:
        return None
    route = np.array([cell for (_, cell), variable in at.items() if variable.value() > 0.5], dtype=np.int32)
    value = float(leg.gain[np.arange(len(route)), route].sum())
    bound = abs(model.solverModel.getInfo().mip_dual_bound) * scale
    return Route(route, value, max(value, bound), np.zeros(len(leg.capacity)))
