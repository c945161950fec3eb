"""Runs that share their inputs, or most of them. Such runs must be held out together."""

from collections.abc import Sequence
from math import prod

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from snc.base.arrays import Array, blocks
from snc.base.design.laws import Discrete, Law
from snc.base.field.realisations import fields_among
from snc.base.sizes import MIN_RUNS

LIKENESSES = (0.45, 0.6, 0.75, 0.85)  # shares of inputs that make two runs related, the loosest first
MIN_CLUSTERS = 4
# Of the usual distance from a new run to the nearest old one. Beside a run as near as this, a smooth model
# has at most a sixteenth of its usual squared error.
NEAR = 0.25
SEARCHED = 8  # inputs along which twins are looked for: a tree in more dimensions is no faster than a scan


def settings_of(design: Array) -> Array:
    """For each run, the number of its row of inputs among the distinct rows, in order of appearance."""
    rows = np.ascontiguousarray(design + 0.0, float).view(f"V{8 * design.shape[1]}").ravel()
    return pd.factorize(np.unique(rows, return_inverse=True)[1])[0]


def repeats_by_chance(design: Array, laws: Sequence[Law]) -> bool:
    """Whether the inputs have so few combinations that a new run would often repeat an old one."""
    return all(isinstance(law, Discrete) for law in laws) and prod(
        len(np.unique(column)) for column in design.T
    ) <= 2 * len(design)


def clusters_of(design: Array, laws: Sequence[Law]) -> Array:
    """For each run, the number of its cluster, in order of appearance.

    Scenarios under several policies, Saltelli's rows and Morris's trajectories come in clusters. Two runs are
    related if they share much of the inputs, each weighted by its entropy. A cluster is a connected component
    of the graph of related runs.
    A new run would repeat no continuous input, so those are tried alone first. Discrete or rounded inputs
    agree by chance, so there must be far more related pairs than in shuffled columns. A full grid is one
    large cluster, and counts as none. Near twins are always related.
    """
    if fields_among(laws):
        return _sharing_fields(design, laws)
    if repeats_by_chance(design, laws):
        return np.arange(len(design))
    continuous = np.array([not isinstance(law, Discrete) for law in laws])
    settings = settings_of(design)
    first = np.unique(settings, return_index=True)[1]
    twins = _twins(design[first], continuous)
    with_eldest = np.array([np.arange(len(first)), np.unique(twins, return_index=True)[1][twins]])
    codes = np.array([np.unique(column, return_inverse=True)[1] for column in design[first].T])
    for columns in (codes[continuous], codes)[: 2 - continuous.all()]:
        pairs, likeness = _similar_pairs(columns)
        shuffled = np.random.default_rng(0).permuted(columns, axis=1)
        chance = _similar_pairs(shuffled)[1] if columns is codes or len(columns) > 2 else np.zeros(0)
        for least in LIKENESSES:
            related = pairs[:, likeness > least]
            if related.shape[1] > 3 * np.sum(chance > least) + len(first) / 20:
                labels = _components(np.hstack([related, with_eldest]), len(first))
                if labels is not None:
                    return pd.factorize(labels[settings])[0]
    return twins[settings]


def _sharing_fields(design: Array, laws: Sequence[Law]) -> Array:
    """Runs that share a realisation are related, beside those that the other inputs relate. Where that leaves
    too few clusters, the fields alone decide, and at last the one with the fewest realisations."""
    fields = list(fields_among(laws))
    others = [i for i in range(len(laws)) if i not in fields]
    kinds = sorted((pd.factorize(design[:, i])[0] for i in fields), key=np.max)
    kinds += [clusters_of(design[:, others], [laws[i] for i in others])] if others else []
    pairs = [[np.arange(len(design)), np.unique(kind, return_index=True)[1][kind]] for kind in kinds]
    for count in (len(kinds), len(fields)):
        labels = _components(np.hstack(pairs[:count]), len(design))
        if labels is not None and labels.max() + 1 >= MIN_RUNS:
            return labels
    return kinds[0]


