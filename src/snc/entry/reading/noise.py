"""The noise of measurements, put in their order and in the model's unit."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.field.geometry import Field
from snc.base.field.labels import is_number
from snc.base.findings import Findings
from snc.base.names import name_and_unit, same_name
from snc.entry.formats.contents import Contents, Table, has_ids, is_unnamed
from snc.entry.formats.readers import file_of
from snc.entry.layouts.clues import Clues
from snc.entry.layouts.door import measurements_in
from snc.entry.layouts.measured.rows import Measured, noise_scale
from snc.entry.layouts.placing import is_numeric
from snc.entry.reading.measurements import file_contents, read_measurements


def is_share(noise: Any) -> bool:
    return isinstance(noise, str) and noise.endswith("%")


def column_named_by(noise: Any) -> str:
    """The `noise`, if it is a word that may name a column of the measurements."""
    return noise if isinstance(noise, str) and not (is_share(noise) or is_number(noise)) else ""


def noise_in_order(noise: Any, observed: Any, measured: Measured, name: str, clues: Clues) -> Any:
    """Standard deviations or a covariance for the `measured` values of `name`, given as `observed`.

    None, and a share such as "10%", stay as they are. Noise without a unit is in that of its measurements.
    """
    if noise is None or is_share(noise):
        return noise
    if measured.noise is not None:
        return measured.noise
    if (measured.scale != 1).any():
        clues.findings.add("noise_converted", name=name)
    # Without a unit, the field has the noise read as it is written.
    fields = {n: replace(field, name=name_and_unit(n)[0], attrs={}) for n, field in clues.models.items()}
    clues = replace(clues, models=fields, noise="", findings=Findings(), layouts=[])
    try:
        if column_named_by(noise) or isinstance(noise, PathLike):
            noise = _in_file(str(noise), measured, name, clues)
        noise = np.asarray(
            _aligned(
                noise, observed, measured, replace(clues, models={name: fields[name]}, one_variable=True)
            ),
            float,
        )
    except InputError:
        raise
    except (TypeError, ValueError, KeyError):
        raise InputError(
            f"The noise of {name!r} must be numbers, at the observations' coordinates."
        ) from None
    is_like_the_values = noise.size == len(measured.values) > 1 and noise.shape == getattr(
        observed, "shape", np.shape(observed) if isinstance(observed, list) else None
    )
    return _scaled(noise.ravel() if is_like_the_values else noise, measured)


def _scaled(noise: Array, measured: Measured) -> Array:
    scale = measured.scale
    if (scale == 1).all():
        return noise
    if noise.size == 1:
        return np.asarray(noise.item() ** (0.5 if noise.ndim == 2 and noise > 0 else 1) * scale)
    scale = scale if len(noise) == len(scale) else scale[~np.isnan(measured.values)]
    if set(noise.shape) != {len(scale)}:
        return noise  # to be refused for its shape
    return np.asarray(noise * (scale if noise.ndim == 1 else np.outer(scale, scale)))


def _aligned(noise: Any, observed: Any, measured: Measured, clues: Clues) -> Any:
    """Noise that has coordinates is matched by those, and is NaN for a value that it does not cover."""
    ((name, field),) = clues.models.items()
    noise = pd.Series(noise) if isinstance(noise, Mapping) else noise
    if isinstance(noise, np.ma.MaskedArray):
        return np.ma.filled(noise.astype(float), np.nan)
    if isinstance(noise, xr.DataArray) and isinstance(observed, xr.DataArray):
        if set(noise.dims) < set(observed.dims):
            return noise.reindex_like(observed).broadcast_like(observed).transpose(*observed.dims)
    elif isinstance(noise, pd.Series) and noise.index.equals(getattr(observed, "index", None)):
        own = np.full(len(noise), name_and_unit(noise.name)[1], object)
        if len(noise) == len(measured.values):
            return noise.to_numpy(float, na_value=np.nan) * noise_scale(name, own, measured.units)
    if isinstance(noise, pd.DataFrame) and noise.shape[1] == len(noise) > 1 and has_ids(noise.index):
        rows = _rows(read_measurements(pd.Series(0.0, noise.index), clues)[name], measured)
        is_labelled = noise.index.is_unique and noise.index.isin(noise.columns).all()
        square = (noise[noise.index] if is_labelled else noise).to_numpy(float)
        return np.pad(square, (0, 1), constant_values=np.nan)[np.ix_(rows, rows)]
    if isinstance(noise, pd.Series | pd.DataFrame):
        has_places = has_ids(noise.index) or (noise.ndim == 2 and any(isinstance(n, str) for n in noise))
    else:
        has_places = bool(getattr(noise, "coords", None))
        has_places = has_places and noise.ndim <= max(getattr(observed, "ndim", 1), len(field.dims))
    if has_places and noise.size > 1 and (measured.places or measured.known):
        noise = read_measurements(noise, clues)[name]
    if not isinstance(noise, Measured):
        return noise
    rows = _rows(noise, measured)
    return np.append(noise.values, np.nan)[rows] * noise_scale(name, noise.units[rows], measured.units)


def _rows(noise: Measured, measured: Measured) -> Array:
    """For each measured value, the entry of the `noise` at its place, or −1.

    Several values at one place are paired with the entries for that place in order.
    """
    count, codes = len(measured.values), []
    for ours, theirs in ((measured.stamps, noise.stamps), (measured.known, noise.known)):
        for name in ours.keys() & theirs.keys():
            both = np.concatenate([ours[name], theirs[name]])
            if both.dtype.kind == "f":  # as far as single precision goes, on any scale
                both = (
                    np.char.mod("%.6e", both)
                    if len(set(np.char.mod("%.6e", ours[name]))) == len(set(ours[name]))
                    else both
                )
            codes.append(pd.factorize(both)[0])
    places = pd.DataFrame(dict(enumerate([*codes, np.zeros(count + len(noise.values))])))
    place = places.groupby(list(places)).ngroup().to_numpy()
    ours_at, theirs_at = (
        np.where(np.isnan(side.values), -1, at)
        for side, at in ((measured, place[:count]), (noise, place[count:]))
    )
    if len(theirs_at) == count and (ours_at == theirs_at)[ours_at >= 0].all():
        return np.arange(count)
    turns = [pd.Series(at).groupby(at).cumcount() for at in (ours_at, theirs_at)]
    entries = pd.MultiIndex.from_arrays([theirs_at, turns[1]])
    rows, first = (
        entries.get_indexer(pd.MultiIndex.from_arrays([ours_at, turn])) for turn in (turns[0], 0 * turns[0])
    )
    return np.where(rows < 0, first, rows)


def _in_file(path: str, measured: Measured, name: str, clues: Clues) -> Any:
    """A covariance matrix or a bare list, for one variable; or standard deviations, laid out as the data."""
    if not file_of(path)[0].exists():
        raise InputError(
            f"The noise {path!r} is no number and no file, and {name!r} has no such column beside it, as in "
            f"{name_and_unit(name)[0]}_{path}."
        )
    is_alone = len(clues.models) == 1
    contents = file_contents(path, clues, rows=len(measured.values) if is_alone else None)
    if is_alone and (bare := _bare(contents, clues.models[name])) is not None:
        return bare
    noise = measurements_in(contents, replace(clues, source=file_of(path)[0].name, one_variable=is_alone))
    if name not in noise:
        raise InputError(f"{path} lacks the noise of {name!r}.")
    return noise[name]


def _bare(contents: Contents, field: Field) -> Any:
    """A matrix, perhaps with its rows' places in a first column, or a list. None for anything else."""
    if not isinstance(contents, Table):
        (first, *others) = contents.values()
        square = first.ndim == 2 and first.shape[0] == first.shape[1] and first.shape != field.shape
        return first.values if not others and (square or is_unnamed(first)) else None
    table, names = contents.frame(), list(contents.columns)
    labels = [str(w) for axis in field.axes if axis.kind == "labels" for w in field.values(axis.dim)]
    placing = any(same_name(n, names) is not None for n in (*field.dims, *field.coords))
    if table.shape[1] == len(table) + 1 > 2 and not (placing and len(field.dims) > 1):
        first = table.iloc[:, 0].to_numpy()
        counts = is_numeric(first) and np.array_equal(first, np.arange(len(first)))
        index = None if counts or len(field.axes) != 1 else pd.Index(first, name=field.axes[0].names[0])
        return (
            table.iloc[:, 1:].to_numpy()
            if index is None
            else pd.DataFrame(table.iloc[:, 1:].to_numpy(), index)
        )
    if table.shape[1] == len(table) > 1 and set(names) <= set(labels):
        return table.set_axis(names)
    if placing or any(same_name(n, names) is not None for n in labels):
        return None
    if not all(map(is_numeric, contents.columns.values())):
        return None
    if 1 in table.shape:
        return table.to_numpy().ravel()
    return table.to_numpy() if len(table) == len(names) else None
