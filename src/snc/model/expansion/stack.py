"""The functions of all the inputs in one table.

One prediction spends its time on numpy's calls, and not in them. So the polynomials of all the inputs go
through their recurrence together, one degree at a time.
"""

from collections.abc import Sequence

import numpy as np

from snc.base.arrays import Array
from snc.model.expansion.functions import Functions, InputBasis


class Stack:
    """Input i has its first `sizes[i]` functions in the rows `rows[i]`. Row 0 is the constant."""

    def __init__(self, bases: Sequence[InputBasis], sizes: Sequence[int]) -> None:
        self.bases, self.sizes = [basis.up_to(size) for basis, size in zip(bases, sizes)], sizes
        functions = {i: b for i, b in enumerate(self.bases) if isinstance(b, Functions) and sizes[i]}
        # The inputs that reach a degree are thus the first ones of those that reach the degree before.
        order = sorted(
            (i for i, b in functions.items() if len(b.alpha)), key=lambda i: -len(functions[i].alpha)
        )
        degrees = np.array([len(functions[i].alpha) for i in order], int)
        alpha, beta = np.ones((2, degrees.max(initial=0), len(order)))
        for place, i in enumerate(order):
            alpha[: degrees[place], place], beta[: degrees[place], place] = (
                functions[i].alpha,
                functions[i].beta,
            )
        reached = np.arange(len(alpha))[:, None] < degrees
        counts, numbers = reached.sum(axis=1).tolist(), reached.cumsum().reshape(reached.shape)
        self.alpha, self.beta = alpha[reached, None], beta[reached, None]
        self.falls = [fall[:count, None] for fall, count in zip(beta[:-1] / beta[1:], counts[1:])]
        self.transformed = [(i, functions[i]) for i in order if functions[i].variable != "value"]
        sources = {i: len(bases) + k for k, (i, _) in enumerate(self.transformed)}
        self.sources = np.array([sources.get(i, i) for i in order], int)[reached.nonzero()[1]]
        self.firsts = len(order)

        polynomials = {i: np.append(0, numbers[: degrees[place], place]) for place, i in enumerate(order)}
        self.rows = np.zeros((len(bases), 1 + max(sizes)), np.intp)
        self.others: dict[int, Array] = {}  # the rows of the polynomials of inputs that have more than those
        start = 1 + len(self.alpha)
        for i, size in enumerate(sizes):
            own = polynomials.get(i, np.zeros(1, int))
            if size and (i not in functions or functions[i].mix is not None):
                self.others[i], own = own, np.append(0, start + np.arange(size))
                start += size
            self.rows[i, : len(own)] = own

    def __call__(self, design: Array) -> Array:
        """(rows, runs). Further columns, which hold the values of inputs that are fields, are not used."""
        x = design.T if design.shape[1] == len(self.bases) else design.T[: len(self.bases)]
        table = self._polynomials(x)
        parts = [table]
        for i, own in self.others.items():
            basis = self.bases[i]
            if isinstance(basis, Functions):
                assert basis.mix is not None
                parts.append(basis.mix[1 : 1 + self.sizes[i]] @ basis.features_from(table.take(own, 0), x[i]))
            else:
                parts.append(basis(x[i])[1:])
        return np.concatenate(parts) if self.others else table

    def _polynomials(self, x: Array) -> Array:
        ones = np.ones_like(x[:1], float)
        if self.transformed:
            x = np.concatenate([x, *(basis.variable_at(x[i])[None] for i, basis in self.transformed)])
        factors = (x.take(self.sources, 0) - self.alpha) / self.beta
        degrees, start = [ones, factors[: self.firsts]], self.firsts
        for fall in self.falls:
            count = len(fall)
            degrees.append(factors[start : start + count] * degrees[-1][:count] - fall * degrees[-2][:count])
            start += count
        return np.concatenate(degrees)
