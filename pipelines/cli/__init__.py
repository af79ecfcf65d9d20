"""The ``heliroute`` command. Commands import what they need when they run, so ``--help`` answers at once."""

import io
import os
import sys
from typing import Annotated

import typer

from heliroute import __version__
from heliroute.errors import InputError, describe
from heliroute.workers import collect_garbage_less
from pipelines.cli import (
    access,
    advice,
    analysis,
    calibration,
    capped,
    console,
    live,
    planning,
    sites,
    ui,
    upkeep,
)

app = typer.Typer(
    help="Forecast incidents, and plan police helicopter flights to be near them.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    *(sites.demo, sites.init, analysis.inspect),
    *(
        planning.plan,
        planning.backfill,
        planning.reroute,
        live.report,
        live.replan,
        live.log,
        console.console,
    ),
    *(analysis.status, analysis.backtest, advice.compare, advice.advise, calibration.calibrate, ui.ui),
    upkeep.prune,
):
    app.command()(command)
app.command("compile")(upkeep.compile_)
app.add_typer(access.app, name="access")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"heliroute {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Exit 0 on success, 2 on bad input and 1 on any other fault. ``HELIROUTE_DEBUG=1`` shows tracebacks."""
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    if capped.needs_child():
        sys.exit(capped.run_in_child())
    sys.argv[0] = capped.program_name()
    collect_garbage_less(brief=sys.argv[1:2] in (["report"], ["replan"], ["reroute"]))
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the locale lacks must not fail a finished plan
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="heliroute")
    except Exception as error:
        if os.environ.get("HELIROUTE_DEBUG"):
            raise
        print(f"Error: {describe(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
