"""The centred outputs as a few modes: outputs ≈ mean + scores · modes.

Every point is first scaled by its own standard deviation, so that its indices are as accurate where
the variance is small as where it is large.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from snc.arrays import Array
from snc.ensemble.checked import Ensemble
from snc.predictors.bounded import Link, natural_bounds

NEGLIGIBLE = 1e-15  # a mode's share of the variance
MAX_MODES = 256
MAX_MODE_VALUES = 3 * 10**7
MAX_SAMPLED_POINTS, MAX_SAMPLED_VALUES = 8192, 10**7


@dataclass(frozen=True)
class Compressed:
    """`scores` is (runs, modes), and `modes` (modes, points); `remainder` is the variance that they leave.

    `values` (runs, sampled points) are the outputs themselves at `points`: all that vary, or in a large field
    a random sample that favours those that vary most. `mean`, `std` and `highest` are (points,), and
    `extremes` the least and the largest value of all.
    """

    scores: Array
    values: Array
    modes: Array
    remainder: Array
    points: Array
    mean: Array
    std: Array
    highest: Array
    extremes: tuple[float, float]

    @property
    def bounds(self) -> tuple[float, float]:
        return natural_bounds(*self.extremes)

    def take(self, runs: Array) -> "Compressed":
        return replace(self, scores=self.scores[runs], values=self.values[runs])


def compress(ensemble: Ensemble, rng: np.random.Generator, link: Link | None = None) -> Compressed:
    """A truncated SVD, randomised when the outputs are large (Halko, Martinsson and Tropp, 2011)."""
    runs, points, reader = len(ensemble.design), ensemble.field.size, _Reader(ensemble, link)
    width = min(runs, points, MAX_MODES, max(16, MAX_MODE_VALUES // max(points, runs)))
    if runs <= 2 * width and runs <= points:
        gram = sum(z @ z.T for _, z in reader)
        basis = np.linalg.eigh(gram)[1][:, ::-1][:, :width]
    elif points == width:
        basis = np.linalg.qr(np.hstack([z for _, z in reader]))[0]
    else:
        basis = _sketch(reader, width, rng)

    modes = np.empty((width, points))
    remainder = np.zeros(points)
    for block, z in reader:
        modes[:, block] = basis.T @ z
        remainder[block] = np.einsum("np,np->p", z, z)
    if modes.size < 2**21:
        rotation, lengths = np.linalg.svd(np.linalg.qr(modes.T, mode="r").T, full_matrices=False)[:2]
    else:
        squares, rotation = np.linalg.eigh(modes @ modes.T)
        rotation, lengths = rotation[:, ::-1], np.sqrt(np.maximum(squares[::-1], 0))
    # Below float32's own rounding there is nothing to fit.
    single = ensemble.outputs.data.dtype == np.float32
    kept = lengths**2 > (1e-13 if single else NEGLIGIBLE) * np.sum(lengths**2)
    modes = rotation[:, kept].T @ modes
    remainder = np.maximum(remainder - np.einsum("mp,mp->p", modes, modes), 0) * reader.std**2 / runs
    modes *= reader.std
    modes /= lengths[kept, None]
    scores = basis @ rotation[:, kept] * lengths[kept]
    extremes = float(np.nanmin(reader.lowest)), float(np.nanmax(reader.highest))
    moments = reader.mean, reader.std, reader.highest
    return Compressed(scores, reader.values, modes, remainder, reader.points, *moments, extremes)


def _sketch(reader: "_Reader", width: int, rng: np.random.Generator) -> Array:
    """An orthonormal basis (runs, width) that holds the leading scores.

    The random directions live in the space of points, so the order of the runs does not matter.
    """
    sketch = sum(z @ rng.standard_normal((z.shape[1], width)) for _, z in reader)
    basis, triangle = np.linalg.qr(sketch)
    squares = np.linalg.svd(triangle, compute_uv=False) ** 2
    if squares[-width // 8 :].sum() > 1e-9 * squares.sum():  # a slow decay: sharpen with a power iteration
        basis = np.linalg.qr(sum(z @ (z.T @ basis) for _, z in reader))[0]
    return basis


class _Reader:
    """Reads standardised blocks of points, and keeps what else is wanted of the outputs on the way."""

    def __init__(self, ensemble: Ensemble, link: Link | None) -> None:
        self.outputs, self.link, self.varies = ensemble.outputs, link, ensemble.std > 0
        self.mean, self.std = ensemble.mean.copy(), ensemble.std.copy()
        self.lowest, self.highest = ensemble.mean.copy(), ensemble.mean.copy()
        self.points = sampled_points(ensemble.std)[: max(64, MAX_SAMPLED_VALUES // len(ensemble.design))]
        self.values, self.seen = np.empty((len(ensemble.design), len(self.points))), False

    def __iter__(self) -> Iterator[tuple[slice, Array]]:
        for block, values in self.outputs.blocks("compressing"):
            varies = self.varies[block]
            values[:, ~varies] = np.nan_to_num(self.mean[block][~varies]) if self.link is None else 0
            if self.link:
                values = self.link(values, block)
            if not self.seen:
                self._keep(block, values)
            values -= np.where(varies, self.mean[block], values[0])
            values /= np.where(self.std[block] > 0, self.std[block], 1)
            yield block, values
        self.seen = True

    def _keep(self, block: slice, values: Array) -> None:
        varies = self.varies[block]
        self.lowest[block][varies] = values.min(axis=0)[varies]
        self.highest[block][varies] = values.max(axis=0)[varies]
        if self.link:
            self.mean[block], self.std[block] = values.mean(axis=0), values.std(axis=0) * varies
        inside = (self.points >= block.start) & (self.points < block.stop)
        self.values[:, inside] = values[:, self.points[inside] - block.start]


def sampled_points(std: Array) -> Array:
    """Weighted sampling without replacement (Efraimidis and Spirakis, 2006); so is any first part."""
    varying = np.flatnonzero(std)
    weights = std[varying] + 0.3 * np.sqrt(np.sum(std**2) / max(len(varying), 1))
    order = np.argsort(np.random.default_rng(0).exponential(size=len(varying)) / weights)
    return varying[order[:MAX_SAMPLED_POINTS]]
