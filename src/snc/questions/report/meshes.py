"""A field on a flat mesh, drawn on the mesh's own cells."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize

from snc.base.arrays import Array
from snc.base.field.geometry import Axis
from snc.base.field.mesh_cells import Mesh, cell_blocks, corners, dimension

MAX_DRAWN = 15_000  # nodes or cells; more are drawn as dots


def draw_cells(ax: Axes, mesh: Mesh, axis: Axis, values: Array, **style: Any) -> PolyCollection:
    """A node colours its corner of each of its cells, so no two values are ever blended."""
    points = mesh["points"][:, ["xyz".index(name[-1]) for name in axis.names]]
    shapes, colours = [], []
    for (kind, _), cells in zip(cell_blocks(mesh), corners(mesh)):
        if dimension(kind) == 3:  # a mesh that is one cell thick, as OpenFOAM's flat ones are, is seen end on
            x, y = (points[cells] - points[cells].mean(axis=1, keepdims=True)).transpose(2, 0, 1)
            cells = np.take_along_axis(cells, np.argsort(np.arctan2(y, x), axis=1), axis=1)
        polygons = points[cells]
        if axis.dim == "node":
            after, before = ((polygons + np.roll(polygons, shift, axis=1)) / 2 for shift in (-1, 1))
            centre = np.broadcast_to(polygons.mean(axis=1, keepdims=True), polygons.shape)
            polygons = np.stack([polygons, after, centre, before], axis=2).reshape(-1, 4, 2)
            colours.append(values[cells].ravel())
        shapes += list(polygons)
    norm = Normalize(style.pop("vmin", None), style.pop("vmax", None))
    shown = np.ma.masked_invalid(np.concatenate(colours) if colours else values)
    drawn = PolyCollection(shapes, array=shown, norm=norm, antialiased=False, linewidths=0, **style)
    ax.add_collection(drawn)
    ax.margins(0)
    ax.autoscale_view()
    return drawn
