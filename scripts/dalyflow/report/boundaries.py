"""Read the user's GeoJSON, match its features to locations, and project them onto a coarse grid for the map."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from dalyflow.core.arrays import Array
from dalyflow.core.errors import StudyError, suggest
from dalyflow.core.notices import Notice, listed
from dalyflow.read.values.spellings import iso3, plain

Shape = dict[str, Any]  # a GeoJSON feature, with the `location` that it stands for, if any
_GRID = 900  # steps across the map; points that fall on the same step are merged
# If the cosine of any point's angle from the centre is below this, the map needs a projection of the whole world.
_HEMISPHERE = 0.2
_LARGEST_DEGREES = (361, 91)  # of longitude and latitude, with room for rounding
_REMEDY = "Give a GeoJSON FeatureCollection of polygons; QGIS and mapshaper convert other formats."


def read_boundaries(path: Path, label: str, key: str, locations: list[str]) -> tuple[list[Shape], list[Notice]]:
    """The shapes of the map, and a warning if it lacks some locations.

    `label` names the file in messages, and `key` is the property that holds each feature's name.
    """
    features = _features(path, label)
    names = [(feature.get("properties") or {}).get(key, feature.get(key)) for feature in features]
    if all(name is None for name in names):
        keys = {name for feature in features for name in feature.get("properties") or {}}
        raise StudyError(f"{label}: no feature has the property '{key}', under `map.key`. {suggest(key, sorted(keys))}")
    matched = [_location_of(str(name), locations) for name in names]
    polygons = [_polygons(feature, number, label) for number, feature in enumerate(features, 1)]
    shapes = [
        {"type": "Feature", "location": location, "geometry": {"type": "MultiPolygon", "coordinates": coordinates}}
        for location, coordinates in zip(matched, _on_grid(polygons), strict=True)
    ]
    on_map = {location for location, feature_polygons in zip(matched, polygons, strict=True) if feature_polygons}
    notices = []
    if absent := [location for location in locations if location not in on_map]:
        unused = listed(repr(name) for name, location in zip(names, matched, strict=True) if not location)
        other_names = f" Its other features are called {unused}." if unused else ""
        notices.append(
            Notice(
                "not_estimated",
                f"The map lacks {listed(absent)}.{other_names} Check `map.key`, and the names in {label}.",
            )
        )
    return shapes if on_map - {None} else [], notices


def _location_of(name: str, locations: list[str]) -> str | None:
    """The location that a feature's name stands for, or None if it matches none or several."""
    if name in locations:
        return name
    spellings = {plain(name), plain(name.replace("&", "and")), plain(iso3(name) or name)}
    matches = [location for location in locations if plain(location) in spellings]
    return matches[0] if len(matches) == 1 else None


def _features(path: Path, label: str) -> list[dict[str, Any]]:
    try:
        content = json.loads(path.read_bytes())
    except json.JSONDecodeError as error:
        raise StudyError(f"{label}, line {error.lineno}, column {error.colno}: this is not JSON. {_REMEDY}") from None
    except UnicodeDecodeError:
        raise StudyError(f"{label} is not UTF-8 text. {_REMEDY}") from None
    features = content.get("features") if isinstance(content, dict) else None
    if not (isinstance(features, list) and features and all(map(_is_feature, features))):
        raise StudyError(f"{label} has no `features`. {_REMEDY}")
    return features


def _is_feature(content: object) -> bool:
    return isinstance(content, dict) and isinstance(content.get("properties") or {}, dict)


def _polygons(feature: dict[str, Any], number: int, label: str) -> list[list[Array]]:
    """A feature's polygons, each a list of rings [point, 2]. Points and lines give none."""
    try:
        geometry = feature.get("geometry") or {}
        polygons = []
        for part in geometry.get("geometries", [geometry]):
            coordinates = part.get("coordinates")
            polygons += {"Polygon": [coordinates], "MultiPolygon": coordinates}.get(part.get("type"), [])
        return [
            [np.asarray_chkfinite([point[:2] for point in ring], dtype=float).reshape(-1, 2) for ring in polygon]
            for polygon in polygons
            if polygon
        ]
    except (TypeError, ValueError, AttributeError, KeyError):
        raise StudyError(f"{label}, feature {number}: its coordinates are not those of a polygon. {_REMEDY}") from None


def _on_grid(features: list[list[list[Array]]]) -> list[list[list[list[list[int]]]]]:
    """Each feature's polygons, projected and rounded to the grid."""
    rings = [ring for polygons in features for polygon in polygons for ring in polygon]
    if not rings:
        return [[] for _ in features]
    points = projected(np.concatenate(rings))
    points = np.rint((points - points.min(axis=0)) * _GRID / (np.ptp(points, axis=0).max() or 1)).astype(int)
    on_grid = iter(np.split(points, np.cumsum([len(ring) for ring in rings])[:-1]))
    return [[[_without_repeats(next(on_grid)) for _ in polygon] for polygon in polygons] for polygons in features]


def _without_repeats(ring: Array) -> list[list[int]]:
    """A closed ring in which no point is the same as the one before it."""
    return [*ring[np.diff(ring, axis=0, prepend=-1).any(axis=1)].tolist(), *ring[:1].tolist()]


def projected(points: Array) -> Array:
    """Degrees [point, 2] on a plane, with areas kept: Lambert's azimuthal projection, or Hammer's for the world.

    Coordinates that are not degrees are taken as projected already.
    """
    if (np.abs(points) > _LARGEST_DEGREES).any():
        return points
    longitude, latitude = np.radians(points.T)
    on_sphere = np.column_stack(
        [np.cos(longitude) * np.cos(latitude), np.sin(longitude) * np.cos(latitude), np.sin(latitude)]
    )
    centre = on_sphere.mean(axis=0) / np.linalg.norm(on_sphere.mean(axis=0))
    if (on_sphere @ centre).min() < _HEMISPHERE:
        scale = np.sqrt(1 + np.cos(latitude) * np.cos(longitude / 2))
        return np.column_stack([2 * np.cos(latitude) * np.sin(longitude / 2), np.sin(latitude)]) / scale[:, None]
    east = np.cross([0, 0, 1], centre)
    east /= np.linalg.norm(east) or 1
    return on_sphere @ np.column_stack([east, np.cross(centre, east)]) / np.sqrt(1 + on_sphere @ centre)[:, None]
