"""For each input that is not uniform, the variable in which the response is simplest."""

from collections.abc import Sequence

import numpy as np

from snc.base.arrays import Array
from snc.model.expansion.functions import InputBasis


def choose_bases(
    candidates: Sequence[Sequence[InputBasis]], design: Array, y: Array
) -> tuple[InputBasis, ...]:
    """Backfit an additive model, giving each input the basis with the least leave-one-out error."""
    chosen = [options[0] for options in candidates]
    if all(len(options) == 1 for options in candidates):
        return tuple(chosen)
    design, y = design[:: 1 + len(y) // 2000], y[:: 1 + len(y) // 2000, :8]
    residual, effects = y - y.mean(axis=0), np.zeros((len(candidates), *y.shape))
    for _ in range(3):
        for i, options in enumerate(candidates):
            residual += effects[i]
            fits = [_best_degree(basis(design[:, i]), residual) for basis in options]
            best = min(range(len(fits)), key=lambda k: fits[k][0] * (1 + 1e-6 * k))
            chosen[i], effects[i] = options[best], fits[best][1]
            residual -= effects[i]
    return tuple(chosen)


def _best_degree(table: Array, y: Array) -> tuple[float, Array]:
    """The least corrected leave-one-out error over the degrees, and the fitted values there."""
    q, r = np.linalg.qr(table[: max(2, min(9, len(y) // 4))].T)
    leverage = np.cumsum(q**2, axis=1)
    fitted = np.cumsum(q.T[:, :, None] * (q.T @ y)[:, None, :], axis=0)
    left_out = np.sum((y - fitted) ** 2, axis=2) / np.maximum(1 - leverage.T, 1e-9) ** 2
    errors = left_out.mean(axis=1) * (1 + np.cumsum(np.sum(np.linalg.pinv(r) ** 2, axis=0)))
    best = 1 + int(np.argmin(errors[1:]))
    return float(errors[best]), fitted[best]
