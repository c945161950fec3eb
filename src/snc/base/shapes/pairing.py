"""Which face, edge and corner of one shape is which of another."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from snc.base.arrays import Array
from snc.base.shapes.outline import Outline, grouped, sides_of
from snc.base.shapes.strata import UNCUT, Strata, strata_of

FORBIDDEN = 1e6  # the cost of a pair that differs in what it touches. Other costs are of the order of 1.
# Beside a stratum's place, its extent counts for little, since the inputs often change that most. Its normal
# parts the two sides of a thin wall.
EXTENT, FACING = 0.3, 0.5


def paired(ours: Strata, theirs: Strata) -> Array | None:
    """Our number for each of their strata. None unless the two are joined up in the same way."""
    if not np.array_equal(ours.dimensions, theirs.dimensions):
        return None
    # Places count as distances in our shape, so two holes swap only if the line between them turns round.
    sides = ours.outline.box[1] / ours.outline.box[1].max()
    weights = np.concatenate([sides, EXTENT * sides, FACING + 0 * sides])
    costs = cdist(weights * theirs.description, weights * ours.description, "sqeuclidean")
    labels, faces = np.arange(len(costs)), np.count_nonzero(ours.dimensions == ours.dimensions[0])
    for own in np.unique(ours.dimensions)[::-1]:
        members = np.flatnonzero(ours.dimensions == own)
        if own == ours.dimensions[0]:
            touching = [_borders(strata) for strata in (theirs, ours)]
        else:
            touching = [theirs.within[members], ours.within[members][:, labels[:faces]]]
        unlike = cdist(*touching, "cityblock") > 0
        rows, columns = linear_sum_assignment(costs[np.ix_(members, members)] + FORBIDDEN * unlike)
        if unlike[rows, columns].any():
            return None
        labels[members] = members[columns]
    return labels


def topology(outline: Outline) -> tuple[int, int | None]:
    """The number of the outline's separate parts and rims, and its Euler characteristic, which counts the
    holes through a solid. That is None where nodes hang, as it then counts those too."""
    parts, facets = len(strata_of(outline, UNCUT).dimensions), outline.facets
    if facets.shape[1] < 3:
        return parts, None
    uses = np.bincount(grouped(sides_of(facets))[1])
    is_whole = (uses == 2).all() or not outline.is_boundary
    return parts, len(np.unique(facets)) - len(uses) + len(facets) if is_whole else None


def _borders(strata: Strata) -> Array:
    """(faces, dimensions): how many edges and corners each face has."""
    return np.column_stack([strata.within[strata.dimensions == k].sum(axis=0) for k in range(3)])
