"""Coefficient fields between the points at which they were fitted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.field.geometry import Axis, Field, as_numbers
from snc.base.field.places import Cells, Placer, cells_of, placement
from snc.base.threads import in_parallel
from snc.model.expansion.perceptron import Perceptron, steep_layer
from snc.model.expansion.splines import Spline, in_unit_box

DEGREES = {"linear": 1, "cubic": 3, "quintic": 5}
MAX_NETWORK_POINTS = 4096
# The error of interpolation is relative to each point's variance plus this share of the mean variance.
# Without it, the figure would be that of a decay's tail, where next to nothing is left to miss.
FAINT = 1e-4


@dataclass(frozen=True)
class OffGrid:
    """How to reach other coordinates, and the relative error of that on held-out points.

    `method` is a key of DEGREES or "network". A `network` maps unit positions to the mean and the
    modes; whatever it misses at the fitted points is added back linearly, so those stay exact.
    """

    method: str = "linear"
    error: float = float("nan")
    network: Perceptron | None = None


@dataclass(frozen=True)
class Move:
    """From the points of an `axis` to other `places`. `matrix` is the field's own operator for that.

    Splines of a higher degree know nothing of holes and slits, so they are not used on a mesh.
    """

    axis: Axis
    places: Array
    matrix: csr_array | None  # None if the places are the points
    on_mesh: bool = False

    def __call__(self, spline: Spline, degree: int) -> Array:
        """The `spline`'s values (points, ...) at the places."""
        if self.matrix is None:
            return spline.values
        if degree > 1 and not self.on_mesh and (smooth := spline(self.places, degree)) is not None:
            return smooth
        values = spline.values
        return (self.matrix @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])

    def narrowed(self) -> tuple[Array, "Move"]:
        """The points that the linear move needs, and that move from those alone."""
        if (whole := self.matrix) is None:
            return np.arange(len(self.places)), self
        needed = np.unique(whole.indices)
        matrix = csr_array(
            (whole.data, needed.searchsorted(whole.indices), whole.indptr), (len(self.places), len(needed))
        )
        return needed, Move(
            replace(self.axis, positions=self.axis.positions[needed]), self.places, matrix, True
        )


@dataclass(frozen=True)
class Mover:
    """Finds the moves from one field to others, and keeps what they share."""

    source: Field

    def __call__(self, target: Field) -> list[Move]:
        """A move for each axis. The target must lie inside the domain."""
        return [_move(placer, self.source, target) for placer in self._placers]

    @cached_property
    def _placers(self) -> list[Placer]:
        return [Placer(axis, cells_of(self.source, axis)) for axis in self.source.axes]


class Resampler:
    """Takes `fields` (count, points) to the places of any moves along the same `axes`.

    Most of the work is on the axis that moves first, and does not depend on the places. So that is kept.
    """

    def __init__(self, fields: Array, axes: Sequence[Axis], how: OffGrid) -> None:
        self._axes, self._network, self._degree = axes, how.network, DEGREES.get(how.method, 1)
        if how.network is not None:
            fields = fields - how.network(unit_positions(axes, [axis.positions for axis in axes])).T
        self._values = fields.reshape(len(fields), *(len(axis.positions) for axis in axes))
        self._splines: dict[int, Spline] = {}

    def __call__(self, moves: Sequence[Move]) -> Array:
        values = self._values
        moving = [(k, move) for k, move in enumerate(moves, start=1) if move.matrix is not None]
        for k, move in sorted(moving, key=lambda item: -len(item[1].axis.positions)):
            kept = self._splines if values is self._values else {}
            if k not in kept:
                kept[k] = Spline(np.ascontiguousarray(values.swapaxes(0, k)), move.axis)
            values = move(kept[k], self._degree).swapaxes(0, k)
        values = values.reshape(len(values), -1)
        if self._network is None:
            return values
        return self._network(unit_positions(self._axes, [move.places for move in moves])).T + values


def resample(fields: Array, moves: Sequence[Move], how: OffGrid) -> Array:
    """`fields` (count, points) at the places of the `moves`."""
    return Resampler(fields, [move.axis for move in moves], how)(moves)


def fill_masked(fields: Array, masked: Array, field: Field) -> Array:
    """Masked points take their nearest neighbour's values, so that a spline does not ring around them."""
    if not masked.any():
        return fields
    positions = unit_positions(field.axes, [axis.positions for axis in field.axes])
    filled = fields.copy()
    filled[:, masked] = fields[:, ~masked][:, KDTree(positions[~masked]).query(positions[masked])[1]]
    return filled


def unit_positions(axes: Sequence[Axis], places: Sequence[Array]) -> Array:
    """(points, coordinates) of the product of `places`, with each axis's own range mapped to [−1, 1]."""
    index = np.indices([len(p) for p in places]).reshape(len(places), -1)
    return np.hstack([in_unit_box(axis, p)[i] for axis, p, i in zip(axes, places, index)])


