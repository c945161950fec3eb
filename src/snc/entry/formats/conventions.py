"""What the attributes of the CF conventions say about a Dataset's variables.

Sections of CF 1.11: 3.4 ancillary data, 5.6 grid mappings, 6.1 labels, 7.1 bounds, 7.2 cell measures.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from snc.base.arrays import Array
from snc.base.field.calendars import encoded, holds_dates
from snc.base.field.geometry import MEASURE, as_numbers, named_in
from snc.base.field.sphere import is_latitude, is_longitude
from snc.base.names import RUN_ID
from snc.entry.formats.meshes import exodus, sww, ugrid

DESCRIBING = ("bounds", "climatology", "grid_mapping", "ancillary_variables", "formula_terms")


def follow_conventions(dataset: xr.Dataset, described: bool = False) -> xr.Dataset:
    """Drop the variables that only describe others, unless it is to stay `described`. Keep the cells' sizes.

    Characters become text, and text that labels an axis becomes a coordinate. Values that follow the
    conventions of Exodus, ANUGA or UGRID are placed on their mesh.
    """
    if form := next((form for form in (exodus, sww, ugrid) if form.recognises(dataset)), None):
        placed = form.placed(dataset)
        placed.set_close(dataset.close)
        dataset = placed
    variables = dict(dataset.variables)
    if not any(v.attrs or v.encoding or v.dtype.kind in "SUO" for v in variables.values()):
        return dataset
    measures: set[Hashable] = {
        name for v in variables.values() for name in named_in(v, "cell_measures") if name in variables
    }
    measures |= {n for n, v in variables.items() if v.attrs.get("standard_name") == "cell_area"}
    coords: set[Hashable] = {
        name for v in variables.values() for name in named_in(v, "coordinates") if name in variables
    }
    coords |= set(dataset.coords) | measures
    describing = {name for v in variables.values() for key in DESCRIBING for name in named_in(v, key)}
    for name in measures:
        variables[name] = _without_runs(variables[name]).copy(deep=False)
        variables[name].attrs[MEASURE] = "cell_measures"
    sizes = _sizes_from_bounds(dataset)
    measured = {dim for name in measures for dim in variables[name].dims}
    variables |= {name: size for name, size in sizes.items() if not measured & set(size.dims)}
    for name, variable in variables.items():
        if variable.dtype.kind == "S" or (variable.dtype.kind in "UO" and variable.ndim == 1):
            variables[name] = _text(variable)
    # A grid mapping or a formula may name the coordinates that it applies to.
    bounds = {name for v in variables.values() for key in DESCRIBING[:2] for name in named_in(v, key)}
    gone = {
        n for n in describing if n in variables and (n in bounds or n not in coords or not variables[n].dims)
    }
    kept = {name: variable for name, variable in variables.items() if described or name not in gone}
    coords = (coords | sizes.keys()) & kept.keys()
    result = xr.Dataset(
        {n: v for n, v in kept.items() if n not in coords},
        {n: kept[n] for n in kept if n in coords},
        dataset.attrs,
    )
    result.set_close(dataset.close)
    return result


def _text(variable: xr.Variable) -> xr.Variable:
    values = variable.values
    if not all(isinstance(word, bytes | str) for word in values.flat):
        return variable
    if values.dtype == "S1" and values.ndim == 2:
        variable = variable[:, 0]
        values = np.array([b"".join(row) for row in values])
    words = [word.decode(errors="replace") if isinstance(word, bytes) else word for word in values.flat]
    return xr.Variable(
        variable.dims,
        np.array([w.strip("\x00 ") for w in words], object).reshape(values.shape),
        variable.attrs,
    )


def _without_runs(variable: xr.Variable) -> xr.Variable:
    """Concatenating the runs' files repeats every variable along the runs."""
    return variable.isel({dim: 0 for dim in variable.dims if RUN_ID.fullmatch(str(dim))})


def _sizes_from_bounds(dataset: xr.Dataset) -> dict[Hashable, xr.Variable]:
    """The width of each interval, or the area of each polygon."""
    sizes: dict[Hashable, xr.Variable] = {}
    corners: dict[Any, list[Array]] = {}
    for name, variable in dataset.variables.items():
        for key in (key for key in named_in(variable, "bounds") if key in dataset.variables):
            bounds = dataset.variables[key]
            extra = [dim for dim in bounds.dims if dim not in variable.dims]
            if not (extra and variable.dims and set(variable.dims) < set(bounds.dims)):
                continue
            vertex = min(extra[::-1], key=lambda dim: bounds.sizes[dim])
            values = (
                bounds.isel({dim: 0 for dim in extra if dim != vertex})
                .transpose(*variable.dims, vertex)
                .values
            )
            edges = as_numbers(encoded(values)[0] if holds_dates(values) else values)
            if is_latitude(name, variable.values, variable.attrs):
                edges = np.sin(np.radians(edges))
            elif is_longitude(name, variable.values, variable.attrs) and np.ptp(edges, axis=-1).min() < 180:
                edges = np.unwrap(edges, period=360)
            if edges.shape[-1] == 2 and variable.ndim == 1:
                width = abs(edges[:, 1] - edges[:, 0])
                if np.isfinite(width).all() and width.max() > 0:
                    sizes[f"{name}_width"] = xr.Variable(variable.dims, width, {MEASURE: "bounds"})
            else:
                corners.setdefault(variable.dims, []).append(edges)
    for dims, vertices in corners.items():
        if len(vertices) == 2 and vertices[0].shape == vertices[1].shape:
            x, y = (np.where(np.isnan(edges), edges[..., :1], edges) - edges[..., :1] for edges in vertices)
            area = abs(np.sum(x * np.roll(y, 1, -1) - y * np.roll(x, 1, -1), axis=-1)) / 2
            sizes[f"{'_'.join(map(str, dims))}_area"] = xr.Variable(dims, area, {MEASURE: "bounds"})
    return sizes
