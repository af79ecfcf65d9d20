"""The script and style of the map component, for a page to inline or to serve."""

import re
from functools import cache
from pathlib import Path

_STATIC = Path(__file__).parent / "static"


@cache
def map_script() -> str:
    """Leaflet with its licence, the helpers of ``dom.js``, and ``createMap``, which ``map.js`` describes."""
    leaflet = _read("leaflet.js").partition("//# sourceMappingURL")[0]
    # A page holds no address of any kind, so that anyone can see by a search that it is offline.
    leaflet = leaflet.replace(' xmlns="http://www.w3.org/2000/svg"', "")
    leaflet = leaflet.replace('"http://www.w3.org/2000/svg"', "SVG_NAMESPACE").replace("https://", "")
    licence = f"/* Leaflet's licence:\n\n{_read('leaflet-LICENSE.txt')}*/"
    return "\n".join([_read("dom.js"), licence, leaflet, _read("labels.js"), _read("map.js")])


@cache
def map_style() -> str:
    """Leaflet's style, without the pictures of controls that are not used, and the component's own."""
    leaflet = re.sub(
        r"/\*.*?\*/|^[^\n]*url\([^\n]*", "", _read("leaflet.css"), flags=re.DOTALL | re.MULTILINE
    )
    return "\n".join([leaflet, _read("map.css")])


def _read(name: str) -> str:
    return (_STATIC / name).read_text(encoding="utf-8")
