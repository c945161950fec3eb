"""A Gaussian process on the modes, with a Matérn-5/2 kernel and a length for each input.

For a group of M modes with scores Y (N runs, M), K = k(runs, runs) + nugget · I. Each mode's variance is
profiled out of the marginal likelihood (Rasmussen and Williams, 2006, section 5.4), which leaves

    L = N/2 Σ_m log(y_mᵀ K⁻¹ y_m) + M/2 log det K,    ∂L/∂K = ½ (M K⁻¹ − Σ_m N α_m α_mᵀ / y_mᵀ α_m)

with α = K⁻¹ Y. The parameters are the logs of the lengths and of the nugget.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from snc.base.arrays import Array
from snc.fitting.estimators.covariance import inverted, with_jitter
from snc.fitting.estimators.interface import Estimator, TrainingSet
from snc.model.expansion.network_basis import network_inputs
from snc.model.predictors.kriging import Kriging, matern

MAX_TUNING_RUNS, BRIEF_RUNS = 400, 96  # tuning costs runs³; the second is for a screening trial
EDGES = (0, 1, 2, 3, 5, 8, 16)  # the first mode of each group
NEGLIGIBLE = 1e-6  # once the later modes hold less than this share of the variance, they form one group
SPREAD = 1.5  # the scale of the prior on the log lengths


def _fit(runs: TrainingSet, earlier: Sequence[Kriging], brief: bool = False) -> Kriging:
    x, centre = network_inputs(runs.even_bases, runs.design), runs.scores.mean(axis=0)
    y = runs.scores - centre
    tail = np.cumsum(y.var(axis=0)[::-1])[::-1]
    edges = [edge for edge in EDGES if edge < len(tail) and tail[edge] >= NEGLIGIBLE * tail[0]]
    tuning_runs = np.unique(np.linspace(0, len(y) - 1, BRIEF_RUNS if brief else MAX_TUNING_RUNS).astype(int))
    prior = parameters = np.append(np.full(x.shape[1], np.log(3 * np.sqrt(x.shape[1]))), np.log(1e-3))
    lengths, weights = [], []
    for start, stop in zip(edges, [*edges[1:], len(tail)]):
        parameters = _tuned(
            x[tuning_runs], y[tuning_runs, start : min(stop, 2 * start + 1)], (parameters + prior) / 2, prior
        )
        lengths.append(np.exp(parameters[:-1]))
        factor = with_jitter(partial(_factor, x / lengths[-1]), parameters[-1])
        weights.append(cho_solve(factor, y[:, start:stop]))
    mean = runs.outputs.mean + centre @ runs.outputs.modes
    return Kriging(runs.even_bases, x, np.array(lengths), tuple(weights), mean, runs.outputs.modes)


def _factor(x: Array, log_nugget: float) -> tuple[Array, bool]:
    return cho_factor(matern(x, x)[0] + np.exp(log_nugget) * np.eye(len(x)))


def _tuned(x: Array, y: Array, start: Array, prior: Array) -> Array:
    bounds = [(-2.5, 8.0)] * x.shape[1] + [(-23.0, 4.0)]
    options = {"maxiter": 40, "ftol": 1e-4, "maxcor": 30}
    return minimize(objective, start, (x, y, prior), "L-BFGS-B", jac=True, bounds=bounds, options=options).x


def objective(parameters: Array, x: Array, y: Array, prior: Array) -> tuple[float, Array]:
    """L, with a robust penalty on the log lengths, for each value of Y; and its gradient."""
    (runs, modes), scaled, nugget = y.shape, x * np.exp(-parameters[:-1]), np.exp(parameters[-1])
    covariance, slope = matern(scaled, scaled)
    covariance.flat[:: runs + 1] += nugget
    try:
        inverse, log_determinant = inverted(covariance)
    except np.linalg.LinAlgError:
        return 1e3, np.zeros(len(parameters))
    alpha = inverse @ y
    fits = np.maximum(np.sum(alpha * y, axis=0), 1e-300)
    by_covariance = (modes * inverse - alpha * (runs / fits) @ alpha.T) / 2
    slope *= by_covariance
    by_length = 2 * (slope.sum(axis=1) @ scaled**2 - np.sum(scaled * (slope @ scaled), axis=0))
    deviations = (parameters - prior)[:-1] / SPREAD
    penalties = np.hypot(1, deviations)
    sizes = np.maximum(np.sum(y**2, axis=0), 1e-300)  # so that the units do not move the stopping rule
    value = (runs * np.log(fits / sizes).sum() + modes * log_determinant) / 2 + penalties.sum()
    gradient = np.append(by_length + deviations / penalties / SPREAD, nugget * np.trace(by_covariance))
    return value / y.size, gradient / y.size


KRIGING = Estimator(
    "Gaussian process", _fit, low_fidelity=lambda folds: [_fit(runs, (), True) for runs in folds]
)
