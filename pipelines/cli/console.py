"""``console``: the duty planner's web page."""

import datetime as dt
import gc
import os
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from heliroute.errors import ExplainedError, describe
from heliroute.workers import worker_pool
from pipelines.cli import common
from pipelines.cli.common import JsonOption, SiteOption
from pipelines.cli.upkeep import compile_once

if TYPE_CHECKING:
    from heliroute.console.desk import Desk
    from heliroute.site import Site


def console(
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port on 127.0.0.1; 0 takes any free one.")
    ] = 3001,
    site: SiteOption = None,
    as_json: JsonOption = False,
) -> None:
    """Serve the duty planner's web page on loopback, and print its address."""
    from heliroute.console.desk import Desk
    from heliroute.console.server import Console
    from heliroute.site import Site

    opened = Site.load(site)
    compile_once()
    with _Pipeline() as pipeline, suppress(KeyboardInterrupt):
        server = Console(Desk(opened.root, pipeline.plan, pipeline.record), port)
        who = (
            "Whoever has this address on this machine can change plans."
            if server.token
            else "Sign in with a token from `heliroute access add`."
        )
        public = f" and, through the proxy, at {url}" if (url := opened.settings.console.public_url) else ""
        lines = [
            f"The console for {opened.name} is at {server.address}{public}",
            f"{who} Stop the console with Ctrl-C.",
        ]
        sys.setswitchinterval(0.0001)  # by default, a replan holds up an offer for 5 ms at each of its steps
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # so that what was published is still recorded
        common.show(as_json, {"address": server.address}, lines)
        threading.Thread(target=_warm_up, args=(server.desk,), daemon=True).start()
        server.run()


def _warm_up(desk: "Desk") -> None:
    desk.warm_up()
    gc.collect()
    gc.freeze()  # the libraries are loaded by now, so later collections need not scan them


class _Pipeline(ExitStack):
    """Runs Dagster in a process of its own, where its imports and its planning hold up no answer."""

    def __init__(self) -> None:
        super().__init__()
        self._pool: ProcessPoolExecutor | None = None
        self._lock = threading.Lock()

    def plan(self, site: "Site", day: dt.date) -> None:
        if failure := self._call(_plan, site.root, day):
            raise ExplainedError(failure)

    def record(self, site: "Site", result: dict[str, Any]) -> list[str]:
        return self._call(_record, site.root, result)

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with self._lock:
            if self._pool:
                with suppress(BrokenExecutor):  # the worker has died, so a new one gets the work
                    return self._pool.submit(function, *arguments).result()
            self._pool = self.enter_context(worker_pool(1))
            self._pool.submit(os.nice, 5)  # where cores are few, the answers come first
            return self._pool.submit(function, *arguments).result()


def _plan(root: Path, day: dt.date) -> str | None:
    """Returns why it failed. The error itself would make the server import Dagster to read it."""
    from heliroute.site import Site
    from pipelines.cli.planning import plan_one_day

    try:
        plan_one_day(Site.load(root), common.parse_day("The day", day.isoformat()))
    except Exception as error:
        return describe(error)
    return None


def _record(root: Path, result: dict[str, Any]) -> list[str]:
    from heliroute.site import Site
    from pipelines.runner import record_outcome

    return record_outcome(Site.load(root), result)
