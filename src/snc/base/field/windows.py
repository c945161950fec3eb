"""The part of a field that `where` asks for."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError, unknown
from snc.base.field.calendars import as_calendar_numbers, has_calendar
from snc.base.field.geometry import Field
from snc.base.field.labels import in_utc
from snc.base.field.sphere import is_longitude
from snc.base.names import meant


def window_mask(field: Field, where: Mapping[str, Any] | None) -> Array:
    """Which points count, in the field's shape. A steady state counts only if it alone is asked for."""
    inside = xr.Variable(field.dims, np.ones(field.shape, bool))
    if where is not None and not isinstance(where, Mapping):
        raise InputError("where must map coordinate names to windows, such as {'t': slice(0, 0.5)}.")
    for given, window in (where or {}).items():
        name = coordinate_named(given, field, "where")
        dims, attrs = (
            (field.coords[name].dims, field.coords[name].attrs) if name in field.coords else ((name,), {})
        )
        inside = inside & xr.Variable(dims, _within(name, field.values(name), attrs, window))
    if not inside.any():
        raise InputError(f"The window {where} holds no point of the field.")
    for axis in (axis for axis in field.axes if axis.steady):
        finite = inside & xr.Variable(axis.dim, np.isfinite(field.values(axis.dim)))
        inside = finite if finite.any() else inside
    return inside.values


def coordinate_named(given: str, field: Field, option: str) -> str:
    """A unit in brackets may be left off, as in `time` for `time (s)`."""
    names = list(dict.fromkeys([*field.dims, *field.coords]))
    if (name := meant(given, names)) not in names:
        raise unknown(f"coordinate in {option}:", given, names)
    return str(name)


def _within(name: str, values: Array, attrs: Mapping[str, Any], window: Any) -> Array:
    if isinstance(window, tuple):
        raise InputError(f"where: write slice{window!r} for a range of {name!r}, or a list for points.")
    try:
        if has_calendar(attrs) and isinstance(window, slice):
            window = slice(
                as_calendar_numbers(window.start, attrs), as_calendar_numbers(window.stop, attrs, True)
            )
        elif has_calendar(attrs):
            window = as_calendar_numbers(window, attrs)
        if values.dtype.kind in "iuf":
            slack = (1e-6 if values.dtype.itemsize < 8 else 1e-12) * abs(values[np.isfinite(values)]).max()
            if isinstance(window, slice):
                low = -np.inf if window.start is None else window.start
                high = np.inf if window.stop is None else window.stop
                eastwards = is_longitude(name, values, attrs) and (
                    low < high or (np.diff(values.ravel()) > 0).any()
                )
                if eastwards and abs(high - low) < 360:
                    return (values - low + slack) % 360 <= (high - low) % 360 + 2 * slack
                return (values >= min(low, high) - slack) & (values <= max(low, high) + slack)
            matches = np.isclose(values[..., None], np.atleast_1d(window), 0, slack)
            if not matches.reshape(values.size, -1).any(axis=0).all():
                raise KeyError(window)
            return matches.any(axis=-1)
        places = pd.Series(np.arange(values.size), index=values.ravel())
        places = places.sort_index() if values.dtype.kind in "Mm" else places
        chosen = places.loc[in_utc(window) if values.dtype.kind == "M" else window]
        return np.isin(np.arange(values.size), chosen).reshape(values.shape)
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"where: {window!r} is not among the values of {name!r}. A slice gives a range, and `at` reaches "
            "between the points."
        ) from None
