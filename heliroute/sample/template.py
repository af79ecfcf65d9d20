"""The starting point for a site with your own data."""

import datetime as dt
from pathlib import Path

from heliroute.sample.files import INCIDENTS_FOLDER, settings_text, write_new_files
from heliroute.site import SETTINGS_FILE


def init_site(folder: Path) -> None:
    """Write commented settings and the empty folders. Raw files that are already there are kept."""
    settings = settings_text("template.toml", dt.date.today())
    write_new_files(folder, {SETTINGS_FILE: settings}, folders=[INCIDENTS_FOLDER, "out"])
