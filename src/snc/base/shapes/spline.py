"""The thin-plate spline of least bending that has given components of its displacement at some sites.

    u(x) = Σ_i c_i d_i φ(|x − x_i|) + A x + b,      φ(r) = r² log r

Each condition is d_i · u(x_i) = value, to within a tolerance. The sites and the directions d_i are the same
for every run, so the system is solved once.
"""

import numpy as np
from scipy.linalg import inv
from scipy.spatial.distance import cdist

from snc.base.arrays import Array, blocks

LOOSE = 1e-9  # holds an affine motion that no condition sets, such as a spin about a sphere's centre, at zero


class Spline:
    """Condition i is at the one of the `sites` numbered `owners`[i]. The sites span about 1."""

    def __init__(self, sites: Array, owners: Array, directions: Array, tolerances: Array) -> None:
        self.sites, self.owners, self.directions = sites, owners, directions
        self._at_sites = _basis(sites, sites)
        count, basis = len(sites), self._at_sites[owners]
        kernel = basis[:, owners] * (directions @ directions.T) + np.diag(tolerances**2)
        affine = (basis[:, count:, None] * directions[:, None]).reshape(len(owners), -1)
        system = np.block([[kernel, affine], [affine.T, -LOOSE * np.eye(affine.shape[1])]])
        self._solver = np.ascontiguousarray(inv(system, overwrite_a=True)[:, : len(owners)])

    def fitted(self, moves: Array) -> Array:
        """The coefficients (sites + space + 1, space) that give each condition its part of its `moves`."""
        solution, count = self._solver @ np.einsum("cs,cs->c", self.directions, moves), len(self.owners)
        weights = [np.bincount(self.owners, solution[:count] * d, len(self.sites)) for d in self.directions.T]
        return np.vstack([np.column_stack(weights), solution[count:].reshape(-1, len(weights))])

    def at_sites(self, coefficients: Array) -> Array:
        return self._at_sites @ coefficients

    def at(self, points: Array, coefficients: Array) -> Array:
        """(splines, points, space), for the `coefficients` of several splines at the cost of one."""
        count, terms, space = coefficients.shape
        columns, moves = coefficients.swapaxes(0, 1).reshape(terms, -1), np.empty((count, len(points), space))
        for part in blocks(len(points), terms, 2**18):
            moves[:, part] = (
                (_basis(points[part], self.sites) @ columns).reshape(-1, count, space).swapaxes(0, 1)
            )
        return moves


def _basis(points: Array, sites: Array) -> Array:
    squares = cdist(points, sites, "sqeuclidean")
    return np.hstack([squares * np.log(squares + 1e-300) / 2, points, np.ones((len(points), 1))])
