"""Measurements of one variable, placed in its model's field."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from snc.base.arrays import Array
from snc.base.field.averaging import Averaging
from snc.base.field.geometry import Field
from snc.entry.layouts.clues import Clues
from snc.entry.layouts.measured.rows import Measured
from snc.entry.reading.measurements import read_measurements


@dataclass(frozen=True)
class Observations:
    """Measured `values`, with their places and their noise.

    `places` has the coordinates of each value, with the field's names and types. On an axis of labels they
    are the labels' positions. `noise` is standard deviations, a covariance, or None if it is unknown.
    `known` has the inputs that the rows set: for each, its value in every row, or its label as text.
    `censored` is −1 where the true value is below `values`, +1 where it is above, and 0 where it was
    measured. It is None if all were. Where the values are means over intervals, `averaging` says how to
    take those.
    """

    field: Field
    places: dict[str, Array]
    values: Array
    noise: Array | None = None
    known: dict[str, Array] = dataclasses.field(default_factory=dict)
    censored: Array | None = None
    averaging: Averaging | None = None

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Array) -> "Observations":
        noise = self.noise if self.noise is None else self.noise[np.ix_(*[rows] * self.noise.ndim)]
        places = {name: along[rows] for name, along in self.places.items()}
        known = {name: along[rows] for name, along in self.known.items()}
        censored = self.censored[rows] if self.censored is not None and self.censored[rows].any() else None
        averaging = self.averaging and self.averaging.take(rows)
        return replace(
            self,
            averaging=averaging,
            places=places,
            values=self.values[rows],
            noise=noise,
            known=known,
            censored=censored,
        )


def observations_of(field: Field, read: Measured) -> Observations:
    return Observations(field, read.places, read.values, None, read.known, read.censored, read.averaging)


def placed(field: Field, observed: Any, inputs: Sequence[str] = ()) -> Observations:
    """The observations of one variable, in any form that the door takes. Gaps stay, as NaN."""
    clues = Clues(known=tuple(inputs), one_variable=True, models={field.name: field})
    return observations_of(field, read_measurements(observed, clues)[field.name])
