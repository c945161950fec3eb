"""Coefficient fields between the points at which they were fitted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.field.geometry import Axis, Field, as_numbers
from snc.base.threads import in_parallel
from snc.model.expansion.perceptron import Perceptron, steep_layer

DEGREES = {"linear": 1, "cubic": 3, "quintic": 5}
MAX_NETWORK_POINTS = 4096


@dataclass(frozen=True)
class OffGrid:
    """How to reach other coordinates, and the relative error of that on held-out points.

    `method` is a key of DEGREES or "network". A `network` maps unit positions to the mean and the
    modes; whatever it misses at the fitted points is added back linearly, so those stay exact.
    """

    method: str = "linear"
    error: float = float("nan")
    network: Perceptron | None = None


def resample(fields: Array, source: Field, target: Field, how: OffGrid) -> Array:
    """`fields` (count, points) at the target's points."""
    axes = source.axes
    places = [_places(axis, source, target) for axis in axes]
    if how.network is None:
        return _interpolate(fields, axes, places, DEGREES[how.method])
    fitted_places = [axis.positions for axis in axes]
    missed = fields - how.network(unit_positions(axes, fitted_places)).T
    return how.network(unit_positions(axes, places)).T + _interpolate(missed, axes, places, 1)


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
    return np.hstack([_unit(axis, p)[i] for axis, p, i in zip(axes, places, index)])


def choose_off_grid(
    leading: Array, fields: Callable[[], Array], varies: Array, field: Field, rng: np.random.Generator | None
) -> OffGrid:
    """Fit the `leading` coefficient fields on some points, and score them on the rest.

    With `rng`, a network competes with the interpolants. If it wins, it is fitted to all the `fields`.
    """
    axes = field.axes
    splits = [_split(axis) for axis in axes]
    if not varies.any() or all(len(kept) == len(tried) and (kept == tried).all() for kept, tried in splits):
        return OffGrid()
    kept, tried = zip(*splits)
    number = np.arange(field.size).reshape(field.shape)
    known, asked = number[np.ix_(*kept)].ravel(), number[np.ix_(*tried)].ravel()
    variance = np.einsum("mp,mp->p", leading, leading)
    scored = ~np.isin(asked, known) & varies[asked] & (variance[asked] > 0)
    if not scored.any():
        return OffGrid()
    coarse = [Axis(a.dim, a.kind, a.names, a.positions[k]) for a, k in zip(axes, kept)]
    places = [a.positions[t] for a, t in zip(axes, tried)]

    wanted = leading.take(asked, axis=1)

    def error(values: Array) -> float:
        """Relative to each point's own standard deviation, as the indices are."""
        values = values - wanted
        squares = np.einsum("mp,mp->p", values, values)[scored] / variance[asked][scored]
        return float(np.sqrt(np.minimum(squares, 1).mean()))

    given = leading.take(known, axis=1)
    apply = in_parallel if leading.size > 2**18 else map
    errors = dict(
        zip(DEGREES, apply(lambda k: error(_interpolate(given, coarse, places, k)), DEGREES.values()))
    )
    best = min(errors, key=lambda name: errors[name] + 1e-12 * DEGREES[name])
    smooth = field.is_continuous and not any(axis.steady for axis in axes)
    if rng is not None and smooth and 16 <= field.size <= MAX_NETWORK_POINTS:
        positions = unit_positions(axes, [axis.positions for axis in axes])
        network = _random_feature_network(positions[known], leading[:, known], rng)
        missed = leading[:, known] - network(positions[known]).T
        network_error = error(network(positions[asked]).T + _interpolate(missed, coarse, places, 1))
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


