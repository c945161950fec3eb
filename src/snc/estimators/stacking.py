"""Stacked regression (Breiman, 1996): the weighted mean of candidates that predicts held-out runs best.

    w = argmin ‖Σ_k w_k r_k‖²    over w ≥ 0 with Σ w = 1

where r_k (held-out runs, values) are candidate k's residuals.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls

from snc.arrays import Array

WORTHWHILE = 1.02  # a member must cut the error by this factor to be worth its terms


def stack(residuals: Sequence[Array]) -> tuple[Array, Array]:
    """The weights, and the mixture's residuals.

    Weights flatter the runs that they were chosen on, so each half of the runs is scored with the weights
    of the other half.
    """
    members = np.array(residuals)
    mixed = np.empty_like(members[0])
    for k in (0, 1):
        mixed[k::2] = np.tensordot(_weights(members[:, 1 - k :: 2]), members[:, k::2], 1)
    return _weights(members), mixed


def _weights(members: Array) -> Array:
    """By backward elimination, while leaving a member out costs next to nothing."""
    factor = np.linalg.qr(members.reshape(len(members), -1).T, mode="r")
    weights, error = _on_simplex(factor, np.ones(len(members), bool))
    while np.count_nonzero(weights) > 1:
        fewer = [(weights > 0) & (np.arange(len(weights)) != k) for k in np.flatnonzero(weights)[::-1]]
        simpler, worse = min((_on_simplex(factor, kept) for kept in fewer), key=lambda found: found[1])
        if worse > WORTHWHILE * error:
            break
        weights = simpler
    return weights


def _on_simplex(factor: Array, kept: Array) -> tuple[Array, float]:
    """The minimiser of ‖R v‖² + (1 − Σ v)² over v ≥ 0 is a multiple of the best weights."""
    scaled = factor[:, kept] / max(np.linalg.norm(factor[:, kept], axis=0).min(), 1e-150)
    weights = np.zeros(len(kept))
    weights[kept] = nnls(np.vstack([scaled, np.ones(kept.sum())]), np.eye(len(factor) + 1)[-1])[0]
    weights /= weights.sum()
    return weights, float(np.sum((factor @ weights) ** 2))
