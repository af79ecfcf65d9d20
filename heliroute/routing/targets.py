"""What a day's plan is to cover: the forecast of each kind of call, by what its calls are worth."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from heliroute.grid import Grid
from heliroute.routing.area import Table
from heliroute.routing.reach import Reach

_EXACT_CELLS = 400
"""A grid of up to this many cells is searched as it is."""
_SKETCH_WORK = 0.3
"""A further layer is gathered until it takes about this share of the first one's work."""


@dataclass(frozen=True, eq=False)
class Targets:
    """A forecast in the rows of a ``Reach``. All shares together sum to 1."""

    grid: Grid
    reach: Reach
    shares: Sequence[Table]
    """For each layer of the reach, ``[interval, cell]``."""

    @cached_property
    def shares_by_cell(self) -> list[Table]:
        """For each layer, ``[cell, interval]``."""
        return [np.ascontiguousarray(share.T) for share in self.shares]

    @cached_property
    def by_target(self) -> Table:
        """``[target, interval]``, the layout of the loops that run along time."""
        return self.reach.stacked(self.shares_by_cell)

    @cached_property
    def by_time(self) -> Table:
        """``[interval, target]``."""
        return self.shares[0] if len(self.shares) == 1 else np.ascontiguousarray(self.by_target.T)

    @property
    def sketch(self) -> "Targets":
        """For searching: the layers that reach farther than the first are gathered in blocks of cells.

        A call that allows a long response hardly depends on its exact place, and is the dearest to value.
        """
        # Caching ``self`` would make a cycle, which holds its tables until a rare garbage collection.
        return self if len(self.reach.layers) == 1 or len(self.grid) <= _EXACT_CELLS else self._gathered

    @cached_property
    def _gathered(self) -> "Targets":
        first, *further = self.reach.layers
        layers = []
        for layer, share in zip(further, self.shares[1:], strict=True):
            side = round(np.sqrt(layer.pairs / (_SKETCH_WORK * first.pairs)))
            layers.append(layer.gathered(*self.grid.blocks(share.sum(axis=0), side)))
        sketch = Targets(self.grid, self.reach.with_further(layers), self.shares)
        vars(sketch)["shares_by_cell"] = self.shares_by_cell
        return sketch
