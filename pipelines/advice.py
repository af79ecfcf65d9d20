"""The jobs ``compare`` and ``advise``, and the sensor that spreads their days over a cluster.

A cluster's unit of work is a run, and a run that waited for others could fill its last free place. So
the first run only lists the days that need planning. The sensor starts a ``replay_days`` run for every few
of them. When those are over, it starts the first job again, which finds the days stored and reports.
"""

import datetime as dt
import json
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import dagster as dg
from pydantic import Field

from assets.names import Names
from assets.reporting import as_table, warn
from assets.resources import SiteResource
from heliroute.errors import InputError
from heliroute.site import Site

if TYPE_CHECKING:
    from heliroute.advice.replays import Progress, Replays

STATE_TAG, DAYS_TAG, PARENT_TAG = "heliroute/days", "heliroute/days_to_replay", "heliroute/for_run"
_DAYS_A_RUN = 7


class CompareConfig(dg.Config):
    first: str = Field(description="The first day, as YYYY-MM-DD.")
    last: str = Field(description="The last day, included.")
    files: list[str] = Field(description="The scenarios, relative to the site.")
    rules: str | None = Field(default=None, description="paper or operational, for every side alike.")
    stress: bool = Field(default=False, description="Replay every side under four worse assumptions too.")
    plan_every: int = Field(default=1, description="One plan serves the like days of each so many.")


class AdviseConfig(dg.Config):
    choose: list[str] = Field(description="Any of bases, shifts, hours and crews.")
    before: str = Field(description="Learn only from incidents before this day, as YYYY-MM-DD.")
    out: str = Field(description="Where to write the advice, relative to the site.")
    moves: int | None = Field(default=None, description="The most helicopters to move.")
    hours_a_year: float | None = Field(default=None, description="The planned flying to share out.")
    check_days: int | None = Field(default=None, description="Later days to test the advice on.")
    airborne_hours: str | None = Field(
        default=None, description='A yearly cap on all flying, in quotes: "8000" or "same".'
    )
    plan_every: int | None = Field(default=None, description="One plan serves the like days of each so many.")


class DaysConfig(dg.Config):
    days: list[str] = Field(description="The days to replay, as YYYY-MM-DD.")
    compare: CompareConfig | None = None
    advise: AdviseConfig | None = None


def result_event(site: Site, result: dict[str, Any]) -> dg.AssetMaterialization:
    """A finished comparison or advice, for Dagster's catalog."""
    import polars as pl

    from heliroute.advice.wording import headline

    shown = ("expected_assists", "percent", "percent_low", "percent_high")
    shown_hours = ("crew_hours", "planned_hours", "airborne_hours")
    sides = [
        {"scenario": name} | {key: total[key] and round(total[key], 1) for key in (*shown, *shown_hours)}
        for name, total in result["scenarios"].items()
    ]
    metadata = {
        "answer": " ".join(headline(result)),
        "scenarios": as_table(pl.DataFrame(sides)),
        "report": dg.MetadataValue.path(result["report"]),
        "days": result["days"],
        "reused_days": result["reused_days"],
    }
    if result.get("changes"):
        changes = [
            {"change": c["description"], "assists_a_year": round(c["adds_assists"])}
            for c in result["changes"]
        ]
        metadata |= {
            "changes": as_table(pl.DataFrame(changes)),
            "scenario": dg.MetadataValue.path(result["out"]),
        }
    key = Names(site.settings.dagster.prefix).key("advice" if "changes" in result else "comparison")
    return dg.AssetMaterialization(key, metadata=metadata)


