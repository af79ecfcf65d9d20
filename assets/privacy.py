"""Keeps people's words and the values of raw rows out of Dagster, whose databases outlive the files.

Every sentence that a run stores passes through ``masked``. A command still prints the whole sentences, which
it hears in its own process.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import dagster as dg
import polars as pl

from heliroute.errors import InputError
from heliroute.facts.log import FactLog
from heliroute.site import Site
from heliroute.work.days import Sources
from heliroute.work.site_log import log_path
from heliroute.work.tables import published_tables

_GAP = "…"
_QUOTED = re.compile(r"""(= \[?)?(?<!\w)(['"])(?:\\.|.)*?(?:\2(?!\w)|\Z)""", re.DOTALL)
"""Messages put the values of rows in quotes. What follows an equals sign is a setting's value."""


def masked(text: str, site: Site | None = None) -> str:
    """Without quoted values. With a site, also without what people have typed in its tips and its log."""
    for words in sorted((words for words in _typed(site) if words in text), key=len, reverse=True):
        text = re.sub(rf"(?<!\w){re.escape(words)}(?!\w)", _GAP, text)
    return _QUOTED.sub(lambda found: found[0] if found[1] else f"{found[2]}{_GAP}{found[2]}", text)


def _typed(site: Site | None) -> set[str]:
    if site is None:
        return set()
    columns: list[pl.Series] = []
    with suppress(InputError, OSError):  # what can't be read is in no sentence either
        log = FactLog.read(log_path(site)).table
        columns += [log["note"], log["call"], log["call_kind"], log.filter(~pl.col("on_airfield"))["place"]]
        columns.append(log.filter(pl.col("outline").is_not_null())["subject"])
    with suppress(InputError, OSError):
        if (site.root / site.settings.intelligence.file).exists():
            tips = Sources(site, published_tables(site), site.settings.routing.strategy).intelligence
            columns += [tips["place"], tips["note"]]
    settings = site.settings
    own = {*settings.kind_names, *(b.name for b in settings.bases), *(h.name for h in settings.helicopters)}
    # A short number, as an id or a zipcode, would take the times and dates out of every sentence.
    found = (column.filter(column.str.contains(r"[^\d\s].|\d{6}")).unique() for column in columns)
    return {words for column in found for words in column} - own


class MaskedFailure(dg.Failure):
    """Dagster stores only the masked description. It is never retried."""

    def __init__(self, message: str, metadata: Any, site: Site | None = None) -> None:
        shown = masked(message, site)
        if shown != message:
            shown += " The commands, such as `heliroute status`, show what is left out here."
        super().__init__(shown, metadata, allow_retries=False)
        self.message = message
        if heard := _heard.get():
            heard.failures[shown] = message


@dataclass
class Heard:
    """The whole sentences of the runs in this process."""

    warnings: list[str] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    """By their masked text."""


_heard: ContextVar[Heard | None] = ContextVar("heard", default=None)


@contextmanager
def listening() -> Iterator[Heard]:
    token = _heard.set(heard := Heard())
    try:
        yield heard
    finally:
        _heard.reset(token)


def tell_the_command(warnings: list[str]) -> None:
    if heard := _heard.get():
        heard.warnings += warnings
