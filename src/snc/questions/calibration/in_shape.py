"""Observations at fixed places in space, on a body whose shape the inputs change.

Each draw of the inputs moves the reference mesh by d(X). The point X of that mesh which then lies at the
place p solves X + d(X) = p. It is found by iteration, on the reference mesh alone: to search each draw's own
mesh, as `predict` does, would be too slow for a sampler.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from snc.base.arrays import Array, blocks
from snc.base.errors import InputError, listing
from snc.base.field.geometry import Axis, as_numbers
from snc.base.field.locating import Located, Locator
from snc.base.field.places import SLACK, Cells
from snc.base.field.probes import Prober
from snc.base.shapes.transfer import meshed_axis
from snc.model.surrogate import Surrogate
from snc.questions.calibration.forward import Forward, forward_to, runs_of
from snc.questions.calibration.observations import Observations

SEARCHED = 16  # shapes whose own meshes are searched. The iteration starts from the nearest of them.
CLOSE = 1e-4  # of a cell's size: the value is then off by that share of its change across the cell
MOST_STEPS = 30  # a cap for time


class Tracker:
    """Follows the `places` (places, space) through the shapes of the `surrogate`."""

    def __init__(self, surrogate: Surrogate, cells: Cells, places: Array) -> None:
        assert surrogate.motion is not None
        self._motion, self._laws, self.places = surrogate.motion, surrogate.laws, places
        self._locator, self.values_at = Locator(cells.mesh), Prober(cells.mesh, cells.on, cells.points)
        self._modes = self._motion.modes.swapaxes(0, 1).reshape(len(cells.mesh["points"]), -1)
        self._lengths = np.linalg.norm(self._motion.modes, axis=(1, 2))
        scores, self._nodes = self.scores(runs_of(surrogate)), cells.mesh["points"]
        self._searched = scores[np.linspace(0, len(scores) - 1, SEARCHED).astype(int)]
        meshes = (
            {**cells.mesh, "points": self._nodes + np.tensordot(each, self._motion.modes, 1)}
            for each in self._searched
        )
        self._starts = np.array([self.on_mesh(Locator(mesh).locate(places)) for mesh in meshes])

    def scores(self, design: Array) -> Array:
        return self._motion.scores_of(design, self._laws)

    def on_mesh(self, located: Located) -> Array:
        return located.matrix @ self._nodes

    def nearest(self, points: Array) -> Located:
        return self._locator.locate(points)

    def __call__(self, scores: Array, chosen: Array) -> Array:
        """X (shapes × chosen places, space). It lies outside the reference mesh if the shape lacks the place.

        The length of each step comes from the secant of the one before (Barzilai and Borwein, 1988).
        """
        start = cdist(scores * self._lengths, self._searched * self._lengths).argmin(axis=1)
        x = self._starts[start[:, None], chosen].reshape(-1, self.places.shape[1])
        step, before, active = np.zeros(x.shape), np.zeros(x.shape), np.arange(len(x))
        for _ in range(MOST_STEPS):
            located, (shape, place) = self.nearest(x[active]), np.divmod(active, len(chosen))
            modes = (located.matrix @ self._modes).reshape(len(active), scores.shape[1], -1)
            miss = self.places[chosen[place]] - x[active] - np.einsum("pm,pms->ps", scores[shape], modes)
            change = before[active] - miss
            secant = np.sum(step[active] * change, axis=1) / (np.sum(change**2, axis=1) + 1e-300)
            step[active] = miss * np.where(secant > 0, secant.clip(0.1, 10), 1)[:, None]
            x[active], before[active] = x[active] + step[active], miss
            if not len(active := active[np.linalg.norm(miss, axis=1) > CLOSE * located.size]):
                break
        return x


@dataclass(frozen=True)
class InShape(Forward):
    """A forward model whose observation k lies at the tracker's place `place_of[k]`, along the meshed `axis`.

    A shape that lacks a place gives the value at its nearest point, so a sensor may lie on its surface. The
    model's error, and the correction between time steps, are those at the places in a typical shape.
    """

    tracker: Tracker
    place_of: Array
    axis: Axis

    def take(self, rows: Array) -> "InShape":
        return replace(super().take(rows), place_of=self.place_of[rows])

    def on_reference(self) -> dict[str, Array]:
        """The observations' coordinates on the reference mesh, for a typical shape."""
        field = self.surrogate.field
        nodes = np.unravel_index(self.points, field.shape)[field.dims.index(self.axis.dim)]
        places = self.weights @ self.axis.positions[nodes] / self.weights.sum(axis=1)[:, None]
        return dict(zip(self.axis.names, places.T))

    def lacking(self, design: Array) -> Array:
        """For each observation, the share of these shapes that lack its place."""
        chosen, place = np.unique(self.place_of, return_inverse=True)
        located = self.tracker.nearest(self.tracker(self.tracker.scores(design), chosen))
        return located.outside.reshape(len(design), -1).mean(axis=0)[place]

    @cached_property
    def _layout(self) -> tuple[Array, Array, int, csr_array]:
        """The places in use; the points of the field that are in use at the first node; the step from one
        node's point to the next's; and the weights (observations, those places × those points)."""
        field, weights = self.surrogate.field, self.weights.tocoo()
        k, (rows, columns) = field.dims.index(self.axis.dim), weights.coords
        stride, points = int(np.prod(field.shape[k + 1 :])), self.points[columns]
        chosen, place = np.unique(self.place_of, return_inverse=True)
        firsts, first = np.unique(points - points // stride % field.shape[k] * stride, return_inverse=True)
        shape = len(place), len(chosen) * len(firsts)
        return (
            chosen,
            firsts,
            stride,
            csr_array((weights.data, (rows, place[rows] * len(firsts) + first)), shape),
        )

    def _predict(self, design: Array) -> Array:
        chosen, firsts, stride, weights = self._layout
        values, scores = np.empty((len(design), len(self.place_of))), self.tracker.scores(design)
        for rows in blocks(len(design), 64 * len(chosen) * len(firsts)):
            matrix = self.tracker.values_at(self.tracker(scores[rows], chosen)).matrix
            nodes, node = np.unique(matrix.indices, return_inverse=True)
            around = self.surrogate.predict(design[rows], (nodes[:, None] * stride + firsts).ravel())
            runs = np.repeat(np.arange(matrix.shape[0]) // len(chosen), np.diff(matrix.indptr))
            terms = matrix.data[:, None] * around.reshape(len(around), len(nodes), -1)[runs, node]
            values[rows] = np.add.reduceat(terms, matrix.indptr[:-1]).reshape(len(around), -1) @ weights.T
        return self._corrected(values, design)


def forward_in_shape(surrogate: Surrogate, observations: Observations) -> Forward:
    """Observations that all lie on the reference mesh's own points were given for those, and follow them."""
    if surrogate.motion is None or (meshed := meshed_axis(surrogate.field)) is None:
        return forward_to(surrogate, observations)
    axis, cells = meshed
    coordinates = np.column_stack([as_numbers(observations.places[name]) for name in axis.names])
    coordinates, place_of = np.unique(coordinates, axis=0, return_inverse=True)
    span = np.ptp(axis.positions, axis=0).max()
    if KDTree(axis.positions).query(coordinates)[0].max() <= SLACK * span:
        return forward_to(surrogate, observations)
    tracker = Tracker(surrogate, cells, cells.in_space(coordinates))
    typical = _typical_places(tracker, runs_of(surrogate))
    if (lacking := np.isnan(typical[:, 0])).any():
        where = listing(f"{name} = {x:g}" for name, x in zip(axis.names, coordinates[lacking][0]))
        raise InputError(f"{where} is outside the shape of every run of {surrogate.field.name!r}.")
    moved = {axis.names[k]: x[place_of.ravel()] for k, x in zip(cells.columns, typical.T) if k is not None}
    if averaging := observations.averaging:
        nodes = {name: x[averaging.owners] for name, x in moved.items()}
        averaging = replace(averaging, places=averaging.places | nodes)
    plain = forward_to(
        surrogate, replace(observations, places=observations.places | moved, averaging=averaging)
    )
    return InShape(**plain.parts, tracker=tracker, place_of=place_of.ravel(), axis=axis)


def _typical_places(tracker: Tracker, design: Array) -> Array:
    """Each place on the reference mesh, for the most central run that has it; NaN if none has."""
    scores, typical = tracker.scores(design), np.full(tracker.places.shape, np.nan)
    for run in np.argsort(np.linalg.norm(scores - scores.mean(axis=0), axis=1)):
        if not len(left := np.flatnonzero(np.isnan(typical[:, 0]))):
            break
        located = tracker.nearest(tracker(scores[[run]], left))
        typical[left] = np.where(located.outside[:, None], np.nan, tracker.on_mesh(located))
    return typical
