"""The measurements' own error."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.field.geometry import Field
from snc.entry.formats.contents import has_ids
from snc.questions.calibration.observations import Observations, placed
from snc.questions.calibration.stencil import positions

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


def measured(field: Field, observed: Any, noise: Any) -> Observations:
    """The observations with their noise, and without their gaps.

    `noise` may or may not have entries for the gaps.
    """
    observations = placed(field, observed)
    rows, name = np.flatnonzero(~np.isnan(observations.values)), field.name
    if not len(rows):
        raise InputError(f"There is no observation of {name!r}: all are gaps.")
    if noise is None:
        if len(rows) < MIN_TO_INFER:
            raise InputError(
                f"The noise cannot be inferred from {len(rows)} values of {name!r}. Give `noise`."
            )
        return observations.take(rows)
    try:
        noise = np.asarray(_aligned(noise, observed, observations), float)
    except InputError:
        raise
    except (TypeError, ValueError, KeyError):
        raise InputError(
            f"The noise of {name!r} must be numbers, at the observations' coordinates."
        ) from None
    if noise.size == 1:
        noise = np.full(
            len(observations), noise.item() ** (0.5 if noise.shape == (1, 1) and noise > 0 else 1)
        )
    noise = noise.ravel() if noise.shape == np.shape(observed) else noise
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


def _aligned(noise: Any, observed: Any, observations: Observations) -> Any:
    """The noise in the observations' order.

    Noise that has coordinates is matched by those, and is NaN for an observation that it does not cover.
    """
    noise = pd.Series(noise) if isinstance(noise, Mapping) else noise
    if (
        isinstance(noise, xr.DataArray)
        and isinstance(observed, xr.DataArray)
        and set(noise.dims) < set(observed.dims)
    ):
        return noise.reindex_like(observed).broadcast_like(observed).transpose(*observed.dims)
    if isinstance(noise, pd.DataFrame) and noise.shape[1] > 1 and has_ids(noise.index):
        rows = _rows(pd.Series(0.0, noise.index), observations)
        square = (
            noise[noise.index] if noise.index.is_unique and noise.index.isin(noise.columns).all() else noise
        )
        return np.pad(square.to_numpy(float), (0, 1), constant_values=np.nan)[np.ix_(rows, rows)]
    labelled = has_ids(noise.index) if isinstance(noise, pd.Series) else bool(getattr(noise, "coords", None))
    if not (
        labelled
        and observations.places
        and noise.size > 1
        and noise.ndim <= max(np.ndim(observed), len(observations.field.dims))
    ):
        return noise
    return np.append(np.asarray(noise, float), np.nan)[_rows(noise.fillna(0), observations)]


def _rows(noise: Any, observations: Observations) -> Array:
    """For each observation, the entry of the `noise` at its place, or −1.

    Several observations at one place are paired with the entries for that place in order.
    """

    def keys(places: dict[str, Array]) -> pd.MultiIndex:
        table = pd.DataFrame(
            np.hstack([positions(axis, places) for axis in observations.field.axes]).round(7)
        )
        return pd.MultiIndex.from_frame(table.assign(turn=table.groupby(list(table)).cumcount()))

    observed_keys, noise_keys = keys(observations.places), keys(placed(observations.field, noise).places)
    if (
        len(observed_keys) == len(noise_keys)
        and (observed_keys.droplevel(-1) == noise_keys.droplevel(-1))[~np.isnan(observations.values)].all()
    ):
        return np.arange(len(observed_keys))
    rows = noise_keys.get_indexer(observed_keys)
    first = noise_keys.get_indexer(pd.MultiIndex.from_frame(observed_keys.to_frame().assign(turn=0)))
    return np.where(rows < 0, first, rows)


def _require_positive(noise: Array, name: str) -> None:
    if not np.isfinite(noise).all():
        raise InputError(f"The noise of {name!r} is missing or infinite where there is an observation.")
    if noise.ndim == 1 and noise.min() <= 0:
        raise InputError(
            f"The noise of {name!r} must be positive, not {noise.min():g}. Leave it out to infer it."
        )
    if noise.ndim == 2 and abs(noise - noise.T).max() > 1e-6 * abs(noise).max():
        raise InputError(f"The covariance of the noise in {name!r} is not symmetric.")
