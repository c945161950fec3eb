"""The paper's basis: a network for each term, centred and orthonormalised by quadrature."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from snc.base.arrays import Array
from snc.base.batches import piecewise
from snc.base.design.laws import Discrete, Law, Tabulated, quadrature
from snc.model.expansion.functions import Contrasts, InputBasis
from snc.model.expansion.perceptron import Perceptron
from snc.model.expansion.products import ProductBasis


@dataclass(frozen=True)
class NetworkComponent:
    """Ψ = mix · (networks − offset − conditional means). For a pair, the means are tabulated at `knots`."""

    inputs: tuple[int, ...]
    networks: tuple[Perceptron, ...]
    offset: Array
    knots: tuple[Array, ...]
    means: tuple[Array, ...]
    mix: Array

    @cached_property
    def splines(self) -> list[tuple[Array, Array]]:
        """The breaks and the coefficients of each conditional mean's cubic spline."""
        from scipy.interpolate import CubicSpline

        distinct = [np.unique(knots, return_index=True) for knots in self.knots]
        splines = (CubicSpline(x, means[:, first].T) for (x, first), means in zip(distinct, self.means))
        return [(spline.x, spline.c.transpose(0, 2, 1).copy()) for spline in splines]


@dataclass(frozen=True)
class NetworkBasis:
    inputs: tuple[InputBasis, ...]
    components: tuple[NetworkComponent, ...]

    @property
    def support(self) -> Array:
        rows = [np.isin(np.arange(len(self.inputs)), c.inputs) for c in self.components for _ in c.networks]
        return np.array(rows, bool).reshape(-1, len(self.inputs))

    def __call__(self, design: Array) -> Array:
        first = self._first_functions(design)
        rows = [first[:0]]
        for c, own in zip(self.components, self._seen):
            values = _raw(c.networks, first.take(own, 0).T) - c.offset[:, None]
            for i, spline in zip(c.inputs, c.splines):
                values -= piecewise(*spline, design[:, i])
            rows.append(c.mix @ values)
        return np.concatenate(rows)

    @cached_property
    def _first_functions(self) -> ProductBasis:
        return first_functions(self.inputs)

    @cached_property
    def _seen(self) -> list[Array]:
        """Which of those each component's networks see."""
        support = self._first_functions.support
        return [np.concatenate([np.flatnonzero(support[:, i]) for i in c.inputs]) for c in self.components]


def first_functions(bases: Sequence[InputBasis]) -> ProductBasis:
    """What a network sees: each input standardised, or a category's contrasts."""
    counts = [basis.size if isinstance(basis, Contrasts) else min(basis.size, 1) for basis in bases]
    terms = np.zeros((sum(counts), len(bases)), np.intp)
    numbers = [k + 1 for count in counts for k in range(count)]
    terms[np.arange(len(terms)), np.repeat(np.arange(len(bases)), counts)] = numbers
    return ProductBasis(tuple(bases), terms)


def network_inputs(bases: Sequence[InputBasis], x: Array) -> Array:
    """(runs, features): the values of the `first_functions`."""
    return first_functions(bases)(x).T


def orthonormalised(
    inputs: tuple[int, ...], networks: Sequence[Perceptron], bases: Sequence[InputBasis]
) -> NetworkComponent:
    """Remove what lies outside the ANOVA subspace, then make the smallest change that is orthonormal."""
    knots, weights = zip(*(_coarse_rule(bases[i].law) for i in inputs))
    grid = np.stack(np.meshgrid(*knots, indexing="ij"), axis=-1)
    values = _raw(networks, network_inputs([bases[i] for i in inputs], grid.reshape(-1, len(inputs))))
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


def _raw(networks: Sequence[Perceptron], seen: Array) -> Array:
    return np.concatenate([network(seen).T for network in networks])


def _coarse_rule(law: Law) -> tuple[Array, Array]:
    x, w = quadrature(law, order=4 if isinstance(law, Tabulated) else 2)
    if isinstance(law, Discrete) and len(x) > 400:
        group = (np.cumsum(w) * 400).astype(int)
        mass = np.bincount(group, w)
        return (np.bincount(group, w * x)[mass > 0] / mass[mass > 0]), mass[mass > 0]
    size = 1 + ((x - np.median(x)) / np.sqrt(w @ (x - w @ x) ** 2)) ** 2
    matters = w * np.minimum(size, 1e12) ** 3 > 1e-8
    return x[matters], w[matters] / w[matters].sum()
