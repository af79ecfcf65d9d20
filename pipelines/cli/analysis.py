"""``inspect``, ``status`` and ``backtest``, none of which changes a published plan."""

import datetime as dt
import io
import sys
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from pipelines.cli import common
from pipelines.cli.common import FromOption, JsonOption, SiteOption, ToOption, WorkersOption

_HOLDS = {"rerouted": "rerouted or replanned", "record": "kept as the record of what was flown"}


def inspect(
    file: Annotated[Path, typer.Argument(help="An incident file.")],
    site: SiteOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show how one incident file is read. Writes nothing."""
    from heliroute.ingest.inspection import inspect_file, site_for
    from heliroute.site import Site

    loaded = Site.load(site_for(file, site))
    path = loaded.root / file if not file.exists() and (loaded.root / file).exists() else file.absolute()
    facts = inspect_file(loaded, path, io.StringIO() if as_json else sys.stdout, sys.stderr)
    if as_json:
        common.show(True, facts, ())


def status(
    first: Annotated[
        str | None, typer.Option("--from", metavar="YYYY-MM-DD", help="Default: first_day.")
    ] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="YYYY-MM-DD", help="Default: tomorrow.")] = None,
    site: SiteOption = None,
    as_json: JsonOption = False,
    check: Annotated[bool, typer.Option("--check", help="Exit 1 if something needs attention.")] = False,
) -> None:
    """List the days that are current, outdated (and why), failed or missing."""
    from heliroute.clock import days_between
    from heliroute.site import Site
    from heliroute.work.alerts import alert_fault
    from heliroute.work.attention import (
        broken_plans,
        day_problems,
        raw_files_alert,
        site_problems,
        unreadable_files,
    )
    from heliroute.work.days import planned_days
    from heliroute.work.status import State, site_status

    loaded = Site.load(site)
    horizon = loaded.today() + dt.timedelta(days=loaded.settings.schedule.days_ahead)
    horizon = max(horizon, loaded.settings.first_day, *planned_days(loaded))
    span = common.parse_range(first or str(loaded.settings.first_day), last or str(horizon))
    statuses, problem = site_status(loaded, days_between(*span))
    common.warn(
        [f"The raw files can't be used, so days are compared with the last good table. {problem}"]
        if problem
        else []
    )
    broken = broken_plans(loaded, days_between(*span))
    if first or last:
        problems = raw_files_alert(problem) | day_problems(statuses, broken)
        problems |= unreadable_files(loaded, days_between(*span))
    else:
        problems = site_problems(loaded, statuses, broken, problem)
    attention = [*problems.values(), *filter(None, [alert_fault(loaded)])]
    statuses = [replace(s, reasons=(*s.reasons, broken[s.day])) if s.day in broken else s for s in statuses]
    result: dict[str, Any] = {
        state: [str(s.day) for s in statuses if s.state == state] for state in get_args(State)
    }
    total = ", ".join(f"{len(days)} {state}" for state, days in result.items())
    result |= {
        "rerouted": [str(s.day) for s in statuses if s.rerouted],
        "records": [str(s.day) for s in statuses if s.record],
        "broken": list(map(str, broken)),
        "reasons": {str(s.day): s.reasons for s in statuses if s.reasons},
        "raw_files_problem": problem,
        "attention": attention,
    }
    rows = []
    for (state, reasons, hold), group in groupby(statuses, lambda s: (s.state, s.reasons, s.hold)):
        days = [s.day for s in group]
        label = f"{days[0]} to {days[-1]}" if len(days) > 1 else days[0]
        rows.append((label, state, "; ".join([*([_HOLDS[hold]] if hold else []), *reasons])))
    verdict = [f"Needs attention: {line}" for line in attention] or ["Nothing needs attention."]
    common.show(as_json, result, [*common.columns(rows), total, *(verdict if check else [])])
    if check and attention:
        raise typer.Exit(1)


def backtest(
    first: FromOption,
    last: ToOption,
    strategies: Annotated[
        str,
        typer.Option(
            metavar="A,B", help="Strategies, standby or random; add :paper or :tuned to choose the forecast."
        ),
    ] = "best,mpdt,standby",
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="paper or tuned. Default: forecast.model.")
    ] = None,
    workers: WorkersOption = None,
    site: SiteOption = None,
    as_json: JsonOption = False,
    rules: Annotated[
        str | None, typer.Option(metavar="NAME", help="paper or operational. Default: simulation.rules.")
    ] = None,
) -> None:
    """Plan past days from earlier data alone, and replay their incidents."""
    from heliroute.site import Site

    loaded, span = Site.load(site), common.parse_range(first, last)

    from heliroute.work.backtesting import backtest_site
    from heliroute.work.tables import published_tables
    from pipelines.runner import Runner

    Runner(loaded, span[1]).ingest()
    tables = published_tables(loaded)
    with common.progress("Replaying days") as advance:
        result = backtest_site(
            loaded, tables, *span, strategies, model=model, workers=workers, progress=advance, rules=rules
        )
    common.warn(result["warnings"])
    rows: list[tuple[Any, ...]] = [
        (
            "strategy",
            "incidents",
            "uncovered",
            "within 10",
            "later" if loaded.settings.kinds else "10 to 15",
            "assists",
            "share",
        )
    ]
    rows[0] += ("planned h", "airborne h", "assists/h")
    for name, s in (result["strategies"] | result["baselines"]).items():
        counts = (s[key] for key in ("incidents", "uncovered", "within_10", "within_10_15"))
        rate = s["assists_per_airborne_hour"]
        hours = (
            f"{s['planned_hours']:.1f}",
            f"{s['airborne_hours']:.1f}",
            "-" if rate is None else f"{rate:.2f}",
        )
        rows.append((name, *counts, f"{s['expected_assists']:.1f}", f"{s['share']:.1%}", *hours))
    differences = [
        f"{d['strategy']} against {d['against']}: {d['percent']:+.1f}% assists "
        f"(95% interval {d['percent_low']:+.1f}% to {d['percent_high']:+.1f}%)"
        for d in result["differences"]
        if d["strategy"] == next(iter(result["strategies"])) and d["percent_low"] is not None
    ]
    lines = [f"Replayed by the {result['rules']} rules.", *common.columns(rows), *differences]
    lines += common.kinds_table("strategy", result["strategies"] | result["baselines"])
    common.show(as_json, result, [*lines, f"Open in a browser: {result['report']}"])
