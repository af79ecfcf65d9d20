"""``ui``: Dagster's web server and daemon, for one site or several."""

import json
import os
import socket
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from heliroute.errors import InputError
from pipelines.cli.common import SiteOption

if TYPE_CHECKING:
    from heliroute.site import Site

_LOOPBACK = "127.0.0.1"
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
) -> None:
    """Run Dagster's web server and daemon, with the schedules and the sensor, on loopback."""
    from heliroute.site import Site
    from heliroute.timezones import child_environment

    sites = [Site.load(folder) for folder in (site, *(also or ()))]
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((_LOOPBACK, port))
        except OSError as error:
            raise InputError(
                f"Port {port} can't be used: {error.strerror}. Choose another with --port."
            ) from None

    from pipelines.instance import dagster_home

    home = dagster_home(sites[0])
    if set("[*?") & set(str(home)):
        raise InputError(
            f"Dagster reads {home} as a pattern, and would ignore its configuration there. Rename the "
            "folder without [, * and ?, or set DAGSTER_HOME to another one."
        )
    workspace = write_workspace(sites)
    print(
        f"Heliroute is starting on http://{_LOOPBACK}:{port}. Stop it with Ctrl-C.",
        file=sys.stderr,
        flush=True,
    )
    places = {"HELIROUTE_SITE": str(sites[0].root), "DAGSTER_HOME": str(home)}
    os.chdir(workspace.parent)  # no folder of the user's can shadow a package from here
    arguments = ["-m", "dagster", "dev", "-w", str(workspace), "--host", _LOOPBACK, "--port", str(port)]
    os.execve(
        sys.executable,
        [sys.executable, "-W", "ignore:Function `dev_command`", *arguments],
        os.environ | child_environment() | places,
    )
