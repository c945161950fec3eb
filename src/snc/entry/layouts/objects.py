"""Outputs in memory on their way to the door, and the one variable that `snc.fit` makes of the result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.errors import InputError, listing
from snc.base.field.labels import header_values
from snc.base.names import is_time
from snc.entry.formats.contents import from_arrays
from snc.entry.formats.conventions import follow_conventions
from snc.entry.layouts.account import account_for_columns
from snc.entry.layouts.clues import Clues, Output, Outputs
from snc.entry.layouts.door import variables_in
from snc.entry.layouts.own_steps import from_list, real


def as_dataset(given: xr.Dataset | xr.DataArray | np.ndarray, described: bool = False) -> xr.Dataset:
    """What the reader of a file with the same arrays would return."""
    if isinstance(given, xr.DataArray):
        name = given.name or "output"
        given = given.to_dataset(name="" if name in (*given.coords, *given.dims) else name)
    if not isinstance(given, xr.Dataset):
        return from_arrays({"": given})
    is_stacked = any(isinstance(index, pd.MultiIndex) for index in given.indexes.values())
    return given if is_stacked else follow_conventions(given, described)


def one_variable(given: Any, inputs: pd.DataFrame, keep: Sequence[str], clues: Clues) -> Output:
    """The outputs as `snc.fit` takes them: they are meant as one variable, with the runs first."""
    clues = replace(clues, one_variable=True)
    if isinstance(given, list | tuple) and any(isinstance(run, pd.Series | xr.DataArray) for run in given):
        if len(given) == len(inputs):
            return from_list(given, inputs.index, clues)
        if len({np.shape(run) for run in given}) > 1:
            raise InputError(f"There are {len(inputs)} rows of inputs, but a list of {len(given)} outputs.")
    if isinstance(given, pd.DataFrame | pd.Series) and given.empty:
        raise InputError(f"There are no values in the {type(given).__name__} of outputs.")
    if isinstance(given, pd.DataFrame):
        return _of_frame(given, inputs, keep, clues)
    if isinstance(given, pd.Series):
        (output,) = variables_in(given.to_frame("value"), inputs, keep, clues).values()
        single = {"output": 0} if output.values.sizes.get("output") == 1 else {}
        return replace(output, values=output.values.isel(single, drop=True).rename(given.name))
    dataset = as_dataset(given if isinstance(given, xr.Dataset | xr.DataArray) else _numbers(given))
    for values in dataset.values():
        real(values)
    variables = variables_in(dataset, inputs, keep, clues)
    if isinstance(given, xr.Dataset):
        if len(variables) > 1 and (times := list(filter(is_time, variables))) != list(variables):
            clues.findings.skip("not_outputs", times)
            variables = {name: output for name, output in variables.items() if name not in times}
        account_for_columns([name for name in dataset if name not in variables], clues)
    if len(variables) != 1:
        raise _several(variables)
    (output,) = variables.values()
    return (
        replace(output, values=output.values.rename(given.name))
        if isinstance(given, xr.DataArray)
        else output
    )


def _of_frame(frame: pd.DataFrame, inputs: pd.DataFrame, keep: Sequence[str], clues: Clues) -> Output:
    """Under a header of several rows, the names in the top row make an axis of labels."""
    header = frame.columns
    if header.nlevels > 2:
        lower = header.droplevel(0).to_flat_index().map(str)
        frame = frame.set_axis(pd.MultiIndex.from_arrays([header.get_level_values(0), lower]), axis=1)
    variables = variables_in(frame, inputs, keep, clues)
    (name, first), arrays = next(iter(variables.items())), [output.values for output in variables.values()]
    if len({array.dims for array in arrays}) > 1 or (len(arrays) > 1 and header.nlevels == 1):
        raise _several(variables)
    if len(arrays) == 1:
        values = first.values.rename(None if name == "output" else name)
    else:
        top = {str(label): label for label in header.unique(0)}
        labels = pd.Index([top.get(name, name) for name in variables], name="variable")
        values = xr.concat(arrays, labels, join="outer").transpose(arrays[0].dims[0], ...)
    if header.nlevels == 2 and "x" in values.dims and header_values(header.levels[1])[0] is None:
        # The lower row is the count that pandas gives to columns without names.
        values = values if header.names[1] else values.drop_vars("x").rename(x="point")
    return replace(first, values=values)


def _several(variables: Outputs) -> InputError:
    return InputError(f"outputs has the variables {listing(variables)}: fit one at a time.")


def _numbers(outputs: Any) -> Any:
    """An array. In a list, a run of another shape than most counts as failed."""
    if hasattr(outputs, "dask"):
        return outputs
    if isinstance(outputs, list | tuple) and len({np.shape(run) for run in outputs}) > 1:
        shapes = [np.shape(run) for run in outputs]
        usual = max(set(shapes), key=shapes.count)
        outputs = [run if shape == usual else np.full(usual, np.nan) for run, shape in zip(outputs, shapes)]
    if isinstance(outputs, np.ma.MaskedArray):
        return np.ma.filled(outputs.astype(np.result_type(outputs, np.float32)), np.nan)
    try:
        values = np.asarray(outputs)
        return values.astype(float) if values.dtype.kind in "OUS" else values
    except (TypeError, ValueError):
        raise InputError(
            "outputs must be an array of numbers (runs, *field), a DataFrame or a DataArray; "
            f"this {type(outputs).__name__} is none of them."
        ) from None
