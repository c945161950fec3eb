"""Noise that is given for each observation, put in the observations' order."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.entry.formats.contents import has_ids
from snc.questions.calibration.observations import Observations, placed
from snc.questions.calibration.stencil import positions


def noise_in_order(noise: Any, observed: Any, observations: Observations) -> Any:
    """A plain array for numbers of any kind. None, and words such as "10%", stay as they are."""
    if noise is None or isinstance(noise, str):
        return noise
    try:
        noise = np.asarray(_aligned(noise, observed, observations), float)
    except InputError:
        raise
    except (TypeError, ValueError, KeyError):
        raise InputError(
            f"The noise of {observations.field.name!r} must be numbers, at the observations' coordinates."
        ) from None
    return noise.ravel() if noise.size > 1 and noise.shape == np.shape(observed) else noise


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
