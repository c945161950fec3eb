"""Three closed forms on maps of some thousand points, across which a front or a cloud moves.

Each can also be had on another grid, to see that the results do not depend on the grid.
"""

import numpy as np
from scipy.special import expit

from snc.base.arrays import Array
from snc.base.design.laws import log_uniform, uniform
from snc.reproduction.problems.problem import Problem, named_problem


def shocks() -> Problem:
    return shocks_on(np.linspace(0, 4, 96), np.linspace(0, 1, 48))


def puff() -> Problem:
    return puff_on(np.linspace(0, 10, 32), np.linspace(-4, 4, 24))


def fire() -> Problem:
    return fire_on(np.linspace(-2, 10, 48), np.linspace(-5, 5, 40))


def shocks_on(x: Array, y: Array) -> Problem:
    """The pressure in a supersonic duct, behind a weak oblique shock and its first two reflections."""
    laws = {
        "mach": uniform(1.8, 2.6),
        "turn": uniform(4, 8),
        "foot": uniform(0.1, 0.4),
        "p0": uniform(0.95, 1.05),
        "gamma": uniform(1.3, 1.4),
        "loss": uniform(0.7, 1),
    }

    def solve(xi: Array) -> Array:
        mach, degrees, foot, pressure, gamma, loss = xi.T[:, :, None, None]
        turn = np.radians(degrees)
        for k, height in enumerate((y, 1 - y, y)):
            slope = np.tan(np.arcsin(1 / mach) + (gamma + 1) * mach**2 * turn / (4 * (mach**2 - 1)))
            rise = loss**k * gamma * mach**2 * turn / np.sqrt(mach**2 - 1)
            pressure = pressure * (1 + rise * _step((x[:, None] - foot - height / slope) / 0.04))
            foot, mach = foot + 1 / slope, mach - 2 * turn
        return pressure

    return named_problem(laws, {"x": x, "y": y}, solve)


def puff_on(x: Array, y: Array) -> Problem:
    """The concentration in a cloud that spreads and decays, while a veering wind carries it off."""
    t = np.linspace(0.5, 6, 10)
    laws = {
        "mass": uniform(0.7, 1.3),
        "wind": uniform(0.9, 1.5),
        "angle": uniform(-0.25, 0.25),
        "veer": uniform(-0.05, 0.05),
        "diffusion": log_uniform(0.03, 0.12),
        "decay": uniform(0, 0.1),
        "start": uniform(0, 1),
    }

    def solve(xi: Array) -> Array:
        mass, wind, angle, veer, diffusion, decay, start = xi.T[:, :, None, None, None]
        time = t[:, None, None]
        spread, heading = 4 * diffusion * (time + 2), angle + veer * time
        east, north = x[:, None] - start - wind * time * np.cos(heading), y - wind * time * np.sin(heading)
        return mass / spread * np.exp(-decay * time - (east**2 + north**2) / spread)

    return named_problem(laws, {"t": t, "x": x, "y": y}, solve)


def fire_on(x: Array, y: Array) -> Problem:
    """The heat released by an elliptic fire, whose embers start a second one downwind after a delay."""
    t = np.linspace(1, 4, 4)
    laws = {
        "rate": uniform(0.5, 0.8),
        "eccentricity": uniform(0.45, 0.65),
        "angle": uniform(-0.35, 0.35),
        "fuel": uniform(0.8, 1.2),
        "burn": uniform(0.8, 1.6),
        "throw": uniform(3, 5),
        "delay": uniform(1, 2),
    }

    def solve(xi: Array) -> Array:
        rate, eccentricity, angle, fuel, burn, throw, delay = xi.T[:, :, None, None, None]
        along = x[:, None] * np.cos(angle) + y * np.sin(angle)
        across = y * np.cos(angle) - x[:, None] * np.sin(angle)

        def arrival(downwind: Array) -> Array:
            return (np.hypot(downwind, across) - eccentricity * downwind) / rate

        age = t[:, None, None] - np.minimum(arrival(along), delay + arrival(along - throw))
        return fuel * _step(age / 0.15) * np.exp(-np.maximum(age, 0) / burn)

    return named_problem(laws, {"t": t, "x": x, "y": y}, solve)


def _step(z: Array) -> Array:
    """(1 + tanh z) / 2"""
    return expit(2 * z)
