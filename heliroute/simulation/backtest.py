"""Plans a range of past days from earlier data alone, replays their incidents and compares the strategies."""

import datetime as dt
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import polars as pl

from heliroute.clock import DayClock, days_between
from heliroute.errors import InputError
from heliroute.forecast.fitting import parameters_for
from heliroute.forecast.history import History, date_of
from heliroute.forecast.parameters import Parameters
from heliroute.grid import Grid
from heliroute.settings import Settings
from heliroute.settings.forecast import MODEL_NAMES, RULE_NAMES
from heliroute.simulation.comparison import differences_by_kind, paired_difference
from heliroute.simulation.replay import figures_by_kind, incidents_on, indicators, operating_figures
from heliroute.simulation.report import render_report
from heliroute.simulation.scores import pooled
from heliroute.simulation.trials import Contender, DayResult, Ground, Trial
from heliroute.site import Site
from heliroute.store.atomic import lock, replacing, sweep
from heliroute.store.fingerprints import digest
from heliroute.store.formats import write_json, write_parquet
from heliroute.view import Place

_BASELINES = ("random", "standby")


def run_backtest(
    site: Site,
    grid: Grid,
    incidents: pl.DataFrame,
    first: dt.date,
    last: dt.date,
    strategies: list[str],
    *,
    model: str | None = None,
    workers: int | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    rules: str | None = None,
    places: tuple[Place, ...] = (),
) -> dict[str, Any]:
    """Write the tables and the report under ``out/backtests``, and return the summary.

    A name is ``strategy`` or ``strategy:model``; ``model`` replaces ``forecast.model`` for the former. The
    two baselines always take part, and stand under ``baselines`` unless ``strategies`` names them.
    ``rules`` replaces ``simulation.rules``, and ``places`` are the names for the report's maps.
    """
    if workers is not None and workers < 1:
        raise InputError(f"A backtest needs at least 1 worker, not {workers}.")
    site = under_rules(site, rules)
    contenders = _contenders(strategies, model or site.settings.forecast.model)
    ground = Ground(site, grid, History.of(incidents, grid, site.settings))
    days, warnings = scorable_days(ground.history, first, last)
    progress(0, len(days))
    trials, fit_warnings = _trials(ground, incidents, days, tuple(dict.fromkeys(contenders.values())))

    stored = [trial.stored() for trial in trials]
    results = [result for result in stored if result]
    reused = len(results)
    progress(reused, len(days))
    missing = [trial for trial, result in zip(trials, stored, strict=True) if not result]
    with closing(ground.run_all(missing, workers)) as finished:
        for result in finished:
            results.append(result)
            progress(len(results), len(days))
    results.sort(key=lambda result: result.day)

    tables = _tables(results, contenders)
    totals = _totals(tables, contenders, site.settings)
    warnings += _first_of("month", fit_warnings) + _first_of("day", (result.warnings for result in results))
    warnings += [*_data_warnings(results), *ground.weather_warnings(days)]
    summary = {
        "from": days[0].isoformat(),
        "to": days[-1].isoformat(),
        "days": len(days),
        "strategies": {name: totals[name] for name in strategies},
        "baselines": {name: total for name, total in totals.items() if name not in strategies},
        "differences": _differences(tables, list(contenders), site.settings.kind_names),
        "forecast_scores": {
            name: pooled([result.scores[name] for result in results]) for name in results[0].scores
        },
        "forecast_scores_by_kind": {
            kind: {name: pooled([result.scores_by_kind[kind][name] for result in results]) for name in own}
            for kind in site.settings.kind_names
            if (own := results[0].scores_by_kind.get(kind))
        },
        "notice": site.settings.notice,
        "warnings": warnings,
        "rules": site.settings.rules,
        "dispatch": site.settings.dispatch,
        "settings": site.settings.model_dump(mode="json", by_alias=True),
        "landing_sites": len(ground.landing_sites),
    }

    names = [(name, contender.model) for name, contender in contenders.items()]
    folder = site.out / "backtests" / f"{days[0]}_{days[-1]}_{digest(names, ground.setup)[:6]}"
    page = render_report(site, grid, summary, tables, places)
    with lock(folder):
        sweep(folder)
        for name, table in tables.items():
            with replacing(folder / f"{name}.parquet") as unfinished:
                write_parquet(unfinished, table)
        with replacing(folder / "summary.json") as unfinished:
            write_json(unfinished, summary)
        with replacing(folder / "report.html") as unfinished:
            unfinished.write_text(page, encoding="utf-8")
    return summary | {"reused_days": reused, "folder": str(folder), "report": str(folder / "report.html")}


def under_rules(site: Site, rules: str | None) -> Site:
    """The site with its rules written out: the given ones, or else its own."""
    if rules not in (None, *RULE_NAMES):
        raise InputError(f"There are no rules {rules!r}; allowed: {', '.join(RULE_NAMES)}.")
    simulation = site.settings.simulation.model_copy(update={"rules": rules or site.settings.rules})
    return replace(site, settings=site.settings.model_copy(update={"simulation": simulation}))


def _contenders(names: list[str], model: str) -> dict[str, Contender]:
    if not names:
        raise InputError("Name at least one strategy to backtest, such as best,mpdt.")
    contenders = {name: Contender.parse(name, model) for name in names}
    named = {contender.strategy for contender in contenders.values()}
    return contenders | {name: Contender.parse(name, model) for name in _BASELINES if name not in named}


