"""The paper's basis: a network for each term, centred and orthonormalised by quadrature."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from snc.base.arrays import Array
from snc.base.design.laws import Discrete, Law, Tabulated, quadrature
from snc.model.expansion.functions import Contrasts, InputBasis
from snc.model.expansion.perceptron import Perceptron


@dataclass(frozen=True)
class NetworkComponent:
    """Ψ = mix · (networks − offset − conditional means). For a pair, the means are tabulated at `knots`."""

    inputs: tuple[int, ...]
    networks: tuple[Perceptron, ...]
    offset: Array
    knots: tuple[Array, ...]
    means: tuple[Array, ...]
    mix: Array


@dataclass(frozen=True)
class NetworkBasis:
    inputs: tuple[InputBasis, ...]
    components: tuple[NetworkComponent, ...]

    @property
    def support(self) -> Array:
        rows = [np.isin(np.arange(len(self.inputs)), c.inputs) for c in self.components for _ in c.networks]
        return np.array(rows, bool).reshape(-1, len(self.inputs))

    def __call__(self, design: Array) -> Array:
        rows = [np.empty((0, len(design)))]
        for c in self.components:
            x = design[:, c.inputs]
            values = _raw(c.networks, [self.inputs[i] for i in c.inputs], x) - c.offset[:, None]
            for column, knots, means in zip(x.T, c.knots, c.means):
                values -= _between_knots(knots, means, column)
            rows.append(c.mix @ values)
        return np.vstack(rows)


def network_inputs(bases: Sequence[InputBasis], x: Array) -> Array:
    """What a network sees: each input standardised, or a category's contrasts."""
    return np.vstack(
        [b(column)[1 : None if isinstance(b, Contrasts) else 2] for b, column in zip(bases, x.T)]
    ).T


def orthonormalised(
    inputs: tuple[int, ...], networks: Sequence[Perceptron], bases: Sequence[InputBasis]
) -> NetworkComponent:
    """Remove what lies outside the ANOVA subspace, then make the smallest change that is orthonormal."""
    knots, weights = zip(*(_coarse_rule(bases[i].law) for i in inputs))
    grid = np.stack(np.meshgrid(*knots, indexing="ij"), axis=-1)
    values = _raw(networks, [bases[i] for i in inputs], grid.reshape(-1, len(inputs)))
    weight = reduce(np.multiply.outer, weights).ravel()
    offset = values @ weight
    values -= offset[:, None]
    means: tuple[Array, ...] = ()
    if len(inputs) == 2:
        table = values.reshape(len(networks), *grid.shape[:2])
        means = (table @ weights[1], weights[0] @ table)
        table -= means[0][:, :, None] + means[1][:, None, :]
    squares, vectors = np.linalg.eigh(values * weight @ values.T)
    return NetworkComponent(
        inputs, tuple(networks), offset, knots[: len(means)], means, vectors / np.sqrt(squares) @ vectors.T
    )


def _between_knots(knots: Array, values: Array, x: Array) -> Array:
    from scipy.interpolate import CubicSpline

    knots, first = np.unique(knots, return_index=True)
    return CubicSpline(knots, values[:, first], axis=1)(np.clip(x, knots[0], knots[-1]))


def _raw(networks: Sequence[Perceptron], bases: Sequence[InputBasis], x: Array) -> Array:
    seen = network_inputs(bases, x)
    return np.vstack([network(seen).T for network in networks])


def _coarse_rule(law: Law) -> tuple[Array, Array]:
    x, w = quadrature(law, order=4 if isinstance(law, Tabulated) else 2)
    if isinstance(law, Discrete) and len(x) > 400:
        group = (np.cumsum(w) * 400).astype(int)
        mass = np.bincount(group, w)
        return (np.bincount(group, w * x)[mass > 0] / mass[mass > 0]), mass[mass > 0]
    size = 1 + ((x - np.median(x)) / np.sqrt(w @ (x - w @ x) ** 2)) ** 2
    matters = w * np.minimum(size, 1e12) ** 3 > 1e-8
    return x[matters], w[matters] / w[matters].sum()
