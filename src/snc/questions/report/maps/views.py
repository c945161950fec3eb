"""Views of a scene: a map from above, a shell from two sides, a solid from outside and in slices."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import product

import numpy as np

from snc.base.arrays import Array
from snc.questions.report.maps.raster import Raster, rasterised
from snc.questions.report.maps.scene import Scene
from snc.questions.report.maps.surfaces import Surface

TURNS, TILTS = np.radians([35, -35, 145, -145]), np.radians([28, -28])
FROM_BELOW = 1.5  # times as much must be seen from below, before that less natural view is taken


@dataclass(frozen=True, eq=False)
class View:
    """A `surface` of the `scene`, along its direction `normal`, or else from the `angles` (turn, tilt)."""

    scene: Scene
    surface: Surface
    normal: int | None
    angles: tuple[float, float] = (0.0, 0.0)
    title: str = ""
    margin: float = 0.0  # a share of the picture, added on each side
    rasters: dict[tuple[int, int], Raster] = field(default_factory=dict)

    @property
    def directions(self) -> list[int]:
        """Of a flat view: across, and up."""
        return [k for k in range(3) if k != self.normal]

    @cached_property
    def basis(self) -> Array:
        """Its rows point across, up and at the viewer. A flat view keeps the coordinates' own units."""
        if self.normal is not None:
            return np.eye(3)[[*self.directions, self.normal]]
        (sine, rise), (cosine, run) = np.sin(self.angles), np.cos(self.angles)
        across, towards = np.array([cosine, sine, 0]), np.array([sine * run, -cosine * run, rise])
        return np.array([across, np.cross(towards, across), towards]) * self.scene.stretch

    @cached_property
    def box(self) -> Array:
        """(2, 2): the lower left and the upper right. A slice gets the room of the whole body."""
        whole = self.scene.body.surface
        points = whole.points[np.unique(whole.triangles)] @ self.basis[:2].T
        margin = np.ptp(points, axis=0) * (self.margin + 0.02 * (self.normal is None))
        return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])

    @property
    def sides(self) -> Array:
        """The picture's width and height, in a unit that all the scene's views share."""
        return np.ptp(self.box, axis=0) * (1 if self.normal is None else self.scene.stretch[self.directions])

    @cached_property
    def outline(self) -> Array:
        """The vertices (edges, 2) of the surface's own outline, and of the coast of what has no value."""
        has_value = self.scene.valid[self.surface.corner_owners].any(axis=1)
        if has_value.all():
            return self.surface.outline
        return np.vstack([self.surface.outline, self.surface.take(has_value).outline])

    def in_pixels(self, points: Array, size: tuple[int, int]) -> Array:
        scale = size[::-1] / np.ptp(self.box, axis=0)
        return (points @ self.basis.T - [*self.box[0], 0]) * [*scale, scale[0] * (self.normal is None)]

    def raster(self, size: tuple[int, int]) -> Raster:
        if size not in self.rasters:
            points, places = self.in_pixels(self.surface.points, size), len(self.scene.valid)
            self.rasters[size] = rasterised(self.surface, points, size, places)
        return self.rasters[size]

    def lines(self, size: tuple[int, int]) -> Array:
        """The outline (count, 2, 2), less what is hidden."""
        lines = self.surface.points[self.outline]
        if self.normal is not None:
            return lines[..., self.directions]
        seen = self.raster(size).visible(self.in_pixels(lines, size))[..., :2]
        return self.box[0] + seen / size[::-1] * np.ptp(self.box, axis=0)


def views_of(scene: Scene, variance: Array) -> list[View]:
    """The first shows the most of the `variance` (places,), and the slices cross where that is largest."""
    surface = scene.body.surface
    if scene.normal is not None:
        return [View(scene, surface, scene.normal)]

    def worth(angles: tuple[float, float]) -> float:
        seen = View(scene, surface, None, angles).raster((48, 48)).nearest
        return float(np.sqrt(variance[seen]).sum() / (FROM_BELOW if angles[1] < 0 else 1))

    turn, tilt = max(product(TURNS, TILTS), key=worth)
    if scene.body.cut is None:
        sides = {"from one side": (turn, tilt), "from the other side": (turn + np.pi, -tilt)}
        return [View(scene, surface, None, angles, title) for title, angles in sides.items()]
    views = [View(scene, surface, None, (turn, tilt), "surface")]
    for k in (2, 1, 0):
        position = _slice_position(scene.body.places[:, k], variance)
        if len((cut := scene.body.cut(k, position)).triangles):
            views.append(View(scene, cut, k, title=f"{scene.names[k] or 'xyz'[k]} = {position:.4g}"))
    return views


def _slice_position(x: Array, variance: Array) -> float:
    """That of the largest variance. The surface shows the ends, so there the slice halves the variance."""
    peak, inner = x[variance.argmax()], np.flatnonzero(abs(x - (x.min() + x.max()) / 2) < 0.499 * np.ptp(x))
    if variance.argmax() in inner or not len(inner):
        return float(peak)
    return float(np.quantile(x[inner], 0.5, weights=variance[inner] + 1e-300, method="inverted_cdf"))
