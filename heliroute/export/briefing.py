"""The briefing: one HTML file that holds its own data, script and style, and may not use the network."""

import base64
import hashlib
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from heliroute.export import text
from heliroute.export.colours import helicopter_colours
from heliroute.export.heat import land_outline
from heliroute.export.page_data import page_data
from heliroute.store.formats import FORMAT_VERSION, VERSION_KEY
from heliroute.view import DayView

_STYLES = ("base.css", "map.css", "timeline.css", "print.css")
_SCRIPTS = (
    "dom.js",
    "day.js",
    "ground.js",
    "marks.js",
    "map.js",
    "timeline.js",
    "flight.js",
    "print.js",
    "main.js",
)


def render_briefing(view: DayView) -> bytes:
    page = _template().render(
        view=view,
        clock=view.clock,
        data=page_data(view),
        colours=helicopter_colours(view.settings),
        unmet=[outcome for outcome in view.plan.tips if outcome.flight_id is None],
    )
    return page.encode()


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("heliroute.export", "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_printable,
    )
    environment.filters.update(percent="{:.1%}".format, numbered=enumerate)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    style, script = _joined(_STYLES), '"use strict";\n' + _joined(_SCRIPTS)
    policy = (
        f"default-src 'none'; script-src '{_digest(script)}'; style-src '{_digest(style)}'; img-src data:; "
        "base-uri 'none'; form-action 'none'"
    )
    constants = {
        "style": Markup(style),
        "script": Markup(script),
        "policy": Markup(policy),
        "text": text,
        "land_outline": land_outline,
        "version_key": VERSION_KEY,
        "format_version": FORMAT_VERSION,
    }
    return environment.get_template("briefing.html.j2", globals=constants)


def _printable(value: Any) -> Any:
    return text.printable(value) if type(value) is str else value


def _joined(names: tuple[str, ...]) -> str:
    folder = files("heliroute.export") / "page"
    return "\n".join((folder / name).read_text(encoding="utf-8") for name in names)


def _digest(source: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()
