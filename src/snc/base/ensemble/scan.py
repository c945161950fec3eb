"""The first pass over the outputs: each point's moments, each run's range, and a sketch of the whole."""

from dataclasses import dataclass

import numpy as np

from snc.base.arrays import Array
from snc.base.ensemble.outputs import BlockedOutputs, Tiles
from snc.base.ensemble.sketch import WIDTH, add_to_sketch, is_worth_sketching


@dataclass(frozen=True)
class Scan:
    """For each point its moments; for each run its missing values, its range, and a checksum.

    A point that most runs lack is `masked`, and counts against no run. Large outputs have a `sketch` of the
    points that are `sketched`.
    """

    mean: Array
    std: Array
    masked: Array
    gaps: Array
    lowest: Array
    highest: Array
    fingerprint: Array
    sketch: Array | None
    sketched: Array


def scan(outputs: BlockedOutputs) -> Scan:
    runs, sketching = len(outputs.rows), is_worth_sketching(len(outputs.rows), outputs.points)
    mean, std = np.empty((2, outputs.points))
    masked, sketched = np.zeros((2, outputs.points), bool)
    multipliers = np.random.default_rng(0).integers(2**62, size=outputs.points, dtype=np.uint64) * 2 + 1

    def lane(tiles: Tiles) -> tuple[Array, ...]:
        gaps, fingerprint = np.zeros(runs, int), np.zeros(runs, np.uint64)
        lowest, highest = np.full(runs, np.inf), np.full(runs, -np.inf)
        sketch = np.zeros((runs, WIDTH * sketching), outputs.precision)
        for points, values in tiles:
            low, high = _ranges(values)
            if not np.isfinite([low, high]).all():
                masked[points], missing = _zero_the_gaps(values)
                gaps += missing
                low, high = _ranges(values[:, ~masked[points]])
            lowest, highest = np.minimum(lowest, low), np.maximum(highest, high)
            fingerprint += _checksums(values, multipliers[points])
            if max(-low.min(), high.max()) > 1e15:  # whose squares would overflow single precision
                values = values.astype(float, copy=False)
            mean[points], std[points] = _centre(values)
            if sketching:
                sketched[points] = std[points] > round_off(mean[points], outputs.data.dtype)
                add_to_sketch(sketch, points.start, values, std[points] * sketched[points])
        return gaps, lowest, highest, fingerprint, sketch

    gaps, lowest, highest, fingerprint, sketch = zip(*outputs.sweep(lane, "checking"))
    by_run = np.sum(gaps, 0), np.min(lowest, 0), np.max(highest, 0), np.sum(fingerprint, 0)
    whole = np.asarray(sum(sketch)) if sketching else None
    return Scan(np.where(masked, np.nan, mean), std, masked, *by_run, whole, sketched)


def round_off(mean: Array, dtype: np.dtype) -> Array:
    """The standard deviation that values about `mean` can have from rounding alone."""
    return np.nan_to_num(abs(mean)) * (1.2e-7 if dtype == np.float32 else 1e-13)


def _ranges(values: Array) -> tuple[Array, Array]:
    return values.min(axis=1, initial=np.inf), values.max(axis=1, initial=-np.inf)


def _zero_the_gaps(values: Array) -> tuple[Array, Array]:
    """In place. Returns the points to mask, and each run's number of gaps at the others."""
    absent = ~np.isfinite(values)
    alive = ~absent.all(axis=1)
    masked = absent[alive].sum(axis=0) >= max(0.5 * alive.sum(), 1) * alive.any()
    values[absent] = 0
    values[:, masked] = 0
    return masked, absent[:, ~masked].sum(axis=1)


def _checksums(values: Array, multipliers: Array) -> Array:
    if values.nbytes // len(values) % 8:
        values = np.pad(values, ((0, 0), (0, 1)))
    bits = values.view(np.uint64)
    mixed = bits >> 32
    mixed ^= bits
    return np.einsum("np,p->n", mixed, multipliers[: bits.shape[1]])


def _centre(values: Array) -> tuple[Array, Array]:
    """In place. Returns the means and the standard deviations."""
    origin = values[0].copy()
    values -= origin  # exact zeros where a point does not vary
    offset = values.mean(axis=0)
    values -= offset
    squares = np.einsum("np,np->p", values, values).astype(float)
    if values.dtype == np.float32 and squares.min() < 1e-24:  # they may have underflowed
        squares = np.einsum("np,np->p", values, values, dtype=float)
    return origin.astype(float) + offset, np.sqrt(squares / len(values))
