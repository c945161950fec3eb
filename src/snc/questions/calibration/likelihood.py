"""The likelihood of one variable's observations. In units of the noise, the residuals are

    r ~ N(0, c² (I + t² F Fᵀ + a² K Kᵀ))

F is the model's error. Its size τ = c t is what the held-out runs showed, and the data cannot enlarge it: it
would then explain what the simulator lacks. K is the basis of the discrepancy, at one of its lengths. c is 1,
unless the noise is inferred. The sizes and the length are summed out on a grid and c in closed form, so that
the sampler sees the inputs alone. Woodbury's identity leaves only sums of squares to do for each residual.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from snc.base.arrays import Array, blocks

# The prior of a is log-uniform from PRIOR_START to a hundred times the noise, or to three times the runs'
# spread if that is more. Below NEGLIGIBLE, a counts as zero.
PRIOR_START, NEGLIGIBLE = 1e-3, 0.02


@dataclass(frozen=True)
class LengthFactors:
    """The posterior of the discrepancy's k weights at one of its lengths, diagonalised for each t.

    The weights are `rotations` (t, k, k) times independent ones. The data give those the precisions
    `strengths` (t, k), and `projection` (coordinates, t × k) takes the residuals' coordinates onto them.
    """

    rotations: Array
    strengths: Array
    projection: Array


class Likelihood:
    """The likelihood on a grid of the sizes and the length, and its sum over that grid.

    Arrays on the grid are (residuals, t, lengths, a). The first a is zero. So is the first t, which has no
    prior probability unless the noise is inferred and far above the model's error.
    """

    def __init__(
        self,
        basis: Array,
        error: Array,
        discrepancy_bases: Sequence[Array],
        count: int,
        spread: float,
        least_noise: float | None = None,
        largest_error: float = 1.0,
    ) -> None:
        """Every array is in units of the noise.

        The residuals' coordinates refer to `basis`. `error` is F, and `discrepancy_bases` has K for each
        length. `count` observations were measured, and `spread` is the standard deviation of the runs. c is
        inferred if it is given a lower bound, `least_noise`. τ is log-uniform from 1 to `largest_error`.
        """
        self.count, self.least_noise, self.largest_error = count, least_noise, largest_error
        self.inferred = inferred = least_noise is not None
        self.t, self.edges = _error_sizes(
            inferred, float(np.sqrt(np.sum(error**2) / len(error))), largest_error
        )
        self.a, self.log_prior = _discrepancy_sizes(
            1e3 if inferred else max(100, 3 * spread), len(discrepancy_bases)
        )
        squares, vectors = np.linalg.eigh(error.T @ error)
        error_variances = self.t[:, None] ** 2 * np.maximum(squares, 0)
        self.damping = self.t[:, None] ** 2 / (1 + error_variances)
        self.on_error = basis.T @ error @ vectors
        self.lengths = [
            self._length(basis.T @ k, vectors.T @ (error.T @ k), k.T @ k) for k in discrepancy_bases
        ]
        by_length = [np.log1p(length.strengths[..., None] * self.a**2).sum(axis=1) for length in self.lengths]
        self.log_determinant = np.log1p(error_variances).sum(axis=1)[:, None, None] + (
            np.stack(by_length, 1) if by_length else 0
        )

    def _length(self, on_basis: Array, on_error: Array, gram: Array) -> LengthFactors:
        damped = self.damping[:, :, None] * on_error
        strengths, rotations = np.linalg.eigh(gram - on_error.T @ damped)
        projection = (on_basis - self.on_error @ damped) @ rotations
        return LengthFactors(rotations, np.maximum(strengths, 0), np.hstack(list(projection)))

    def __call__(self, r: Array) -> Array:
        """The log-likelihood, up to a constant, for each row of the residuals' coordinates."""
        log_likelihood = np.empty(len(r))
        for rows in blocks(len(r), self.log_determinant.size, 2**17):
            logs = self.grid(r[rows])[0].reshape(len(log_likelihood[rows]), -1)
            logs -= (top := logs.max(axis=1))[:, None]
            log_likelihood[rows] = top + np.log(np.exp(np.maximum(logs, -80).astype(np.float32)).sum(axis=1))
        return log_likelihood

    def squares(self, r: Array) -> Array:
        """rᵀ C⁻¹ r on the grid, for c = 1."""
        without_discrepancy = np.sum(r**2, axis=1)[:, None] - (r @ self.on_error) ** 2 @ self.damping.T
        explained = [
            (
                self._projected(r, length).swapaxes(0, 1) ** 2
                @ (self.a**2 / (1 + length.strengths[..., None] * self.a**2))
            ).swapaxes(0, 1)
            for length in self.lengths
        ]
        return np.maximum(
            without_discrepancy[..., None, None] - (np.stack(explained, 2) if explained else 0), 0
        )

    def grid(self, r: Array) -> tuple[Array, Array]:
        """The logarithm of the likelihood times the prior, and c²."""
        squares = self.squares(r)
        if self.least_noise is None:
            variance, logs = np.ones((1, 1, 1, 1)), -squares / 2
            chances = (self.t > 0)[:, None, None] / (len(self.t) - 1)
        else:  # c has a log-uniform prior, and the prior of τ is taken at the likeliest c
            least = np.maximum(1 / np.maximum(self.t, np.exp(self.edges[1])), self.least_noise)
            variance = np.maximum(squares / self.count, least[:, None, None] ** 2)
            log_c = np.log(variance) / 2
            logs = -self.count * log_c - squares / (2 * variance)
            lower, upper = (
                self._error_size_cdf(log_c + edge[:, None, None])
                for edge in (self.edges[:-1], self.edges[1:])
            )
            chances = upper - lower
        with np.errstate(divide="ignore"):
            logs += np.log(chances) + self.log_prior - self.log_determinant / 2
        return logs, np.broadcast_to(variance, logs.shape)

    def _error_size_cdf(self, log_size: Array) -> Array:
        """The prior distribution function of log τ, spread over one cell of the grid so that it is smooth."""
        cell = self.edges[2] - self.edges[1]
        return np.clip((log_size + cell / 2) / (np.log(self.largest_error) + cell), 0, 1)

    def _projected(self, r: Array, length: LengthFactors) -> Array:
        return (r @ length.projection).reshape(len(r), len(self.t), -1)

    def discrepancy_weights(
        self, r: Array, t: int, k: int, a: int, c: float, rng: np.random.Generator
    ) -> Array:
        """A draw of the weights of the discrepancy's basis, for one residual and one cell of the grid."""
        length = self.lengths[k]
        variances = self.a[a] ** 2 / (1 + self.a[a] ** 2 * length.strengths[t])
        noise = c * np.sqrt(variances) * rng.standard_normal(len(variances))
        return length.rotations[t] @ (variances * self._projected(r[None], length)[0, t] + noise)


def _error_sizes(inferred: bool, error: float, largest: float) -> tuple[Array, Array]:
    """The grid of t, and the logarithms of the edges of its cells, which only inferred noise needs.

    Such noise may be far above or below the model's `error`, so the grid is then wide.
    """
    if not inferred:
        return np.append(0, np.unique(np.geomspace(1, largest, 4))), np.empty(0)
    t = np.geomspace(0.1, 30, 10) / max(error, 1e-100)
    return np.append(0, t), np.array([-np.inf, *np.log(t) - np.log(t[1] / t[0]) / 2, np.inf])


def _discrepancy_sizes(most: float, lengths: int) -> tuple[Array, Array]:
    """The grid of a, in steps of a factor of two, and the log prior of each value at any one length."""
    if not lengths:
        return np.zeros(1), np.zeros(1)
    sizes = NEGLIGIBLE * 2.0 ** np.arange(0.5, np.log2(most / NEGLIGIBLE))
    widths = np.array([np.log2(NEGLIGIBLE / PRIOR_START), *np.ones(len(sizes))])
    return np.append(0, sizes), np.log(widths / widths.sum() / lengths)
