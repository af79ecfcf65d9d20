"""A site's weather: read from the raw files as they are now, and published as tables."""

import glob
import os
import stat
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import polars as pl

from heliroute.errors import InputError
from heliroute.reading.clutter import is_clutter
from heliroute.settings.sky import WeatherSettings
from heliroute.site import Site
from heliroute.store.atomic import lock, remove, replacing, share
from heliroute.store.fingerprints import code_version, digest
from heliroute.store.formats import write_parquet
from heliroute.store.steps import Inputs, Step, find_step, run_step
from heliroute.timezones import rules_version
from heliroute.weather.feed import Feed, FileState, read_feed
from heliroute.weather.outlook import Weather
from heliroute.weather.tables import rejected_table, weather_table

WEATHER_FILE, REJECTED_WEATHER_FILE = "weather.parquet", "rejected_weather.parquet"
MOST_REJECTED = 0.02
"""The share of reports, NIL apart, that may be rejected without a warning."""

_PLACES = {"station": pl.String, "latitude": pl.Float64, "longitude": pl.Float64}
_MOST_NAMED = 10

Files = tuple[tuple[str, FileState], ...]


def weather_home(site: Site) -> Path:
    return site.out / "weather"


def load_weather(site: Site) -> Weather | None:
    """None if the site sets no weather files. An unreadable file gives a warning and unknown weather."""
    settings = site.settings.weather
    if not settings.files:
        return None
    return _loaded(site.root, weather_home(site), settings, weather_files(site), _stations_state(site))


def weather_files(site: Site) -> Files:
    """Each file that ``weather.files`` matches, by name, with its state. The stations may lie among them."""
    return matching_files(site, site.settings.weather.files, site.settings.weather.stations)


def matching_files(site: Site, patterns: tuple[str, ...], but: str | None = None) -> Files:
    """The files that these files, folders or patterns name, without the site's outputs and one other."""
    root, out, found = f"{site.root}/", f"{site.out}/", {}
    other = os.path.normpath(site.root / (but or ""))
    # A feed may have a file for every quarter of an hour, so names stay text: paths would cost far more.
    for pattern in (pattern.replace("\\", "/") for pattern in patterns):
        if (site.root / pattern).exists():
            pattern = glob.escape(pattern) + "/**" * (site.root / pattern).is_dir()
        for name in glob.iglob(pattern, root_dir=site.root, recursive=True):  # noqa: PTH207
            path = os.path.normpath(name if name.startswith("/") else root + name)
            is_own = path == other or path.startswith(out)
            if not is_own and not is_clutter(path.rpartition("/")[2]) and (state := _state(path)):
                found[path.removeprefix(root)] = state
    return tuple(sorted(found.items()))


def weather_signature(site: Site) -> str | None:
    """Changes whenever a weather file or the table of stations does. None for a site without weather."""
    return digest(weather_files(site), _stations_state(site)) if site.settings.weather.files else None


def _state(path: str | Path) -> FileState | None:
    with suppress(OSError):
        found = os.stat(path)  # noqa: PTH116
        if stat.S_ISREG(found.st_mode):
            return found.st_size, found.st_mtime_ns, found.st_ctime_ns
    return None


def _stations_state(site: Site) -> FileState | None:
    name = site.settings.weather.stations
    return _state(site.root / name) if name else None


@lru_cache(maxsize=2)
def _loaded(
    root: Path, home: Path, settings: WeatherSettings, files: Files, stations: FileState | None
) -> Weather:
    """``stations`` is only there so that the cache notices a change to that file."""
    places, warnings = _places(root, settings)
    try:
        feed = read_feed(root, dict(files), home / "reports.parquet")
    except InputError as error:
        feed = Feed()
        warnings.append(f"The weather is unknown. {error}")
    warnings += [warning for _, found in sorted(feed.warnings.items()) for warning in found][:_MOST_NAMED]
    reporting = feed.rows.filter(pl.col("reason").is_null())["station"].unique()
    if not files:
        warnings.append(f"The weather is unknown, because no file matches {', '.join(settings.files)}.")
    elif places.height and len(reporting) and not reporting.is_in(places["station"].implode()).any():
        warnings.append(
            f"The weather is unknown, because no station in {settings.stations} has a report. The reports "
            f"are from stations such as {reporting.min()!s}; list those."
        )
    return Weather(settings, places, feed.rows, tuple(warnings))