def without_twins(design: Array, laws: Sequence[Law]) -> Array:
    """One of each set of runs that repeat or nearly repeat each other, since such a set is a single draw.

    Repeats of discrete or coarse inputs are draws of their own. Long chains of near runs are no twins either:
    inputs that all but fix each other make those.
    """
    continuous = np.array([not isinstance(law, Discrete) for law in laws])
    distinct = design[np.unique(settings_of(design), return_index=True)[1]]
    kept = distinct[np.unique(_twins(distinct, continuous), return_index=True)[1]]
    fine = any(2 * len(np.unique(x)) > len(kept) for x in kept.T[continuous])
    return kept if fine and len(kept) >= max(len(design) / 4, MIN_RUNS) else design


def _components(pairs: Array, runs: int) -> Array | None:
    """The clusters that the `pairs` (2, pairs) join the runs into, or None if too few would be left."""
    graph = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(runs, runs))
    count, labels = connected_components(graph, directed=False)
    return (
        pd.factorize(labels)[0] if count >= MIN_CLUSTERS and np.bincount(labels).max() <= runs / 3 else None
    )


def _twins(design: Array, continuous: Array) -> Array:
    """The same number for distinct runs that are far nearer to each other than a new run would be to any.

    Such are runs that were repeated from rounded inputs, or the steps of a finite difference. They have the
    same discrete inputs. The others are compared on a scale on which they are about uniform.
    """
    runs, rng, deciles = len(design), np.random.default_rng(0), np.linspace(0, 1, 11)
    if not continuous.any():
        return np.arange(runs)
    places = np.column_stack([np.interp(x, np.quantile(x, deciles), deciles) for x in design.T[continuous]])
    kinds = settings_of(design * ~continuous)
    old = rng.random((max(round(np.bincount(kinds)[kinds].mean()), 1), places.shape[1]))
    radius = NEAR * np.median(
        [np.linalg.norm(old - new, axis=1).min() for new in rng.random((32, old.shape[1]))]
    )
    searched = np.column_stack([places[:, :SEARCHED], kinds * 2 * radius])
    nearest = KDTree(searched).query(searched, 4, distance_upper_bound=radius)[1]
    one, other = np.nonzero((nearest < runs) & (nearest != np.arange(runs)[:, None]))
    pairs = np.array([one, nearest[one, other]])
    pairs = pairs[:, np.linalg.norm(np.subtract(*places[pairs]), axis=1) < radius]
    by_chance = 1 - 0.5 ** (NEAR ** places.shape[1])  # the share of random runs that have so near a neighbour
    labels = _components(pairs, runs) if len(np.unique(pairs)) > 3 * by_chance * runs else None
    return np.arange(runs) if labels is None else labels


def _similar_pairs(codes: Array) -> tuple[Array, Array]:
    """Pairs of runs (2, pairs) that may be related, and the share of `codes` (inputs, runs) common to each.

    Only neighbours in a few sortings are compared: by each input, and by all the inputs but one.
    """
    shares = [np.bincount(column) / len(column) for column in codes]
    entropy = np.array([-share @ np.log(share) for share in shares])
    tied = np.array([len(share) < codes.shape[1] for share in shares], bool)
    if entropy[tied].sum() <= LIKENESSES[0] * entropy.sum():
        return np.zeros((2, 0), int), np.zeros(0)
    hashes = codes * np.random.default_rng(0).integers(2**62, size=(len(codes), 1))
    whole, pair_codes = hashes.sum(axis=0), []
    for key in (*codes[tied], *(whole - input_hash for input_hash in hashes)):
        order = np.argsort(key, kind="stable")
        for lag in (1, 2, 3):
            same = key[order[lag:]] == key[order[:-lag]]
            pair_codes.append(np.unique(order[:-lag][same] * len(key) + order[lag:][same]))
    pairs = np.array(np.divmod(np.unique(np.concatenate(pair_codes)), codes.shape[1]))
    common = [
        entropy @ np.equal(*codes[:, pairs[:, b]].swapaxes(0, 1)) for b in blocks(pairs.shape[1], len(codes))
    ]
    return pairs, np.concatenate([[], *common]) / entropy.sum()
