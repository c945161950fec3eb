"""From a design with fields among its inputs to what the models of those see."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from snc.base.arrays import Array, blocks
from snc.base.field.realisations import Realisations


@dataclass(frozen=True)
class Scale:
    """A field's values where it varies, less their `mean` (those points,), in one `unit`.

    With a `floor`, these are their logarithms, and a lower value counts as the floor.
    """

    points: Array
    mean: Array
    unit: float
    floor: float | None = None

    def __call__(self, fields: Array) -> Array:
        values = fields[:, self.points].astype(float)
        values = values if self.floor is None else np.log(np.maximum(values, self.floor))
        return (values - self.mean) / self.unit


@dataclass(frozen=True)
class View:
    """Linear components (fields, count) of the field number `owner`, whose variances add up to one.

    Principal components come with the `cells` that they are orthogonal in. They are followed by the length of
    what they leave out, since that sets a new field apart from those that they were made from.
    """

    owner: int
    scale: Scale
    projection: Array
    cells: Array | None = None

    @property
    def size(self) -> int:
        return self.projection.shape[1] + (self.cells is not None)

    def __call__(self, fields: Array) -> Array:
        values = self.scale(fields)
        components = values @ self.projection
        if self.cells is None:
            return components
        rest = values**2 @ self.cells - np.sum(components**2, axis=1)
        return np.column_stack([components, np.sqrt(np.maximum(rest, 0))])


class Encoded(NamedTuple):
    """The `plain` inputs (runs, d), and the `components` (runs, count) of all the views.

    `numbers` (runs, fields) are those of the realisations, or None for new fields. `values(k, rows)` is field
    k (rows, points) in some of the runs.
    """

    plain: Array
    components: Array
    numbers: Array | None
    values: Callable[[int, Array], Array]


class Member(Protocol):
    def __call__(self, inputs: Encoded, points: Array, /) -> Array:
        """As a `Predictor`."""


@dataclass(frozen=True)
class Encoder:
    """A design has a column for each of so many `plain` inputs, and then one for each of the fields."""

    plain: int
    laws: tuple[Realisations, ...]
    views: tuple[View, ...]

    @cached_property
    def view_of(self) -> Array:
        """For each component."""
        return np.repeat(np.arange(len(self.views)), [view.size for view in self.views])

    @cached_property
    def _known(self) -> list[Array]:
        return [_in_blocks(view, self.laws[view.owner].samples) for view in self.views]

    def __call__(self, design: Array) -> Encoded:
        plain, ends = design[:, : self.plain], np.cumsum([law.field.size for law in self.laws])
        if (new := design[:, self.plain + len(self.laws) :]).shape[1]:
            fields = np.split(new, ends[:-1], axis=1)
            components = np.hstack([_in_blocks(view, fields[view.owner]) for view in self.views])
            return Encoded(plain, components, None, lambda k, rows: fields[k][rows])
        numbers = design[:, self.plain :].astype(int)
        components = np.hstack(
            [known[numbers[:, view.owner]] for view, known in zip(self.views, self._known)]
        )
        return Encoded(plain, components, numbers, lambda k, rows: self.laws[k].samples[numbers[rows, k]])


def _in_blocks(view: View, fields: Array) -> Array:
    return np.vstack([view(fields[rows]) for rows in blocks(len(fields), fields.shape[1])])
