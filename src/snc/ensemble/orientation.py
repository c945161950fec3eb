"""Which axis of a table or an array holds the runs."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.ensemble.findings import Findings
from snc.ensemble.names import is_place
from snc.ensemble.run_ids import COUNTER, RUN_ID, has_ids, id_keys, mismatch
from snc.ensemble.sizes import MIN_RUNS

NAMES = re.compile(r"(?i)[#%]?\s*((par|param|parameter|variable|var|input|factor)[ _]?(name|nme)?s?|names?)")
NUMBERED_RUN = re.compile(
    r"(?i)(run|sim|simulation|case|sample|real|realization|member|trial|job|exp)[ _.-]?\d+"
)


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


def runs_in_rows(table: pd.DataFrame, known: Sequence[str], findings: Findings) -> pd.DataFrame:
    """Turn a table of inputs that has a column for each run, and the inputs' names down its side."""
    first = table.columns[0]
    named = table if table.index.dtype.kind == "O" else table.set_index(first)
    names, headers = (pd.Index(map(str, labels)) for labels in named.axes)
    if named.index.dtype.kind != "O" or not names.is_unique or len(headers) < MIN_RUNS:
        return table
    if known:
        turned = set(known) <= set(names) and not set(known) <= set(headers)
    else:
        of_runs = all(NUMBERED_RUN.fullmatch(word) or word.isdigit() for word in headers[:-1])
        headed = NAMES.fullmatch(str(named.index.name)) and len(headers) > len(names)
        turned = (len(names) < MIN_RUNS or of_runs or bool(headed)) and not any(
            map(NUMBERED_RUN.fullmatch, names)
        )
    if not turned:
        return table
    findings.notes.append("The inputs were stored with a column for each run, and were transposed.")
    numbers = named.T.apply(pd.to_numeric, errors="coerce")
    rows = pd.DataFrame({n: numbers[n] if numbers[n].count() == c.count() else c for n, c in named.T.items()})
    return rows.set_axis(list(names), axis=1).set_axis(
        headers.rename("run") if isinstance(first, str) else range(len(rows))
    )


def runs_in_columns(frame: pd.DataFrame, table: pd.DataFrame) -> bool:
    if frame.columns.name == "run":
        return True
    if RUN_ID.fullmatch(str(frame.index.name)) and "nnamed" not in str(frame.index.name):
        return False
    ids = _headed_by_ids(frame, table)
    if ids.any():
        counting = all(str(word).isdigit() for word in frame.columns[ids])
        if (
            not counting
            or is_place(frame.columns[0])
            or (len(frame) != len(table) and ids.sum() > 0.9 * len(table))
        ):
            return True
    return len(frame) != len(table) and frame.shape[1] in (len(table), len(table) + 1)


def _headed_by_ids(frame: pd.DataFrame, table: pd.DataFrame) -> Any:
    """Which columns have ids of the inputs for headers, if most do."""
    found = np.zeros(frame.shape[1], bool)
    if has_ids(table.index) and not frame.columns.equals(pd.RangeIndex(frame.shape[1])):
        own, theirs = id_keys(table.index, frame.columns)
        found = theirs.isin(own)
    return found & (found.sum() > max(len(table), frame.shape[1]) / 2)


def transposed(frame: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """A column before the runs holds the coordinate. Headers are ids where the inputs have the same."""
    ids = _headed_by_ids(frame, table)
    words = list(map(str, frame.columns))
    others = [
        k for k, word in enumerate(words) if not (ids[k] or NUMBERED_RUN.fullmatch(word) or word.isdigit())
    ]
    place = others[0] if len(others) == 1 and is_place(words[others[0]]) else 0
    if place in others if ids.any() else frame.shape[1] == len(table) + 1:
        name = frame.columns[place]
        index = pd.Index(frame.iloc[:, place]).rename(name if isinstance(name, str) else None)
        frame = frame.iloc[:, np.arange(len(words)) != place].set_axis(index)
    if "nnamed" in str(frame.index.name):
        frame = frame.rename_axis(None)
    if (
        ids.any()
        and ids.sum() >= frame.shape[1] - 1 - 0.1 * len(ids)
        and not _shifted(frame.columns, table.index)
    ):
        return frame.T.rename_axis("run")
    numbers = frame.columns.astype(str).str.extract(r"(\d+)$")[0].astype(float)
    if all(map(NUMBERED_RUN.fullmatch, frame.columns.astype(str))) and not numbers.is_monotonic_increasing:
        return frame.T.set_axis(pd.Index(numbers.astype(int), name="run"))
    return frame.T.reset_index(drop=True)


def _shifted(headers: pd.Index, ids: pd.Index) -> bool:
    """Whether the headers only count the columns, from 0 or 1, where the ids start with the other."""
    own, theirs = id_keys(ids, headers)
    counts = [pd.Index(map(str, range(first, first + len(ids)))) for first in (0, 1)]
    return any(own.equals(a) and theirs.equals(b) for a, b in (counts, counts[::-1]))
