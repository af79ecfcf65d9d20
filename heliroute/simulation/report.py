"""A backtest's report: one HTML file, without scripts or network requests."""

import datetime as dt
import math
from collections.abc import Sequence
from typing import Any

import jinja2
import numpy as np
import polars as pl

from heliroute import timezones
from heliroute.export.places import needs_towns, shown_places
from heliroute.export.text import printable
from heliroute.grid import Floats, Grid
from heliroute.maps.backdrop import map_credit
from heliroute.maps.layers import load_layers
from heliroute.simulation import wording
from heliroute.simulation.charts import LineChart, assist_maps, line_chart
from heliroute.simulation.scores import AREA_PERCENTS, FLOOR
from heliroute.site import Site
from heliroute.view import Place

_MAX_DATE_LABELS = 6


def templates(*packages: str) -> jinja2.Environment:
    """The report templates of these packages. Every value that they show is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(package) for package in packages]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters["number"] = _number
    return environment


def render_report(
    site: Site,
    grid: Grid,
    summary: dict[str, Any],
    tables: dict[str, pl.DataFrame],
    places: Sequence[Place] = (),
) -> str:
    """``places`` are the site's own names for the maps. Without any, the maps show the region's towns."""
    totals = summary["strategies"] | summary["baselines"]
    days = {name: tables["days"].filter(strategy=name) for name in totals}
    replays = {name: tables["incidents"].filter(strategy=name) for name in totals}
    standby = next(name for name in totals if wording.strategy_of(name) == "standby")
    assists = {name: np.cumsum([0, *rows["expected_assists"]]) for name, rows in days.items()}
    dates = [wording.short_date(day) for day in days[standby]["day"]]
    scores = tables["forecast_scores"].filter(forecast=site.settings.forecast.model)
    titles = wording.titles(totals)
    named = [(place.name, place.latitude, place.longitude) for place in shown_places(grid, places)]
    named.sort(key=lambda place: bool(grid.cell_at(*place[1:]) < 0))  # those in the region come first
    layers = load_layers(site.root, site.settings.exports.layers)
    rules = summary.get("rules", "paper")

    return (
        templates("heliroute.simulation")
        .get_template("report.html.j2")
        .render(
            site=site,
            summary=summary,
            totals=totals,
            titles=titles,
            explanations={name: wording.explanation(name, total["model"]) for name, total in totals.items()},
            headline=wording.headline(summary, site.settings.costs.currency),
            period=[wording.short_date(dt.date.fromisoformat(summary[end])) for end in ("from", "to")],
            rules=rules,
            rules_in_words=wording.replay_in_words(site.settings),
            warnings=[*summary["warnings"], *(layer.problem for layer in layers if layer.problem)],
            credit=map_credit(towns=needs_towns(places)),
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
            maps=assist_maps(grid, site.settings.bases, replays, named, layers),
            area_percents=AREA_PERCENTS,
            floor=FLOOR,
        )
    )


def _over_days(series: dict[str, Floats], labels: list[str]) -> LineChart:
    """Labels are evenly spaced back from the last day, and few enough that they can't overlap."""
    step = math.ceil(len(labels) / _MAX_DATE_LABELS)
    return line_chart(series, labels, [i for i in range(len(labels) - 1, -1, -step) if labels[i]])


def _assists_by_hour(rows: pl.DataFrame) -> Floats:
    hour = timezones.wall_times(rows["occurred_at"]).dt.hour().to_numpy()
    return np.bincount(hour, rows["success"].to_numpy(), 24).astype(np.float64)


def _number(value: float | None, form: str = ",.1f") -> str:
    """A value that rounds to zero has no sign."""
    if value is None:
        return "–"
    written = format(value, form)
    return written.replace("-", "−") if written.strip("+-0.,%") else written.lstrip("+-")
