"""A scene as the explorer's picture takes it, which `templates/picture.js` draws, turns and zooms."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from scipy.spatial import KDTree

from snc.base.arrays import Array
from snc.questions.report.maps.atlas import FULL, TOP, Atlas
from snc.questions.report.maps.figures import SHARES, SPREADS, VALUES
from snc.questions.report.maps.panels import NO_VALUE, OUTSIDE
from snc.questions.report.maps.scene import Scene
from snc.questions.report.maps.surfaces import coarsened
from snc.questions.report.maps.views import View
from snc.questions.report.packing import as_floats, in_steps

WIDER = 1.4  # a flat picture that has no true scale is widened to fill the page
MAX_TRIANGLES = 450_000  # in all. They take about 3 MB, and a browser draws them some times a second.


def kept_places(atlas: Atlas, count: int, start: int) -> Array:
    """About `count` places, with `start` among them, in an order in which neighbours follow each other.

    They are dense where the mesh is fine, and where the output varies. Of a solid, those that can be seen
    are taken first.
    """
    scene = atlas.scene
    usable = np.flatnonzero(scene.valid)
    if len(usable) > count:
        seen = np.unique(np.concatenate([view.surface.corner_owners.ravel() for view in atlas.views]))
        usable = np.union1d(seen[scene.valid[seen]], [start])
    ordered = usable[KDTree(scene.body.places[usable] * scene.stretch, leafsize=2).indices]
    if len(ordered) <= count:
        return ordered
    density = np.cumsum(0.3 + np.nan_to_num(atlas.strength(None))[ordered])
    chosen = np.searchsorted(density, (np.arange(count - 1) + 0.5) / max(count - 1, 1) * density[-1])
    return ordered[np.union1d(chosen, np.flatnonzero(ordered == start))]


def picture_data(atlas: Atlas, kept: Array, start: int) -> dict[str, Any]:
    """A place that is not `kept` shows the nearest that is. Vertices are stretched and scaled to 0–1."""
    scene, views = atlas.scene, atlas.views
    places, stands_for = scene.body.places * scene.stretch, np.full(len(scene.valid), -1)
    stands_for[scene.valid] = KDTree(places[kept]).query(places[scene.valid])[1]
    stands_for[kept] = np.arange(len(kept))
    is_chart = scene.normal is not None and not (scene.to_scale or scene.on_globe)
    stretch = scene.stretch * [WIDER if is_chart else 1, 1, 1]
    low, scale = scene.body.surface.points.min(axis=0), stretch / ((scene.spans * stretch).max() or 1.0)
    drawn = [views[0], *(view for view in views[1:] if view.normal is not None)]
    triangles = sum(len(view.surface.triangles) for view in drawn)
    choices: list[dict[str, Any]] = [
        {"title": view.title or "map", "surfaces": [k], "normal": view.normal} for k, view in enumerate(drawn)
    ]
    if len(drawn) > 1:
        choices.insert(1, {"title": "slices", "surfaces": list(range(1, len(drawn))), "normal": None})
    if scene.on_globe and scene.spans[0] > 180:
        choices.append({"title": "globe", "surfaces": [0], "normal": None, "globe": True})
    colours = {"shares": SHARES, "mean": colormaps[VALUES], "std": colormaps[SPREADS]}
    return {
        "surfaces": [_surface(view, MAX_TRIANGLES / triangles, stands_for, low, scale) for view in drawn],
        "coarsened": triangles > MAX_TRIANGLES,
        "views": choices,
        "first": int(len(drawn) > 1 and start not in drawn[0].surface.corner_owners),  # the view that has it
        "angles": list(map(float, views[0].angles)),
        "sides": [_side(scene, k) | {"low": low[k], "scale": scale[k]} for k in range(3)],
        "places": as_floats(scene.body.places[kept].T, 2**-22 * scene.spans[:, None]),
        "fading": None if any(axis.kind == "labels" for axis in scene.axes) else [FULL, TOP],
        "colours": {name: [*map(to_hex, one(np.linspace(0, 1, 33)))] for name, one in colours.items()},
        "outside": OUTSIDE,
        "blank": NO_VALUE,
    }


def _surface(view: View, share: float, stands_for: Array, low: Array, scale: Array) -> dict[str, Any]:
    """With at most this `share` of its triangles, and its vertices in the order of their first use."""
    surface = coarsened(view.surface, int(share * len(view.surface.triangles)), np.unique(view.outline))
    if len(surface.triangles):
        surface = surface.take(KDTree(surface.points[surface.triangles].mean(axis=1), leafsize=2).indices)
    used, first = np.unique(np.r_[surface.triangles.ravel(), view.outline.ravel()], return_index=True)
    used, numbers = used[np.argsort(first)], np.zeros(len(surface.points), int)
    numbers[used] = np.arange(len(used))
    return {
        "points": in_steps(((surface.points[used] - low) * scale).T, 2**-18),
        "triangles": in_steps(numbers[surface.triangles]),
        "owners": in_steps(stands_for[surface.owners[used] if surface.smooth else surface.owners]),
        "outline": in_steps(numbers[view.outline]),
        "smooth": surface.smooth,
    }


def _side(scene: Scene, direction: int) -> dict[str, Any]:
    """A direction's name. If its positions stand for labels or dates, also the words for each."""
    name, canvas = scene.names[direction], scene.canvas
    side: dict[str, Any] = {"name": scene.label(direction)}
    for axis in (axis for axis in scene.axes if name in axis.names):
        if axis.kind == "labels" or not canvas.is_plain(name):
            at, first = np.unique(scene.positions(axis, name), return_index=True)
            side |= {"at": at.tolist(), "words": [canvas.text(name, k) for k in first]}
    return side
