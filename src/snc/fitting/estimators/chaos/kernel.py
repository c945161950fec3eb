"""A prior on every term at once, and its marginal likelihood.

A term has the prior variance c Π θ_i exp(−s_i h(degree_i)) over its inputs, where

    h(p) = (1 − b) (½ log p + ¼ (p − 1)) + b · 0.85 log p!

The first part lies between the power-law decay of a rough response and the geometric decay of a smooth one.
The bend b, from 0 to 1, allows the still faster decay of a response like an exponential or a sine. Summed
over all terms this is the kernel c Π_i (1 + θ_i Σ_p exp(−s_i h(p)) ψ_ip ψ_ip'), which is cheap to evaluate.
The parameters are the vector (log θ, log s, b, log of noise over signal); c is profiled out.
"""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
from scipy.optimize import minimize

from snc.base.arrays import Array, blocks
from snc.fitting.estimators.covariance import inverted
from snc.model.expansion.products import Tables

MAX_DEGREE = 14  # the slowest decay leaves a degree beyond this under 5% of the prior of the first
MEAN_VARIANCE = 1.0  # a vague prior on the mean, relative to the signal
SPREADS = np.array([[1.2], [0.4]])  # how far log θ and log s differ between inputs, before any data
TILE_VALUES = 2**17  # 1 MB, which fits the cache
KEPT_TILES = 8  # from the likelihood for its gradient: a cap for memory


