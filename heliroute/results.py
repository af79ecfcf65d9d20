"""What the Python interface returns: figures and Polars tables, which also show in a notebook."""

import base64
import datetime as dt
import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from heliroute import timezones
from heliroute.advice.wording import headline
from heliroute.clock import INTERVAL_SECONDS, DayClock
from heliroute.export.briefing import render_briefing
from heliroute.export.orders import render_legs_table
from heliroute.export.picture import render_picture
from heliroute.export.text import counted
from heliroute.grid import Grid
from heliroute.simulation.wording import headline as backtest_headline
from heliroute.store.formats import read_parquet
from heliroute.view import DayView
from heliroute.work.plan_files import STANDBY_FILE, StoredPlan, unmet_tips
from heliroute.work.status import dropped_notices

_SHOWN = (
    "expected_assists",
    "percent",
    "percent_low",
    "percent_high",
    "crew_hours",
    "planned_hours",
    "airborne_hours",
)
"""The columns of a table of totals that come first, and that a notebook shows."""
_SHOWN_ROWS = 50


class _Result:
    warnings: tuple[str, ...]
    _notice: str | None
    """The site's ``notice``, which is shown with the result."""

    def _shown(self) -> tuple[str, pl.DataFrame]:
        """A sentence and a table that sum it up."""
        raise NotImplementedError

    def _displayed(self, draw: Callable[[pl.DataFrame], str]) -> tuple[list[str], str]:
        """The lines of text, and the table as ``draw`` gives it, without Polars' own labels."""
        sentence, table = self._shown()
        with pl.Config(
            tbl_rows=_SHOWN_ROWS,
            tbl_cols=-1,
            fmt_str_lengths=200,
            tbl_hide_column_data_types=True,
            tbl_hide_dataframe_shape=True,
        ):
            return [*filter(None, [sentence, self._notice]), *self.warnings], draw(table)

    def __repr__(self) -> str:
        lines, table = self._displayed(repr)
        return "\n".join([*lines, table])

    def _repr_html_(self) -> str:
        lines, table = self._displayed(pl.DataFrame._repr_html_)
        return "".join([*(f"<p>{escape(line)}</p>" for line in lines), table])


def _rounded(table: pl.DataFrame, decimals: int) -> pl.DataFrame:
    return table.with_columns(pl.col(pl.Float64).round(decimals))


@dataclass(frozen=True, eq=False, repr=False)
class DayForecast(_Result):
    """Where and when a day's incidents are expected."""

    day: dt.date
    intensity: NDArray[np.float32]
    """``[interval, cell]``: the expected weighted incidents in each 2 minutes and hexagon."""
    intervals: pl.DataFrame
    """A row for each interval: ``starts_at``, and its ``expected_incidents``."""
    cells: pl.DataFrame
    """A row for each cell: ``x``, ``y``, ``latitude``, ``longitude``, and its ``expected_incidents``."""
    factors: pl.DataFrame
    """As in ``factors.parquet``."""
    warnings: tuple[str, ...]
    _notice: str | None = None
    by_kind: Mapping[str, NDArray[np.float32]] = field(default_factory=dict)
    """The ``intensity`` of each kind of call, most urgent first."""

    @classmethod
    def of(
        cls,
        clock: DayClock,
        grid: Grid,
        intensity: NDArray[np.float32],
        factors: pl.DataFrame,
        warnings: Sequence[str],
        notice: str | None = None,
    ) -> Self:
        seconds = pl.Series("starts_at", clock.start + INTERVAL_SECONDS * np.arange(len(intensity)))
        by_interval, by_cell = (intensity.sum(axis=axis, dtype=np.float64) for axis in (1, 0))
        intervals = {"starts_at": timezones.zoned(seconds, clock.timezone), "expected_incidents": by_interval}
        places = {"x": grid.x, "y": grid.y, "latitude": grid.latitude, "longitude": grid.longitude}
        cells = pl.DataFrame(places | {"expected_incidents": by_cell})
        return cls(
            clock.day, intensity, pl.DataFrame(intervals), cells, factors, tuple(warnings), _notice=notice
        )

    @property
    def expected_incidents(self) -> float:
        """The day's total, weighted."""
        return float(self.intensity.sum(dtype=np.float64))

    def _shown(self) -> tuple[str, pl.DataFrame]:
        sentence = f"{self.day}: {self.expected_incidents:.1f} weighted incidents are expected."
        busiest = self.cells.sort("expected_incidents", descending=True).head(5)
        return f"{sentence} These hexagons expect the most.", _rounded(busiest, 3)


