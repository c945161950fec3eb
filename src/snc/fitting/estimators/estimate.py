"""An expansion of the scores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from snc.base.arrays import Array
from snc.base.design.laws import quadrature
from snc.fitting.estimators.compression import Compressed
from snc.model.expansion.expansion import Expansion
from snc.model.expansion.functions import Bases, InputBasis, can_swing
from snc.model.expansion.products import ProductBasis, keys, tabulate

GROWTH = 3.0  # a mean square in a tail of up to this many times the largest at any run is steady growth


@dataclass(frozen=True)
class Estimate:
    """scores(ξ) ≈ Σ_t c_t Ψ_t(ξ): `terms` (terms, inputs), the constant first; `coefficients` (terms, modes).

    `error` is the mean squared prediction error that least squares expects of itself; other solvers leave it
    at 0. `tuning` is whatever helps the same estimator's next fit.
    """

    bases: Bases
    terms: Array
    coefficients: Array
    error: float = 0.0
    tuning: Array | None = None

    def predict(self, design: Array) -> Array:
        return tabulate(self.bases, design).products(self.terms).T @ self.coefficients

    def expansion(self, outputs: Compressed) -> Expansion:
        """The same, as a model of the field."""
        used = self.coefficients[1:].any(axis=0)
        modes = outputs.modes if used.all() else outputs.modes[used]
        basis = ProductBasis(self.bases, self.terms[1:])
        mean = outputs.mean + self.coefficients[0] @ outputs.modes
        return Expansion(basis, self.coefficients[1:, used], mean, modes, outputs.std > 0)

    def unfolded(self, i: int) -> tuple[Array, Array]:
        """The part that depends on input i, as a tensor (functions of input i, terms in the others, modes).

        Returns those terms in the other inputs, and then the tensor.
        """
        involved = self.terms[:, i] > 0
        others = self.terms[involved]
        others[:, i] = 0
        _, first, place = np.unique(keys(others), return_index=True, return_inverse=True)
        tensor = np.zeros((self.bases[i].size, len(first), self.coefficients.shape[1]))
        tensor[self.terms[involved, i] - 1, place] = self.coefficients[involved]
        return others[first], tensor

    def swing(self, design: Array) -> float:
        """How much of the variance comes from polynomials that swing out beyond the range of the runs.

        Only what exceeds steady growth counts.
        """
        leading, total = replace(self, coefficients=self.coefficients[:, :16]), 0.0
        for i, (basis, seen) in enumerate(zip(self.bases, design.T)):
            if can_swing(basis) and self.terms[:, i].any():
                x, w = quadrature(basis.law)
                factor = np.linalg.qr(leading.unfolded(i)[1].reshape(basis.size, -1).T, mode="r")
                inside, everywhere = (np.sum((factor @ basis(at)[1:]) ** 2, axis=0) for at in (seen, x))
                beyond = (x < seen.min()) | (x > seen.max())
                total += max(w[beyond] @ (everywhere[beyond] - GROWTH * inside.max()), 0.0)
        return total


def constant(bases: Sequence[Sequence[InputBasis]]) -> Estimate:
    """For an output that does not vary."""
    return Estimate(
        tuple(options[0] for options in bases), np.zeros((1, len(bases)), np.uint8), np.zeros((1, 0))
    )


def blend(estimates: Sequence[Estimate], weights: Array) -> Estimate:
    """The weighted mean of estimates on the same bases, on the terms of all."""
    if len(estimates) == 1:
        return estimates[0]
    terms = np.vstack([estimate.terms for estimate in estimates])
    _, kept, place = np.unique(keys(terms), return_index=True, return_inverse=True)
    coefficients = np.zeros((len(kept), estimates[0].coefficients.shape[1]))
    ends = np.cumsum([len(estimate.terms) for estimate in estimates])
    for rows, weight, estimate in zip(np.split(place, ends[:-1]), weights, estimates):
        coefficients[rows] += weight * estimate.coefficients  # within an estimate, no term repeats
    error = float(weights @ [estimate.error for estimate in estimates])
    return replace(estimates[0], terms=terms[kept], coefficients=coefficients, error=error)
