"""Reads a unit's own map layers from GeoJSON. A layer that can't be read never stops a plan."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import shapely
from shapely.geometry import shape

from heliroute.settings.layers import MapLayer
from heliroute.settings.load import decode_text
from heliroute.store.fingerprints import digest, file_digest


@dataclass(frozen=True, eq=False)
class Layer:
    name: str
    colour: str
    shapes: tuple[Any, ...] = ()
    """Shapely geometries, in longitude and latitude."""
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
        drawn = [feature for feature in features if feature.get("geometry", feature)]
        shapes = tuple(shapely.force_2d(shape(feature.get("geometry", feature))) for feature in drawn)
        labels = tuple(_label(feature.get("properties") or {}, layer.label) for feature in drawn)
    except OSError as error:
        problem = f"{layer.file} can't be read: {error.strerror}. Correct its path in exports.layers."
    except (ValueError, LookupError, TypeError, AttributeError, shapely.errors.ShapelyError) as error:
        problem = f"{layer.file} is not GeoJSON ({error}). Save it as a FeatureCollection."
    else:
        if (abs(shapely.get_coordinates(shapes)) <= (360, 90)).all():
            return Layer(name, layer.colour, shapes, labels)
        problem = f"{layer.file} is not in longitude and latitude. Save it in WGS84 (EPSG:4326)."
    return Layer(name, layer.colour, problem=f"The map layer {name} is not shown. {problem}")


def _label(properties: dict[str, Any], key: str) -> str:
    values = (value for name, value in properties.items() if name.lower() == key.lower())
    return next((str(value).strip() for value in values if value is not None), "")
