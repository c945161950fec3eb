"""Which terms to try next: the neighbours of those that already matter."""

from math import comb

import numpy as np

from snc.arrays import Array
from snc.expansion.products import Tables, keys, of_degree


def propose(tables: Tables, terms: Array, energy: Array, count: int) -> Array:
    """Up to about `count` new terms, the most promising first.

    A candidate is a parent plus a step, and promises the product of their energies. Steps go up to
    two degrees, because a response that is even in its inputs has no odd terms to lead the way.
    """
    d = terms.shape[1]
    share = np.append(1.0, energy[1:] / max(energy[1:].sum(), 1e-300))
    weight = share[1:] @ (terms[1:] > 0) + 1e-2 / d**2
    i, j = np.triu_indices(d)
    first, second = np.append(np.arange(d), i), np.append(np.full(d, d), j)
    promise = np.append(weight, 0.3 * weight[i] * weight[j])
    steps = np.argsort(-promise, kind="stable")[: 2 * count]
    scores = np.outer(share, promise[steps]).ravel()
    most = min(4 * count, len(scores))
    best = np.flatnonzero(scores >= np.partition(scores, -most)[-most])
    parent, step = np.divmod(best[np.argsort(-scores[best], kind="stable")], len(steps))
    grown = np.pad(terms[parent], ((0, 0), (0, 1)))
    grown[np.arange(len(grown)), first[steps[step]]] += 1
    grown[np.arange(len(grown)), second[steps[step]]] += 1
    grown = _new(grown[:, :d], terms, tables)[:count]
    pool = [_lowered(terms), grown, _other_contrasts(np.vstack([terms, grown]), tables)[:count]]
    return _new(np.vstack([*pool, _unprompted(d, int(tables.sizes.max()), count)]), terms, tables)


def _new(candidates: Array, terms: Array, tables: Tables) -> Array:
    candidates = candidates[(candidates <= tables.sizes).all(axis=1)]
    _, first = np.unique(keys(np.vstack([terms, candidates])), return_index=True)
    return candidates[np.sort(first[first >= len(terms)]) - len(terms)]


def _lowered(terms: Array) -> Array:
    """Each term with one degree less in one input: these are seldom smaller than the term itself."""
    row, column = np.nonzero(terms)
    lowered = terms[row]
    lowered[np.arange(len(row)), column] -= 1
    return lowered


def _other_contrasts(terms: Array, tables: Tables) -> Array:
    """Categories have no order, so a term with one contrast suggests all the others."""
    variants = [terms[:0]]
    for i in np.flatnonzero(tables.unordered):
        variant = np.repeat(terms[terms[:, i] > 0], tables.sizes[i], axis=0)
        variant[:, i] = np.resize(np.arange(1, tables.sizes[i] + 1), len(variant))
        variants.append(variant)
    return np.vstack(variants)


def _unprompted(inputs: int, degree: int, count: int) -> Array:
    """Terms that need no parent: all of low total degree, and every degree of a single input."""
    low = [k for k in range(1, 7) if k == 1 or comb(inputs + k, k) <= count]
    singles = [k * np.eye(inputs, dtype=np.uint8) for k in range(1, min(degree, max(2, count // inputs)) + 1)]
    return np.vstack([*(of_degree(inputs, k) for k in low), *singles])
