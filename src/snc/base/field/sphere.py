"""Latitude and longitude: how to recognise them, and the sizes of their cells."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from snc.base.arrays import Array


def _is_angle(kind: str, way: str, name: object, attrs: Mapping[Any, Any]) -> bool:
    """By CF's units or standard name; or by its name, unless the units say that it is not in degrees."""
    units = str(attrs.get("units", "degrees")).lower()
    if re.fullmatch(rf"degrees?[_ ]?({way}|{way[0]})", units):
        return True
    named = re.fullmatch(rf"(?i)(nav_|r|x|grid_)?({kind[:3]}|{kind[:4]}|{kind})s?", str(name))
    return units.startswith("deg") and bool(named or str(attrs.get("standard_name")).endswith(kind))


def is_latitude(name: object, values: Array, attrs: Mapping[Any, Any]) -> bool:
    return (
        values.dtype.kind in "iuf"
        and _is_angle("latitude", "north", name, attrs)
        and not (abs(values) > 90.001).any()
    )


def is_longitude(name: object, values: Array, attrs: Mapping[Any, Any]) -> bool:
    return (
        values.dtype.kind in "iuf"
        and _is_angle("longitude", "east", name, attrs)
        and not (abs(values) > 720).any()
    )


def unwrapped(longitudes: Array) -> Array:
    """Longitudes without a jump: a region across the end of their range, as 350, 0, 10, is joined up."""
    distinct = np.unique(longitudes[np.isfinite(longitudes)])
    gaps = np.diff(distinct)
    if not gaps.size or gaps.max() <= 1.5 * (360 - np.ptp(distinct)) or np.ptp(distinct) >= 360:
        return longitudes
    if gaps.max() <= 3 * np.median(gaps):
        return longitudes
    east = distinct[gaps.argmax()]
    return np.where(longitudes > east, longitudes - 360, longitudes) + (360 if distinct[0] < 0 else 0)


def band_areas(latitudes: Array) -> Array:
    """For ascending latitudes, the areas between the midpoints. A band next to a pole reaches it."""
    edges = np.concatenate([latitudes[:1], (latitudes[1:] + latitudes[:-1]) / 2, latitudes[-1:]])
    for end, inner in ((0, 1), (-1, -2)):
        if 90 - abs(latitudes[end]) < 0.8 * abs(latitudes[end] - latitudes[inner]):
            edges[end] = 90 * np.sign(latitudes[end])
    return np.diff(np.sin(np.radians(edges)))


def curvilinear_areas(latitudes: Array, longitudes: Array) -> Array:
    """The areas of a grid's cells, from the two-dimensional positions of their centres."""
    phi, lam = np.radians(latitudes), np.radians(longitudes)
    points = np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)
    return np.nan_to_num(np.linalg.norm(np.cross(*np.gradient(points, axis=(0, 1))), axis=-1))
