"""The sample site: real Dutch geography with synthetic incidents."""

import csv
import datetime as dt
import io
from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import Path

from heliroute.errors import InputError
from heliroute.sample.files import INCIDENTS_FOLDER, packaged_text, settings_text, write_new_files
from heliroute.sample.synthetic import IncidentModel, sample_zipcodes
from heliroute.site import SETTINGS_FILE
from heliroute.timezones import zone

_CREDITS_FILE = "CREDITS.txt"
_HISTORY_DAYS = 730
_ZONE = zone("Europe/Amsterdam")


def create_sample_site(folder: Path, today: dt.date | None = None) -> None:
    """Write the sample site, with two years of incidents up to ``today`` and none later than now."""
    now = dt.datetime.now(_ZONE)
    today = today or now.date()
    if not (folder / SETTINGS_FILE).exists() and any((folder / INCIDENTS_FOLDER).glob("[!.]*")):
        raise InputError(
            f"{folder / INCIDENTS_FOLDER} holds files, which synthetic incidents must not be mixed with. "
            "Choose a new folder."
        )
    zipcodes = sample_zipcodes()
    contents = {
        _CREDITS_FILE: packaged_text(_CREDITS_FILE),
        "raw/landing-sites.csv": packaged_text("airfields.csv"),
        "raw/zipcodes.csv": _csv(
            ("zipcode", "latitude", "longitude", "place"),
            ((z.code, f"{z.latitude:.4f}", f"{z.longitude:.4f}", z.town) for z in zipcodes),
        ),
    }
    model = IncidentModel(zipcodes, _ZONE)
    days = (today - dt.timedelta(days=age) for age in range(_HISTORY_DAYS, -1, -1))
    incidents = (i for day in days for i in model.incidents_on(day) if i.occurred_at <= now)
    for year, rows in groupby(incidents, key=lambda incident: incident.occurred_at.year):
        contents[f"{INCIDENTS_FOLDER}/synthetic-{year}.csv"] = _csv(
            ("date", "time", "zipcode", "type"),
            ((i.occurred_at.date(), i.occurred_at.time().isoformat("minutes"), *i[1:]) for i in rows),
        )
    # The settings come last: a folder that has them is complete.
    contents[SETTINGS_FILE] = settings_text("sample.toml", today)
    write_new_files(folder, contents)


def is_sample_site(folder: Path) -> bool:
    """Whether the folder's settings begin with the sample's heading."""
    heading = packaged_text("sample.toml").splitlines()[0]
    settings = folder / SETTINGS_FILE
    return settings.is_file() and heading.encode() in settings.read_bytes().partition(b"\n")[0]


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue()
