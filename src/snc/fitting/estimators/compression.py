"""The centred outputs as a few modes: outputs ≈ mean + scores · modes.

Every point is first scaled by its own standard deviation, so that its indices are as accurate where
the variance is small as where it is large.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from snc.base.arrays import Array, blocks
from snc.base.ensemble.checked import Ensemble
from snc.base.ensemble.outputs import Tiles
from snc.base.ensemble.sketch import WIDTH, add_to_sketch, is_worth_sketching
from snc.fitting.estimators.passes import PROBES, PointSample, Reader, whole_sample
from snc.model.predictors.bounded import Link, natural_bounds

# A mode's share of the variance: in double precision, below float32's rounding, and below that of its sums.
NEGLIGIBLE, NEGLIGIBLE_STORED, NEGLIGIBLE_SUMMED = 1e-15, 1e-13, 1e-10
SLOW_DECAY = 1e-9  # the share in the last modes that calls for a power iteration
DIRECTIONS, RESOLVED = 8, 1e-4  # and the least share that a difference of sums in single precision can show
FEW_MODES, MAX_MODES = 24, 256  # the first try, and a cap for time
MAX_MODE_VALUES = 3 * 10**7  # 240 MB


@dataclass(frozen=True)
class Compressed:
    """`scores` is (runs, modes), and `modes` (modes, points); `remainder` is the variance that they leave.

    `values` (runs, sampled points) are the outputs themselves at `points`: all that vary, or in a large field
    a random sample that favours those that vary most. `mean` and `std` are (points,), and so is
    `highest` if there is a link. `extremes` are the least and the largest value of all.
    """

    scores: Array
    sample: Array
    modes: Array
    remainder: Array
    drawn: PointSample
    mean: Array
    std: Array
    highest: Array
    extremes: tuple[float, float]
    rows: Array  # of the sample, which is shared by every subset of the runs
    stated: tuple[float | None, float | None] = (None, None)

    @property
    def points(self) -> Array:
        return self.drawn.points

    @cached_property
    def values(self) -> Array:
        return self.sample[self.rows]

    @property
    def bounds(self) -> tuple[float, float]:
        """Zero and one, where the runs suggest them and no `stated` bound lies beyond."""
        (low, high), (lowest, highest) = natural_bounds(*self.extremes), self.stated
        low = -np.inf if lowest is not None and lowest < 0 else low
        opened = highest is not None and highest > (1 if self.extremes[0] >= 0 else 0)
        return low, np.inf if opened or (np.isinf(low) and self.extremes[0] >= 0) else high

    def values_at(self, count: int) -> Array:
        """The `values` at the first `count` points."""
        return self.sample[self.rows, :count]

    def share(self, variances: Array) -> float:
        """`variances` at the probes, as a share of the whole field's variance."""
        areas = self.drawn.areas(PROBES)
        return float(areas @ variances / max(areas @ self.std[self.points[:PROBES]] ** 2, 1e-300))

    def take(self, runs: Array) -> "Compressed":
        return replace(self, scores=self.scores[runs], rows=self.rows[runs])


def compress(ensemble: Ensemble, link: Link | None = None) -> Compressed:
    """A truncated SVD, randomised when the outputs are large (Halko, Martinsson and Tropp, 2011)."""
    runs, outputs, reader = len(ensemble.design), ensemble.outputs, Reader(ensemble, link)
    negligible = NEGLIGIBLE_STORED if outputs.data.dtype == np.float32 else NEGLIGIBLE
    negligible = NEGLIGIBLE_SUMMED if outputs.precision == np.float32 else negligible
    basis = _basis(reader, None if link else ensemble.sketch, negligible / 10)
    modes, remainder = _projected(reader, basis)
    if modes.size < 2**21:
        rotation, lengths = np.linalg.svd(np.linalg.qr(modes.T, mode="r").T, full_matrices=False)[:2]
    else:
        squares, rotation = np.linalg.eigh(modes @ modes.T)
        rotation, lengths = rotation[:, ::-1], np.sqrt(np.maximum(squares[::-1], 0))
    kept = int(np.sum(lengths**2 > negligible * np.sum(lengths**2)))
    for block in blocks(outputs.points, len(modes), 2**17):
        turned = rotation.T @ modes[:, block]
        remainder[block] += np.einsum("mp,mp->p", turned[kept:], turned[kept:])
        modes[:kept, block] = turned[:kept] * reader.std[block] / lengths[:kept, None]
    scores = basis @ rotation[:, :kept] * lengths[:kept]
    remainder = np.maximum(remainder, 0) * reader.std**2 / runs
    sample = reader.values.take(np.searchsorted(reader.ascending, reader.points), axis=1)
    extremes = min(reader.extremes), max(reader.extremes)
    moments = reader.mean, reader.std, reader.highest
    return Compressed(
        scores, sample, modes[:kept], remainder, reader.drawn, *moments, extremes, np.arange(runs)
    )


