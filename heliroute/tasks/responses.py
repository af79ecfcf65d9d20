"""Is the model true? Real response times, beside those that it gives for the same calls."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from heliroute.coverage import success
from heliroute.fleet.spread import factors
from heliroute.grid import Floats, Grid, straight_cells
from heliroute.plan import LandingSite
from heliroute.settings import Settings
from heliroute.tasks.measuring import FEWEST_TASKS, from_the_ground, minutes_between
from heliroute.tasks.statistics import Sample

CLOSE_MINUTES = 2
_BANDS_NM = (10, 20, 30)
_DRAWS = (np.arange(25) + 0.5) / 25


@dataclass(frozen=True, eq=False)
class Responses:
    """Minutes from the call to the scene. A task without the call's time gets the assumed alert delay."""

    flown: pl.DataFrame
    settings: Settings
    minutes: dict[str, Floats]
    """``[task, draw]``, for ``real``, ``assumed`` and ``measured``. The middle draw is the usual time."""

    @classmethod
    def of(
        cls, tasks: pl.DataFrame, grid: Grid, sides: dict[str, tuple[Settings, Sequence[LandingSite]]]
    ) -> "Responses | None":
        """``sides`` has the ``assumed`` and ``measured`` settings and airfields. None for too few tasks."""
        settings, airfields = sides["assumed"]
        flown = from_the_ground(tasks, airfields)
        flown = flown.filter(pl.col("helicopter").is_in([h.name for h in settings.helicopters]))
        if flown.height < FEWEST_TASKS:
            return None
        flown = flown.with_columns(pl.col("kind").fill_null(settings.kind_names[0]))
        start, scene = (
            grid.lattice.hexagon_at(flown[f"{of}latitude"].to_numpy(), flown[f"{of}longitude"].to_numpy())
            for of in ("base_", "")
        )
        cells = straight_cells(scene[0] - start[0], scene[1] - start[1])

        def by(column: str, values: dict[str, float]) -> Floats:
            return np.array([values[name] for name in flown[column]], dtype=np.float64)

        def alert(own: Settings) -> Floats:
            return by("kind", {kind.name: kind.alert_minutes for kind in own.call_kinds})

        is_timed = flown["called_at"].is_not_null().to_numpy()
        since = pl.coalesce(minutes_between(first, "on_scene_at") for first in ("called_at", "alerted_at"))
        minutes = {
            "real": (flown.select(since).to_series().to_numpy() + ~is_timed * alert(settings))[:, None]
        }
        for name, (own, places) in sides.items():
            pace = by("helicopter", {h.name: grid.minutes_per_cell(h.speed_knots) for h in own.helicopters})
            fixed = np.where(is_timed, alert(own), alert(settings)) + pace * cells
            takeoff = by("base", {place.name: place.takeoff_minutes for place in places})
            minutes[name] = fixed[:, None] + takeoff[:, None] * factors(own.simulation.takeoff_spread, _DRAWS)
        return cls(flown, settings, minutes)

    def usual(self, side: str) -> Floats:
        return self.minutes[side][:, self.minutes[side].shape[1] // 2]

    def arrived_by(self, side: str, minutes: Floats) -> Floats:
        """The percentage of the tasks that are at the scene by each of these times."""
        times = np.sort(self.minutes[side], axis=None)
        return 100 * np.searchsorted(times, minutes + 1e-6) / len(times)

    @property
    def summary(self) -> dict[str, Any]:
        """A *gap* is the real time less the model's, for one call."""
        result: dict[str, Any] = {"tasks": self.flown.height}
        for side, minutes in self.minutes.items():
            chances = (
                success(kind.coverage, minutes[(self.flown["kind"] == kind.name).to_numpy()]).mean(axis=1)
                for kind in self.settings.call_kinds
            )
            result[side] = {
                "median_minutes": float(np.median(minutes)),
                "p90_minutes": float(np.quantile(minutes, 0.9)),
                "expected_assists": float(sum(own.sum() for own in chances)),
            }
            if side != "real":
                gaps = self.usual("real") - self.usual(side)
                result[side] |= dict(
                    zip(("gap_minutes", "gap_low", "gap_high"), Sample(gaps).median, strict=True)
                )
                result[side]["share_close"] = float((abs(gaps) <= CLOSE_MINUTES + 1e-6).mean())
        band, edges = np.digitize(self.flown["miles"].to_numpy(), _BANDS_NM), (0, *_BANDS_NM, None)
        result["by_distance"] = [
            {"from_nm": edges[number], "to_nm": edges[number + 1], "tasks": int((band == number).sum())}
            | {side: float(np.median(minutes[band == number])) for side, minutes in self.minutes.items()}
            for number in np.unique(band).tolist()
        ]
        return result
