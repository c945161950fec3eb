"""Whitened residuals in a few coordinates, so that a long measurement costs no more than a short one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from snc.base.arrays import Array
from snc.questions.calibration.forward import Forward
from snc.questions.calibration.noise import Whitening

MOST_MODES = 128
SNAPSHOTS = 3 * MOST_MODES
ACCURACY = 0.05  # of the whole residual vector, in standard deviations of the noise


@dataclass(frozen=True)
class Residuals:
    """At some inputs, the whitened residuals are `coordinates(design)` times the transpose of the `basis`,
    whose columns are orthonormal."""

    basis: Array
    coordinates: Callable[[Array], Array]


def exact_residuals(forward: Forward, values: Array, white: Whitening) -> Residuals:
    return Residuals(np.eye(len(values)), lambda design: white((values - forward(design)).T).T)


def reduced_residuals(
    forward: Forward, values: Array, white: Whitening, design: Array, noise: float
) -> Residuals:
    """Valid near the `design`, where the predictions vary in few modes. A few observations then give the
    weights of those, as in empirical interpolation (Drmač and Gugercin, 2016). `noise` is the whitened
    one."""
    snapshots = forward(design)
    snapshots -= (mean := snapshots.mean(axis=0))
    whitened = white(snapshots.T)
    modes, strengths, mixes = np.linalg.svd(whitened, full_matrices=False)
    left = np.cumsum(strengths[::-1] ** 2)[::-1] / len(design)
    rank = int(np.clip(np.sum(left > (ACCURACY * noise) ** 2), 1, MOST_MODES))
    pivots = qr(
        mixes[: rank + rank // 4 + 1] @ snapshots / (strengths[: rank + rank // 4 + 1, None] + 1e-300),
        mode="r",
        pivoting=True,
    )[1]
    rows, modes = np.sort(pivots[: rank + rank // 4 + 1]), modes[:, :rank]
    reading = np.linalg.lstsq(snapshots[:, rows], whitened.T @ modes, rcond=1e-9)[0]
    basis, triangle = np.linalg.qr(np.column_stack([modes, white((values - mean)[:, None])]))
    few, reading = forward.take(rows), reading @ triangle[:, :-1].T
    return Residuals(basis, lambda design: triangle[:, -1] - (few(design) - mean[rows]) @ reading)
