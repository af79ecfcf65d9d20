"""The starting point for a site with your own data."""

import datetime as dt
import json
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from heliroute.errors import InputError
from heliroute.reading.clutter import companions, is_clutter, main_file
from heliroute.region import build_grid
from heliroute.sample.files import INCIDENTS_FOLDER, require_new, settings_text, write_new_files
from heliroute.settings import Settings
from heliroute.settings.data import IncidentColumns
from heliroute.site import SETTINGS_FILE

_OPTIONS = (
    "Nothing was written. init takes --column KEY=HEADING, --crs, --date-format, --encoding, --sql and "
    "--zipcodes for those settings. "
    "For any other, run `heliroute init {folder}` without --from, and edit the settings."
)


def init_site(folder: Path) -> None:
    """Write commented settings and the empty folders. Raw files that are already there are kept."""
    settings = settings_text("template.toml", dt.date.today())
    write_new_files(folder, {SETTINGS_FILE: settings}, folders=[INCIDENTS_FOLDER, "out"])


def init_site_from(
    folder: Path,
    sources: Sequence[Path],
    timezone: str | None = None,
    zipcodes: Path | None = None,
    *,
    query: Path | None = None,
    columns: Sequence[str] = (),
    **reading: str,
) -> dict[str, Any]:
    """Copy incident files into a new site whose settings fit them. ``reading`` holds keys of ``incidents``.

    ``query`` is a file for ``incidents.sql``, and each of ``columns`` is ``KEY=HEADING``.
    Returns the ``files``, ``bounds``, ``timezone`` and ``warnings``. A refused file leaves no site.
    """
    from heliroute.sample.proposal import nearest_zone, propose

    require_new(folder, [SETTINGS_FILE])
    files = _by_name(sources)
    text = settings_text("template.toml", dt.date.today())
    for key, value in reading.items():
        text = _set(text, "[incidents]", key, _quoted(value))
    text = _with_columns(text, columns)
    text = _set(text, "", "timezone", _quoted(timezone)) if timezone else text
    settings = _parsed(text)
    table = settings.zipcodes.model_copy(update={"file": zipcodes and str(zipcodes.absolute())})
    incidents = settings.incidents.model_copy(update={"sql": query and str(query.absolute())})
    try:
        given = settings.model_copy(update={"zipcodes": table, "incidents": incidents})
        proposal = propose(list(files.values()), given)
    except InputError as error:
        raise InputError(f"{error}\n{_OPTIONS.format(folder=folder)}") from None

    copies = {f"{INCIDENTS_FOLDER}/{name}": path for name, path in files.items()}
    if zipcodes:
        copies |= {f"raw/{path.name}": path for path in (zipcodes, *companions(zipcodes))}
        text = _set(text, "[zipcodes]", "file", _quoted(f"raw/{zipcodes.name}"))
    if query:
        copies[query.name] = query
        text = _set(text, "[incidents]", "sql", _quoted(query.name))
    if proposal.bounds and proposal.middle:
        if not timezone:
            text = _set(
                text, "", "timezone", _quoted(nearest_zone(*proposal.middle)), "that of the incidents"
            )
        box = ", ".join(f"{side} = {value}" for side, value in proposal.bounds.model_dump().items())
        text = _set(text.replace("# [region]", "[region]", 1), "[region]", "bounds", f"{{ {box} }}")
        for axis, degrees in zip(("latitude", "longitude"), proposal.middle, strict=True):
            text = _set(text, "[[bases]]", axis, str(degrees), "the middle of the incidents: replace it")
        text = text if zipcodes else re.sub(r"(?m)^\[zipcodes\]\n(?=file)", "# [zipcodes]\n# ", text)
    if proposal.last_day:
        first_day = min(proposal.last_day, dt.date.today()) - dt.timedelta(days=365)
        text = _set(text, "", "first_day", str(first_day))
    settings, warnings = _parsed(text), proposal.warnings
    if proposal.bounds:
        try:
            build_grid(settings, np.empty(0), np.empty(0))
        except InputError as error:
            warnings.append(str(error))
    new = {name: path for name, path in copies.items() if (folder / name).resolve() != path.resolve()}
    write_new_files(folder, {**new, SETTINGS_FILE: text}, folders=[INCIDENTS_FOLDER, "out"])
    return {
        "files": list(copies),
        "bounds": proposal.bounds and proposal.bounds.model_dump(),
        "timezone": settings.timezone,
        "warnings": warnings,
    }


def _by_name(sources: Sequence[Path]) -> dict[str, Path]:
    """The files that are named or lie in a folder that is, with the other parts of each shapefile."""
    files: dict[str, Path] = {}
    for source in sources:
        inside = sorted(source.iterdir()) if source.is_dir() else [source]
        if not (found := [path for path in inside if path.is_file() and not is_clutter(path.name)]):
            raise InputError(f"{source} is not an incident file, or a folder with some. Check the path.")
        for path in (part for main in map(main_file, found) for part in (main, *companions(main))):
            if not files.setdefault(path.name, path).samefile(path):
                raise InputError(f"{files[path.name]} and {path} have the same name. Rename one of them.")
    return files


def _with_columns(text: str, columns: Sequence[str]) -> str:
    lines = {}
    for entry in columns:
        key, _, heading = (part.strip() for part in entry.partition("="))
        if key not in IncidentColumns.model_fields or not heading:
            keys = ", ".join(IncidentColumns.model_fields)
            raise InputError(f"--column {entry!r}: write KEY=HEADING, where KEY is one of {keys}.")
        lines[key] = f"{key} = {_quoted(heading)}\n"
    table = "[incidents.columns]\n"
    return text.replace(f"# {table}", table + "".join(lines.values()), 1) if lines else text


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _set(text: str, table: str, key: str, value: str, remark: str | None = None) -> str:
    """Give a key of the template a value, and take it out of its comment if it is in one."""
    start = text.index(f"\n{table}\n") if table else 0
    line = re.compile(rf"(?m)^(?:# )?{key} = .*?(?: +# (.*))?$").search(text, start)
    assert line, f"the template has no {key}"
    remark, entry = remark or line[1], f"{key} = {value}"
    return text[: line.start()] + (f"{entry:<35} # {remark}" if remark else entry) + text[line.end() :]


def _parsed(text: str) -> Settings:
    try:
        return Settings.model_validate(tomllib.loads(text))
    except ValidationError as error:
        problem = error.errors()[0]
        option, message = (
            str(problem["loc"][-1]).replace("_", "-"),
            problem["msg"].removeprefix("Value error, "),
        )
        raise InputError(f"--{option} {problem['input']!r}: {message}.") from None
