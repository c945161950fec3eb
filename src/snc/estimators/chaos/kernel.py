"""A prior on every term at once, and its marginal likelihood.

A term has the prior variance c Π θ_i exp(−s_i h(degree_i)) over its inputs, where h(p) = ½ log p + ¼ (p − 1)
lies between the power-law decay of a rough response and the geometric decay of a smooth one. Summed over all
terms this is the kernel c Π_i (1 + θ_i Σ_p exp(−s_i h(p)) ψ_ip ψ_ip'), which is cheap to evaluate.
The parameters are the vector (log θ, log s, log of noise over signal); c is profiled out.
"""

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from snc.arrays import Array, blocks
from snc.expansion.products import Tables

MAX_DEGREE = 14
MEAN_VARIANCE = 1.0  # a vague prior on the mean, relative to the signal
SPREAD_THETA, SPREAD_DECAY = 1.2, 0.4  # how far the logs differ between inputs, before any data


class Kernel:
    """The kernel on some runs, scaled so that the non-constant terms have a total variance of one."""

    def __init__(self, tables: Tables) -> None:
        self.inputs, self.runs = len(tables.sizes), tables.runs
        sizes = np.where(tables.unordered, tables.sizes, np.minimum(tables.sizes, MAX_DEGREE))
        self.tables = [tables.of(i)[: size + 1] for i, size in enumerate(sizes)]
        self.roughness = [
            np.zeros(size) if flat else np.log(np.arange(1, size + 1)) / 2 + np.arange(size) / 4
            for size, flat in zip(sizes, tables.unordered)
        ]

    def start(self) -> Array:
        d = self.inputs
        return np.concatenate([np.full(d, np.log(1 / d)), np.full(d, np.log(3.0)), [np.log(0.05)]])

    def weights(self, parameters: Array) -> tuple[list[Array], float]:
        """Each input's prior variances, degree 0 first, and the scale of their products."""
        theta, decay = np.exp(parameters[:-1]).reshape(2, -1)
        weights = [np.append(1.0, t * np.exp(-s * h)) for t, s, h in zip(theta, decay, self.roughness)]
        return weights, 1 / np.expm1(sum(np.log1p(w[1:].sum()) for w in weights))

    def inverse(self, weights: list[Array], scale: float, log_noise: float) -> tuple[Array, Array, float]:
        """The signal's covariance (lower triangle only), then the inverse and log-determinant with noise."""
        signal = np.zeros((self.runs, self.runs))
        for rows in self._tiles():
            tile = np.full((rows.stop - rows.start, rows.stop), scale)
            for table, w in zip(self.tables, weights):
                tile *= (table[:, rows].T * w) @ table[:, : rows.stop]
            signal[rows, : rows.stop] = tile
        covariance = signal + (MEAN_VARIANCE - scale)
        covariance.flat[:: self.runs + 1] += np.exp(log_noise)
        factor, failed = lapack.dpotrf(covariance.T, lower=0, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        log_determinant = 2 * np.log(factor.diagonal()).sum()
        upper = lapack.dpotri(factor, lower=0, overwrite_c=1)[0]
        inverse = upper + upper.T
        inverse.flat[:: self.runs + 1] /= 2
        return signal, inverse, log_determinant

    def objective(self, parameters: Array, y: Array) -> tuple[float, Array]:
        """The negative log posterior for the modes `y`, for each mode, and its gradient."""
        weights, scale = self.weights(parameters)
        try:
            signal, inverse, log_determinant = self.inverse(weights, scale, parameters[-1])
        except np.linalg.LinAlgError:
            return 1e3 * self.runs, np.zeros(len(parameters))
        modes = y.shape[1]
        alpha = inverse @ y
        variance = np.sum(alpha * y) / y.size
        slope = inverse - alpha @ (alpha.T / (variance * modes))  # twice the derivative by the covariance

        by_weight, by_scale = [np.zeros(len(w)) for w in weights], -scale * slope.sum()
        for rows in self._tiles():
            tile = slope[rows, : rows.stop] * signal[rows, : rows.stop]
            tile[:, : rows.start] *= 2
            by_scale += tile.sum()
            for table, w, total in zip(self.tables, weights, by_weight):
                own = (table[:, rows].T * w) @ table[:, : rows.stop]
                own += 1e-100
                np.divide(tile, own, out=own)
                total += np.einsum("pn,np->p", table[:, rows], own @ table[:, : rows.stop].T)
        gradient = np.empty(len(parameters))
        d = self.inputs
        for i, (w, total) in enumerate(zip(weights, by_weight)):
            by_log_weight = w[1:] * (total[1:] - by_scale * (1 + scale) / w.sum())
            gradient[i] = by_log_weight.sum()
            gradient[d + i] = -np.exp(parameters[d + i]) * by_log_weight @ self.roughness[i]
        gradient[-1] = np.exp(parameters[-1]) * np.trace(slope)

        # Inputs resemble one another until the data say otherwise, which matters when runs are few.
        # The penalty grows only linearly, so that an idle input can still drop out.
        logs, spreads = parameters[:-1].reshape(2, -1), np.array([[SPREAD_THETA], [SPREAD_DECAY]])
        deviations = (logs - logs.mean(axis=1, keepdims=True)) / spreads
        penalties = np.hypot(1, deviations)
        pull = deviations / penalties / spreads
        pull -= pull.mean(axis=1, keepdims=True)
        value = (self.runs * np.log(variance) + log_determinant) / 2 + np.sum(penalties - 1) / modes
        return value, gradient / 2 + np.append(pull, 0) / modes

    def optimise(self, y: Array, start: Array) -> Array:
        d = self.inputs
        bounds = [(-16.0, 3.0)] * d + [(np.log(0.7), np.log(16.0))] * d + [(-21.0, 7.0)]
        units = np.concatenate([np.full(d, 1.0), np.full(d, 0.3), [1.0]])  # evens out the curvatures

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

    def _tiles(self) -> list[slice]:
        return list(blocks(self.runs, self.runs, 2**14 + 16 * self.runs))
