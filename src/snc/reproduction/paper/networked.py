"""The second stage of the paper's method: networks in place of the discrete bases and coefficients.

Each step stands alone, so that the workflow can run them as separate jobs. A network's random numbers
depend on the seed and on its term only, never on which job trains it, and its sums on no number of threads.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from snc.base.arrays import Array
from snc.base.findings import finding
from snc.base.progress import progress
from snc.base.threads import serial_blas
from snc.model.expansion.expansion import Expansion, Term, separate
from snc.model.expansion.interpolation import OffGrid, positions_along, unit_positions
from snc.model.expansion.network_basis import NetworkBasis, orthonormalised
from snc.model.expansion.perceptron import Perceptron
from snc.model.expansion.products import ProductBasis
from snc.model.surrogate import Surrogate
from snc.reproduction.paper.networks.basis import train_basis
from snc.reproduction.paper.networks.coefficient import train_coefficients
from snc.reproduction.paper.networks.recipe import Recipe

MAX_POINTS = 10_000
MAX_INDEX_ERROR = 0.05


def retained_terms(discrete: Surrogate) -> list[Term]:
    return separate(discrete.expansion, np.ones(discrete.field.size))


@serial_blas()
def train_bases(
    discrete: Surrogate, which: Iterable[int], design: Array, recipe: Recipe, seed: int
) -> list[Perceptron]:
    basis, terms = discrete.expansion.basis, retained_terms(discrete)
    assert isinstance(basis, ProductBasis)
    return [
        train_basis(basis, terms[k], design, recipe, np.random.default_rng([seed, 3, k]))
        for k in progress(list(which), "training bases")
    ]


@serial_blas()
def train_coefficient_network(
    discrete: Surrogate, recipe: Recipe, seed: int
) -> tuple[Perceptron | None, float]:
    """The network and its ε_max; no network for labels or a single value, nor above MAX_POINTS."""
    field, terms = discrete.field, retained_terms(discrete)
    if not (terms and field.is_continuous and 4 <= field.size <= MAX_POINTS):
        return None, 0.0
    support = discrete.expansion.basis.support[[term.rows[0] for term in terms]]
    rng = np.random.default_rng([seed, 4])
    positions, fields = _positions(discrete, discrete), _fields(discrete, terms)
    present = ~np.isnan(fields[0])
    positions, fields = positions[present], fields[:, present]
    grid_points, midpoints = len(positions), _midpoints(discrete)
    if recipe.name == "fast" and midpoints:
        between = discrete.at(midpoints)
        chosen = rng.permutation(np.flatnonzero(between.expansion.varies))[: max(grid_points, 2500)]
        positions = np.vstack([positions, _positions(discrete, between)[chosen]])
        fields = np.hstack([fields, _fields(between, terms)[:, chosen]])
    return train_coefficients(positions, fields, grid_points, support, recipe, rng)


@serial_blas()
def assemble(
    discrete: Surrogate,
    bases: Sequence[Perceptron],
    coefficients: tuple[Perceptron | None, float],
    recipe: Recipe,
) -> Surrogate:
    old, terms, record = discrete.expansion, retained_terms(discrete), discrete.record
    if not terms:
        return discrete
    components = tuple(
        orthonormalised(inputs, [network for _, network in members], old.basis.inputs)
        for inputs, members in groupby(zip(terms, bases, strict=True), key=lambda pair: pair[0].inputs)
    )
    network, worst = coefficients
    record = replace(record, provenance={**record.provenance, "recipe": recipe.name, "eps_max": worst})
    if network is not None and (worst <= MAX_INDEX_ERROR or recipe.name == "appendix"):
        fields = network(_positions(discrete, discrete)).T
        off_grid = OffGrid("network", float("nan"), network)
    else:
        fields, off_grid = _fields(discrete, terms), replace(discrete.off_grid, network=None)
        if network is not None or discrete.field.size > MAX_POINTS:
            record = record.adding([finding("no_coefficient_network")])
    # Where the runs never vary, the model does not either.
    mean, modes = np.where(old.varies, fields[0], old.mean), fields[1:] * old.varies
    expansion = Expansion(
        NetworkBasis(old.basis.inputs, components), np.eye(len(terms)), mean, modes, old.varies
    )
    return replace(discrete, expansion=expansion, off_grid=off_grid, record=record)


def with_networks(discrete: Surrogate, design: Array, recipe: Recipe, seed: int) -> Surrogate:
    bases = train_bases(discrete, range(len(retained_terms(discrete))), design, recipe, seed)
    return assemble(discrete, bases, train_coefficient_network(discrete, recipe, seed), recipe)


def _positions(fitted: Surrogate, where: Surrogate) -> Array:
    axes = fitted.field.axes
    return unit_positions(axes, [positions_along(axis, where.field) for axis in axes])


def _midpoints(surrogate: Surrogate) -> dict[str, Array]:
    """For each line axis: halfway between its points, or at the thirds on a small grid."""
    field, midpoints = surrogate.field, {}
    for axis in field.axes:
        if axis.kind in ("line", "index") and len(axis.positions) > 1:
            values = np.sort(field.values(axis.names[0]))
            steps = (1 / 3, 2 / 3) if field.size <= 600 else (1 / 2,)
            midpoints[axis.names[0]] = np.concatenate(
                [values[:-1] + np.diff(values) * step for step in steps]
            )
    return midpoints


def _fields(discrete: Surrogate, terms: Sequence[Term]) -> Array:
    expansion = discrete.expansion
    return np.vstack([expansion.mean, np.array([term.weights for term in terms]) @ expansion.modes])
