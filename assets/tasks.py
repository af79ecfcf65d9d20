"""What crews really did. A fault in its files gives a warning, and stops no run."""

import dagster as dg

from assets.reporting import (
    Results,
    check_table,
    contract_spec,
    kept_results,
    schema_metadata,
    step_result,
    stop_on_errors,
    verdict,
    warn,
)
from assets.resources import SiteResource
from heliroute.errors import InputError
from heliroute.store.atomic import lock
from heliroute.store.fingerprints import digest
from heliroute.tasks.contracts import RejectedTaskTable, TaskTable
from heliroute.work.tasks import (
    REJECTED_TASKS_FILE,
    TASKS_FILE,
    publish_tasks,
    task_files,
    tasks_home,
    tasks_step,
)

_CHECKS = {
    "rows_are_readable": "Every file can be read, and at most 5% of the rows are rejected.",
    "tasks_match_settings": "Recent tasks show the times, speeds and shares that the settings assume.",
}


@dg.asset(group_name="situation", kinds={"file"})
def raw_tasks(context: dg.AssetExecutionContext, site: SiteResource) -> Results:
    """The optional files that tasks.files matches: the unit's own log."""
    with site.opened() as opened:
        files = task_files(opened)
    yield dg.MaterializeResult(data_version=dg.DataVersion(digest(files)), metadata={"files": len(files)})


@dg.asset(
    deps=[raw_tasks, "log", "landing_sites"],
    group_name="monitoring",
    kinds={"polars"},
    metadata=schema_metadata(TaskTable),
    check_specs=[
        contract_spec("tasks"),
        *(dg.AssetCheckSpec(name, asset="tasks", description=text) for name, text in _CHECKS.items()),
    ],
)
def tasks(context: dg.AssetExecutionContext, site: SiteResource) -> Results:
    """A row for each helicopter that was sent, from the unit's own log and from the log of facts."""
    with site.opened() as opened, lock(tasks_home(opened)):
        try:
            step = tasks_step(opened)
        except InputError as error:  # the region's files or the log of facts, whose own assets stop for it
            yield from kept_results(context, "The tasks can't be read, and the last table stays.")
            yield from (verdict("tasks", name, [str(error)]) for name in ("contract", *_CHECKS))
            return
        check, about = check_table("tasks", TaskTable, step.folder / TASKS_FILE)
        if check.passed:
            check, _ = check_table("tasks", RejectedTaskTable, step.folder / REJECTED_TASKS_FILE)
        yield from stop_on_errors([check])
        publish_tasks(opened, step)
        facts = step.facts
        warnings = warn(context, [*facts["problems"], *facts["warnings"], *facts["drift"]], opened)
        yield step_result("tasks", step, about | facts["counts"] | warnings)
        yield check
        yield verdict("tasks", "rows_are_readable", facts["problems"])
        yield verdict("tasks", "tasks_match_settings", facts["drift"])
