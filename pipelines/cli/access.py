"""``access``: named tokens for the console."""

import datetime as dt
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pipelines.cli import common
from pipelines.cli.common import JsonOption, SiteOption

if TYPE_CHECKING:
    from heliroute.console.access import Holder

app = typer.Typer(
    help="Make, list and remove the console's tokens.", no_args_is_help=True, rich_markup_mode=None
)
NameArgument = Annotated[
    str, typer.Argument(metavar="NAME", help="The person, crew or system. The log shows it.")
]


@app.command()
def add(
    name: NameArgument,
    role: Annotated[str, typer.Option(metavar="planner|crew|feed|viewer", help="What the token may do.")],
    helicopter: Annotated[str | None, typer.Option(metavar="NAME", help="A crew's own.")] = None,
    site: SiteOption = None,
    as_json: JsonOption = False,
) -> None:
    """Make a token, and show it once."""
    from heliroute.console.access import add_token
    from heliroute.site import Site

    opened = Site.load(site)
    token, holder = add_token(opened, name, role, helicopter)
    link = (
        None
        if role == "feed"
        else f"{opened.settings.console.public_url or 'http://127.0.0.1:3001'}/#token={token}"
    )
    lines = [
        f"The token of {holder.name}, which is not shown again: {token}",
        *[f"This link signs in: {link}"] * bool(link),
    ]
    common.show(as_json, _about(holder) | {"token": token, "link": link}, lines)


@app.command("list")
def list_tokens(site: SiteOption = None, as_json: JsonOption = False) -> None:
    """List who has a token."""
    from heliroute.console.access import holders
    from heliroute.site import Site

    found = [_about(holder) for holder in holders(Site.load(site).root).values()]
    rows = [(own["name"], own["role"], own["helicopter"] or "", own["created_at"][:10]) for own in found]
    lines = (
        common.columns([("Name", "Role", "Helicopter", "Made"), *rows]) if rows else ["Nobody has a token."]
    )
    common.show(as_json, {"tokens": found}, lines)


@app.command()
def remove(name: NameArgument, site: SiteOption = None, as_json: JsonOption = False) -> None:
    """Remove a token. A running console refuses it at once."""
    from heliroute.console.access import holders, remove_token
    from heliroute.site import Site

    root = Site.load(site).root
    holder = remove_token(root, name)
    if holder.role == "planner" and all(other.role != "planner" for other in holders(root).values()):
        common.warn(
            [
                "No planner has a token now. Add one, or restart the console and use the address that it "
                "prints."
            ]
        )
    common.show(as_json, _about(holder), [f"The token of {holder.name} is removed."])


def _about(holder: "Holder") -> dict[str, Any]:
    return vars(holder) | {"created_at": dt.datetime.fromtimestamp(holder.created_at, dt.UTC).isoformat()}
