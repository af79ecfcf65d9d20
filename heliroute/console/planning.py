"""Plans days that have no plan, in the background, and says how far each has come."""

import datetime as dt
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from heliroute.errors import describe
from heliroute.site import Site
from heliroute.work.days import day_folder
from heliroute.work.tables import tables_shelf

STAGES = ("Reading the incidents", "Forecasting", "Planning the flights", "Checking and publishing")


@dataclass
class _Run:
    started: float = field(default_factory=time.monotonic)
    failure: str | None = None


@dataclass
class Planning:
    plan: Callable[[Site, dt.date], None]
    then: Callable[[], None]
    """Called after each day that is planned."""
    _runs: dict[dt.date, _Run] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def start(self, site: Site, day: dt.date) -> None:
        """A second window that asks for the same day joins the run that is under way."""
        with self._lock:
            if day not in self._runs or self._runs[day].failure:
                self._runs[day] = _Run()
                threading.Thread(target=self._run, args=(site, day), daemon=True).start()

    def _run(self, site: Site, day: dt.date) -> None:
        try:
            self.plan(site, day)
        except Exception as error:
            self._runs[day].failure = describe(error)
        else:
            del self._runs[day]
            self.then()

    def progress(self, site: Site, day: dt.date) -> dict[str, Any] | None:
        """The run may be another process's, so the stage is read from the steps that it has stored."""
        if (run := self._runs.get(day)) is None:
            return None
        steps = day_folder(site, day) / "steps"
        finished = [tables_shelf(site).current(), any(steps.glob("cube-*")), any(steps.glob("flights-*"))]
        return {
            "stages": STAGES,
            "stage": next((number for number, done in enumerate(finished) if not done), len(finished)),
            "seconds": round(time.monotonic() - run.started),
            "failure": run.failure,
        }
