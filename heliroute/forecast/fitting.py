"""The parameters for a day: the paper's from the settings, or those tuned for its month."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from heliroute.clock import DayClock
from heliroute.errors import InputError
from heliroute.forecast.history import History
from heliroute.forecast.parameters import Parameters
from heliroute.grid import Grid
from heliroute.settings.forecast import MODEL_NAMES, Forecast
from heliroute.site import Site
from heliroute.store.fingerprints import code_version, digest, grid_digest
from heliroute.store.steps import run_step

_CUTOFF_DAYS = 7
"""A month is tuned on incidents up to a week before it, so that the daily feed causes no refits."""


@dataclass(frozen=True)
class Fit:
    """A day's parameters. ``reused`` says that they were tuned by an earlier run."""

    parameters: Parameters
    facts: dict[str, Any]
    """The chosen values and how they were found, as scalars to show."""
    warnings: tuple[str, ...]
    reused: bool


def parameters_for(site: Site, history: History, grid: Grid, day: dt.date, model: str) -> Fit:
    """The parameters of the model ``paper`` or ``tuned``.

    Those of ``tuned`` are kept under ``out/tuning``.
    """
    if model not in MODEL_NAMES:
        raise InputError(f"There is no forecast model {model!r}; allowed: {', '.join(MODEL_NAMES)}.")
    settings = site.settings
    if model == "paper":
        parameters = Parameters.paper(settings.forecast)
        return Fit(parameters, settings.forecast.model_dump() | {"model": model}, (), reused=False)

    cutoff = DayClock.of(settings, day.replace(day=1) - dt.timedelta(days=_CUTOFF_DAYS))
    past = history.before(cutoff.start)

    def build(_: Path) -> dict[str, Any]:
        from heliroute.forecast.tuning import tune  # loads Numba, which a stored fit doesn't need

        parameters, facts, lacking = tune(past, grid)
        return {"parameters": parameters.model_dump(), "facts": facts, "lacking": lacking}

    inputs = {
        "incidents": past.digest(),
        "grid": grid_digest(grid),
        "settings": digest(settings.timezone, settings.day_starts_at),
        "code": code_version(__name__),
    }
    step = run_step(site.out / "tuning" / f"{day:%Y-%m}", "fit", inputs, build)
    warnings = []
    if lacking := step.facts["lacking"]:
        warnings.append(
            f"There is too little history before {cutoff.day} to tune the forecast's {' and '.join(lacking)} "
            f"for {day:%Y-%m}, so it uses default values there. Add earlier incidents if you have them."
        )
    if settings.forecast.model == "tuned" and settings.forecast != Forecast():
        warnings.append(
            "The tuned model fits its own values and ignores the numbers under [forecast]. "
            'Set forecast.model = "paper" to use them.'
        )
    facts = step.facts["parameters"] | {"fitted_before": cutoff.day.isoformat()} | step.facts["facts"]
    for key in sorted({"borrowed_time", "borrowed_place"} & facts.keys()):
        facts |= {f"{key} of {name}": s for name, s in zip(settings.kind_names, facts.pop(key), strict=True)}
    return Fit(Parameters(**step.facts["parameters"]), facts, tuple(warnings), step.reused)
