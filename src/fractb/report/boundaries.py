"""Places' boundaries from GeoJSON, as the paths of a small map."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fractb.arrays import Floats
from fractb.data.cells.names import key
from fractb.errors import InputError

WIDTH = 640  # of the map, in the units of its paths


class Boundaries(NamedTuple):
    paths: list[
        tuple[str | None, str, str]
    ]  # each one's place if it has one, its own label, and its SVG path
    height: int
    unmatched: list[str]  # places with no boundary


def read_boundaries(source: str | Path, names: Sequence[str]) -> Boundaries:
    """The property that matches most of the `names` is taken to hold them, in any case and accents."""
    try:
        features = json.loads(Path(source).expanduser().read_text(encoding="utf-8-sig"))["features"]
        shapes = [(feature.get("properties") or {}, _rings(feature.get("geometry"))) for feature in features]
        shapes = [(properties, rings) for properties, rings in shapes if rings]
        points = np.vstack([ring for _, rings in shapes for ring in rings])
    except OSError as error:
        raise InputError(f"{source} cannot be read: {error.strerror}. Check the path.") from None
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError):
        raise InputError(
            f"{source} is not a GeoJSON FeatureCollection of polygons. Export it as that."
        ) from None
    if not np.isfinite(points).all():
        raise InputError(f"{source} has a coordinate that is not a number. Export it again.")
    by_key = {key(name): name for name in names}

    def place_of(properties: dict[str, Any], field: str) -> str | None:
        label = str(properties.get(field, ""))
        return label if label in names else by_key.get(key(label))

    fields = dict.fromkeys(field for properties, _ in shapes for field in properties) or {"name": None}
    field = max(fields, key=lambda field: len({place_of(each, field) for each, _ in shapes} - {None}))
    is_degrees = np.abs(points).max() <= 360
    crosses_date_line = is_degrees and np.ptp(points[:, 0] % 360) < np.ptp(points[:, 0]) - 1
    stretch = math.cos(math.radians(np.median(points[:, 1]))) if is_degrees else 1.0

    def projected(ring: Floats) -> Floats:
        return np.column_stack(
            [stretch * (ring[:, 0] % 360 if crosses_date_line else ring[:, 0]), -ring[:, 1]]
        )

    corner, size = projected(points).min(axis=0), np.ptp(projected(points), axis=0)
    scale = WIDTH / max(size.max(), 1e-12)
    paths = [
        (
            place_of(properties, field),
            str(properties.get(field, "")),
            "".join(_path(scale * (projected(ring) - corner)) for ring in rings),
        )
        for properties, rings in shapes
    ]
    matched = {place for place, _, _ in paths}
    return Boundaries(paths, math.ceil(scale * size[1]), [name for name in names if name not in matched])


def _rings(geometry: dict[str, Any] | None) -> list[Floats]:
    if not geometry or geometry["type"] not in ("Polygon", "MultiPolygon", "GeometryCollection"):
        return []
    if geometry["type"] == "GeometryCollection":
        return [ring for part in geometry["geometries"] for ring in _rings(part)]
    polygons = [geometry["coordinates"]] if geometry["type"] == "Polygon" else geometry["coordinates"]
    return [np.array(ring, float)[:, :2] for polygon in polygons for ring in polygon if ring]


def _path(ring: Floats) -> str:
    """Points that round to the same half unit as the one before are left out, to keep the page small."""
    rounded = np.round(2 * ring) / 2
    kept = rounded[np.append(True, np.diff(rounded, axis=0).any(axis=1))]
    return "M" + " ".join(f"{x:g},{y:g}" for x, y in kept) + "Z" if len(kept) > 2 else ""
