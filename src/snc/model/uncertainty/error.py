"""The model of the error. At inputs ξ and point x, the simulator gives the prediction u plus

    σ(ξ, x) T(x),      σ² = size(ξ) Σ_k w_k f_k(ξ, x),   w ≥ 0

T is Student's process, whose heavy tails stand for the few runs that hold most of the error. The four f_k are
the held-out mean squared error e(x), the runs' variance, and the two `_signs` of the predicted field.
Everything is fitted to the held-out errors.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln, stdtrit

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.field.neighbours import neighbours
from snc.model.held_out import HeldOut
from snc.model.predictors.interface import on_all_cores
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.few_runs import LEVEL, rare_reach
from snc.model.uncertainty.sizes import Sizes, fit_sizes

# By which a feature may be misplaced, as a share of the span. On six moving models, the interval score was
# 3% worse with 0.015, and 7% worse with no such sign.
REACH = 0.004
FREEDOMS = (2.5, 3, 4, 6, 10, 30)  # of T. Below 2 it would have no variance, and at 30 it is all but normal.
Predict = Callable[[Array], Array]  # from points to the values (runs, points) there


@dataclass(frozen=True)
class ErrorModel:
    """`weights` are w. `standard` (runs, probes) are the held-out errors over their σ, and `freedom` is that
    of T."""

    surrogate: Surrogate
    held_out: HeldOut
    weights: Array
    sizes: Sizes
    freedom: float
    standard: Array

    def scale(self, design: Array, predict: Predict, points: Array) -> Array:
        """σ (runs, points)"""
        fit, observed = self.surrogate, self.surrogate.record.observed[points]
        parts = (fit.record.error[points], observed, *_signs(fit, predict, points))
        square = sum(weight * part for weight, part in zip(self.weights, parts))
        scale = np.sqrt(square * (self.sizes(design) * self.sizes.growth(design) ** 2)[:, None])
        least = rare_reach(fit, self.held_out, design) / stdtrit(self.freedom, (1 + LEVEL) / 2)
        return np.where(observed > 0, np.fmax(scale, np.outer(least, np.sqrt(observed))), 0)

    def quantile(self, q: Array) -> Array:
        """Of T."""
        return stdtrit(self.freedom, q)


def error_model(surrogate: Surrogate) -> ErrorModel:
    """Of the fit itself, on its own points. It is made when it is first asked for."""
    fit = surrogate.fitted.source or surrogate.fitted
    if fit.held_out is None:
        raise InputError(
            "This model does not hold the held-out errors that error bars are made from. Fit it again, with "
            "the default method of this release."
        )
    if b"error" not in fit.samples:
        fit.samples[b"error"] = _fitted(fit, fit.held_out)
    return fit.samples[b"error"]


def _signs(fit: Surrogate, predict: Predict, points: Array) -> tuple[Array, Array]:
    """What goes with a large error, squared (runs, points): the prediction's distance from a bound, and the
    change that a shift by the REACH would make."""
    near, (low, high) = neighbours(fit.field, points, REACH), fit.bounds
    near = np.where(np.isnan(fit.expansion.mean[near]), points, near)
    every, places = np.unique(np.vstack([points, near]), return_inverse=True)
    values, places = np.ascontiguousarray(predict(every).T), places.reshape(-1, len(points))
    here = values[places[0]]
    distance = np.minimum(here - low, high - here) if np.isfinite(fit.bounds).any() else np.zeros(here.shape)
    changes = np.zeros(here.shape)
    for others in places[1:]:
        changes += (values[others] - here) ** 2
    return distance.T**2, changes.T


def _fitted(fit: Surrogate, held: HeldOut) -> ErrorModel:
    errors, observed = held.errors.astype(float), fit.record.observed[held.points]
    signs = _signs(fit, partial(on_all_cores, fit.quick().predict, held.design), held.points)
    # Each error is compared with an e(x) from the other clusters of runs, so that it does not explain itself.
    apart = held.clusters[:, None] != held.clusters
    others = apart @ errors**2 / np.maximum(apart.sum(axis=1, keepdims=True), 1)
    others *= fit.record.error[held.points] / observed / np.maximum(np.mean(errors**2, axis=0), 1e-300)
    features = np.array([others, np.ones_like(others), *np.minimum(signs, 1e24 * observed) / observed])

    # A band's width is in the output's unit, so in fitting it a point counts by its standard deviation.
    by_spread, by_variance = (
        (shares + 1e-300) / np.sum(shares + 1e-300)
        for shares in (held.shares / np.sqrt(observed), held.shares)
    )
    weights = _weights(features, errors**2, by_spread)
    standard = errors / np.sqrt(np.tensordot(weights, features, 1) + 1e-300)
    sizes, own_sizes = fit_sizes(fit, held, standard**2 @ by_spread)
    standard /= np.sqrt(own_sizes)[:, None]

    # As in conformal prediction, a new run counts as one more. Below 16 runs, bands held 87% without that.
    level, mass = min(1.0, LEVEL * (1 + 1 / len(np.unique(held.clusters)))), by_variance + 0 * errors
    edge = max(float(np.quantile(abs(standard), level, weights=mass, method="inverted_cdf")), 1e-150)
    scales = {freedom: edge / stdtrit(freedom, (1 + LEVEL) / 2) for freedom in FREEDOMS}
    freedom = min(
        scales,
        key=lambda v: np.mean(_surprise((standard / scales[v]) ** 2, v) @ by_variance) + np.log(scales[v]),
    )
    weights *= (held.final * scales[freedom]) ** 2
    return ErrorModel(fit, held, weights, sizes, freedom, standard / scales[freedom])


def _surprise(squares: Array, freedom: float) -> Array:
    """Minus the logarithm of Student's density."""
    constant = gammaln(freedom / 2) - gammaln((freedom + 1) / 2) + np.log(np.pi * freedom) / 2
    return constant + (freedom + 1) / 2 * np.log1p(squares / freedom)


def _weights(features: Array, squares: Array, importance: Array) -> Array:
    """By maximum likelihood, for four degrees of freedom: the usual choice of robust regression (Lange,
    Little and Taylor, 1989). The points' `importance` sums to 1."""
    size, means = max(np.mean(squares @ importance), 1e-300), np.mean(features @ importance, axis=1)
    units = np.divide(1, means, out=np.zeros(len(means)), where=means > 0)
    f, r = features.reshape(len(means), -1) * units[:, None], squares.ravel() / size
    mass = np.tile(importance / len(squares), len(squares))

    def loss(logs: Array) -> tuple[float, Array]:
        square = np.exp(logs) @ f + 1e-300
        slopes = f @ (mass * (0.5 - 2.5 * r / (4 * square + r)) / square)
        return float(mass @ (np.log(square) / 2 + _surprise(r / square, 4))), np.exp(logs) * slopes

    start = np.full(len(f), -np.log(len(f)))
    return np.exp(minimize(loss, start, jac=True, bounds=[(-9, 5)] * len(f), tol=1e-6).x) * units * size
