"""``calibrate``, which changes no setting and no plan."""

from pathlib import Path
from typing import Annotated

import typer

from pipelines.cli import common
from pipelines.cli.common import JsonOption, SiteOption


def calibrate(
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the values, as a scenario.")],
    first: Annotated[
        str | None, typer.Option("--from", metavar="YYYY-MM-DD", help="Leave out the tasks before this day.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="YYYY-MM-DD", help="Leave out the tasks after this day.")
    ] = None,
    site: SiteOption = None,
    as_json: JsonOption = False,
) -> None:
    """Measure take-off times, speeds and times on scene from what crews really did."""
    from heliroute.site import Site

    loaded = Site.load(site)
    span = [
        common.parse_day(name, text) if text else None for name, text in (("--from", first), ("--to", last))
    ]

    from heliroute.tasks import calibrating, report

    result, measured = calibrating.calibrate(loaded, out, *span)
    common.warn(result["warnings"])
    rows = [("setting", "assumed", "measured", "95% interval", "tasks", "")]
    rows += [(one.setting, *one.cells[1:], "differs" * one.differs) for one in measured]
    paths = [f"The scenario: {result['out']}", f"Open in a browser: {result['report']}"]
    common.show(as_json, result, [*report.headline(result), *common.columns(rows), *paths])
