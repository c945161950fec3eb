"""Example 1: a nonlinear ODE with the solution u = 1 − exp(x² ξ1 + x³ ξ2 + x⁴ ξ1 ξ2)."""

import numpy as np

from snc.base.arrays import Array
from snc.base.design.laws import uniform
from snc.reproduction.problems.problem import Problem


def ode(points: int = 20) -> Problem:
    x = np.linspace(0, 1, points)

    def solve(xi: Array) -> Array:
        a, b = xi[:, :1], xi[:, 1:]
        return -np.expm1(x**2 * a + x**3 * b + x**4 * a * b)

    return Problem((uniform(0, 1),) * 2, {"x": x}, solve, gauss_points=(16, 16))
