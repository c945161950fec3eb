"""Terms that a design cannot tell apart, because they have the same values in every run.

In a fractional factorial, one switch is the product of some others. So it is in a Sobol' design, whose
leading bits are sums of each other. No held-out run can then show which term is the right one.
"""

from itertools import combinations, islice

import numpy as np

from snc.base.arrays import Array, blocks
from snc.model.expansion.products import Tables, keys

PRODUCTS = 5000  # of each order, a cap for time: all pairs of 100 inputs, and all triples of 32
ALIKE = 0.95  # a correlation at which two terms differ in under a tenth of their variance


def on_few_levels(tables: Tables) -> Array:
    """The inputs whose values repeat throughout the design. Only those can make two terms alike."""
    return np.flatnonzero(
        [s > 0 and 2 * len(np.unique(tables.of(i)[1])) <= tables.runs for i, s in enumerate(tables.sizes)]
    )


def simple_terms(tables: Tables, inputs: Array, order: int) -> Array:
    """Every function of one of the `inputs`, and the plainest product of up to `order` of them. Where there
    are too many products, those of the inputs that are listed first are kept."""
    unit = np.eye(len(tables.sizes), dtype=np.uint8)
    terms = [np.outer(np.arange(1, tables.sizes[i] + 1, dtype=np.uint8), unit[i]) for i in inputs]
    for size in range(2, min(order, len(inputs)) + 1):
        sets = ((*rest, last) for k, last in enumerate(inputs) for rest in combinations(inputs[:k], size - 1))
        terms.append(unit[np.array(list(islice(sets, PRODUCTS)))].sum(axis=1, dtype=np.uint8))
    return np.vstack([unit[:0], *terms])


def simplest(tables: Tables, terms: Array, coefficients: Array) -> tuple[Array, Array]:
    """The terms with the fewest inputs and the lowest degrees that give the same fit, and their coefficients.

    The constant comes first in both.
    """
    inputs, order = on_few_levels(tables), int(np.count_nonzero(terms, axis=1).max())
    if len(inputs) < 2 or order < 2:
        return terms, coefficients
    others = simple_terms(tables, inputs[np.argsort(~terms[:, inputs].any(axis=0), kind="stable")], order - 1)
    others = others[~np.isin(keys(others), keys(terms))]
    span, triangle = np.linalg.qr(tables.products(terms).T)
    # A term lies in the span if it is orthogonal to a random vector that is orthogonal to the span.
    probe = np.random.default_rng(0).normal(size=tables.runs)
    probe -= span @ (span.T @ probe)
    inside = [abs(tables.products(others[part]) @ probe) < 1e-8 for part in blocks(len(others), tables.runs)]
    others = others[np.concatenate([np.zeros(0, bool), *inside])]
    if not len(others):
        return terms, coefficients
    every = np.vstack([terms, others])
    every = every[np.lexsort((every.sum(axis=1), np.count_nonzero(every, axis=1)))]
    places = tables.products(every) @ span
    rest = places / np.maximum(np.linalg.norm(places, axis=1, keepdims=True), 1e-300)
    kept: list[int] = []
    for t, row in enumerate(rest):  # Gram-Schmidt, the simplest first
        if row @ row > 1e-10 and len(kept) < len(terms):
            kept.append(t)
            rest[t + 1 :] -= np.outer(rest[t + 1 :] @ row, row / (row @ row))
    return every[kept], np.linalg.lstsq(places[kept].T, triangle @ coefficients)[0]


def rivals(tables: Tables, terms: Array, shares: Array, least: float) -> list[tuple[Array, Array]]:
    """Each term with a share of the variance above `least`, and a term in other inputs that might as well
    stand for it: one that is alike in the runs, and has at most one input more.

    Inputs that do nothing alone seldom act together, so one of the rival's inputs must matter.
    """
    inputs, chosen = on_few_levels(tables), terms[shares > least]
    if len(inputs) < 2 or not len(chosen):
        return []
    totals, orders = shares @ (terms > 0), np.count_nonzero(chosen, axis=1) + 1
    others = simple_terms(tables, inputs[np.argsort(-totals[inputs], kind="stable")], int(orders.max()))
    others = others[(others > 0) @ (totals > least)]

    def unit(some: Array) -> Array:
        values = tables.products(some)
        values -= values.mean(axis=1, keepdims=True)
        return values / np.maximum(np.linalg.norm(values, axis=1, keepdims=True), 1e-9)

    own, pairs = unit(chosen), dict[int, Array]()
    for block in blocks(len(others), tables.runs):
        for t, k in np.argwhere(abs(own @ unit(others[block]).T) > ALIKE):
            other = others[block][k]
            if np.count_nonzero(other) <= orders[t] and ((other > 0) != (chosen[t] > 0)).any():
                pairs.setdefault(t, other)
    return [(chosen[t], other) for t, other in sorted(pairs.items())]
