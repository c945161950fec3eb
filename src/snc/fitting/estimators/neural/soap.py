"""SOAP (Vyas et al., 2024): Adam in the eigenbasis of Shampoo's preconditioner, for a stack of matrices.

With a gradient G, let U and V be the eigenvectors of running means of G Gᵀ and Gᵀ G. Then

    step = U [ Uᵀ mean(G) V / √mean((Uᵀ G V)²) ] Vᵀ

On networks this small it costs little more than Adam, and needs several times fewer steps.
"""

import numpy as np

from snc.base.arrays import Array

MOMENTUM, SQUARES, COVARIANCES = 0.95, 0.99, 0.97  # how slowly each running mean forgets


class Soap:
    """`weights` is (matrices, rows, columns), and is changed in place. The means are kept in the
    eigenbasis."""

    def __init__(self, weights: Array) -> None:
        count, rows, columns = weights.shape
        self.weights, self.steps = weights, 0
        self.mean, self.squares = np.zeros_like(weights), np.zeros_like(weights)
        self.left, self.right = (np.zeros((count, n, n), weights.dtype) for n in (rows, columns))
        self.u, self.v, self.back = self.left, self.right, self.right

    def step(self, gradient: Array, rate: float) -> None:
        across = np.ascontiguousarray(gradient.mT)
        self.left = COVARIANCES * self.left + gradient @ across
        self.right = COVARIANCES * self.right + across @ gradient
        if self.steps % (20 if self.steps < 200 else 50) == 0:
            u, v = _eigenvectors(self.left), _eigenvectors(self.right)
            left, right = u.mT @ self.u, self.back @ v
            # The squares turn too, or a direction that was quiet under its old number would get a huge step.
            self.mean, self.squares = left @ self.mean @ right, left**2 @ self.squares @ right**2
            self.u, self.v, self.back = u, v, np.ascontiguousarray(v.mT)
        self.steps += 1
        turned = self.u.mT @ gradient @ self.v
        self.mean *= MOMENTUM
        self.mean += turned
        self.squares *= SQUARES
        self.squares += np.square(turned, out=turned)
        self.squares += 1e-18  # also keeps the padding clear of denormal numbers, which are slow
        np.divide(self.mean, np.sqrt(self.squares, out=turned), out=turned)
        turned *= (
            rate
            * (1 - MOMENTUM)
            / (1 - MOMENTUM**self.steps)
            * ((1 - SQUARES**self.steps) / (1 - SQUARES)) ** 0.5
        )
        self.weights -= self.u @ turned @ self.back


def _eigenvectors(matrices: Array) -> Array:
    vectors = np.linalg.eigh(np.nan_to_num(matrices.astype(float)))[1]
    return np.where(abs(vectors) > 1e-9, vectors, 0).astype(matrices.dtype)
