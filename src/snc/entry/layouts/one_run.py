"""The output of a single run, from its file or from a Python value, as variables with their coordinates."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.errors import InputError, listing
from snc.base.field.labels import header_values
from snc.base.names import RUN_ID, plain_axes
from snc.entry.formats.contents import Contents, Table, from_arrays, from_columns, from_frame, is_unnamed
from snc.entry.formats.conventions import follow_conventions
from snc.entry.layouts.clues import Clues
from snc.entry.layouts.coordinates import Coordinates, in_parts
from snc.entry.layouts.options import Reading
from snc.entry.layouts.picking import named_columns
from snc.entry.layouts.points import RunTable
from snc.entry.layouts.side_by_side import together


@dataclass(frozen=True)
class RunArrays:
    coordinates: Coordinates
    outputs: tuple[Hashable, ...]

    @staticmethod
    def infer(contents: xr.Dataset, clues: Clues) -> "RunArrays":
        coordinates = Coordinates.infer(contents, clues)
        numeric = [n for n, v in contents.data_vars.variables.items() if v.dtype.kind in "biuf"]
        names = [name for name in numeric if name not in coordinates.names]
        if clues.options.outputs_named and names != [""]:
            names = named_columns(clues.options.outputs_named, contents[names], clues.source)
        if not names:
            raise InputError(
                f"None of the variables of {clues.source} ({listing(contents.variables)}) holds outputs."
            )
        return RunArrays(coordinates, tuple(names))

    def apply(self, contents: xr.Dataset, clues: Clues) -> xr.Dataset:
        contents, names = self.coordinates.apply(contents), list(self.outputs)
        if not any(plain_axes(contents.variables[name].dims) for name in names) and "" not in names:
            return contents[names]
        arrays = {str(name) or "output": contents[name] for name in names}
        return together({name: array.rename(plain_axes(array.dims)) for name, array in arrays.items()})

    @property
    def used(self) -> tuple[Hashable, ...]:
        return *self.coordinates.names, *self.outputs

    def __str__(self) -> str:
        return "arrays for each run"


def one_run(contents: Contents, options: Reading, stored: bool = True) -> tuple[Contents, bool]:
    """Vectors of one length become a table, and so does a `stored` array with its coordinate in a column.

    The flag says whether the columns are in a table's order, where the coordinate usually comes first.
    """
    if isinstance(contents, Table):
        return contents, True
    if stored and list(contents) == [""] and contents[""].ndim == 2 and contents[""].dtype.kind != "c":
        values = contents[""].values
        if options.coordinate or (
            values.shape[1] == 2 and len(values) > 4 and (np.diff(values[:, 0]) > 0).all()
        ):
            return from_frame(pd.DataFrame(values)), True
    contents = in_parts(contents)
    vectors = all(is_unnamed(v) and v.ndim == 1 for v in contents.variables.values())
    if vectors and len(contents) > 1 and len(contents.dims) == 1:
        return from_columns(list(contents.variables), [v.values for v in contents.variables.values()]), False
    alone = [dim for dim, size in contents.sizes.items() if size == 1 and RUN_ID.fullmatch(str(dim))]
    return contents.squeeze(alone, drop=True) if alone else contents, False


def run_layout(contents: Contents, in_order: bool, clues: Clues) -> Any:
    return (
        RunTable.infer(contents, clues, in_order)
        if isinstance(contents, Table)
        else RunArrays.infer(contents, clues)
    )


def run_variables(contents: Contents, clues: Clues) -> xr.Dataset:
    """The variables in the file of one run, as far as that file and the clues tell."""
    has_field_shape = (
        clues.field is not None
        and not isinstance(contents, Table)
        and (tuple(contents.sizes.values()) == clues.field.shape)
    )
    contents, in_order = one_run(contents, clues.options, stored=not has_field_shape)
    return run_layout(contents, in_order, clues).apply(contents, clues)  # type: ignore[no-any-return]


def run_from_value(value: Any, options: Reading) -> xr.Dataset:
    """What a simulator's function returned: a number, array, tuple, mapping, or pandas or xarray object."""
    try:
        contents, in_order = one_run(_contents(value), options, stored=False)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"A {type(value).__name__} of this kind is not an output ({error}).") from None
    clues = Clues(options, "the output")
    return run_layout(contents, in_order, clues).apply(contents, clues)  # type: ignore[no-any-return]


def _floats(values: Any) -> Any:
    return np.asarray(values, complex if np.iscomplexobj(values) else float)


def _contents(value: Any) -> Any:
    if isinstance(value, xr.DataArray):
        value = value.to_dataset(name="output" if value.name in (None, *value.coords) else value.name)
    if isinstance(value, xr.Dataset):
        return follow_conventions(value)
    if (
        isinstance(value, pd.DataFrame | pd.Series)
        and header_values(value.index.to_flat_index())[0] is not None
    ):
        if isinstance(value.index, pd.MultiIndex):
            return value.to_xarray() if value.ndim == 2 else _contents(value.to_xarray())
        labels, dim = header_values(value.index)
        dim = str(value.index.name or dim)
        columns = value.items() if value.ndim == 2 else [(value.name, value)]
        variables = {"output" if n in (None, dim) else str(n): (dim, _floats(c)) for n, c in columns}
        return xr.Dataset(variables, {dim: labels})
    if isinstance(value, pd.Series) and isinstance(value.name, str) and value.name not in ("", "point"):
        return xr.Dataset({value.name: ("point", _floats(value))})
    if isinstance(value, pd.DataFrame):
        return from_frame(value)
    if isinstance(value, tuple) and any(map(np.ndim, value)):
        value = (
            value._asdict()
            if hasattr(value, "_asdict")
            else {f"output_{k + 1}": v for k, v in enumerate(value)}
        )
    if not isinstance(value, Mapping):
        return from_arrays({"": _floats(value)})
    if not any(map(np.ndim, value.values())) and not any(map(np.iscomplexobj, value.values())):
        return from_frame(pd.DataFrame([value]).astype(float))
    labelled = {str(n): v for n, v in value.items() if isinstance(v, pd.Series | xr.DataArray)}
    if not labelled:
        return from_arrays({str(name): np.asarray(part) for name, part in value.items()})
    return together({str(name): next(iter(_contents(part).values())) for name, part in value.items()})
