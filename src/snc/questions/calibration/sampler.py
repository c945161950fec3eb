"""Tempered sequential Monte Carlo (Del Moral et al., 2006), for a standard normal prior.

The particles start all over the prior, and the likelihood is switched on by degrees, so every mode gets its
share. They are resampled within CHAINS populations, which must agree in the end.
No library's sampler is used, because a saved model must calibrate with numpy alone.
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
    """The population `z` (particles, d), with one chain after the other.

    `bounded` marks the columns that stand for a bounded input. `tick` is called after each move, with the
    temperature. `log_likelihoods` (2, particles) has the old and the new one. `step` is the length of a move,
    and `autocorrelation` is the largest correlation between the particles before and after the last `mix`.
    """

    z: Array
    bounded: Array
    rng: np.random.Generator
    tick: Callable[[float], None] = field(default=lambda _: None)
    log_likelihoods: Array = field(init=False)
    step: float = 0.7
    autocorrelation: float = 0.0

    def temper(self, likelihoods: LogLikelihoods) -> None:
        """From the posterior under the old likelihood to that under the new, through old^(1 − β) new^β."""
        self.log_likelihoods, beta = likelihoods(self.z), 0.0
        while beta < 1:
            gain = self.log_likelihoods[1] - self.log_likelihoods[0]
            step = _next_step(gain, 1 - beta)
            beta = 1.0 if step == 1 - beta else beta + step
            self._resample(step * gain)
            self.mix(likelihoods, beta, ON_THE_WAY)

    def mix(self, likelihoods: LogLikelihoods, beta: float, until: tuple[float, int]) -> None:
        """Metropolis moves at the temperature `beta`, `until` a correlation or a number of moves is reached.

        Each half uses a proposal that is fitted to the other half, so that no particle shapes its own.
        """
        rng, powers, start = self.rng, np.array([1 - beta, beta]), self._state()
        others = np.split(self.z.copy(), 2)[::-1]
        proposals = [fit_proposal(other, self.bounded, rng) for other in others]
        for move in range(until[1]):
            halves, step = np.split(self.z, 2), 1.0 if move % 4 == 0 else self.step
            if move % 4 == 2:
                new = np.vstack([evolved(*pair, rng) for pair in zip(halves, others)])
                log_ratio = 0 * self.z[:, 0]
            else:
                moves = [proposal.moved(half, step, rng) for proposal, half in zip(proposals, halves)]
                new, log_ratio = map(np.concatenate, zip(*moves))
            inside = abs(new).max(axis=1) < FARTHEST
            logs = likelihoods(np.where(inside[:, None], new, self.z))
            log_ratio += powers @ (logs - self.log_likelihoods) - np.sum(new**2 - self.z**2, axis=1) / 2
            accepted = inside & (-rng.exponential(size=len(new)) < log_ratio)
            self.z, self.log_likelihoods = (
                np.where(accepted[:, None], new, self.z),
                np.where(accepted, logs, self.log_likelihoods),
            )
            if move % 2:
                self.step = float(np.clip(self.step * np.exp(1.5 * (accepted.mean() - 0.35)), 0.02, 1))
            self.tick(beta)
            self.autocorrelation = float(np.max(np.mean(start * self._state(), axis=0)))
            if self.autocorrelation < until[0]:
                break

    def _state(self) -> Array:
        state = np.column_stack([self.z, self.log_likelihoods[1]])
        return (state - state.mean(axis=0)) / (state.std(axis=0) + 1e-12)

    def _resample(self, log_weights: Array) -> None:
        """Systematic resampling, within each chain."""
        sums = softmax(log_weights.reshape(CHAINS, -1), axis=1).cumsum(axis=1)
        size = sums.shape[1]
        picks = [
            np.searchsorted(chain_sums[:-1], (np.arange(size) + self.rng.random()) / size)
            for chain_sums in sums
        ]
        kept = (np.array(picks) + size * np.arange(CHAINS)[:, None]).ravel()
        self.z, self.log_likelihoods = self.z[kept], self.log_likelihoods[:, kept]


def _next_step(gain: Array, most: float) -> float:
    """The longest step in temperature, up to `most`, that leaves an effective share SURVIVING of the
    particles.

    It bisects the logarithm, since a precise measurement needs a tiny first step.
    """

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
    """The rank-normalised R̂ of each column of `chains` (chains, draws, d) (Vehtari et al., 2021).

    It is the larger of that for the location and that for the spread.
    """
    flat, by_statistic = chains.reshape(-1, chains.shape[-1]), []
    for values in (flat, abs(flat - np.median(flat, axis=0))):
        scores = ndtri((values.argsort(axis=0).argsort(axis=0) + 0.5) / len(flat)).reshape(chains.shape)
        by_statistic.append(
            np.sqrt(1 + scores.mean(axis=1).var(axis=0, ddof=1) / scores.var(axis=1).mean(axis=0))
        )
    return np.max(by_statistic, axis=0)
