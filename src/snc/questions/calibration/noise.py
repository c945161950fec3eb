"""The measurements' own error."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError, cholesky, lapack
from scipy.sparse import diags_array

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.questions.calibration.observations import Observations

MIN_TO_INFER = 4  # observations; fewer say less about the noise than its prior does


@dataclass(frozen=True)
class Whitening:
    """The linear map that makes the noise independent and of unit variance.

    The `matrix` may be sparse, and is triangular in some order. `deviations` are the noise's.
    """

    matrix: Any
    deviations: Array

    def __call__(self, columns: Array) -> Array:
        """Whitens each of the `columns` (observations, count)."""
        return np.asarray(self.matrix @ columns)

    @property
    def log_determinant(self) -> float:
        return float(np.log(self.matrix.diagonal()).sum())


def independent(deviations: Array) -> Whitening:
    return Whitening(diags_array(1 / deviations).tocsr(), deviations)


def whitening(observations: Observations, deviations: Array, counted: Array | None = None) -> Whitening:
    """Of the stated noise, or else of independent noise with these `deviations`.

    Rows that are not `counted` lose their correlation with the others.
    """
    noise = deviations if observations.noise is None else observations.noise
    if noise.ndim == 1:
        return independent(noise)
    if counted is not None and not counted.all():
        noise = np.where(np.outer(counted, counted) | np.eye(len(noise), dtype=bool), noise, 0)
    try:
        inverse = lapack.dtrtri(cholesky(noise, lower=True), lower=True, overwrite_c=True)[0]
    except LinAlgError:
        raise InputError(
            f"The covariance of the noise in {observations.field.name!r} is not positive definite. If "
            "rounding or a fully correlated error made it so, add the independent part to its diagonal."
        ) from None
    return Whitening(inverse, np.sqrt(noise.diagonal()))


def share_in(noise: Any, name: str) -> float | None:
    """0.1 for "10%". None for noise that is not given as a share of the value."""
    if not isinstance(noise, str):
        return None
    text = noise.strip()
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        number = np.nan
    if not 0 < number < np.inf:
        raise InputError(
            f'The noise of {name!r} must be positive numbers or a share such as "10%", not {noise!r}.'
        )
    return number / 100 if text.endswith("%") else None


def measured(observations: Observations, noise: Any) -> Observations:
    """The observations with their noise, and without their gaps.

    An array of `noise` is in the observations' order, and may or may not have entries for the gaps. A share
    of the value is not known until the value is, so the observations then have no noise of their own.
    """
    rows, name = np.flatnonzero(~np.isnan(observations.values)), observations.field.name
    if not len(rows):
        raise InputError(f"There is no observation of {name!r}: all are gaps.")
    if noise is None:
        count = len(rows) if observations.censored is None else np.sum(observations.censored[rows] == 0)
        if count < MIN_TO_INFER:
            raise InputError(f"The noise cannot be inferred from {count} values of {name!r}. Give `noise`.")
    if noise is None or share_in(noise, name):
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
