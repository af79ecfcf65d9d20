"""Reads visibility, ceiling and wind from the groups that METARs and TAFs share."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

UNLIMITED_METRES = 10_000.0
"""What ``9999`` and ``CAVOK`` stand for."""
NO_CEILING = math.inf
_METRES = {"SM": 1609.344, "KM": 1000.0, "M": 1.0}
_KNOTS = {"KT": 1.0, "KTS": 1.0, "MPS": 3600 / 1852, "KMH": 1000 / 1852}

_WIND = re.compile(r"E?(?:\d{3}|VRB|///)P?(\d{2,3})(?:GP?(\d{2,3}|//))?(KTS?|MPS|KMH)")
_VISIBILITY_IN_METRES = re.compile(r"[MP]?(\d{4})(?:NDV|[NS]?[EW]?)")
_VISIBILITY_WITH_UNIT = re.compile(r"[MP]?(\d{1,4})??(?:(\d)/([1-9]\d?))?(SM|KM|M)")
_CLOUD = re.compile(r"(FEW|SCT|BKN|[O0]VC|VV|///)(\d{3}|///|(?<!/)//)(?:[A-Z]{2,3}|///)?")
_NO_CLOUD = {"SKC", "CLR", "NSC", "NCD"}


class Conditions(NamedTuple):
    """None is a value that is not given."""

    visibility_m: float | None = None
    ceiling_ft: float | None = None
    ceiling_known: bool | None = None
    """False if a layer of unknown height or amount may lie lower than ``ceiling_ft``."""
    wind_knots: float | None = None
    gust_knots: float | None = None

    def changed_by(self, change: "Conditions") -> "Conditions":
        """A change group replaces only what it gives: visibility, all clouds, or the wind with its gusts."""
        visibility = self if change.visibility_m is None else change
        sky = self if change.ceiling_known is None else change
        wind = self if change.wind_knots is None else change
        return Conditions(
            visibility.visibility_m, sky.ceiling_ft, sky.ceiling_known, wind.wind_knots, wind.gust_knots
        )

    def at_worst(self, other: "Conditions") -> "Conditions":
        def worst(pick: Any, field: str) -> float | None:
            given = [value for side in (self, other) if (value := getattr(side, field)) is not None]
            return pick(given, default=None)

        return Conditions(
            worst(min, "visibility_m"),
            worst(min, "ceiling_ft"),
            bool(self.ceiling_known and other.ceiling_known),
            worst(max, "wind_knots"),
            worst(max, "gust_knots"),
        )


def read_groups(groups: Iterable[str]) -> Conditions:
    """The first visibility is the prevailing one. The ceiling is the lowest broken or overcast layer."""
    visibility = wind = gust = ceiling = None
    unmeasured, whole_miles = math.inf, 0
    is_past_visibility = has_sky = False
    for group in groups:
        kind, value, more = _meaning(group)
        if kind == "wind" and wind is None:
            wind, gust = value, more
        elif kind == "digit":
            whole_miles = value
            continue
        elif kind in ("visibility", "cavok") and not is_past_visibility:
            visibility, is_past_visibility = value, True
            if more:  # a fraction of a mile, which a whole number may stand before
                visibility += whole_miles * _METRES["SM"]
        if kind in ("layer", "cavok"):
            height = value if kind == "layer" else NO_CEILING
            ceiling = height if ceiling is None else min(ceiling, height)
        elif kind == "unmeasured":
            unmeasured = min(unmeasured, value)
        if kind in ("layer", "cavok", "unmeasured"):
            is_past_visibility = has_sky = True
        whole_miles = 0
    known = ceiling is not None and ceiling <= unmeasured
    return Conditions(visibility, ceiling, known if has_sky else None, wind, gust)


@lru_cache(maxsize=50_000)
def _meaning(group: str) -> tuple[str | None, Any, Any]:
    if group == "CAVOK":
        return "cavok", UNLIMITED_METRES, False
    if group in _NO_CLOUD:
        return "layer", NO_CEILING, None
    if group in ("////", "////SM", "////NDV"):
        return "visibility", None, False
    if group in ("1", "2", "3", "4"):
        return "digit", int(group), None
    if wind := _WIND.fullmatch(group):
        gust = int(wind[2]) * _KNOTS[wind[3]] if wind[2] and wind[2] != "//" else None
        return "wind", int(wind[1]) * _KNOTS[wind[3]], gust
    if metres := _VISIBILITY_IN_METRES.fullmatch(group):
        return "visibility", UNLIMITED_METRES if metres[1] == "9999" else float(metres[1]), False
    if (other := _VISIBILITY_WITH_UNIT.fullmatch(group)) and (other[1] or other[2]):
        fraction = int(other[2]) / int(other[3]) if other[2] else 0
        return "visibility", (int(other[1] or 0) + fraction) * _METRES[other[4]], fraction and not other[1]
    if cloud := _CLOUD.fullmatch(group):
        return *_layer(cloud[1], cloud[2], group), None
    return None, None, None


def _layer(amount: str, height: str, group: str) -> tuple[str, float]:
    """A layer with the ceiling that it makes, or an unmeasured one with the lowest that it could make."""
    if amount in ("FEW", "SCT"):
        return "layer", NO_CEILING
    if height.isdigit():
        return "unmeasured" if amount == "///" else "layer", 100.0 * int(height)
    # Automatic stations add thunderclouds that a radar has seen to the layers that they have measured.
    return "unmeasured", NO_CEILING if amount == "///" and group.endswith(("CB", "TCU")) else 0.0
