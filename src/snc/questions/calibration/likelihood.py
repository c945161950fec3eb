"""The likelihood of one variable's observations. In units of the noise, the residuals are

    r ~ N(0, c² (I + t² F Fᵀ + a² K Kᵀ))

F is the model's error, whose size τ = c t varies from run to run as Student's process says. K is the basis of
the discrepancy, at one of its lengths. c is 1, unless the noise is inferred. The sizes and the length are
summed out on a grid and c in closed form, so that the sampler sees the inputs alone. Woodbury's identity
leaves only sums of squares to do for each residual.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, expit, polygamma

from snc.base.arrays import Array, blocks

# The prior of a is log-uniform from here to a hundred times the noise, or to thrice the runs' spread if that
# is more. Below SMALLEST, a counts as none.
LEAST, SMALLEST = 1e-3, 0.02
FLOOR = 1e-4  # of the runs' spread: inferred noise is no smaller, so that exact data leave a proper posterior


@dataclass(frozen=True)
class Length:
    """What one length of the discrepancy adds, for each t. Its weights are `rotations` (t, k, k) times
    independent ones, of which the residuals' coordinates see `projection` (coordinates, t × k), with the
    precision `strengths` (t, k)."""

    rotations: Array
    strengths: Array
    projection: Array


class Likelihood:
    """Grids are (residuals, t, lengths, a). Their first a is zero; so is their first t, whose prior is none
    unless the noise is inferred."""

    def __init__(
        self,
        basis: Array,
        error: Array,
        freedom: float,
        faults: Sequence[Array],
        inferred: bool,
        spread: float,
    ) -> None:
        """`basis` is the residuals'. `error` is F and `faults` are K for each length. `spread` is the
        runs'."""
        self.count, self.inferred, self.freedom = len(basis), inferred, freedom
        self.t, self.edges = _error_sizes(inferred, float(np.sqrt(np.sum(error**2) / len(error))))
        self.a, self.log_prior = _fault_sizes(1e3 if inferred else max(100, 3 * spread), len(faults))
        squares, vectors = np.linalg.eigh(error.T @ error)
        grown = self.t[:, None] ** 2 * np.maximum(squares, 0)
        self.damping = self.t[:, None] ** 2 / (1 + grown)
        self.on_error = basis.T @ error @ vectors
        self.lengths = [self._length(basis.T @ k, vectors.T @ (error.T @ k), k.T @ k) for k in faults]
        added = [np.log1p(own.strengths[..., None] * self.a**2).sum(axis=1) for own in self.lengths]
        self.log_determinant = np.log1p(grown).sum(axis=1)[:, None, None] + (
            np.stack(added, 1) if added else 0
        )

    def _length(self, on_basis: Array, on_error: Array, gram: Array) -> Length:
        damped = self.damping[:, :, None] * on_error
        strengths, rotations = np.linalg.eigh(gram - on_error.T @ damped)
        projection = (on_basis - self.on_error @ damped) @ rotations
        return Length(rotations, np.maximum(strengths, 0), np.hstack(list(projection)))

    def __call__(self, r: Array) -> Array:
        """The logarithm, up to a constant, for each row of coordinates."""
        found = np.empty(len(r))
        for rows in blocks(len(r), self.log_determinant.size, 2**17):
            logs = self.grid(r[rows])[0].reshape(len(found[rows]), -1)
            logs -= (top := logs.max(axis=1))[:, None]
            found[rows] = top + np.log(np.exp(np.maximum(logs, -80).astype(np.float32)).sum(axis=1))
        return found

    def squares(self, r: Array) -> Array:
        """rᵀ C⁻¹ r on the grid, for c = 1."""
        plain = (np.sum(r**2, axis=1)[:, None] - (r @ self.on_error) ** 2 @ self.damping.T)[..., None, None]
        explained = [
            (
                self._seen(r, own).swapaxes(0, 1) ** 2
                @ (self.a**2 / (1 + own.strengths[..., None] * self.a**2))
            ).swapaxes(0, 1)
            for own in self.lengths
        ]
        return np.maximum(plain - (np.stack(explained, 2) if explained else 0), 0)

    def grid(self, r: Array) -> tuple[Array, Array]:
        """The logarithm of the likelihood times the prior, and c²."""
        squares = self.squares(r)
        if self.inferred:  # with a log-uniform prior. That of τ is taken at the likeliest c.
            least = np.maximum(1.01 / np.maximum(self.t, np.exp(self.edges[1])), FLOOR)[:, None, None]
            variance = np.maximum(squares / self.count, least**2)
            log_c = np.log(variance) / 2
            logs = -self.count * log_c - squares / (2 * variance)
        else:
            variance, log_c, logs = np.ones((1, 1, 1, 1)), np.zeros((1, 1, 1, 1)), -squares / 2
        lower, upper = (
            self._below(log_c + edge[:, None, None]) for edge in (self.edges[:-1], self.edges[1:])
        )
        with np.errstate(divide="ignore"):
            logs += np.log(upper - lower) + self.log_prior - self.log_determinant / 2
        return logs, np.broadcast_to(variance, logs.shape)

    def _below(self, log_size: Array) -> Array:
        """The distribution of log τ: logistic, with the mean and the spread that Student's process gives it.

        τ is at least 1: residuals that are small in the directions that the data show do not prove a small
        error in those that the inputs can mimic. A spread under 0.3 would claim to know more of the error's
        size than the held-out runs show.
        """
        half = self.freedom / 2
        spread = max(np.sqrt(polygamma(1, half)) / 2, 0.3)
        centre = (np.log(half) - digamma(half)) / 2
        return expit((log_size - centre) * np.pi / (np.sqrt(3) * spread)) * (log_size > 0)

    def _seen(self, r: Array, length: Length) -> Array:
        return (r @ length.projection).reshape(len(r), len(self.t), -1)

    def fault_weights(self, r: Array, t: int, k: int, a: int, c: float, rng: np.random.Generator) -> Array:
        """A draw of the weights of the discrepancy's basis, for one residual and one cell of the grid."""
        own = self.lengths[k]
        variances = self.a[a] ** 2 / (1 + self.a[a] ** 2 * own.strengths[t])
        noise = c * np.sqrt(variances) * rng.standard_normal(len(variances))
        return own.rotations[t] @ (variances * self._seen(r[None], own)[0, t] + noise)


def _error_sizes(inferred: bool, error: float) -> tuple[Array, Array]:
    """t, and the logarithms of the edges of their cells. Inferred noise may be far above or below the
    error."""
    t = np.geomspace(0.1, 30, 8) / max(error, 1e-100) if inferred else np.geomspace(1, 8, 4)
    edges = np.log(t) - np.log(t[1] / t[0]) / 2
    edges[0] = edges[0] if inferred else -np.inf
    return np.append(0, t), np.array([-np.inf, *edges, np.inf])


def _fault_sizes(most: float, lengths: int) -> tuple[Array, Array]:
    """a, a factor of two apart, and the logarithm of each one's prior at each length."""
    if not lengths:
        return np.zeros(1), np.zeros(1)
    sizes = SMALLEST * 2.0 ** np.arange(0.5, np.log2(most / SMALLEST))
    widths = np.array([np.log2(SMALLEST / LEAST), *np.ones(len(sizes))])
    return np.append(0, sizes), np.log(widths / widths.sum() / lengths)
