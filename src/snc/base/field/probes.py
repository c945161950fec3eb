"""The sparse matrix that takes a mesh's node or cell data to other places."""

from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.sparse import csr_array, diags_array

from snc.base.arrays import Array
from snc.base.field.locating import Located, Locator
from snc.base.field.mesh_cells import Mesh, cell_blocks, cell_centres, corners


def probes(
    mesh: Mesh, places: Array, on: Literal["node", "cell"] = "node", centres: Array | None = None
) -> Located:
    return Prober(mesh, on, centres)(places)


class Prober:
    """Values `on` the nodes are interpolated by the cells' shape functions.

    Values on the cells belong to their `centres`. They are first averaged to the nodes, and each cell is
    then interpolated between its centre and its nodes, as by OpenFOAM's `cellPoint`. That is continuous,
    exact at the centres, and never beyond the values of the cells around.
    """

    def __init__(self, mesh: Mesh, on: Literal["node", "cell"], centres: Array | None) -> None:
        self._mesh, self._on, self._locator = mesh, on, Locator(mesh, linear=on == "cell")
        self._centres = cell_centres(mesh) if centres is None and on == "cell" else centres

    @cached_property
    def _to_nodes(self) -> csr_array:
        assert self._centres is not None
        return _linear_weights(self._mesh["points"], self._centres, *_incidence(list(corners(self._mesh))))

    def __call__(self, places: Array) -> Located:
        locator, centres = self._locator, self._centres
        located = locator.locate(places)
        if self._on == "node" or centres is None:
            return located
        if not len(places):
            return replace(located, matrix=csr_array((0, len(centres))))
        used, which = np.unique(located.cell, return_inverse=True)
        at_centre = locator.locate(centres[used]).matrix[which]
        # The centre's share is the most that leaves no node with a negative weight.
        rows, nodes = at_centre.tocoo().coords
        ratios = np.where(at_centre.data > 1e-9, located.matrix[rows, nodes] / at_centre.data, np.inf)
        share = np.clip(np.minimum.reduceat(ratios, at_centre.indptr[:-1]), 0, 1)
        of_nodes = located.matrix - diags_array(share) @ at_centre
        of_nodes.data[of_nodes.data < 1e-12] = 0
        of_nodes.eliminate_zeros()
        own = csr_array((share, (np.arange(len(share)), located.cell)), shape=(len(share), len(centres)))
        return replace(located, matrix=csr_array(own + of_nodes @ self._to_nodes))


def from_neighbours(mesh: Mesh, on: Literal["node", "cell"], points: Array, tried: Array) -> csr_array:
    """(tried, points): nodes from those that share a cell with them, or cells from those that share a node.

    No point is used for itself, so this measures the error of interpolation.
    """
    blocks = [cells for _, cells in cell_blocks(mesh)]
    nodes, cells = _incidence(blocks)
    incidence = csr_array((np.ones(len(nodes)), (nodes, cells)), (len(mesh["points"]), cells.max() + 1))
    incidence = incidence if on == "node" else csr_array(incidence.T)
    rows, others = (incidence[tried] @ incidence.T).tocoo().coords
    known = others != tried[rows]
    return _linear_weights(points[tried], points, rows[known], others[known])


def _incidence(blocks: list[Array]) -> tuple[Array, Array]:
    """Each pair of a node and a cell that it belongs to."""
    widths = np.concatenate([np.full(len(block), block.shape[1]) for block in blocks])
    nodes = np.concatenate([block.ravel() for block in blocks]).astype(np.intp)
    return nodes, np.repeat(np.arange(len(widths)), widths)


def _linear_weights(targets: Array, sources: Array, rows: Array, columns: Array) -> csr_array:
    """(targets, sources): inverse-distance weights, changed as little as makes them exact for linear fields.

    These are the pseudo-Laplacian weights of Holmes and Connell (1989), at the entries `rows`, `columns`. On
    the boundary they would extrapolate, so negative ones are dropped.
    """
    count, space = targets.shape

    def summed(values: Array) -> Array:
        return np.bincount(rows, values, count)

    offsets = [sources[columns, k] - targets[rows, k] for k in range(space)]
    weights = 1 / np.sqrt(np.maximum(sum(x**2 for x in offsets), 1e-200))
    weights /= summed(weights)[rows]
    mean = np.column_stack([summed(weights * x) for x in offsets])
    offsets = [x - mean[rows, k] for k, x in enumerate(offsets)]
    spread = np.array([[summed(weights * a * b) for a in offsets] for b in offsets]).T
    # The ridge serves where the sources around a target do not span the space.
    ridge = 1e-10 * (np.einsum("nss->n", spread) + (mean**2).sum(axis=1)) + 1e-200
    slopes = np.linalg.solve(spread + ridge[:, None, None] * np.eye(space), mean[:, :, None])[:, :, 0]
    weights *= np.maximum(1 - sum(x * slopes[rows, k] for k, x in enumerate(offsets)), 0)
    return csr_array((weights / summed(weights)[rows], (rows, columns)), shape=(count, len(sources)))
