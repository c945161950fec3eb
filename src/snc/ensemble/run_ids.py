"""Which run is which: the column or axis that holds the runs, and the join of inputs to outputs."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.ensemble.findings import Findings
from snc.errors import InputError, listing

RUN_ID = re.compile(
    r"(?i)[%#]?\s*(id|index|run|member|realization|realisation|unnamed: 0|"
    r"(run|sample|case|sim|simulation|eval|job|member|design)[ _.-]?(id|no|nr|num|number|index|name)\.?)"
)
COUNTER = re.compile(r"(?i)sample|case|sim|simulation|job|no\.?|#")


def take_run_ids(table: pd.DataFrame, run_id: str | None, keep: Sequence[str] = ()) -> pd.DataFrame:
    """Make the column of run ids the index: the one named, or one that looks the part."""
    for name in table.columns:
        column = table[name]
        if not isinstance(column, pd.Series):
            continue
        whole = column.dtype.kind not in "f" or (column.dropna() % 1 == 0).all()
        numbers = column.dtype.kind in "iuf" and whole and column.is_unique
        counts = numbers and column.max() - column.min() < 2 * len(column)
        named = RUN_ID.fullmatch(str(name)) and whole and column.nunique() > len(column) / 2
        labels = column.dtype.kind == "O" and column.is_unique
        looks = named or (COUNTER.fullmatch(str(name)) and (counts or labels))
        if str(name) == run_id or (run_id is None and looks and name not in keep and table.shape[1] > 1):
            if column.dtype.kind == "f" and whole and column.notna().all():
                column = column.astype(int)
            return table.drop(columns=name).set_axis(pd.Index(column, name=str(name)))
    return table


def only_counts(column: pd.Series) -> bool:
    return len(column) > 20 and any(np.array_equal(column, np.arange(len(column)) + k) for k in (0, 1))


def id_names(names: Iterable[Any], run_id: str | None, keep: Sequence[str] = ()) -> list[Any]:
    """The columns or variables whose names say that they may hold the ids."""
    return [name for name in names if name == run_id or (RUN_ID.fullmatch(str(name)) and name not in keep)]


def has_runs(variable: xr.DataArray, runs: int, run_dims: Sequence[Any]) -> bool:
    """Whether it holds numbers along a dimension that has the runs' name, or their number."""
    named = any(RUN_ID.fullmatch(str(dim)) or dim in run_dims for dim in variable.dims)
    is_data = variable.dtype.kind in "biuf" and not RUN_ID.fullmatch(str(variable.name))
    return is_data and (named or runs in variable.shape)


def runs_first(
    outputs: xr.DataArray, table: pd.DataFrame, run_id: str | None, findings: Findings
) -> xr.DataArray:
    if run_id in outputs.coords and outputs[run_id].ndim == 1 and run_id not in outputs.dims:
        outputs = outputs.swap_dims({outputs[run_id].dims[0]: run_id})
    named = [dim for dim in outputs.dims if dim in (run_id, table.index.name) or RUN_ID.fullmatch(str(dim))]
    fitting = [dim for dim, size in outputs.sizes.items() if size == len(table)]
    counted = [dim for dim in fitting if COUNTER.fullmatch(str(dim))]
    candidates = [dim for dim in named if dim in fitting or dim in outputs.indexes] or counted or fitting
    if not candidates or (len(candidates) > 1 and outputs.dims[0] not in candidates):
        raise mismatch(table, outputs.shape)
    if candidates[0] != outputs.dims[0]:
        findings.notes.append(f"The outputs {outputs.shape} were transposed, to put the runs first.")
    return outputs.transpose(candidates[0], ...)


def runs_in_columns(frame: pd.DataFrame, table: pd.DataFrame) -> bool:
    has_ids = RUN_ID.fullmatch(str(frame.index.name)) and "nnamed" not in str(frame.index.name)
    if frame.columns.name == "run":
        return True
    return len(frame) != len(table) and not has_ids and frame.shape[1] in (len(table), len(table) + 1)


def match_runs(table: pd.DataFrame, outputs: xr.DataArray, findings: Findings) -> tuple[pd.DataFrame, Any]:
    """The rows of the inputs and of the outputs that belong together: by id, or else by position."""
    own = table.index
    theirs = outputs.indexes.get(outputs.dims[0], pd.RangeIndex(len(outputs)))
    by_position = [ids.name is None and ids.equals(pd.RangeIndex(len(ids))) for ids in (own, theirs)]
    by_position[1] |= outputs.dims[0] not in outputs.indexes
    if len(own) == len(theirs) and (own.equals(theirs) or by_position[1]):
        if not (by_position[0] or own.name) and by_position[1] and set(own) == set(theirs):
            findings.notes.append(
                "The inputs' index is out of order, but the outputs have no ids: rows were paired as they "
                "stand. To join by the index, name it on both sides."
            )
        return table, np.arange(len(own))
    if by_position[1]:
        raise mismatch(table, outputs.shape)
    if by_position[0]:
        # Whole-number ids may count the rows of the design, from 0 or from 1.
        counts = theirs.dtype.kind in "iu" and theirs.min() >= 0 and theirs.max() <= len(own)
        zero, one = counts and theirs.max() < len(own), counts and theirs.min() > 0
        if not (zero or one) and len(own) == len(theirs):
            return table.set_axis(theirs), np.arange(len(own))
        if zero == one:
            raise InputError(
                f"The outputs have {len(theirs)} runs with ids ({listing(theirs, 4)}), but the {len(own)} "
                "rows of inputs have none, so they cannot be matched. Add a column of ids to the inputs."
            )
        own = own + int(one)
        findings.notes.append(f"The outputs' ids were taken as rows of the inputs, counted from {int(one)}.")
    own_keys, their_keys = own.astype(str), theirs.astype(str)
    for side, ids in (("inputs", own_keys), ("outputs", their_keys)):
        if ids.has_duplicates:
            raise InputError(
                f"Run ids repeat in the {side}: {listing(ids[ids.duplicated()].unique())}. Each run needs "
                "one row; a table with a row for each point must be pivoted first."
            )
    rows = their_keys.get_indexer(own_keys)
    if (rows < 0).all():
        raise InputError(
            f"The inputs ({listing(own, 3)}) and outputs ({listing(theirs, 3)}) share no run id."
        )
    findings.notes.append("Inputs and outputs were joined by run id.")
    findings.drop(own[rows < 0], "no outputs", warn=False)
    findings.drop(theirs[~their_keys.isin(own_keys)], "no inputs")
    return table.set_axis(own)[rows >= 0], rows[rows >= 0]


def mismatch(table: pd.DataFrame, shape: tuple[int, ...]) -> InputError:
    return InputError(
        f"The inputs have shape {table.shape} and the outputs {shape}: which axis holds the {len(table)} "
        "runs cannot be told. Give the outputs one row for each run, or both a column of run ids."
    )
