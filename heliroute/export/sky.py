"""What the sheets say of an airfield's weather and daylight. Times are intervals."""

from typing import Any

import numpy as np

from heliroute.export.text import period_label, printable, time_label
from heliroute.fleet.sky import light_for
from heliroute.plan import LandingSite
from heliroute.view import DayView
from heliroute.weather.sun import dark_periods

_Json = dict[str, Any]


def sky_at(view: DayView, site: LandingSite) -> _Json:
    """Its dark periods, dawn and dusk in words, and its station's reports."""
    clock = view.clock
    dark = dark_periods(site.latitude, site.longitude, clock)
    turns = sorted(
        (time, f"{word} {time_label(clock, time)}")
        for period in dark
        for word, time in zip(("dusk", "dawn"), period, strict=True)
        if 0 < time < clock.intervals
    )
    return {
        "dark": [{"start": start, "end": end} for start, end in dark],
        "light": ", ".join(text for _, text in turns) or ("dark all day" if dark else "light all day"),
        "weather": _weather_at(view, site.name),
    }


def _weather_at(view: DayView, airfield: str) -> _Json | None:
    """None if no station decides for it."""
    if view.weather is None or (name := view.weather["airfields"].get(airfield)) is None:
        return None
    station, clock = view.weather["stations"][name], view.clock
    return {
        "station": printable(name),
        "reports": [{"text": printable(r["text"]), "issuedAt": r["issued_at"]} for r in station["reports"]],
        "unknown": [
            {"start": first, "end": end, "label": period_label(clock, first, end)}
            for first, last in station["unknown"]
            for end in [min(last + 1, clock.intervals)]
        ],
        "ceilingUnknown": station["ceiling_unknown"],
    }


def nights(view: DayView) -> list[list[_Json]]:
    """For each helicopter, the periods in which darkness keeps it on the ground."""
    dark = ~light_for(view.settings, view.grid, view.clock)[:, :-1]
    edges = (np.flatnonzero(np.diff(row, prepend=False, append=False)).reshape(-1, 2) for row in dark)
    return [[{"start": start, "end": end} for start, end in own.tolist()] for own in edges]
