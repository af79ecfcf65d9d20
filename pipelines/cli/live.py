"""``report``, ``replan`` and ``log``, for a day under way."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Annotated, Any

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
    at: Annotated[
        str | None,
        typer.Option(metavar="HH:MM", help="When it happened or will, in local time. Default: now."),
    ] = None,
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
        typer.Option(
            metavar="END",
            help="The expected end of a call, an outage or a closure: the next such HH:MM, YYYY-MM-DDTHH:MM "
            "or further-notice. Without it, an outage or a closure ends with the planning day.",
        ),
    ] = None,
    fuel: Annotated[
        float | None, typer.Option(metavar="MINUTES", help="With --free-at: the fuel left.")
    ] = None,
    dry_run: DryRunOption = False,
    site: SiteOption = None,
    as_json: JsonOption = False,
    call: Annotated[
        str | None, typer.Option(metavar="ID", help="The call to open, move, extend, hand over or cancel.")
    ] = None,
    cancelled: Annotated[bool, typer.Option("--cancelled", help="With --call: it is called off.")] = False,
    note: Annotated[str, typer.Option(metavar="TEXT", help="For a call, the crew sees it.")] = "",
    kind: Annotated[
        str | None, typer.Option(metavar="NAME", help="The call's kind, or a value that one lists.")
    ] = None,
    withdraw: Annotated[
        str | None, typer.Option(metavar="ENTRY", help="Take a fact back, as if it had never been entered.")
    ] = None,
    zone: Annotated[
        str | None, typer.Option(metavar="NAME", help="A temporary no-fly zone, with --closed or --open.")
    ] = None,
    outline: Annotated[
        str | None, typer.Option(metavar="CORNERS", help="A new zone's corners: lat,lon with spaces between.")
    ] = None,
) -> None:
    """Put a fact in the log, and replan the rest of the day for the whole fleet."""
    from heliroute.clock import DayClock
    from heliroute.site import Site
    from heliroute.work.report_options import ReportOptions

    given = locals() | {"open": is_open}
    options = ReportOptions.model_construct(**{key: given[key] for key in ReportOptions.model_fields})
    request, loaded = options.request(common.parse_day("--day", day), at), Site.load(site)
    if (
        at is None
        and withdraw is None
        and DayClock.of(loaded.settings, request.day).start > loaded.now().timestamp()
    ):
        raise InputError(f"{request.day} has not begun, so there is no now in it. Give --at HH:MM.")
    _run(loaded, request, dry_run, as_json)


def replan(
    day: DayOption,
    at: Annotated[str | None, typer.Option(metavar="HH:MM", help="From when. Default: now.")] = None,
    dry_run: DryRunOption = False,
    site: SiteOption = None,
    as_json: JsonOption = False,
) -> None:
    """Replan the rest of a day from today's settings, tips, zones and facts."""
    from heliroute.site import Site
    from heliroute.work.requests import Request

    _run(Site.load(site), Request(common.parse_day("--day", day), at), dry_run, as_json)


def log(
    day: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="Default: all days.")] = None,
    site: SiteOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the facts that touch a day, with the withdrawn ones, and how its calls stand."""
    from heliroute.site import Site
    from heliroute.work.log_listing import listing

    result = listing(Site.load(site), common.parse_day("--day", day) if day else None)
    common.warn(result["warnings"])
    entries = [
        (
            e["id"],
            e["at"][:10],
            e["by"],
            _plain(e["call"] or ""),
            _plain("WITHDRAWN: " * e["withdrawn"] + e["text"] + (e["note"] and f" Note: {e['note']}")),
        )
        for e in result["entries"]
    ]
    calls = [
        (_plain(c["id"]), c["status"], c["helicopter"] or "", _plain(c["place"])) for c in result["calls"]
    ]
    lines = common.columns([("Entry", "Date", "By", "Call", "Fact"), *entries]) if entries else ["No facts."]
    lines += ["", *common.columns([("Call", "Status", "Helicopter", "Place"), *calls])] if calls else []
    common.show(as_json, result, lines)


def _plain(text: str) -> str:
    """One line, without the control characters that a terminal would obey."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def _run(site: "Site", request: "Request", dry_run: bool, as_json: bool) -> None:
    from heliroute.work.replanning import replan_day

    result = replan_day(site, request, dry_run=dry_run)
    common.warn(result["warnings"])
    lines = [*map(_plain, result["changes"] or ["No orders change."]), " ".join(_outcome(result, request))]
    common.show(as_json, result, [*lines, *other_days(result["other_days"])])
    if result["published"] or result["logged"] or result["other_days"]:
        # The crews have their orders; only now is the time to import Dagster spent.
        from pipelines.runner import record_outcome

        common.warn(record_outcome(site, result))


def _outcome(result: dict[str, Any], request: "Request") -> Iterator[str]:
    if result["expected_cover"] is not None:
        yield f"Expected cover {result['expected_cover']:.1%}, was {result['previous_cover']:.1%}."
    if result["logged"] and request.report:
        yield f"It is entry {result['entry']}" + (
            f", about call {result['call']}." if result["call"] else "."
        )
    if result["published"]:
        yield f"Published as revision {result['revision']}."
    elif not result["logged"]:
        yield "Nothing was stored" + (
            f"; revision {result['revision']} stays in force." if result["revision"] else "."
        )
    elif result["revision"]:
        yield f"Revision {result['revision']} stays in force."


def other_days(results: Iterable[dict[str, Any]]) -> Iterator[str]:
    """What became of the days that a change reached into."""
    for other in (other for other in results if other["published"]):
        yield f"{other['day']} is replanned too, as revision {other['revision']}:"
        changes = other["changes"] or ["It now follows the log, and no coming orders change."]
        warnings = (f"Warning: {warning}" for warning in other["warnings"])
        yield from (f"  {_plain(line)}" for line in (*changes, *warnings))
