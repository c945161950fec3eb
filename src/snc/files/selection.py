"""Which columns or variables of a file are the inputs."""

from collections import Counter
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from snc.ensemble.findings import Findings
from snc.ensemble.labelled import input_table
from snc.ensemble.names import BOOKKEEPING, is_place
from snc.ensemble.orientation import NAMES, runs_in_rows
from snc.ensemble.run_ids import LIKELY_ID, RUN_ID, could_be_ids, id_names
from snc.ensemble.sizes import MIN_RUNS
from snc.errors import InputError, listing
from snc.files.contents import ROW, as_table, from_table, is_unnamed
from snc.files.families import field_columns, is_position
from snc.files.long_table import pivoted
from snc.files.options import Reading
from snc.files.picking import choose, named_columns, owner_of

INPUTS = ("inputs", "design", "parameters", "params")  # the usual names of their matrix or their group


def by_runs(contents: xr.Dataset, known: Sequence[str], findings: Findings) -> xr.Dataset:
    """A file of inputs with a row for each run, however its table lay. A lone array becomes a table."""
    if list(contents) == [""] and contents[""].ndim <= 2:
        contents = from_table(pd.DataFrame(contents[""].values))
    if ROW not in contents.dims or len(contents) < 2:
        return contents
    first, column = next(iter(contents.variables.items()))
    bare = first == 0 and column.dtype.kind != "O"
    if bare and _is_turned((ROW, ""), (len(column), len(contents)), known):
        findings.notes.append("The inputs were stored with a column for each run, and were transposed.")
        return from_table(as_table(contents, contents).T)
    if column.dtype.kind != "O" and len(contents) != 3:
        return contents
    table = as_table(contents, contents)
    turned = runs_in_rows(pivoted(table, findings), known, findings)
    return contents if turned is table else from_table(turned)


def _is_turned(dims: Sequence[Hashable], shape: Sequence[int], known: Sequence[str]) -> bool:
    """Whether a matrix has a row for each input."""
    rows, columns = shape
    if RUN_ID.fullmatch(str(dims[1])) or NAMES.fullmatch(str(dims[0])):
        return True
    if RUN_ID.fullmatch(str(dims[0])) or len(known) == columns:
        return False
    return (len(known) == rows and columns > rows + 1) or (not known and rows < MIN_RUNS <= columns)


def pick_inputs(
    contents: xr.Dataset,
    options: Reading,
    known: Sequence[str],
    shared: bool,
    source: str | Path,
    findings: Findings,
) -> tuple[pd.DataFrame, list[Any], list[str]]:
    """The inputs; the variables that they came from; and the columns that are there only as they may be ids.

    `known` names the inputs, if the distributions do. A `shared` file holds the outputs too.
    """
    used = _input_names(contents, options, known, shared, source, findings)
    if not used:
        raise InputError(
            f"Which of {listing(contents)} in {source} are the inputs? "
            "Say so with --inputs, or give the outputs as a second file."
        )
    variables = contents.variables
    data = [name for name in used if not _only_labels(name, variables[name])]
    if len(data) == 1 and variables[data[0]].ndim == 2:
        used, (table, dim) = data, _from_matrix(contents, data[0], known)
    elif len({variables[name].dims for name in used}) == 1 and variables[used[0]].ndim == 1:
        table, dim = as_table(contents, used), variables[used[0]].dims[0]
        table = table if isinstance(used[0], str) else table.set_axis(pd.RangeIndex(len(used)), axis=1)
        table.index = contents.indexes.get(dim, table.index)
    else:
        raise InputError(
            f"The inputs in {source} must be one table, or variables with a value for each run: "
            "pick them with --inputs."
        )
    taken = {*used, dim}
    others = [name for name, variable in variables.items() if variable.dims == (dim,) and name not in taken]
    ids = id_names(others, options.run_id, known)[:1]
    likely = (
        [name for name in others[: not ids] if LIKELY_ID.fullmatch(str(name))] if shared else others[:500]
    )
    ids += [name for name in likely if name not in ids and could_be_ids(pd.Series(variables[name].values))]
    if ids:
        spare = as_table(contents, ids).set_axis(table.index).rename(columns=str)
        table = pd.concat([spare, input_table(table, known or None)], axis=1)
    return table, [*used, *ids], [str(name) for name in ids]


