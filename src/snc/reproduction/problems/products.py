"""Rough and wide problems. Each is a product of one-input factors, so its indices are known exactly."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from snc.base.arrays import Array
from snc.base.design.laws import uniform
from snc.reproduction.problems.problem import Factors, Problem


def kinks(points: int = 64, centres: Sequence[float] = (0.5, 0.3, 0.7, 0.4, 0.6, 0.5)) -> Problem:
    """Sobol's g-function, with its kinks moved to `centres` and its weights varying along x."""
    x = np.linspace(0, 1, points)
    a = np.stack(np.broadcast_arrays(x, 1 - x, 2, 4 + 4 * x, 9, 99))

    def factor(i: int, xi: Array) -> Array:
        return (4 * abs(xi[:, None] - centres[i]) + a[i]) / (1 + a[i])

    return product_problem(6, x, Factors(factor, tuple(centres)))


def thresholds(points: int = 64, jump: float = 0.37, onset: float = 0.6) -> Problem:
    """A jump in the first input, a ramp in the second, and two smooth inputs."""
    x = np.linspace(0, 1, points)
    amplitudes = (x, 4 * np.sin(np.pi * x), 1 - x, 0.2 * x)

    def factor(i: int, xi: Array) -> Array:
        return 1 + np.outer((xi > jump, np.maximum(xi - onset, 0), xi, xi**2)[i], amplitudes[i])

    return product_problem(4, x, Factors(factor, (jump, onset)))


def wide(points: int = 64, inputs: int = 100) -> Problem:
    """Many smooth inputs of fading weight."""
    x = np.linspace(0, 1, points)

    def factor(i: int, xi: Array) -> Array:
        return np.exp(np.outer(2 * xi - 1, np.cos((i + 1) * np.pi * x)) / (i + 1) ** 2)

    return product_problem(inputs, x, Factors(factor))


def product_problem(inputs: int, x: Array, factors: Factors) -> Problem:
    def solve(xi: Array) -> Array:
        return reduce(np.multiply, (factors.evaluate(i, xi[:, i]) for i in range(inputs)))

    return Problem((uniform(0, 1),) * inputs, {"x": x}, solve, factors=factors)
