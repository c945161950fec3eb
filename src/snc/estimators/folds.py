"""Which runs to hold out, and the errors that they show."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from snc.arrays import Array
from snc.design.laws import Law
from snc.ensemble.replicates import families_of

Splits = list[tuple[Array, Array]]
ENOUGH = 200  # held-out runs
LEFT_OUT = 0.45  # the largest share of the runs that a group of up to three folds may hold out between them


def canonical_order(design: Array, scores: Array) -> Array:
    """An order of the runs that does not depend on how they, or the inputs, were listed or scaled."""
    radius = np.mean(((design - design.mean(axis=0)) / np.maximum(design.std(axis=0), 1e-300)) ** 2, axis=1)
    size = np.sum(scores**2, axis=1)
    return np.lexsort((np.round(size / max(size.mean(), 1e-300), 7), np.round(radius, 7)))


def cores(splits: Splits) -> list[tuple[Array, int]]:
    """The splits in groups, one after another: the training runs common to each, and its number of splits."""
    share = max(len(held_out) for _, held_out in splits) / sum(map(len, splits[0]))
    groups = np.array_split(np.arange(len(splits)), -(-len(splits) // max(1, min(3, int(LEFT_OUT / share)))))
    return [(reduce(np.intersect1d, [splits[k][0] for k in group]), len(group)) for group in groups]


def folds(design: Array, laws: Sequence[Law]) -> Splits:
    """(training, held-out) runs, until enough are held out.

    In canonical order the runs go from the centre outwards, so every fold takes its share of each.
    A family of runs stays together, or a held-out run would be predicted from its own kin.
    """
    place = families_of(design, laws)
    runs = int(place.max()) + 1
    count = 10 if runs <= 64 else max(5, min(runs // ENOUGH, 16))
    fold = (place + count // 2) % count
    used = min(count, runs, max(1, round(ENOUGH * count / runs)))
    splits = [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(used)]
    return [(training, held_out) for training, held_out in splits if len(held_out)]
