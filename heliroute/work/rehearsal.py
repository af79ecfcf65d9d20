"""Works a day on a tiny synthetic site, so that Numba has compiled all that a real call needs."""

import datetime as dt
import platform
import sys
import tempfile
from pathlib import Path

import numba

import heliroute
from heliroute.routing.route_kernels import link
from heliroute.store.atomic import lock
from heliroute.store.fingerprints import code_version, digest

_DAY = dt.date(2025, 6, 11)
_SETTINGS = """\
timezone = "UTC"
first_day = 2025-01-01
region.bounds = { south = 51.7, west = 4.5, north = 52.3, east = 5.5 }
forecast.model = "paper"
kinds = [
  { name = "urgent", values = ["A"] },
  { name = "other", coverage = { minutes = [20, 30], success = [1, 0] } },
]
bases = [{ name = "A", latitude = 52.0, longitude = 5.0 }, { name = "B", latitude = 52.2, longitude = 5.3 }]
helicopters = [
  { name = "H1", base = "A", endurance_minutes = 120 },
  { name = "H2", base = "A", endurance_minutes = 120 },
  { name = "H3", base = "B", endurance_minutes = 120 },
]
shifts = [
  { name = "listed", start = "08:00", end = "12:00", helicopters = ["H1"], flights = [{ minutes = 60 }] },
  { name = "budget", start = "08:00", end = "12:00", helicopters = ["H2", "H3"], flying_minutes = 60 },
]
[incidents.columns]
kind = "kind"
"""


def _stamp() -> Path:
    """It lies with the compiled code, and is named after all that makes Numba compile again."""
    times = [path.stat().st_mtime for path in sorted(Path(heliroute.__file__).parent.glob("[fr]*/**/*.py"))]
    version = digest(code_version(), times, numba.__version__, sys.version, platform.node())
    return Path(link.stats.cache_path) / f"rehearsed-{version}.nbi"


def is_rehearsed() -> bool:
    return bool(numba.config.DISABLE_JIT) or _stamp().exists()


def rehearse() -> Path:
    """Returns where Numba keeps the code. Of two processes, one does the work and the other waits."""
    stamp = _stamp()
    with lock(stamp.parent):
        if not stamp.exists():
            with tempfile.TemporaryDirectory() as folder:
                work_a_day(Path(folder))
            for older in stamp.parent.glob("rehearsed-*.nbi"):
                older.unlink()
            stamp.touch()
    return stamp.parent


def work_a_day(folder: Path) -> None:
    from heliroute.live.position import way_home
    from heliroute.plan import Flight
    from heliroute.site import SETTINGS_FILE, Site
    from heliroute.work.ingestion import Ingestion
    from heliroute.work.live_day import LiveDay
    from heliroute.work.planning import DayWork
    from heliroute.work.replanning import replan_day
    from heliroute.work.requests import NewReport, Request

    (folder / "raw/incidents").mkdir(parents=True)
    (folder / SETTINGS_FILE).write_text(_SETTINGS, encoding="utf-8")
    rows = (
        f"{_DAY - dt.timedelta(days=1 + n // 8)},{8 + n % 4:02}:{n % 59:02},{51.72 + n % 3 * 0.28:.2f},"
        f"{4.52 + n % 7 // 4 * 0.95:.2f},{'AB'[n % 5 // 3]}\n"
        for n in range(240)
    )
    (folder / "raw/incidents/all.csv").write_text(
        f"date,time,latitude,longitude,kind\n{''.join(rows)}", "utf-8"
    )
    site = Site.load(folder)
    Ingestion(site).publish()
    DayWork.open(site, _DAY).publish()
    live = LiveDay.open(site, _DAY)
    live.who_can_go("52.1,5.1", "08:10")
    for report in (NewReport("sent_to", "H1", "52.1,5.1"), NewReport("sent_to", "H2", "51.8,4.6")):
        replan_day(site, Request(_DAY, "08:10", report), dry_run=True)
    # Few replans need a way home by the operational rules, but its code is the slowest to compile.
    landed = Flight("", "H1", "", "A", "A", 0, (int(live.rules.sites.cell[0]),))
    way_home(live.rules, 0, [landed], airborne=False, time=1, target=0)
