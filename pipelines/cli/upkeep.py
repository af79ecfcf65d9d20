"""``prune`` and ``compile``."""

import datetime as dt
import os
import subprocess
import sys
from typing import Annotated

import typer

from heliroute.errors import InputError
from pipelines.cli import common
from pipelines.cli.common import JsonOption, SiteOption

_KINDS = {
    "days": "Days, with all their plans",
    "entries": "Entries of the log",
    "tables": "Old tables",
    "revisions": "Superseded revisions",
    "steps": "Steps that can be made again",
    "runs": "Runs in Dagster",
}


def prune(
    before: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM-DD", help="The first day to keep whole. Default: by retention.days."),
    ] = None,
    records: Annotated[
        bool,
        typer.Option("--records", help="Also erase the plans and log entries before that day, for good."),
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would go, and remove nothing.")
    ] = False,
    site: SiteOption = None,
    as_json: JsonOption = False,
) -> None:
    """Remove old superseded revisions, steps and runs. Nothing in raw/ is ever removed."""
    from heliroute.site import Site

    loaded, day = Site.load(site), None if before is None else common.parse_day("--before", before)
    if records and day and day > loaded.today() + dt.timedelta(days=1):
        raise InputError(f"--before {day} is after tomorrow, so it would erase every record. Check the date.")

    from pipelines import pruning

    day, unset = (
        day or pruning.retained_from(loaded),
        "Give --before, or set retention.days in heliroute.toml.",
    )
    if records and day is None:
        raise InputError(f"--records needs to know which days to erase. {unset}")
    result = pruning.prune(loaded, day, records=records, dry_run=dry_run)
    result["warnings"] += [f"Everything is kept for ever. {unset}"] * (day is None)
    common.warn(result["warnings"])
    rows = [(f"{what}:", f"{count:,}") for kind, what in _KINDS.items() if (count := result["removed"][kind])]
    size = f"{result['bytes_freed'] / 1e6:,.1f} MB"
    lines = ["There is nothing to remove."]
    if rows or result["bytes_freed"]:
        done = (
            "Would remove from before {}, to free about {}:"
            if dry_run
            else "Removed from before {}, which freed {}:"
        )
        lines = [done.format(day, size)]
    common.show(as_json, result, [*lines, *common.columns(rows)])


def compile_(as_json: JsonOption = False) -> None:
    """Compile the loops that plans and live calls use, so that no call waits for that."""
    from heliroute.work.rehearsal import rehearse

    folder = rehearse()
    common.show(as_json, {"folder": str(folder)}, [f"The compiled code is ready in {folder}."])


def compile_command() -> list[str] | None:
    """None if this install has done it."""
    from heliroute.work.rehearsal import is_rehearsed

    return None if is_rehearsed() else [sys.executable, "-P", "-m", "pipelines.cli", "compile"]


def compile_once() -> None:
    """A call needs a plan, so the first command that makes one leaves nothing for a call to compile."""
    if command := compile_command():
        subprocess.run(
            command, stdout=subprocess.DEVNULL, env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        )
