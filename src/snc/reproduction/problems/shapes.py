"""Six textbook models with the shapes that users bring. In all but `runoff`, the features move."""

import numpy as np
from scipy.special import expit, exprel

from snc.base.arrays import Array
from snc.base.design.laws import log_uniform, uniform
from snc.reproduction.problems.problem import Problem, named_problem

GRAVITY = 9.81


def epidemic() -> Problem:
    """The infectious fraction of an SEIR model, whose contact rate is cut on a given day."""
    laws = {
        "R0": uniform(1.8, 4),
        "latent": uniform(2, 6),
        "infectious": uniform(3, 8),
        "I0": log_uniform(1e-6, 1e-4),
        "day": uniform(30, 90),
        "cut": uniform(0, 0.4),
    }

    def solve(xi: Array) -> Array:
        r0, latent, infectious, seed, day, cut = xi.T

        def rate(t: float, state: Array) -> Array:
            s, e, i = state
            new = r0 / infectious * (1 - cut * expit((t - day) / 3)) * s * i
            return np.array([-new, new - e / latent, e / latent - i / infectious])

        state, curve = np.array([1 - seed, 0 * seed, seed]), [seed]
        for t in range(240):  # classical Runge-Kutta
            a = rate(t, state)
            b = rate(t + 0.5, state + a / 2)
            c = rate(t + 0.5, state + b / 2)
            state = state + (a + 2 * b + 2 * c + rate(t + 1, state + c)) / 6
            curve.append(state[2])
        return np.array(curve[::2]).T

    return named_problem(laws, {"t": np.linspace(0, 240, 121)}, solve)


def ringing() -> Problem:
    """A lightly damped oscillator, m x'' + c x' + k x = 0, whose phase drifts."""
    t = np.linspace(0, 12, 241)
    laws = {
        "m": uniform(0.8, 1.2),
        "k": uniform(12, 20),
        "c": uniform(0.1, 0.4),
        "x0": uniform(0.7, 1.3),
        "v0": uniform(-1, 1),
    }

    def solve(xi: Array) -> Array:
        m, k, c, x0, v0 = xi.T[:, :, None]
        decay = c / (2 * m)
        omega = np.sqrt(k / m - decay**2)
        return np.exp(-decay * t) * (x0 * np.cos(omega * t) + (v0 + decay * x0) / omega * np.sin(omega * t))

    return named_problem(laws, {"t": t}, solve)


def neuron() -> Problem:
    """The spikes of Hodgkin and Huxley's squid axon under a steady current, by exponential Euler steps."""
    nominal = {"C": 1, "g_Na": 120, "g_K": 36, "g_L": 0.3, "I": 15}
    laws = {name: uniform(0.9 * value, 1.1 * value) for name, value in nominal.items()}
    laws |= {"E_Na": uniform(47, 53), "E_K": uniform(-79, -75)}

    def solve(xi: Array, step: float = 0.015) -> Array:
        capacitance, sodium, potassium, leak, current, e_sodium, e_potassium = xi.T
        v, gates = np.full(len(xi), -65.0), np.array([[0.053], [0.596], [0.318]])
        curve = [v]
        for _ in range(2000):
            opening = np.array(
                [1 / exprel(-(v + 40) / 10), 0.07 * np.exp(-(v + 65) / 20), 0.1 / exprel(-(v + 55) / 10)]
            )
            closing = np.array([4 * np.exp(-(v + 65) / 18), expit((v + 35) / 10), np.exp(-(v + 65) / 80) / 8])
            steady = opening / (opening + closing)
            m, h, n = gates = steady + (gates - steady) * np.exp(-step * (opening + closing))
            g_sodium, g_potassium = sodium * m * m * m * h, potassium * (n * n) ** 2
            total = g_sodium + g_potassium + leak
            rest = (current + g_sodium * e_sodium + g_potassium * e_potassium - 54.4 * leak) / total
            v = rest + (v - rest) * np.exp(-step * total / capacitance)
            curve.append(v)
        return np.array(curve[::10]).T

    return named_problem(laws, {"t": np.linspace(0, 30, 201)}, solve)


