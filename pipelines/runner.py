"""Runs the out-of-date part of the asset graph in this process, recorded in the site's instance."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import dagster as dg

from assets.monitoring import site_health, warehouse
from assets.names import Names, plain_name
from assets.privacy import Heard, listening
from assets.resources import SiteResource, own_tags
from heliroute.errors import ExplainedError, InputError, describe
from heliroute.site import Site
from heliroute.store.steps import find_step
from heliroute.work.days import day_shelf
from heliroute.work.evaluating import has_arrived
from heliroute.work.ingestion import Ingestion
from heliroute.work.last_good import with_remedy
from heliroute.work.planning import DayWork
from heliroute.work.records import hold_on
from heliroute.work.site_log import log_path
from heliroute.work.status import published_status
from heliroute.work.tasks import tasks_are_current
from heliroute.work.warehouse import warehouse_is_current
from heliroute.work.weather import weather_is_current
from pipelines import jobs
from pipelines.event_log import QuickEventLog
from pipelines.instance import open_instance
from pipelines.live import record_replan


class RunFailedError(ExplainedError):
    """A run failed for another reason than bad input."""


@dataclass
class Runner:
    site: Site
    last_day: dt.date
    strategy: str | None = None
    force: bool = False
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def instance(self) -> dg.DagsterInstance:
        return open_instance(self.site)

    @cached_property
    def _event_log(self) -> QuickEventLog:
        return QuickEventLog(self.instance)

    @cached_property
    def _definitions(self) -> dg.Definitions:
        from pipelines.definitions import build_definitions

        ahead = max((self.last_day - self.site.today()).days, self.site.settings.schedule.days_ahead)
        return build_definitions(self.site.root, days_ahead=ahead)

    @cached_property
    def _health(self) -> dg.Definitions:
        """The part that a report needs, which is much quicker to build than the whole graph."""
        names = Names(self.site.settings.dagster.prefix)
        return dg.Definitions(
            assets=[names.applied_to(warehouse), names.applied_to(site_health)],
            jobs=[dg.define_asset_job(names.of("check_health"))],
            resources={names.of("site"): SiteResource(folder=str(self.site.root))},
        )

    def _run(self, job: str, keys: Sequence[str], day: dt.date | None = None) -> dict[str, dict[str, Any]]:
        """Returns each materialization's metadata."""
        options = {"strategy": self.strategy, "force": self.force}
        names = Names(self.site.settings.dagster.prefix)
        definitions = self._health if job == "check_health" else self._definitions
        with self._event_log, listening() as heard:
            result = definitions.resolve_job_def(names.of(job)).execute_in_process(
                run_config={
                    "resources": {names.of("planning"): {"config": options}} if day else {},
                    "loggers": {"console": {"config": {"log_level": "CRITICAL"}}},
                },
                instance=self.instance,
                partition_key=day.isoformat() if day else None,
                asset_selection=[names.key(key) for key in keys],
                raise_on_error=False,
                # Dagster can't launch a run like this one again; running the command again does.
                tags=own_tags() | {"dagster/max_retries": "0"},
            )
        if not result.success:
            raise _cause(result, heard)
        events = (
            event.step_materialization_data.materialization
            for event in result.get_asset_materialization_events()
        )
        found: dict[str, dict[str, Any]] = {
            plain_name(e.asset_key): {name: v.value for name, v in e.metadata.items()} for e in events
        }
        self.warnings += heard.warnings
        return found

    def ingest(self) -> None:
        ingestion = Ingestion(self.site)
        try:
            if not ingestion.is_current():
                self._run("ingest", jobs.INGEST_KEYS)
            elif not (ingestion.intelligence_is_current() and ingestion.landing_sites_are_current()):
                self._run("ingest", jobs.SMALL_INPUT_KEYS)
            elif not weather_is_current(self.site):
                self._run("ingest", jobs.WEATHER_KEYS)
            if not tasks_are_current(self.site):
                self._run("ingest", jobs.TASK_KEYS)
        except (InputError, RunFailedError) as error:
            raise type(error)(with_remedy(self.site, str(error))) from error

    def plan(self, day: dt.date, *, evaluate: bool = False) -> dict[str, dict[str, Any]]:
        """Materialize the day's assets from the first that is out of date; nothing if none is."""
        keys = jobs.DAY_KEYS
        if not self.force:
            if hold_on(self.site, day):
                day_shelf(self.site, day).mend_links()
                return {}
            if published_status(self.site, [day], self.strategy)[0].state == "current":
                return {}
            keys = self._outdated(DayWork.open(self.site, day, self.strategy))
        evaluated = ["evaluation"] if evaluate and has_arrived(self.site, day) else []
        logged = ["log"] if log_path(self.site).exists() else []
        return self._run("plan_day", [*logged, *keys, *evaluated], day)

    @staticmethod
    def _outdated(work: DayWork) -> list[str]:
        """Judged by the published revision, so that a killed run's steps are still recorded in Dagster."""
        revision = day_shelf(work.site, work.inputs.day).current()
        published = revision.record["inputs"].items() if revision else {}.items()
        if not (
            work.inputs.forecast.items() <= published and find_step(work.home, "cube", work.inputs.forecast)
        ):
            return jobs.DAY_KEYS
        return [*jobs.FLIGHT_KEYS, *jobs.OUTPUT_KEYS]

    def refresh_warehouse(self) -> None:
        """After any change, and with it the health checks, so that the UI shows the site as it now is."""
        if not warehouse_is_current(self.site):
            self.check_health()

    def check_health(self) -> None:
        about_the_days = list(self.warnings)
        behind = [] if warehouse_is_current(self.site) else ["warehouse"]
        self._run("check_health", [*behind, "site_health"])
        self.warnings = about_the_days


def record_outcome(site: Site, result: dict[str, Any]) -> list[str]:
    """Record what a request has published, and run the health checks."""
    runner, warnings = Runner(site, site.today()), []
    try:
        with runner.instance:
            warnings += record_replan(site, result, runner.instance)
            runner.check_health()
    except Exception as error:
        warnings.append(
            f"The change is stored, but Dagster's history or the warehouse lacks it. {describe(error)}"
        )
    return warnings


def _cause(result: dg.ExecuteInProcessResult, heard: Heard) -> Exception:
    for event in result.get_step_failure_events():
        data = event.step_failure_data
        if failure := data.user_failure_data:
            kind = InputError if "bad_input" in failure.metadata else RunFailedError
            return kind(heard.failures.get(failure.description or "") or failure.description)
        error = data.error
        while error and error.cause:
            error = error.cause
        if error:
            return RunFailedError(describe(Exception(error.message.strip())).removeprefix("Exception: "))
    return RunFailedError(f"Run {result.run_id} failed. Its log is in `heliroute ui`.")
