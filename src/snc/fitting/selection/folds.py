"""Which runs to hold out, and the errors that they show."""

from collections.abc import Sequence

import numpy as np

from snc.base.arrays import Array
from snc.base.design.laws import Law
from snc.base.ensemble.replicates import clusters_of
from snc.fitting.estimators.interface import TrainingSet
from snc.model.expansion.functions import Bases

Splits = list[tuple[Array, Array]]
ENOUGH = 200  # held-out runs


def canonical_order(design: Array, scores: Array) -> Array:
    """An order of the runs that does not depend on how they, or the inputs, were listed or scaled."""
    radius = np.mean(((design - design.mean(axis=0)) / np.maximum(design.std(axis=0), 1e-300)) ** 2, axis=1)
    size = np.sum(scores**2, axis=1)
    return np.lexsort((np.round(size / max(size.mean(), 1e-300), 7), np.round(radius, 7)))


def cores(splits: Splits) -> list[Array]:
    """For each pair of splits, the training runs that both have. There is none for a last, lone split."""
    return [np.intersect1d(first[0], second[0]) for first, second in zip(splits[::2], splits[1::2])]


def folds(design: Array, laws: Sequence[Law]) -> Splits:
    """(training, held-out) runs, until enough are held out.

    In canonical order the runs go from the centre outwards, so every fold takes its share of each.
    A cluster of runs stays together, or a held-out run would be predicted from its near copies.
    """
    place = clusters_of(design, laws)
    runs = int(place.max()) + 1
    count = 10 if runs <= 64 else max(5, min(runs // ENOUGH, 16))
    fold = (place + count // 2) % count
    used = min(count, runs, max(1, round(ENOUGH * count / runs)))
    splits = [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(used)]
    return [(training, held_out) for training, held_out in splits if len(held_out)]


def input_order(runs: TrainingSet, bases: Bases) -> Array:
    """An order of the inputs that does not depend on how they were listed or scaled."""
    return np.argsort(np.argsort([runs.rows @ basis(x)[1] for basis, x in zip(bases, runs.design.T)]))