def scorable_days(history: History, first: dt.date, last: dt.date) -> tuple[list[dt.date], list[str]]:
    """The days from ``first`` to ``last`` that the incidents span, and warnings about the others."""
    if last < first:
        raise InputError(f"The backtest would end on {last}, before it starts on {first}. Swap the dates.")
    if not len(history):
        raise InputError("There are no accepted incidents to backtest on. Add files under incidents.files.")
    earliest, latest = date_of(history.day.min()), date_of(history.day.max())
    if first > latest or last < earliest:
        raise InputError(
            f"{first} to {last} can't be scored: the incidents run from {earliest} to {latest}. "
            "Choose days within that range."
        )
    warnings = []
    if first < earliest:
        warnings.append(f"Days before the first incident, on {earliest}, can't be scored and are left out.")
    if last > latest:
        warnings.append(f"Days after the last incident, on {latest}, can't be scored and are left out.")
    first, last = max(first, earliest), min(last, latest)
    return days_between(first, last), warnings


def _trials(
    ground: Ground, incidents: pl.DataFrame, days: list[dt.date], contenders: tuple[Contender, ...]
) -> tuple[list[Trial], list[list[str]]]:
    """Each day's work, and each month's warnings about its tuning."""
    clocks = [DayClock.of(ground.site.settings, day) for day in days]
    in_range = incidents_on(clocks[0], incidents, until=clocks[-1])
    seconds = in_range["occurred_at"].dt.epoch("ms").to_numpy() // 1000
    trials, warnings = [], []
    parameters: dict[str, Parameters] = {}
    for clock in clocks:
        if not parameters or clock.day.day == 1:
            fits = [
                parameters_for(ground.site, ground.history, ground.grid, clock.day, m) for m in MODEL_NAMES
            ]
            parameters = {fit.parameters.model: fit.parameters for fit in fits}
            warnings.append([warning for fit in fits for warning in fit.warnings])
        start, end = np.searchsorted(seconds, [clock.start, clock.end]).tolist()
        trials.append(ground.trial(clock, contenders, parameters, in_range[start:end]))
    return trials, warnings


def _tables(results: list[DayResult], contenders: dict[str, Contender]) -> dict[str, pl.DataFrame]:
    pairs = [(result, name, contender) for name, contender in contenders.items() for result in results]
    days = [
        {"day": result.day, "strategy": name, "model": contender.model, **result.figures[contender]}
        for result, name, contender in pairs
    ]
    replays = [
        result.replays[contender].select(
            pl.lit(result.day).alias("day"), pl.lit(name).alias("strategy"), pl.all()
        )
        for result, name, contender in pairs
    ]
    scores = [
        {"day": result.day, "forecast": name, **scores}
        for result in results
        for name, scores in result.scores.items()
    ]
    return {
        "days": pl.DataFrame(days, infer_schema_length=None).cast({pl.Null: pl.Float64}),
        "incidents": pl.concat(replays, rechunk=True),
        "forecast_scores": pl.DataFrame(scores, infer_schema_length=None).cast({pl.Null: pl.Float64}),
    }


def _totals(
    tables: dict[str, pl.DataFrame], contenders: dict[str, Contender], settings: Settings
) -> dict[str, dict[str, Any]]:
    totals: dict[str, dict[str, Any]] = {}
    for name, contender in contenders.items():
        rows, days = (tables[table].filter(strategy=name) for table in ("incidents", "days"))
        planned, airborne = (float(days[key].to_numpy().sum()) for key in ("planned_hours", "airborne_hours"))
        totals[name] = {
            **indicators(rows),
            **operating_figures(rows, planned, airborne),
            "expected_cover": float(days["expected_cover"].to_numpy().mean()),
            "model": contender.model,
            "by_kind": figures_by_kind(rows, settings.kind_names),
        }
        if settings.costs.per_flying_hour is not None:
            totals[name]["cost"] = settings.costs.per_flying_hour * airborne
    return totals


def _differences(
    tables: dict[str, pl.DataFrame], names: list[str], kinds: Sequence[str]
) -> list[dict[str, Any]]:
    """Each strategy against every one that is named after it."""
    days, differences = tables["days"], []
    for pair in combinations(names, 2):
        difference: dict[str, Any] = {"strategy": pair[0], "against": pair[1]}
        for prefix in ("", "weighted_"):
            assists = (days.filter(strategy=name)[f"{prefix}expected_assists"].to_numpy() for name in pair)
            difference |= {prefix + key: value for key, value in paired_difference(*assists).items()}
        first, second = (tables["incidents"].filter(strategy=name) for name in pair)
        differences.append(difference | {"by_kind": differences_by_kind(first, second, days["day"], kinds)})
    return differences


def _first_of(unit: str, warnings: Iterable[list[str]]) -> list[str]:
    """The warnings of the first day or month that has any, and a count of the others."""
    groups = [group for group in warnings if group]
    more = [f"{len(groups) - 1} later {unit}(s) had a warning about the forecast too."] * (len(groups) > 1)
    return [*dict.fromkeys(groups[0]), *more] if groups else []


def _data_warnings(results: list[DayResult]) -> list[str]:
    scores = [result.scores["paper"] for result in results]
    if not any(score["scored_incidents"] for score in scores):
        if not any(score["actual_volume"] for score in scores):
            return ["These days have no incidents to replay or score. Check whether a file is missing."]
        return ["No incident on these days has a time of day, so none could be replayed or scored."]
    silent = [
        result.day
        for result, score in zip(results, scores, strict=True)
        if not score["actual_volume"] and (score["predicted_volume"] or 0) > 15
    ]
    if not silent:
        return []
    return [
        f"{len(silent)} day(s), the first on {silent[0]}, have no incidents although many were expected. "
        "Check whether a file is missing."
    ]
