"""The site as a Dagster resource, and how faults leave an asset."""

import datetime as dt
import os
import socket
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import dagster as dg
from pydantic import Field

from assets.privacy import MaskedFailure, masked
from heliroute.errors import InputError, describe, is_transient
from heliroute.settings.fleet import STRATEGY_NAMES
from heliroute.site import Site
from heliroute.store.atomic import lock
from heliroute.work.alerts import send_alerts
from heliroute.work.attention import failure_alert, is_over
from heliroute.work.days import day_folder, record_failure
from heliroute.work.planning import DayWork
from heliroute.work.records import hold_notice, hold_on

OWNER_TAG = "heliroute/process"
"""``host:pid`` of the process that executes a run, so that a killed run can be told from a slow one."""
MASKED_TAG = "heliroute/masked"
"""The run stores no rows and nobody's words. Those of earlier releases did."""


def this_process() -> str:
    return f"{socket.gethostname()}:{os.getpid()}"


def own_tags() -> dict[str, str]:
    return {OWNER_TAG: this_process(), MASKED_TAG: "true"}


def message_of(error: BaseException) -> str:
    if isinstance(error, MaskedFailure):
        return error.message
    return error.description or "" if isinstance(error, dg.Failure) else describe(error)


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__ or error.__context__


class SiteResource(dg.ConfigurableResource):
    """A site folder. Its settings are read anew for every step."""

    folder: str = Field(description="The folder that holds heliroute.toml.")

    def setup_for_execution(self, context: dg.InitResourceContext) -> None:
        if context.instance and context.run and (new := own_tags().keys() - context.run.tags.keys()):
            context.instance.add_run_tags(context.run.run_id, {tag: own_tags()[tag] for tag in new})

    def load(self) -> Site:
        return Site.load(self.folder)

    @contextmanager
    def opened(self, day: dt.date | None = None) -> Iterator[Site]:
        """The site. Transient faults are retried; bad input fails at once, without a stack trace."""
        site = None
        try:
            site = self.load()
            yield site
        except Exception as error:
            if site and day:
                with suppress(OSError):
                    record_failure(site, day, message_of(error))
                if not is_transient(error) and not is_over(site, day):
                    send_alerts(site, failure_alert(day, message_of(error)))
            if is_transient(error):
                raise dg.RetryRequested(max_retries=3, seconds_to_wait=2) from error
            if site is None and isinstance(error, InputError):  # the settings hold no police data
                raise dg.Failure(str(error), metadata={"bad_input": True}, allow_retries=False) from None
            if isinstance(error, InputError):
                raise MaskedFailure(str(error), {"bad_input": True}, site) from None
            text = "".join(map(str, _causes(error)))
            if masked(text, site) != text and not isinstance(error, MaskedFailure):
                stack = "".join(traceback.format_tb(error.__traceback__))
                raise MaskedFailure(describe(error), {"stack": stack}, site) from None
            raise


class PlanningResource(dg.ConfigurableResource):
    """How one run plans its day. It is apart from the site, so that run config can set these alone."""

    strategy: str | None = Field(default=None, description="Overrides routing.strategy for this run.")
    force: bool = Field(default=False, description="Compute the day again, even a reroute or a record.")

    @contextmanager
    def day_work(self, context: dg.AssetExecutionContext, site: SiteResource) -> Iterator[DayWork | None]:
        """The run's day, locked; None if it is a reroute or a record, which must be left alone."""
        day = dt.date.fromisoformat(context.partition_key)
        with site.opened(day) as opened:
            if self.strategy not in (None, *STRATEGY_NAMES):
                raise InputError(
                    f"There is no strategy {self.strategy!r}; allowed: {', '.join(STRATEGY_NAMES)}."
                )
            with lock(day_folder(opened, day)):
                if not self.force and (hold := hold_on(opened, day)):
                    context.log.warning(hold_notice(day, hold))
                    yield None
                else:
                    yield DayWork.open(opened, day, self.strategy)
