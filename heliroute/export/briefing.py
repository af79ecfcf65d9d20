"""The briefing: one HTML file that holds its own data, script and style, and may not use the network."""

import base64
import hashlib
import math
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from heliroute.clock import INTERVAL_MINUTES
from heliroute.export import text
from heliroute.export.colours import helicopter_colours
from heliroute.export.gazetteer import Gazetteer
from heliroute.export.heat import land_outline
from heliroute.export.page_data import page_data
from heliroute.grid import PAPER_KNOTS
from heliroute.legs.standby import closed_periods, sites_of
from heliroute.maps.assets import map_script, map_style
from heliroute.store.formats import FORMAT_VERSION, VERSION_KEY
from heliroute.view import DayView

DAY_STYLES = ("base.css", "map.css", "timeline.css")
DAY_SCRIPTS = (
    "day.js",
    "ground.js",
    "marks.js",
    "routes.js",
    "map.js",
    "timeline.js",
    "flight.js",
    "crew.js",
    "sky.js",
)
"""These draw a day, for the briefing and the console alike."""


def render_briefing(view: DayView) -> bytes:
    page = _template().render(
        view=view,
        clock=view.clock,
        data=page_data(view),
        spelled_out=Gazetteer(view).spelled_out,
        colours=helicopter_colours(view.settings),
        unmet=[outcome for outcome in text.intelligence(view) if outcome.flight_id is None],
        warnings=[*view.warnings, *(layer.problem for layer in view.layers if layer.problem)],
        closures=[
            f"{base.name}, {text.period_label(view.clock, math.floor(period.start), math.ceil(period.end))}."
            for base in sites_of(view)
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
    parts = page_parts(
        [source_of([*DAY_STYLES, "print.css"])], [source_of([*DAY_SCRIPTS, "print.js", "main.js"])]
    )
    constants = {
        **{name: Markup(part) for name, part in parts.items()},
        "text": text,
        "land_outline": land_outline,
        "version_key": VERSION_KEY,
        "format_version": FORMAT_VERSION,
    }
    return environment.get_template("briefing.html.j2", globals=constants)


def _printable(value: Any) -> Any:
    return text.printable(value) if type(value) is str else value


def page_parts(styles: Iterable[str], scripts: Iterable[str], *, with_map: bool = True) -> dict[str, str]:
    """A page's ``style`` and ``script`` with the map's in front, and the ``policy`` that allows only them."""
    style = "\n".join([*[map_style()] * with_map, *styles])
    script = "\n".join(['"use strict";', *[map_script()] * with_map, *scripts])
    policy = (
        f"default-src 'none'; script-src '{_digest(script)}'; style-src '{_digest(style)}'; img-src data:; "
        "base-uri 'none'; form-action 'none'"
    )
    return {"style": style, "script": script, "policy": policy}


def source_of(names: Iterable[str], package: str = "heliroute.export") -> str:
    """Files of a package's ``page`` folder, one after another."""
    folder = files(package) / "page"
    return "\n".join((folder / name).read_text(encoding="utf-8") for name in names)


def _digest(source: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()
