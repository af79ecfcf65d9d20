"""What an ingest asset does when it fails: stop the run, or let it go on from the last good table."""

import functools
from collections.abc import Callable

import dagster as dg

from assets.names import plain_name
from assets.privacy import MaskedFailure, masked
from assets.reporting import Results, kept_results
from assets.resources import SiteResource, message_of
from heliroute.work.alerts import send_alerts
from heliroute.work.attention import raw_files_alert
from heliroute.work.last_good import has_last_good, record_ingest_failure, with_remedy

LAST_GOOD_TAG = "heliroute/last_good"
"""A run with this tag plans from the last good table if the raw files can't be ingested."""
_FAILED_TAG = "heliroute/failed_assets"

Compute = Callable[[dg.AssetExecutionContext, SiteResource], Results]


def or_last_good(compute: Compute) -> Compute:
    @functools.wraps(compute)
    def guarded(context: dg.AssetExecutionContext, site: SiteResource) -> Results:
        with site.opened() as opened:
            may_go_on = context.run.tags.get(LAST_GOOD_TAG) == "true" and has_last_good(opened)
        if may_go_on and _failed(context) & set(map(plain_name, context.assets_def.dependency_keys)):
            yield from _go_on(context, [], "It was not run, because a step before it failed.")
            return
        results: list[dg.MaterializeResult | dg.AssetCheckResult] = []
        try:
            for result in compute(context, site):
                results.append(result)
        except Exception as error:
            cause: BaseException = error
            if isinstance(error, dg.RetryRequested):
                if context.retry_number < error.max_retries:
                    raise
                cause = error.__cause__ or error
            message = with_remedy(opened, message_of(cause))
            record_ingest_failure(opened, message)
            send_alerts(opened, raw_files_alert(message))
            if may_go_on:
                context.log.warning(masked(message))
                yield from _go_on(context, results, masked(message))
                return
            yield from results
            if isinstance(error, dg.Failure):
                raise MaskedFailure(message, error.metadata) from None
            raise
        yield from results

    return guarded


def _failed(context: dg.AssetExecutionContext) -> set[str]:
    run = context.instance.get_run_by_id(context.run.run_id)
    return set(run.tags.get(_FAILED_TAG, "").split()) if run else set()


def _go_on(
    context: dg.AssetExecutionContext, results: list[dg.MaterializeResult | dg.AssetCheckResult], message: str
) -> Results:
    """Yields each check as it came out, or as failed if it was not reached, and none of them blocks."""
    failed = _failed(context) | set(map(plain_name, context.selected_asset_keys))
    context.instance.add_run_tags(context.run.run_id, {_FAILED_TAG: " ".join(sorted(failed))})
    yield from kept_results(context, "This step failed, and the last good table stays in use.")
    known = {(r.asset_key, r.check_name): r for r in results if isinstance(r, dg.AssetCheckResult)}
    for key in context.selected_asset_check_keys:
        asset = dg.AssetKey(plain_name(key.asset_key))
        result = known.get((asset, key.name)) or dg.AssetCheckResult(
            asset_key=asset, check_name=key.name, passed=False, description=message
        )
        yield result._replace(severity=dg.AssetCheckSeverity.WARN)
