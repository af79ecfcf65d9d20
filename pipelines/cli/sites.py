"""``demo`` and ``init``."""

import datetime as dt
import sys
from pathlib import Path
from typing import Annotated

import typer

from heliroute.errors import InputError
from pipelines.cli import common
from pipelines.cli.common import JsonOption
from pipelines.cli.planning import plan_one_day
from pipelines.cli.ui import ui as ui
from pipelines.cli.upkeep import compile_once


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
        [
            *lines,
            f"Run the day live:             {sys.argv[0]} console --site {folder}",
            f"Watch the pipeline:           {sys.argv[0]} ui --site {folder}",
        ],
    )
    compile_once()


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
    timezone: Annotated[str | None, typer.Option(help="An IANA zone. Default: that of the places.")] = None,
    zipcodes: Annotated[Path | None, typer.Option(metavar="FILE", help="A zipcode table to copy in.")] = None,
    crs: Annotated[str | None, typer.Option(help="Sets incidents.crs.")] = None,
    date_format: Annotated[str | None, typer.Option(help="Sets incidents.date_format.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Sets incidents.encoding.")] = None,
    sql: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A query to copy in as incidents.sql.")
    ] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option("--column", metavar="KEY=HEADING", help="Sets a key of incidents.columns. Repeatable."),
    ] = None,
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
        made = init_site_from(
            folder, [*sources, *(more or ())], timezone, zipcodes, query=sql, columns=columns or (), **reading
        )
        common.warn(made["warnings"])
        lines.append(f"Copied {len(made['files'])} file(s) to {folder / 'raw'}.")
        steps[1] = f"See how a file is read: `heliroute inspect {folder / made['files'][0]}`."
        if made["bounds"]:
            lines.append(
                "Region: latitude {south} to {north}, longitude {west} to {east}.".format(**made["bounds"])
            )
            lines.append(f"Time zone: {made['timezone']}" + ("." if timezone else ", from the places."))
            steps[0] = "Check the time zone in it. Replace its example base, helicopter and shift with yours."
    elif more or timezone or zipcodes or reading or sql or columns:
        raise InputError(
            "init takes files and options only with --from. Name your incident files after --from."
        )
    else:
        init_site(folder)
    lines += [f"Created {folder / 'heliroute.toml'}. Next:", *(f"  {n}. {s}" for n, s in enumerate(steps, 1))]
    common.show(as_json, {"site": str(folder.resolve())} | made, lines)
