"""The settings of a site, as validated models. docs/settings.md is the reference."""

from heliroute.settings.root import Settings

__all__ = ["Settings"]
