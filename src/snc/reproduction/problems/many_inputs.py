"""Three models whose features move, and that have many inputs, most of them weak."""

import numpy as np
from scipy.special import expit

from snc.base.arrays import Array
from snc.base.design.laws import uniform
from snc.reproduction.problems.problem import Problem


def ignition() -> Problem:
    """A temperature that jumps after a delay, which all 24 inputs lengthen or shorten."""
    t, k = np.linspace(0, 10, 201), np.arange(1, 25)

    def solve(xi: Array) -> Array:
        z = dict(zip(k, xi.T[:, :, None]))
        delay = 2.5 * np.exp(0.15 * z[1] * z[3] + xi @ (0.55 * (-1.0) ** k / k**1.2)[:, None])
        jump = (1200 + 150 * z[2] + 80 * z[8] + 30 * z[16]) * expit((t - delay) / (0.03 * delay))
        return 1000 - 40 * z[1] + jump * np.exp(-0.02 * (1 + z[12] / 2) * np.maximum(t - delay, 0))

    return Problem((uniform(-1, 1),) * len(k), {"t": t}, solve, labels=tuple(f"z{i}" for i in k))


def flood() -> Problem:
    """A river's flow after a storm. The waves of four catchments each arrive in their own time."""
    t = np.linspace(0, 96, 193)
    ranges = {
        "lag": (0.4, (8, 20, 30, 50)),
        "scale": (0.3, (1.5, 2, 1.2, 3)),
        "volume": (0.4, (1, 2, 0.7, 1.5)),
    }
    laws = {
        f"{name}{k}": uniform((1 - spread) * usual, (1 + spread) * usual)
        for name, (spread, each) in ranges.items()
        for k, usual in enumerate(each, 1)
    }
    laws |= {"rain": uniform(0.7, 1.3), "speed": uniform(0.85, 1.15)}
    laws |= {"base": uniform(0.01, 0.03), "recession": uniform(0.002, 0.01)}

    def solve(xi: Array) -> Array:
        lag, scale, volume, (rain, speed, base, recession) = xi.T.reshape(4, 4, -1, 1)
        age = np.maximum(t - lag / speed, 0) / scale
        waves = volume * age**2 * np.exp(-age) / (2 * scale)
        return rain * waves.sum(axis=0) + base * np.exp(-recession * t)

    return Problem(tuple(laws.values()), {"t": t}, solve, labels=tuple(laws))


def storeys() -> Problem:
    """The sway of a shear frame of five storeys, which is pushed at the top and let go."""
    t, floors = np.linspace(0, 6, 241), range(1, 6)
    laws = {f"mass{k}": uniform(0.85, 1.15) for k in floors}
    laws |= {f"stiffness{k}": uniform(480, 720) for k in floors}
    laws |= {"damping": uniform(0.01, 0.04), "push": uniform(80, 120)}
    drift = np.eye(5) - np.eye(5, k=-1)  # of each storey, from the floors' displacements

    def solve(xi: Array) -> Array:
        mass, stiffness, damping, push = xi[:, :5], xi[:, 5:10], xi[:, 10:11], xi[:, 11:]
        scaled = drift / np.sqrt(mass[:, None])
        squares, modes = np.linalg.eigh(scaled.mT * stiffness[:, None] @ scaled)
        # Each mode's part of the top's static deflection.
        parts = push * modes[:, -1] ** 2 / mass[:, -1:] / squares
        phases = np.sqrt(squares)[:, :, None] * t
        return np.einsum("rm,rmt->rt", parts, np.exp(-damping[:, None] * phases) * np.cos(phases))

    return Problem(tuple(laws.values()), {"t": t}, solve, labels=tuple(laws))
