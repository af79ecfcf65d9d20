"""A backtest's report: one HTML file, without scripts or network requests."""

from typing import Any

import jinja2
import numpy as np
import polars as pl

from heliroute.grid import Floats, Grid
from heliroute.simulation.charts import LineChart, assist_maps, line_chart
from heliroute.simulation.scores import AREA_PERCENTS, FLOOR
from heliroute.site import Site


def render_report(site: Site, grid: Grid, summary: dict[str, Any], tables: dict[str, pl.DataFrame]) -> str:
    totals = summary["strategies"] | summary["baselines"]
    days = {name: tables["days"].filter(strategy=name) for name in totals}
    replays = {name: tables["incidents"].filter(strategy=name) for name in totals}
    standby = next(name for name in totals if name.partition(":")[0].strip() == "standby")
    assists = {name: np.cumsum([0, *rows["expected_assists"]]) for name, rows in days.items()}
    dates = days[standby]["day"].cast(pl.String).to_list()
    scores = tables["forecast_scores"].filter(forecast=site.settings.forecast.model)

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("heliroute.simulation"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = _number
    return environment.get_template("report.html.j2").render(
        site=site,
        summary=summary,
        totals=totals,
        cumulative=_over_days(assists, ["", *dates]),
        gains=_over_days({name: line - assists[standby] for name, line in assists.items()}, ["", *dates]),
        by_hour=line_chart(
            {name: _assists_by_hour(rows) for name, rows in replays.items()},
            [f"{hour:02d}:00" for hour in range(24)],
            range(0, 24, 3),
        ),
        volume=_over_days(
            {name: scores[f"{name}_volume"].to_numpy() for name in ("actual", "predicted")}, dates
        ),
        maps=assist_maps(grid, site.settings.bases, replays),
        area_percents=AREA_PERCENTS,
        floor=FLOOR,
    )


def _over_days(series: dict[str, Floats], labels: list[str]) -> LineChart:
    ticks = np.unique(np.linspace(0, len(labels) - 1, 6)[1:].round().astype(np.int64))
    return line_chart(series, labels, ticks.tolist())


def _assists_by_hour(rows: pl.DataFrame) -> Floats:
    hour = rows["occurred_at"].dt.hour().to_numpy()
    return np.bincount(hour, rows["success"].to_numpy(), 24).astype(np.float64)


def _number(value: float | None, form: str = ",.1f") -> str:
    return "–" if value is None else format(value, form).replace("-", "−")