def _split(axis: Axis) -> tuple[Array, Array]:
    """The points to fit on, and those to ask for: every other one on a line, a fifth of scattered ones."""
    size = len(axis.positions)
    if axis.kind == "labels" or size < (20 if axis.kind == "scattered" else 5):
        return np.arange(size), np.arange(size)
    if axis.kind == "scattered":
        tried = np.random.default_rng(0).permutation(size)[: min(size // 5, 500)]
        return np.setdiff1d(np.arange(size), tried), tried
    order = axis.ascending
    return order[np.union1d(np.arange(0, len(order), 2), len(order) - 1)], order


def _unit(axis: Axis, places: Array) -> Array:
    low, span = axis.positions.min(axis=0), np.ptp(axis.positions, axis=0)
    return 2 * (places - low) / np.where(span > 0, span, 1) - 1


def positions_along(axis: Axis, target: Field) -> Array:
    return np.column_stack([as_numbers(target.values(name)) for name in axis.names])


def _places(axis: Axis, source: Field, target: Field) -> Array:
    """Where the target lies along an axis, which must be inside the domain."""
    if axis.kind == "labels" or (axis.steady and target.values(axis.dim) is source.values(axis.dim)):
        return axis.positions
    places, finite = positions_along(axis, target), np.delete(axis.positions, list(axis.steady), axis=0)
    low, high = finite.min(axis=0), finite.max(axis=0)
    beyond = ((places < low - 1e-7 * (high - low)) | (places > high + 1e-7 * (high - low))).any(axis=1)
    if len(axis.names) > 1 and not np.array_equal(places, axis.positions):
        try:
            hull = Delaunay(_unit(axis, axis.positions))
            beyond |= hull.find_simplex(_unit(axis, places), tol=1e-7) < 0
        except QhullError:  # the points lie in a plane: their bounding box must do
            pass
    if beyond.any():
        point = ", ".join(f"{name} = {target.values(name)[beyond][0]}" for name in axis.names)
        spans = ", ".join(
            f"{n} from {source.values(n).min()} to {source.values(n).max()}" for n in axis.names
        )
        raise InputError(f"{point} is outside the domain of the runs ({spans}).")
    return places


def _interpolate(fields: Array, axes: Sequence[Axis], places: Sequence[Array], degree: int) -> Array:
    from scipy.interpolate import make_interp_spline

    values = fields.reshape(len(fields), *(len(axis.positions) for axis in axes))
    for k, (axis, new) in enumerate(zip(axes, places), start=1):
        if np.array_equal(new, axis.positions):
            continue
        values, old, new = np.moveaxis(values, k, 0), _unit(axis, axis.positions), _unit(axis, new)
        if axis.kind == "scattered":
            values = _radial(values, old, new, degree)
        else:
            order = axis.ascending
            values = make_interp_spline(old[order, 0], values[order], k=min(degree, len(order) - 1))(
                new[:, 0]
            )
        values = np.moveaxis(values, 0, k)
    return values.reshape(len(fields), -1)


def _radial(values: Array, old: Array, new: Array, degree: int) -> Array:
    """Scattered `values` at the `new` points: linear on simplices, or by polyharmonic splines.

    If the `old` points are too few or too flat for this degree, a lower one is used. Outside their hull,
    linear interpolation takes the nearest value.
    """
    from scipy.interpolate import LinearNDInterpolator, RBFInterpolator

    old, first = np.unique(old, axis=0, return_index=True)
    values, spread = values[first], np.ptp(old, axis=0) > 0
    old, new = old[:, spread], new[:, spread]
    try:
        if degree > 1:
            kernel = "cubic" if degree == 3 else "quintic"
            return RBFInterpolator(old, values, neighbors=None if len(old) <= 2000 else 60, kernel=kernel)(
                new
            )
        interpolated = LinearNDInterpolator(old, values)(new)
    except (ValueError, QhullError):
        if degree > 1:
            return _radial(values, old, new, degree - 2)
        interpolated = np.full((len(new), *values.shape[1:]), np.nan)
    return np.where(np.isnan(interpolated), values[KDTree(old).query(new)[1]], interpolated)
