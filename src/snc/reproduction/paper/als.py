"""Algorithm 1 of the paper: projected alternating least squares, one component after another."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy.linalg import blas

from snc.base.arrays import Array
from snc.model.expansion.products import Tables

TOLERANCE = 1e-6
MAX_ITERATIONS = 1000


@dataclass(frozen=True)
class Settings:
    tau: float = 1e-2
    degree: int = 3
    max_rank: int = 3


def projected_als(
    tables: Tables, y: Array, metric: Array, rest: float, settings: Settings
) -> tuple[Array, Array]:
    """Terms (the constant first) and their coefficients (terms, modes).

    The residual is held as scores `y`: the field's own inner product is `metric` (modes, modes), and
    `rest` is the mean energy of a run outside the modes. The retained Ψ_k Φ_k of a component are
    summed into its polynomials' coefficients; an SVD takes them apart again, exactly orthonormal.
    """
    d = len(tables.sizes)
    residual = y - y.mean(axis=0)
    energy = float(np.sum(residual @ metric * residual)) + rest * len(y)
    floor = 1e-24 * energy
    terms, coefficients = [np.zeros((1, d), np.uint8)], [y.mean(axis=0, keepdims=True)]
    for component in (*combinations(range(d), 1), *combinations(range(d), 2)):
        space = _polynomial_space(tables, component, settings.degree)
        inside = (space[:, component] > 0).all(axis=1)
        if not inside.any():
            continue
        # The projection fits every polynomial of the space, then keeps those inside the subspace.
        features = tables.products(space)
        gram, moments = features @ features.T, features @ residual
        projector = np.linalg.pinv(gram, hermitian=True)[inside]
        total = np.zeros((inside.sum(), y.shape[1]))
        for rank in range(min(settings.max_rank, len(total))):
            psi, phi = _rank_one(
                projector @ moments, moments[inside], gram[inside][:, inside] / len(y), metric
            )
            phi = phi / len(y)
            reduction = len(y) * float(phi @ metric @ phi)
            always = rank == 0 and len(component) == 1
            if not always and not (reduction >= settings.tau * energy and reduction > floor):
                break
            total += np.outer(psi, phi)
            moments -= np.outer(gram[:, inside] @ psi, phi)
            energy -= reduction
        if total.any():
            residual = blas.dgemm(-1.0, total.T, features[inside], 1.0, residual.T, overwrite_c=1).T
            terms.append(space[inside])
            coefficients.append(total)
    return np.vstack(terms), np.vstack(coefficients)


def _rank_one(projected: Array, moments: Array, gram: Array, metric: Array) -> tuple[Array, Array]:
    """The ALS fixed point: Ψ's coefficients, with unit mean square on the runs, and Σ_runs Ψ R.

    Every iterate of Ψ lies in the span of a few polynomials, so the iteration runs on its coefficients.
    The paper starts from Ψ = 1, which the centred residual maps to zero; this starts inside the subspace.
    """
    psi = np.linalg.eigh(projected @ metric @ projected.T)[1][:, -1]
    step, phi_metric = projected @ metric @ moments.T, moments @ metric @ moments.T
    psi = psi / np.sqrt(max(psi @ gram @ psi, 1e-300))
    for _ in range(MAX_ITERATIONS):
        new = step @ psi
        if not new @ gram @ new > 0:
            break
        new *= np.copysign(1 / np.sqrt(new @ gram @ new), new @ gram @ psi)
        change, psi = new - psi, new
        if (
            change @ gram @ change < TOLERANCE**2
            and change @ phi_metric @ change <= TOLERANCE**2 * psi @ phi_metric @ psi
        ):
            break
    return psi, psi @ moments


def _polynomial_space(tables: Tables, component: Sequence[int], degree: int) -> Array:
    """Terms in the component's inputs up to a total degree. Every contrast of a category has degree one."""
    ranges = [
        range(1 + (tables.sizes[i] if tables.unordered[i] else min(tables.sizes[i], degree)))
        for i in component
    ]
    choices = np.array(list(product(*ranges)))
    choices = choices[np.where(tables.unordered[list(component)], choices > 0, choices).sum(axis=1) <= degree]
    space = np.zeros((len(choices), len(tables.sizes)), np.uint8)
    space[:, component] = choices
    return space
