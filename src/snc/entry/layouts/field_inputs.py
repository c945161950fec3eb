"""Which inputs are whole fields. Those are then read as the outputs are, and set apart from them."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.errors import InputError, listing
from snc.base.names import RUN_ID, UNNAMED, is_place, meant, plain_axes
from snc.entry.formats.contents import Contents, Table, names_in
from snc.entry.layouts.clues import Clues
from snc.entry.layouts.inputs import INPUTS, input_table
from snc.entry.layouts.long import grouped_rows
from snc.entry.layouts.per_run import run_groups
from snc.entry.layouts.picking import named_columns
from snc.entry.layouts.turning import NAMES

ROW = "row of the fields"  # an input that stands in for the fields while the runs are paired with the outputs


@dataclass(frozen=True)
class FieldInputs:
    """The fields that are `beside` the other inputs, those that are `elsewhere`, among the outputs, and those
    that have `files` of their own. `plain` is what `inputs_named` says of the other inputs."""

    beside: tuple[str, ...] = ()
    elsewhere: tuple[str, ...] = ()
    files: tuple[tuple[str, str], ...] = ()
    plain: tuple[str, ...] = ()

    @staticmethod
    def infer(contents: Contents, stated: Collection[str], clues: Clues, shared: bool) -> "FieldInputs":
        """`stated` are fields by their laws. `shared` contents hold the outputs too."""
        groups, plain = run_groups(contents), list[str]()
        contents = next(iter(groups.values()), contents)
        names, files, elsewhere = names_in(contents), dict[str, str](), list[str]()
        for word in words_of(clues.options.inputs_named, names):
            name, equals, file = word.partition("=")
            if equals and meant(word, names) not in names:
                files[name.strip()] = file.strip()
            elif "{run" in word:
                raise InputError(f"A field with a file for each run needs a name: --inputs 'NAME={word}'.")
            else:
                (plain if shared or _picks(word, contents) else elsewhere).append(word)
        asked, known = (n for n in stated if n not in files), [meant(name, names) for name in stated]
        elsewhere += [name for name in asked if meant(name, names) not in names]
        by_word = {word: named_columns([word], contents, clues.source) for word in plain}
        picked = [name for picks in by_word.values() for name in picks]
        beside = [name for name in names if name in known]
        if groups:
            beside += [name for name in picked if isinstance(contents, xr.Dataset) and contents[name].ndim]
        elif isinstance(contents, xr.Dataset):
            beside += _arrays(contents, picked or ([] if shared else names), beside, bool(picked), clues)
        elif shared and picked:
            beside += _varying(contents, picked, clues)
        if not (beside or elsewhere or files):
            return FieldInputs(plain=tuple(clues.options.inputs_named))
        plain = [
            str(part)
            for word, picks in by_word.items()
            for part in ([name for name in picks if name not in beside] if {*picks} & {*beside} else [word])
        ]
        here, there = (tuple(dict.fromkeys(map(str, some))) for some in (beside, elsewhere))
        return FieldInputs(here, there, tuple(files.items()), tuple(plain))

    @property
    def names(self) -> tuple[str, ...]:
        return *self.beside, *self.elsewhere, *dict(self.files)

    @property
    def used(self) -> tuple[str, ...]:
        return self.names

    def __str__(self) -> str:
        return ""


def words_of(named: Sequence[str], names: Sequence[Any] = ()) -> list[str]:
    """Each of a list such as `a,b,k=runs/{run}/k.npy`. One of the `names` may have commas of its own."""
    lists = ([given] if meant(given, names) in names else given.split(",") for given in named)
    return [word.strip() for words in lists for word in words]


def _picks(word: str, contents: Contents) -> bool:
    """Whether the word is meant for these contents. Only a plain name can be meant for others."""
    try:
        return bool(named_columns([word], contents, ""))
    except InputError:
        return not word or word.isdigit() or any(mark in word for mark in ":*?")


def _arrays(
    contents: xr.Dataset, names: Sequence[Any], stated: Sequence[Any], named: bool, clues: Clues
) -> list[Hashable]:
    """Those of `names` that have more axes than the runs', but for one matrix that is a table of inputs.

    Where none was `named`, a table with its usual name is all the inputs, as ever.
    """
    variables = {name: contents.variables[name] for name in names if name not in stated and name != ""}
    texts = {v.dims[0] for v in contents.variables.values() if v.ndim == 1 and v.dtype.kind in "OUS"}
    matrices = {name: v.dims for name, v in variables.items() if v.ndim == 2}
    usual = [
        name
        for name, dims in matrices.items()
        if str(name).lower() in (*INPUTS, "x") or any(NAMES.fullmatch(str(dim)) for dim in dims)
    ]
    vectors = [
        v.dims[0]
        for name, v in variables.items()
        if v.ndim == 1 and v.dtype.kind in "biuf" and not is_place(name) and not RUN_ID.fullmatch(str(name))
    ]
    if not named and (usual or any(v.attrs.get("group", "").lower() in INPUTS for v in variables.values())):
        return []
    tables = usual or [name for name, dims in matrices.items() if dims[1] in texts and not vectors]
    if not (tables or vectors) and matrices:
        narrowest = min(matrices, key=lambda name: variables[name].size)
        tables = [] if any(map(is_place, matrices[narrowest][1:])) else [narrowest]
    along = {*vectors} or {dim for name in tables[:1] for dim in matrices[name]}
    return [
        name
        for name, v in variables.items()
        if v.ndim > 1 and name not in tables[:1] and (named or not along or along & {*v.dims})
    ]


def _varying(table: Table, picked: Sequence[Any], clues: Clues) -> list[Hashable]:
    """In a table with a row for each run and point: the picked columns that vary within a run."""
    ids = [name for name in table.columns if name == clues.options.run_id or RUN_ID.fullmatch(str(name))]
    if not ids or not any(is_place(name) or name in clues.options.coordinate for name in table.columns):
        return []
    rows = grouped_rows(
        table, pd.DataFrame(index=pd.Index(pd.unique(table.columns[ids[0]]), name=ids[0])), clues
    )
    return [name for name in picked if rows and name not in (rows.run, *rows.fixed) and not is_place(name)]


def run_axis(variables: Sequence[xr.DataArray]) -> Hashable:
    """That of a variable with one axis; or one that is named for the runs; or else the first."""
    dims = [v.dims[0] for v in variables if v.ndim == 1]
    dims += [dim for v in variables for dim in v.dims if RUN_ID.fullmatch(str(dim))]
    return [*dims, *variables[0].dims][0]


def apart(inputs: Any, stated: Collection[str], known: Sequence[str]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Inputs in memory as a table, which may have no column, and the fields (run, *field) of its rows.

    `stated` are fields by their laws, and `known` the other inputs that have names.
    """
    if isinstance(inputs, xr.DataArray | np.ndarray) and (
        inputs.ndim > 2 or (len(stated) == 1 and not known)
    ):
        inputs = {next(iter(stated), None) or getattr(inputs, "name", None) or "field": inputs}
    if not isinstance(inputs, Mapping) or all(as_array(values).ndim < 2 for values in inputs.values()):
        return input_table(inputs, known), {}
    arrays = {str(name): as_array(values) for name, values in inputs.items()}
    for name in (name for name, array in arrays.items() if not array.ndim):
        raise InputError(f"The input {name!r} needs a value for each run.")
    dim, fields = run_axis(list(arrays.values())), {}
    arrays = {name: a.transpose(dim, ...) if dim in a.dims else a for name, a in arrays.items()}
    if isinstance(inputs, xr.Dataset) and (
        still := [name for name, a in arrays.items() if dim not in a.dims]
    ):
        raise InputError(f"Each input needs the runs' axis {dim!r}, which {listing(map(repr, still))} lacks.")
    if len({len(array) for array in arrays.values()}) > 1:
        counts = listing(f"{name!r} has {len(array)}" for name, array in arrays.items())
        raise InputError(f"Each input needs the same runs along its first axis, but {counts}.")
    ids = [array.indexes[array.dims[0]] for array in arrays.values() if array.dims[0] in array.indexes]
    if not all(index.equals(ids[0]) for index in ids):
        raise InputError("The inputs list their runs in different orders. Join them in a Dataset.")
    index = ids[0] if ids else pd.RangeIndex(len(next(iter(arrays.values()))))
    for name in [name for name, array in arrays.items() if array.ndim > 1]:
        fields[name] = arrays.pop(name)
    table = pd.DataFrame({name: array.to_series().array for name, array in arrays.items()}, index)
    return table.infer_objects(), fields


def as_array(given: Any) -> xr.DataArray:
    """Values without labels have the runs first, and the axes that outputs without labels get."""
    if isinstance(given, xr.DataArray):
        return given
    try:
        values = (
            np.ma.filled(given.astype(float), np.nan) if np.ma.isMaskedArray(given) else np.asarray(given)
        )
    except ValueError:
        raise InputError("A field that is an input must have the same shape in every run.") from None
    axes = plain_axes(tuple(f"{UNNAMED}{k}" for k in range(values.ndim - 1)))
    return xr.DataArray(values, dims=["run", *axes.values()][: values.ndim])
