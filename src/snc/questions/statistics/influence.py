"""Where a field that is an input matters: Var E[u | K(r)] / Var u, for each of its points r.

The model is evaluated at every realisation K, and the part of its expansion that is not the field's own is
taken off. What remains is regressed on a few orthonormal functions of K(r). Each function also explains some
variance by chance, which is taken off too. No law is assumed, and a point with few values gets their means.
"""

from typing import Any

import numpy as np
import xarray as xr

from snc.base.arrays import Array, blocks
from snc.base.design.dependence import correlated
from snc.base.design.sampling import from_scores, normal_points
from snc.base.errors import InputError, listing, unknown
from snc.base.field.cells import point_weights
from snc.base.field.realisations import fields_among
from snc.base.names import meant
from snc.base.threads import serial_blas
from snc.model.surrogate import Surrogate
from snc.questions.statistics.indices import statistics

SAMPLES = 2048  # of the model, at least: a few realisations each meet several settings of the other inputs
MAX_POINTS = 4096  # of the output: a cap for time, beyond which a sample of them stands for all
# Realisations, and the degree in the rank that they bear: each adds to the scatter from point to point.
COUNTS, DEGREES = (64, 4096), (1, 4)


def influence(surrogate: Surrogate, name: Any, where: Any = None, weights: Any = None) -> xr.DataArray:
    fields = {surrogate.names[i]: (i, law) for i, law in fields_among(surrogate.laws).items()}
    if (name := meant(str(name), surrogate.names)) not in surrogate.names:
        raise unknown("input:", name, fields or surrogate.names)
    if name not in fields:
        others = f"Give one of {listing(map(repr, fields))}." if fields else "This model has none."
        raise InputError(f"The input {name!r} is no field, and only a field has an influence. {others}")
    (i, law), cells = fields[name], point_weights(surrogate.field, where, weights)
    with serial_blas():
        variance = cells * np.nan_to_num(_variance(surrogate))
        shares = np.where(np.isnan(law.mean) | (variance.sum() == 0), np.nan, 0.0)
        if variance.any():
            points, counts = _points(variance)
            effects = _effects(surrogate, i, points) * np.sqrt(counts * cells[points] / variance.sum())
            varying = np.flatnonzero(law.varies)
            for block in blocks(len(varying), max(effects.shape), 2**20):
                shares[varying[block]] = explained_by(law.samples[:, varying[block]], effects)
    result = law.field.wrap(shares.clip(0, 1)).rename("influence")
    return result.assign_attrs(input=name, realisations=len(law.samples))


def _variance(surrogate: Surrogate) -> Array:
    if surrogate.correlation is None:
        return surrogate.explained() + surrogate.unexplained
    return statistics(surrogate)["variance"].values.ravel()


def _points(variance: Array) -> tuple[Array, Array]:
    """The points that vary, or a systematic sample by their `variance`; and for how many each stands."""
    if np.count_nonzero(variance) <= MAX_POINTS:
        return np.flatnonzero(variance), np.ones(np.count_nonzero(variance))
    shares = variance / variance.sum()
    marks = (np.arange(MAX_POINTS) + np.random.default_rng(0).random(MAX_POINTS)) / MAX_POINTS
    points, hits = np.unique(np.searchsorted(np.cumsum(shares), marks * (1 - 1e-9)), return_counts=True)
    return points, hits / MAX_POINTS / shares[points]


def _effects(surrogate: Surrogate, i: int, points: Array) -> Array:
    """(realisations, points), of mean zero: the main effect of input i, and some scatter."""
    laws, expansion, count = surrogate.laws, surrogate.expansion, len(fields_among(surrogate.laws)[i].samples)
    rounds, rng = -(-SAMPLES // count), np.random.default_rng(0)
    # The realisations come in order of their size, which must not go with the order of the Sobol' points.
    scores = normal_points(len(laws), rounds * count, 12)[rng.permutation(rounds * count)]
    design = from_scores(laws, correlated(scores, surrogate.correlation))
    design[:, i] = np.tile(np.arange(count), rounds)
    support, effects = expansion.basis.support, np.zeros((count, len(points)))
    # With dependent inputs, a term of the field and others need not average out over those.
    foreign = (support.sum(axis=1) > support[:, i]) if surrogate.correlation is None else ~support[:, i]
    for rows in np.split(design, rounds):
        effects += surrogate.quick().predict(rows, points)
        effects -= expansion.basis(rows)[foreign].T @ expansion.weights[foreign] @ expansion.modes[:, points]
    return (effects - effects.mean(axis=0)) / rounds


def explained_by(values: Array, effects: Array) -> Array:
    """Σ Var E[effect | value], summed over the `effects` (realisations, points) of mean zero, for each column
    of `values` (realisations, columns). The functions are the value itself, and powers of its rank."""
    from scipy.stats import rankdata

    count, ranks = len(values), 2 * rankdata(values, axis=0) / (len(values) + 1) - 1
    degree = round(np.interp(np.log(count), np.log(COUNTS), DEGREES))
    single, basis = effects.astype(np.float32), list[Array]()
    explained, used = np.zeros((2, values.shape[1]))
    for column in (values.astype(float), *(ranks**k for k in range(1, degree + 1))):
        column = column - column.mean(axis=0)
        length = np.linalg.norm(column, axis=0)
        for earlier in basis:
            column -= earlier * np.sum(earlier * column, axis=0)
        left = np.linalg.norm(column, axis=0)
        basis.append(column / np.where(left > 1e-6 * length, left, np.inf))
        explained += np.sum((basis[-1].T.astype(np.float32) @ single) ** 2, axis=1, dtype=float)
        used += left > 1e-6 * length
    by_chance = used * (np.sum(effects**2) - explained) / (count - 1 - used)
    return (explained - by_chance) / count
