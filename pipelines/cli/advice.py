"""``compare`` and ``advise``, neither of which changes anything that is published."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from heliroute.errors import describe
from pipelines.cli import common
from pipelines.cli.common import FromOption, JsonOption, SiteOption, ToOption, WorkersOption

if TYPE_CHECKING:
    from heliroute.site import Site


def compare(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Scenarios: the settings that differ.")
    ],
    first: FromOption,
    last: ToOption,
    rules: Annotated[
        str | None, typer.Option(metavar="NAME", help="paper or operational, for every side alike.")
    ] = None,
    workers: WorkersOption = None,
    site: SiteOption = None,
    as_json: JsonOption = False,
) -> None:
    """Replay scenarios beside the site as it is, on the same past days."""
    from heliroute.site import Site

    loaded, span = Site.load(site), common.parse_range(first, last)

    from heliroute.advice import comparing

    with _stages() as progress:
        result = comparing.compare(loaded, files, *span, rules=rules, workers=workers, progress=progress)
    _show(loaded, result, as_json, [])


def advise(
    choose: Annotated[str, typer.Option(metavar="A,B", help="Any of bases, shifts and hours.")],
    before: Annotated[
        str, typer.Option(metavar="YYYY-MM-DD", help="Learn only from incidents before this day.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the advice, as a scenario.")],
    moves: Annotated[
        int | None, typer.Option(metavar="N", help="The most helicopters to move. Default: any number.")
    ] = None,
    hours_a_year: Annotated[
        float | None, typer.Option(metavar="N", help="The planned flying to share out. Default: today's.")
    ] = None,
    check_days: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Later days to test the advice on. Default: a year, or 14 to 56 that need plans.",
        ),
    ] = None,
    workers: WorkersOption = None,
    site: SiteOption = None,
    as_json: JsonOption = False,
) -> None:
    """Search for better bases, shifts or flying hours, and write them as a scenario."""
    from heliroute.site import Site

    loaded, day = Site.load(site), common.parse_day("--before", before)

    from heliroute.advice import advising, wording

    with _stages() as progress:
        result = advising.advise(
            loaded,
            choose,
            day,
            out,
            moves=moves,
            hours_a_year=hours_a_year,
            check_days=check_days,
            workers=workers,
            progress=progress,
        )
    changes = [f"  {n}. {c['description']} {wording.gain(c)}" for n, c in enumerate(result["changes"], 1)]
    lines = ["The changes, each with its estimated gain:", *changes] if changes else []
    _show(loaded, result, as_json, [*lines, f"The scenario: {result['out']}"])


@contextmanager
def _stages() -> Iterator[Callable[[str, int, int], None]]:
    """A bar for each stage in turn."""
    shown: dict[str, Callable[[int, int], None]] = {}
    with ExitStack() as stack:

        def progress(stage: str, done: int, total: int) -> None:
            if stage not in shown:
                stack.close()
                shown.clear()
                shown[stage] = stack.enter_context(common.progress(stage))
            shown[stage](done, total)

        yield progress


def _show(site: "Site", result: dict[str, Any], as_json: bool, lines: list[str]) -> None:
    from heliroute.advice.wording import headline
    from heliroute.export.text import counted

    common.warn(result["warnings"])
    rows = [("scenario", "assists", "change", "95% interval", "crew h", "planned h", "airborne h")]
    for name, s in result["scenarios"].items():
        change = "-" if s["percent"] is None else f"{s['percent']:+.1f}%"
        interval = (
            "-" if s["percent_low"] is None else f"{s['percent_low']:+.1f}% to {s['percent_high']:+.1f}%"
        )
        crews, planned, airborne = (f"{s[f'{key}_hours']:.1f}" for key in ("crew", "planned", "airborne"))
        against = (change, interval) if len(rows) > 1 else ("", "")
        rows.append((name, f"{s['expected_assists']:.1f}", *against, crews, planned, airborne))
    table = [
        f"Replayed {counted(result['days'], 'day')} by the {result['rules']} rules.",
        *common.columns(rows),
    ]
    common.show(
        as_json, result, [headline(result)[0], *table, *lines, f"Open in a browser: {result['report']}"]
    )
    try:
        from pipelines.advice import result_event
        from pipelines.instance import open_instance

        open_instance(site).report_runless_asset_event(result_event(site, result))
    except Exception as error:
        common.warn([f"The result is written, but is not in Dagster's history. {describe(error)}"])
