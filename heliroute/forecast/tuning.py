"""Fits the tuned model: a coordinate search on the likelihood of incidents, each given only earlier ones.

The likelihood is P(time) x P(place | time), and the two share no parameter, so each is searched alone.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from heliroute.forecast.borrowing import with_borrowing
from heliroute.forecast.history import UNTIMED, History
from heliroute.forecast.parameters import Parameters
from heliroute.forecast.validation import PlaceValidation, TimeValidation
from heliroute.grid import Grid

MIN_VALIDATION_INCIDENTS = 200
"""With fewer incidents to validate on, a search would fit chance, so the defaults stay."""
_MAX_ROUNDS = 5
"""The most passes over all parameters."""
_WORTHWHILE_BITS = 2e-5
"""A value must gain this many bits an incident to replace another, so that ties keep the default."""

# The values that are tried. Each row runs from next to no effect to next to all, in roughly equal ratios.
_FORGET = (0, 0.01, 0.02, 0.04, 0.07, 0.12, 0.2, 0.35)
_SHRINKAGE = (10, 30, 100, 300, 1000, 3000, 1e4, 3e4, 1e5, 1e6, 1e8)
_WIDTH = (0.005, 0.015, 0.03, 0.05, 0.08, 0.12, 0.18, 0.25, 0.35, 0.5, 0.7, 1, 1.5, 2.5, 5)
_EVEN = (0.001, 0.003, 0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75, 0.95)

_TIME_CHOICES = {
    "profile_sigma_minutes": (4, 6, 10, 15, 20, 30, 45, 60, 90, 120, 180),
    "even_time_share": _EVEN,
    "month_shrinkage": _SHRINKAGE,
    "weekday_shrinkage": _SHRINKAGE,
    "profile_forget_per_month": _FORGET,
}
_PLACE_CHOICES = {
    "marginal_width_cells": _WIDTH,
    "width_cells": _WIDTH,
    "even_place_share": _EVEN,
    "recent_share": (0, 0.01, 0.02, 0.04, 0.07, 0.1, 0.14, 0.2, 0.27, 0.35, 0.5),
    "recent_width_cells": _WIDTH,
    "recent_half_life_days": (2, 4, 7, 14, 28),
    "radius_cells": (1, 2, 3, 4, 5),
    "forget_per_month": _FORGET,
    "sigma_minutes": (45, 60, 90, 120, 180, 270),
    # Last, because at 1 the paper's map drops out and its width and σ can no longer improve.
    "marginal_share": (0, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 1),
}


def tune(history: History, grid: Grid) -> tuple[Parameters, dict[str, Any], list[str]]:
    """The parameters, facts about the fit, and the parts that kept their defaults for lack of history."""
    past = history.with_weight()
    parameters, lacking = Parameters(), []
    facts: dict[str, Any] = {"training_incidents": len(past)}
    if len(past) < MIN_VALIDATION_INCIDENTS:
        return with_borrowing(parameters, past, grid), facts, ["places", "times"]

    places = PlaceValidation(past, grid, max(_PLACE_CHOICES["radius_cells"]))
    parts: list[tuple[str, PlaceValidation | TimeValidation, Mapping[str, Sequence[float]]]]
    parts = [("place", places, _PLACE_CHOICES)]
    if np.any(past.slot != UNTIMED):
        parts.append(("time", TimeValidation(past), _TIME_CHOICES))
    for name, validation, choices in parts:
        if validation.incidents < MIN_VALIDATION_INCIDENTS:
            lacking.append(f"{name}s")
            continue
        parameters, bits = _climb(validation.bits, parameters, choices)
        facts[f"{name}_validation_incidents"] = validation.incidents
        facts[f"{name}_validation_bits"] = round(bits, 4)
    parameters = with_borrowing(parameters, past, grid)
    return Parameters(**parameters.model_dump()), facts, lacking


def _climb(
    bits: Callable[[Parameters], float], start: Parameters, choices: Mapping[str, Sequence[float]]
) -> tuple[Parameters, float]:
    """Walk each parameter along its choices for as long as the likelihood rises, until none moves."""
    best, best_bits = start, bits(start)
    for _ in range(_MAX_ROUNDS):
        before = best
        for name, values in choices.items():
            here = values.index(getattr(best, name))
            for direction in (values[:here][::-1], values[here + 1 :]):
                for value in direction:
                    trial = best.model_copy(update={name: float(value)})
                    trial_bits = bits(trial)
                    if trial_bits < best_bits:
                        break
                    if trial_bits > best_bits + _WORTHWHILE_BITS:
                        best, best_bits = trial, trial_bits
                if getattr(best, name) != values[here]:
                    break
        if best == before:
            break
    return best, best_bits
