"""Triangles for what has no area: a dot for each point, and a ribbon for each line."""

from itertools import product

import numpy as np
from scipy.spatial import KDTree

from snc.base.arrays import Array
from snc.questions.report.maps.surfaces import Surface

MAX_DOTS = 30_000
LARGEST, SMALLEST = 0.02, 0.003  # a dot's radius as a share of the picture, of which 0.003 is about a pixel
RIBBON = 0.005  # half of a line's width, likewise


def dots(places: Array, stretch: Array | float = 1.0) -> Surface:
    """Octagons in a plane, and octahedra in space. They are round once the picture has its `stretch`."""
    shown = np.arange(0, len(places), 1 + len(places) // MAX_DOTS)
    centres, spanned = places[shown] * stretch, np.ptp(places, axis=0) > 0
    spacing, size = np.median(KDTree(centres).query(centres, k=[2])[0]), np.ptp(centres, axis=0).max() or 1.0
    if spanned.all():
        corners, faces = np.vstack([np.eye(3), -np.eye(3)]), list(product((0, 3), (1, 4), (2, 5)))
    else:
        angles, plane = np.arange(8) * np.pi / 4, np.eye(3)[np.argsort(~spanned, kind="stable")[:2]]
        corners = np.column_stack([np.cos(angles), np.sin(angles)]) @ plane
        faces = [(0, k, k + 1) for k in range(1, 7)]
    points = centres[:, None] + np.clip(0.7 * spacing, SMALLEST * size, LARGEST * size) * corners
    triangles = len(corners) * np.arange(len(shown))[:, None, None] + faces
    owners = np.repeat(shown, len(faces))
    return Surface(
        points.reshape(-1, 3) / stretch, triangles.reshape(-1, 3), owners, outlined=not spanned.all()
    )


def ribbons(lines: Array, owners: Array) -> Surface:
    """For `lines` (count, 2, 3) whose ends have these `owners`. In space, each is two crossed ribbons."""
    spans, along = np.ptp(lines, axis=(0, 1)), lines[:, 1] - lines[:, 0]
    aside = np.eye(3)[abs(along).argmin(axis=1) if spans.all() else 2 - spans[::-1].argmin()]
    sides = [np.cross(along, aside)]
    sides += [np.cross(along, sides[0])] * bool(spans.all())
    units = np.array(sides) / np.maximum(np.linalg.norm(sides, axis=2, keepdims=True), 1e-300)
    ends, signs = [0, 1, 1, 0], np.array([[-1], [-1], [1], [1]])
    points = (lines[:, ends] + RIBBON * spans.max() * signs * units[:, :, None]).reshape(-1, 3)
    triangles = np.arange(len(points)).reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    return Surface(
        points, triangles, np.tile(owners[:, ends].ravel(), len(sides)), smooth=True, outlined=False
    )
