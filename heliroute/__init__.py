"""Forecast incidents and plan police helicopter flights to be near them.

The supported interface is the command line, the settings, the files under ``out/``, the Dagster asset keys
and ``pipelines.definitions``; see docs/architecture.md. The modules of this package are internal.
"""

from heliroute.compiling import ensure_cache_folder

__version__ = "1.0.0"

ensure_cache_folder()
