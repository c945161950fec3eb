"""Stacked regression (Breiman, 1996): the weighted mean of candidates that predicts held-out runs best.

    w = argmin ‖Σ_k w_k r_k‖²    over w ≥ 0 with Σ w = 1

where r_k (held-out runs, values) are candidate k's residuals.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import nnls

from snc.base.arrays import Array

WORTHWHILE = 1.02  # a member must cut the error by this factor to be worth its terms
# Times the best member's error. Such a member could cut the error by a tenth at most, and would blur the best
# one's fronts, which costs the indices more.
FAR_BEHIND = 10
RESAMPLES, NEGLIGIBLE = 40, 0.03


def stack(residuals: Sequence[Array], choose: Callable[[Array], Array]) -> tuple[Array, Array]:
    """The weights, and the mixture's residuals.

    Weights flatter the runs that they were chosen on, so each half of the runs is scored with the weights
    of the other half.
    """
    members = np.array(residuals)
    return choose(members), np.einsum("kn,knv->nv", crossed_weights(members, choose), members)


def crossed_weights(members: Array, choose: Callable[[Array], Array]) -> Array:
    """(members, runs): for each run, the weights that were chosen on the other half of the runs."""
    by_half = np.array([choose(members[:, 1 - k :: 2]) for k in (0, 1)])
    return by_half[np.arange(members.shape[1]) % 2].T


def sparse_weights(members: Array) -> Array:
    """By backward elimination, while leaving a member out costs next to nothing."""
    factor = np.linalg.qr(members.reshape(len(members), -1).T, mode="r")
    weights, error = _on_simplex(factor, np.ones(len(members), bool))
    while np.count_nonzero(weights) > 1:
        fewer = [(weights > 0) & (np.arange(len(weights)) != k) for k in np.flatnonzero(weights)[::-1]]
        simpler, worse = min((_on_simplex(factor, kept) for kept in fewer), key=lambda tried: tried[1])
        if worse > WORTHWHILE * error:
            break
        weights = simpler
    return weights


def steady_weights(members: Array, penalties: Array, averaging: Array | float = 1.0) -> Array:
    """For models of different kinds, whose errors are heavy-tailed, so that a few runs would decide.

    A member enters only if its error, times its penalty, is below the first one's. Each run is scaled by the
    size of its errors, and the weights are averaged over a Bayesian bootstrap of the runs (Yao et al., 2018).

    Of a member's squared error, only the share `averaging` will stay. The rest is scatter of its own.
    """
    averaging = np.broadcast_to(averaging, len(members))
    squares = np.sum(members**2, axis=2) * averaging[:, None]
    kept = squares.sum(axis=1) * penalties < squares[0].sum()
    kept[0] = True
    kept &= squares.sum(axis=1) <= FAR_BEHIND * squares.sum(axis=1)[kept].min()
    weights = np.eye(len(members))[kept.argmax()]
    if kept.sum() > 1:
        weights[:] = 0
        sizes = squares[kept].mean(axis=0)
        grams = np.einsum("anv,bnv,n->nab", members[kept], members[kept], 1 / (sizes + 0.1 * sizes.mean()))
        grams *= 1 - np.diag(1 - averaging[kept])
        resampled = []
        for gram in np.tensordot(
            np.random.default_rng(0).exponential(size=(RESAMPLES, len(grams))), grams, 1
        ):
            values, vectors = np.linalg.eigh(gram)
            resampled.append(_on_simplex((vectors * np.sqrt(np.maximum(values, 0))).T, kept[kept])[0])
        weights[kept] = np.mean(resampled, axis=0)
    weights[weights < NEGLIGIBLE] = 0
    return weights / weights.sum()


def _on_simplex(factor: Array, kept: Array) -> tuple[Array, float]:
    """The minimiser of ‖R v‖² + (1 − Σ v)² over v ≥ 0 is a multiple of the best weights."""
    scaled = factor[:, kept] / max(np.linalg.norm(factor[:, kept], axis=0).min(), 1e-150)
    weights = np.zeros(len(kept))
    weights[kept] = nnls(np.vstack([scaled, np.ones(kept.sum())]), np.eye(len(factor) + 1)[-1])[0]
    weights /= weights.sum()
    return weights, float(np.sum((factor @ weights) ** 2))
