"""The site as a Dagster resource, and how faults leave an asset."""

import datetime as dt
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import dagster as dg
from pydantic import Field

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


def this_process() -> str:
    return f"{socket.gethostname()}:{os.getpid()}"


def message_of(error: BaseException) -> str:
    return error.description or "" if isinstance(error, dg.Failure) else describe(error)


class SiteResource(dg.ConfigurableResource):
    """A site folder. Its settings are read anew for every step."""

    folder: str = Field(description="The folder that holds heliroute.toml.")

    def setup_for_execution(self, context: dg.InitResourceContext) -> None:
        if context.instance and context.run and OWNER_TAG not in context.run.tags:
            context.instance.add_run_tags(context.run.run_id, {OWNER_TAG: this_process()})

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
            if isinstance(error, InputError):
                raise dg.Failure(str(error), metadata={"bad_input": True}, allow_retries=False) from None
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
