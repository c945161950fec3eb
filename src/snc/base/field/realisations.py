"""The law of an input that is a whole field: each of its realisations is as likely as any other.

In a design, such an input is one column, which holds the numbers of realisations. They are numbered by their
distance from the mean field. A field that is none of them gets a number halfway between its two neighbours in
that order, and its values follow the design's last column.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from snc.base.arrays import Array, blocks
from snc.base.design.laws import Discrete, Law
from snc.base.errors import InputError, listing
from snc.base.field.geometry import Field


@dataclass(frozen=True, kw_only=True, eq=False)
class Realisations(Discrete):
    """`samples` (realisations, points) lie on the `field`, and are NaN where it is masked."""

    samples: Array
    field: Field

    @property
    def support(self) -> tuple[float, float]:
        """New realisations can lie beyond all of these."""
        return -np.inf, np.inf

    @cached_property
    def varies(self) -> Array:
        return np.ptp(self.samples, axis=0) > 0

    @cached_property
    def mean(self) -> Array:
        return self.samples.mean(axis=0, dtype=float)

    @cached_property
    def distances(self) -> Array:
        return self.distance(self.samples)

    def distance(self, fields: Array) -> Array:
        """Of `fields` (count, points) from the mean field, where that varies."""
        parts = (fields[rows] - self.mean for rows in blocks(len(fields), fields.shape[1]))
        return np.concatenate([np.linalg.norm(part[:, self.varies], axis=1) for part in parts])

    def numbers(self, fields: Array) -> Array:
        """What stands for new `fields` (count, points) in a design."""
        return np.searchsorted(self.distances, self.distance(fields)).clip(1, len(self.samples) - 1) - 0.5

    def __str__(self) -> str:
        return f"a field of {self.field.size:,} points, from {len(self.samples):,} realisations"


def realisations(samples: Array, field: Field) -> tuple[Realisations, Array]:
    """The law of the distinct rows of `samples`, and the number of each row among those."""
    distinct, numbers = np.unique(
        np.nan_to_num(samples + 0.0).view(f"V{samples[0].nbytes}").ravel(), True, True
    )[1:]
    values, weights = np.arange(len(distinct), dtype=float), np.full(len(distinct), 1 / len(distinct))
    unsorted = Realisations(values, weights, samples=samples[distinct], field=field)
    order = np.argsort(unsorted.distances, kind="stable")
    law = Realisations(values, weights, samples=unsorted.samples[order], field=field)
    return law, np.argsort(order)[numbers].astype(float)


def fields_among(laws: Sequence[Law]) -> dict[int, Realisations]:
    """The inputs that are fields, by their places."""
    return {i: law for i, law in enumerate(laws) if isinstance(law, Realisations)}


def refuse_fields(names: Sequence[str], laws: Sequence[Law], what: str) -> None:
    if fields := [repr(names[i]) for i in fields_among(laws)]:
        raise InputError(f"{what} does not yet work with a field as an input, such as {listing(fields)}.")
