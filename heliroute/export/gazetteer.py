"""Says where a point lies, as a crew would say it."""

import math
import re
from dataclasses import replace

import numpy as np

from heliroute.export.places import is_name, shown_places
from heliroute.legs.leg import METRES_PER_NM, Point
from heliroute.legs.standby import sites_of
from heliroute.maps.geometry import metres
from heliroute.plan import Tip
from heliroute.view import DayView

_DIRECTIONS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
_HEXAGON = re.compile(r"\bhex: ?(-?\d{1,5}) ?, ?(-?\d{1,5})\b", re.IGNORECASE)
_FED_POSITION = re.compile(r"(?<!\S)(-?\d\d?\.\d{6}),(-?\d{1,3}\.\d{6})(?=[ ,.])")
"""As a dispatch system's calls have it, within a sentence."""


class Gazetteer:
    """The briefing's script names waypoints by the same rules, in ``whereabouts``."""

    def __init__(self, view: DayView) -> None:
        shown = shown_places(view.grid, view.places)
        places = [place for place in shown if is_name(place.name)] or shown
        known = [(p.name, p.latitude, p.longitude) for p in sites_of(view)]
        known += [(p.name, p.latitude, p.longitude) for p in places]
        self._names, latitude, longitude = zip(*known, strict=True)
        self._points = metres(view.grid.lattice, latitude, longitude)
        self._lattice = view.grid.lattice
        self._close_metres = 0.55 * view.grid.lattice.cell_metres

    def spelled_out(self, sentence: str) -> str:
        """The sentence with a place's name for each ``hex:x,y``, and for each position that was fed."""

        def named(match: re.Match[str]) -> str:
            east, north = self._lattice.centre_metres(int(match[1]), int(match[2]))
            return self.name((float(east), float(north)))

        def placed(match: re.Match[str]) -> str:
            east, north = self._lattice.project(float(match[1]), float(match[2]))
            return self.name((float(east), float(north))) if math.isfinite(east + north) else match[0]

        return _FED_POSITION.sub(placed, _HEXAGON.sub(named, sentence))

    def name(self, point: Point, written_as: str = "") -> str:
        """The site or the largest place close by, or else the distance and direction from the nearest.

        ``written_as`` is how a tip gives the place. A name is kept, and a zipcode follows in brackets.
        """
        if is_name(written_as):
            return written_as
        zipcode = f" ({written_as})" if written_as and "," not in written_as else ""
        offsets = np.array(point) - self._points
        distance = np.hypot(*offsets.T)
        if len(close := np.flatnonzero(distance < self._close_metres)):
            return self._names[close[0]] + zipcode
        nearest = int(distance.argmin())
        direction = _DIRECTIONS[round(math.degrees(math.atan2(*offsets[nearest])) / 45) % 8]
        miles = max(round(distance[nearest] / METRES_PER_NM), 1)
        return f"{miles} NM {direction} of {self._names[nearest]}{zipcode}"


def without_hexagons(view: DayView) -> DayView:
    """The view with a name wherever somebody has typed a place as ``hex:x,y``."""
    plan, calls = view.plan, view.calls
    texts = [*view.changes, *view.warnings, *(o.tip.place for o in plan.tips), *(s.call.place for s in calls)]
    if not any(_HEXAGON.search(text) or _FED_POSITION.search(text) for text in texts):
        return view
    spelled = Gazetteer(view).spelled_out

    def named(tip: Tip) -> Tip:
        return replace(tip, place=spelled(tip.place))

    progress = plan.progress and replace(
        plan.progress,
        forced=tuple(replace(f, scene=f.scene and named(f.scene)) for f in plan.progress.forced),
    )
    return replace(
        view,
        plan=replace(plan, tips=tuple(replace(o, tip=named(o.tip)) for o in plan.tips), progress=progress),
        calls=tuple(replace(s, call=replace(s.call, place=spelled(s.call.place))) for s in calls),
        changes=tuple(map(spelled, view.changes)),
        warnings=tuple(map(spelled, view.warnings)),
        cautions=tuple(map(spelled, view.cautions)),
    )
