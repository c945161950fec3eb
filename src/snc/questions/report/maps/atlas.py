"""A field's statistics as maps: at a few telling moments, and taken over all of them."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from snc.base.arrays import Array
from snc.base.field.cells import point_weights
from snc.base.names import is_time
from snc.questions.report.maps.scene import Scene
from snc.questions.report.maps.views import View, views_of

MOMENTS = 4
# A map has its full colours where the standard deviation is this share of a high one, and so the variance
# 1% of a high one. High is the TOP quantile, as the largest may be that of one sharp corner.
FULL, TOP = 0.1, 0.98


class Atlas:
    """The frames of a scene fall into *moments*. A moment is one frame, or the components of one vector.

    `statistics` has the mean and the variance (points,), and indices (inputs, points).
    """

    def __init__(self, scene: Scene, statistics: Mapping[str, Array]) -> None:
        self.scene, self.statistics = scene, statistics
        others, field = scene.others, scene.canvas.field
        vectors = [
            k
            for k, axis in enumerate(others)
            if axis.dim.startswith("component") and {*field.values(axis.dim)} <= {*"xyz"}
        ][:1]
        frames = np.arange(field.size // len(scene.valid)).reshape([len(axis.positions) for axis in others])
        self.components = ["xyz".index(label) for k in vectors for label in field.values(others[k].dim)]
        self.axes = [axis for k, axis in enumerate(others) if k not in vectors]  # those of the moments
        self.frames = np.moveaxis(frames, vectors, [-1] * len(vectors)).reshape(-1, len(self.components) or 1)
        self.mean = scene.framed(statistics["mean"])
        self.variance = np.nan_to_num(scene.framed(statistics["variance"]))
        self.sizes = scene.framed(point_weights(field))

    @cached_property
    def durations(self) -> Array:
        """(frames,): the weights by which frames add up. Those of one moment add up to 1, on average."""
        sizes = self.sizes.sum(axis=1)
        return sizes / sizes.sum() * self.frames.shape[1]

    @cached_property
    def views(self) -> list[View]:
        return views_of(self.scene, self.durations @ self.variance)

    @cached_property
    def peak(self) -> int:
        """The moment with the most variance."""
        return int((self.variance @ self.sizes.sum(axis=0))[self.frames].sum(axis=1).argmax())

    @cached_property
    def moments(self) -> list[int]:
        """Along time, or else along another line: the peak, and others with as much change between each two.

        Of labels, those that vary most.
        """
        lines = sorted((a for a in self.axes if a.kind != "labels"), key=lambda a: not is_time(a.names[0]))
        if not lines:
            return sorted(np.argsort(-self.variance.sum(axis=1)[self.frames].sum(axis=1))[:MOMENTS].tolist())
        shape, k = [len(axis.positions) for axis in self.axes], [a.dim for a in self.axes].index(lines[0].dim)
        through: list[Array | np.intp] = list(np.unravel_index(self.peak, shape))
        through[k] = self.scene.canvas.along(lines[0])[1]
        walk = [
            m for m in np.ravel_multi_index(through, shape).tolist() if self.variance[self.frames[m]].any()
        ]
        if len(walk) <= MOMENTS:
            return walk or [self.peak]
        sizes, spreads = self.sizes.sum(axis=0), np.nan_to_num([self.spread(m) for m in walk])
        way = np.r_[0, np.cumsum(np.sqrt(np.diff(spreads, axis=0) ** 2 @ sizes))]
        way = way / (way[-1] or 1) + np.linspace(0, 1, len(walk))  # half by the change, and half by the steps
        chosen = [walk.index(self.peak) if self.peak in walk else 0]
        goals = np.linspace(0.2, way[-1], MOMENTS)
        for goal in np.delete(goals, abs(goals - way[chosen[0]]).argmin()):
            chosen.append(next(int(j) for j in np.argsort(abs(way - goal)) if j not in chosen))
        return [walk[j] for j in sorted(chosen)]

    def title(self, moment: int) -> str:
        steps = np.unravel_index(moment, [len(axis.positions) for axis in self.axes] or [1])
        return ", ".join(self.scene.canvas.words(a.names[0], int(k)) for a, k in zip(self.axes, steps))

    def value(self, values: Array, moment: int) -> Array:
        """Of `values` (frames, places): the moment's own, or the length of its vectors."""
        own = values[self.frames[moment]]
        return np.linalg.norm(own, axis=0) if self.components else own[0]

    def arrows(self, values: Array, moment: int) -> Array | None:
        return np.eye(3)[:, self.components] @ values[self.frames[moment]] if self.components else None

    def spread(self, moment: int | None) -> Array:
        """The standard deviation; of a vector, its distance from the mean. None stands for all moments."""
        frames, weights = self._frames_of(moment)
        has_value = np.isfinite(self.mean[frames]).any(axis=0)
        return np.where(has_value, np.sqrt(np.maximum(weights @ self.variance[frames], 0)), np.nan)

    def share(self, values: Array, moment: int | None) -> Array:
        """A share of the variance (points,), pooled as the aggregated indices are: by that variance."""
        frames, weights = self._frames_of(moment)
        variance = self.variance[frames]
        part, whole = (
            weights @ (np.nan_to_num(self.scene.framed(values)[frames]) * variance),
            weights @ variance,
        )
        return part / np.where(whole > 0, whole, np.inf)

    def strength(self, moment: int | None) -> Array:
        """From 0, where the output does not vary, to 1. Labels may differ in their units, so none fades."""
        spread = self.spread(moment)
        if not (spread > 0).any() or any(axis.kind == "labels" for axis in self.scene.axes):
            return np.sign(spread)
        return np.minimum(spread / (FULL * np.quantile(spread[spread > 0], TOP)), 1)

    def _frames_of(self, moment: int | None) -> tuple[Array | slice, Array]:
        if moment is None:
            return slice(None), self.durations
        return self.frames[moment], np.ones(self.frames.shape[1])