def choose_off_grid(
    leading: Array, fields: Callable[[], Array], varies: Array, field: Field, rng: np.random.Generator | None
) -> OffGrid:
    """Fit the `leading` coefficient fields on some points, and score them on the rest.

    With `rng`, a network competes with the interpolants. If it wins, it is fitted to all the `fields`.
    """
    axes = field.axes
    meshes = [cells_of(field, axis) for axis in axes]
    splits = [_split(axis, cells is not None) for axis, cells in zip(axes, meshes)]
    if not varies.any() or all(len(kept) == len(tried) and (kept == tried).all() for kept, tried in splits):
        return OffGrid()
    kept, tried = zip(*splits)
    number = np.arange(field.size).reshape(field.shape)
    known, asked = number[np.ix_(*kept)].ravel(), number[np.ix_(*tried)].ravel()
    variance = np.einsum("mp,mp->p", leading, leading)
    scored = (~np.isin(asked, known) | any(meshes)) & varies[asked] & (variance[asked] > 0)
    if not scored.any():
        return OffGrid()
    moves = [_held_out(axis, cells, *split) for axis, cells, split in zip(axes, meshes, splits)]
    wanted, scale = leading.take(asked, axis=1), variance[asked][scored] + FAINT * variance[varies].mean()

    def error(values: Array) -> float:
        """Relative to each point's own standard deviation, as the indices are."""
        values = values - wanted
        squares = np.einsum("mp,mp->p", values, values)[scored] / scale
        return float(np.sqrt(np.minimum(squares, 1).mean()))

    given = leading.take(known, axis=1)
    apply = in_parallel if leading.size > 2**18 else map
    errors = dict(zip(DEGREES, apply(lambda name: error(resample(given, moves, OffGrid(name))), DEGREES)))
    best = min(errors, key=lambda name: errors[name] + 1e-12 * DEGREES[name])
    smooth = field.is_continuous and not any(meshes) and not any(a.steady for a in axes)
    if rng is not None and smooth and 16 <= field.size <= MAX_NETWORK_POINTS:
        positions = unit_positions(axes, [axis.positions for axis in axes])
        network = _random_feature_network(positions[known], leading[:, known], rng)
        missed = leading[:, known] - network(positions[known]).T
        network_error = error(network(positions[asked]).T + resample(missed, moves, OffGrid()))
        if network_error < 0.9 * errors[best]:
            return OffGrid("network", network_error, _random_feature_network(positions, fields(), rng))
    return OffGrid(best, errors[best])


def _random_feature_network(positions: Array, fields: Array, rng: np.random.Generator) -> Perceptron:
    first = steep_layer(positions, min(len(positions) * 3 // 4, 1024), (0.15, 0.7), rng)
    hidden = Perceptron((first, np.empty(0)), "gelu").hidden(positions)
    columns = np.column_stack([np.ones(len(hidden)), hidden])
    gram = columns.T @ columns
    gram[np.diag_indices_from(gram)] *= 1 + 1e-12
    gram[np.diag_indices_from(gram)] += 1e-12
    return Perceptron((first, np.linalg.solve(gram, columns.T @ fields.T)), "gelu")


def _split(axis: Axis, on_mesh: bool) -> tuple[Array, Array]:
    """The points to fit on, and those to ask for: every other one on a line, a fifth of scattered ones.

    A mesh keeps all its points, and leaves each out by itself.
    """
    size = len(axis.positions)
    if axis.kind == "labels" or size < (20 if axis.kind == "scattered" else 5):
        return np.arange(size), np.arange(size)
    if axis.kind == "scattered":
        tried = np.random.default_rng(0).permutation(size)[: min(size // 5, 500)]
        return np.arange(size) if on_mesh else np.setdiff1d(np.arange(size), tried), tried
    order = axis.ascending
    return order[np.union1d(np.arange(0, len(order), 2), len(order) - 1)], order


def _held_out(axis: Axis, cells: Cells | None, kept: Array, tried: Array) -> Move:
    coarse, places = replace(axis, positions=axis.positions[kept], steady=()), axis.positions[tried]
    if np.array_equal(kept, tried):
        return Move(coarse, places, None, cells is not None)
    matrix = cells.held_out(tried) if cells else placement(coarse, places).matrix
    return Move(coarse, places, matrix, cells is not None)


def positions_along(axis: Axis, target: Field) -> Array:
    return np.column_stack([as_numbers(target.values(name)) for name in axis.names])


def _move(placer: Placer, source: Field, target: Field) -> Move:
    axis, cells = placer.axis, placer.cells
    if axis.kind == "labels" or (axis.steady and target.values(axis.dim) is source.values(axis.dim)):
        return Move(axis, axis.positions, None)
    places = positions_along(axis, target)
    if np.array_equal(places, axis.positions):
        return Move(axis, places, None)
    infinite = np.isinf(places).any(axis=1)
    placed = placer(np.where(infinite[:, None], axis.positions[0], places))
    if (beyond := placed.outside | infinite).any():
        point = ", ".join(f"{name} = {target.values(name)[beyond][0]}" for name in axis.names)
        spans = ", ".join(
            f"{n} from {source.values(n).min()} to {source.values(n).max()}" for n in axis.names
        )
        if cells:
            spans = f"it lies in none of the mesh's cells, whose {cells.on}s have {spans}"
        elif axis.kind == "scattered":
            spans = f"the points do not surround it, or leave a hole there; they have {spans}"
        raise InputError(f"{point} is outside the domain of the runs ({spans}).")
    return Move(axis, places, placed.matrix, cells is not None)
