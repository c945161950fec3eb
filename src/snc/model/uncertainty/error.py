"""The model of the error. At inputs ξ and point x, the simulator gives the prediction u plus

    σ(ξ, x) T(x),      σ² = size(ξ) Σ_k w_k f_k(ξ, x),   w ≥ 0

T is Student's process, whose heavy tails stand for the few runs that hold most of the error. The f_k are the
held-out mean squared error e(x); the runs' variance; and what `_Signs` reads off the predicted field, each as
it is and also scaled to have the mean e(x). Everything is fitted to the held-out errors.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln, stdtrit

from snc.base.arrays import Array, blocks
from snc.base.errors import InputError
from snc.base.field.neighbours import neighbours
from snc.base.threads import in_parallel
from snc.model.held_out import HeldOut
from snc.model.predictors.interface import on_all_cores
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.sizes import Sizes, fit_sizes

REACHES = (0.004, 0.015, 0.05)  # by which a feature may be misplaced, as shares of the span
FREEDOMS = (2.5, 3, 4, 6, 10, 30)  # of T. Below 2 it would have no variance.
LEVEL = 0.9  # the band that is made to hold that share of the held-out values
FITTED_VALUES = 2**15
Predict = Callable[[Array], Array]  # from points to the values (runs, points) there


@dataclass(frozen=True)
class ErrorModel:
    """`weights` are w. `standard` (runs, probes) are the held-out errors over their σ, and `freedom` is that
    of T. `means` (signs, points) keeps the signs' means over the held-out runs, or NaN until one is needed.
    """

    surrogate: Surrogate
    held_out: HeldOut
    weights: Array
    means: Array
    sizes: Sizes
    freedom: float
    standard: Array

    def scale(self, design: Array, predict: Predict, points: Array) -> Array:
        """σ (runs, points)"""
        record, held, (plain, scaled) = self.surrogate.record, self.held_out, self.weights[2:].reshape(2, -1)
        observed, error = record.observed[points], record.error[points]
        factors = plain[:, None] + np.zeros(len(points))
        if scaled.any():
            factors += scaled[:, None] * error / (self._means(points) + 1e-12 * observed + 1e-300)
        # A scaled sign can be huge where few runs showed it. No 90% band goes far beyond the worst error.
        worst = np.max(abs(held.errors).max(axis=0) * np.sqrt(record.observed[held.points]))
        most = np.maximum(worst / 1.5, 2 * np.sqrt(error)) * (observed > 0)
        signs, scale = (
            _Signs(self.surrogate, predict, points, plain + scaled > 0),
            np.empty((len(points), len(design))),
        )
        sizes, growth = self.sizes(design), self.sizes.growth(design)

        def fill(block: slice) -> None:
            square = scale[block]
            square[:] = (self.weights[0] * error[block] + self.weights[1] * observed[block])[:, None]
            for k, sign in signs.at(block):
                sign *= factors[k, block, None]
                square += sign
            square *= sizes
            np.multiply(np.fmin(np.sqrt(square), most[block, None]), growth, out=square)

        in_parallel(fill, blocks(len(points), len(design), 2**16))
        return scale.T

    def _means(self, points: Array) -> Array:
        lacking, wanted = points[np.isnan(self.means[0, points])], self.weights[-len(self.means) :] > 0
        for part in blocks(len(lacking), len(self.held_out.design), 2**22):
            signs = _of_held_out(self.surrogate, lacking[part], wanted)
            means = np.zeros((len(self.means), len(lacking[part])))
            for k, sign in signs.at(slice(None)):
                means[k] = sign.mean(axis=1)
            self.means[:, lacking[part]] = means
        return self.means[:, points]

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


class _Signs:
    """What goes with a large error, squared: the distance from the mean, that from a bound, and the change
    that each of the REACHES would make. Only the `wanted` ones are computed."""

    def __init__(self, surrogate: Surrogate, predict: Predict, points: Array, wanted: Array) -> None:
        self.wanted, self.bounds, self.mean = wanted, surrogate.bounds, surrogate.expansion.mean[points, None]
        near = {k: neighbours(surrogate.field, points, r) for k, r in enumerate(REACHES, 2) if wanted[k]}
        masked = np.isnan(surrogate.expansion.mean)
        near = {k: np.where(masked[others], points, others) for k, others in near.items()}
        every = np.unique(np.vstack([points, *near.values()]))
        self.values = np.ascontiguousarray(predict(every).T)
        self.centres, self.near = (
            np.searchsorted(every, points),
            {k: np.searchsorted(every, n) for k, n in near.items()},
        )

    def at(self, block: slice) -> Iterator[tuple[int, Array]]:
        """Each sign's number, and its values (points, runs) at a block of the points."""
        here, (low, high) = self.values[self.centres[block]], self.bounds
        if self.wanted[0]:
            yield 0, (here - self.mean[block]) ** 2
        if self.wanted[1] and np.isfinite(self.bounds).any():
            yield 1, np.minimum(here - low, high - here) ** 2
        for k, directions in self.near.items():
            changes = np.zeros_like(here)
            for places in directions[:, block]:
                change = self.values[places]
                change -= here
                changes += np.square(change, out=change)
            yield k, changes


