"""Which columns or variables of a file are the inputs, and which the outputs."""

from collections import Counter
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from snc.ensemble.findings import Findings
from snc.ensemble.labelled import input_table
from snc.ensemble.names import BOOKKEEPING, is_place
from snc.ensemble.orientation import NAMES, has_runs, runs_in_rows
from snc.ensemble.run_ids import LIKELY_ID, RUN_ID, could_be_ids, id_names
from snc.ensemble.sizes import MIN_RUNS
from snc.errors import InputError, listing
from snc.files.contents import ROW, as_table, from_table, is_unnamed
from snc.files.coordinates import with_coordinates
from snc.files.families import field_columns, is_position
from snc.files.long_table import pivoted
from snc.files.options import Reading
from snc.files.picking import choose

USUAL_INPUTS = ("inputs", "x", "design", "parameters", "params")


def by_runs(contents: xr.Dataset, known: Sequence[str], findings: Findings) -> xr.Dataset:
    """A file of inputs with a row for each run, however its table lay. A lone array becomes a table."""
    if list(contents) == [""] and contents[""].ndim <= 2:
        values = contents[""].values
        return from_table(pd.DataFrame(values.T if _is_turned(contents[""], known) else values))
    if ROW not in contents.dims or min(len(contents), contents.sizes[ROW]) < 2:
        return contents
    if next(iter(contents.variables.values())).dtype.kind != "O" and len(contents) != 3:
        return contents
    table = as_table(contents, contents)
    turned = runs_in_rows(pivoted(table, findings), known, findings)
    return contents if turned is table else from_table(turned)


def _is_turned(matrix: xr.DataArray, known: Sequence[str]) -> bool:
    """Whether a matrix has a row for each input."""
    if matrix.ndim != 2 or RUN_ID.fullmatch(str(matrix.dims[0])) or len(known) == matrix.shape[1]:
        return False
    rows, columns = matrix.shape
    return len(known) == rows or rows < MIN_RUNS <= columns or bool(NAMES.fullmatch(str(matrix.dims[0])))


def named_columns(patterns: Sequence[str], contents: xr.Dataset, source: str | Path) -> list[Any]:
    """As `choose`. A name in the upper of two header rows, or of a group, stands for all its members."""
    owners = {name: _owner(variable) for name, variable in contents.data_vars.variables.items()}
    groups = set(owners.values()) - {None, *owners}
    words = [
        w for given in patterns for w in (given.split(",") if set(given.split(",")) & groups else [given])
    ]
    found = [
        [n for n in owners if owners[n] == w] if w in groups else choose([w], list(owners), source)
        for w in words
    ]
    return list(dict.fromkeys(name for names in found for name in names))


def _owner(variable: xr.Variable) -> str | None:
    header = variable.attrs.get("header")
    return str(header[0]) if isinstance(header, tuple) else variable.attrs.get("group") or None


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
    matrices = [name for name in used if variables[name].ndim == 2 and variables[name].dtype.kind in "biuf"]
    if len(matrices) == 1 and all(name in matrices or _labels(name, variables[name]) for name in used):
        text = [
            name for name, v in contents.data_vars.variables.items() if v.ndim == 1 and v.dtype.kind in "OU"
        ]
        matrix = contents.set_coords(text)[matrices[0]]
        matrix = matrix.T if _is_turned(matrix, known) or RUN_ID.fullmatch(str(matrix.dims[1])) else matrix
        table, dim, used = input_table(matrix, known or None), matrix.dims[0], matrices
        table = table.rename_axis(columns=None).rename_axis(None if is_unnamed(matrix) else table.index.name)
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
    others = [name for name, v in variables.items() if v.dims == (dim,) and name not in taken]
    ids = id_names(others, options.run_id, known)[:1]
    if shared:
        ids = ids or [
            n
            for n in others[:1]
            if LIKELY_ID.fullmatch(str(n)) and could_be_ids(pd.Series(variables[n].values))
        ]
    else:
        ids += [n for n in others[:500] if n not in ids and could_be_ids(pd.Series(variables[n].values))]
    if ids:
        table = input_table(table, known or None)
        spare = as_table(contents, ids).set_axis(table.index).rename(columns=str)
        table = pd.concat([spare, table], axis=1)
    return table, [*used, *ids], [str(name) for name in ids]


def _labels(name: Hashable, variable: xr.Variable) -> bool:
    return variable.ndim == 1 and (
        variable.dtype.kind in "OU" or bool(RUN_ID.fullmatch(str(name)) or LIKELY_ID.fullmatch(str(name)))
    )


