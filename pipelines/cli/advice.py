"""``compare`` and ``advise``, neither of which changes anything that is published."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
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
    stress: Annotated[
        bool, typer.Option("--stress", help="Replay every side under four worse assumptions too.")
    ] = False,
    plan_every: Annotated[
        int, typer.Option(metavar="N", help="Let one plan serve the like days of each N, which is quicker.")
    ] = 1,
) -> None:
    """Replay scenarios beside the site as it is, on the same past days."""
    from heliroute.site import Site

    loaded, span = Site.load(site), common.parse_range(first, last)

    from heliroute.advice import comparing

    with _stages() as progress:
        result = comparing.compare(
            loaded,
            files,
            *span,
            rules=rules,
            workers=workers,
            progress=progress,
            stress=stress,
            plan_every=plan_every,
        )
    _show(loaded, result, as_json, [])


def advise(
    choose: Annotated[str, typer.Option(metavar="A,B", help="Any of bases, shifts, hours and crews.")],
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
            help="Later days to test the advice on. Default: a year.",
        ),
    ] = None,
    workers: WorkersOption = None,
    site: SiteOption = None,
    as_json: JsonOption = False,
    airborne_hours: Annotated[
        str | None, typer.Option(metavar="N|same", help="A yearly cap on all flying, assists included.")
    ] = None,
    plan_every: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="In the test, one plan serves the like days of each N. Default: 46 in a year."
        ),
    ] = None,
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
            airborne_hours=airborne_hours,
            plan_every=plan_every,
        )
    changes = [f"  {n}. {c['description']} {wording.gain(c)}" for n, c in enumerate(result["changes"], 1)]
    lines = ["The changes, each with its estimated gain:", *changes] if changes else []
    lines += [wording.where_to_stop(result["changes"])] if changes[1:] else []
    lines += [shuttle["description"] for shuttle in result["shuttles"]]
    _show(loaded, result, as_json, [*lines, f"The scenario: {result['out']}"])


@contextmanager
def _stages() -> Iterator[Callable[[str, int, int], None]]:
    """On a terminal, a bar for each stage in turn."""
    if not sys.stderr.isatty():
        from heliroute.advice.replays import sparingly

        yield sparingly(partial(print, file=sys.stderr, flush=True))
        return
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
    from heliroute.advice.wording import headline, stress_rows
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
        *common.kinds_table("scenario", result["scenarios"]),
    ]
    if cases := stress_rows(result):
        names = (text for name in list(result["scenarios"])[1:] for text in (name, ""))
        table += [
            "Under stress, against current in the same case:",
            *common.columns([("with", *names), *cases]),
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
