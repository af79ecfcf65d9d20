"""What the assets of one day share: their partitions, and leaving a day alone that needs no work."""

from collections.abc import Callable
from typing import Any

import dagster as dg

from assets.names import plain_name
from assets.reporting import Results, kept_results
from assets.resources import PlanningResource, SiteResource
from heliroute.work.planning import DayWork

Context = dg.AssetExecutionContext


def partitioned(assets: dg.AssetsDefinition, days: dg.DailyPartitionsDefinition) -> dg.AssetsDefinition:
    """The same assets with a site's days. ``can_subset`` lets them, and their checks, yield nothing."""
    function: Any = assets.op.compute_fn.decorated_fn  # type: ignore[union-attr]
    return dg.multi_asset(
        name=assets.op.name,
        specs=list(assets.specs),
        check_specs=[check._replace(partitions_def=days) for check in assets.check_specs],
        partitions_def=days,
        can_subset=True,
    )(function)


def unless_kept(
    step: Callable[[Context, DayWork, bool], Results],
) -> Callable[[Context, SiteResource, PlanningResource], Results]:
    """Run a step with the day's work and ``force``, unless the day is rerouted or on record."""

    def compute(context: Context, site: SiteResource, planning: PlanningResource) -> Results:
        with planning.day_work(context, site) as work:
            if work:
                yield from selected(context, step(context, work, planning.force))
            else:
                yield from nothing_to_do(context, "The day is rerouted or on record, so its plan was kept.")

    # functools.wraps would also copy the signature, from which Dagster reads the resources.
    compute.__name__, compute.__doc__ = step.__name__, step.__doc__
    return compute


def selected(context: Context, results: Results) -> Results:
    """The results of those assets and checks that the run asked for."""
    assets = set(map(plain_name, context.selected_asset_keys))
    checks = {(plain_name(key.asset_key), key.name) for key in context.selected_asset_check_keys}
    for result in results:
        name = plain_name(result.asset_key) if result.asset_key else None
        if (name, result.check_name) in checks if isinstance(result, dg.AssetCheckResult) else name in assets:
            yield result


def nothing_to_do(context: Context, why: str) -> Results:
    """Dagster fails a backfill in which a day yields nothing, so there the day yields the reason."""
    if "dagster/backfill" in context.run.tags:
        yield from kept_results(context, why)
