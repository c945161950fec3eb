"""The layout of outputs that hold all the runs, whether a file had them or the caller."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.errors import InputError, listing
from snc.base.field.labels import has_time_zone
from snc.base.names import UNNAMED, is_time
from snc.entry.formats.contents import Contents, Table, from_frame
from snc.entry.formats.conventions import follow_conventions
from snc.entry.layouts.account import decided
from snc.entry.layouts.arrays import Arrays
from snc.entry.layouts.clues import Clues, Output, Outputs
from snc.entry.layouts.long import grouped_rows
from snc.entry.layouts.long_outputs import Long
from snc.entry.layouts.numbered import families
from snc.entry.layouts.orientation import RunAxis
from snc.entry.layouts.own_steps import from_list
from snc.entry.layouts.per_run import outputs_by_group, run_groups
from snc.entry.layouts.picking import choose, named_columns
from snc.entry.layouts.run_ids import indexed_by, output_id_column
from snc.entry.layouts.tall import Tall
from snc.entry.layouts.wide import Group, Wide, from_rows, quantities, without_copies


def variables_in(contents: Contents, inputs: pd.DataFrame, keep: Sequence[str], clues: Clues) -> Outputs:
    """From contents that hold no inputs, or only copies. `keep` are inputs for sure, and so no ids."""
    if not isinstance(contents, Table) and list(contents) == [""]:
        whole = clues.options.outputs_named or clues.options.columns == "separate"
        contents = (
            from_frame(pd.DataFrame(contents[""].values)) if whole and contents[""].ndim <= 2 else contents
        )
    if groups := run_groups(contents):
        return outputs_by_group(groups, inputs, clues)
    if rows := grouped_rows(contents, inputs, clues):
        decided(long := Long.infer(rows, [name for name in rows.fixed if name in inputs], clues), clues)
        return long.apply(rows, clues)
    if not isinstance(contents, Table):
        decided(arrays := Arrays.infer(contents, (), inputs, clues), clues)
        return arrays.apply(contents, clues)
    frame, options = contents.frame(), clues.options
    stated = choose(options.coordinate, list(frame), clues.source)
    ids = stated[0] if stated else output_id_column(inputs, frame, options.run_id, keep)
    asked = [
        contents.frame([n]).columns[0] if isinstance(n, str) else n
        for n in named_columns(options.outputs_named, contents, clues.source)
    ]
    rest = frame[[name for name in dict.fromkeys(asked) if name != ids]] if asked else frame
    if ids is not None:
        rest = (
            rest.set_axis(frame[ids]).drop(columns=ids, errors="ignore")
            if stated or asked
            else indexed_by(frame, ids)
        )
    if tall := Tall.infer(rest, inputs, clues, False):
        decided(Tall(tall.place, tall.headers, (ids, *(asked or frame.columns))), clues)
        return tall.apply(rest, clues.findings)
    return by_rows(contents, frame, ids, inputs, asked, clues)


def by_rows(
    table: Table, frame: pd.DataFrame, ids: Hashable, inputs: pd.DataFrame, asked: Sequence[Any], clues: Clues
) -> Outputs:
    """`frame` has those columns of the `table` that may be outputs."""
    if clues.options.coordinate:
        raise InputError(
            f"{clues.source} seems to have a row for each run, so its header is the coordinate. If it has a "
            "row for each point, name its --run-id or its --inputs; if not, leave out --coordinate."
        )
    decided(wide := Wide.infer(frame, ids, inputs, asked, table.pairs, table.element, clues), clues)
    return wide.apply(frame, clues.findings)


def one_variable(given: Any, inputs: pd.DataFrame, keep: Sequence[str], clues: Clues) -> Output:
    """What `snc.fit` was given: all of it is one variable, and the runs are meant to come first."""
    if isinstance(given, xr.Dataset):
        given = follow_conventions(given)
        steps = [name for name, v in given.items() if is_time(name) or v.dtype.kind == "O"]
        given = given.set_coords(steps) if len(steps) < len(given) else given
        if len(given.data_vars) != 1:
            raise InputError(f"outputs has the variables {listing(given.data_vars)}: fit one at a time.")
        given = next(iter(given.data_vars.values()))
    if isinstance(given, pd.Series):
        values = from_rows(given.to_frame("y"), clues.findings).isel(output=0, drop=True)
        return Output(values.rename(given.name), id_column=given.index.name)
    if isinstance(given, pd.DataFrame):
        return _from_frame(given, inputs, keep, clues)
    if isinstance(given, list | tuple) and any(isinstance(run, pd.Series | xr.DataArray) for run in given):
        if len(given) == len(inputs):
            return from_list(given, inputs.index, clues)
        if len({np.shape(run) for run in given}) > 1:
            raise InputError(f"There are {len(inputs)} rows of inputs, but a list of {len(given)} outputs.")
    if not isinstance(given, xr.DataArray):
        given = xr.DataArray(values := _numbers(given), dims=[f"{UNNAMED}{k}" for k in range(values.ndim)])
    if any(map(has_time_zone, given.indexes.values())):
        clues.findings.add("utc")
    return RunAxis.infer(given, inputs, clues, True).apply(given, clues)


def _from_frame(frame: pd.DataFrame, inputs: pd.DataFrame, keep: Sequence[str], clues: Clues) -> Output:
    findings = clues.findings
    if isinstance(
        frame.columns, pd.MultiIndex
    ):  # columns (name, element): several names make an axis of labels
        names = frame.columns.unique(0)
        parts = [
            frame.loc[:, frame.columns.get_level_values(0) == name].droplevel(0, axis=1) for name in names
        ]
        arrays = [from_rows(part.set_axis(part.columns.to_flat_index(), axis=1), findings) for part in parts]
        if len({array.dims for array in arrays}) > 1:
            raise InputError(f"outputs has the variables {listing(names)}: fit one at a time.")
        if len(names) == 1:
            return Output(arrays[0].rename(names[0]))
        return Output(
            xr.concat(arrays, pd.Index(names, name="variable"), join="outer").transpose("_run", ...)
        )
    ids = None if frame.columns.name == "run" else output_id_column(inputs, frame, clues.options.run_id, keep)
    frame = indexed_by(frame, ids)
    if tall := Tall.infer(frame, inputs, clues, True):
        return tall.apply(frame, findings)["output"]
    wide = Wide(
        None, {"output": Group(tuple(without_copies(list(frame.columns.unique()), frame, inputs, findings)))}
    )
    if len(quantities(stems := families(list(frame.columns)))) > 1:
        findings.add("several_families", stems=list(stems))
    return wide.apply(frame, findings)["output"]


def _numbers(outputs: Any) -> Any:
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
