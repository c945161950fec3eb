"""What the joint estimators return."""

from dataclasses import dataclass

import numpy as np

from snc.arrays import Array
from snc.expansion.products import Tables, keys


@dataclass(frozen=True)
class Estimate:
    """Terms (the constant first) with their coefficients (terms, modes), and how sure each one is.

    `error` is the mean squared prediction error that the estimator itself expects. The three arrays
    are, for each term, fractions of it: the variance of its coefficient; the true variance that its
    component may hold beyond what the coefficient shows; and the part of its squared coefficient
    that is only noise.
    """

    terms: Array
    coefficients: Array
    spread: Array
    hidden: Array
    inflation: Array
    error: float

    def predict(self, tables: Tables) -> Array:
        return tables.products(self.terms).T @ self.coefficients

    def unfolded(self, i: int, size: int) -> tuple[Array, Array]:
        """The part that depends on input i: its terms in the others, and (size, those terms, modes)."""
        own = self.terms[:, i] > 0
        others = self.terms[own]
        others[:, i] = 0
        _, first, place = np.unique(keys(others), return_index=True, return_inverse=True)
        tensor = np.zeros((size, len(first), self.coefficients.shape[1]))
        tensor[self.terms[own, i] - 1, place] = self.coefficients[own]
        return others[first], tensor


def blend(first: Estimate, second: Estimate, weight: float) -> Estimate:
    """`weight` of the first and the rest of the second, on the terms of both."""
    terms = np.vstack([first.terms, second.terms])
    _, kept, place = np.unique(keys(terms), return_index=True, return_inverse=True)

    def mixed(a: Array, b: Array) -> Array:
        total = np.zeros((len(kept), *a.shape[1:]))
        np.add.at(total, place, np.concatenate([weight * a, (1 - weight) * b]))
        return total

    return Estimate(
        terms[kept],
        mixed(first.coefficients, second.coefficients),
        mixed(first.spread, second.spread),
        mixed(first.hidden, second.hidden),
        mixed(first.inflation, second.inflation),
        weight * first.error + (1 - weight) * second.error,
    )
