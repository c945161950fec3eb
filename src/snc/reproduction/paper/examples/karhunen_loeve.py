"""Karhunen-Loève modes of a unit-variance field with covariance exp(-r² / 2l²)."""

from dataclasses import dataclass

import numpy as np

from snc.base.arrays import Array


@dataclass(frozen=True)
class Modes:
    """Eigenpairs on an interval, by Nyström's method on Gauss-Legendre nodes."""

    correlation_length: float
    nodes: Array
    extension: Array
    eigenvalues: Array

    def __call__(self, x: Array) -> Array:
        """√λ_k φ_k(x), as (modes, points)."""
        return self.extension @ _covariance(self.nodes, x, self.correlation_length)


def interval_modes(length: float, correlation_length: float, count: int) -> Modes:
    """The leading modes on [0, length], by falling eigenvalue, each positive at 0."""
    nodes, weights = np.polynomial.legendre.leggauss(96)
    nodes, root = length * (nodes + 1) / 2, np.sqrt(length * weights / 2)
    values, vectors = np.linalg.eigh(root[:, None] * _covariance(nodes, nodes, correlation_length) * root)
    values, vectors = values[::-1][:count], vectors[:, ::-1][:, :count]
    extension = vectors.T * root / np.sqrt(values)[:, None]
    signs = np.sign(extension @ _covariance(nodes, np.zeros(1), correlation_length))
    return Modes(correlation_length, nodes, signs * extension, values)


def square_modes(x1: Array, x2: Array, correlation_length: float, count: int) -> Array:
    """Modes on the unit square at the points (x1, x2): products of 1-D modes a and b, ties by (a, b)."""
    modes = interval_modes(1.0, correlation_length, min(count, 6))
    products = np.outer(modes.eigenvalues, modes.eigenvalues)
    a, b = np.unravel_index(np.argsort(-products, axis=None, kind="stable")[:count], products.shape)
    return modes(x1)[a] * modes(x2)[b]


def _covariance(a: Array, b: Array, correlation_length: float) -> Array:
    return np.exp(-((a[:, None] - b) ** 2) / (2 * correlation_length**2))
