"""Which columns or variables are the inputs, and which name the runs."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.design.specs import default_names
from snc.base.errors import InputError, listing
from snc.base.findings import Findings
from snc.base.names import BOOKKEEPING, RUN_ID, is_place, meant
from snc.base.sizes import MIN_RUNS
from snc.entry.formats.contents import Contents, Table, from_frame, is_unnamed, names_in
from snc.entry.layouts.account import decided
from snc.entry.layouts.clues import Clues
from snc.entry.layouts.numbered import field_columns, is_position
from snc.entry.layouts.picking import choose, named_columns, owners
from snc.entry.layouts.run_ids import LIKELY_ID, could_be_ids, id_column, indexed_by, only_counts
from snc.entry.layouts.turning import NAMES, Turn, is_turned

INPUTS = ("inputs", "design", "parameters", "params")  # the usual names of their matrix or their group


@dataclass(frozen=True)
class Inputs:
    """`names` are vectors along `dim`, or one matrix. The `spare` vectors are there as they may be ids.

    `labels` are text that may name the columns of the matrix.
    """

    names: tuple[Hashable, ...]
    dim: Hashable
    spare: tuple[Hashable, ...]
    labels: tuple[Hashable, ...]

    @staticmethod
    def infer(contents: Contents, clues: Clues, shared: bool) -> "Inputs":
        """`shared` contents hold the outputs too."""
        names, variables = _input_names(contents, clues, shared), _variables(contents)
        if not names:
            raise InputError(
                f"Which of {listing(names_in(contents))} in {clues.source} are the inputs? "
                "Say so with --inputs, or give the outputs as a second file."
            )
        data = [name for name in names if not _only_labels(name, variables[name])]
        if len(data) == 1 and (matrix := variables[data[0]]).ndim == 2:
            names, dim = data, matrix.dims[is_turned(matrix.dims, matrix.shape, clues.known)]
        elif len({variables[name].dims for name in names}) == 1 and variables[names[0]].ndim == 1:
            dim = variables[names[0]].dims[0]
        else:
            raise InputError(
                f"The inputs in {clues.source} must be one table, or variables with a value for each run: "
                "pick them with --inputs."
            )
        taken, run_id = {*names, dim}, clues.options.run_id
        others = [name for name, v in variables.items() if v.dims == (dim,) and name not in taken]
        ids = [n for n in others if n == run_id or (RUN_ID.fullmatch(str(n)) and n not in clues.known)]
        likely = [n for n in others[: not ids] if LIKELY_ID.fullmatch(str(n))] if shared else others[:500]
        ids += [
            name for name in likely if name not in ids and could_be_ids(pd.Series(variables[name].values))
        ]
        across = [(other,) for other in variables[names[0]].dims if other != dim]
        labels = [name for name, v in variables.items() if v.dims in across and v.dtype.kind in "OU"]
        return Inputs(tuple(names), dim, tuple(ids), tuple(labels))

    def apply(self, contents: Contents, known: Sequence[str]) -> pd.DataFrame:
        variables = _variables(contents)
        if isinstance(contents, Table):
            table = contents.frame(self.names)
        elif variables[self.names[0]].ndim == 1:
            table = pd.DataFrame({n: variables[n].values for n in self.names}, contents.indexes.get(self.dim))
        else:
            matrix = contents.set_coords(self.labels)[self.names[0]].transpose(self.dim, ...)
            table = _labelled_by_text(matrix).to_pandas().rename_axis(columns=None)
            table = table.rename_axis(None) if is_unnamed(matrix) else table
        if not isinstance(self.names[0], str):
            table = table.set_axis(pd.RangeIndex(table.shape[1]), axis=1)
        spare = pd.DataFrame({str(name): variables[name].values for name in self.spare}, table.index)
        return (
            pd.concat([spare, input_table(table, known)], axis=1) if self.spare else input_table(table, known)
        )

    @property
    def used(self) -> tuple[Hashable, ...]:
        return *self.names, *self.spare, *self.labels, self.dim

    def __str__(self) -> str:
        return ""


def by_runs(contents: Contents, clues: Clues) -> Contents:
    """Inputs with a row for each run, however their table lay. A lone array becomes a table."""
    if not isinstance(contents, Table) and list(contents) == [""] and contents[""].ndim <= 2:
        contents = from_frame(pd.DataFrame(contents[""].values))
    if isinstance(contents, Table) and len(contents.columns) > 1:
        name, column = next(iter(contents.columns.items()))
        could_turn = name == 0 or column.dtype.kind == "O" or len(contents.columns) == 3
        if could_turn and (turn := Turn.infer(frame := contents.frame(), clues.known)):
            decided(turn, clues)
            return from_frame(turn.apply(frame, clues.findings))
    return contents


def with_ids(table: pd.DataFrame, clues: Clues) -> pd.DataFrame:
    """Indexed by its column of ids, if that is plain without the outputs."""
    run_id, known = clues.options.run_id, [meant(name, table.columns) for name in clues.known]
    name = None if clues.listed == table.shape[1] and not run_id else id_column(table, run_id, known)
    if name is not None:
        clues.findings.add("id_column", name=name)
    return indexed_by(table, name)


def without_labels(table: pd.DataFrame, stated: Sequence[str], findings: Findings) -> pd.DataFrame:
    """The inputs without bookkeeping, or columns that count or name the runs. The `stated` ones have laws."""
    books = [name for name in table if stated and name not in stated and BOOKKEEPING.fullmatch(name)]
    findings.skip("lawless_books", books)
    table = table.drop(columns=books)
    for place, (name, column) in enumerate(table.items()):
        if name in stated or table.shape[1] < 2 or not could_be_ids(column):
            continue
        numbers = pd.to_numeric(column, errors="coerce")
        labels = numbers.isna().mean() >= 0.2 and len(column) >= MIN_RUNS
        if only_counts(numbers):
            findings.skip("only_counts", [name])
        elif labels or RUN_ID.fullmatch(name) or (place == 0 and only_counts(numbers.sort_values())):
            findings.skip("only_names", [name])
        else:
            continue
        table = table.drop(columns=name)
    return table


def input_table(inputs: Any, names: Sequence[str] | None = None) -> pd.DataFrame:
    """A column for each input. Columns without names take `names`, if there are as many."""
    if isinstance(inputs, xr.Dataset):
        if len({variable.dims for variable in inputs.values()}) != 1 or len(inputs.dims) != 1:
            raise InputError("A Dataset of inputs needs one value for each run in every variable.")
        inputs = inputs.to_dataframe()[list(inputs.data_vars)]
    elif isinstance(inputs, xr.DataArray) and inputs.ndim in (1, 2):
        flipped = inputs.ndim == 2 and (inputs.dims[0] == "input" or RUN_ID.fullmatch(str(inputs.dims[1])))
        inputs = _labelled_by_text(inputs.T if flipped else inputs).to_pandas()
    try:
        table = pd.DataFrame(inputs).infer_objects()
    except (ValueError, TypeError):
        table = pd.DataFrame()
    if table.empty:
        raise InputError("inputs must be a table (runs, inputs) with at least one value.")
    if table.columns.equals(pd.RangeIndex(table.shape[1])):
        table.columns = names if names and len(names) == table.shape[1] else default_names(table.shape[1])
    parts = [name if isinstance(name, tuple) else (name,) for name in table.columns]
    table.columns = [" ".join(map(str, name)).strip() for name in parts]
    if table.columns.has_duplicates:
        raise InputError(f"Two inputs have the same name: {table.columns[table.columns.duplicated()][0]}.")
    return table


def _labelled_by_text(array: xr.DataArray) -> xr.DataArray:
    """Names such as `parameter_name(parameter)` take the place of the inputs' numbers."""
    dim = array.dims[-1]
    words = [
        c for c in array.coords.values() if c.dims == (dim,) and c.dtype.kind in "OUS" and array.ndim == 2
    ]
    words = [c for c in words if len(set(c.values.tolist())) == len(c)]
    words.sort(key=lambda c: (c.name != dim, "name" not in str(c.name), "long" in str(c.name)))
    return array.assign_coords({dim: np.char.strip(words[0].values.astype(str))}) if words else array


