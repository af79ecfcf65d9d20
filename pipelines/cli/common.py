"""Options and output that the commands share."""

import datetime as dt
import json
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from heliroute.errors import InputError

SiteOption = Annotated[
    Path | None,
    typer.Option("--site", metavar="DIR", help="The site. Default: $HELIROUTE_SITE, else this folder."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
FromOption = Annotated[str, typer.Option("--from", metavar="YYYY-MM-DD", help="The first day.")]
ToOption = Annotated[str, typer.Option("--to", metavar="YYYY-MM-DD", help="The last day, included.")]
WorkersOption = Annotated[int | None, typer.Option(min=1, help="Days at once. Default: one for each core.")]


def parse_day(option: str, text: str) -> dt.date:
    try:
        day = dt.date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{option} {text!r} is not a date. Write YYYY-MM-DD.") from None
    if not 1900 <= day.year <= dt.date.today().year + 10:
        raise InputError(f"{option} {text} is too far from today. Check the year.")
    return day


def parse_range(first: str, last: str) -> tuple[dt.date, dt.date]:
    days = parse_day("--from", first), parse_day("--to", last)
    if days[0] > days[1]:
        raise InputError(f"--from {first} is after --to {last}. Swap them.")
    return days


def warn(warnings: Iterable[str]) -> None:
    for warning in dict.fromkeys(warnings):
        print(f"Warning: {warning}", file=sys.stderr)


def show(as_json: bool, result: dict[str, Any], lines: Iterable[str]) -> None:
    print(json.dumps(result, allow_nan=False) if as_json else "\n".join(lines), flush=True)


def columns(rows: Iterable[Iterable[Any]]) -> list[str]:
    """Rows as aligned plain text, in which users' names can't be taken for markup."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; in a log, a line for each twentieth of the work."""
    if not sys.stderr.isatty():

        def log(done: int, total: int) -> None:
            if total and (done == total or done % max(total // 20, 1) == 0):
                print(f"{label}: {done} of {total}", file=sys.stderr, flush=True)

        yield log
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True)) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def kinds_table(heading: str, totals: dict[str, Any]) -> list[str]:
    """Each side's assists by kind of call, most urgent first; nothing if there is only one kind."""
    kinds = next(iter(totals.values()))["by_kind"]
    rows = [(heading, *(f"{name} (of {own['incidents']:,})" for name, own in kinds.items()), "diversions")]
    for name, total in totals.items():
        assists = (f"{own['expected_assists']:.1f}" for own in total["by_kind"].values())
        rows.append((name, *assists, total["diversions"]))
    return ["Assists by kind of call:", *columns(rows)] if len(kinds) > 1 else []