def _of_held_out(fit: Surrogate, points: Array, wanted: Array) -> _Signs:
    assert fit.held_out is not None
    return _Signs(fit, partial(on_all_cores, fit.quick().predict, fit.held_out.design), points, wanted)


def _fitted(fit: Surrogate, held: HeldOut) -> ErrorModel:
    points, errors, std = held.points, held.errors.astype(float), np.sqrt(fit.record.observed)
    signs = np.zeros((2 + len(REACHES), *errors.shape))
    for k, sign in _of_held_out(fit, points, np.ones(len(signs), bool)).at(slice(None)):
        signs[k] = np.minimum(sign.T, 1e24 * std[points] ** 2) / std[points] ** 2
    typical = signs.mean(axis=1) + 1e-12
    # Each error is compared with an e(x) from the other clusters of runs, so that it does not explain itself.
    same_cluster = held.clusters[:, None] == held.clusters
    others = ~same_cluster @ errors**2 / np.maximum((~same_cluster).sum(axis=1, keepdims=True), 1)
    others *= fit.record.error[points] / std[points] ** 2 / np.maximum(np.mean(errors**2, axis=0), 1e-300)
    features = np.array([others, np.ones_like(others), *signs, *(others * signs / typical[:, None])])

    by_spread, by_variance = held.shares / std[points], held.shares
    by_spread, by_variance = ((s + 1e-12 * s.sum() + 1e-300) for s in (by_spread, by_variance))
    weights = _weights(features, errors**2, by_spread)
    standard = errors / np.sqrt(np.tensordot(weights, features, 1) + 1e-300)
    sizes, own_sizes = fit_sizes(fit, held, standard**2 @ by_spread / by_spread.sum())
    standard /= np.sqrt(own_sizes)[:, None]

    mass = np.broadcast_to(by_variance, errors.shape)
    level = min(1.0, LEVEL * (1 + 1 / len(np.unique(held.clusters))))  # as in conformal prediction
    edge = max(float(np.quantile(abs(standard), level, weights=mass, method="inverted_cdf")), 1e-150)
    scales = {freedom: edge / stdtrit(freedom, (1 + LEVEL) / 2) for freedom in FREEDOMS}
    freedom = min(
        scales,
        key=lambda v: (
            np.mean(_surprise((standard / scales[v]) ** 2, v) @ by_variance)
            + np.log(scales[v]) * by_variance.sum()
        ),
    )
    return ErrorModel(
        fit,
        held,
        weights * (held.final * scales[freedom]) ** 2,
        np.full((len(signs), fit.field.size), np.nan),
        sizes,
        freedom,
        standard / scales[freedom],
    )


def _surprise(squares: Array, freedom: float) -> Array:
    """Minus the logarithm of Student's density."""
    constant = gammaln(freedom / 2) - gammaln((freedom + 1) / 2) + np.log(np.pi * freedom) / 2
    return constant + (freedom + 1) / 2 * np.log1p(squares / freedom)


def _weights(features: Array, squares: Array, importance: Array) -> Array:
    """By maximum likelihood, for four degrees of freedom, on values that are drawn by their `importance`."""
    rng, size = np.random.default_rng(0), max(float(np.mean(squares @ importance) / importance.sum()), 1e-300)
    runs = np.arange(FITTED_VALUES) % len(squares)
    points = rng.choice(len(importance), FITTED_VALUES, p=importance / importance.sum())
    f, r = features[:, runs, points], squares[runs, points] / size
    means = f.mean(axis=1)
    units = np.divide(1, means, out=np.zeros(len(f)), where=means > 0)
    f *= units[:, None]

    def loss(logs: Array) -> tuple[float, Array]:
        square = np.exp(logs) @ f + 1e-300
        value = np.mean(np.log(square) / 2 + _surprise(r / square, 4))
        return float(value), np.exp(logs) * (f @ ((0.5 - 2.5 * r / (4 * square + r)) / square)) / len(r)

    start = np.full(len(f), -np.log(2 * len(f)))
    weights = np.exp(minimize(loss, start, jac=True, bounds=[(-9, 5)] * len(f), tol=1e-6).x)
    weights[2:] *= weights[2:] > 0.01 * weights.sum()
    return weights * units * size
