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

FEWEST = 4  # values from which noise is inferred: fewer say less of it than the prior does


@dataclass(frozen=True)
class Whitening:
    """`root` is the noise's standard deviations, or the Cholesky factor of its covariance."""

    root: Array

    def __call__(self, columns: Array) -> Array:
        """(observations, count)"""
        if self.root.ndim == 1:
            return columns / self.root[:, None]
        return solve_triangular(self.root, columns, lower=True, check_finite=False)

    @property
    def deviations(self) -> Array:
        return self.root if self.root.ndim == 1 else np.sqrt(np.einsum("ij,ij->i", self.root, self.root))


def whitening(observations: Observations, unit: Array) -> Whitening:
    """Noise that is not known is a multiple of `unit`."""
    noise = unit if observations.noise is None else observations.noise
    try:
        return Whitening(noise if noise.ndim == 1 else cholesky(noise, lower=True))
    except LinAlgError:
        raise InputError(
            f"The covariance of the noise in {observations.field.name!r} is not positive definite. If "
            "rounding or a fully correlated error made it so, add the independent part to its diagonal."
        ) from None


def measured(field: Field, observed: Any, noise: Any) -> Observations:
    """With their noise, and without their gaps. `noise` may or may not have entries for the gaps."""
    found = placed(field, observed)
    rows, name = np.flatnonzero(~np.isnan(found.values)), field.name
    if not len(rows):
        raise InputError(f"There is no observation of {name!r}: all are gaps.")
    if noise is None:
        if len(rows) < FEWEST:
            raise InputError(
                f"The noise cannot be inferred from {len(rows)} values of {name!r}. Give `noise`."
            )
        return found.take(rows)
    try:
        noise = np.asarray(_aligned(noise, observed, found), float)
    except InputError:
        raise
    except (TypeError, ValueError, KeyError):
        raise InputError(
            f"The noise of {name!r} must be numbers, at the observations' coordinates."
        ) from None
    if noise.size == 1:
        noise = np.full(len(found), noise.item() ** (0.5 if noise.shape == (1, 1) and noise > 0 else 1))
    noise = noise.ravel() if noise.shape == np.shape(observed) else noise
    if noise.ndim > 2 or set(noise.shape) not in ({len(found)}, {len(rows)}):
        raise InputError(
            f"The noise of {name!r} has the shape {noise.shape}. For {len(found)} observations it must be "
            "one standard deviation, one for each, or their covariance matrix."
        )
    whole = len(noise) == len(found)
    found = replace(found, noise=noise).take(rows) if whole else replace(found.take(rows), noise=noise)
    _require_positive(np.asarray(found.noise), name)
    return found


def _aligned(noise: Any, observed: Any, found: Observations) -> Any:
    """Noise that has coordinates goes by those, and is NaN where it lacks an observation's."""
    noise = pd.Series(noise) if isinstance(noise, Mapping) else noise
    if (
        isinstance(noise, xr.DataArray)
        and isinstance(observed, xr.DataArray)
        and set(noise.dims) < set(observed.dims)
    ):
        return noise.reindex_like(observed).broadcast_like(observed).transpose(*observed.dims)
    if isinstance(noise, pd.DataFrame) and noise.shape[1] > 1 and has_ids(noise.index):
        rows = _rows(pd.Series(0.0, noise.index), found)
        square = (
            noise[noise.index] if noise.index.is_unique and noise.index.isin(noise.columns).all() else noise
        )
        return np.pad(square.to_numpy(float), (0, 1), constant_values=np.nan)[np.ix_(rows, rows)]
    labelled = has_ids(noise.index) if isinstance(noise, pd.Series) else bool(getattr(noise, "coords", None))
    if not (
        labelled
        and found.places
        and noise.size > 1
        and noise.ndim <= max(np.ndim(observed), len(found.field.dims))
    ):
        return noise
    return np.append(np.asarray(noise, float), np.nan)[_rows(noise.fillna(0), found)]


def _rows(noise: Any, found: Observations) -> Array:
    """For each observation, the entry of the `noise` at its place, or −1. At one place they pair off in
    order."""

    def keys(places: dict[str, Array]) -> pd.MultiIndex:
        table = pd.DataFrame(np.hstack([positions(axis, places) for axis in found.field.axes]).round(7))
        return pd.MultiIndex.from_frame(table.assign(turn=table.groupby(list(table)).cumcount()))

    ours, theirs = keys(found.places), keys(placed(found.field, noise).places)
    if (
        len(ours) == len(theirs)
        and (ours.droplevel(-1) == theirs.droplevel(-1))[~np.isnan(found.values)].all()
    ):
        return np.arange(len(ours))
    rows = theirs.get_indexer(ours)
    first = theirs.get_indexer(pd.MultiIndex.from_frame(ours.to_frame().assign(turn=0)))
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
