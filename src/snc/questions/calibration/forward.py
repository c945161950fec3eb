"""The surrogate and its error, at the observations alone."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from snc.base.arrays import Array
from snc.base.errors import InputError, listing
from snc.base.field.geometry import Axis
from snc.base.threads import in_parallel
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.correlation import error_factor
from snc.model.uncertainty.error import error_model
from snc.model.uncertainty.predictions import draws, interpolation_variance, scale_of
from snc.questions.calibration.observations import Observations
from snc.questions.calibration.stencil import along, positions, stencil


@dataclass(frozen=True)
class Forward:
    """The forward model: from the inputs to predictions at the observations, as `surrogate.at` gives them.

    A prediction is the linear interpolation, by `weights`, of the surrogate at the field's `points`. To that
    `correction` (1 + modes, observations) adds what the expansion's own interpolation of its mean and its
    modes differs by. It is None if every observation lies on a point.
    """

    surrogate: Surrogate
    points: Array
    weights: csr_array
    correction: Array | None

    def __call__(self, design: Array) -> Array:
        """(runs, observations)"""
        halves = np.array_split(design, 2 if len(design) > 64 and self.surrogate.predictor else 1)
        return np.vstack(in_parallel(self._predict, halves))

    def _predict(self, design: Array) -> Array:
        return self._corrected((self.weights @ self.surrogate.predict(design, self.points).T).T, design)

    def _corrected(self, values: Array, design: Array) -> Array:
        if self.correction is not None:
            values += self.correction[0] + self.surrogate.expansion.scores(design) @ self.correction[1:]
        return np.clip(values, *self.surrogate.bounds)

    @property
    def plain(self) -> "Forward":
        """Itself without what further runs have taught it."""
        return self

    @property
    def parts(self) -> dict[str, Any]:
        """The arguments of a plain `Forward`, from which to build it or a subclass."""
        return {part.name: getattr(self, part.name) for part in fields(Forward)}

    def take(self, rows: Array) -> Self:
        used = np.unique(self.weights[rows].indices)
        correction = self.correction if self.correction is None else self.correction[:, rows]
        return replace(
            self, points=self.points[used], weights=self.weights[rows][:, used], correction=correction
        )

    @property
    def spread(self) -> Array:
        """The standard deviation of the runs."""
        return np.sqrt(self.weights @ self.surrogate.record.observed[self.points])

    def model_variance(self, design: Array) -> Array:
        """The squared scale of the model's error at each observation, as a mean over these inputs."""
        model = self.surrogate
        scale = scale_of(model, design, self.points, model.predict(design, self.points))
        return self.weights @ np.mean(scale**2, axis=0)

    @property
    def interpolation_variance(self) -> Array:
        """What adds to that between the field's points."""
        off_grid = np.clip(2 - 2 * self.weights.power(2).sum(axis=1), 0, 1)
        variance = interpolation_variance(
            self.surrogate, lambda values: (self.weights @ values[:, self.points].T).T, off_grid
        )
        return np.maximum(variance[0], 0)

    @property
    def error_sizes(self) -> Array:
        """The error of each held-out run, as a root mean square in units of the error's scale."""
        return np.sqrt(np.mean(error_model(self.surrogate).standard ** 2, axis=1))

    @property
    def runs(self) -> Array:
        """The inputs of the runs that it rests on."""
        return runs_of(self.surrogate)

    def draws(self, surrogate: Surrogate, design: Array, seed: int) -> Array:
        """What the simulator might give (runs, points), where `surrogate` is the model at any points."""
        return draws(surrogate, design, 1, seed)[0]

    def error_correlation(self) -> Array:
        """F (observations, columns), where F Fᵀ is the correlation of the model's error."""
        return error_factor(self.surrogate, self.points, self.weights)


def runs_of(surrogate: Surrogate) -> Array:
    """The inputs of the runs, or of those that the model keeps."""
    design = surrogate.record.design
    return error_model(surrogate).held_out.design if design is None else design


def forward_to(surrogate: Surrogate, observations: Observations) -> Forward:
    if (averaging := observations.averaging) is not None:
        nodes = replace(observations, averaging=None).take(averaging.owners)
        single = forward_to(surrogate, replace(nodes, places=averaging.places))
        correction = None if single.correction is None else single.correction @ averaging.weights.T
        return replace(single, weights=averaging.weights @ single.weights, correction=correction)
    field, places, count = surrogate.field, observations.places, len(observations)
    by_axis = [along(field, axis, places) for axis in field.axes]
    interpolated_axes = [a for a, weights in zip(field.axes, by_axis) if (np.diff(weights.indptr) != 1).any()]
    interpolated = None
    if interpolated_axes:  # `at` refuses what lies outside the domain
        interpolated = np.empty((1 + len(surrogate.expansion.modes), count))
        for rows, moved, index in _grids(surrogate, observations, np.arange(count), interpolated_axes):
            interpolated[:, rows] = np.vstack([moved.expansion.mean[index], moved.expansion.modes[:, index]])
    points, weights = stencil(by_axis, count)
    linear = (
        weights @ np.vstack([surrogate.expansion.mean[points], surrogate.expansion.modes[:, points]]).T
    ).T
    if (masked := np.isnan(linear[0])).any():
        where = listing(f"{name} = {values[masked][0]}" for name, values in places.items())
        raise InputError(f"{where} is outside the domain of the runs: they have no value there.")
    return Forward(
        surrogate, points, weights, None if interpolated is None else np.nan_to_num(interpolated - linear)
    )


def _grids(
    surrogate: Surrogate, observations: Observations, rows: Array, interpolated_axes: list[Axis]
) -> Iterator[tuple[Array, Surrogate, Array]]:
    """Yields some of the `rows`, the surrogate on a grid that holds those observations, and their points in
    it.

    Observations that are scattered over a map would span a huge grid, so they are taken in parts.
    """
    field, at, index, shape = surrogate.field, dict[str, Array](), [], []
    places = {name: values[rows] for name, values in observations.places.items()}
    moving = [a.dim for a in interpolated_axes]
    for axis in field.axes:
        if axis.dim in moving:
            _, first, along_axis = np.unique(positions(axis, places), True, True, axis=0)
            at |= {name: places[name][first] for name in axis.names}
        else:
            along_axis = along(field, axis, places).indices
        index.append(along_axis.ravel())
        shape.append(len(first) if axis.dim in moving else len(axis.positions))
    if np.prod(shape) <= max(2**16, field.size, len(rows)):
        yield rows, surrogate.at(at), np.ravel_multi_index(index, shape)
    else:
        for half in np.array_split(rows, 2):
            yield from _grids(surrogate, observations, half, interpolated_axes)
