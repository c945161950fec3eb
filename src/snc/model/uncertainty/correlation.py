"""How the errors at different points go together: as those of the held-out runs did."""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from snc.base.arrays import Array
from snc.model.expansion.interpolation import unit_positions
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.error import ErrorModel, error_model

NEAREST = 4  # probes, between which an error is interpolated: the corners of a cell on a map
# A new run may err in a way that no held-out run did, so this share of the variance is left independent
# (Ledoit and Wolf, 2004). Without it, a likelihood would trust every direction that those runs missed.
SHRINKAGE = 0.2


def error_shapes(model: ErrorModel) -> Array:
    """(runs, probes), each run of the same size."""
    return model.standard / np.sqrt(np.mean(model.standard**2, axis=1, keepdims=True) + 1e-300)


def error_factor(surrogate: Surrogate, points: Array, weights: csr_array) -> Array:
    """F, where F Fᵀ is the correlation of the errors in `weights` (rows, points) times the `points`."""
    model = error_model(surrogate)
    shapes = error_shapes(model)
    places, shares = (part[:, points] for part in between_probes(model, shapes))
    used, columns = np.unique(places, return_inverse=True)
    gram = shapes[:, used].T @ shapes[:, used]
    squares, vectors = np.linalg.eigh((1 - SHRINKAGE) * gram + SHRINKAGE * np.diag(np.diag(gram)))
    rows = np.broadcast_to(np.arange(len(points)), places.shape)
    carrying = csr_array((shares.ravel(), (rows.ravel(), columns.ravel())), shape=(len(points), len(used)))
    factor = weights @ carrying @ (vectors * np.sqrt(np.maximum(squares, 0)))
    factor /= np.linalg.norm(factor, axis=1, keepdims=True) + 1e-300
    return factor


def shared_error(first: Surrogate, second: Surrogate) -> float:
    """How alike two variables' models err on the same held-out runs, from 0 to 1.

    It is the root of the modified RV coefficient (Smilde et al., 2009): for two numbers, their correlation.
    """
    models = error_model(first), error_model(second)
    runs = [{row.tobytes(): k for k, row in enumerate(model.held_out.design)} for model in models]
    common = sorted(runs[0].keys() & runs[1].keys())
    errors = [model.standard[[place[row] for row in common]] for model, place in zip(models, runs)]
    a, b = ((e @ e.T)[np.triu_indices(len(e), 1)] for e in errors)
    return float(np.sqrt(max(a @ b, 0) / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-300)))


def between_probes(model: ErrorModel, shapes: Array) -> tuple[Array, Array]:
    """For each point, some probes (probes, points), and weights that give their sum a variance of one."""
    fit, probes = model.surrogate, model.held_out.points
    if len(probes) == np.count_nonzero(fit.record.observed):
        places, weights = np.zeros((1, fit.field.size), int), np.ones((1, fit.field.size))
        places[0, probes] = np.arange(len(probes))
    else:
        unit = unit_positions(fit.field.axes, [axis.positions for axis in fit.field.axes])
        distances, places = (part.T for part in KDTree(unit[probes]).query(unit, NEAREST))
        weights = 1 / (distances + 1e-9) ** 2
    gram = shapes.T @ shapes
    variance = sum(weights[k] * (gram[places[k], places] * weights).sum(axis=0) for k in range(len(places)))
    return places, weights / np.sqrt(variance + 1e-300)
