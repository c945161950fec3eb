"""Which terms to try next: the neighbours of those that already matter."""

from functools import lru_cache
from math import comb

import numpy as np

from snc.base.arrays import Array
from snc.model.expansion.products import Tables, of_degree


def propose(tables: Tables, terms: Array, energy: Array, count: int) -> Array:
    """Up to about `count` new terms, the most promising first.

    A candidate is a parent plus a step, and promises the product of their energies. Steps go up to
    two degrees, because a response that is even in its inputs has no odd terms to lead the way.
    """
    d = terms.shape[1]
    share = np.append(1.0, energy[1:] / max(energy[1:].sum(), 1e-300))
    weight = share[1:] @ (terms[1:] > 0) + 1e-2 / d**2
    first, second, codes = _steps(d)
    promise = np.append(weight, 0.3 * weight[first[d:]] * weight[second[d:]])
    steps = np.argsort(-promise, kind="stable")[: 2 * count]
    scores = np.outer(share, promise[steps]).ravel()
    most = min(4 * count, len(scores))
    best = np.flatnonzero(scores >= np.partition(scores, -most)[-most])
    parent, step = np.divmod(best[np.argsort(-scores[best], kind="stable")], len(steps))
    i, j, known = first[steps[step]], second[steps[step]], terms @ codes[:d]
    room = np.ones((len(terms), d + 1), int)
    room[:, :d] = tables.sizes - terms
    fits = np.flatnonzero((room[parent, i] > (i == j)) & (room[parent, j] > 0))
    chosen = fits[_unseen((known[parent] + codes[i] + codes[j])[fits], known)[:count]]
    grown = np.zeros((len(chosen), d + 1), np.uint8)
    grown[:, :d] = terms.take(parent[chosen], axis=0)
    for raised in (i, j):
        grown[np.arange(len(chosen)), raised[chosen]] += 1
    pool = [_lowered(terms), grown[:, :d]]
    if tables.unordered.any():
        pool.append(_other_contrasts(np.vstack([terms, pool[-1]]), tables)[:count])
    degree = min(int(tables.sizes.max()), max(2, count // d))
    low = max(k for k in range(1, 7) if k == 1 or comb(d + k, k) <= count)
    candidates = np.vstack([*pool, _parentless(tuple(tables.sizes), low, degree)])
    return candidates.take(_unseen(candidates @ codes[:d], known), axis=0)


@lru_cache(maxsize=4)
def _steps(inputs: int) -> tuple[Array, Array, Array]:
    """The two inputs that each step raises, where the number `inputs` means none; and a code for each input.

    A term's hash is the sum of its inputs' codes, so repeats are found before the terms are built.
    """
    i, j = np.triu_indices(inputs)
    codes = np.append(np.random.default_rng(0).integers(2**62, size=inputs), 0)
    return np.append(np.arange(inputs), i), np.append(np.full(inputs, inputs), j), codes


def _unseen(hashes: Array, known: Array) -> Array:
    """Where each hash first occurs, leaving out the `known` hashes. Those must all differ from each other."""
    every = np.concatenate([known, hashes])
    order = every.argsort()
    ordered = every[order]
    first = np.minimum.reduceat(order, np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1])))
    return np.sort(first)[len(known) :] - len(known)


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


@lru_cache(maxsize=16)
def _parentless(sizes: tuple[int, ...], low: int, degree: int) -> Array:
    """Terms that need no parent: all up to a `low` total degree, and those of one input up to `degree`."""
    singles = [k * np.eye(len(sizes), dtype=np.uint8) for k in range(1, degree + 1)]
    terms = np.vstack([of_degree(len(sizes), *range(1, low + 1)), *singles])
    return terms[(terms <= sizes).all(axis=1)]
