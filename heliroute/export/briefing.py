"""The briefing: one HTML file that holds its own data, script and style, and may not use the network."""

import base64
import hashlib
import math
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from heliroute.clock import INTERVAL_MINUTES
from heliroute.export import text
from heliroute.export.colours import helicopter_colours
from heliroute.export.heat import land_outline
from heliroute.export.page_data import page_data
from heliroute.grid import PAPER_KNOTS
from heliroute.legs.standby import closed_periods
from heliroute.maps.assets import map_script, map_style
from heliroute.store.formats import FORMAT_VERSION, VERSION_KEY
from heliroute.view import DayView

_STYLES = ("base.css", "map.css", "timeline.css", "print.css")
_SCRIPTS = (
    "day.js",
    "ground.js",
    "marks.js",
    "routes.js",
    "map.js",
    "timeline.js",
    "flight.js",
    "crew.js",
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
        warnings=[*view.warnings, *(layer.problem for layer in view.layers if layer.problem)],
        closures=[
            f"{base.name}, {text.period_label(view.clock, math.floor(period.start), math.ceil(period.end))}."
            for base in view.settings.bases
            for period in closed_periods(view, base.name)
        ],
        patrol_knots=PAPER_KNOTS * view.grid.minutes_per_cell() / INTERVAL_MINUTES,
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
    style = "\n".join([map_style(), _joined(_STYLES)])
    script = "\n".join(['"use strict";', map_script(), _joined(_SCRIPTS)])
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
