"""Forecast incidents and plan police helicopter flights to be near them.

    site = heliroute.open_site("my-site")
    site.plan("2026-03-03").flights

The names in ``__all__`` are the Python interface, which docs/python.md describes. The modules of this package
are not meant for users, but keep their names; docs/architecture.md lists everything that is public.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from heliroute.compiling import ensure_cache_folder
from heliroute.errors import InputError

if TYPE_CHECKING:
    from heliroute.api import OpenSite, open_site
    from heliroute.results import Advice, Backtest, Comparison, DayForecast, DayPlan

__version__ = "1.0.0"
__all__ = [
    "Advice",
    "Backtest",
    "Comparison",
    "DayForecast",
    "DayPlan",
    "InputError",
    "OpenSite",
    "open_site",
]

ensure_cache_folder()

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """The interface is imported on first use, so that commands start without the planner."""
        if name not in __all__:
            raise AttributeError(f"module 'heliroute' has no attribute {name!r}")
        return getattr(import_module("heliroute.api"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
