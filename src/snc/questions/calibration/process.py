"""A Gaussian process through further runs, which lie close together around a posterior.

All the observations share one kernel, k(a, b) = exp(−‖(a − b) M‖² / 2), so a prediction is a weighted sum of
the runs, with the same weights at every point of the field. M is a full matrix, because a simulator bends
most along combinations of its inputs. A run that is far from fitting the data has a larger nugget, so that it
guides the process without spoiling it near the posterior. For the targets Y (N runs, observations), with
their common variance profiled out (Rasmussen and Williams, 2006, section 5.4), M and the nuggets minimise

    L = N/2 log tr(Yᵀ K⁻¹ Y) + ½ log det K,    ∂L/∂K = ½ (K⁻¹ − N α αᵀ / tr(Yᵀ α)),    α = K⁻¹ Y
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError, cholesky, lapack
from scipy.optimize import minimize

from snc.base.arrays import Array
from snc.base.design.laws import Law, labels_of

LENGTH = 4.0  # where the search starts, in standard deviations of an input: about its whole range
SPREADS = 1.5, 0.5  # of the priors on the logarithms of the lengths, and on the mixing between inputs
MODES = 4.0  # the targets count as so many independent functions against those priors
MOST_MIXED = 12  # coordinates; with more, a few waves cannot determine a full matrix, and M is diagonal
LEAST_NUGGET = 1e-11  # keeps K positive definite in double precision


@dataclass(frozen=True)
class Process:
    """Of unit variance, through runs at the coordinates `x`, each with one of the `nuggets`.

    `roughness` is the nugget of a run near the posterior: what no smooth function explains there.
    """

    x: Array
    metric: Array
    nuggets: Array
    roughness: float

    def kernel(self, a: Array, b: Array) -> Array:
        centre = self.x.mean(axis=0) if len(self.x) else 0
        return _kernel((a - centre) @ self.metric, (b - centre) @ self.metric)

    @cached_property
    def root(self) -> Array:
        """R, with K⁻¹ = Rᵀ R."""
        return _inverse_root(self.kernel(self.x, self.x) + np.diag(self.nuggets))

    def weights(self, x: Array) -> tuple[Array, Array]:
        """The weights (inputs, runs) of the predictions at `x`, which sum to 1, and their variances."""
        white = self.kernel(x, self.x) @ self.root.T
        weights = white @ self.root
        weights += (1 - weights.sum(axis=1, keepdims=True)) / len(self.x)
        return weights, np.maximum(1 - np.einsum("ij,ij->i", white, white), 0) + self.roughness

    @cached_property
    def held_out(self) -> tuple[Array, Array]:
        """The matrix that takes the runs to the error of predicting each from the others, and the variances
        of those errors (Dubrule, 1983)."""
        precision = self.root.T @ self.root
        matrix = precision / precision.diagonal()[:, None]
        matrix -= matrix.sum(axis=1, keepdims=True) * (1 - np.eye(len(matrix))) / (len(matrix) - 1)
        return matrix, np.maximum(1 / precision.diagonal() - self.nuggets, 0) + self.roughness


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
    count, d = x.shape
    centred = targets - targets.mean(axis=0)
    squares, vectors = np.linalg.eigh(centred @ centred.T)
    y = vectors * np.sqrt(np.maximum(squares, 0) / (squares.sum() + 1e-300) + 1e-24)
    start = np.r_[np.log([1e-5, 1e-5]), np.full(d, -np.log(LENGTH)), np.zeros(d * d * (1 < d <= MOST_MIXED))]
    bounds = [(np.log(LEAST_NUGGET), 2.0)] * 2 + [(-9.0, 6.0)] * d + [(-30.0, 30.0)] * (len(start) - d - 2)
    best = minimize(
        objective,
        start,
        (x - x.mean(axis=0), y[:, squares >= 1e-14 * squares[-1]], remoteness),
        "L-BFGS-B",
        jac=True,
        bounds=bounds,
        options={"maxiter": 150, "ftol": 1e-6, "maxcor": 30},
    ).x
    near, far = np.exp(best[:2])
    return Process(x, _metric(best, d)[0], near + far * remoteness, float(near))


def objective(parameters: Array, x: Array, y: Array, remoteness: Array) -> tuple[float, Array]:
    """L with its priors, for each run, and its gradient. The parameters are the logarithms of the two nuggets
    and of the inverse lengths, and then the mixing."""
    (count, d), (near, far) = x.shape, np.exp(parameters[:2])
    metric, scales = _metric(parameters, d)
    scaled = x @ metric
    kernel = _kernel(scaled, scaled)
    try:
        root = _inverse_root(kernel + np.diag(near + far * remoteness))
    except LinAlgError:
        return 1e3, np.zeros(len(parameters))
    precision = root.T @ root
    alpha, fit = precision @ y, np.sum((root @ y) ** 2)
    by_covariance = (precision - count / fit * alpha @ alpha.T) / 2
    kernel *= by_covariance
    by_metric = 2 * x.T @ (kernel @ scaled - kernel.sum(axis=1)[:, None] * scaled)
    gradient = np.r_[
        near * np.trace(by_covariance),
        far * by_covariance.diagonal() @ remoteness,
        np.sum(by_metric * metric, axis=0),
        (by_metric * scales * (1 - np.eye(d))).ravel()[: len(parameters) - d - 2],
    ]
    spreads = np.repeat(SPREADS, [d, len(parameters) - d - 2])
    deviations = np.r_[parameters[2 : 2 + d] + np.log(LENGTH), parameters[2 + d :]] / spreads
    penalties = np.hypot(1, deviations)
    gradient[2:] += deviations / penalties / spreads / MODES
    value = count / 2 * np.log(fit) - np.log(root.diagonal()).sum() + penalties.sum() / MODES
    return float(value / count), gradient / count


def _metric(parameters: Array, d: int) -> tuple[Array, Array]:
    scales, mixing = np.exp(parameters[2 : 2 + d]), parameters[2 + d :]
    return (np.eye(d) + (mixing.reshape(d, d) * (1 - np.eye(d)) if mixing.size else 0)) * scales, scales


def _kernel(a: Array, b: Array) -> Array:
    exponent = a @ b.T
    exponent -= np.sum(a**2, axis=1)[:, None] / 2
    exponent -= np.sum(b**2, axis=1) / 2
    return np.exp(np.clip(exponent, -200, 0, out=exponent), out=exponent)


def _inverse_root(covariance: Array) -> Array:
    return lapack.dtrtri(cholesky(covariance, lower=True, check_finite=False), lower=True)[0]


def _skew(ends: Array) -> float:
    return float(abs(ends[0] + ends[2] - 2 * ends[1]) / (np.ptp(ends) + 1e-300))
