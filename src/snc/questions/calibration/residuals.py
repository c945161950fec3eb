"""The residuals as a function of the inputs, in a few coordinates, so that a long measurement costs no more
than a short one."""

from dataclasses import dataclass, fields, replace
from typing import Protocol

import numpy as np
from scipy.linalg import qr
from scipy.special import log_ndtr

from snc.base.arrays import Array
from snc.questions.calibration.experiments import Experiments
from snc.questions.calibration.noise import Whitening

MOST_MODES = 128
SNAPSHOTS = 3 * MOST_MODES
ACCURACY = 0.05  # the error allowed in the whole residual vector, in standard deviations of the noise


@dataclass(frozen=True)
class Comparison:
    """Turns predictions into residuals whose noise has the fixed `deviations`, row by row.

    Noise that is a `share` of the prediction changes with the inputs. The residual is then rescaled, and the
    log-likelihood loses the logarithm of that stretch. The model's `error` does not change with it.

    A `censored` row has the likelihood Φ(u), where u is how far the prediction lies on the right side of the
    limit, and so gets the residual √(−2 log Φ(u)). `doubt` is the discrepancy there, in units of the noise.
    Rows that are `ignored` get a residual of zero.
    """

    values: Array
    deviations: Array
    error: Array
    censored: Array
    ignored: Array
    share: float | None
    doubt: float

    def __call__(self, predicted: Array) -> tuple[Array, Array]:
        """The residuals (runs, rows), and the logarithms of their stretches: (runs, 0) if none."""
        residuals, logs, noise = self.values - predicted, predicted[:, :0], self.deviations[None]
        if (limits := np.flatnonzero(self.censored)).size or self.share:
            noise = np.hypot(self.share * predicted, 1e-3 * self.deviations) if self.share else noise
            side, scale = self.censored[limits], np.hypot(1, self.doubt) * noise[:, limits]
            chances = log_ndtr(-side * residuals[:, limits] / np.hypot(scale, self.error[limits]))
            if self.share:
                stretch = np.hypot(noise, self.error) / np.hypot(self.deviations, self.error)
                residuals, logs = (
                    residuals / stretch,
                    np.log(stretch) * ((self.censored == 0) & ~self.ignored),
                )
            residuals[:, limits] = side * self.deviations[limits] * np.sqrt(-2 * chances)
        residuals[:, self.ignored] = 0
        return residuals, logs

    def take(self, rows: Array) -> "Comparison":
        by_row = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: part[rows] for name, part in by_row.items() if np.ndim(part)})


class Residuals(Protocol):
    """The whitened residuals are `coordinates @ basis.T`. The columns of `basis` are orthonormal."""

    @property
    def basis(self) -> Array: ...

    @property
    def forward(self) -> Experiments:
        """Makes the predictions that are needed."""

    def __call__(self, predicted: Array) -> tuple[Array, Array]:
        """The coordinates (runs, columns), and the sum (runs,) of the logarithms of the stretches."""


@dataclass(frozen=True)
class ExactResiduals:
    forward: Experiments
    compare: Comparison
    whiten: Whitening

    @property
    def basis(self) -> Array:
        return np.eye(len(self.compare.values))

    def __call__(self, predicted: Array) -> tuple[Array, Array]:
        residuals, logs = self.compare(predicted)
        return self.whiten(residuals.T).T, logs.sum(axis=1)


@dataclass(frozen=True)
class ReducedResiduals:
    """The coordinates and the stretch are each a constant, in the first row of `to_coordinates` and of
    `to_stretch`, plus a linear map of the values at a few rows."""

    forward: Experiments
    compare: Comparison
    basis: Array
    to_coordinates: Array
    to_stretch: Array

    def __call__(self, predicted: Array) -> tuple[Array, Array]:
        residuals, logs = self.compare(predicted)
        return (
            self.to_coordinates[0] + residuals @ self.to_coordinates[1:],
            self.to_stretch[0] + logs @ self.to_stretch[1:],
        )


def reduced(exact: ExactResiduals, design: Array) -> ReducedResiduals:
    """An approximation that holds near the `design`, where the residuals vary in few modes.

    The residuals at a few observations then give the weights of those modes, as in empirical interpolation
    (Drmač and Gugercin, 2016).
    """
    snapshots, logs = exact.compare(exact.forward(design))
    snapshots -= (mean := snapshots.mean(axis=0))
    whitened, deviations = exact.whiten(snapshots.T), exact.compare.deviations
    modes, strengths, right_vectors = np.linalg.svd(whitened, full_matrices=False)
    omitted = np.cumsum(strengths[::-1] ** 2)[::-1] / len(design)
    rank = int(np.clip(np.sum(omitted > ACCURACY**2), 1, MOST_MODES))
    count, snapshots = rank + rank // 4 + 1, snapshots / deviations
    pivots = qr(
        right_vectors[:count] @ snapshots / (strengths[:count, None] + 1e-300), mode="r", pivoting=True
    )[1]
    rows, modes = np.sort(pivots[:count]), modes[:, :rank]
    basis, triangle = np.linalg.qr(np.column_stack([modes, exact.whiten(mean[:, None])]))
    slopes = np.linalg.lstsq(snapshots[:, rows], whitened.T @ modes, rcond=1e-9)[0] @ triangle[:, :-1].T
    slopes /= deviations[rows, None]
    regressors = np.column_stack([np.ones(len(design)), logs[:, rows] if logs.size else logs])
    return ReducedResiduals(
        exact.forward.take(rows),
        exact.compare.take(rows),
        basis,
        np.vstack([triangle[:, -1] - mean[rows] @ slopes, slopes]),
        np.linalg.lstsq(regressors, logs.sum(axis=1), rcond=1e-9)[0],
    )
