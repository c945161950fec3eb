"""Arrays, frames and xarray objects brought to one form, with the runs matched up."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.design.specs import default_names
from snc.ensemble.headers import header_values
from snc.errors import InputError, listing

RUN_ID = re.compile(
    r"(?i)[%#]?\s*(id|index|run|member|realization|realisation|unnamed: 0|"
    r"(run|sample|case|sim|simulation|eval|job|member|design)[ _.-]?(id|no|nr|num|number|index|name)\.?)"
)
COUNTER = re.compile(r"(?i)sample|case|sim|simulation|job|no\.?|#")
RESERVED = ("run", "input", "pair")


@dataclass
class Findings:
    """What the checks did (`notes`), what the user should look at (`warnings`), and the runs left out."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    dropped: list[tuple[str, str]] = field(default_factory=list)

    def drop(self, ids: Sequence[Any] | pd.Index, reason: str, warn: bool = True) -> None:
        if len(ids):
            self.dropped += [(str(run), reason) for run in ids]
            runs = "1 run was" if len(ids) == 1 else f"{len(ids)} runs were"
            (self.warnings if warn else self.notes).append(f"{runs} left out ({reason}): {listing(ids, 20)}.")


def input_table(inputs: Any, names: Sequence[str] | None = None) -> pd.DataFrame:
    """A column for each input. Columns without names take `names`, if there are as many."""
    if isinstance(inputs, xr.Dataset):
        if len({variable.dims for variable in inputs.values()}) != 1 or len(inputs.dims) != 1:
            raise InputError("A Dataset of inputs needs one value for each run in every variable.")
        inputs = inputs.to_dataframe()[list(inputs.data_vars)]
    elif isinstance(inputs, xr.DataArray) and inputs.ndim in (1, 2):
        flipped = inputs.ndim == 2 and (inputs.dims[0] == "input" or RUN_ID.fullmatch(str(inputs.dims[1])))
        inputs = (inputs.T if flipped else inputs).to_pandas()
    try:
        table = pd.DataFrame(inputs).infer_objects()
    except (ValueError, TypeError):
        table = pd.DataFrame()
    if table.empty:
        raise InputError("inputs must be a table (runs, inputs) with at least one value.")
    if table.columns.equals(pd.RangeIndex(table.shape[1])):
        table.columns = (
            names if names is not None and len(names) == table.shape[1] else default_names(table.shape[1])
        )
    table.columns = [str(name).strip() for name in table.columns]
    if table.columns.has_duplicates:
        raise InputError(
            f"Two inputs have the same name: {listing(table.columns[table.columns.duplicated()])}."
        )
    return table


def take_run_ids(table: pd.DataFrame, run_id: str | None, keep: Sequence[str] = ()) -> pd.DataFrame:
    """Make the column of run ids the index: the one named, or one that looks the part."""
    for name in table.columns:
        column = table[name]
        if not isinstance(column, pd.Series):
            continue
        whole = column.dtype.kind not in "f" or (column.dropna() % 1 == 0).all()
        counts = (
            column.dtype.kind in "iuf"
            and whole
            and column.is_unique
            and column.max() - column.min() < 2 * len(column)
        )
        named = RUN_ID.fullmatch(str(name)) and whole and column.nunique() > len(column) / 2
        looks = named or (
            COUNTER.fullmatch(str(name)) and (counts or (column.dtype.kind == "O" and column.is_unique))
        )
        if str(name) == run_id or (run_id is None and looks and name not in keep and table.shape[1] > 1):
            if column.dtype.kind == "f" and whole and column.notna().all():
                column = column.astype(int)
            return table.drop(columns=name).set_axis(pd.Index(column, name=str(name)))
    return table


def output_array(outputs: Any, table: pd.DataFrame, run_id: str | None, findings: Findings) -> xr.DataArray:
    """(run, *field), with the runs' ids as a coordinate if they have any."""
    if isinstance(outputs, xr.Dataset):
        if len(outputs.data_vars) != 1:
            raise InputError(f"outputs has the variables {listing(outputs.data_vars)}: fit one at a time.")
        outputs = next(iter(outputs.data_vars.values()))
    if isinstance(outputs, pd.Series):
        outputs = _from_frame(outputs.to_frame("y")).isel(output=0, drop=True).rename(outputs.name)
    elif isinstance(outputs, pd.DataFrame):
        if outputs.columns.name != "run":
            outputs = take_run_ids(outputs, run_id)
        if _runs_in_columns(outputs, table):
            findings.notes.append("The outputs were stored with a column for each run, and were transposed.")
            outputs = _transposed(outputs, len(table))
        outputs = _from_frame(outputs)
    elif isinstance(outputs, xr.DataArray):
        outputs = _runs_first(outputs, table, run_id, findings)
    else:
        outputs = _runs_first(xr.DataArray(_numbers(outputs)), table, None, findings)
        names = ["point"] if outputs.ndim == 2 else [f"axis_{k}" for k in range(1, outputs.ndim)]
        outputs = outputs.rename(dict(zip(outputs.dims[1:], names)))
    if outputs.dtype.kind not in "biuf" or not outputs.size:
        raise InputError(
            f"outputs must hold real numbers; it has {outputs.size} values of type {outputs.dtype}."
        )
    taken = {
        *outputs.dims[1:],
        *(name for name, c in outputs.coords.items() if c.dims and outputs.dims[0] not in c.dims),
    }
    return outputs.rename({name: f"{name}_" for name in RESERVED if name in taken})


