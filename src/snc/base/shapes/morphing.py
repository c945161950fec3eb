"""The reference mesh bent onto another shape, so that their faces, edges, corners and fillets meet.

Sites on the reference outline are drawn to the nearest point of their own stratum in the other shape, and
are free to slide along it: the iterative closest point method, point to plane (Chen and Medioni, 1992).
Where the outline curves, they are also drawn to where it faces the way that it did, which brings fillets to
meet. A thin-plate spline settles the sliding, and carries the inside along. Nothing here depends on where the
other mesh has its nodes, so the result changes smoothly from shape to shape.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from snc.base.arrays import Array
from snc.base.field.simplices import nearest_in_simplices
from snc.base.shapes.spline import Spline
from snc.base.shapes.strata import APART, Strata

# These were set on an L-bracket, a turning ellipse, a moving bump and a blob. Each shape spans 1 here.
FEWEST_SITES, MOST_SITES, NODES_PER_SITE = 400, 1200, 25  # the spline's system is dense
ROUNDS, CANDIDATES = 6, 4  # and the cells nearest by their centres, among which a round finds the nearest
FACING = (0.1, 0.03)  # in the first rounds, the distance that is worth a radian between two normals
HELD = 0.03  # the tolerance across a stratum, in spacings of the sites
DRAWN = 1.0  # that along it, in radii of curvature. At 0.3 a bump's mesh folds, and at 3 fillets do not meet.
DAMPING = 0.6  # keeps the sliding stable where the other shape curves up to 3 times as much
TIED, TIED_EVERY = 0.1, 4  # that of a seamless stratum's ties, in its radius; and the sites to a tie
# The curvature with which a flat part counts in the first guess. A seamless stratum curves all round, and
# only what curves more than a circle of span 1 should stand out on it.
FLAT, FLAT_IF_SEAMLESS = 0.02, 3.0


class Morphing:
    """For a reference mesh with these `points`, whose outline has the `strata`. Both span about 1."""

    def __init__(self, points: Array, strata: Strata) -> None:
        self.points, self.moments = points, _curved_moments(strata)
        count = int(np.clip(len(points) // NODES_PER_SITE, FEWEST_SITES, MOST_SITES))
        chosen = _spread_out(strata, max(count, 2 * len(strata.dimensions)))
        self.sites, self.labels = strata.points[chosen], strata.labels[chosen]
        self.normals, self.tangents = (
            (strata.to_vertices @ strata.cell_normals)[chosen],
            strata.tangents[chosen],
        )
        own, space = strata.dimensions[self.labels, None], points.shape[1]
        placed = np.column_stack([self.sites, APART * self.labels])
        spacing = np.minimum(KDTree(placed).query(placed, [2, 3])[0].mean(axis=1, keepdims=True), 0.05)

        # A site is held across the lowest stratum that it lies in.
        across = np.linalg.eigh(self.tangents.reshape(-1, space, space))[1].swapaxes(1, 2)
        held = (np.arange(space) < space - own) & strata.is_lowest[chosen, None]
        # And it is drawn along each direction in which its tangents turn. The sites on one fillet share that
        # pull, so that it does not grow with their number.
        along, curvatures, turns = np.linalg.svd(_turning(strata)[chosen], full_matrices=False)
        drawn = (curvatures > 0.3 * curvatures[:, :1]) & (curvatures > 1) & (np.arange(space) < own)
        radii = 1 / np.maximum(curvatures, 1e-9)
        # With no edge or corner to hold it, a stratum could spin. So its sites are tied to the first guess.
        tied = (np.arange(space) >= space - own) & _is_seamless(strata)[self.labels, None]
        tied[np.arange(len(tied)) % TIED_EVERY > 0] = False
        ties = TIED * np.sqrt(
            np.bincount(self.labels, tied.any(axis=1)) * np.einsum("kss->k", self.moments[1])
        )
        self.tied = np.nonzero(tied)[0]
        self.held, self.drawn = np.nonzero(held)[0], np.nonzero(drawn)[0]
        self.along, self.slides = along.swapaxes(1, 2)[drawn], (turns * radii[:, :, None])[drawn]
        tolerances = DRAWN * radii * np.maximum(radii / spacing, 1) ** (own / 2)
        self.spline = Spline(
            self.sites,
            np.concatenate([self.held, self.drawn, self.tied]),
            np.vstack([across[held], self.along, across[tied]]),
            np.concatenate([HELD * spacing[self.held, 0], tolerances[drawn], ties[self.labels[self.tied]]]),
        )

    def onto(self, shapes: Sequence[Strata]) -> Iterator[Array]:
        """The reference's points in each of the `shapes`, whose strata are numbered as its own are."""
        coefficients = np.array([self._fitted(shape) for shape in shapes])
        return (self.points + moves for moves in self.spline.at(self.points, coefficients))

    def _fitted(self, shape: Strata) -> Array:
        corners, places = shape.points[shape.cells], self._first_guess(shape)
        centres, each = corners.mean(axis=1), np.arange(len(places))
        ties = (places - self.sites)[self.tied]
        for step in range(ROUNDS):
            facing = FACING[step] if step < len(FACING) else 0
            if step <= len(FACING):
                tree = KDTree(
                    np.column_stack([centres, facing * shape.cell_normals, APART * shape.cell_labels])
                )
            sought = np.column_stack([places, facing * self.normals, APART * self.labels])
            cells = tree.query(sought, np.arange(min(CANDIDATES, len(centres))) + 1)[1]
            cells = np.where(shape.cell_labels[cells] == self.labels[:, None], cells, cells[:, :1])
            offsets = (corners[cells] - places[:, None, None]).reshape(-1, *corners.shape[1:])
            weights = nearest_in_simplices(offsets)
            gaps = np.einsum("pn,pns->ps", weights, offsets)
            costs = np.einsum("ps,ps->p", gaps, gaps).reshape(cells.shape)
            # The far side of a thin part may be nearer, but faces the other way.
            costs += np.einsum("pcs,ps->pc", shape.cell_normals[cells], self.normals) < -0.5
            best = each * cells.shape[1] + costs.argmin(axis=1)
            moves = places + gaps[best] - self.sites
            found = np.einsum("pn,pnt->pt", weights[best], shape.tangents[shape.cells[cells.ravel()[best]]])
            slides = np.einsum("ct,ct->c", self.slides, (self.tangents - found)[self.drawn])
            drawn = moves[self.drawn] + DAMPING * slides[:, None] * self.along
            coefficients = self.spline.fitted(np.vstack([moves[self.held], drawn, ties]))
            places = self.sites + self.spline.at_sites(coefficients)
        return coefficients

    def _first_guess(self, shape: Strata) -> Array:
        """Each stratum is moved and stretched to the other's centroid and covariance, with the least turn."""
        (start, ours, _), (end, theirs, _) = self.moments, _curved_moments(shape)
        ridge = (1e-4 * np.einsum("kss->k", ours) + 1e-30)[:, None, None] * np.eye(start.shape[1])
        root = _root(ours + ridge)
        inverse = np.linalg.inv(root)
        stretch = inverse @ _root(root @ (theirs + ridge) @ root) @ inverse
        return end[self.labels] + np.einsum(
            "pst,pt->ps", stretch[self.labels], self.sites - start[self.labels]
        )


