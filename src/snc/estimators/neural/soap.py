"""SOAP (Vyas et al., 2024): Adam in the eigenbasis of Shampoo's preconditioner, for a stack of matrices.

With a gradient G, let U and V be the eigenvectors of running means of G Gᵀ and Gᵀ G. Then

    step = U [ Uᵀ mean(G) V / √mean((Uᵀ G V)²) ] Vᵀ

On networks this small it costs little more than Adam, and needs several times fewer steps.
"""

import numpy as np
import torch

MOMENTUM, SQUARES, COVARIANCES = 0.95, 0.99, 0.97  # how slowly each running mean forgets


class Soap:
    """`weights` is (matrices, rows, columns), and is changed in place."""

    def __init__(self, weights: torch.Tensor) -> None:
        count, rows, columns = weights.shape
        self.weights, self.steps = weights, 0
        self.mean, self.squares = torch.zeros_like(weights), torch.zeros_like(weights)
        self.left, self.right = torch.zeros(count, rows, rows), torch.zeros(count, columns, columns)

    def step(self, gradient: torch.Tensor, rate: float) -> None:
        self.left.baddbmm_(gradient, gradient.mT, beta=COVARIANCES)
        self.right.baddbmm_(gradient.mT, gradient, beta=COVARIANCES)
        if self.steps % (20 if self.steps < 200 else 50) == 0:
            self.u, self.v = _eigenvectors(self.left), _eigenvectors(self.right)
        self.steps += 1
        self.mean.lerp_(gradient, 1 - MOMENTUM)
        self.squares.lerp_((self.u.mT @ gradient @ self.v).square_(), 1 - SQUARES)
        turned = (self.u.mT @ self.mean @ self.v).div_(self.squares.sqrt().add_(1e-9))
        rate *= (1 - SQUARES**self.steps) ** 0.5 / (1 - MOMENTUM**self.steps)
        self.weights.baddbmm_(self.u @ turned, self.v.mT, alpha=-rate)


def _eigenvectors(matrices: torch.Tensor) -> torch.Tensor:
    """By numpy: torch's own round differently from call to call, and a seed must give one model."""
    return torch.tensor(np.linalg.eigh(np.nan_to_num(matrices.numpy().astype(float)))[1], dtype=torch.float32)
