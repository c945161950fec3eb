"""The measurements' own error."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.questions.calibration.observations import Observations

MIN_TO_INFER = 4  # observations; fewer say less about the noise than its prior does


@dataclass(frozen=True)
class Whitening:
    """The linear map that makes the noise independent and of unit variance.

    `root` is the noise's standard deviations, or the Cholesky factor of its covariance.
    """

    root: Array

    def __call__(self, columns: Array) -> Array:
        """Whitens each of the `columns` (observations, count)."""
        if self.root.ndim == 1:
            return columns / self.root[:, None]
        return solve_triangular(self.root, columns, lower=True, check_finite=False)

    @property
    def deviations(self) -> Array:
        return self.root if self.root.ndim == 1 else np.sqrt(np.einsum("ij,ij->i", self.root, self.root))


def whitening(observations: Observations, unit: Array) -> Whitening:
    """Where the noise is not known, it is taken to be an unknown multiple of `unit`."""
    noise = unit if observations.noise is None else observations.noise
    try:
        return Whitening(noise if noise.ndim == 1 else cholesky(noise, lower=True))
    except LinAlgError:
        raise InputError(
            f"The covariance of the noise in {observations.field.name!r} is not positive definite. If "
            "rounding or a fully correlated error made it so, add the independent part to its diagonal."
        ) from None


def measured(observations: Observations, noise: Any) -> Observations:
    """The observations with their noise, and without their gaps.

    An array of `noise` is in the observations' order, and may or may not have entries for the gaps.
    """
    rows, name = np.flatnonzero(~np.isnan(observations.values)), observations.field.name
    if not len(rows):
        raise InputError(f"There is no observation of {name!r}: all are gaps.")
    if noise is None:
        if len(rows) < MIN_TO_INFER:
            raise InputError(
                f"The noise cannot be inferred from {len(rows)} values of {name!r}. Give `noise`."
            )
        return observations.take(rows)
    noise = np.asarray(noise, float)
    if noise.size == 1:
        noise = np.full(
            len(observations), noise.item() ** (0.5 if noise.shape == (1, 1) and noise > 0 else 1)
        )
    if noise.ndim > 2 or set(noise.shape) not in ({len(observations)}, {len(rows)}):
        raise InputError(
            f"The noise of {name!r} has the shape {noise.shape}. For {len(observations)} observations it "
            "must be one standard deviation, one for each, or their covariance matrix."
        )
    covers_gaps = len(noise) == len(observations)
    observations = (
        replace(observations, noise=noise).take(rows)
        if covers_gaps
        else replace(observations.take(rows), noise=noise)
    )
    _require_positive(np.asarray(observations.noise), name)
    return observations


def _require_positive(noise: Array, name: str) -> None:
    if not np.isfinite(noise).all():
        raise InputError(f"The noise of {name!r} is missing or infinite where there is an observation.")
    if noise.ndim == 1 and noise.min() <= 0:
        raise InputError(
            f"The noise of {name!r} must be positive, not {noise.min():g}. Leave it out to infer it."
        )
    if noise.ndim == 2 and abs(noise - noise.T).max() > 1e-6 * abs(noise).max():
        raise InputError(f"The covariance of the noise in {name!r} is not symmetric.")
