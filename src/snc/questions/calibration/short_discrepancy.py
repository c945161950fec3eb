"""A discrepancy that lasts only a few steps, such as a flood that the simulator lets recede too soon.

Its correlation is exp(−distance / length). It has as many degrees of freedom as there are observations, so it
cannot have a basis. Instead it joins the noise, and each observation is conditioned on its nearest earlier
ones (Vecchia, 1988). That gives a sparse whitening. Sizes are in units of the noise.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.spatial import KDTree

from snc.base.arrays import Array, blocks
from snc.questions.calibration.noise import Whitening

NEIGHBOURS = 12  # on a curve, the log-density is then within 0.1% of the exact one at lengths of a few steps


@dataclass(frozen=True)
class Neighbours:
    """For each target, the `rows` (targets, NEIGHBOURS) of some observations.

    `distances` go from the target to each, and are infinite where there is none. `between` are their own.
    """

    rows: Array
    distances: Array
    between: Array

    def kriging(self, size: float, length: float, observations: int) -> tuple[csr_array, Array]:
        """The weights (targets, observations) that predict the process from noisy values of it, and the
        variance that they leave."""
        towards = size**2 * np.exp(-self.distances / length)
        among = size**2 * np.exp(-self.between / length) + np.eye(self.rows.shape[1])
        weights = np.linalg.solve(among, towards[..., None])[..., 0]
        starts = self.rows.shape[1] * np.arange(len(self.rows) + 1)
        matrix = csr_array((weights.ravel(), self.rows.ravel(), starts), shape=(len(weights), observations))
        return matrix.copy(), np.maximum(size**2 - np.sum(weights * towards, axis=1), 0)

    def whitening(self, deviations: Array, size: float, length: float, counted: Array) -> Whitening:
        """Of noise with these `deviations` and the process together. The neighbours are `earlier` ones."""
        weights, variance = self.kriging(size, length, len(deviations))
        innovations = diags_array(1 / np.sqrt(1 + variance * counted)) @ (
            eye_array(len(deviations)) - weights
        )
        return Whitening((innovations @ diags_array(1 / deviations)).tocsr(), deviations)

    @property
    def step(self) -> float:
        """The typical distance between one place and the next."""
        nearest = np.where(self.distances > 1e-9, self.distances, np.inf).min(axis=1)
        return float(np.quantile(nearest, 0.5, method="lower"))


def earlier(x: Array, counted: Array) -> Neighbours:
    """The nearest of the points that sort before each one. Only `counted` points have or are neighbours."""
    rank = np.argsort(np.lexsort(x.T))
    distances, rows = KDTree(x).query(x, np.arange(1, min(3 * NEIGHBOURS, len(x)) + 1))
    distances[(rank[rows] >= rank[:, None]) | ~counted[rows] | ~counted[:, None]] = np.inf
    best = np.argsort(distances, axis=1, kind="stable")[:, :NEIGHBOURS]
    return _neighbours(x, np.take_along_axis(rows, best, 1), np.take_along_axis(distances, best, 1))


def drawn_at(
    targets: Array, x: Array, residuals: Array, size: float, length: float, rng: np.random.Generator
) -> Array:
    """Draws (draws, targets) of the process, given `residuals` (draws, points x) that are it plus noise.

    What the residuals leave open is drawn independently for each target, which is right for quantiles.
    """
    tree, drawn = KDTree(x), np.empty((len(residuals), len(targets)))
    for part in blocks(len(targets), NEIGHBOURS**2 * x.shape[1]):
        distances, rows = tree.query(targets[part], np.arange(1, min(NEIGHBOURS, len(x)) + 1))
        weights, variance = _neighbours(x, rows, distances).kriging(size, length, len(x))
        drawn[:, part] = (weights @ residuals.T).T + np.sqrt(variance) * rng.standard_normal(
            drawn[:, part].shape
        )
    return drawn


def _neighbours(x: Array, rows: Array, distances: Array) -> Neighbours:
    between, absent = np.linalg.norm(x[rows][:, :, None] - x[rows][:, None], axis=-1), np.isinf(distances)
    between[absent[:, :, None] | absent[:, None]] = np.inf
    return Neighbours(rows, distances, between)
