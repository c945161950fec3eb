"""The option `derive`: further columns or variables, added to a file's own before its layout is inferred."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError, OptionError, listing, unknown
from snc.base.lazy import IN_MEMORY_BYTES, Key, is_code, lazy
from snc.base.names import NUMBERING, RUN_ID, is_place, meant, name_and_unit
from snc.entry.features.formulas import Formula, Operand
from snc.entry.formats.contents import Table
from snc.entry.layouts.options import Reading
from snc.entry.layouts.placing import is_numeric, numbers

C = TypeVar("C", bound=Table | xr.Dataset)
Variables = Mapping[Hashable, xr.Variable]


@dataclass(frozen=True)
class _Bound:
    """An operand's variable. Its length is taken `over` that axis, if there is one."""

    variable: xr.Variable
    over: Hashable | None = None

    @property
    def dims(self) -> tuple[Hashable, ...]:
        return tuple(dim for dim in self.variable.dims if dim != self.over)

    def read(self, key: Mapping[Hashable, slice], missing: Sequence[float]) -> Array:
        """The part at `key`, with an axis for each of its entries."""
        part = self.variable.isel({dim: key[dim] for dim in self.dims})
        part = part.copy(data=np.where(is_code(part.values, missing), np.nan, part.values).astype(float))
        part = part if self.over is None else (part**2).sum([self.over], skipna=False) ** 0.5
        return part.set_dims(list(key)).values


def with_derived(contents: C, options: Reading, source: str) -> C:
    """Each formula may use the variables of those before it."""
    result: Any = contents
    for formula in options.derive:
        try:
            result = _with(result, formula, options.missing or ())
        except InputError as error:
            raise OptionError(
                f"{formula.name} = {formula.text} cannot be derived from {source}. {error}"
            ) from None
    return result  # type: ignore[no-any-return]


def _with(contents: Table | xr.Dataset, formula: Formula, missing: Sequence[float]) -> Table | xr.Dataset:
    name = formula.name
    if isinstance(contents, xr.Dataset):
        return contents.assign({name: _derived(formula, contents.variables, missing)})
    wanted = {meant(operand.name, contents.columns) for operand in formula.operands}
    columns: dict[Hashable, xr.Variable] = {}
    for key, column in contents.columns.items():
        called = key if isinstance(key, str) else f"column_{len(columns) + 1}"
        values = numbers(column) if called in wanted and is_numeric(column) else column
        columns[called] = xr.Variable("row", values, {"units": contents.units.get(key, "")})
    derived = _derived(formula, columns, missing)
    return replace(
        contents,
        columns=contents.columns | {name: derived.values},
        headers=contents.headers | {name: name},
        units={
            **contents.units,
            **dict.fromkeys([name] * bool(derived.attrs), derived.attrs.get("units", "")),
        },
    )


def _derived(formula: Formula, variables: Variables, missing: Sequence[float]) -> xr.Variable:
    """A large variable is computed part by part, as it is read."""
    if formula.name in variables or any(formula.name in v.dims for v in variables.values()):
        raise InputError("That name is taken: choose another.")
    bound = {operand: _bound(operand, variables) for operand in formula.operands}
    dims = _common_dims(list(bound.values()), variables)
    sizes = {dim: size for each in bound.values() for dim, size in each.variable.sizes.items()}
    shape = tuple(sizes[dim] for dim in dims)
    dtype = np.result_type(np.float32, *(each.variable.dtype for each in bound.values() if each.dims))

    def read(key: Key) -> Array:
        slices = [k if isinstance(k, slice) else slice(k, k + 1 or None) for k in key]
        values = formula(
            {operand: each.read(dict(zip(dims, slices)), missing) for operand, each in bound.items()}
        )
        return values[tuple(slice(None) if isinstance(k, slice) else 0 for k in key)].astype(dtype)

    large = np.prod(shape) * dtype.itemsize > IN_MEMORY_BYTES // 16
    widest = max((each.variable for each in bound.values()), key=lambda variable: variable.ndim)
    attrs = {key: value for key, value in widest.attrs.items() if key in ("cell_measures", "grid_mapping")}
    if unit := formula.unit(
        {operand: each.variable.attrs.get("units", "") for operand, each in bound.items()}
    ):
        attrs["units"] = unit
    encoding = {
        key: value for key, value in widest.encoding.items() if key in ("cell_measures", "coordinates")
    }
    whole = (slice(None),) * len(dims)
    return xr.Variable(dims, lazy(shape, dtype, read) if large else read(whole), attrs, encoding)


def _common_dims(bound: Sequence[_Bound], variables: Variables) -> tuple[Hashable, ...]:
    """Operands may lack axes, as the ground lacks time. But nodes cannot be combined with cells."""
    if not bound:
        raise InputError("It uses no variable.")
    needed = {dim for each in bound for dim in each.dims}
    for dims in (*(each.dims for each in bound), *(variable.dims for variable in variables.values())):
        if needed <= set(dims):
            return tuple(dim for dim in dims if dim in needed)
    axes = listing(dict.fromkeys(f"({listing(each.dims)})" for each in bound))
    raise InputError(f"Its variables lie on different points, along {axes}.")


def _bound(operand: Operand, variables: Variables) -> _Bound:
    dotted = f"{operand.name}.{operand.component}"
    if operand.component is not None and dotted in variables:
        return _bound(Operand(dotted), variables)
    if (name := meant(operand.name, variables)) not in variables:
        if operand == Operand("pi"):
            return _Bound(xr.Variable((), np.pi))
        raise unknown("variable", operand.name, variables)
    variable = variables[name].to_base_variable().copy(deep=False)
    if variable.dtype.kind not in "biuf":
        raise InputError(f"{name!r} holds no real numbers.")
    variable.attrs = {**variable.attrs, "units": variable.attrs.get("units") or name_and_unit(name)[1]}
    if operand.component is None and not operand.length:
        return _Bound(variable)
    dim = next((dim for dim in variable.dims[::-1] if _has_components(variable, dim, variables)), None)
    if dim is None:
        raise InputError(f"{name!r} is no vector. Components that stand apart go into norm(u, v).")
    if operand.length:
        return _Bound(variable, dim)
    labels = [str(label) for label in variables[dim].values] if dim in variables else list("xyz")
    place = labels.index(operand.component) if operand.component in labels else operand.component
    if not (isinstance(place, int) and place < variable.sizes[dim]):
        raise unknown(f"component of {name!r}:", operand.component, labels[: variable.sizes[dim]])
    return _Bound(variable.isel({dim: place}))


def _has_components(variable: xr.Variable, dim: Hashable, variables: Variables) -> bool:
    if dim in variables and variables[dim].dtype.kind in "OUS":
        return dim != "run"
    placed = dim in variables or NUMBERING.fullmatch(str(dim)) or is_place(dim) or RUN_ID.fullmatch(str(dim))
    return str(dim).startswith("component") or (
        dim == variable.dims[-1] and variable.shape[-1] <= 3 and not placed
    )
