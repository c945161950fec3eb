"""Example 5: Burgers' equation, s_t + s s_x = 0.001 s_xx + f(x)², with a random source.

The paper's grid does not resolve the layer at x = 1 (cell Péclet number 20). `refinement` does.
"""

import numpy as np

from snc.base.arrays import Array
from snc.base.design.laws import normal
from snc.reproduction.paper.examples.karhunen_loeve import interval_modes
from snc.reproduction.paper.examples.transport import integrate
from snc.reproduction.problems.problem import Problem

VISCOSITY = 1e-3


def burgers(points: int = 50, refinement: int = 1) -> Problem:
    t, x = np.linspace(0, 0.3, points), np.linspace(0, 1, (points - 1) * refinement + 1)
    modes = 0.1 * interval_modes(1.0, 0.2, 6)(x)
    steps = max(refinement, int(np.ceil(2 * VISCOSITY * t[1] / x[1] ** 2)))

    def solve(xi: Array) -> Array:
        source = (xi @ modes) ** 2
        return integrate(np.zeros_like(source), source, 1.0, VISCOSITY, t, steps, refinement)

    return Problem((normal(),) * 6, {"t": t, "x": x[::refinement]}, solve, gauss_points=(6, 6, 6, 5, 5, 5))
