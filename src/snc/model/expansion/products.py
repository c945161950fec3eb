"""Products of one-input functions: an orthonormal ANOVA basis.

A term is a row of a (terms, inputs) array that says which function of each input it takes, 0 for none.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement, takewhile

import numpy as np

from snc.base.arrays import Array, blocks
from snc.base.batches import is_traced
from snc.model.expansion.functions import Bases, Contrasts, InputBasis
from snc.model.expansion.stack import Stack


@dataclass(frozen=True)
class ProductBasis:
    inputs: tuple[InputBasis, ...]
    terms: Array

    @property
    def support(self) -> Array:
        """(functions, inputs): which inputs each function depends on."""
        return self.terms > 0

    def __call__(self, design: Array) -> Array:
        """(functions, runs)"""
        stack, factors = self._prepared
        return _products(stack(design), factors)

    @cached_property
    def _prepared(self) -> tuple[Stack, Array]:
        stack = Stack(self.inputs, self.terms.max(0, initial=0).tolist())
        return stack, _factors(stack.rows[np.arange(len(self.inputs)), self.terms])


@dataclass(frozen=True)
class Tables:
    """The one-input functions at the runs, stacked: input i starts, with its constant, at row `starts[i]`."""

    bases: Bases
    values: Array
    starts: Array
    sizes: Array
    unordered: Array

    @property
    def runs(self) -> int:
        return self.values.shape[1]

    def of(self, i: int) -> Array:
        return self.values[self.starts[i] : self.starts[i] + self.sizes[i] + 1]

    def take(self, runs: Array) -> "Tables":
        return replace(self, values=np.ascontiguousarray(self.values[:, runs]))

    def products(self, terms: Array) -> Array:
        """(terms, runs). The work grows with the order of the terms, not with the number of inputs."""
        return _products(self.values, _factors((self.starts + terms).astype(np.int32) * (terms > 0)))


def _factors(rows: Array) -> Array:
    """(order, terms), from the table's row for each term and input. Row 0 is the constant, and comes last."""
    factors = np.sort(rows, axis=1).T[::-1]
    return factors[: max(1, np.count_nonzero(factors.any(axis=1)))]


def _products(table: Array, factors: Array) -> Array:
    def product(rows: Array, out: Array | None = None) -> Array:
        part = table.take(rows[0], 0, out, "clip")
        for row in takewhile(np.count_nonzero, rows[1:]):
            part *= table.take(row, 0)
        return part

    if is_traced(table):
        return product(factors)
    out = np.empty((factors.shape[1], table.shape[1]), table.dtype)
    for block in blocks(len(out), table.shape[1], 2**18 // out.itemsize):
        product(factors[:, block], out[block])
    return out


def tabulate(bases: Sequence[InputBasis], design: Array) -> Tables:
    sizes = np.array([basis.size for basis in bases])
    values = np.vstack([basis(x) for basis, x in zip(bases, design.T)])
    unordered = np.array([isinstance(basis, Contrasts) for basis in bases])
    return Tables(tuple(bases), values, np.cumsum(sizes + 1) - sizes - 1, sizes, unordered)


@lru_cache(maxsize=16)
def of_degree(inputs: int, *degrees: int) -> Array:
    """Every term whose total degree is one of `degrees`."""
    chosen = [c for degree in degrees for c in combinations_with_replacement(range(inputs), degree)]
    terms = np.zeros((len(chosen), inputs), np.uint8)
    rows = np.repeat(np.arange(len(chosen)), [len(c) for c in chosen])
    np.add.at(terms, (rows, np.fromiter((i for c in chosen for i in c), int)), 1)
    terms.flags.writeable = False
    return terms


def keys(terms: Array) -> Array:
    """One sortable value for each term."""
    if terms.shape[1] <= 8:  # integers sort several times faster than bytes
        return terms.astype(np.uint64) @ (np.uint64(256) ** np.arange(terms.shape[1], dtype=np.uint64))[::-1]
    return np.ascontiguousarray(terms, np.uint8).view(f"V{terms.shape[1]}").ravel()