def _variables(contents: Contents) -> dict[Any, xr.Variable]:
    if isinstance(contents, Table):
        return {name: xr.Variable("_row", column, fastpath=True) for name, column in contents.columns.items()}
    return dict(contents.variables)


def _only_labels(name: Hashable, variable: xr.Variable) -> bool:
    named = any(kind.fullmatch(str(name)) for kind in (RUN_ID, LIKELY_ID))
    return variable.ndim == 1 and (variable.dtype.kind in "OU" or named)


def _input_names(contents: Contents, clues: Clues, shared: bool) -> list[Any]:
    """The names of the inputs, by the first rule that applies. There are none if the file does not tell."""
    options, source, every = clues.options, clues.source, _variables(contents)
    if options.inputs_named:
        return named_columns(options.inputs_named, contents, source)
    variables = {name: every[name] for name in names_in(contents) if every[name].ndim}
    known = {meant(name, variables) for name in clues.known}
    stated = [name for name in variables if name in known] if known <= variables.keys() else []
    matrices = [name for name, variable in variables.items() if variable.ndim == 2 and not stated]
    usual = (
        [name for name, owner in owners(contents).items() if owner.lower() in INPUTS and name in variables]
        or [name for name in matrices if str(name).lower() in (*INPUTS, "x")][:1]
        or [name for name in matrices if any(NAMES.fullmatch(str(dim)) for dim in variables[name].dims)][:1]
    )
    if usual or not shared or stated:
        return usual or (stated if shared else list(variables))
    outputs = {*named_columns(options.outputs_named, contents, source)}
    outputs |= {*choose(options.coordinate, list(every), source)}
    guess = (
        _before_field(contents, outputs) if isinstance(contents, Table) else _along_runs(variables, outputs)
    )
    books = [name for name in guess if BOOKKEEPING.fullmatch(str(name)) and name != options.run_id]
    books = [name for name in books if str(name).lower() not in ("status", "chain", "interface")]  # or inputs
    clues.findings.skip("input_books", books)
    return [name for name in guess if name not in books]


def _before_field(table: Table, outputs: set[Any]) -> list[Any]:
    """A table's columns other than the field's. What follows a numbered family is no input."""
    names = list(table.columns)
    field = set(field_columns(table.headers))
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