def plume() -> Problem:
    """The concentration at the ground below a Gaussian plume that swings with the wind."""
    x, y = np.linspace(100, 2000, 32), np.linspace(-800, 800, 33)
    laws = {
        "Q": log_uniform(0.5, 2),
        "U": uniform(2, 8),
        "direction": uniform(-15, 15),
        "H": uniform(20, 60),
        "a": uniform(0.06, 0.16),
        "b": uniform(0.03, 0.1),
    }

    def solve(xi: Array) -> Array:
        source, wind, direction, height, a, b = xi.T[:, :, None, None]
        cos, sin = np.cos(np.radians(direction)), np.sin(np.radians(direction))
        along, across = np.maximum(x[:, None] * cos + y * sin, 1), y * cos - x[:, None] * sin
        spread = np.exp(-((across / a) ** 2 + (height / b) ** 2) / (2 * along**2))
        return source / (np.pi * wind * a * b * along**2) * spread

    return named_problem(laws, {"x": x, "y": y}, solve)


def dam_break() -> Problem:
    """The depth of water after a dam fails over a wet bed (Stoker, 1957): a rarefaction and a shock."""
    x = np.linspace(-50, 50, 201)
    laws = {
        "upstream": uniform(3, 6),
        "downstream": uniform(0.3, 1.5),
        "place": uniform(-5, 5),
        "time": uniform(3.5, 4.5),
    }

    def solve(xi: Array) -> Array:
        left, right, place, time = xi.T[:, :, None]
        wave, low, high = np.sqrt(GRAVITY * left), right, left
        for _ in range(52):  # bisection for the middle depth, at which both waves give one velocity
            middle = (low + high) / 2
            velocity = 2 * (wave - np.sqrt(GRAVITY * middle))
            deep = (middle - right) * np.sqrt(GRAVITY / 2 * (1 / middle + 1 / right)) > velocity
            low, high = np.where(deep, low, middle), np.where(deep, middle, high)
        speed = (x - place) / time
        fan = np.clip(np.maximum(2 * wave - speed, 0) ** 2 / (9 * GRAVITY), middle, left)
        return np.where(speed < middle * velocity / (middle - right), fan, right)

    return named_problem(laws, {"x": x}, solve)


def runoff() -> Problem:
    """A river's flow in the HYMOD catchment model. The rain is fixed, so the peaks stay put."""
    t = np.arange(180.0)
    rain = 9 * (1 + np.cos(1.3 * t)) ** 2 * (np.sin(0.37 * t**2) > 0.6)
    laws = {
        "capacity": uniform(50, 400),
        "shape": uniform(0.1, 2),
        "split": uniform(0.1, 0.9),
        "slow": log_uniform(0.005, 0.1),
        "quick": uniform(0.2, 0.8),
        "evaporation": uniform(2, 6),
    }

    def solve(xi: Array) -> Array:
        capacity, shape, split, slow, quick, evaporation = xi.T
        most = capacity / (1 + shape)
        soil, stores, curve = 0.3 * most, np.zeros((4, len(xi))), []

        def release(k: int, inflow: Array, rate: Array) -> Array:
            outflow = rate * (stores[k] + inflow)
            stores[k] += inflow - outflow
            return outflow

        for fall in rain:
            room = np.maximum((1 - soil / most) ** (1 / (1 + shape)) - fall / capacity, 0)
            wetted = most * (1 - room ** (1 + shape))
            excess = np.maximum(fall - (wetted - soil), 0)
            soil = wetted * (1 - np.minimum(evaporation / most, 1))
            flow = split * excess
            for k in range(3):
                flow = release(k, flow, quick)
            curve.append(flow + release(3, (1 - split) * excess, slow))
        return np.array(curve).T

    return named_problem(laws, {"t": t}, solve)
