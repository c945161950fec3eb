"""Which run is which: the ids of the inputs and of the outputs, and the join by them."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from os.path import commonprefix
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.ensemble.findings import Findings
from snc.ensemble.names import STEP, is_place
from snc.errors import InputError, listing

RUN_ID = re.compile(
    r"(?i)[%#]?\s*(id|index|run|member|realization|realisation|unnamed: 0|"
    r"(run|sample|case|sim|simulation|eval|job|member|design|real|realization|realisation|trial)"
    r"[ _.-]?(id|no|nr|num|number|index|name)\.?)"
)
COUNTER = re.compile(r"(?i)sample|case|sim|simulation|job|no\.?|#")
LIKELY_ID = re.compile(
    r"(?i)(.*[ _.-])?(id|uid|key|no|nr|tag|trial|task|exp|experiment|scenario|job|case|run|real|sim)"
)
UNORDERED = "snc_unordered"  # an attribute of ids whose order says nothing, such as those of file names


def has_ids(index: pd.Index) -> bool:
    return index.name is not None or not index.equals(pd.RangeIndex(len(index)))


def is_whole(column: pd.Series) -> bool:
    """Whether it holds text or whole numbers."""
    return column.dtype.kind in "iuO" or (column.dtype.kind == "f" and bool((column.dropna() % 1 == 0).all()))


def _counts(column: pd.Series) -> bool:
    """Whether it numbers things: distinct whole numbers, close together or evenly spaced."""
    if column.dtype.kind not in "iuf" or not is_whole(column) or not column.is_unique or len(column) < 2:
        return False
    return bool(column.max() - column.min() < 2 * len(column) * np.diff(np.sort(column)).min())


def take_run_ids(table: pd.DataFrame, run_id: str | None, keep: Sequence[str] = ()) -> pd.DataFrame:
    """Make the column of run ids the index: the one named, or one whose name and values look the part."""
    if run_id is None and RUN_ID.fullmatch(str(table.index.name)) and "nnamed" not in str(table.index.name):
        return table
    for name in table.columns:
        by_name = run_id is None and name not in keep and table.shape[1] > 1
        if not (
            str(name) == run_id or (by_name and (RUN_ID.fullmatch(str(name)) or COUNTER.fullmatch(str(name))))
        ):
            continue
        column = table[name]
        if not isinstance(column, pd.Series):
            continue
        named = RUN_ID.fullmatch(str(name)) and is_whole(column) and column.nunique() > len(column) / 2
        if run_id or named or _counts(column) or (column.dtype.kind == "O" and column.is_unique):
            return _indexed_by(table, name)
    first = table.columns[0]
    if (
        run_id is None
        and first not in keep
        and table.shape[1] > 1
        and len(table) >= 8
        and table.index.name is None
    ):
        column = table[first]
        if (
            could_be_ids(column)
            and LIKELY_ID.fullmatch(str(first))
            and (column.dtype.kind == "O" or _counts(column))
        ):
            return _indexed_by(table, first)
    return table


def _indexed_by(table: pd.DataFrame, name: Hashable) -> pd.DataFrame:
    column = table[name]
    if column.dtype.kind == "f" and is_whole(column) and column.notna().all():
        column = column.astype(int)
    rest = table.drop(columns=name)
    if not isinstance(name, str) and table.columns.equals(pd.RangeIndex(table.shape[1])):
        rest = rest.set_axis(pd.RangeIndex(rest.shape[1]), axis=1)
    return rest.set_axis(pd.Index(column, name=str(name)))


def id_keys(own: Iterable[Any], theirs: Iterable[Any]) -> tuple[pd.Index, pd.Index]:
    """Both sides' ids as text that can be compared: 7, 7.0 and "007" are one id, unless a side has two.

    If they share none, the words before the numbers do not count: "run_7" is 7.
    """

    def keys(ids: Iterable[Any], bare: bool) -> pd.Index:
        words = [str(run).strip() for run in ids]
        start = len(commonprefix([word for word in words if word[-1:].isdigit()]).rstrip("0123456789")) * bare
        short = [re.sub(r"^0*(\d+)(\.0)?$", r"\1", w[start:] if w[-1:].isdigit() else w) for w in words]
        return pd.Index(short if len(set(short)) == len(set(words)) else words, object)

    own, theirs = list(own), list(theirs)
    first, second = keys(own, False), keys(theirs, False)
    if first.isin(second).sum() > 1:
        return first, second
    bare = keys(own, True), keys(theirs, True)
    return bare if bare[0].equals(first) or bare[1].equals(second) else (first, second)


def _overlap(own: Iterable[Any], theirs: Iterable[Any]) -> float:
    first, second = id_keys(own, theirs)
    return second.isin(first).sum() / max(min(len(first), len(second)), 1)


def could_be_ids(column: Any) -> bool:
    return isinstance(column, pd.Series) and is_whole(column) and column.is_unique and column.notna().all()


def _partner(
    table: pd.DataFrame, name: Hashable, theirs: pd.Series, sure: bool, keep: Sequence[str]
) -> pd.DataFrame | None:
    """The inputs, indexed by their counterpart of the outputs' column `name`; None if they have none.

    `sure` says that the column is known to hold ids.
    """
    if has_ids(table.index) and _overlap(table.index, theirs) > (0.5 if sure else 0.9):
        return table if sure or table.index.name is not None else None
    for place, other in enumerate(table.columns if table.shape[1] > 1 else ()):
        column = table[other]
        if (
            other in keep
            or not could_be_ids(column)
            or _overlap(column, theirs) <= (0.5 if sure or other == name else 0.9)
        ):
            continue
        plain = column.dtype.kind == "O" or LIKELY_ID.fullmatch(other) or column.is_monotonic_increasing
        if plain or (_counts(column) and (other == name or (place == 0 and not only_counts(theirs, 0)))):
            return _indexed_by(table, other)
        if other == name and (keep or sure):
            return _indexed_by(table, other)
        if other == name:
            raise InputError(
                f"The inputs and the outputs both have the column {name!r}. If it names the runs, give it as "
                "--run-id (run_id=). If it is an input, leave it out of the outputs with --outputs."
            )
    return None


def ids_in_columns(
    table: pd.DataFrame, frame: pd.DataFrame, run_id: str | None, keep: Sequence[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The inputs and a table of outputs, each indexed by its ids: known by name, or by what they hold."""
    frame = take_run_ids(frame, run_id if run_id in frame.columns.astype(str) else None)
    if frame.index.name is not None or frame.index.dtype.kind == "O":
        found = _partner(table, frame.index.name, frame.index.to_series(), True, keep)
        return table if found is None else found, frame
    if frame.shape[1] < 2 or (len(frame) != len(table) and frame.shape[1] == len(table) + 1):
        return table, frame
    first = frame.columns[0]
    ours = {*table.columns[:500], table.index.name}
    shared = [name for name in frame.columns.tolist() if name in ours]
    ends = [
        name for name in (first, frame.columns[-1]) if not is_place(name) and not STEP.fullmatch(str(name))
    ]
    for name in dict.fromkeys(
        name for name in shared + ends if name not in keep and could_be_ids(frame[name])
    ):
        found = _partner(table, name, frame[name], False, keep)
        if found is not None:
            return found, _indexed_by(frame, name)
    for name in (name for name in ends if name not in keep and could_be_ids(frame[name])):
        column = frame[name]
        rows = numbers_rows(column, len(table))
        if rows or (
            column.dtype.kind == "O"
            and name == first
            and len(frame) == len(table)
            and not has_ids(table.index)
        ):
            return table, _indexed_by(frame, name)
    return table, frame


