"""Where a prediction is asked for. If the inputs change the shape, that is in each run's own shape."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from snc.base.arrays import Array, blocks
from snc.base.design.laws import labels_of
from snc.base.field.geometry import MEASURE, Axis, Field
from snc.base.field.mesh_cells import Mesh, cell_sizes, node_sizes
from snc.base.field.places import Cells
from snc.base.field.probes import probes
from snc.base.names import meant
from snc.base.shapes.crossing import along, places_of
from snc.base.shapes.transfer import meshed_axis
from snc.model.surrogate import Surrogate
from snc.user_api.labels import Labels

STEP = 1e-6  # of an input's spread: well above round-off, and seldom enough to take a place into another cell


@dataclass(frozen=True)
class Asked:
    """The `surrogate` to predict with, and the one whose field labels the `result`."""

    surrogate: Surrogate
    result: Surrogate

    @cached_property
    def labels(self) -> Labels:
        return Labels(self.result)

    def of(self, predict: Callable[[Array], Array], layers: int = 1) -> Callable[[Array], Array]:
        """`predict`, with its values at the places that were asked for. It gives `layers` for each run."""
        return predict

    def placed(self, values: Array, design: Array) -> Array:
        """The surrogate's `values` (..., runs, points) at the places that were asked for."""
        return values

    def placed_slopes(self, slopes: Array, design: Array) -> Array:
        """The surrogate's derivatives (inputs, runs, points) at the places that were asked for."""
        return slopes

    def with_shapes(self, array: xr.DataArray, design: Array) -> xr.DataArray:
        return array


@dataclass(frozen=True)
class _InShapes(Asked):
    """The `axis` lies on the `cells` of the reference mesh.

    Without `places` (places, space), the answer is at the moved nodes or cells themselves.
    """

    axis: Axis
    cells: Cells
    places: Array | None

    def of(self, predict: Callable[[Array], Array], layers: int = 1) -> Callable[[Array], Array]:
        def at_places(design: Array) -> Array:
            parts = blocks(len(design), layers * self.surrogate.field.size)
            return np.concatenate([self.placed(predict(design[k]), design[k]) for k in parts], axis=-2)

        return predict if self.places is None else at_places

    def placed(self, values: Array, design: Array) -> Array:
        if self.places is None:
            return values
        field, leading = self.surrogate.field, values.shape[:-2]
        placed = np.empty((*leading, len(design), self.result.field.size))
        for run, mesh in enumerate(shapes(self.surrogate, design)):
            located = probes(mesh, self.places, self.cells.on, self._points_in(mesh))
            own = values[..., run, :].reshape(-1, *field.shape)
            there = along(located.matrix, own, 1 + field.dims.index(self.axis.dim), located.outside)
            placed[..., run, :] = there.reshape(*leading, -1)
        return placed

    def placed_slopes(self, slopes: Array, design: Array) -> Array:
        """The shape also moves past a fixed place. torch cannot follow the search for its cell, so that part
        is a central difference."""
        if self.places is None:
            return slopes
        slopes, values = self.placed(slopes, design), self.surrogate.predict(design, smooth=True)
        for i, law in enumerate(self.surrogate.laws):
            if not labels_of(law):
                spread = np.ptp(law.from_score(np.array([-2.0, 2.0]))) or abs(law.support[0]) or 1.0
                step = STEP * spread * (np.arange(design.shape[1]) == i)
                change = self.placed(values, design + step) - self.placed(values, design - step)
                slopes[i] += change / (2 * step[i])
        return slopes

    def with_shapes(self, array: xr.DataArray, design: Array) -> xr.DataArray:
        if self.places is not None:
            return array
        field, dim = self.surrogate.field, self.axis.dim
        sizes_of, names = (
            node_sizes if self.cells.on == "node" else cell_sizes,
            _directions(field, self.axis, self.cells),
        )
        size = next(name for name, c in field.coords.items() if c.attrs.get(MEASURE) == "mesh")
        own = {name: np.empty((len(design), array.sizes[dim])) for name in (*names, size)}
        for run, mesh in enumerate(shapes(self.surrogate, design)):
            points, own[size][run] = self._points_in(mesh), sizes_of(mesh)
            for name, k in names.items():
                own[name][run] = points[:, k]
        return array.assign_coords({n: (("run", dim), x, array[n].attrs) for n, x in own.items()})

    def _points_in(self, mesh: Mesh) -> Array:
        return self.cells.points + places_of(mesh, self.cells.on) - places_of(self.cells.mesh, self.cells.on)


def shapes(surrogate: Surrogate, design: Array) -> Iterator[Mesh]:
    """The predicted mesh of each run in turn."""
    mesh, motion = surrogate.fitted.field.mesh, surrogate.motion
    assert mesh is not None and motion is not None
    return (mesh | {"points": mesh["points"] + moves} for moves in motion.moves(design, surrogate.laws))


def asked_places(surrogate: Surrogate, at: Any) -> Asked:
    field = surrogate.field
    if surrogate.motion is None or (meshed := meshed_axis(field)) is None:
        return Asked(there := surrogate.at(at), there)
    axis, cells = meshed
    target, names = field if at is None else field.moved(at), _directions(field, axis, cells)
    others = {name: x for name, x in (at or {}).items() if meant(name, field.coords) not in names}
    there = surrogate.at(others or None)
    if target.mesh:  # which it keeps unless `at` names places on it
        return _InShapes(there, there, axis, cells, None)
    places = cells.in_space(np.column_stack([target.values(name) for name in axis.names]))
    return _InShapes(there, replace(surrogate, field=target), axis, cells, places)


def _directions(field: Field, axis: Axis, cells: Cells) -> dict[str, int]:
    """The direction in space of each coordinate, the constant z of a flat mesh included."""
    flat = [name for name, c in field.coords.items() if c.dims == (axis.dim,) and name not in axis.names]
    names = [
        next((n for n in flat if n.endswith("xyz"[k])), "") if column is None else axis.names[column]
        for k, column in enumerate(cells.columns)
    ]
    return {name: k for k, name in enumerate(names) if name}