def _places(root: Path, settings: WeatherSettings) -> tuple[pl.DataFrame, list[str]]:
    from heliroute.weather.files import read_stations

    why = "Set weather.stations to a table of station, latitude and longitude."
    if settings.stations:
        try:
            return read_stations(root / settings.stations, settings.stations)
        except (InputError, OSError, pl.exceptions.PolarsError) as error:
            why = str(error)
    return pl.DataFrame(schema=_PLACES), [f"The weather is unknown, because no station has a position. {why}"]


def stale_weather(site: Site, now: float, *, everywhere: bool = False) -> str | None:
    """Names the stations that have stopped reporting. With ``everywhere``, only if all have.

    A feed of TAFs alone is stale when the last of them has ended.
    """
    if (weather := load_weather(site)) is None:
        return None
    remedy = f"Check the job that fills {', '.join(weather.settings.files)}."
    latest = dict(zip(weather.stations, weather.latest(now), strict=True))
    ages = {station: (now - report.issued_at) / 60 for station, report in latest.items() if report}
    stale = [station for station, age in ages.items() if age > weather.settings.stale_after_minutes]
    if not ages:
        listed = weather.timeline.rows.filter(pl.col("index") < len(weather.stations))
        is_forecast = (listed["ends_at"] > now).any()
        return (
            None if is_forecast else " ".join(["No station has a weather report.", *weather.warnings, remedy])
        )
    if len(stale) == len(ages):
        return f"The latest weather observation is {min(ages.values()) / 60:.1f} hours old. {remedy}"
    if stale and not everywhere:
        return (
            f"Stations with no recent observation ({len(stale)}): {', '.join(stale[:_MOST_NAMED])}. {remedy}"
        )
    return None


def _inputs(site: Site) -> Inputs:
    return {
        "weather files": weather_signature(site) or "",
        "weather settings": digest(site.settings.weather, site.settings.timezone),
        "time zone rules": rules_version(),
        "code": code_version(__name__),
    }


def weather_is_current(site: Site) -> bool:
    """Whether the published tables are those of the raw files. A site without weather publishes none."""
    exist = [(site.out / name).exists() for name in (WEATHER_FILE, REJECTED_WEATHER_FILE)]
    if not site.settings.weather.files:
        return not any(exist)
    try:
        step = find_step(weather_home(site), "weather", _inputs(site))
    except InputError:  # the asset reports it
        return False
    return step is not None and all(exist) and all(is_published(site, file) for file in step.files)


def is_published(site: Site, file: Path) -> bool:
    """A step whose check failed, or whose run died, is newer than the published file."""
    with suppress(FileNotFoundError):
        return (site.out / file.name).stat().st_mtime_ns >= file.stat().st_mtime_ns
    return False


def weather_step(site: Site) -> Step:
    """The two tables, which are empty for a site without weather. Daily steps use ``load_weather``."""

    def build(folder: Path) -> dict[str, Any]:
        weather = load_weather(site) or Weather(
            site.settings.weather, pl.DataFrame(schema=_PLACES), Feed().rows
        )
        rejected = rejected_table(weather)
        write_parquet(folder / WEATHER_FILE, weather_table(weather, site.settings.timezone))
        write_parquet(folder / REJECTED_WEATHER_FILE, rejected)
        reports, problems = int((weather.feed["part"] == 0).sum()), list(weather.warnings)
        faulty = rejected.filter(pl.col("reason") != "nil")
        if faulty.height > MOST_REJECTED * reports:
            file, line, _, detail, _ = faulty.row(0)
            problems.append(
                f"{faulty.height:,} of {reports:,} weather reports are rejected, such as {file} line {line}. "
                f"{detail} They are all in out/{REJECTED_WEATHER_FILE}."
            )
        by_reason = dict(rejected["reason"].value_counts().sort("reason").rows())
        return {"counts": {"reports": reports, "rejected": rejected.height} | by_reason, "problems": problems}

    return run_step(weather_home(site), "weather", _inputs(site), build)


def publish_weather(site: Site, step: Step) -> None:
    """Hold ``lock(weather_home(site))`` from the step until here, since another run may replace it."""
    with lock(weather_home(site)):
        for file in step.files:
            if not site.settings.weather.files:
                remove(site.out / file.name)
                continue
            with replacing(site.out / file.name) as unfinished:
                share(file, unfinished)
