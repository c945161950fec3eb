"""From the numbers in a netCDF, HDF5 or Zarr file to what they mean: gaps, packing and times."""

import warnings
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.field.calendars import LONG_STEPS
from snc.base.field.geometry import named_in
from snc.base.lazy import Key, is_code, lazy, with_gaps
from snc.entry.formats.contents import Source
from snc.entry.formats.packed import ScratchFolder

SMALL_BYTES = 2**23
NUMPY_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")


def decoded(raw: xr.Dataset, source: Source, unwritten: Mapping[Hashable, Any]) -> xr.Dataset:
    """`unwritten` has the value that each variable holds where nothing was ever written to it."""
    for name, fill in unwritten.items():
        variable = raw.variables[name]
        if "_FillValue" not in variable.attrs and (variable.ndim > 1 or (variable.values == fill).any()):
            variable.attrs["_FillValue"] = variable.dtype.type(fill)
    raw = raw.assign(
        {name: _filled(v) for name, v in raw.data_vars.variables.items() if _is_large_and_plain(v)}
    )
    as_numbers = {name for name, variable in raw.variables.items() if _stays_a_number(variable)}
    as_numbers |= {bounds for name in as_numbers for bounds in named_in(raw.variables[name], "bounds")}
    with warnings.catch_warnings():
        warnings.simplefilter(
            "ignore", xr.SerializationWarning
        )  # such as of several fill values, all followed
        try:
            times = {name: name not in as_numbers for name in raw.variables}
            dataset = xr.decode_cf(raw, decode_times=times, decode_timedelta=False)  # type: ignore[arg-type]
        except (ValueError, OverflowError):
            dataset = xr.decode_cf(raw, decode_times=False, decode_timedelta=False)
    for name, variable in list(dataset.data_vars.variables.items()):
        if variable.dtype.kind in "iuf" and variable.attrs.keys() & {"valid_range", "valid_min", "valid_max"}:
            dataset[name] = _within_range(variable, raw.variables[name])
    for dim, index in dataset.indexes.items():
        blank = pd.isna(index) | (index.isin(["", b""]) if index.dtype.kind in "OS" else False)
        if blank.any() and not blank.all():
            source.note("unwritten", count=blank.sum(), dim=dim)
            dataset = dataset.isel({dim: ~blank})
    return dataset


def _is_large_and_plain(variable: xr.Variable) -> bool:
    packed = variable.attrs.keys() & {"scale_factor", "add_offset"}
    return variable.nbytes > SMALL_BYTES and variable.dtype.kind == "f" and not packed


def _filled(variable: xr.Variable) -> xr.Variable:
    """Replace the fill value by NaN. xarray does so too, but copies even the parts that have no gaps."""
    variable = variable.copy(deep=False)
    fills = np.ravel(variable.attrs.pop("_FillValue", []))
    return with_gaps(variable, lambda values: is_code(values, fills)) if (fills == fills).any() else variable


def _stays_a_number(variable: xr.Variable) -> bool:
    """Times that xarray cannot decode, or whose gaps it would turn into dates."""
    modelled = str(variable.attrs.get("calendar", "standard")).lower() not in NUMPY_CALENDARS
    return bool(LONG_STEPS.fullmatch(str(variable.attrs.get("units")))) or (modelled and variable.ndim > 1)


def _within_range(variable: xr.Variable, raw: xr.Variable) -> xr.Variable:
    """Make gaps of the values outside the valid range.

    CF states that range in packed values, but a range of floats for packed integers can only be unpacked.
    """
    attrs = raw.attrs
    stated = attrs.get("valid_range", (attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)))
    ends, slack = np.array(stated, float).ravel(), 0.0
    given = [np.asarray(attrs[key]) for key in ("valid_range", "valid_min", "valid_max") if key in attrs]
    if str(attrs.get("_Unsigned")).lower() == "true":
        ends = np.where(np.isfinite(ends) & (ends < 0), ends + 256.0**raw.dtype.itemsize, ends)
    if raw.dtype.kind in "iu":
        slack = abs(float(attrs.get("scale_factor", 1))) / 2
    if raw.dtype.kind == "f" or given[0].dtype.kind in "iu":
        ends = ends * float(attrs.get("scale_factor", 1)) + float(attrs.get("add_offset", 0))
    low, high = ends.min() - slack, ends.max() + slack
    return with_gaps(variable, lambda v: (v < v.dtype.type(low)) | (v > v.dtype.type(high)))


def loaded_if_small(dataset: xr.Dataset, path: Path) -> xr.Dataset:
    """Large variables stay in the file, and name it if a part of it turns out to be damaged."""
    if dataset.nbytes <= SMALL_BYTES:
        return dataset.load()
    large = {n: v for n, v in dataset.data_vars.variables.items() if v.dtype.kind in "biuf" and v.ndim}
    if ScratchFolder.around(path):  # only the large variables keep an unpacked copy from being deleted
        for name in dataset.variables.keys() - large.keys():
            dataset.variables[name].load()
    return dataset.assign({name: _guarded(variable, path) for name, variable in large.items()})


def _guarded(variable: xr.Variable, path: Path) -> xr.Variable:
    scratch = ScratchFolder.around(path)

    def read(key: Key, keep_alive: ScratchFolder | None = scratch) -> Array:
        try:
            return np.asarray(variable[key].values)
        except (OSError, RuntimeError, ValueError) as error:
            raise InputError(f"{path} cannot be read: it is damaged ({error}).") from None

    return xr.Variable(
        variable.dims, lazy(variable.shape, variable.dtype, read), variable.attrs, variable.encoding
    )
