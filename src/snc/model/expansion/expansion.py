"""u(x, ξ) = mean(x) + Σ_t Φ_t(x) Ψ_t(ξ), with the coefficients Φ = weights · modes kept compressed."""

from dataclasses import dataclass

import numpy as np

from snc.base.arrays import Array, blocks
from snc.base.batches import by_rows, is_traced
from snc.base.field.geometry import Field
from snc.model.expansion.interpolation import fill_masked
from snc.model.expansion.network_basis import NetworkBasis
from snc.model.expansion.products import ProductBasis


@dataclass(frozen=True)
class Expansion:
    """`weights` is (functions, modes) and `modes` (modes, points). `mean` is NaN at masked points."""

    basis: ProductBasis | NetworkBasis
    weights: Array
    mean: Array
    modes: Array
    varies: Array

    def __call__(self, design: Array, points: Array | slice = slice(None)) -> Array:
        """(runs, points)"""
        mean, weights, modes = self.mean[points], self.weights, self.modes
        if len(mean) < len(modes) and not is_traced(design) and len(design) > len(modes):
            # Many samples at a few points: it is less work to take the coefficients there first.
            coefficients = weights @ modes[:, points]
            return mean + by_rows(lambda rows: self.basis(rows).T @ coefficients, design, len(weights), 2**19)
        return by_rows(
            lambda rows: expanded(self.mean, self.scores(rows), modes, points),
            design,
            max(len(weights), 1024),
        )

    def scores(self, design: Array) -> Array:
        """(runs, modes)"""
        width = max(len(self.weights), 256)
        return by_rows(lambda rows: self.basis(rows).T @ self.weights, design, width, 2**19)

    def variance(self) -> Array:
        """(points,), for independent inputs."""
        return np.einsum("mp,mp->p", self.weights.T @ self.weights @ self.modes, self.modes)

    def fields(self, field: Field) -> Array:
        """The mean and the modes, ready to be interpolated."""
        return fill_masked(np.vstack([self.mean, self.modes]), np.isnan(self.mean), field)

    def metric(self, point_weights: Array) -> Array:
        """The inner products of the modes, weighted over the points."""
        metric = np.zeros((len(self.modes),) * 2)
        for block in blocks(len(self.mean), len(self.modes), 2**16):
            metric += self.modes[:, block] * point_weights[block] @ self.modes[:, block].T
        return metric

    def components(self) -> dict[tuple[int, ...], Array]:
        """The functions of each ANOVA component, single inputs first."""
        rows: dict[tuple[int, ...], list[int]] = {}
        for row, support in enumerate(self.basis.support):
            rows.setdefault(tuple(np.flatnonzero(support).tolist()), []).append(row)
        return {inputs: np.array(rows[inputs]) for inputs in sorted(sorted(rows), key=len)}


def expanded(mean: Array, scores: Array, modes: Array, points: Array | slice) -> Array:
    """mean + scores · modes at the `points`. For a few runs it is quicker to pick those last."""
    few = not is_traced(scores) and len(scores) <= 8
    if few and not isinstance(points, slice) and 4 * len(points) > len(mean):
        return (scores @ modes + mean).take(points, 1)
    values = scores @ modes[:, points]
    values += mean[points]
    return values


@dataclass(frozen=True)
class Term:
    """Φ Ψ in the paper's form: Ψ = `direction` · (the basis functions `rows`), Φ = `weights` · modes."""

    inputs: tuple[int, ...]
    rank: int
    rows: Array
    direction: Array
    weights: Array
    energy: float


def separate(expansion: Expansion, point_weights: Array) -> list[Term]:
    """An SVD of each component: as few terms as it needs, largest first, with orthonormal Ψ."""
    squares, vectors = np.linalg.eigh(expansion.metric(point_weights))
    root = vectors * np.sqrt(np.maximum(squares, 0))
    terms = []
    for inputs, rows in expansion.components().items():
        directions, strengths, _ = np.linalg.svd(expansion.weights[rows] @ root, full_matrices=False)
        for k in np.flatnonzero(strengths > 1e-8 * strengths[0]):
            direction = directions[:, k] * np.sign(directions[np.argmax(abs(directions[:, k])), k])
            weights = direction @ expansion.weights[rows]
            terms.append(Term(inputs, int(k) + 1, rows, direction, weights, strengths[k] ** 2))
    return terms
