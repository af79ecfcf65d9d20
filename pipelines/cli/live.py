"""``report`` and ``replan``, for a day under way."""

from typing import TYPE_CHECKING, Annotated

import typer

from heliroute.errors import InputError
from pipelines.cli import common
from pipelines.cli.common import JsonOption, SiteOption

if TYPE_CHECKING:
    from heliroute.site import Site
    from heliroute.work.requests import Request

DayOption = Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The planning day.")]
DryRunOption = Annotated[bool, typer.Option("--dry-run", help="Print the changes, and store nothing.")]


def report(
    day: DayOption,
    at: Annotated[str, typer.Option(metavar="HH:MM", help="When it happened, in local time.")],
    helicopter: Annotated[str | None, typer.Option(metavar="NAME", help="The helicopter.")] = None,
    sent_to: Annotated[str | None, typer.Option(metavar="PLACE", help="It was sent to a call there.")] = None,
    free_at: Annotated[
        str | None, typer.Option(metavar="PLACE", help="It is free: on the ground if that names a site.")
    ] = None,
    grounded: Annotated[bool, typer.Option("--grounded", help="It is out of order.")] = False,
    serviceable: Annotated[bool, typer.Option("--serviceable", help="It is in working order again.")] = False,
    base: Annotated[str | None, typer.Option(metavar="NAME", help="A base or landing site.")] = None,
    closed: Annotated[bool, typer.Option("--closed", help="Nothing can take off or land there.")] = False,
    is_open: Annotated[bool, typer.Option("--open", help="It is open again.")] = False,
    until: Annotated[
        str | None,
        typer.Option(metavar="HH:MM", help="With --sent-to, --grounded or --closed: the expected end."),
    ] = None,
    fuel: Annotated[
        float | None, typer.Option(metavar="MINUTES", help="With --free-at: the fuel left.")
    ] = None,
    dry_run: DryRunOption = False,
    site: SiteOption = None,
    as_json: JsonOption = False,
) -> None:
    """Record what happened, and replan the rest of the day for the whole fleet."""
    from heliroute.live.reports import ABOUT_SITES, Kind
    from heliroute.site import Site
    from heliroute.work.requests import NewReport, Request

    flags: dict[Kind, bool] = {"sent_to": sent_to is not None, "free_at": free_at is not None}
    flags |= {"grounded": grounded, "serviceable": serviceable, "closed": closed, "open": is_open}
    kinds = [kind for kind, given in flags.items() if given]
    subject, other = (base, helicopter) if kinds and kinds[0] in ABOUT_SITES else (helicopter, base)
    if len(kinds) != 1 or subject is None or other is not None:
        raise InputError(
            "Report one thing: --helicopter with --sent-to, --free-at, --grounded or --serviceable, "
            "or --base with --closed or --open."
        )
    new = NewReport(kinds[0], subject, sent_to or free_at, until, fuel)
    _run(Site.load(site), Request(common.parse_day("--day", day), at, new), dry_run, as_json)


def replan(
    day: DayOption,
    at: Annotated[str | None, typer.Option(metavar="HH:MM", help="From when. Default: now.")] = None,
    dry_run: DryRunOption = False,
    site: SiteOption = None,
    as_json: JsonOption = False,
) -> None:
    """Replan the rest of a day from today's settings, tips, zones and reports."""
    from heliroute.site import Site
    from heliroute.work.requests import Request

    _run(Site.load(site), Request(common.parse_day("--day", day), at), dry_run, as_json)


def _run(site: "Site", request: "Request", dry_run: bool, as_json: bool) -> None:
    from heliroute.work.replanning import replan_day

    result = replan_day(site, request, dry_run=dry_run)
    common.warn(result["warnings"])
    outcome = f"Published as revision {result['revision']}."
    if not result["published"]:
        outcome = f"Nothing was stored; revision {result['revision']} stays in force."
    cover = f"Expected cover {result['expected_cover']:.1%}, was {result['previous_cover']:.1%}."
    common.show(as_json, result, [*(result["changes"] or ["No orders change."]), f"{cover} {outcome}"])
    if result["published"]:  # the crews have their orders; only now is the time to import Dagster spent
        from pipelines.live import record_replan

        common.warn(record_replan(site, result))
