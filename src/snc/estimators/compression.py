"""The centred outputs as a few modes: outputs ≈ mean + scores · modes.

Every point is first scaled by its own standard deviation, so that its indices are as accurate where
the variance is small as where it is large.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from snc.arrays import Array
from snc.ensemble.checked import Ensemble

NEGLIGIBLE = 1e-15  # a mode's share of the variance
MAX_MODES = 256
MAX_MODE_VALUES = 3 * 10**7


@dataclass(frozen=True)
class Compressed:
    """`scores` is (runs, modes), `modes` (modes, points); `remainder` is the variance left at each point."""

    scores: Array
    modes: Array
    remainder: Array


def compress(ensemble: Ensemble, rng: np.random.Generator) -> Compressed:
    """A truncated SVD, randomised when the outputs are large (Halko, Martinsson and Tropp, 2011)."""
    runs, points = len(ensemble.design), ensemble.field.size
    width = min(runs, points, MAX_MODES, max(16, MAX_MODE_VALUES // max(points, runs)))
    if runs <= 2 * width and runs <= points:
        gram = sum(z @ z.T for _, z in _standardised(ensemble))
        basis = np.linalg.eigh(gram)[1][:, ::-1][:, :width]
    elif points == width:
        basis = np.linalg.qr(np.hstack([z for _, z in _standardised(ensemble)]))[0]
    else:
        basis = _sketch(ensemble, width, rng)

    modes = np.empty((width, points))
    remainder = np.zeros(points)
    for block, z in _standardised(ensemble):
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
    remainder = np.maximum(remainder - np.einsum("mp,mp->p", modes, modes), 0) * ensemble.std**2 / runs
    modes *= ensemble.std
    modes /= lengths[kept, None]
    return Compressed(basis @ rotation[:, kept] * lengths[kept], modes, remainder)


def _sketch(ensemble: Ensemble, width: int, rng: np.random.Generator) -> Array:
    """An orthonormal basis (runs, width) that holds the leading scores.

    The random directions live in the space of points, so the order of the runs does not matter.
    """
    sketch = sum(z @ rng.standard_normal((z.shape[1], width)) for _, z in _standardised(ensemble))
    basis, triangle = np.linalg.qr(sketch)
    squares = np.linalg.svd(triangle, compute_uv=False) ** 2
    if squares[-width // 8 :].sum() > 1e-9 * squares.sum():  # a slow decay: sharpen with a power iteration
        basis = np.linalg.qr(sum(z @ (z.T @ basis) for _, z in _standardised(ensemble)))[0]
    return basis


def _standardised(ensemble: Ensemble) -> Iterator[tuple[slice, Array]]:
    for block, values in ensemble.outputs.blocks("compressing"):
        varies = ensemble.std[block] > 0
        values[:, ~varies] = 0
        values -= np.where(varies, ensemble.mean[block], 0)
        values /= np.where(varies, ensemble.std[block], 1)
        yield block, values
