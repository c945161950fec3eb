"""Passes over the standardised outputs, and the sample of points that the first of them keeps."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import starmap
from typing import Any, TypeVar

import numpy as np

from snc.base.arrays import Array
from snc.base.ensemble.checked import Ensemble
from snc.base.ensemble.outputs import Tiles
from snc.base.ensemble.sketch import divided
from snc.base.field.cells import point_weights
from snc.base.field.geometry import Field
from snc.model.predictors.bounded import Link

T = TypeVar("T")
MAX_SAMPLED_POINTS, MAX_SAMPLED_VALUES = 2**14, 10**7  # 80 MB of raw values, for the estimators
PROBES = 512  # the first of those points, at which the candidates are compared


@dataclass(frozen=True)
class PointSample:
    """`points` in the order in which they were drawn, with their `cells` and their `weights` in the draw.

    `keys` are uniform numbers over the weights, ascending, with one more for the first point that was left.
    """

    points: Array
    cells: Array
    weights: Array
    keys: Array

    def counts(self, first: int) -> Array:
        """How many points each of the `first` stands for: one over its chance to be among them (Horvitz and
        Thompson, 1952)."""
        first = min(first, len(self.points))
        return 1 / np.minimum(1, self.weights[:first] * self.keys[first])

    def areas(self, first: int) -> Array:
        return self.cells[:first] * self.counts(first)


def whole_sample(cells: Array) -> PointSample:
    return PointSample(np.arange(len(cells)), cells, np.ones(len(cells)), np.full(len(cells) + 1, np.inf))


class Reader:
    """Reads standardised tiles of points, and keeps what else is wanted of the outputs on the way."""

    def __init__(self, ensemble: Ensemble, link: Link | None) -> None:
        self.outputs, self.link, self.varies = ensemble.outputs, link, ensemble.std > 0
        self.mean, self.std = ensemble.mean.copy(), ensemble.std.copy()
        self.highest = np.full(len(self.mean) if link else 0, np.nan)
        fixed = self.mean[~self.varies & np.isfinite(self.mean)]
        self.extremes = [float(fixed.min()), float(fixed.max())] if fixed.size else []
        most = max(64, MAX_SAMPLED_VALUES // len(ensemble.design))
        self.drawn = sampled_points(ensemble.std, ensemble.field, min(most, MAX_SAMPLED_POINTS))
        self.points = self.drawn.points
        self.values, self.seen = np.empty((len(ensemble.design), len(self.points))), False
        self.ascending = np.sort(self.points)  # the order of the `values`

    def sweep(self, work: Callable[[Tiles], T]) -> list[T]:
        results = self.outputs.sweep(lambda tiles: work(starmap(self._standard, tiles)), "compressing")
        self.seen = True
        return results

    def total(self, work: Callable[[Tiles], Any]) -> Array:
        return np.asarray(sum(self.sweep(work)))

    def whole(self) -> Array:
        values = np.empty((len(self.values), self.outputs.points))

        def fill(tiles: Tiles) -> None:
            for block, z in tiles:
                values[:, block] = z

        self.sweep(fill)
        return values

    def _standard(self, block: slice, values: Array) -> tuple[slice, Array]:
        if self.link:
            values[:, ~self.varies[block]] = 0
            values = self.link(values, block)
        if not self.seen:
            self._keep(block, values)
        values -= self.mean[block].astype(values.dtype)
        return block, divided(values, self.std[block])

    def _keep(self, block: slice, values: Array) -> None:
        varies = self.varies[block]
        if varies.any():
            varying = values if varies.all() else values[:, varies]
            self.extremes.extend((float(varying.min()), float(varying.max())))
        if self.link:
            self.highest[block] = values.max(axis=0)
            self.mean[block], self.std[block] = values.mean(axis=0), values.std(axis=0) * varies
        inside = slice(*np.searchsorted(self.ascending, [block.start, block.stop]))
        self.values[:, inside] = values.take(self.ascending[inside] - block.start, axis=1)


def sampled_points(std: Array, field: Field, count: int = MAX_SAMPLED_POINTS) -> PointSample:
    """Priority sampling (Duffield, Lund and Thorup, 2007); so is any first part. A point whose weight is
    at least the sum of all, over the sample's size, is nearly sure to be in it.

    A point counts once for each average cell that it covers, and at least once. Otherwise a solver's short
    steps at a front would draw the whole sample, and leave none for the long stretches around it.
    """
    varying = np.flatnonzero(std)
    if not varying.size:
        return whole_sample(np.zeros(0))
    cells = point_weights(field)[varying]
    weights = std[varying] + 0.3 * np.sqrt(np.sum(std**2) / len(varying))
    weights *= np.maximum(1, np.floor(cells / max(cells.mean(), 1e-300)))
    keys = np.random.default_rng(0).random(len(varying)) / weights
    order = np.argsort(keys)
    first = order[:count]
    return PointSample(
        varying[first], cells[first], weights[first], np.append(keys[order], np.inf)[: count + 1]
    )
