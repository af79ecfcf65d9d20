"""Reads a unit's own map layers from GeoJSON. A layer that can't be read never stops a plan."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import shapely
from shapely.geometry import shape

from heliroute.maps.geometry import parts_of
from heliroute.settings.layers import MapLayer
from heliroute.settings.load import decode_text
from heliroute.store.fingerprints import digest, file_digest


@dataclass(frozen=True, eq=False)
class Layer:
    name: str
    colour: str
    shapes: tuple[Any, ...] = ()
    """Single Shapely points, lines and polygons, in longitude and latitude."""
    labels: tuple[str, ...] = ()
    """One for each shape; empty where it has none."""
    problem: str | None = None
    """Why the layer is not shown, as a warning for the reader."""


def load_layers(folder: Path, layers: Sequence[MapLayer]) -> tuple[Layer, ...]:
    """The layers of the site in ``folder``."""
    return tuple(_load(folder, layer) for layer in layers)


def layers_digest(folder: Path, layers: Sequence[MapLayer]) -> str:
    """Changes when the content of a layer's file does, or when one appears or goes."""
    return digest([_file_digest(folder / layer.file) for layer in layers])


def _file_digest(path: Path) -> str | None:
    try:
        return file_digest(path)
    except OSError:
        return None


def _load(folder: Path, layer: MapLayer) -> Layer:
    name = layer.name or Path(layer.file).stem
    try:
        content = json.loads(decode_text((folder / layer.file).read_bytes()))
        features = content["features"] if content["type"] == "FeatureCollection" else [content]
        labelled = [part for feature in features for part in _parts(feature, layer.label)]
        shapes, labels = tuple(part for part, _ in labelled), tuple(label for _, label in labelled)
    except OSError as error:
        problem = f"{layer.file} can't be read: {error.strerror}. Correct its path in exports.layers."
    except (ValueError, LookupError, TypeError, AttributeError, shapely.errors.ShapelyError) as error:
        problem = f"{layer.file} is not GeoJSON ({error}). Save it as a FeatureCollection."
    else:
        if (abs(shapely.get_coordinates(shapes or None)) <= (360, 90)).all():
            return Layer(name, layer.colour, shapes, labels)
        problem = f"{layer.file} is not in longitude and latitude. Save it in WGS84 (EPSG:4326)."
    return Layer(name, layer.colour, problem=f"The map layer {name} is not shown. {problem}")


def _parts(feature: dict[str, Any], key: str) -> Iterator[tuple[Any, str]]:
    """A feature's single shapes, of which the first and largest has its label."""
    if outline := feature.get("geometry", feature):
        parts = parts_of(shapely.make_valid(parts_of(shapely.force_2d(shape(outline)))))
        for rank, part in enumerate(sorted(parts, key=lambda part: -part.length)):
            yield part, "" if rank else _label(feature.get("properties") or {}, key)


def _label(properties: dict[str, Any], key: str) -> str:
    values = (value for name, value in properties.items() if name.lower() == key.lower())
    return next((str(value).strip() for value in values if value is not None), "")
