"""A Gaussian process through further runs, which lie close together around a posterior.

All the observations share one kernel, with a length for each input. So a prediction is a weighted sum of the
runs, with the same weights at every point of the field. A run that is far from fitting the data has a larger
nugget, so that it guides the process without spoiling it near the posterior. For the targets Y (N runs,
observations), with their common variance profiled out (Rasmussen and Williams, 2006, section 5.4), the
lengths and the nuggets minimise

    L = N/2 log tr(Yᵀ K⁻¹ Y) + ½ log det K,    ∂L/∂K = ½ (K⁻¹ − N α αᵀ / tr(Yᵀ α)),    α = K⁻¹ Y
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError, cholesky, lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from snc.base.arrays import Array
from snc.base.design.laws import Law, labels_of

LENGTH = 4.0  # where the search starts, in standard deviations of an input: about its whole range
SPREAD = 1.5  # the scale of the prior on the logarithms of the lengths
MODES = 4.0  # the targets count as so many independent functions against that prior
LEAST_NUGGET = 1e-11  # keeps K positive definite in double precision


@dataclass(frozen=True)
class Process:
    """Of unit variance, through runs at the coordinates `x`, each with one of the `nuggets`."""

    x: Array
    lengths: Array
    nuggets: Array

    def squares(self, a: Array, b: Array) -> Array:
        """The squared distances, in lengths."""
        return cdist(a / self.lengths, b / self.lengths, "sqeuclidean")

    def kernel(self, a: Array, b: Array) -> Array:
        return _kernel(self.squares(a, b))[0]

    @cached_property
    def root(self) -> Array:
        """R, with K⁻¹ = Rᵀ R."""
        return _inverse_root(self.kernel(self.x, self.x) + np.diag(self.nuggets))

    def weights(self, x: Array) -> tuple[Array, Array]:
        """The weights (inputs, runs) of the predictions at `x`, which sum to 1, and their variances."""
        squares = self.squares(x, self.x)
        white = _kernel(squares)[0] @ self.root.T
        weights = white @ self.root
        weights += (1 - weights.sum(axis=1, keepdims=True)) / len(self.x)
        # The nugget there is that of the runs around, weighted by the inverse fourth power of their distance.
        closeness = 1 / (1e-12 + squares) ** 2
        nuggets = np.exp(closeness @ np.log(self.nuggets) / closeness.sum(axis=1))
        return weights, np.maximum(1 - np.einsum("ij,ij->i", white, white), 0) + nuggets

    @cached_property
    def held_out(self) -> tuple[Array, Array]:
        """The matrix that takes the runs to the error of predicting each from the others, and the variances
        of those errors (Dubrule, 1983)."""
        precision = self.root.T @ self.root
        matrix = precision / precision.diagonal()[:, None]
        matrix -= matrix.sum(axis=1, keepdims=True) * (1 - np.eye(len(matrix))) / (len(matrix) - 1)
        return matrix, 1 / precision.diagonal()


def coordinates(laws: Sequence[Law], design: Array) -> Array:
    """Each input in its standard deviations, on a logarithmic scale if that makes its law more symmetric.
    A category has a column for each label."""
    columns = []
    for law, values in zip(laws, design.T):
        if labels := labels_of(law):
            columns += [2.0 * (values == k) for k in range(len(labels))]
            continue
        ends = law.from_score(np.array([-1.5, 0, 1.5]))
        if law.support[0] >= 0 and ends[0] > 0 and _skew(np.log(ends)) < _skew(ends) / 2:
            values, ends = np.log(np.maximum(values, 1e-6 * ends[0])), np.log(ends)
        columns.append((values - ends[1]) / (np.ptp(ends) / 3 or np.ptp(law.support) or 1))
    return np.column_stack(columns)


def fitted_process(x: Array, targets: Array, remoteness: Array) -> Process:
    """`remoteness` is how far each run is from fitting the data, with 1 for a typical run."""
    centred, d = targets - targets.mean(axis=0), x.shape[1]
    squares, vectors = np.linalg.eigh(centred @ centred.T)
    y = vectors * np.sqrt(np.maximum(squares, 0) / (squares.sum() + 1e-300) + 1e-24)
    best = minimize(
        objective,
        np.log([1e-5, 1e-5, *[LENGTH] * d]),
        (x - x.mean(axis=0), y[:, squares >= 1e-14 * squares[-1]], remoteness),
        "L-BFGS-B",
        jac=True,
        bounds=[(np.log(LEAST_NUGGET), 2.0)] * 2 + [(-7.0, 9.0)] * d,
        options={"maxiter": 100, "ftol": 1e-6, "maxcor": 30},
    )
    near, far, *lengths = np.exp(best.x)
    return Process(x, np.array(lengths), near + far * remoteness)


def objective(parameters: Array, x: Array, y: Array, remoteness: Array) -> tuple[float, Array]:
    """L with the prior, for each run, and its gradient. The parameters are the logarithms of the nugget of
    the best run, of what a typical one adds to that, and of the lengths."""
    count, (near, far), scaled = len(x), np.exp(parameters[:2]), x * np.exp(-parameters[2:])
    kernel, slope = _kernel(cdist(scaled, scaled, "sqeuclidean"))
    try:
        root = _inverse_root(kernel + np.diag(near + far * remoteness))
    except LinAlgError:
        return 1e3, np.zeros(len(parameters))
    precision = root.T @ root
    alpha, fit = precision @ y, np.sum((root @ y) ** 2)
    by_covariance = (precision - count / fit * alpha @ alpha.T) / 2
    slope = slope * by_covariance
    by_length = 2 * (slope.sum(axis=1) @ scaled**2 - np.sum(scaled * (slope @ scaled), axis=0))
    deviations = (parameters[2:] - np.log(LENGTH)) / SPREAD
    penalties = np.hypot(1, deviations)
    gradient = np.r_[
        near * np.trace(by_covariance),
        far * by_covariance.diagonal() @ remoteness,
        by_length + deviations / penalties / SPREAD / MODES,
    ]
    value = count / 2 * np.log(fit) - np.log(root.diagonal()).sum() + penalties.sum() / MODES
    return float(value / count), gradient / count


def _kernel(squares: Array) -> tuple[Array, Array]:
    """Matérn's k of order 7/2, and −2 ∂k / ∂squares. On three simulators it erred a fifth less than a
    Gaussian kernel, and a twentieth less than order 5/2."""
    s = np.sqrt(7 * np.minimum(squares, 1e4))
    decay = np.exp(-s)
    return (1 + s * (1 + s * (0.4 + s / 15))) * decay, 7 / 15 * (3 + s * (3 + s)) * decay


def _inverse_root(covariance: Array) -> Array:
    return lapack.dtrtri(cholesky(covariance, lower=True, check_finite=False), lower=True)[0]


def _skew(ends: Array) -> float:
    return float(abs(ends[0] + ends[2] - 2 * ends[1]) / (np.ptp(ends) + 1e-300))
