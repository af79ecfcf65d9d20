"""Settings for the kinds of call."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from heliroute.settings.base import Name, Section, added
from heliroute.settings.fleet import Coverage
from heliroute.settings.forecast import MAX_SPREAD

MAX_KINDS = 8
ALL = "all"
"""The name of the only kind of a site that names none."""


def value_key(text: str) -> str:
    """A value of a category, without the case, spacing, quotes and ``.0`` that exports add."""
    bare = re.sub(r"^(\d+)[.,]0+$", r"\1", unicodedata.normalize("NFKC", text).strip(" \t\r\n\"'="))
    return " ".join(bare.casefold().split())


def _as_text(value: Any) -> Any:
    """Priorities are often numbers or flags, which nobody thinks of quoting."""
    return str(value) if isinstance(value, int | float) else value


class Kind(Section):
    name: Name
    """Unique among the kinds."""
    values: tuple[Annotated[Name, BeforeValidator(_as_text)], ...] = ()
    """The values of ``incidents.columns.kind`` that belong to it. The last kind takes all other values."""
    weight: float = Field(1, gt=0, le=1e6)
    """Multiplies the weight of each of its incidents."""
    coverage: Coverage | None = None
    """Its success by response time. Unset, it is the site's."""
    on_scene_minutes: float | None = Field(None, ge=0, le=1440)
    """How long it keeps a helicopter at the scene. Unset, it is the site's."""
    alert_minutes: float = Field(0, ge=0, le=60)
    """From the incident until a crew is told. It counts toward the response time."""
    cancelled_share: float = Field(0, ge=0, lt=1)
    """The share of its calls that are cancelled after a helicopter is sent."""
    on_scene_spread: float | None = added(None, ge=1, le=MAX_SPREAD)
    """One stay in ten takes this many times its usual length or longer. Unset, it is the site's."""


@dataclass(frozen=True)
class CallKind:
    """A kind with the site's values in place of those that it leaves unset."""

    name: str
    weight: float
    coverage: Coverage
    on_scene_minutes: float
    alert_minutes: float = 0.0
    cancelled_share: float = 0.0
    on_scene_spread: float = 1.0

    @property
    def worth(self) -> float:
        """What one of its incidents is worth before anyone knows whether it will be cancelled."""
        return self.weight * (1 - self.cancelled_share)

    @property
    def reach_minutes(self) -> float:
        """The longest that a crew may take from being told, for the call to succeed."""
        return self.coverage.minutes[-1] - self.alert_minutes

    @property
    def busy_minutes(self) -> float:
        """How long a call keeps a helicopter: its response, typically half the longest, and its stay.

        One that is cancelled ends halfway there.
        """
        response, share = self.reach_minutes / 2, self.cancelled_share
        return (1 - share) * (response + self.on_scene_minutes) + share * response / 2
