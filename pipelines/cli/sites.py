"""``demo``, ``init`` and ``ui``."""

import datetime as dt
import os
import socket
import sys
from pathlib import Path
from typing import Annotated

import typer

from heliroute.errors import InputError
from pipelines.cli import common
from pipelines.cli.common import JsonOption, SiteOption
from pipelines.cli.planning import plan_one_day

_LOOPBACK = "127.0.0.1"
_WORKSPACE = """\
load_from:
  - python_module: {module_name: pipelines.definitions, attribute: defs, location_name: heliroute}
"""


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to create it.")] = Path(
        "heliroute-demo"
    ),
    as_json: JsonOption = False,
) -> None:
    """Create a sample site with synthetic incidents, and plan tomorrow."""
    from heliroute.sample.site import create_sample_site, is_sample_site
    from heliroute.site import Site

    if not is_sample_site(folder):
        create_sample_site(folder)
    site = Site.load(folder)
    result, lines = plan_one_day(site, site.today() + dt.timedelta(days=1))
    lines = [f"The sample site is in {site.root}. Its incidents are synthetic.", *lines]
    common.show(
        as_json,
        result | {"site": str(site.root)},
        [*lines, f"Watch the pipeline:           {sys.argv[0]} ui --site {folder}"],
    )


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    as_json: JsonOption = False,
    more: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="More files for --from.")
    ] = None,
    sources: Annotated[
        list[Path] | None,
        typer.Option("--from", metavar="FILE", help="Incident files to copy in, and to fit the region to."),
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(help="An IANA zone. Default: a guess from the places.")
    ] = None,
    zipcodes: Annotated[Path | None, typer.Option(metavar="FILE", help="A zipcode table to copy in.")] = None,
    crs: Annotated[str | None, typer.Option(help="Sets incidents.crs.")] = None,
    date_format: Annotated[str | None, typer.Option(help="Sets incidents.date_format.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Sets incidents.encoding.")] = None,
) -> None:
    """Write the commented settings and the folders of a new site, fitted to your files if you name some."""
    from heliroute.sample.template import init_site, init_site_from

    given = {"crs": crs, "date_format": date_format, "encoding": encoding}
    reading = {key: value for key, value in given.items() if value is not None}
    incidents = folder / "raw" / "incidents"
    steps = [
        "Set your time zone, region, bases, helicopters and shifts in it.",
        f"Put incident exports in {incidents}. `heliroute inspect` checks one.",
        f"Run `heliroute plan --site {folder}`.",
    ]
    made, lines = {}, []
    if sources:
        made = init_site_from(folder, [*sources, *(more or ())], timezone, zipcodes, **reading)
        common.warn(made["warnings"])
        lines.append(f"Copied {len(made['files'])} file(s) to {folder / 'raw'}.")
        steps[1] = f"See how a file is read: `heliroute inspect {folder / made['files'][0]}`."
        if made["bounds"]:
            lines.append(
                "Region: latitude {south} to {north}, longitude {west} to {east}.".format(**made["bounds"])
            )
            lines.append(
                f"Time zone: {made['timezone']}" + ("." if timezone else ", a guess from the places.")
            )
            steps[0] = "Check the time zone in it. Replace its example base, helicopter and shift with yours."
    elif more or timezone or zipcodes or reading:
        raise InputError(
            "init takes files and options only with --from. Name your incident files after --from."
        )
    else:
        init_site(folder)
    lines += [f"Created {folder / 'heliroute.toml'}. Next:", *(f"  {n}. {s}" for n, s in enumerate(steps, 1))]
    common.show(as_json, {"site": str(folder.resolve())} | made, lines)


def ui(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 3000,
    site: SiteOption = None,
) -> None:
    """Run Dagster's web server and daemon, with the schedules and the sensor, on loopback."""
    from heliroute.site import Site

    loaded = Site.load(site)
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((_LOOPBACK, port))
        except OSError as error:
            raise InputError(
                f"Port {port} can't be used: {error.strerror}. Choose another with --port."
            ) from None

    from heliroute.store.atomic import replacing
    from pipelines.instance import dagster_home

    home, workspace = dagster_home(loaded), loaded.out / "ui" / "workspace.yaml"
    if set("[*?") & set(str(home)):
        raise InputError(
            f"Dagster reads {home} as a pattern, and would ignore its configuration there. Rename the "
            "folder without [, * and ?, or set DAGSTER_HOME to another one."
        )
    with replacing(workspace) as draft:
        draft.write_text(_WORKSPACE, encoding="utf-8")
    print(
        f"Heliroute is starting on http://{_LOOPBACK}:{port}. Stop it with Ctrl-C.",
        file=sys.stderr,
        flush=True,
    )
    environment = os.environ | {"HELIROUTE_SITE": str(loaded.root), "DAGSTER_HOME": str(home)}
    os.chdir(workspace.parent)  # no folder of the user's can shadow a package from here
    arguments = ["-m", "dagster", "dev", "-w", str(workspace), "--host", _LOOPBACK, "--port", str(port)]
    os.execve(
        sys.executable, [sys.executable, "-W", "ignore:Function `dev_command`", *arguments], environment
    )
