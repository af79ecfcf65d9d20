"""The files of past days, and of the backtests and comparisons that replayed them."""

import datetime as dt
import time
from contextlib import suppress
from pathlib import Path

from heliroute.errors import InputError
from heliroute.pruning.broom import Broom
from heliroute.site import Site
from heliroute.situation.carry_over import CARRY_OVER_FILE
from heliroute.store.atomic import replacing, share
from heliroute.store.formats import read_json
from heliroute.work.attention import is_over
from heliroute.work.days import day_folder, day_shelf
from heliroute.work.site_log import ERASED

_PREVIEW_SECONDS = 3600
"""A preview lasts a second, so the folder of one this old was left by a killed process."""


def _days_in(folder: Path) -> list[dt.date]:
    days = []
    for path in sorted(folder.glob("????-??-??")):
        with suppress(ValueError):
            days.append(dt.date.fromisoformat(path.name))
    return days


def first_day_not_over(site: Site) -> dt.date:
    days = (site.today() + dt.timedelta(days=offset) for offset in range(-3, 2))
    return next(day for day in days if not is_over(site, day))


def thin_days(site: Site, before: dt.date, broom: Broom) -> None:
    """Leave each earlier day its plan in force and its evaluation."""
    for day in (day for day in _days_in(site.out / "days") if day < before):
        shelf = day_shelf(site, day)
        with broom.lock(shelf.home):
            try:
                current = shelf.current()
            except InputError as error:
                broom.warnings.append(f"{day} is left as it is. {error}")
                continue
            revisions, steps = shelf.home / "revisions", shelf.home / "steps"
            if not (current.is_whole() if current else not revisions.exists()):
                broom.warnings.append(f"{day} is left as it is: its plan in force is missing or damaged.")
                continue
            broom.sweep(shelf.home, revisions, steps)
            earlier = (
                path for path in revisions.glob("[0-9]*") if current and int(path.name) < current.number
            )
            broom.remove(sorted(earlier), "revisions")
            broom.remove((p for p in steps.glob("[!.]*") if not p.name.startswith("evaluation-")), "steps")


def erase_days(site: Site, before: dt.date, broom: Broom) -> None:
    """Remove the earlier days whole. The last of them leaves only what the next day starts from."""
    days = [day for day in _days_in(site.out / "days") if day < before]
    homes = [day_folder(site, day) for day in days]
    last = next((h for h in reversed(homes) if (h / "current").exists() or (h / ERASED).exists()), None)
    for home in homes:
        # The site's lock is taken anew for each day, so that no report waits long.
        with broom.lock(site.out / "days"), broom.lock(home):
            broom.removed["days"] += (home / "current").exists()
            if home != last:
                broom.remove([home])
                continue
            if (home / "current").exists() and not broom.dry_run:
                _keep_its_end(home)
            broom.remove([home / "current"])  # from here on, the day has no plan
            broom.remove(path for path in home.iterdir() if path.name not in (ERASED, ".lock", "current"))
    with broom.lock(site.out / "days"):
        broom.sweep(site.out / "days")


def _keep_its_end(home: Path) -> None:
    (home / ERASED).mkdir(exist_ok=True)
    source, target = home / "current" / CARRY_OVER_FILE, home / ERASED / CARRY_OVER_FILE
    if source.exists():
        with replacing(target) as unfinished:
            share(source, unfinished)
    else:
        target.unlink(missing_ok=True)


def thin_studies(site: Site, before: dt.date, moment: float, broom: Broom, *, records: bool) -> None:
    """Remove the work in between that is older than ``moment``. Reports and advice always stay.

    With ``records``, the replayed incidents of the days before ``before`` go too.
    """
    replays, searches = site.out / "backtests" / "days", site.out / "advice" / "searches"
    erased = {replays / str(day) for day in _days_in(replays) if records and day < before}
    for home in (*replays.glob("[0-9]*"), *searches.glob("[0-9]*")):
        if (steps := home / "steps").exists() and (home in erased or steps.stat().st_mtime < moment):
            with broom.lock(home):
                broom.sweep(home)
                broom.remove([steps], "steps")
        elif records:
            with broom.lock(home):
                broom.sweep(home)
    for kind in ("backtests", "comparisons", "advice") if records else ():
        for summary in (site.out / kind).glob("[0-9]*/summary.json"):
            with broom.lock(summary.parent), suppress(InputError):
                if read_json(summary).get("from", "") < before.isoformat():
                    broom.sweep(summary.parent)
                    broom.remove([summary.with_name("incidents.parquet")], "tables")
    for preview in site.out.glob(".preview-*"):
        with suppress(FileNotFoundError):
            if preview.stat().st_mtime < time.time() - _PREVIEW_SECONDS:
                broom.remove([preview])
