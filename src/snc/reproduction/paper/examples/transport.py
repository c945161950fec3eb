"""s_t + (v + c s) s_x = ν s_xx + f on [0, 1], with s = sin(πx) at first and s = 0 at both ends.

Central differences and classical Runge-Kutta. The Monte Carlo reference needs two million solves,
so the loops are compiled, with a batch of runs in the innermost one.
"""

import numpy as np
from numba import njit

from snc.base.arrays import Array

BATCH = 16  # runs, whose arrays then fit the fastest cache


def integrate(
    velocity: Array, source: Array, nonlinearity: float, viscosity: float, t: Array, steps: int, stride: int
) -> Array:
    """(runs, t, x) from v and f as (runs, nodes): `steps` between output times, every `stride`-th node."""
    runs, nodes = velocity.shape
    out = np.empty((runs, len(t), (nodes - 1) // stride + 1))
    start = np.sin(np.pi * np.linspace(0, 1, nodes))
    advect, diffuse = (nodes - 1) / 2, viscosity * (nodes - 1) ** 2
    _march(
        start, velocity * advect, source, nonlinearity * advect, diffuse, (t[1] - t[0]) / steps, steps, out
    )
    return out


@njit(cache=True, fastmath={"contract"})
def _march(start: Array, v: Array, f: Array, c: float, nu: float, dt: float, steps: int, out: Array) -> None:
    """`v` and `c` come divided by twice the spacing, and `nu` by its square. States are flat (node, run)."""
    nodes, stride = len(start), (len(start) - 1) // (out.shape[2] - 1)
    s, even, odd = np.zeros(nodes * BATCH), np.zeros(nodes * BATCH), np.zeros(nodes * BATCH)
    speed, forcing, inner = np.zeros(len(s) - 2 * BATCH), np.zeros(len(s) - 2 * BATCH), s[BATCH:-BATCH]
    total, grid = inner.copy(), s.reshape(nodes, BATCH)[::stride]
    for first in range(0, len(out), BATCH):
        count = min(BATCH, len(out) - first)
        for i in range(1, nodes - 1):
            for n in range(count):
                k = (i - 1) * BATCH + n
                speed[k], forcing[k], inner[k], total[k] = (
                    v[first + n, i],
                    f[first + n, i],
                    start[i],
                    start[i],
                )
        for time in range(out.shape[1]):
            for _ in range(steps if time else 0):
                _stage(s, odd, inner, total, speed, forcing, c, nu, dt / 2, dt / 6)
                _stage(odd, even, inner, total, speed, forcing, c, nu, dt / 2, dt / 3)
                _stage(even, odd, inner, total, speed, forcing, c, nu, dt, dt / 3)
                _stage(odd, even, inner, total, speed, forcing, c, nu, 0.0, dt / 6)
                for k in range(len(inner)):
                    inner[k] = total[k]
            for n in range(count):
                for i in range(out.shape[2]):
                    out[first + n, time, i] = grid[i, n]


@njit(cache=True, fastmath={"contract"})
def _stage(
    now: Array,
    following: Array,
    s: Array,
    total: Array,
    v: Array,
    f: Array,
    c: float,
    nu: float,
    reach: float,
    weight: float,
) -> None:
    """One flat loop over shifted views, which compiles to vector instructions."""
    left, here, right, inner = now[: -2 * BATCH], now[BATCH:-BATCH], now[2 * BATCH :], following[BATCH:-BATCH]
    for k in range(len(here)):
        slope = f[k] + nu * (left[k] - 2 * here[k] + right[k]) - (v[k] + c * here[k]) * (right[k] - left[k])
        total[k] += weight * slope
        inner[k] = s[k] + reach * slope