@dataclass(frozen=True, eq=False, repr=False)
class DayPlan(_Result):
    """A checked plan for one day. Its tables have the columns of the files with the same names."""

    day: dt.date
    strategy: str
    flights: pl.DataFrame
    waypoints: pl.DataFrame
    standby: pl.DataFrame
    expected_cover: float
    """The share of the forecast that it covers, from 0 to 1."""
    standby_cover: float
    """The same with no flights at all."""
    cover_bound: float
    """No plan for the day covers more."""
    planned_hours: float
    warnings: tuple[str, ...]
    """They include each dropped flight, and each tip that is not met."""
    _view: DayView
    _notice: str | None = None

    @classmethod
    def of(cls, stored: StoredPlan, view: DayView) -> Self:
        about = stored.about
        return cls(
            stored.clock.day,
            about["strategy"],
            *stored.tables,
            read_parquet(stored.files[STANDBY_FILE]),
            about["expected_cover"],
            about["standby_cover"],
            about["cover_bound"],
            about["planned_hours"],
            (*view.warnings, *dropped_notices(about), *unmet_tips(about)),
            view,
            _notice=view.settings.notice,
        )

    @cached_property
    def legs(self) -> pl.DataFrame:
        return pl.read_parquet(io.BytesIO(render_legs_table(self._view)))

    def briefing(self) -> str:
        """The briefing page as HTML. It has no revision, because the plan is not published."""
        return render_briefing(self._view).decode()

    def _shown(self) -> tuple[str, pl.DataFrame]:
        sentence = (
            f"{self.day}: With {counted(len(self.flights), 'flight')} in {self.planned_hours:.1f} hours, "
            f"the fleet covers {self.expected_cover:.1%} of the forecast. "
            f"Standby alone covers {self.standby_cover:.1%}."
        )
        return sentence, self.flights

    def _repr_html_(self) -> str:
        picture = base64.b64encode(render_picture(self._view)).decode()
        image = f'<img alt="The forecast and the routes" src="data:image/png;base64,{picture}">'
        return super()._repr_html_() + image


@dataclass(frozen=True, eq=False, repr=False)
class _Replays(_Result):
    summary: dict[str, Any]
    """What the command prints with ``--json``."""
    days: pl.DataFrame
    """The indicators of each day."""
    incidents: pl.DataFrame
    """What became of each incident."""
    report: Path
    """The HTML report."""
    warnings: tuple[str, ...]
    _notice: str | None = None

    @classmethod
    def of(cls, summary: dict[str, Any]) -> Self:
        folder = Path(summary["folder"])
        days, incidents = (read_parquet(folder / f"{name}.parquet") for name in ("days", "incidents"))
        return cls(
            summary,
            days,
            incidents,
            Path(summary["report"]),
            tuple(summary["warnings"]),
            _notice=summary["notice"],
        )


def _table(key: str, totals: dict[str, dict[str, Any]]) -> pl.DataFrame:
    rows = [
        {key: name} | {k: value for k, value in total.items() if not isinstance(value, list | dict)}
        for name, total in totals.items()
    ]
    table = pl.DataFrame(rows, infer_schema_length=None).cast({pl.Null: pl.Float64})
    first = _main_columns(table)
    return table.select(*first, pl.exclude(first))


def _main_columns(totals: pl.DataFrame) -> list[str]:
    return [totals.columns[0], *(name for name in _SHOWN if name in totals.columns)]


class Backtest(_Replays):
    """Strategies replayed on the same past days."""

    @property
    def totals(self) -> pl.DataFrame:
        """A row of indicators for each ``strategy``, and for the baselines."""
        return _table("strategy", self.summary["strategies"] | self.summary["baselines"])

    @property
    def differences(self) -> pl.DataFrame:
        """Each strategy ``against`` those named after it, with 95% intervals."""
        return pl.DataFrame(self.summary["differences"], infer_schema_length=None).cast({pl.Null: pl.Float64})

    def _shown(self) -> tuple[str, pl.DataFrame]:
        sentences = backtest_headline(self.summary, self.summary["settings"].get("costs", {}).get("currency"))
        sentences.append(f"All were replayed by the {self.summary['rules']} rules.")
        return " ".join(sentences), _rounded(self.totals.select(_main_columns(self.totals)), 1)


class Comparison(_Replays):
    """The site as it is, named ``current``, and scenarios, replayed on the same past days."""

    @property
    def totals(self) -> pl.DataFrame:
        """A row of indicators for each ``scenario``. ``percent`` is its assists above ``current``."""
        return _table("scenario", self.summary["scenarios"])

    def _shown(self) -> tuple[str, pl.DataFrame]:
        return headline(self.summary)[0], _rounded(self.totals.select(_main_columns(self.totals)), 1)


class Advice(Comparison):
    """A better set-up, and its comparison with the site as it is."""

    @property
    def changes(self) -> pl.DataFrame:
        """In order of worth: each one's ``description``, and the estimated gain that it adds and leads to."""
        schema = {"description": pl.String, "adds_percent": pl.Float64, "total_percent": pl.Float64}
        return pl.DataFrame([{key: row[key] for key in schema} for row in self.summary["changes"]], schema)

    @property
    def scenario(self) -> dict[str, Any]:
        """The settings that differ, for ``with_settings`` or ``compare``."""
        return self.summary["settings_changed"]

    def _shown(self) -> tuple[str, pl.DataFrame]:
        return headline(self.summary)[0], _rounded(self.changes, 1)
