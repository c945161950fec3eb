"""Meshes that wait on disk, so that one run at a time is in memory."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from snc.base.arrays import Array
from snc.base.field.geometry import MEASURE, Field
from snc.base.lazy import Shelf, Shelved


@dataclass(frozen=True, eq=False)
class ShelvedMesh:
    """Meshes of one shelf that are equal are the same object. Equal blocks of `cells` are too."""

    points: Shelved
    cells: tuple[tuple[str, Shelved], ...]

    def read(self) -> dict[str, Array]:
        return {"points": self.points.read()} | {name: block.read() for name, block in self.cells}

    @property
    def nodes(self) -> int:
        return self.points.shape[0]


@dataclass(frozen=True, eq=False)
class Places:
    """A field's `mesh`, and the `coords` along the axis `dim` that lies on it.

    `bare` is the field with those coordinates emptied, and with no mesh.
    """

    mesh: ShelvedMesh
    dim: str
    coords: dict[str, Shelved]
    bare: Field

    def field(self) -> Field:
        coords = {n: replace(self.bare.coords[n], values=kept.read()) for n, kept in self.coords.items()}
        return replace(self.bare, coords=self.bare.coords | coords, mesh=self.mesh.read())

    @cached_property
    def axis(self) -> int:
        return self.bare.dims.index(self.dim)


class MeshShelf:
    """Keeps each distinct array once."""

    def __init__(self) -> None:
        self._shelf = Shelf()
        self._arrays: dict[tuple[object, ...], Shelved] = {}
        self._meshes: dict[tuple[object, ...], ShelvedMesh] = {}
        self._places: dict[tuple[object, ...], Places] = {}

    def put(self, field: Field) -> Places | None:
        """None for a field that lies on no mesh."""
        along = (c.dims[0] for c in field.coords.values() if c.attrs.get(MEASURE) == "mesh" and c.dims)
        if not field.mesh or (dim := next(along, None)) is None:
            return None
        points = self._once(np.asarray(field.mesh["points"], float))
        cells = tuple((name, self._once(block)) for name, block in field.mesh.items() if name != "points")
        mesh = self._meshes.setdefault((points, cells), ShelvedMesh(points, cells))
        coords = {name: self._once(c.values) for name, c in field.coords.items() if dim in c.dims}
        emptied = {name: replace(field.coords[name], values=np.empty(0)) for name in coords}
        bare = replace(field, coords=field.coords | emptied, mesh=None)
        others = [(name, hash(c.values.tobytes())) for name, c in bare.coords.items()]
        key = (mesh, field.name, field.dims, field.shape, *coords.values(), *others)
        return self._places.setdefault(key, Places(mesh, dim, coords, bare))

    def _once(self, values: Array) -> Shelved:
        key = (values.shape, values.dtype, hash(values.tobytes()))
        if key not in self._arrays:
            self._arrays[key] = self._shelf.put(values)
        return self._arrays[key]
