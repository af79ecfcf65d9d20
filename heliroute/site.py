"""A site: one folder with its settings, the user's files and our outputs."""

import datetime as dt
import os
from dataclasses import dataclass
from pathlib import Path

from heliroute.limits import require_fleet_within_limits
from heliroute.settings import Settings
from heliroute.settings.load import load_settings
from heliroute.timezones import zone

SETTINGS_FILE = "heliroute.toml"


def site_folder(folder: str | Path | None = None) -> Path:
    """The given folder, else ``$HELIROUTE_SITE``, else the current one."""
    return Path(folder or os.environ.get("HELIROUTE_SITE") or ".").expanduser().resolve()


@dataclass(frozen=True)
class Site:
    root: Path
    settings: Settings

    @classmethod
    def load(cls, folder: str | Path | None = None) -> "Site":
        root = site_folder(folder)
        settings = load_settings(root / SETTINGS_FILE)
        require_fleet_within_limits(settings, str(root / SETTINGS_FILE))
        return cls(root, settings)

    @property
    def out(self) -> Path:
        return self.root / "out"

    @property
    def name(self) -> str:
        return self.settings.name or "Heliroute"

    def now(self) -> dt.datetime:
        return dt.datetime.now(zone(self.settings.timezone))

    def today(self) -> dt.date:
        return self.now().date()

    def relative(self, path: Path) -> str:
        """A path as messages and tables show it: relative to the site where it lies inside."""
        return path.relative_to(self.root).as_posix() if path.is_relative_to(self.root) else str(path)