def compress_values(values: Array, weights: Array) -> Compressed:
    """A small array (runs, points), in which each point counts by its weight and not by its spread."""
    mean, std, every = values.mean(axis=0), values.std(axis=0), whole_sample(weights)
    left, lengths, _ = np.linalg.svd((values - mean) * weights, full_matrices=False)
    kept = min(
        FEW_MODES, int(np.sum(lengths > max(1e-5 * lengths[0], 1e-10 * np.linalg.norm(values * weights))))
    )
    modes = left[:, :kept].T @ (values - mean) / lengths[:kept, None]
    scores, extremes = left[:, :kept] * lengths[:kept], (values.min(), values.max())
    remainder = np.mean((values - mean - scores @ modes) ** 2, axis=0)
    return Compressed(
        scores, values, modes, remainder, every, mean, std, mean[:0], extremes, np.arange(len(values))
    )


def _basis(reader: Reader, sketch: Array | None, negligible: float) -> Array:
    """Orthonormal columns (runs, modes) that hold the leading scores."""
    runs, points = len(reader.values), reader.outputs.points
    width = min(runs, points, MAX_MODES, max(16, MAX_MODE_VALUES // max(points, runs)))
    if runs <= min(points, WIDTH):
        gram = reader.total(_gram)
        factor = _low_rank(gram, negligible)[0]
        return (
            np.linalg.qr(factor)[0]
            if factor.shape[1] <= width
            else np.linalg.eigh(gram)[1][:, : -width - 1 : -1]
        )
    if not is_worth_sketching(runs, points):
        sketch = reader.whole()
    elif sketch is None:
        sketch = reader.total(lambda tiles: _sketch(tiles, runs))
    sketch = sketch.astype(float, copy=False)
    gram = sketch.T @ sketch
    telling = _low_rank(gram, negligible)[1]
    if len(telling) <= width and not is_worth_sketching(runs, points):
        return np.linalg.qr(sketch[:, telling])[0]
    squares, vectors = np.linalg.eigh(gram)
    squares, vectors = squares[::-1], vectors[:, ::-1]
    count = min(width, np.sum(squares > negligible * squares.sum()))
    basis = np.linalg.qr(sketch @ vectors[:, :count])[0]
    if is_worth_sketching(runs, points) and squares[width - width // 8 :].sum() > SLOW_DECAY * squares.sum():
        basis = np.linalg.qr(reader.total(lambda tiles: _powered(tiles, basis)))[0]
    return basis


def _low_rank(gram: Array, negligible: float) -> tuple[Array, Array]:
    """L with gram ≈ L Lᵀ, and the columns that make it up. This is far quicker than eigenvectors."""
    factor, pivots, rank, _ = lapack.dpstrf(gram, negligible * np.trace(gram) / len(gram), lower=1)
    return np.tril(factor[:, :rank])[np.argsort(pivots)], pivots[:rank] - 1


def _gram(tiles: Tiles) -> Array:
    return np.asarray(sum(z @ z.T for z in (tile.astype(float, copy=False) for _, tile in tiles)))


def _sketch(tiles: Tiles, runs: int) -> Array:
    sketch = np.zeros((runs, WIDTH))
    for block, z in tiles:
        add_to_sketch(sketch, block.start, z, np.ones(z.shape[1]))
    return sketch


def _powered(tiles: Tiles, basis: Array) -> Array:
    """Z Zᵀ basis, in double precision, which keeps the faint directions apart."""
    return np.asarray(sum(z @ (z.T @ basis) for z in (tile.astype(float, copy=False) for _, tile in tiles)))


def _projected(reader: Reader, basis: Array) -> tuple[Array, Array]:
    """The coordinates (modes, points) of the standardised outputs, and the sum of squares that they leave.

    In single precision a small rest is lost in the difference, so it is estimated along random directions.
    """
    (runs, count), precision = basis.shape, reader.outputs.precision
    modes, rest = np.empty((count, reader.outputs.points)), np.empty(reader.outputs.points)
    extra = min(DIRECTIONS, runs - count - 1) if precision == np.float32 else 0
    if extra > 0:
        drawn = np.random.default_rng(0).standard_normal((runs, extra))
        basis = np.hstack(
            [basis, np.linalg.qr(np.column_stack([basis, np.ones(runs), drawn]))[0][:, -extra:]]
        )
    rows = np.ascontiguousarray(basis.T, precision)

    def lane(tiles: Tiles) -> None:
        for block, z in tiles:
            coordinates = rows @ z
            modes[:, block] = coordinates[:count]
            left = np.einsum("np,np->p", z, z) - np.einsum("mp,mp->p", modes[:, block], modes[:, block])
            if extra > 0:
                probed = np.mean(coordinates[count:] ** 2, axis=0) * (runs - count - 1)
                left = np.where(left > RESOLVED * runs, left, probed)
            rest[block] = left

    reader.sweep(lane)
    return modes, rest