def _input_names(
    contents: xr.Dataset,
    options: Reading,
    known: Sequence[str],
    shared: bool,
    source: str | Path,
    findings: Findings,
) -> list[Any]:
    """By the first rule that applies; empty if the file does not tell."""
    variables = contents.data_vars.variables
    names = [name for name, variable in variables.items() if variable.ndim]
    if options.inputs_named:
        return named_columns(options.inputs_named, contents, source)
    usual = [name for name in names if str(name).lower() in USUAL_INPUTS and variables[name].ndim == 2]
    grouped = [name for name in names if str(_owner(variables[name])).lower() in set(USUAL_INPUTS) - {"x"}]
    if grouped or (usual and not (known and set(known) <= set(names))):
        return grouped or usual[:1]
    if not shared:
        return names
    if known and set(known) <= set(names):
        return [name for name in names if name in known]
    outputs = set(named_columns(options.outputs_named, contents, source))
    outputs |= set(choose(options.coordinate, list(contents.variables), source))
    if ROW not in contents.dims:
        fields = [variables[name] for name in names if variables[name].ndim > 1 or name in outputs]
        flat = [
            n
            for n in names
            if n not in outputs and any(variables[n].dims == (d,) for v in fields for d in v.dims)
        ]
        votes = Counter(
            variables[n].dims for n in flat if not is_place(n) or variables[n].dims[0] == fields[0].dims[0]
        )
        guess = [name for name in flat if votes and variables[name].dims == votes.most_common(1)[0][0]]
    else:
        plain = set(field_columns({name: variables[name].attrs["header"] for name in names}))
        field = outputs | plain if isinstance(names[0], str) and (outputs & plain or not outputs) else outputs
        guess = [name for name in names if name not in field] if field else []
        if field and not outputs and not any(map(is_position, field)):  # what follows the field is no input
            guess = names[: min(k for k, name in enumerate(names) if name in field)]
    books = [name for name in guess if BOOKKEEPING.fullmatch(str(name)) and name != options.run_id]
    findings.skip(books, "Left out of the inputs as bookkeeping: {}. --inputs picks others.")
    return [name for name in guess if name not in books]


def array_outputs(
    contents: xr.Dataset,
    options: Reading,
    taken: Sequence[Any],
    inputs: pd.DataFrame,
    source: str | Path,
    findings: Findings,
) -> dict[str, xr.DataArray]:
    """Each output variable by name. `taken` are the variables of this file that are inputs."""
    variables = contents.variables
    own = [dim for name in taken[:1] for dim, size in variables[name].sizes.items() if size == len(inputs)][
        :1
    ]
    named = [dim for dim in contents.dims if RUN_ID.fullmatch(str(dim)) or dim == inputs.index.name]
    fitting = [dim for dim, size in contents.sizes.items() if size == len(inputs)]
    contents = with_coordinates(
        contents.drop_vars(taken, errors="ignore"), options, source, own or named or fitting[:1]
    )
    if options.outputs_named:
        wanted = by_run = named_columns(options.outputs_named, contents, source)
    else:
        by_run = [name for name in contents if has_runs(contents[name], len(inputs), own) or name == ""]
        ids = [
            n
            for n in by_run
            if contents[n].ndim == 1 and (n in inputs or n == options.run_id or LIKELY_ID.fullmatch(str(n)))
        ]
        books = [name for name in by_run if BOOKKEEPING.fullmatch(str(name)) and contents[name].ndim == 1]
        copies = [name for name in by_run if not taken and str(name).lower() in set(USUAL_INPUTS) - {"x"}]
        wanted = [name for name in by_run if name not in ids + books + copies] or by_run
        findings.skip([name for name in books + copies if name not in wanted], "Left out of the outputs: {}.")
        by_run = [name for name in by_run if name not in ids or name in wanted]
    if not wanted:
        raise InputError(
            f"None of {listing(variables)} in {source} has the runs. Pick outputs with --outputs."
        )
    rest = [name for name in contents if name not in by_run and contents[name].ndim == 1]
    rest = [
        n
        for n in rest
        if not is_unnamed(contents[n]) or contents[n].dims[0] in fitting or contents[n].dtype.kind in "OU"
    ]
    for name in (
        n
        for n in contents
        if n not in by_run + rest and contents[n].ndim == 1 and contents[n].dtype.kind in "iuf"
    ):
        if any(
            contents[name].dims[0] in contents[other].dims and contents[name].dims[0] not in contents.coords
            for other in wanted
        ):
            findings.skip(
                [name], "{} was not used. If it holds the time or the position, name it with --coordinate."
            )
    contents = contents.set_coords(rest)
    return {str(name) or "output": contents[name].rename(name or None) for name in wanted}
