"""Colours that stay apart for colour-blind readers: cool for helicopters, warm for the forecast."""

import colorsys

from heliroute.settings import Settings

FORECAST_COLOURS = ("#fbf8ef", "#fdefc8", "#fcdd9a", "#f9c169", "#f19c42", "#dc722a", "#b34c1c")
"""From few incidents to many. Lightness falls at every step, so the order survives in grey print."""

ZONE_COLOUR = "#b3122b"
WEATHER_COLOUR = "#4a5d78"

_HELICOPTER_COLOURS = ("#0b63d6", "#00896b", "#8a1a5c", "#3fb0ea", "#001177", "#332200", "#774499", "#aa88aa")


def helicopter_colours(settings: Settings) -> dict[str, str]:
    """A different colour for each helicopter. Past the eighth, only their labels tell some apart."""
    return {helicopter.name: _colour(i) for i, helicopter in enumerate(settings.helicopters)}


def _colour(index: int) -> str:
    if index < len(_HELICOPTER_COLOURS):
        return _HELICOPTER_COLOURS[index]
    hue = 0.25 + 0.7 * (index * 0.618034 % 1)
    channels = colorsys.hls_to_rgb(hue, 0.25 + 0.25 * (index * 0.414214 % 1), 0.7)
    return "#" + bytes(round(255 * channel) for channel in channels).hex()
