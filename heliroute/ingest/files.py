"""Lists a site's incident files."""

import glob
from pathlib import Path

from heliroute.reading.clutter import companions, is_clutter
from heliroute.site import Site


def incident_files(site: Site) -> list[Path]:
    """The files that ``incidents.files`` matches, by name, without hidden, lock and unfinished files.

    A shapefile or GeoPackage comes with all its parts, so that a change to any of them is noticed.
    """
    pattern, query = site.settings.incidents.files.replace("\\", "/"), site.settings.incidents.sql
    if (site.root / pattern).is_file():
        return [site.root / pattern, *companions(site.root / pattern)]
    if (site.root / pattern).is_dir():
        pattern = f"{glob.escape(pattern)}/*"
    # Unlike Path.glob, this takes absolute patterns and stays out of hidden folders.
    paths = {site.root / name for name in glob.glob(pattern, root_dir=site.root, recursive=True)}  # noqa: PTH207
    paths = {path for path in paths if not is_clutter(path.name) and site.out not in path.parents}
    paths |= {part for path in paths for part in companions(path)}
    return sorted(path for path in paths if path.is_file() and not (query and path == site.root / query))
