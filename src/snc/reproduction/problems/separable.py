"""Random simulators whose Sobol' indices are known exactly.

Each is a sum of products, u(x, ξ) = Σ_k a_k(x) Π_i h_ik(ξ_i), so its variances are made of integrals over one
input at a time. A pulse that moves by Σ_i d_i(ξ_i) has that form too: it is a Fourier series, with complex h.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.special import ndtr, ndtri

from snc.base.arrays import Array
from snc.base.design.laws import Discrete, Law, labels_of, quadrature

Effect = Callable[[Array], Array]
ROUGHNESS = ("linear", "smooth", "wavy", "kinks", "jumps")
STRUCTURES = ("sum", "pairs", "product")


@dataclass(frozen=True)
class Separable:
    """`amplitudes` (products, points) are the a. `factors[i]` gives the h_i (values, products), and is smooth
    but at the input's value `breaks[i]`."""

    laws: Sequence[Law]
    amplitudes: Array
    factors: Sequence[Effect]
    breaks: Array

    def __call__(self, design: Array) -> Array:
        return (reduce(np.multiply, (h(x) for h, x in zip(self.factors, design.T))) @ self.amplitudes).real

    def variances(self) -> tuple[Array, Array, Array]:
        """The variance (points,), and its parts (inputs, points) in the first-order and total indices."""
        squares, means = [], []
        for law, factor, where in zip(self.laws, self.factors, self.breaks):
            x, w = _rule(law, where)
            h = factor(x)
            squares.append(h.T * w @ h.conj())
            means.append(np.outer(w @ h, w @ h.conj()))

        def given(known: Array) -> Array:
            """The mean square of the mean over the inputs that are not `known`."""
            form = reduce(np.multiply, (s if k else m for s, m, k in zip(squares, means, known)))
            return np.sum(self.amplitudes * (form @ self.amplitudes.conj()), axis=0).real

        alone = np.eye(len(self.laws), dtype=bool)
        nothing, everything = given(~alone.any(axis=0)), given(alone.any(axis=0))
        first, total = ([given(row) - nothing for row in alone], [everything - given(~row) for row in alone])
        return everything - nothing, np.array(first), np.array(total)


def standing(
    laws: Sequence[Law], x: Array, roughness: str, structure: str, rng: np.random.Generator
) -> Separable:
    """A pattern that stays put, at the positions `x` (points, coordinates) in the unit cube."""
    effects, breaks = _effects(laws, roughness, rng)
    inputs, sizes = len(laws), _sizes(len(laws), rng)
    if structure == "product":
        slopes = sizes[:, None] * rng.uniform(0.3, 1.0) * rng.uniform(-1.5, 1.5, (inputs, 3))
        offsets, strengths = np.ones_like(slopes), np.array([1, 0.5, 0.25])
    else:
        count = 0 if structure == "sum" else rng.integers(1, 6)
        chances = (sizes + 0.02) / np.sum(sizes + 0.02)
        together = [
            rng.choice(inputs, min(inputs, int(rng.choice([2, 2, 3]))), False, chances) for _ in range(count)
        ]
        slopes = np.column_stack([np.eye(inputs), *(np.isin(range(inputs), some) for some in together)])
        offsets, strengths = 1 - slopes, np.append(sizes, rng.uniform(0.1, 0.5, count))
    waves = rng.normal(0, 4, (len(strengths), x.shape[1])) @ x.T + rng.uniform(0, 7, (len(strengths), 1))

    def factor(i: int) -> Effect:
        return lambda values: offsets[i] + np.outer(effects[i](values), slopes[i])

    amplitudes = strengths[:, None] * (0.6 + np.sin(waves))
    return Separable(laws, amplitudes, [factor(i) for i in range(inputs)], breaks)


def moving(laws: Sequence[Law], x: Array, roughness: str, rng: np.random.Generator) -> Separable:
    """A pulse on the circle `x` (points,) from 0 to 1. The inputs move it, and change its height."""
    effects, breaks = _effects(laws, roughness, rng)
    shifts, growths = rng.uniform(0.02, 0.1) * _sizes(len(laws), rng), 0.2 * _sizes(len(laws), rng)
    frequencies = 2 * np.pi * np.arange(-12, 13)
    heights = np.exp(-((frequencies * rng.uniform(0.04, 0.1)) ** 2) / 2)

    def factor(i: int) -> Effect:
        def values(at: Array) -> Array:
            effect = effects[i](at)[:, None]
            return (1 + growths[i] * effect) * np.exp(-1j * shifts[i] * effect * frequencies)

        return values

    amplitudes = heights[:, None] * np.exp(1j * np.outer(frequencies, x - 0.5))
    return Separable(laws, amplitudes, [factor(i) for i in range(len(laws))], breaks)


def _sizes(inputs: int, rng: np.random.Generator) -> Array:
    """Of unit length. They fade more or less quickly, and in half the simulators most inputs are idle."""
    sizes = np.arange(1.0, inputs + 1) ** -rng.uniform(0.3, 2)
    if rng.random() < 0.5:
        sizes[rng.integers(2, 9) :] = 0
    return rng.permutation(sizes) / np.linalg.norm(sizes)


def _effects(laws: Sequence[Law], roughness: str, rng: np.random.Generator) -> tuple[list[Effect], Array]:
    """For each input a function of mean 0 and variance 1, and the value at which that may have a break."""
    ranks = rng.uniform(0.15, 0.85, len(laws))
    breaks = np.array([law.from_score(ndtri(rank[None]))[0] for law, rank in zip(laws, ranks)])
    return [_effect(*each, roughness, rng) for each in zip(laws, ranks, breaks)], breaks


def _effect(law: Law, rank: float, where: float, roughness: str, rng: np.random.Generator) -> Effect:
    nodes, weights = _rule(law, where)
    centre, bend, table = weights @ nodes, rng.normal(0, 0.3), rng.normal(size=len(nodes))
    spread = np.sqrt(weights @ (nodes - centre) ** 2)
    kind = roughness if rng.random() < 0.6 else rng.choice(ROUGHNESS[: 1 + (roughness != "linear")])

    def raw(x: Array) -> Array:
        if labels_of(law):
            return table[x.astype(int)]
        z, p = (x - centre) / spread, ndtr(law.to_score(x))
        if kind == "smooth":
            return np.arcsinh(z) + bend * np.arcsinh(z) ** 2
        rough = {"wavy": np.sin(7 * (p + rank)), "kinks": abs(p - rank), "jumps": x > where}
        return z if kind == "linear" else rough[kind] + 0.1 * bend * z

    mean = weights @ raw(nodes)
    std = np.sqrt(weights @ (raw(nodes) - mean) ** 2)
    return lambda x: (raw(x) - mean) / std


def _rule(law: Law, where: float) -> tuple[Array, Array]:
    return (law.values, law.weights) if isinstance(law, Discrete) else quadrature(law, np.array([where]))
