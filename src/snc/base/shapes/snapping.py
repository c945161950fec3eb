"""The last small step of laying the reference on a run: its outline is put exactly on the run's."""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from snc.base.arrays import Array
from snc.base.field.locating import Located, Locator
from snc.base.shapes.strata import APART, Strata

NEIGHBOURS = 6
CHECKED = 2048  # vertices, at most
ROUNDING = 1e-6  # of a file's coordinates, where the shape spans 1


class Snapping:
    """For a reference mesh with these `points`, whose outline has the `strata`."""

    def __init__(self, points: Array, strata: Strata) -> None:
        self.strata, self.nodes = strata, strata.outline.nodes[strata.nodes]
        self.lowest = np.flatnonzero(strata.is_lowest)
        # Inverse-distance weights that fade within a few cells. A wall's thin cells move with the wall.
        steps, count = strata.vertex_steps[strata.faces], min(NEIGHBOURS, len(self.lowest))
        steps = steps[KDTree(strata.points[strata.faces]).query(points)[1], None]
        distances, near = KDTree(strata.points[self.lowest]).query(points, np.arange(count) + 1)
        weights = (distances / steps + 1e-12) ** -3
        weights /= weights.sum(axis=1, keepdims=True) + 0.1
        rows = np.arange(near.size) // count
        self.spreading = csr_array((weights.ravel(), (rows, near.ravel())), (len(points), len(self.lowest)))

    def onto(self, shape: Strata, points: Array) -> Array:
        """The reference's `points`, which are nearly in the `shape`, with their outline on it."""
        outline = points[self.nodes[self.lowest]]
        nearest = (
            _located(shape, shape.points, outline, self.strata.labels[self.lowest]).matrix @ shape.points
        )
        return points + self.spreading @ (nearest - outline)

    def is_same_body(self, shape: Strata) -> bool:
        """Whether each outline lies on the other, but for how far a flat facet stands off a curved face."""

        def lies_on(ours: Strata, theirs: Strata) -> bool:
            some = _some(ours)
            located = _located(theirs, theirs.points, ours.points[some], ours.labels[some])
            # An arc stands an eighth of its length times its turn off its chord. This allows thrice that.
            slack = 3 / 8 * theirs.steps * theirs.turns + ROUNDING
            return bool((located.distance <= slack[located.cell]).all())

        return lies_on(self.strata, shape) and lies_on(shape, self.strata)

    def uncovered(self, shape: Strata, points: Array) -> float:
        """How far a point of the `shape` lies from the outline of the laid `points`, at most, if that is more
        than the cells there are wide."""
        some, laid = _some(shape), points[self.nodes]
        tree = KDTree(np.column_stack([laid, APART * self.strata.labels]))
        gaps = tree.query(np.column_stack([shape.points[some], APART * shape.labels[some]]))[0]
        if not len(some := some[gaps > shape.vertex_steps[some] + ROUNDING]):  # the rest have a vertex nearby
            return 0.0
        located = _located(self.strata, laid, shape.points[some], shape.labels[some])
        widths = np.maximum(self.strata.steps[located.cell], shape.vertex_steps[some]) + ROUNDING
        return float(located.distance.max(initial=0, where=located.distance > widths))


def _some(strata: Strata) -> Array:
    return np.arange(len(strata.nodes))[:: 1 + len(strata.nodes) // CHECKED]


def _located(strata: Strata, vertices: Array, points: Array, labels: Array) -> Located:
    """The `strata` have these `vertices`. Each of the `points` keeps to the stratum with its label."""
    kind = "line.0" if strata.cells.shape[1] == 2 else "triangle.0"
    mesh = {"points": np.column_stack([vertices, APART * strata.labels]), kind: strata.cells}
    return Locator(mesh).locate(np.column_stack([points, APART * labels]))
