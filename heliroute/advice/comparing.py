"""``compare``: replays scenarios beside the site as it is, and writes the tables and the report."""

import datetime as dt
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from heliroute.advice.places import change_by_place, place_names
from heliroute.advice.replays import Progress, Replayed, Replays, quietly
from heliroute.advice.report import render_report
from heliroute.advice.sides import (
    CURRENT,
    Scenarios,
    current_tables,
    grounds_of,
    load_scenarios,
    side_warnings,
)
from heliroute.advice.stress import stress_results
from heliroute.clock import days_between
from heliroute.errors import InputError
from heliroute.simulation.backtest import scorable_days
from heliroute.simulation.comparison import differences_by_kind, paired_difference
from heliroute.simulation.replay import figures_by_kind, indicators, operating_figures
from heliroute.site import Site
from heliroute.store.atomic import lock, replacing, sweep
from heliroute.store.fingerprints import digest
from heliroute.store.formats import write_json, write_parquet


def compare(
    site: Site,
    scenarios: Scenarios,
    first: dt.date,
    last: dt.date,
    *,
    rules: str | None = None,
    workers: int | None = None,
    progress: Progress = quietly,
    stress: bool = False,
    plan_every: int = 1,
) -> dict[str, Any]:
    """Replay the site and each scenario on the same days, and return the summary.

    Each day is planned from earlier incidents alone. The tables and the report go under
    ``out/comparisons``. ``rules`` replaces the rules of every side. ``stress`` replays them all under the
    built-in cases too. With ``plan_every``, a plan serves the like days of a period of that many.
    """
    replays = replays_of(site, scenarios, first, last, rules, plan_every)
    replayed = replays.run(workers, progress)
    summary = summarize(replays, replayed, scorable_days(replays.tables.history, first, last)[1])
    sides: list[object] = [(name, own.setup, own.site.settings) for name, own in replays.grounds.items()]
    if stress:
        summary |= stress_results(replays, summary["scenarios"], workers, progress)
    if stress or plan_every > 1:
        sides.append((stress, plan_every))
    folder = site.out / "comparisons" / f"{summary['from']}_{summary['to']}_{digest(sides)[:6]}"
    return write_results(folder, summary, replays, replayed)


def replays_of(
    site: Site, scenarios: Scenarios, first: dt.date, last: dt.date, rules: str | None, plan_every: int = 1
) -> Replays:
    """The work of a comparison, not yet done."""
    if plan_every < 1:
        raise InputError(f"--plan-every {plan_every} must be 1 or more.")
    loaded = load_scenarios(site, scenarios)
    tables = current_tables(site)
    days, _ = scorable_days(tables.history, first, last)
    return Replays(tables, grounds_of(site, tables, loaded, rules), days, plan_every=plan_every)


def summarize(replays: Replays, replayed: Replayed, warnings: Sequence[str] = ()) -> dict[str, Any]:
    settings, today = replays.grounds[CURRENT].site.settings, replayed.days.filter(scenario=CURRENT)
    places, scenarios = place_names(replays.tables), {}
    for name, ground in replays.grounds.items():
        days, rows = replayed.days.filter(scenario=name), replayed.incidents.filter(scenario=name)
        planned, airborne, crews = (
            float(days[f"{key}_hours"].sum()) for key in ("planned", "airborne", "crew")
        )
        total: dict[str, Any] = indicators(rows) | operating_figures(rows, planned, airborne)
        total["crew_hours"] = crews
        for prefix in ("", "weighted_"):
            pair = (table[f"{prefix}expected_assists"].to_numpy() for table in (days, today))
            total |= {prefix + key: value for key, value in paired_difference(*pair).items()}
        if (rate := ground.site.settings.costs.per_flying_hour) is not None:
            total |= {"cost": rate * airborne, "currency": ground.site.settings.costs.currency}
        before, kinds = replayed.incidents.filter(scenario=CURRENT), ground.site.settings.kind_names
        # A scenario may give a name to a site's only kind.
        alike = before if len(kinds) > 1 else before.with_columns(kind=pl.lit(kinds[0]))
        changes = differences_by_kind(rows, alike, days["day"], kinds)
        total["by_kind"] = {kind: own | changes[kind] for kind, own in figures_by_kind(rows, kinds).items()}
        if name != CURRENT:
            total["places"] = change_by_place(replays.tables.grid, places, before, rows)
        scenarios[name] = total
    notes = [*warnings, *side_warnings(replays.grounds), *replays.forecast_warnings]
    notes += dict.fromkeys(
        warning for ground in replays.grounds.values() for warning in ground.weather_warnings(replays.days)
    )
    if not scenarios[CURRENT]["incidents"]:
        notes.append("No incident on these days has a time of day, so none could be replayed.")
    first, last = replays.days[0], replays.days[-1]
    return {
        "from": first.isoformat(),
        "to": last.isoformat(),
        "days": len(replays.days),
        "every_day": len(replays.days) == len(days_between(first, last)),
        "plan_every": replays.plan_every,
        "rules": settings.rules,
        "scenarios": scenarios,
        "notice": settings.notice,
        "warnings": notes,
    }


def write_results(
    folder: Path, summary: dict[str, Any], replays: Replays, replayed: Replayed
) -> dict[str, Any]:
    """Returns the summary with the paths. The stored one has each side's settings too."""
    page = render_report(summary, replays, replayed)
    settings = {
        name: ground.site.settings.model_dump(mode="json", by_alias=True)
        for name, ground in replays.grounds.items()
    }
    with lock(folder):
        sweep(folder)
        for name, table in (("days", replayed.days), ("incidents", replayed.incidents)):
            with replacing(folder / f"{name}.parquet") as unfinished:
                write_parquet(unfinished, table)
        with replacing(folder / "summary.json") as unfinished:
            write_json(unfinished, summary | {"settings": settings})
        with replacing(folder / "report.html") as unfinished:
            unfinished.write_text(page, encoding="utf-8")
    paths = {"folder": str(folder), "report": str(folder / "report.html")}
    return summary | {"reused_days": replayed.reused_days} | paths
