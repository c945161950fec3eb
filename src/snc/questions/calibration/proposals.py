"""Metropolis moves that are learned from a population of particles."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtr

from snc.base.arrays import Array

MOST_COMPONENTS = 8
# The rank of a score, plus a little of the score itself so that the map has no bounds. With this much, the
# problem `epidemic` needs 2.6 times fewer moves than it does in scores.
SCORES = np.linspace(-8, 8, 3201)
RANKS = ndtr(SCORES) + 0.03 * SCORES
SLOPES = np.gradient(RANKS, SCORES)
EM_STEPS = 6  # a proposal need not be the best fit: Metropolis corrects it


@dataclass(frozen=True)
class GaussianMixture:
    """The components have `means` (k, d) and the Cholesky factors `roots` (k, d, d) of their covariances."""

    weights: Array
    means: Array
    roots: Array

    def log_densities(self, z: Array) -> Array:
        """(k, particles): the logarithm of each component's weighted density, up to a constant."""
        white = (z - self.means[:, None]) @ np.linalg.inv(self.roots).mT
        levels = np.log(self.weights) - np.log(np.diagonal(self.roots, 0, 1, 2)).sum(axis=1)
        return levels[:, None] - np.einsum("kpd,kpd->kp", white, white) / 2

    def moved(self, z: Array, step: float, rng: np.random.Generator) -> tuple[Array, Array]:
        """New particles, and the logarithm of Hastings's ratio.

        A `step` of one draws them afresh, from any component. A shorter one is a Crank-Nicolson move (Cotter
        et al., 2013) within a component that the particle is likely to belong to.
        """
        log_densities = self.log_densities(z)
        chances = log_densities if step < 1 else np.log(self.weights)[:, None]
        k = np.argmax(chances + rng.gumbel(size=log_densities.shape), axis=0)
        noise = np.einsum("pij,pj->pi", self.roots[k], rng.standard_normal(z.shape))
        new = self.means[k] + np.sqrt(1 - step**2) * (z - self.means[k]) + step * noise
        return new, logsumexp(log_densities, axis=0) - logsumexp(self.log_densities(new), axis=0)


@dataclass(frozen=True)
class Proposal:
    """A `mixture` in coordinates where the posterior's ridges are straight.

    A trade-off between bounded inputs is nearly linear in their ranks, but curved in their scores. So the
    inputs marked in `ranked` are moved as ranks.
    """

    mixture: GaussianMixture
    ranked: Array

    def moved(self, z: Array, step: float, rng: np.random.Generator) -> tuple[Array, Array]:
        new, ratio = self.mixture.moved(_as_ranks(z, self.ranked), step, rng)
        new[:, self.ranked] = np.interp(new[:, self.ranked], RANKS, SCORES)
        before, after = (
            np.log(np.interp(scores[:, self.ranked], SCORES, SLOPES)).sum(axis=1) for scores in (z, new)
        )
        return new, ratio + before - after


def fit_proposal(z: Array, bounded: Array, rng: np.random.Generator) -> Proposal:
    """A bounded input is moved as a rank if it is on a ridge: others explain a third of its variance."""
    unit = (z - z.mean(axis=0)) / (z.std(axis=0) + 1e-300)
    ranked = bounded & (np.linalg.inv(unit.T @ unit / len(z) + 1e-9 * np.eye(z.shape[1])).diagonal() > 1.5)
    return Proposal(fit_mixture(_as_ranks(z, ranked), rng), ranked)


def _as_ranks(z: Array, ranked: Array) -> Array:
    ranks = z.copy()
    ranks[:, ranked] = np.interp(z[:, ranked], SCORES, RANKS)
    return ranks


def fit_mixture(z: Array, rng: np.random.Generator) -> GaussianMixture:
    """Expectation-maximisation from k-means++ seeds.

    There are only so many components that each has a few particles for each of its parameters. A component's
    covariance is shrunk towards the pooled one, which counts as d particles.
    """
    count, d = z.shape
    unit = (z - z.mean(axis=0)) / (z.std(axis=0) + 1e-300)
    squares = [np.sum((unit - unit[rng.integers(count)]) ** 2, axis=1)]
    for _ in range(1, int(np.clip(count / (2 * d**2), 2, MOST_COMPONENTS))):
        nearest = np.min(squares, axis=0) + 1e-300
        squares.append(np.sum((unit - unit[rng.choice(count, p=nearest / nearest.sum())]) ** 2, axis=1))
    responsibilities = np.eye(len(squares))[:, np.argmin(squares, axis=0)]
    for _ in range(EM_STEPS):
        responsibilities = responsibilities[responsibilities.sum(axis=1) > 0.5]
        sizes = responsibilities.sum(axis=1)
        means = responsibilities @ z / sizes[:, None]
        deviations = z - means[:, None]
        scatter = (deviations * responsibilities[:, :, None]).mT @ deviations
        pooled = scatter.sum(axis=0) / count
        pooled += np.diag(1e-9 * np.diag(pooled) + 1e-20)
        covariances = (scatter + d * pooled) / sizes[:, None, None]
        mixture = GaussianMixture(sizes / count, means, np.linalg.cholesky(covariances))
        log_densities = mixture.log_densities(z)
        responsibilities = np.exp(log_densities - logsumexp(log_densities, axis=0))
    return mixture


def evolved(z: Array, others: Array, rng: np.random.Generator) -> Array:
    """A move of differential evolution (ter Braak, 2006): a multiple of the difference of two `others`.

    It is symmetric, and frees particles from the mixture's thin tails. One time in ten it takes the whole
    difference, which can carry a particle from one mode to another.
    """
    first, second = others[rng.integers(len(others), size=(2, len(z)))]
    usual = 2.38 / np.sqrt(2 * z.shape[1]) * 10 ** rng.uniform(-1, 0, len(z))
    return z + np.where(rng.random(len(z)) < 0.1, 1, usual)[:, None] * (first - second)
