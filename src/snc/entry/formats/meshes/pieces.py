"""Cells of any types, listed as VTK lists them, and a file's values on them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from snc.base.arrays import Array
from snc.base.field.mesh_cells import dimension

VERTEX, POLY_VERTEX, LINE, POLY_LINE, TRIANGLE, STRIP, POLYGON, PIXEL, QUAD, TETRA, VOXEL = range(1, 12)
HEXAHEDRON, WEDGE, PYRAMID, QUADRATIC_POLYGON, POLYHEDRON = 12, 13, 14, 36, 42

_SHAPES = ("CURVE", "TRIANGLE", "QUADRILATERAL", "TETRAHEDRON", "HEXAHEDRON", "WEDGE", "PYRAMID")
# VTK's number for each type of cell, by the name under which a model stores it.
NUMBERS = (
    {"vertex": VERTEX, "line": LINE, "triangle": TRIANGLE, "polygon": POLYGON, "quad": QUAD, "tetra": TETRA}
    | {"hexahedron": HEXAHEDRON, "wedge": WEDGE, "pyramid": PYRAMID, "polyhedron": POLYHEDRON}
    | {"line3": 21, "triangle6": 22, "quad8": 23, "tetra10": 24, "hexahedron20": 25, "wedge15": 26}
    | {"pyramid13": 27, "quad9": 28, "hexahedron27": 29, "quad6": 30, "wedge12": 31, "wedge18": 32}
    | {"hexahedron24": 33, "triangle7": 34, "line4": 35, "pyramid19": 37}
    | {f"VTK_LAGRANGE_{shape}": 68 + k for k, shape in enumerate(_SHAPES)}
    | {f"VTK_BEZIER_{shape}": 75 + k for k, shape in enumerate(_SHAPES)}
)
# These types become plainer ones, by `_as_plain`.
PLAIN = {POLY_VERTEX: VERTEX, POLY_LINE: LINE, STRIP: TRIANGLE, PIXEL: QUAD, VOXEL: HEXAHEDRON}
PLAIN |= {QUADRATIC_POLYGON: POLYGON}
NAMES = {number: name for name, number in NUMBERS.items()}
NAMES |= {number: NAMES[plain] for number, plain in PLAIN.items()}
MOST_BLOCKS = 32  # Each block is an attribute in a netCDF file, and a turn of every loop over the mesh.


@dataclass(frozen=True, eq=False)
class Cells:
    """Cell k has VTK's type `types[k]`, and the next `counts[k]` of the `nodes`, which are rows of `points`.

    The nodes of a polyhedron are those of the triangles of its surface.
    """

    points: Array
    types: Array
    counts: Array
    nodes: Array

    def __post_init__(self) -> None:
        if self.counts.sum() != len(self.nodes) or len(self.types) != len(self.counts):
            raise ValueError("the list of its cells is incomplete")
        if len(self.nodes) and not 0 <= self.nodes.min() <= self.nodes.max() < len(self.points):
            raise ValueError(f"its cells name nodes that are not among its {len(self.points)}")
        if not np.isfinite(self.points).all():
            raise ValueError("some of its nodes have no position")

    @staticmethod
    def of_blocks(points: Array, blocks: Sequence[tuple[int, Array]]) -> "Cells":
        """Each block is a type with its nodes (cells, nodes)."""
        lengths = [len(cells) for _, cells in blocks]
        return Cells(
            np.asarray(points, float),
            np.repeat([number for number, _ in blocks], lengths).astype(int),
            np.repeat([cells.shape[1] for _, cells in blocks], lengths).astype(int),
            np.concatenate([np.empty(0), *(cells.ravel() for _, cells in blocks)]).astype(int),
        )

    @cached_property
    def dimensions(self) -> Array:
        numbers, places = np.unique(self.types, return_inverse=True)
        if unknown := set(numbers.tolist()) - NAMES.keys():
            raise ValueError(f"it has cells of the unknown type {min(unknown)}")
        return np.array([dimension(NAMES[number]) for number in numbers], int)[places]

    @cached_property
    def connections(self) -> int:
        """A checksum of everything but the nodes' positions."""
        lists = (self.types, self.counts, self.nodes)
        return hash((len(self.points), *(numbers.astype(np.int64).tobytes() for numbers in lists)))

    @cached_property
    def checksum(self) -> int:
        return hash((self.connections, self.points.tobytes()))

    def only(self, kept: Array) -> tuple["Cells", Array]:
        """The cells that the mask `kept` marks, with the nodes that they use; and those nodes' numbers."""
        used, nodes = np.unique(self.nodes[np.repeat(kept, self.counts)], return_inverse=True)
        return Cells(self.points[used], self.types[kept], self.counts[kept], nodes), used

    def blocks(self) -> Iterator[tuple[str, Array, Array]]:
        """The domain's cells in blocks of one type: its name, its nodes, and the numbers of its cells here.

        Boundary faces and edges are no part of the domain. Cells keep their order, unless the types alternate
        too often. Blocks are named as in `Field.mesh`.
        """
        kinds, starts = self.counts * 256 + self.types, np.cumsum(self.counts) - self.counts
        groups = np.split(np.arange(len(kinds)), np.flatnonzero(np.diff(kinds)) + 1) if len(kinds) else []
        if len(groups) > MOST_BLOCKS:
            groups = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
        for k, group in enumerate(groups):
            if self.dimensions[group[0]] == self.dimensions.max():
                number, count = self.types[group[0]], self.counts[group[0]]
                plain = _as_plain(number, count)
                nodes = self.nodes[starts[group, None, None] + plain].reshape(-1, plain.shape[1])
                yield f"{NAMES[number]}.{k}", nodes, group.repeat(len(plain))


def _as_plain(number: int, count: int) -> Array:
    """A row for each plain cell that a cell of this type stands for, with the places of its nodes."""
    places = np.arange(count)
    if number in (POLY_VERTEX, POLY_LINE, STRIP):
        return np.lib.stride_tricks.sliding_window_view(places, 1 + dimension(NAMES[number]))
    if number in (PIXEL, VOXEL):
        return np.array([[0, 1, 3, 2, 4, 5, 7, 6][:count]])
    return (places.reshape(2, -1).T if number == QUADRATIC_POLYGON else places).reshape(1, -1)


def polygons(points: Array, counts: Array, nodes: Array) -> Cells:
    types = np.select([counts == 3, counts == 4], [TRIANGLE, QUAD], POLYGON)
    return Cells(np.asarray(points, float), types, counts.astype(int), nodes.astype(int))


def surface_triangles(faces: Sequence[Sequence[int]]) -> list[int]:
    """The nodes of a polyhedron with these faces. Two cells cut the face between them in the same way."""
    nodes: list[int] = []
    for face in map(list, faces):
        start = face.index(min(face))
        first, *rest = face[start:] + face[:start]
        for pair in zip(rest, rest[1:]):
            nodes += (first, *pair)
    return nodes


@dataclass(frozen=True)
class Piece:
    """Some cells of a mesh, with the `values` of each (name, "node" or "cell").

    `time` is its place in a series. A lone file may state its time too, as `stamp`. `block` has the names of
    the blocks that it lies in, and `borrowed` marks the nodes whose values another piece owns.
    """

    cells: Cells
    values: dict[tuple[str, str], Array]
    time: float | None = None
    stamp: float | None = None
    block: tuple[str, ...] = ()
    borrowed: Array | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        for (name, dim), values in self.values.items():
            count = len(self.cells.points if dim == "node" else self.cells.types)
            if len(values) != count:
                raise ValueError(f"{name!r} has {len(values)} values for {count} {dim}s")