def _is_seamless(strata: Strata) -> Array:
    """For each stratum, whether it is a face that has no edge and no corner."""
    faces = strata.within.shape[1]
    return np.pad(~strata.within[faces:].any(axis=0), (0, len(strata.dimensions) - faces))


def _curved_moments(strata: Strata) -> tuple[Array, Array, Array]:
    """Weighted by curvature, so that they are those of a stratum's fillet or bump, if it has one."""
    flat = np.where(_is_seamless(strata), FLAT_IF_SEAMLESS, FLAT)[strata.cell_labels]
    return strata.moments(strata.sizes * (flat + strata.turns / np.maximum(strata.steps, 1e-300)))


def _root(matrices: Array) -> Array:
    squares, axes = np.linalg.eigh(matrices)
    return np.einsum("ksa,ka,kta->kst", axes, np.sqrt(abs(squares)), axes)


def _turning(strata: Strata) -> Array:
    """(vertices, space, space²): the gradient of the tangents. Its norm is √2 times the curvature."""
    corners, tangents = strata.points[strata.cells], strata.tangents[strata.cells]
    slopes = np.linalg.pinv(corners[:, 1:] - corners[:, :1], 1e-9) @ (tangents[:, 1:] - tangents[:, :1])
    return np.asarray(strata.to_vertices @ slopes.reshape(len(slopes), -1)).reshape(-1, *slopes.shape[1:])


def _spread_out(strata: Strata, count: int) -> Array:
    """Vertices by farthest-point sampling: some on each stratum, and more on edges and where it curves."""
    own = strata.dimensions[strata.labels]
    if len(own) <= count:
        return np.arange(len(own))
    dense = np.where(own < own[0], 2.0, 1.0)[:, None]
    features = np.column_stack(
        [dense * strata.points, 0.05 * strata.tangents, APART * strata.labels]
    ).T.copy()
    distances, chosen = np.where(strata.is_lowest | strata.tangents.any(axis=1), np.inf, 0), []
    for _ in range(count):
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, ((features - features[:, chosen[-1], None]) ** 2).sum(axis=0))
    return np.unique(chosen)
