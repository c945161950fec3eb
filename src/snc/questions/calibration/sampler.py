"""Tempered sequential Monte Carlo (Del Moral et al., 2006), for a standard normal prior.

The particles start all over the prior, and the likelihood is switched on by degrees, so every mode gets its
share. They are resampled within CHAINS populations, which must agree in the end.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri, softmax

from snc.base.arrays import Array
from snc.questions.calibration.proposals import evolved, fit_proposal

CHAINS = 4
SURVIVING = 0.5  # the effective share of the particles after each step of tempering
# Particles move until their correlation with where they were is below this, or for this many moves.
ON_THE_WAY, AT_THE_END = (0.4, 24), (0.15, 60)
FARTHEST = 6.0  # in normal scores; the laws' quantiles are tabulated to 6.3
LogLikelihoods = Callable[[Array], Array]  # from (particles, d) to (2, particles): the old and the new


@dataclass
class Particles:
    """`z` is (particles, d), a chain after the other. `tick` is called after each move, with the temperature.

    `bounded` marks the columns that stand for a bounded input. `memory` is the correlation that the last
    moves left, and `step` their length.
    """

    z: Array
    bounded: Array
    rng: np.random.Generator
    tick: Callable[[float], None]
    logs: Array = field(init=False)
    step: float = 0.7
    memory: float = 0.0

    def temper(self, likelihoods: LogLikelihoods) -> None:
        """From the posterior under the old likelihood to that under the new, through old^(1 − β) new^β."""
        self.logs, beta = likelihoods(self.z), 0.0
        while beta < 1:
            gain = self.logs[1] - self.logs[0]
            step = _next_step(gain, 1 - beta)
            beta = 1.0 if step == 1 - beta else beta + step
            self._resample(step * gain)
            self.mix(likelihoods, beta, ON_THE_WAY)

    def mix(self, likelihoods: LogLikelihoods, beta: float, until: tuple[float, int]) -> None:
        """Each half moves by what is learned from the other, so that no particle shapes its own proposal."""
        rng, powers, start = self.rng, np.array([1 - beta, beta]), self._state()
        others = np.split(self.z.copy(), 2)[::-1]
        mixtures = [fit_proposal(other, self.bounded, rng) for other in others]
        for move in range(until[1]):
            halves, step = np.split(self.z, 2), 1.0 if move % 4 == 0 else self.step
            if move % 4 == 2:
                new, ratio = (
                    np.vstack([evolved(*pair, rng) for pair in zip(halves, others)]),
                    0 * self.z[:, 0],
                )
            else:
                moves = [mixture.moved(half, step, rng) for mixture, half in zip(mixtures, halves)]
                new, ratio = map(np.concatenate, zip(*moves))
            inside = abs(new).max(axis=1) < FARTHEST
            logs = likelihoods(np.where(inside[:, None], new, self.z))
            ratio += powers @ (logs - self.logs) - np.sum(new**2 - self.z**2, axis=1) / 2
            taken = inside & (-rng.exponential(size=len(new)) < ratio)
            self.z, self.logs = np.where(taken[:, None], new, self.z), np.where(taken, logs, self.logs)
            if move % 2:
                self.step = float(np.clip(self.step * np.exp(1.5 * (taken.mean() - 0.35)), 0.02, 1))
            self.tick(beta)
            self.memory = float(np.max(np.mean(start * self._state(), axis=0)))
            if self.memory < until[0]:
                break

    def _state(self) -> Array:
        state = np.column_stack([self.z, self.logs[1]])
        return (state - state.mean(axis=0)) / (state.std(axis=0) + 1e-12)

    def _resample(self, log_weights: Array) -> None:
        """Systematically, within each chain."""
        sums = softmax(log_weights.reshape(CHAINS, -1), axis=1).cumsum(axis=1)
        size = sums.shape[1]
        picks = [np.searchsorted(own[:-1], (np.arange(size) + self.rng.random()) / size) for own in sums]
        kept = (np.array(picks) + size * np.arange(CHAINS)[:, None]).ravel()
        self.z, self.logs = self.z[kept], self.logs[:, kept]


def _next_step(gain: Array, most: float) -> float:
    """By bisection of the logarithm, since a precise measurement needs a tiny first step."""

    def is_gentle(step: float) -> bool:
        return bool(1 / np.sum(softmax(step * gain) ** 2) >= SURVIVING * len(gain))

    if is_gentle(most):
        return most
    low, high = 1e-40, most
    for _ in range(20):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if is_gentle(middle) else (low, middle)
    return float(low)


def r_hat(chains: Array) -> Array:
    """For each column of (chains, draws, d), on ranks, for the location and the spread (Vehtari et al.,
    2021)."""
    flat, found = chains.reshape(-1, chains.shape[-1]), []
    for values in (flat, abs(flat - np.median(flat, axis=0))):
        scores = ndtri((values.argsort(axis=0).argsort(axis=0) + 0.5) / len(flat)).reshape(chains.shape)
        found.append(np.sqrt(1 + scores.mean(axis=1).var(axis=0, ddof=1) / scores.var(axis=1).mean(axis=0)))
    return np.max(found, axis=0)