def match_runs(table: pd.DataFrame, outputs: xr.DataArray, findings: Findings) -> tuple[pd.DataFrame, Any]:
    """The rows of the inputs and of the outputs that belong together: by id, or else by position."""
    own = table.index
    theirs = outputs.indexes.get(outputs.dims[0], pd.RangeIndex(len(outputs)))
    by_position = [ids.name is None and ids.equals(pd.RangeIndex(len(ids))) for ids in (own, theirs)]
    by_position[1] |= outputs.dims[0] not in outputs.indexes
    if len(own) == len(theirs) and (own.equals(theirs) or by_position[1]):
        return table, np.arange(len(own))
    if by_position[1]:
        raise _mismatch(table, outputs.shape)
    if by_position[0]:
        # Whole-number ids may count the rows of the design, from 0 or from 1.
        counts = theirs.dtype.kind in "iu" and theirs.min() >= 0 and theirs.max() <= len(own)
        zero, one = counts and theirs.max() < len(own), counts and theirs.min() > 0
        if not (zero or one) and len(own) == len(theirs):
            return table.set_axis(theirs), np.arange(len(own))
        if zero == one:
            raise InputError(
                f"The outputs have {len(theirs)} runs with ids ({listing(theirs, 4)}), but the "
                f"{len(own)} rows of "
                "inputs have none, and which row is which cannot be told. Add a column of ids to the inputs."
            )
        own = own + int(one)
        findings.notes.append(
            f"The outputs' run ids were taken as rows of the inputs, counted from {int(one)}."
        )
    own_keys, their_keys = own.astype(str), theirs.astype(str)
    for side, ids in (("inputs", own_keys), ("outputs", their_keys)):
        if ids.has_duplicates:
            raise InputError(f"Run ids repeat in the {side}: {listing(ids[ids.duplicated()].unique())}.")
    rows = their_keys.get_indexer(own_keys)
    if (rows < 0).all():
        raise InputError(
            f"The inputs ({listing(own, 3)}) and the outputs ({listing(theirs, 3)}) share no run id."
        )
    findings.notes.append("Inputs and outputs were joined by run id.")
    findings.drop(own[rows < 0], "no outputs", warn=False)
    findings.drop(theirs[~their_keys.isin(own_keys)], "no inputs")
    return table.set_axis(own)[rows >= 0], rows[rows >= 0]


def _mismatch(table: pd.DataFrame, shape: tuple[int, ...]) -> InputError:
    return InputError(
        f"The inputs have shape {table.shape} and the outputs {shape}: which axis holds the "
        f"{len(table)} runs "
        "cannot be told. Put the runs first, or give both a column of run ids."
    )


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
        raise InputError("outputs must be an array of numbers (runs, *field), not a path or text.") from None


def _runs_first(
    outputs: xr.DataArray, table: pd.DataFrame, run_id: str | None, findings: Findings
) -> xr.DataArray:
    if run_id in outputs.coords and outputs[run_id].ndim == 1 and run_id not in outputs.dims:
        outputs = outputs.swap_dims({outputs[run_id].dims[0]: run_id})
    named = [dim for dim in outputs.dims if dim in (run_id, table.index.name) or RUN_ID.fullmatch(str(dim))]
    fitting = [dim for dim, size in outputs.sizes.items() if size == len(table)]
    candidates = [dim for dim in named if dim in fitting or dim in outputs.indexes] or fitting
    if not candidates or (len(candidates) > 1 and outputs.dims[0] not in candidates):
        raise _mismatch(table, outputs.shape)
    if candidates[0] != outputs.dims[0]:
        findings.notes.append(
            f"The runs were not the first axis of the outputs {outputs.shape}: they were transposed."
        )
    return outputs.transpose(candidates[0], ...)


def _runs_in_columns(frame: pd.DataFrame, table: pd.DataFrame) -> bool:
    has_ids = (
        frame.index.name is not None
        and RUN_ID.fullmatch(str(frame.index.name))
        and "nnamed" not in str(frame.index.name)
    )
    if frame.columns.name == "run":
        return True
    return len(frame) != len(table) and not has_ids and frame.shape[1] in (len(table), len(table) + 1)


def _transposed(frame: pd.DataFrame, runs: int) -> pd.DataFrame:
    """A column before the runs holds the coordinate. Headers are ids only where the columns are named so."""
    if frame.shape[1] == runs + 1:
        name = frame.columns[0]
        frame = frame.set_index(name).rename_axis(name if isinstance(name, str) else None)
    if "nnamed" in str(frame.index.name):
        frame = frame.rename_axis(None)
    return frame.T.reset_index(drop=True)


def _from_frame(frame: pd.DataFrame) -> xr.DataArray:
    numbers = frame
    if any(dtype.kind not in "biuf" for dtype in frame.dtypes):
        numbers = frame.apply(pd.to_numeric, errors="coerce")
        text = frame.columns[(numbers.isna().all() & frame.notna().any()).to_numpy()]
        if len(text):
            raise InputError(
                f"The output column {text[0]!r} holds text, not numbers. Name it as the run id, or "
                "pick the columns."
            )
    labels, dim = header_values(frame.columns)
    dim = dim if frame.columns.name is None else str(frame.columns.name)
    coords: dict[str, Any] = {} if labels is None else {dim: labels}
    if frame.index.name is not None or not frame.index.equals(pd.RangeIndex(len(frame))):
        coords["_run"] = frame.index.to_flat_index().to_numpy()
    return xr.DataArray(numbers.to_numpy(float, na_value=np.nan), coords, ("_run", dim))
