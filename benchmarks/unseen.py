"""Three more models with moving features. Nothing in snc was tuned on them: keep it so."""

import numpy as np
from scipy.special import expit

from snc.base.arrays import Array
from snc.base.design.laws import Continuous, normal, uniform
from snc.reproduction.problems.problem import Problem


def breakthrough() -> Problem:
    """A pulse of solute passing a well 50 m downstream, retarded, dispersed and decaying."""
    t = np.linspace(5, 600, 160)
    laws = (
        Continuous("loguniform", (0.3, 1.2), 0, 1),
        uniform(1, 2.5),
        Continuous("loguniform", (0.1, 1.0), 0, 1),
        uniform(0, 0.004),
        normal(1, 0.1),
    )

    def solve(xi: Array) -> Array:
        speed, retardation, dispersivity, decay, mass = xi.T[:, :, None]
        travelled = speed / retardation * t
        spread = 4 * dispersivity * travelled
        return (
            mass
            / retardation
            / np.sqrt(np.pi * spread)
            * np.exp(-((50 - travelled) ** 2) / spread - decay * t)
        )

    return Problem(laws, {"t": t}, solve)


def predator_prey() -> Problem:
    """The prey of Lotka and Volterra's equations, over three or four cycles."""
    laws = (
        uniform(0.8, 1.2),
        uniform(0.4, 0.6),
        uniform(0.6, 0.9),
        uniform(0.2, 0.3),
        uniform(5, 8),
        uniform(0.8, 1.5),
    )

    def solve(xi: Array, step: float = 0.025) -> Array:
        growth, predation, death, conversion = xi.T[:4]
        prey, predators, curve = xi[:, 4], xi[:, 5], [xi[:, 4]]
        for _ in range(1000):  # Strang splitting
            prey = prey * np.exp(step / 2 * (growth - predation * predators))
            predators = predators * np.exp(step * (conversion * prey - death))
            prey = prey * np.exp(step / 2 * (growth - predation * predators))
            curve.append(prey)
        return np.array(curve[::5]).T

    return Problem(laws, {"t": np.linspace(0, 25, 201)}, solve)


def wildfire() -> Problem:
    """The burnt share of the ground: an ellipse that grows downwind from an uncertain place."""
    x = y = np.linspace(-1, 1, 30)
    laws = (
        uniform(-0.5, -0.2),
        uniform(-0.2, 0.2),
        uniform(-0.6, 0.6),
        uniform(0.25, 0.5),
        uniform(1.2, 2),
        uniform(0.7, 1),
    )

    def solve(xi: Array) -> Array:
        east, north, direction, size, stretch, fuel = xi.T[:, :, None, None]
        cos, sin, dx, dy = np.cos(direction), np.sin(direction), x[:, None] - east, y - north
        along, across = dx * cos + dy * sin - size * (stretch - 1), dy * cos - dx * sin
        return fuel * expit((size - np.hypot(along / stretch, across)) / 0.02)

    return Problem(laws, {"x": x, "y": y}, solve)


UNSEEN = {problem.__name__: problem for problem in (breakthrough, predator_prey, wildfire)}
