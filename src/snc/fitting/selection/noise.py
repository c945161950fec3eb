"""How much of a held-out error is noise, by whether neighbouring points err alike."""

import numpy as np

from snc.base.arrays import Array
from snc.base.field.neighbours import next_points
from snc.fitting.estimators.interface import TrainingSet

SMOOTH = 0.8  # the correlation, at neighbouring points, of errors that hold no noise
PROBES = 1024


def noise_share(residuals: Array, runs: TrainingSet) -> float:
    """From `residuals` (runs, modes), along the axis where they are smoothest. With one point, a half."""
    field, modes, points = runs.geometry, runs.outputs.modes, runs.outputs.points[:PROBES]
    factor, correlations = np.linalg.qr(residuals, mode="r"), []
    for k in range(len(field.dims)):
        others = next_points(field, k, points)
        here, there = (factor @ modes[:, at[others != points]] for at in (points, others))
        if here.size:
            correlations.append(np.sum(here * there) / max(np.sum(here**2 + there**2) / 2, 1e-300))
    return float(np.clip(1 - max(correlations, default=SMOOTH / 2) / SMOOTH, 0, 1))
