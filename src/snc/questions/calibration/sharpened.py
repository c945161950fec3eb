"""The model at the observations, made more exact near the posterior by further runs.

A process through those runs stands in for the model wherever it is the surer of the two. Its error is
measured by predicting each run from the others, and the latest wave from the waves before it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from snc.base.arrays import Array
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.correlation import SHRINKAGE
from snc.model.uncertainty.predictions import draws
from snc.questions.calibration.forward import Forward
from snc.questions.calibration.process import Process, coordinates

NEIGHBOURS = 8  # the runs around an input whose held-out errors stand for the error there
BEST = 16  # runs; enough for a root mean square, and fewer than a wave has
TRUSTED = 0.25  # with this share of the model's variance of error, or less, the process takes over wholly


@dataclass(frozen=True)
class FurtherRuns:
    """Their `design`, and their `errors` (runs, points): the simulator less the model, or NaN where a run has
    no value. `waves` has the number of runs in each wave, and `last_id` the highest number among their
    ids."""

    design: Array
    errors: Array
    waves: tuple[int, ...]
    last_id: int = 0

    def first(self, waves: int) -> "FurtherRuns":
        count = sum(self.waves[:waves])
        return FurtherRuns(self.design[:count], self.errors[:count], self.waves[:waves])


@dataclass(frozen=True)
class Sharpening:
    """What was learned from the `runs`. The process goes through those that are `used`, the best-fitting
    first, of which the first `near` show the shapes of its error. Their held-out errors have the `sizes`.

    It learns the model's error if it `corrects`, and otherwise the simulator itself. Where its variance is
    `reach`, it is no better than the model. Its error is enlarged by `caution`.
    """

    runs: FurtherRuns
    used: Array
    process: Process
    corrects: bool
    sizes: Array
    reach: float
    caution: float = 1.0

    @property
    def near(self) -> int:
        return len(self.sizes)

    def shares(self, variances: Array) -> Array:
        """The process's share in predictions to which it gives these `variances`."""
        return np.clip((1 - variances / self.reach) / (1 - TRUSTED), 0, 1)

    def draws(self, surrogate: Surrogate, design: Array, seed: int) -> Array:
        """What the simulator might give (runs, points), at all the points of the `surrogate`."""
        rng, plain = np.random.default_rng([seed, 14]), surrogate.predict(design)
        targets = surrogate.carried(np.nan_to_num(self.runs.errors[self.used]).astype(float))
        targets += 0 if self.corrects else surrogate.predict(self.runs.design[self.used])
        weights, variances = self.process.weights(coordinates(surrogate.laws, design))
        matrix, held_out = (part[: self.near] for part in self.process.held_out)
        scatter = rng.standard_normal((len(design), self.near)) * np.sqrt(variances / held_out.sum())[:, None]
        local = (weights + self.caution * scatter @ matrix) @ targets + plain * self.corrects
        shares = self.shares(variances)[:, None]
        return shares * local + (1 - shares) * draws(surrogate, design, 1, seed)[0]


@dataclass(frozen=True)
class Sharpened(Forward):
    """`targets` (used runs, observations) are what the process goes through."""

    sharpening: Sharpening
    targets: Array

    def _predict(self, design: Array) -> Array:
        own = self.sharpening
        weights, variances = own.process.weights(coordinates(self.surrogate.laws, design))
        shares = own.shares(variances)[:, None]
        values, plain_shares = shares * (weights @ self.targets), 1 - shares * (not own.corrects)
        if (needed := plain_shares[:, 0] > 0).any():
            values[needed] += plain_shares[needed] * super()._predict(design[needed])
        return np.clip(values, *self.surrogate.bounds)

    @property
    def plain(self) -> Forward:
        return Forward(**self.parts)

    def take(self, rows: Array) -> "Sharpened":
        return replace(super().take(rows), targets=self.targets[:, rows])

    @cached_property
    def held_out_errors(self) -> Array:
        """(used runs, observations)"""
        return self.sharpening.process.held_out[0] @ self.targets

    def model_variance(self, design: Array) -> Array:
        """The held-out errors of the runs around the `design`, scaled from their variances to its own."""
        own, x = self.sharpening, coordinates(self.surrogate.laws, design)
        variances = own.process.weights(x)[1]
        shares = own.shares(variances)
        nearest = np.argsort(own.process.squares(x, own.process.x), axis=1)[:, :NEIGHBOURS]
        votes = np.bincount(nearest.ravel(), np.repeat(shares + 1e-9, nearest.shape[1]), len(own.used))
        unit = votes @ self.held_out_errors**2 / (votes @ own.process.held_out[1])
        variance = unit * np.mean(shares * variances)
        if (beyond := shares < 1).any():
            variance += np.mean((1 - shares) ** 2) * super().model_variance(design[beyond])
        return own.caution**2 * variance

    @property
    def least_error(self) -> Array:
        """The scale of the error at each observation, around the runs that fit best."""
        variance = np.mean(self.held_out_errors[:BEST] ** 2, axis=0) * self.sharpening.caution**2
        return np.sqrt(variance + self.interpolation_variance)

    @cached_property
    def error_shapes(self) -> Array:
        """(observations, near runs): the held-out errors, each of one size, and then each row of length 1."""
        shapes = self.held_out_errors[: self.sharpening.near].T / (self.sharpening.sizes + 1e-300)
        return shapes / (np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-300)

    def error_correlation(self) -> Array:
        """A new run may err as no further run did, so a part has the correlation of the model's own error."""
        parts = self.error_shapes, super().error_correlation()
        return np.hstack([np.sqrt(share) * part for share, part in zip((1 - SHRINKAGE, SHRINKAGE), parts)])

    @property
    def error_sizes(self) -> Array:
        sizes = self.sharpening.sizes
        return sizes / np.sqrt(np.mean(sizes**2) + 1e-300)

    @property
    def runs(self) -> Array:
        return np.vstack([super().runs, self.sharpening.runs.design[self.sharpening.used]])

    def draws(self, surrogate: Surrogate, design: Array, seed: int) -> Array:
        return self.sharpening.draws(surrogate, design, seed)


def errors_at(forward: Forward, runs: FurtherRuns) -> Array:
    """The model's errors (runs, observations). A run that lacks a value that is needed has NaN there."""
    return (forward.weights @ runs.errors[:, forward.points].astype(float).T).T


def with_sharpening(forward: Forward, sharpening: Sharpening) -> Sharpened:
    runs, used = sharpening.runs, sharpening.used
    targets = errors_at(forward, runs)[used] + (0 if sharpening.corrects else forward(runs.design[used]))
    return Sharpened(**forward.parts, sharpening=sharpening, targets=targets)
