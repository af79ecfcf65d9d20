"""``calibrate``: measures settings from the tasks, and writes them as a scenario with a report."""

import datetime as dt
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from heliroute.advice.scenario_file import scenario_path, scenario_text, write_scenario
from heliroute.clock import DayClock
from heliroute.errors import InputError
from heliroute.settings import Settings
from heliroute.settings.scenario import with_changes
from heliroute.site import Site
from heliroute.store.atomic import lock, replacing
from heliroute.store.fingerprints import digest
from heliroute.store.formats import write_json
from heliroute.tasks.measuring import Measured, measure, scenario_of
from heliroute.tasks.report import headline, render_report
from heliroute.tasks.responses import Responses
from heliroute.tasks.schema import IN_AIR
from heliroute.work.ingestion import Ingestion
from heliroute.work.tasks import airfields_of, load_tasks, publish_tasks, tasks_home, tasks_step


def calibrate(
    site: Site, out: str | Path, first: dt.date | None = None, last: dt.date | None = None
) -> tuple[dict[str, Any], list[Measured]]:
    """Write the scenario to ``out``, and the report under ``out/calibration``. Returns the summary first.

    ``first`` and ``last`` limit the days whose tasks count.
    """
    settings, path, loaded = site.settings, scenario_path(out, "calibrate"), load_tasks(site)
    with lock(tasks_home(site)):
        publish_tasks(site, tasks_step(site, loaded))
    if loaded.errors:
        raise InputError("\n".join(loaded.errors))
    if loaded.tasks.is_empty():
        remedy = "Name the unit's own log in tasks.files, with a row for each helicopter that was sent."
        raise InputError(" ".join(["There are no tasks to measure.", *(loaded.problems or [remedy])]))
    tasks, clock = loaded.tasks, DayClock.of(settings, settings.first_day)
    if first:
        tasks = tasks.filter(pl.col("alerted_at") >= DayClock.of(settings, first).start)
    if last:
        tasks = tasks.filter(pl.col("alerted_at") < DayClock.of(settings, last).end)
    span = [clock.day_of((tasks if tasks.height else loaded.tasks)["alerted_at"][end]) for end in (0, -1)]
    if tasks.is_empty():
        raise InputError(f"The tasks run from {span[0]} to {span[1]}, and none is between --from and --to.")

    grid = Ingestion(site).geography()[0]
    measured = measure(tasks, settings, airfields_of(site, grid))
    scenario = scenario_of(measured, settings)
    fitted = replace(site, settings=with_changes(settings, scenario, "The measured values"))
    sides = {"assumed": site, "measured": fitted}
    responses = Responses.of(
        tasks, grid, {name: (s.settings, airfields_of(s, grid)) for name, s in sides.items()}
    )
    summary = {
        "from": span[0].isoformat(),
        "to": span[1].isoformat(),
        "tasks": tasks.height,
        "in_air": tasks.filter(IN_AIR).height,
        "rejected": loaded.rejected.height,
        "rejected_by_reason": loaded.by_reason,
        "measured": [one.record for one in measured],
        "responses": responses and responses.summary,
        "settings_changed": scenario,
        "notice": settings.notice,
        "warnings": [*loaded.warnings, *loaded.rejections, *_warnings(tasks, measured, fitted.settings)],
        "out": str(path),
    }
    notes = [
        "{}: assumed {}, measured {} ({}), from {} tasks.".format(*one.cells)
        for one in measured
        if one.is_used
    ]
    opening = [*filter(None, [settings.notice]), " ".join(headline(summary))]
    write_scenario(path, scenario_text(scenario, [*opening, *notes], "calibrate"), "calibrate")

    page = render_report(site, summary, measured, responses)
    folder = site.out / "calibration" / f"{span[0]}_{span[1]}_{digest(summary['measured'])[:6]}"
    with lock(folder):
        with replacing(folder / "summary.json") as unfinished:
            write_json(unfinished, summary)
        with replacing(folder / "report.html") as unfinished:
            unfinished.write_text(page, encoding="utf-8")
    return summary | {"folder": str(folder), "report": str(folder / "report.html")}, measured


def _warnings(tasks: pl.DataFrame, measured: list[Measured], fitted: Settings) -> list[str]:
    warnings = [
        f"{one.setting} was measured as {one.cells[2]}, but stays as assumed. {one.refused}"
        for one in measured
        if one.refused
    ]
    warnings += [
        f"The alert delay of {kind.name} calls leaves crews only {kind.reach_minutes:.1f} of the "
        f"{kind.coverage.minutes[-1]:g} minutes in which one can succeed. If your coverage counts from the "
        "alert and not from the incident, take alert_minutes out of the scenario."
        for kind in fitted.call_kinds
        if 3 * kind.alert_minutes > kind.coverage.minutes[-1]
    ]
    if unsorted := tasks["kind"].null_count():
        warnings.append(
            f"{unsorted:,} task(s) have no kind of call. Their stays measure simulation.on_scene_minutes, "
            "and their delays and cancellations are not used. Give the log a column kind."
        )
    return warnings
