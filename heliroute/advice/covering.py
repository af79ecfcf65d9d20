"""The expected covering MILP, which chooses bases and shift starts alike.

An *option* ``o`` is something to choose, such as a site for a kind of helicopter, and ``x[o]`` says how many
take it. A *row* ``r`` is some demand, which a set of options covers. ``y[r, k]`` is 1 if at least ``k + 1``
helicopters cover it. Each further one is worth less, because it gets only the calls that find those before
it busy. With one column of worth, this is the maximal covering location problem.

    maximize Σ worth[r, k] y[r, k]
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pulp
from numpy.typing import NDArray

from heliroute.grid import Floats, Ints

_TIME_LIMIT_SECONDS = 180
_INERTIA = 1e-7
"""Today's choice gets this share of all worth, so that it wins a tie."""

Variables = list[pulp.LpVariable]


@dataclass(frozen=True, eq=False)
class Rows:
    covers: NDArray[np.bool_]
    """``[row, option]``."""
    worth: Floats
    """``[row, k]``, falling with ``k``."""

    def __len__(self) -> int:
        return len(self.worth)

    @classmethod
    def merged(cls, parts: Sequence["Rows"]) -> "Rows":
        """Rows that the same options cover become one, and those that count for nothing go."""
        covers, worth = np.vstack([p.covers for p in parts]), np.vstack([p.worth for p in parts])
        useful = covers.any(axis=1) & (worth[:, 0] > 0)
        covers, worth = covers[useful], worth[useful]
        first, group = alike(covers)
        return cls(covers[first], np.column_stack([np.bincount(group, w, len(first)) for w in worth.T]))

    def heaviest(self, count: int) -> "Rows":
        keep = np.sort(np.argsort(-self.worth[:, 0], kind="stable")[:count])
        return Rows(self.covers[keep], self.worth[keep])


def alike(table: NDArray[np.bool_]) -> tuple[Ints, Ints]:
    """The first of each kind of row, and each row's kind."""
    packed = np.ascontiguousarray(np.packbits(table, axis=1))
    _, first, kind = np.unique(
        packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True
    )
    return first, kind


def solve_covering(
    rows: Rows,
    groups: Ints,
    today: Ints,
    *,
    moves: int | None = None,
    clashes: Sequence[Sequence[int]] = (),
    gap: float = 0.0,
) -> Ints:
    """``x``. ``groups[option]`` says whose option it is, and ``today`` is the ``x`` to change from."""
    model = pulp.LpProblem("covering", pulp.LpMaximize)
    sizes = np.bincount(groups, today)
    x = [model.add_variable(f"x_{o}", 0, sizes[group], pulp.LpInteger) for o, group in enumerate(groups)]
    _everyone_chooses(model, x, groups, sizes)
    _no_clashes(model, x, clashes)
    staying = _few_move(model, x, today, moves)
    # The solver's tolerances are absolute, so the mean row is made worth 1.
    scale = len(rows) / (rows.worth[:, 0].sum() or 1)
    model += _covered(model, x, rows, scale) + _INERTIA * max(len(rows), 1) * staying
    model.solve(pulp.HiGHS(msg=False, gapRel=gap, timeLimit=_TIME_LIMIT_SECONDS))
    if model.sol_status not in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible):
        return today
    return np.array([round(variable.value()) for variable in x])


def _everyone_chooses(model: pulp.LpProblem, x: Variables, groups: Ints, sizes: NDArray[np.number]) -> None:
    """Σ x[o] over a group's options = the group's size."""
    for group, size in enumerate(sizes):
        model += pulp.lpSum(x[o] for o in np.flatnonzero(groups == group)) == size


def _no_clashes(model: pulp.LpProblem, x: Variables, clashes: Sequence[Sequence[int]]) -> None:
    """Σ x[o] ≤ 1 over options that would book one helicopter at the same moment."""
    for clash in clashes:
        model += pulp.lpSum(x[o] for o in clash) <= 1


def _few_move(model: pulp.LpProblem, x: Variables, today: Ints, moves: int | None) -> pulp.LpAffineExpression:
    """stay[o] ≤ min(x[o], today[o]), and Σ stay ≥ Σ today − moves. Returns Σ stay."""
    stay = {o: model.add_variable(f"stay_{o}", 0, int(today[o])) for o in np.flatnonzero(today)}
    for o, variable in stay.items():
        model += variable <= x[o]
    if moves is not None:
        model += pulp.lpSum(stay.values()) >= int(today.sum()) - moves
    return pulp.lpSum(stay.values())


def _covered(model: pulp.LpProblem, x: Variables, rows: Rows, scale: float) -> pulp.LpAffineExpression:
    """Σ y[r, k] over k ≤ Σ x[o] over the options that cover r. Returns the objective."""
    objective = []
    for r, (covers, worth) in enumerate(zip(rows.covers, rows.worth, strict=True)):
        y = {k: model.add_variable(f"y_{r}_{k}", 0, 1) for k in np.flatnonzero(worth > 0)}
        terms = [*((variable, 1) for variable in y.values()), *((x[o], -1) for o in np.flatnonzero(covers))]
        model += pulp.LpAffineExpression(terms) <= 0
        objective += [(variable, scale * worth[k]) for k, variable in y.items()]
    return pulp.LpAffineExpression(objective)
