"""For each input that is not uniform, the variable in which the response is simplest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from snc.arrays import Array
from snc.design.laws import Discrete, quadrature
from snc.estimators.estimate import Estimate
from snc.expansion.functions import Functions, InputBasis

HIGH_DEGREE, NOTABLE = 5, 3e-4  # and the share of the variance from that degree up
GROWTH = 3.0  # the mean square in a tail, over the largest among the runs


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


def straining(bases: Sequence[InputBasis], estimate: Estimate) -> list[int]:
    """Inputs with thin tails whose polynomials need high degrees, as for a threshold or a plateau.

    Such a fit can swing so far beyond the runs that the tails hold most of its variance.
    """
    energy = np.sum(estimate.coefficients[1:] ** 2, axis=1)
    high = energy @ (estimate.terms[1:] >= HIGH_DEGREE) > NOTABLE * energy.sum()
    return [i for i, basis in enumerate(bases) if high[i] and _can_swing(basis)]


def swing(bases: Sequence[InputBasis], estimate: Estimate, design: Array) -> float:
    """The model's variance beyond the range of the runs, above what steady growth would give."""
    leading, total = replace(estimate, coefficients=estimate.coefficients[:, :16]), 0.0
    for i, (basis, seen) in enumerate(zip(bases, design.T)):
        if _can_swing(basis) and estimate.terms[:, i].any():
            x, w = quadrature(basis.law)
            factor = np.linalg.qr(leading.unfolded(i, basis.size)[1].reshape(basis.size, -1).T, mode="r")
            inside, everywhere = (np.sum((factor @ basis(at)[1:]) ** 2, axis=0) for at in (seen, x))
            beyond = (x < seen.min()) | (x > seen.max())
            total += max(w[beyond] @ (everywhere[beyond] - GROWTH * inside.max()), 0.0)
    return total


def _can_swing(basis: InputBasis) -> bool:
    return (
        isinstance(basis, Functions)
        and basis.variable != "rank"
        and not isinstance(basis.law, Discrete)
        and getattr(basis.law, "family", None) != "uniform"
    )


def _best_degree(table: Array, y: Array) -> tuple[float, Array]:
    """The least corrected leave-one-out error over the degrees, and the fitted values there."""
    q, r = np.linalg.qr(table[: max(2, min(9, len(y) // 4))].T)
    leverage = np.cumsum(q**2, axis=1)
    fitted = np.cumsum(q.T[:, :, None] * (q.T @ y)[:, None, :], axis=0)
    left_out = np.sum((y - fitted) ** 2, axis=2) / np.maximum(1 - leverage.T, 1e-9) ** 2
    errors = left_out.mean(axis=1) * (1 + np.cumsum(np.sum(np.linalg.pinv(r) ** 2, axis=0)))
    best = 1 + int(np.argmin(errors[1:]))
    return float(errors[best]), fitted[best]