def ids_along_runs(
    table: pd.DataFrame, outputs: xr.DataArray, keep: Sequence[str]
) -> tuple[pd.DataFrame, xr.DataArray]:
    """The same for an array (run, *field), any of whose coordinates along the runs may hold the ids."""
    dim = outputs.dims[0]
    along: Mapping[Any, xr.DataArray] = {n: c for n, c in outputs.coords.items() if c.dims == (dim,)}
    for name in sorted(along, key=lambda n: (along[n].dtype.kind not in "OU", n == dim)):
        ids = pd.Series(along[name].values)
        sure = name == dim or bool(RUN_ID.fullmatch(str(name)))
        found = _partner(table, name, ids, sure, keep) if could_be_ids(ids) else None
        if found is not None and name != dim:
            return found, outputs.assign_coords(
                {dim: _indexed_by(ids.to_frame("ids"), "ids").index.to_numpy()}
            )
        if found is not None:
            return found, outputs
    for name in (name for name in along if dim not in along and not has_ids(table.index)):
        if numbers_rows(pd.Series(along[name].values), len(table)):
            return table, outputs.assign_coords({dim: along[name].values.astype(int)})
    return table, outputs


def only_counts(column: pd.Series, fewest: int = 20) -> bool:
    return len(column) > fewest and any(np.array_equal(column, np.arange(len(column)) + k) for k in (0, 1))