def _day(key: str, text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{key} = {text!r} is not a date. Write YYYY-MM-DD.") from None


def _replays(site: Site, config: CompareConfig | AdviseConfig, progress: "Progress") -> "Replays":
    from heliroute.advice.advising import Adviser
    from heliroute.advice.comparing import replays_of
    from heliroute.advice.stress import stressed

    if isinstance(config, CompareConfig):
        replays = replays_of(site, **{k: v for k, v in _arguments(site, config).items() if k != "stress"})
        return replace(
            replays, grounds=replays.grounds | (stressed(replays).grounds if config.stress else {})
        )
    adviser = Adviser.of(site, **_arguments(site, config))
    return adviser.replays(adviser.advice(progress))


def _arguments(site: Site, config: CompareConfig | AdviseConfig) -> dict[str, Any]:
    """Those of the library's function."""
    if isinstance(config, AdviseConfig):
        return config.model_dump() | {"before": _day("before", config.before), "out": site.root / config.out}
    span = {"first": _day("first", config.first), "last": _day("last", config.last)}
    options = config.model_dump(include={"rules", "stress", "plan_every"})
    return span | {"scenarios": [site.root / file for file in config.files]} | options


def _logging(context: dg.OpExecutionContext) -> "Progress":
    from heliroute.advice.replays import sparingly

    return sparingly(context.log.info)


def on_cluster(instance: dg.DagsterInstance) -> bool:
    """Whether runs are launched elsewhere than on this machine."""
    launcher = instance.get_ref().run_launcher_data if not instance.is_ephemeral else None
    return launcher is not None and launcher.class_name not in (
        "DefaultRunLauncher",
        "SyncInMemoryRunLauncher",
    )


def _study(
    context: dg.OpExecutionContext, config: CompareConfig | AdviseConfig, resource: SiteResource
) -> None:
    from heliroute.advice.advising import advise
    from heliroute.advice.comparing import compare

    progress, cluster = _logging(context), on_cluster(context.instance)
    with resource.opened() as site:
        if cluster and PARENT_TAG not in context.run.tags:
            days = _replays(site, config, progress).unplanned_days()
            if len(days) > _DAYS_A_RUN:
                offsets = [(day - days[0]).days for day in days]
                tags = {STATE_TAG: "waiting", DAYS_TAG: json.dumps([str(days[0]), _spans(offsets)])}
                context.instance.add_run_tags(context.run_id, tags)
                context.log.info(
                    f"{len(days)} days go to the cluster. A later run of this job writes the report."
                )
                return
        work: Callable[..., dict[str, Any]] = compare if isinstance(config, CompareConfig) else advise
        # A worker of a cluster has one core's share, and may not start processes.
        result = work(site, **_arguments(site, config), workers=1 if cluster else None, progress=progress)
    warn(context, result["warnings"])
    context.log_event(result_event(site, result))


def _spans(offsets: list[int]) -> list[list[int]]:
    """Runs of consecutive numbers as first and last, which keeps years of days short enough for a tag."""
    spans: list[list[int]] = []
    for offset in offsets:
        if spans and spans[-1][1] == offset - 1:
            spans[-1][1] = offset
        else:
            spans.append([offset, offset])
    return spans


class Jobs(NamedTuple):
    compare: dg.JobDefinition
    advise: dg.JobDefinition
    replay_days: dg.JobDefinition


@cache
def advice_jobs(names: Names) -> Jobs:
    site = names.of("site")

    @dg.op(name=names.of("compare_scenarios"), required_resource_keys={site})
    def compare_scenarios(context: dg.OpExecutionContext, config: CompareConfig) -> None:
        _study(context, config, getattr(context.resources, site))

    @dg.op(name=names.of("search_setups"), required_resource_keys={site})
    def search_setups(context: dg.OpExecutionContext, config: AdviseConfig) -> None:
        _study(context, config, getattr(context.resources, site))

    @dg.op(name=names.of("replay_sides"), required_resource_keys={site})
    def replay_sides(context: dg.OpExecutionContext, config: DaysConfig) -> None:
        with getattr(context.resources, site).opened() as opened:
            if not (request := config.compare or config.advise) or not config.days:
                raise InputError("Give days, and the config of either compare or advise.")
            replays = _replays(opened, request, _logging(context))
            replace(replays, days=[_day("days", day) for day in config.days]).run(1, _logging(context))

    def job(name: str, op: dg.OpDefinition, description: str) -> dg.JobDefinition:
        # Finished days cost nothing to repeat, so a run whose machine died is simply run again whole.
        @dg.job(
            name=names.of(name), description=description, run_tags={"dagster/retry_strategy": "ALL_STEPS"}
        )
        def single() -> None:
            op()

        return single

    return Jobs(
        job(
            "compare", compare_scenarios, "Replay scenarios beside the site as it is, on the same past days."
        ),
        job("advise", search_setups, "Search for better bases, shifts or flying hours."),
        job(
            "replay_days",
            replay_sides,
            "Replay a few days of a comparison. On a cluster, a sensor starts it.",
        ),
    )


def build_days_sensor(names: Names) -> dg.SensorDefinition:
    jobs = advice_jobs(names)

    @dg.sensor(
        name=names.of("comparison_days"),
        jobs=list(jobs),
        minimum_interval_seconds=30,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def comparison_days(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """On a cluster, starts the days of compare and advise, and then the run that writes their report."""
        requests = [
            request
            for kind, job in (("compare", jobs.compare), ("advise", jobs.advise))
            for run in context.instance.get_runs(
                dg.RunsFilter(job_name=job.name, tags={STATE_TAG: "waiting"})
            )
            for request in _next_runs(context.instance, run, kind, jobs.replay_days)
        ]
        return dg.SensorResult(requests, None if requests else "No comparison has days to start.")

    return comparison_days


def _next_runs(
    instance: dg.DagsterInstance, run: dg.DagsterRun, kind: str, replay_days: dg.JobDefinition
) -> list[dg.RunRequest]:
    """The days not yet started; or the last run, which also does again any day that has failed."""
    tags = {PARENT_TAG: run.run_id}
    started = instance.get_runs(dg.RunsFilter(tags=tags))
    if any(other.job_name == run.job_name for other in started):
        instance.add_run_tags(run.run_id, {STATE_TAG: "replayed"})
        return []
    first, spans = json.loads(run.tags[DAYS_TAG])
    days = [
        str(_day("days", first) + dt.timedelta(days=n)) for low, high in spans for n in range(low, high + 1)
    ]
    (request,) = (op["config"] for op in dict(run.run_config)["ops"].values())  # type: ignore[attr-defined]
    keys, (op,) = {other.tags.get("dagster/run_key") for other in started}, replay_days.top_level_node_defs
    waiting = [
        dg.RunRequest(
            key,
            {"ops": {op.name: {"config": {"days": days[i : i + _DAYS_A_RUN], kind: request}}}},
            tags | {"dagster/priority": "-1"},  # behind the plans that crews wait for
            job_name=replay_days.name,
        )
        for i in range(0, len(days), _DAYS_A_RUN)
        if (key := f"{run.run_id}:{days[i]}") not in keys
    ]
    if waiting or not all(other.is_finished for other in started):
        return waiting
    return [dg.RunRequest(f"{run.run_id}:report", run.run_config, tags, job_name=run.job_name)]
