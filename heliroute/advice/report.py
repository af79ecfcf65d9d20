"""The report of ``compare`` and ``advise``: one HTML file, without scripts or network requests."""

from typing import Any

import numpy as np
import polars as pl

from heliroute.advice import wording
from heliroute.advice.charts import Curve, by_hour_of_week, hours_curve
from heliroute.advice.places import place_names
from heliroute.advice.replays import Replayed, Replays
from heliroute.advice.sides import CURRENT
from heliroute.advice.stress import lost, spared
from heliroute.advice.week_table import week_table
from heliroute.export.places import map_places, needs_towns
from heliroute.maps.backdrop import map_credit
from heliroute.maps.layers import load_layers
from heliroute.settings import Settings
from heliroute.settings.fleet import Base
from heliroute.simulation.charts import assist_maps, line_chart
from heliroute.simulation.report import templates
from heliroute.simulation.wording import replay_in_words

_CLEAR_LOSS = 0.1
"""The share of its assists that an hour must lose to be named. The template says "a tenth"."""


def render_report(summary: dict[str, Any], replays: Replays, replayed: Replayed) -> str:
    grounds, tables = replays.grounds, replays.tables
    site, sides = grounds[CURRENT].site, {name: ground.site.settings for name, ground in grounds.items()}
    is_advice = "changes" in summary
    titles = {name: "Today" if name == CURRENT else "Advised" if is_advice else name for name in sides}
    rows = {name: replayed.incidents.filter(scenario=name) for name in sides}
    weeks = {name: by_hour_of_week(own) for name, own in rows.items()}

    grid = max((ground.flying_grid for ground in grounds.values()), key=len)
    named = [(place.name, place.latitude, place.longitude) for place in place_names(tables)]
    named.sort(key=lambda place: bool(grid.cell_at(*place[1:]) < 0))  # those in the region come first
    layers = load_layers(site.root, site.settings.exports.layers)

    environment = templates("heliroute.advice", "heliroute.simulation")
    return environment.get_template("advice.html.j2").render(
        site=site,
        summary=summary,
        is_advice=is_advice,
        totals=summary["scenarios"],
        titles=titles,
        sides=sides,
        week_tables={name: week_table(settings) for name, settings in sides.items()},
        headline=wording.headline(summary),
        where_to_stop=wording.where_to_stop(summary.get("changes", ())),
        stress_rows=wording.stress_rows(summary),
        spared=spared(site.settings),
        lost={name: lost(settings, site.settings) for name, settings in sides.items()},
        period=wording.period(summary),
        rules_in_words=replay_in_words(site.settings),
        warnings=[*summary["warnings"], *(layer.problem for layer in layers if layer.problem)],
        credit=map_credit(towns=needs_towns(map_places(tables.zipcodes, tables.incidents))),
        maps={
            name: assist_maps(grid, _homes(sides[name]), {name: rows[name]}, named, layers) for name in sides
        },
        weeks={name: (incidents.tolist(), assists.tolist()) for name, (incidents, assists) in weeks.items()},
        by_hour=line_chart(
            {name: assists.sum(axis=0) for name, (_, assists) in weeks.items()},
            [f"{hour:02d}:00" for hour in range(24)],
            range(0, 24, 3),
        ),
        losses={name: _losses(rows[CURRENT], own) for name, own in rows.items() if name != CURRENT},
        curve=_curve(summary, titles),
    )


def _homes(settings: Settings) -> list[Base]:
    """The bases that have a helicopter."""
    used = {helicopter.base for helicopter in settings.helicopters}
    return [base for base in settings.bases if base.name in used]


def _losses(before: pl.DataFrame, after: pl.DataFrame) -> dict[str, Any]:
    """The incidents that only one side sends a helicopter to, and the hours of the day that lose clearly."""
    was, now = before["success"] > 0, after["success"] > 0
    old, new = (by_hour_of_week(rows)[1].sum(axis=0) for rows in (before, after))
    losing = np.flatnonzero(np.diff((new < (1 - _CLEAR_LOSS) * old).astype(int), prepend=0, append=0))
    hours = [f"{start:02}:00–{end:02}:00" for start, end in losing.reshape(-1, 2)]
    return {"lost": int((was & ~now).sum()), "won": int((now & ~was).sum()), "hours": hours}


def _curve(summary: dict[str, Any], titles: dict[str, str]) -> Curve:
    if "curve" not in summary:
        totals = summary["scenarios"].items()
        return hours_curve(
            [], [(t["airborne_hours"], t["expected_assists"], titles[name]) for name, t in totals]
        )
    years = zip(summary["estimated_year"].values(), titles.values(), strict=True)
    return hours_curve(
        [(point["airborne_hours"], point["assists"]) for point in summary["curve"]],
        [(year["airborne_hours"], year["assists"], title) for year, title in years],
    )
