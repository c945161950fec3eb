"""s_t + (v + c s) s_x = ν s_xx + f on [0, 1], with s = sin(πx) at first and s = 0 at both ends.

Central differences and classical Runge-Kutta. The Monte Carlo reference needs two million solves,
so the loops are compiled, with a batch of runs in the innermost one.
"""

import numpy as np
from numba import njit

from snc.arrays import Array

BATCH = 32


def integrate(
    velocity: Array, source: Array, nonlinearity: float, viscosity: float, t: Array, steps: int, stride: int
) -> Array:
    """(runs, t, x) from v and f as (runs, nodes): `steps` between output times, every `stride`-th node."""
    runs, nodes = velocity.shape
    out = np.empty((runs, len(t), (nodes - 1) // stride + 1))
    start = np.sin(np.pi * np.linspace(0, 1, nodes))
    start[-1] = 0.0
    for first in range(0, runs, BATCH):
        batch = slice(first, first + BATCH)
        v, f = velocity[batch].T.copy(), source[batch].T.copy()
        s = np.repeat(start[:, None], v.shape[1], axis=1)
        _march(s, v, f, nonlinearity, viscosity, (t[1] - t[0]) / steps, steps, stride, out[batch])
    return out


@njit(cache=True, fastmath={"contract"})
def _march(
    s: Array, v: Array, f: Array, c: float, nu: float, dt: float, steps: int, stride: int, out: Array
) -> None:
    nodes, runs = s.shape
    advect, diffuse = (nodes - 1) / 2, nu * (nodes - 1) ** 2
    stage, following, total = s.copy(), s.copy(), s.copy()
    for time in range(out.shape[1]):
        for _ in range(steps if time else 0):
            for reach, weight in ((dt / 2, dt / 6), (dt / 2, dt / 3), (dt, dt / 3), (0.0, dt / 6)):
                for i in range(1, nodes - 1):
                    for n in range(runs):
                        left, here, right = stage[i - 1, n], stage[i, n], stage[i + 1, n]
                        slope = f[i, n] + diffuse * (left - 2 * here + right)
                        slope -= (v[i, n] + c * here) * advect * (right - left)
                        total[i, n] += weight * slope
                        following[i, n] = s[i, n] + reach * slope
                stage, following = following, stage
            for i in range(1, nodes - 1):
                for n in range(runs):
                    s[i, n] = stage[i, n] = total[i, n]
        for n in range(runs):
            for i in range(out.shape[2]):
                out[n, time, i] = s[i * stride, n]
