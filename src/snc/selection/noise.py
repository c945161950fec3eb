"""How much of a held-out error is noise, by whether neighbouring points err alike."""

import numpy as np
from scipy.spatial import KDTree

from snc.arrays import Array
from snc.estimators.interface import TrainingSet
from snc.field.geometry import Axis

SMOOTH = 0.8  # the correlation, at neighbouring points, of errors that hold no noise
PROBES = 1024


def noise_share(residuals: Array, runs: TrainingSet) -> float:
    """From `residuals` (runs, modes), along the axis where they are smoothest. With one point, a half."""
    field, modes, points = runs.geometry, runs.outputs.modes, runs.outputs.points[:PROBES]
    factor, found = np.linalg.qr(residuals, mode="r"), []
    for k, axis in enumerate(field.axes):
        places = list(np.unravel_index(points, field.shape))
        places[k] = _next(axis, places[k])
        others = np.ravel_multi_index(places, field.shape)
        here, there = (factor @ modes[:, at[others != points]] for at in (points, others))
        if here.size:
            found.append(np.sum(here * there) / max(np.sum(here**2 + there**2) / 2, 1e-300))
    return float(np.clip(1 - max(found, default=SMOOTH / 2) / SMOOTH, 0, 1))


def _next(axis: Axis, places: Array) -> Array:
    """The neighbour of each place. The last on a line is its own."""
    if axis.kind == "scattered" and len(axis.positions) > 1:
        unit = axis.positions / np.maximum(np.ptp(axis.positions, axis=0), 1e-300)
        return KDTree(unit).query(unit[places], k=2)[1][:, 1]
    order = np.argsort(axis.positions[:, 0], kind="stable")
    return order[np.minimum(np.argsort(order)[places] + 1, len(order) - 1)]
