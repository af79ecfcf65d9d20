"""Fits how much each kind of call borrows from the forecast of all kinds together."""

from dataclasses import replace

import numpy as np

from heliroute.forecast.history import UNTIMED, History
from heliroute.forecast.parameters import Parameters
from heliroute.forecast.validation import PlaceValidation, TimeValidation
from heliroute.grid import Floats, Grid

_SHARES = np.arange(1, 21) / 20
_PRIOR_INCIDENTS = 2
"""The fit imagines this many incidents that only the pooled forecast explains, so few real ones can't
talk it out of borrowing."""


def with_borrowing(parameters: Parameters, past: History, grid: Grid) -> Parameters:
    """The pooled model's parameters, with the shares that best predict each kind's own incidents."""
    if past.kinds == 1 or not len(past):
        return parameters
    places, times = [1.0] * past.kinds, [1.0] * past.kinds
    timed = past.slot != UNTIMED
    pooled_times = TimeValidation(past) if timed.any() else None
    for kind in np.unique(past.kind):
        own = past.kind == kind
        alone = replace(past, weight=past.weight * own)
        pooled, apart = (PlaceValidation(h, grid, parameters.radius_cells, own) for h in (past, alone))
        if apart.incidents:
            densities = apart.density(parameters), pooled.density(parameters)
            places[kind] = best_share(*densities, apart.weights / past.weight[own].mean())
        if pooled_times and pooled_times.incidents and (own & timed).any():
            own_times = TimeValidation(alone)
            densities = own_times.density(parameters).ravel(), pooled_times.density(parameters).ravel()
            times[kind] = best_share(*densities, own_times.seen.ravel())
    return parameters.model_copy(update={"borrowed_place": tuple(places), "borrowed_time": tuple(times)})


def best_share(own: Floats, pooled: Floats, incidents: Floats) -> float:
    """The share of ``pooled`` in the blend of two densities under which the incidents are likeliest."""
    seen = incidents > 0
    blends = own[seen] + _SHARES[:, None] * (pooled[seen] - own[seen])
    likelihood = (np.log(blends + 1e-300) * incidents[seen]).sum(axis=1) + _PRIOR_INCIDENTS * np.log(_SHARES)
    return float(_SHARES[likelihood.argmax()])