def _only_labels(name: Hashable, variable: xr.Variable) -> bool:
    named = any(kind.fullmatch(str(name)) for kind in (RUN_ID, LIKELY_ID))
    return variable.ndim == 1 and (variable.dtype.kind in "OU" or named)


def _from_matrix(contents: xr.Dataset, name: Hashable, known: Sequence[str]) -> tuple[pd.DataFrame, Hashable]:
    """The table, with its columns named by any text along them, and the runs' dimension."""
    text = [key for key, v in contents.data_vars.variables.items() if v.ndim == 1 and v.dtype.kind in "OU"]
    matrix = contents.set_coords(text)[name]
    matrix = matrix.T if _is_turned(matrix.dims, matrix.shape, known) else matrix
    table = input_table(matrix, known or None).rename_axis(columns=None)
    return table.rename_axis(None) if is_unnamed(matrix) else table, matrix.dims[0]


def _input_names(
    contents: xr.Dataset,
    options: Reading,
    known: Sequence[str],
    shared: bool,
    source: str | Path,
    findings: Findings,
) -> list[Any]:
    """By the first rule that applies; empty if the file does not tell."""
    if options.inputs_named:
        return named_columns(options.inputs_named, contents, source)
    variables = {name: variable for name, variable in contents.data_vars.variables.items() if variable.ndim}
    stated = [name for name in variables if name in known] if set(known) <= variables.keys() else []
    matrices = [name for name, variable in variables.items() if variable.ndim == 2 and not stated]
    usual = (
        [name for name, variable in variables.items() if str(owner_of(variable)).lower() in INPUTS]
        or [name for name in matrices if str(name).lower() in (*INPUTS, "x")][:1]
        or [name for name in matrices if any(NAMES.fullmatch(str(dim)) for dim in variables[name].dims)][:1]
    )
    if usual or not shared or stated:
        return usual or (stated if shared else list(variables))
    outputs = {*named_columns(options.outputs_named, contents, source)}
    outputs |= {*choose(options.coordinate, list(contents.variables), source)}
    guess = (_before_field if ROW in contents.dims else _along_runs)(variables, outputs)
    books = [name for name in guess if BOOKKEEPING.fullmatch(str(name)) and name != options.run_id]
    books = [name for name in books if str(name).lower() not in ("status", "chain", "interface")]  # or inputs
    findings.skip(books, "Left out of the inputs as bookkeeping: {}. --inputs picks others.")
    return [name for name in guess if name not in books]


def _before_field(columns: dict[Any, Any], outputs: set[Any]) -> list[Any]:
    """A table's columns other than the field's. What follows a numbered family is no input."""
    names = list(columns)
    field = set(field_columns({name: column.attrs["header"] for name, column in columns.items()}))
    if outputs:
        field = outputs | field if isinstance(names[0], str) and outputs & field else outputs
    elif field and not any(map(is_position, field)):
        return names[: min(k for k, name in enumerate(names) if name in field)]
    return [name for name in names if name not in field] if field else []


def _along_runs(variables: dict[Any, Any], outputs: set[Any]) -> list[Any]:
    """The vectors along that axis of the outputs which has the most of them, times and positions aside."""
    axes = [dim for name, v in variables.items() if v.ndim > 1 or name in outputs for dim in v.dims]
    vectors = {
        n: v.dims[0] for n, v in variables.items() if v.ndim == 1 and v.dims[0] in axes and n not in outputs
    }
    numeric = [name for name in vectors if variables[name].dtype.kind in "biuf"]
    votes = Counter(vectors[name] for name in numeric if not is_place(name) or vectors[name] == axes[0])
    votes = votes or Counter(vectors[name] for name in numeric)
    return [name for name, dim in vectors.items() if votes and dim == votes.most_common(1)[0][0]]
