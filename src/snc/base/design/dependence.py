"""Dependent inputs, as a Gaussian copula: the inputs' normal scores z = Φ⁻¹(F(ξ)) are jointly normal."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import scipy  # which loads `special` on first use: checking a study needs none of it

from snc.base.arrays import Array
from snc.base.design.laws import Discrete, Law, labels_of
from snc.base.errors import InputError, listing, unknown
from snc.base.names import meant

FORMS = 'a matrix or DataFrame, a list of (name, name, value), or "sample"'
ROUNDING = 1e-6
SWEEPS = 8


def parse_correlation(given: Any, laws: Mapping[str, Law], idle: Sequence[str] = ()) -> Array | None:
    """The matrix (inputs, inputs), or None for independent inputs. `idle` ones may be named too."""
    names = list(laws)
    matrix = np.eye(len(names))
    seen: dict[tuple[int, ...], float] = {}
    for first, second, value in _entries(given, names):
        first, second = meant(first, (*names, *idle)), meant(second, (*names, *idle))
        for name in {first, second} - {*names, *idle}:
            raise unknown("input in correlation:", name, names)
        if first in idle or second in idle:
            continue
        i, j = names.index(first), names.index(second)
        entry = f"The correlation of {first!r} and {second!r} is {value:g}"
        if i == j and not abs(value - 1) <= ROUNDING:
            raise InputError(f"{entry}, but must be 1. If this is a covariance matrix, scale it first.")
        if i != j and not abs(value) < 1:
            raise InputError(f"{entry}, but must lie strictly between -1 and 1.")
        other = seen.setdefault(tuple(sorted((i, j))), value)
        if abs(other - value) > ROUNDING:
            raise InputError(f"{entry}, and also {other:g}: the matrix must be symmetric.")
        if i != j and value and (labels_of(laws[first]) or labels_of(laws[second])):
            raise InputError(f"{entry}, but categories have no order to be correlated by. Use a group.")
        matrix[i, j] = matrix[j, i] = value if i != j else 1
    _require_positive(matrix, names)
    return matrix if blocks_of(matrix) else None


def _entries(given: Any, names: Sequence[str]) -> list[tuple[str, str, float]]:
    try:
        if isinstance(given, str | Mapping):
            raise TypeError
        if isinstance(given, pd.DataFrame) and not isinstance(given.columns, pd.RangeIndex):
            columns = [str(name).strip() for name in given.columns]
            rows = (
                columns if isinstance(given.index, pd.RangeIndex) else [str(n).strip() for n in given.index]
            )
            values = given.to_numpy(float)
        elif all(isinstance(row[0], str) for row in np.asarray(given, object)):
            return [(str(a).strip(), str(b).strip(), float(v)) for a, b, v in np.asarray(given, object)]
        else:
            rows, columns, values = list(names), list(names), np.asarray(given, float)
    except (TypeError, ValueError, IndexError):
        raise InputError(f"correlation must be {FORMS}, not {str(given)[:80]!r}.") from None
    if values.shape != (len(rows), len(columns)):
        raise InputError(
            f"The correlation matrix has shape {values.shape}, for the inputs {listing(columns)}."
        )
    return [(a, b, float(values[i, j])) for i, a in enumerate(rows) for j, b in enumerate(columns)]


def _require_positive(matrix: Array, names: Sequence[str]) -> None:
    """If the matrix is not positive definite, the error names a minimal set of inputs that makes it so."""

    def sound(members: list[int]) -> bool:
        return bool(np.linalg.eigvalsh(matrix[np.ix_(members, members)])[0] > 1e-10)

    for block in (block for block in blocks_of(matrix) if not sound(block)):
        for i in list(block):
            rest = [j for j in block if j != i]
            block = block if sound(rest) else rest
        entries = (f"{names[i]!r} and {names[j]!r} ({matrix[i, j]:g})" for i in block for j in block if i < j)
        raise InputError(
            "These correlations cannot all hold, as their matrix is not positive definite: "
            f"{listing(entries)}."
        )


def blocks_of(matrix: Array) -> list[list[int]]:
    """The sets of two or more inputs that depend on each other, and on no other."""
    if np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()):
        return []
    from scipy.sparse.csgraph import connected_components  # slow to import, and every workflow checks laws

    count, labels = connected_components(matrix != 0, directed=False)
    components = [np.flatnonzero(labels == k).tolist() for k in range(count)]
    return [block for block in components if len(block) > 1]


def pairs_of(matrix: Array, names: Sequence[str]) -> list[tuple[str, str, float]]:
    """The entries that are not zero, the strongest first."""
    pairs = [(names[i], names[j], float(matrix[i, j])) for i, j in np.argwhere(np.triu(matrix, 1))]
    return sorted(pairs, key=lambda entry: -abs(entry[2]))


def correlated(scores: Array, matrix: Array | None) -> Array:
    """Independent normal `scores` (samples, inputs), given that correlation."""
    return scores if matrix is None else scores @ np.linalg.cholesky(matrix).T


def within_values(scores: Array, free: Array, known: Array, matrix: Array, laws: Sequence[Law]) -> Array:
    """A discrete value stands for a whole stretch of scores. This draws `known` ones anew within theirs.

    It is Gibbs sampling, which is exact for one such input. The known columns of `free` are its randomness.
    """
    tied = [
        i
        for i in np.flatnonzero(known).tolist()
        if isinstance(laws[i], Discrete) and np.count_nonzero(matrix[i]) > 1
    ]
    if not tied:
        return scores
    scores, precision = scores.copy(), np.zeros_like(matrix)
    precision[np.ix_(known, known)] = np.linalg.inv(matrix[np.ix_(known, known)])
    for sweep, i in product(range(1 if len(tied) == 1 else SWEEPS), tied):
        law, std = laws[i], precision[i, i] ** -0.5
        assert isinstance(law, Discrete)
        edges = scipy.special.ndtri(np.clip(np.append(0, np.cumsum(law.weights)), 1e-15, 1 - 1e-15))
        above = np.clip(np.searchsorted(edges, scores[:, i]), 1, len(law.weights))
        mean = scores[:, i] - scores @ precision[i] * std**2
        low, high = (scipy.special.ndtr((edges[k] - mean) / std) for k in (above - 1, above))
        chance = np.roll(scipy.special.ndtr(free @ precision[i] * std), sweep * len(tied) + tied.index(i))
        drawn = mean + std * scipy.special.ndtri(np.clip(low + (high - low) * chance, 1e-15, 1 - 1e-15))
        scores[:, i] = np.clip(drawn, edges[above - 1] + 1e-9, edges[above] - 1e-9)
    return scores


def given_scores(fixed: Array, free: Array, known: Array, matrix: Array) -> Array:
    """A draw of all the scores, given that the `known` ones are `fixed`'s. `free` is an unconditional draw.

    Matheron's rule: z = free + Σ[:, known] Σ[known, known]⁻¹ (fixed − free)[known].
    """
    return free + (fixed - free)[:, known] @ np.linalg.solve(matrix[np.ix_(known, known)], matrix[known])
