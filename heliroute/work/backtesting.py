"""A backtest on a site's tables, as the command and the Python interface ask for it."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

from heliroute.export.places import map_places
from heliroute.simulation.backtest import run_backtest
from heliroute.site import Site
from heliroute.work.tables import Tables


def backtest_site(
    site: Site, tables: Tables, first: dt.date, last: dt.date, strategies: str | Sequence[str], **options: Any
) -> dict[str, Any]:
    """``strategies`` may be one text with commas.

    The options and the result are those of ``run_backtest``.
    """
    given = strategies.split(",") if isinstance(strategies, str) else strategies
    names, places = (
        [name.strip() for name in given if name.strip()],
        map_places(tables.zipcodes, tables.incidents),
    )
    return run_backtest(site, tables.grid, tables.incidents, first, last, names, places=places, **options)
