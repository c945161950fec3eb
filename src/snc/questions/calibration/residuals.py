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
ACCURACY = 0.05  # the error allowed in the whole residual vector, in standard deviations of the noise


@dataclass(frozen=True)
class Residuals:
    """The whitened residuals as a function of the inputs: `coordinates(design) @ basis.T`.

    The columns of `basis` are orthonormal.
    """

    basis: Array
    coordinates: Callable[[Array], Array]


def exact_residuals(forward: Forward, values: Array, whiten: Whitening) -> Residuals:
    return Residuals(np.eye(len(values)), lambda design: whiten((values - forward(design)).T).T)


def reduced_residuals(
    forward: Forward, values: Array, whiten: Whitening, design: Array, noise: float
) -> Residuals:
    """An approximation that holds near the `design`, where the predictions vary in few modes.

    The predictions at a few observations then give the weights of those modes, as in empirical interpolation
    (Drmač and Gugercin, 2016). `noise` is the standard deviation of the whitened noise.
    """
    snapshots = forward(design)
    snapshots -= (mean := snapshots.mean(axis=0))
    whitened = whiten(snapshots.T)
    modes, strengths, right_vectors = np.linalg.svd(whitened, full_matrices=False)
    omitted = np.cumsum(strengths[::-1] ** 2)[::-1] / len(design)
    rank = int(np.clip(np.sum(omitted > (ACCURACY * noise) ** 2), 1, MOST_MODES))
    pivots = qr(
        right_vectors[: rank + rank // 4 + 1]
        @ snapshots
        / (strengths[: rank + rank // 4 + 1, None] + 1e-300),
        mode="r",
        pivoting=True,
    )[1]
    rows, modes = np.sort(pivots[: rank + rank // 4 + 1]), modes[:, :rank]
    to_coordinates = np.linalg.lstsq(snapshots[:, rows], whitened.T @ modes, rcond=1e-9)[0]
    basis, triangle = np.linalg.qr(np.column_stack([modes, whiten((values - mean)[:, None])]))
    at_pivots, to_coordinates = forward.take(rows), to_coordinates @ triangle[:, :-1].T
    return Residuals(
        basis, lambda design: triangle[:, -1] - (at_pivots(design) - mean[rows]) @ to_coordinates
    )
