"""Example 2: a simply supported Euler-Bernoulli beam of random stiffness K.

The bending moment follows from statics, which leaves K u'' = q x (L − x) / 2, with u = 0 at both ends.
"""

import numpy as np
from scipy.linalg import solve_banded

from snc.base.arrays import Array
from snc.base.design.laws import normal
from snc.reproduction.paper.examples.karhunen_loeve import interval_modes
from snc.reproduction.problems.problem import Problem

LENGTH, LOAD, STIFFNESS = 10.0, 0.005, 8.0


def beam(points: int = 51, refinement: int = 1) -> Problem:
    x = np.linspace(0, LENGTH, (points - 1) * refinement + 1)
    inner = x[1:-1]
    modes = interval_modes(LENGTH, 2.0, 7)(inner)
    moment = LOAD * inner * (LENGTH - inner) / 2
    second_difference = np.outer([1.0, -2.0, 1.0], np.ones(len(inner))) / x[1] ** 2

    def solve(xi: Array) -> Array:
        curvature = moment / (STIFFNESS + xi @ modes)
        u = solve_banded((1, 1), second_difference, curvature.T).T
        return np.pad(u, ((0, 0), (1, 1)))[:, ::refinement]

    return Problem((normal(),) * 7, {"x": x[::refinement]}, solve, gauss_points=(8, 8, 7, 6, 5, 5, 5))
