"""The model of the error. At inputs ξ and point x, the simulator gives the prediction u plus

    σ(ξ, x) T(x),      σ² = size(ξ) Σ_k w_k f_k(ξ, x),   w ≥ 0

T is Student's process, whose heavy tails stand for the few runs that hold most of the error. The f_k are the
held-out mean squared error e(x); the runs' variance; and what `_signs` reads off the predicted field, each as
it is and also scaled to have the mean e(x). Everything is fitted to the held-out errors.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln, stdtrit

from snc.arrays import Array
from snc.errors import InputError
from snc.field.cells import point_weights
from snc.model.held_out import HeldOut
from snc.model.surrogate import Surrogate
from snc.uncertainty.neighbours import neighbours
from snc.uncertainty.sizes import Sizes, fit_sizes

REACHES = (0.004, 0.015, 0.05)  # by which a feature may be misplaced, as shares of the span
FREEDOMS = (2.5, 3, 4, 6, 10, 30)  # of T. Below 2 it would have no variance.
LEVEL = 0.9  # the band that is made to hold that share of the held-out values
FITTED_VALUES = 2**15
Predict = Callable[[Array], Array]  # from points to the values (runs, points) there


@dataclass(frozen=True)
class ErrorModel:
    """`weights` are w, for f_k in units of the runs' variance. `typical` (signs, anchors) are the means of
    the signs. `standard` (runs, anchors) are the held-out errors over their σ, and `freedom` is that of T."""

    surrogate: Surrogate
    held_out: HeldOut
    weights: Array
    typical: Array
    sizes: Sizes
    freedom: float
    standard: Array

    def scale(self, design: Array, predict: Predict, points: Array) -> Array:
        """σ (runs, points)"""
        record, (plain, scaled) = self.surrogate.record, self.weights[2:].reshape(2, -1)
        observed = record.observed[points]
        error = record.error[points] / np.where(observed > 0, observed, 1)
        factors = (
            plain[:, None] + scaled[:, None] * error / self.typical[:, self.held_out.anchors.nearest[points]]
        )
        square = np.tile(self.weights[0] * error + self.weights[1], (len(design), 1))
        for k, sign in _signs(self.surrogate, predict, points, plain + scaled > 0).items():
            square += factors[k] * sign
        # A scaled sign can be huge where few runs showed it. No 90% band goes far beyond the worst error.
        held = self.held_out
        worst = np.max(abs(held.errors).max(axis=0) * np.sqrt(record.observed[held.anchors.points]))
        scale = np.sqrt(np.nan_to_num(square) * observed * self.sizes(design)[:, None])
        return np.minimum(scale, worst / 1.5) * self.sizes.growth(design)[:, None]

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


def _signs(surrogate: Surrogate, predict: Predict, points: Array, wanted: Array) -> dict[int, Array]:
    """What goes with a large error, squared and over the runs' variance: the distance from the mean, that
    from a bound, and the change that each of the REACHES would make."""
    near = {k: neighbours(surrogate.field, points, r) for k, r in enumerate(REACHES, 2) if wanted[k]}
    every, places = np.unique(np.vstack([points, *near.values()]), return_inverse=True)
    observed, (low, high) = surrogate.record.observed[points], surrogate.bounds
    values, unit = predict(every), 1 / np.sqrt(np.where(observed > 0, observed, np.inf))
    own, found, rows = values[:, places[0]], {}, iter(places[1:])
    if wanted[0]:
        found[0] = ((own - surrogate.expansion.mean[points]) * unit) ** 2
    if wanted[1]:
        found[1] = (np.nan_to_num(np.minimum(own - low, high - own), posinf=0) * unit) ** 2
    for k, directions in near.items():
        found[k] = sum(np.nan_to_num((values[:, next(rows)] - own) * unit) ** 2 for _ in directions)
    return found


def _fitted(fit: Surrogate, held: HeldOut) -> ErrorModel:
    points, errors, std = held.anchors.points, held.errors.astype(float), np.sqrt(fit.record.observed)
    found = _signs(fit, lambda at: fit.predict(held.design, at), points, np.ones(2 + len(REACHES), bool))
    signs = np.array(list(found.values()))
    typical = signs.mean(axis=1) + 1e-12
    # A run's own error, and its kin's, must not count towards the e(x) that it is held against.
    kin = held.clusters[:, None] == held.clusters
    others = ~kin @ errors**2 / np.maximum((~kin).sum(axis=1, keepdims=True), 1)
    others *= fit.record.error[points] / std[points] ** 2 / np.maximum(np.mean(errors**2, axis=0), 1e-300)
    features = np.array([others, np.ones_like(others), *signs, *(others * signs / typical[:, None])])

    cells = point_weights(fit.field)
    by_spread, by_variance = (np.bincount(held.anchors.nearest, cells * std**k, len(points)) for k in (1, 2))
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
        typical,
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
    found = np.exp(minimize(loss, start, jac=True, bounds=[(-9, 5)] * len(f), tol=1e-6).x)
    found[2:] *= found[2:] > 0.01 * found.sum()
    return found * units * size
