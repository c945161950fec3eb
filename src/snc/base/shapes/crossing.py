"""The way from a run's own mesh to the reference mesh that was laid on it, and back."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.sparse import csr_array

from snc.base.arrays import Array
from snc.base.field.locating import Located
from snc.base.field.mesh_cells import Mesh, cell_centres
from snc.base.field.probes import probes

On = Literal["node", "cell"]


def places_of(mesh: Mesh, on: On) -> Array:
    return mesh["points"] if on == "node" else cell_centres(mesh)


def along(matrix: csr_array, values: Array, axis: int, outside: Array | None = None) -> Array:
    """The `matrix` applied along one axis of the values, with NaN for its rows that are `outside`."""
    values = np.moveaxis(values, axis, 0)
    result = matrix @ values.reshape(len(values), -1)
    if outside is not None:
        result[outside] = np.nan
    return np.moveaxis(result.reshape(len(result), *values.shape[1:]), 0, axis)


@dataclass(frozen=True)
class Crossing:
    """For values `on` the nodes or cells. Outside a mesh, the nearest value is taken, or NaN if `fixed`."""

    own: Mesh
    laid: Mesh
    on: On
    fixed: bool

    @cached_property
    def _there(self) -> Located:
        return probes(self.own, places_of(self.laid, self.on), self.on)

    @cached_property
    def _back(self) -> Located:
        return probes(self.laid, places_of(self.own, self.on), self.on)

    @property
    def outside(self) -> Array:
        """The reference's places that lie outside the run's mesh."""
        return self._there.outside

    def there(self, values: Array, axis: int) -> Array:
        return along(self._there.matrix, values, axis, self.outside if self.fixed else None)

    def error(self, values: Array, axis: int) -> Array:
        """The squared error of going there and back, at the reference's places. Other axes are averaged."""
        back = along(
            self._back.matrix, self.there(values, axis), axis, self._back.outside if self.fixed else None
        )
        squares = np.moveaxis((back - values) ** 2, axis, 0).reshape(values.shape[axis], -1)
        return np.maximum(self._there.matrix @ np.where(np.isfinite(squares), squares, 0).mean(axis=1), 0)
