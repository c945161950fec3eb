"""The residuals around a posterior, as a linear and normal model that compares assumptions cheaply."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from snc.base.arrays import Array
from snc.questions.calibration.local import LocalLikelihood
from snc.questions.calibration.noise import Whitening
from snc.questions.calibration.variable import Variable

DRAWS = 128
# The posterior may have been misled, by a spike for instance. So the fit is free to move this many of its
# standard deviations along the inputs' linear effects, and CURVED times along the rest.
STRAIGHT, CURVED = 30.0, 3.0
MOST_SHAPES = 192  # of a low-rank covariance; the cost of comparing assumptions grows with their square
FAINT = 1e-2  # a shape with less than this share of the noise's variance is left out


@dataclass(frozen=True)
class Linearised:
    """The `variable`'s measured rows, spikes included. All is in the variable's own units.

    `level` is the root mean square of the predictions, and `residual` the mean residual. `cloud` (rows,
    draws) is a factor of the residuals' covariance over the posterior, and `slopes` one of its part that is
    linear in the inputs. `smooth` is a factor of the smooth discrepancy's covariance.
    """

    variable: Variable
    level: Array
    residual: Array
    cloud: Array
    slopes: Array
    smooth: Array

    def take(self, rows: Array) -> "Linearised":
        parts = {
            name: getattr(self, name)[rows] for name in ("level", "residual", "cloud", "slopes", "smooth")
        }
        return replace(self, variable=self.variable.take(rows), **parts)

    def assuming(self, variable: Variable) -> "Linearised":
        return replace(self, variable=variable)

    @cached_property
    def free(self) -> Array:
        """A factor of what the model can explain, by other inputs or by its own error."""
        deviations = self.variable.assumed.deviations[:, None]
        factor = np.hstack([self.variable.error, CURVED * self.cloud, STRAIGHT * self.slopes])
        return deviations * compressed(factor / deviations)

    def log_density(self, whiten: Whitening, smooth: Array | None = None) -> float:
        """Of the residual, with this noise, and perhaps with another `smooth` discrepancy."""
        factor = self.whitened_factor(whiten, smooth)
        r = whiten(self.residual)
        root = np.linalg.cholesky(
            np.eye(factor.shape[1]) * (1 + 1e-13 * np.sum(factor**2)) + factor.T @ factor
        )
        explained = solve_triangular(root, factor.T @ r, lower=True, check_finite=False)
        return float(
            (explained @ explained - r @ r) / 2 - np.log(root.diagonal()).sum() + whiten.log_determinant
        )

    def whitened_factor(self, whiten: Whitening, smooth: Array | None = None) -> Array:
        """Of everything but the noise."""
        return whiten(np.hstack([self.free, self.smooth if smooth is None else smooth]))

    @cached_property
    def _smooth_modes(self) -> tuple[Array, Array]:
        return modes_of(self.variable.whitening(self.smooth))

    def whitened(self, columns: Array) -> Array:
        """In units of the noise and the discrepancy together: all that the simulator itself would leave."""
        return damped(self.variable.whitening(columns), *self._smooth_modes)

    def leftover(self) -> Array:
        """The residual in units of the noise, less what other inputs or the model's error can explain."""
        deviations = self.variable.assumed.deviations
        modes, variances = modes_of(self.free / deviations[:, None])
        return damped(self.residual / deviations, modes, variances, 1.0)


def linearised(
    variable: Variable, local: LocalLikelihood, design: Array, rng: np.random.Generator
) -> Linearised:
    """At the posterior draws `design`, for all the rows. The sizes of the noise and of the discrepancy are
    the typical ones under `local`, which may have seen only some of the rows."""
    nuisance, design = local.draw_nuisance(local.likeliest(design[: 2 * DRAWS]), rng), design[:DRAWS]
    c, own = float(np.median(nuisance.c)), variable.assumed
    variable = variable.assuming(deviations=c * own.deviations, share=c * own.share)
    predicted, deviations = variable.forward(design), variable.assumed.deviations[:, None]
    residuals = variable.observations.values - predicted
    cloud = (residuals - residuals.mean(axis=0)).T / np.sqrt(len(design))
    inputs = modes_of((design - design.mean(axis=0)) / (design.std(axis=0) + 1e-300), 1e-9)[0]

    size, smooth = np.quantile(local.likelihood.a[nuisance.a], 0.5, method="lower"), cloud[:, :0]
    if size and variable.discrepancy:
        length = min(int(np.bincount(nuisance.length).argmax()), len(variable.discrepancy.lengths) - 1)
        smooth = deviations * compressed(size * variable.discrepancy_basis(length) / deviations)
    level = np.sqrt(np.mean(predicted**2, axis=0))
    return Linearised(variable, level, residuals.mean(axis=0), cloud, cloud @ inputs, smooth)


def modes_of(factor: Array, faint: float = 1e-12) -> tuple[Array, Array]:
    """The eigenvectors (rows, modes) and eigenvalues of F Fᵀ, ascending, but for `faint` ones."""
    is_tall = factor.shape[0] > factor.shape[1]
    variances, vectors = np.linalg.eigh(factor.T @ factor if is_tall else factor @ factor.T)
    kept = variances > max(faint, 1e-13 * variances.max(initial=0))
    variances, vectors = variances[kept], vectors[:, kept]
    return factor @ vectors / np.sqrt(variances) if is_tall else vectors, variances


def compressed(factor: Array) -> Array:
    modes, variances = modes_of(factor, FAINT)
    return (modes * np.sqrt(variances))[:, -MOST_SHAPES:]


def damped(columns: Array, modes: Array, variances: Array, power: float = 0.5) -> Array:
    """(I + M diag(variances) Mᵀ)^(−power) times the `columns`, for the orthonormal `modes` M."""
    return columns - (modes * (1 - (1 + variances) ** -power)) @ (modes.T @ columns)
