"""The sparse matrix that takes a mesh's node or cell data to other places."""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.sparse import csr_array, diags_array

from snc.base.arrays import Array
from snc.base.field.locating import Located, Locator
from snc.base.field.mesh_cells import Mesh, cell_centres, corners


def probes(
    mesh: Mesh, places: Array, on: Literal["node", "cell"] = "node", centres: Array | None = None
) -> Located:
    """Values `on` the nodes are interpolated by the cells' shape functions.

    Values on the cells belong to their `centres`. They are first averaged to the nodes, and each cell is
    then interpolated between its centre and its nodes, as by OpenFOAM's `cellPoint`. That is continuous,
    exact at the centres, and never beyond the values of the cells around.
    """
    if on == "node":
        return Locator(mesh).locate(places)
    centres = cell_centres(mesh) if centres is None else centres
    locator = Locator(mesh, linear=True)
    located = locator.locate(places)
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
    return replace(located, matrix=csr_array(own + of_nodes @ _cells_to_nodes(mesh, centres)))


def _cells_to_nodes(mesh: Mesh, centres: Array) -> csr_array:
    """(nodes, cells): inverse-distance weights, changed as little as makes them exact for linear fields.

    These are the pseudo-Laplacian weights of Holmes and Connell (1989). On the boundary they would
    extrapolate, so negative ones are dropped.
    """
    blocks, count, space = list(corners(mesh)), len(mesh["points"]), centres.shape[1]
    nodes = np.concatenate([block.ravel() for block in blocks]).astype(np.intp)
    cells = np.repeat(np.arange(len(centres)), np.concatenate([np.full(len(b), b.shape[1]) for b in blocks]))

    def summed(values: Array) -> Array:
        return np.bincount(nodes, values, count)

    offsets = [centres[cells, k] - mesh["points"][nodes, k] for k in range(space)]
    weights = 1 / np.sqrt(np.maximum(sum(x**2 for x in offsets), 1e-200))
    weights /= summed(weights)[nodes]
    mean = np.column_stack([summed(weights * x) for x in offsets])
    offsets = [x - mean[nodes, k] for k, x in enumerate(offsets)]
    spread = np.array([[summed(weights * a * b) for a in offsets] for b in offsets]).T
    # The ridge serves where the centres around a node do not span the space.
    ridge = 1e-10 * (np.einsum("nss->n", spread) + (mean**2).sum(axis=1)) + 1e-200
    slopes = np.linalg.solve(spread + ridge[:, None, None] * np.eye(space), mean[:, :, None])[:, :, 0]
    weights *= np.maximum(1 - sum(x * slopes[nodes, k] for k, x in enumerate(offsets)), 0)
    return csr_array((weights / summed(weights)[nodes], (nodes, cells)), shape=(count, len(centres)))
