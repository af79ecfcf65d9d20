"""``ui``: Dagster's web server and daemon, for one site or several."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from heliroute.errors import ExplainedError, InputError
from pipelines.cli.common import SiteOption
from pipelines.cli.upkeep import compile_command

if TYPE_CHECKING:
    from heliroute.site import Site

_LOOPBACK = "127.0.0.1"
_STOP_SECONDS = 60
_LOCATION = """\
from pipelines.definitions import build_definitions

defs = build_definitions({folder!a})
"""


def write_workspace(sites: Sequence["Site"]) -> Path:
    """A code location for each site, in the first site's ``out/ui``. The first is ``$HELIROUTE_SITE``."""
    from assets.names import Names
    from heliroute.store.atomic import replacing

    folder, taken = sites[0].out / "ui", dict[str, Path]()
    locations: list[dict[str, Any]] = []
    for site in sites:
        name = Names(site.settings.dagster.prefix).location
        if name in taken:
            raise InputError(
                f"{taken[name]} and {site.root} would have the same names in Dagster. Give each its own "
                'dagster.prefix in heliroute.toml, such as "north".'
            )
        taken[name], common = site.root, {"attribute": "defs", "location_name": name}
        if site is sites[0]:
            locations.append({"python_module": {"module_name": "pipelines.definitions"} | common})
            continue
        with replacing(folder / f"{name}_location.py") as unfinished:
            unfinished.write_text(_LOCATION.format(folder=str(site.root)), encoding="utf-8")
        locations.append({"python_file": {"relative_path": f"{name}_location.py"} | common})
    with replacing(folder / "workspace.yaml") as unfinished:
        unfinished.write_text(json.dumps({"load_from": locations}, indent=1), encoding="utf-8")
    return folder / "workspace.yaml"


def ui(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 3000,
    site: SiteOption = None,
    also: Annotated[
        list[Path] | None, typer.Option(metavar="DIR", help="Another site to run; may be repeated.")
    ] = None,
    only: Annotated[
        Literal["web", "daemon"] | None, typer.Option(help="Run one of the two, as a service of its own.")
    ] = None,
) -> None:
    """Run Dagster's web server and daemon, with the schedules and the sensor, on loopback."""
    from heliroute.site import Site
    from heliroute.timezones import child_environment

    sites = [Site.load(folder) for folder in (site, *(also or ()))]
    if only != "daemon":
        _require_free(port)

    from pipelines.instance import dagster_home, open_instance

    home = dagster_home(sites[0])
    if set("[*?") & set(str(home)):
        raise InputError(
            f"Dagster reads {home} as a pattern, and would ignore its configuration there. Rename the "
            "folder without [, * and ?, or set DAGSTER_HOME to another one."
        )
    workspace = write_workspace(sites)
    open_instance(sites[0]).dispose()  # two processes that set up a new instance at once collide
    where = "its daemon" if only == "daemon" else f"on http://{_LOOPBACK}:{port}"
    print(f"Heliroute is starting {where}. Stop it with Ctrl-C.", file=sys.stderr, flush=True)
    places = {"HELIROUTE_SITE": str(sites[0].root), "DAGSTER_HOME": str(home)}
    environment = os.environ | child_environment() | places
    os.chdir(workspace.parent)  # no folder of the user's can shadow a package from here
    modules = {
        "web": ["pipelines.webserver", "--host", _LOOPBACK, "--port", str(port)],
        "daemon": ["dagster._daemon", "run"],
    }
    commands = {name: [sys.executable, "-m", *own, "-w", str(workspace)] for name, own in modules.items()}
    if only != "web" and (command := compile_command()):  # ready by the time that the first day is planned
        subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)
    if only:
        os.execve(sys.executable, commands[only], environment)
    _run_together(commands, environment)


def _require_free(port: int) -> None:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((_LOOPBACK, port))
        except OSError as error:
            raise InputError(
                f"Port {port} can't be used: {error.strerror}. Choose another with --port."
            ) from None


def _run_together(commands: dict[str, list[str]], environment: dict[str, str]) -> None:
    """Until this process is told to stop, or one of them ends."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    running: dict[str, subprocess.Popen[bytes]] = {}
    try:
        with suppress(KeyboardInterrupt):
            for name, command in commands.items():
                running[name] = subprocess.Popen(command, env=environment)
            while not (ended := [name for name, process in running.items() if process.poll() is not None]):
                time.sleep(0.5)
            raise ExplainedError(f"Dagster's {ended[0]} process has stopped. Its last lines say why.")
    finally:
        for process in running.values():
            process.terminate()
        for process in running.values():
            with suppress(subprocess.TimeoutExpired):
                process.wait(_STOP_SECONDS)
            process.kill()