def numbers_rows(column: pd.Series, rows: int) -> bool:
    """Whether it holds the numbers of most of so many rows, in any order."""
    return len(column) >= 8 and _counts(column) and bool(column.min() >= 0 and column.max() <= rows)


def id_names(names: Iterable[Any], run_id: str | None, keep: Sequence[str] = ()) -> list[Any]:
    """The columns or variables whose names say that they may hold the ids."""
    return [name for name in names if name == run_id or (RUN_ID.fullmatch(str(name)) and name not in keep)]


def match_runs(table: pd.DataFrame, outputs: xr.DataArray, findings: Findings) -> tuple[pd.DataFrame, Any]:
    """The rows of the inputs and of the outputs that belong together: by id, or else by position."""
    own = table.index
    theirs = outputs.indexes.get(outputs.dims[0], pd.RangeIndex(len(outputs)))
    by_position = [not has_ids(ids) for ids in (own, theirs)]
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
        unordered = UNORDERED in outputs[outputs.dims[0]].attrs
        numbers = pd.to_numeric(theirs, errors="coerce").dropna() if unordered else theirs
        whole = numbers.dtype.kind in ("iuf" if unordered else "iu") and len(numbers) > len(theirs) / 2
        counts = whole and numbers.min() >= 0 and numbers.max() <= len(own)
        zero, one = counts and numbers.max() < len(own), counts and numbers.min() > 0
        if not (zero or one or unordered) and len(own) == len(theirs):
            return table.set_axis(theirs), np.arange(len(own))
        if zero == one:
            raise InputError(
                f"The outputs have {len(theirs)} runs with ids ({listing(theirs, 4)}), but the {len(own)} "
                "rows of inputs have none, so they cannot be matched. Add a column of ids to the inputs."
            )
        own = own + int(one)
        findings.notes.append(f"The outputs' ids were taken as rows of the inputs, counted from {int(one)}.")
    own_keys, their_keys = id_keys(own, theirs)
    for side, ids in (("inputs", own_keys), ("outputs", their_keys)):
        if ids.has_duplicates:
            raise InputError(
                f"Run ids repeat in the {side}: {listing(ids[ids.duplicated()].unique())}. Each run needs "
                "one row; read a table with a row for each point by snc.read, and name its --coordinate."
            )
    rows = their_keys.get_indexer(own_keys)
    if (rows < 0).all():
        raise InputError(
            f"The inputs ({listing(own, 3)}) and outputs ({listing(theirs, 3)}) share no run id."
        )
    findings.notes.append("Inputs and outputs were joined by run id.")
    _check_offset(own_keys, their_keys, findings)
    findings.drop(
        own[rows < 0],
        "no outputs",
        warn=(rows < 0).mean() < 0.25 and UNORDERED in outputs[outputs.dims[0]].attrs,
    )
    findings.drop(theirs[~their_keys.isin(own_keys)], "no inputs")
    return table.set_axis(own)[rows >= 0], rows[rows >= 0]


def _check_offset(own: pd.Index, theirs: pd.Index, findings: Findings) -> None:
    counted = [set(map(str, range(first, first + len(own)))) for first in (0, 1)]
    if [set(own), set(theirs)] in (counted, counted[::-1]):
        findings.warnings.append(
            "The run ids start at 0 on one side and at 1 on the other. They were joined as they stand: "
            "if both mean the same runs, renumber one side."
        )


def mismatch(table: pd.DataFrame, shape: tuple[int, ...]) -> InputError:
    return InputError(
        f"The inputs have shape {table.shape} and the outputs {shape}: which axis holds the {len(table)} "
        "runs cannot be told. Give the outputs one row for each run, or both a column of run ids."
    )
