"""Example 4: advection and diffusion, s_t + v(x) s_x = 0.1 s_xx, with a random velocity."""

import numpy as np

from snc.base.arrays import Array
from snc.base.design.laws import normal
from snc.reproduction.paper.examples.karhunen_loeve import interval_modes
from snc.reproduction.paper.examples.transport import integrate
from snc.reproduction.problems.problem import Problem


def advection(points: int = 50, refinement: int = 1) -> Problem:
    t, x = np.linspace(0, 1, points), np.linspace(0, 1, (points - 1) * refinement + 1)
    modes = 0.05 * interval_modes(1.0, 0.2, 6)(x)
    steps = 8 * refinement**2 * -(-points // 50)  # diffusion limits the step to a multiple of h²

    def solve(xi: Array) -> Array:
        velocity = 1 + xi @ modes
        return integrate(velocity, np.zeros_like(velocity), 0.0, 0.1, t, steps, refinement)

    return Problem((normal(),) * 6, {"t": t, "x": x[::refinement]}, solve, gauss_points=(6, 6, 5, 5, 4, 4))