class Kernel:
    """The kernel on some runs, scaled so that the non-constant terms have a total variance of one.

    Arrays over (inputs, degrees) are padded with zeros to the highest degree of any input.
    """

    def __init__(self, tables: Tables) -> None:
        self.inputs, self.runs = len(tables.sizes), tables.runs
        self.sizes = np.where(tables.unordered, tables.sizes, np.minimum(tables.sizes, MAX_DEGREE))
        self.tables = np.zeros((self.inputs, self.sizes.max() + 1, self.runs))
        for i, size in enumerate(self.sizes):
            self.tables[i, : size + 1] = tables.of(i)[: size + 1]
        p = np.arange(1, self.sizes.max() + 1)
        self.present, ordered = p <= self.sizes[:, None], ~tables.unordered[:, None]
        self.roughness = ordered * (np.log(p) / 2 + (p - 1) / 4)
        self.bend = ordered * 0.85 * np.cumsum(np.log(p)) - self.roughness
        step = max(16, min(TILE_VALUES // (self.inputs * self.runs), self.runs // 4 + 16, 128))
        self.tiles = list(blocks(self.runs, 1, step if self.runs > 64 else 64))

    def start(self) -> Array:
        d = self.inputs
        return np.concatenate([np.full(d, np.log(1 / d)), np.full(d, np.log(3.0)), [0.0, np.log(0.05)]])

    def weights(self, parameters: Array) -> tuple[Array, float]:
        """The prior variances (inputs, degrees), degree 0 first, and the scale of their products."""
        theta, decay = np.exp(parameters[:-2]).reshape(2, -1, 1)
        weights = np.ones(self.tables.shape[:2])
        exponent = np.minimum(decay * (self.roughness + parameters[-2] * self.bend), 200)
        weights[:, 1:] = self.present * theta * np.exp(-exponent)
        return weights, 1 / np.expm1(np.log1p(weights[:, 1:].sum(axis=1)).sum())

    def _all_factors(self, weights: Array, first: Sequence[Array]) -> Iterator[Array]:
        return chain(first, (self._factors(weights, rows) for rows in self.tiles[len(first) :]))

    def _factors(self, weights: Array, rows: slice) -> Array:
        """Each input's factor of the kernel, (inputs, rows, runs up to the last of those rows)."""
        return (self.tables[:, :, rows] * weights[:, :, None]).mT @ self.tables[:, :, : rows.stop]

    def inverse(
        self, weights: Array, scale: float, log_noise: float, factors: Sequence[Array] = ()
    ) -> tuple[Array, Array, float]:
        """The signal's covariance (lower triangle only), then the inverse and log-determinant with noise.

        `factors` are those of the first tiles, if they are at hand.
        """
        signal = np.zeros((self.runs, self.runs))
        for rows, own in zip(self.tiles, self._all_factors(weights, factors)):
            signal[rows, : rows.stop] = scale * own.prod(axis=0)
        covariance = signal + (MEAN_VARIANCE - scale)
        covariance.flat[:: self.runs + 1] += np.exp(log_noise)
        return signal, *inverted(covariance)

    def objective(self, parameters: Array, y: Array) -> tuple[float, Array]:
        """The negative log posterior for the modes `y`, for each mode, and its gradient."""
        weights, scale = self.weights(parameters)
        kept = [self._factors(weights, rows) for rows in self.tiles[:KEPT_TILES]]
        try:
            signal, inverse, log_determinant = self.inverse(weights, scale, parameters[-1], kept)
        except np.linalg.LinAlgError:
            return 1e3 * self.runs, np.zeros(len(parameters))
        modes = y.shape[1]
        alpha = inverse @ y
        variance = np.vdot(alpha, y) / y.size
        # Twice the derivative by the covariance.
        slope = inverse - np.dot(alpha, alpha.T / (variance * modes))

        by_weight, by_scale = np.zeros(weights.shape), -scale * slope.sum()
        for rows, other_factors in zip(self.tiles, self._all_factors(weights, kept)):
            tile = slope[rows, : rows.stop] * signal[rows, : rows.stop]
            tile[:, : rows.start] *= 2
            by_scale += tile.sum()
            # Dividing the product by each input's factor leaves the product of the other inputs' factors.
            other_factors += 1e-100
            np.divide(tile, other_factors, out=other_factors)
            by_weight += np.vecdot(self.tables[:, :, rows] @ other_factors, self.tables[:, :, : rows.stop])
        by_log = weights[:, 1:] * (by_weight[:, 1:] - by_scale * (1 + scale) / weights.sum(1, keepdims=True))
        by_exponent = -np.exp(parameters[self.inputs : -2, None]) * by_log
        by_decay = np.vecdot(by_exponent, self.roughness + parameters[-2] * self.bend)
        shared = [np.vdot(by_exponent, self.bend), np.exp(parameters[-1]) * slope.trace()]

        # Inputs resemble one another until the data say otherwise, which matters when runs are few.
        # The penalty grows only linearly, so that an idle input can still drop out.
        logs = parameters[:-2].reshape(2, -1)
        deviations = (logs - logs.sum(axis=1, keepdims=True) / self.inputs) / SPREADS
        penalties = np.hypot(1, deviations)
        pull = deviations / penalties / SPREADS
        pull -= pull.sum(axis=1, keepdims=True) / self.inputs
        value = (self.runs * np.log(variance) + log_determinant) / 2 + (penalties - 1).sum() / modes
        gradient = np.concatenate([by_log.sum(axis=1), by_decay, shared]) / 2
        gradient[:-2] += pull.ravel() / modes
        return value, gradient

    def optimise(self, y: Array, start: Array) -> Array:
        d = self.inputs
        bounds = [(-16.0, 3.0)] * d + [(np.log(0.7), np.log(16.0))] * d + [(0.0, 1.0), (-21.0, 7.0)]
        units = np.concatenate([np.full(d, 1.0), np.full(d, 0.3), [0.2, 1.0]])  # evens out the curvatures

        def scaled(x: Array) -> tuple[float, Array]:
            value, gradient = self.objective(start + x * units, y)
            return value / self.runs, gradient * units / self.runs

        result = minimize(
            scaled,
            np.zeros(len(start)),
            jac=True,
            method="L-BFGS-B",
            bounds=(np.array(bounds) - start[:, None]) / units[:, None],
            options={"maxiter": 40, "ftol": 1e-4, "maxcor": 30},
        )
        return start + result.x * units
