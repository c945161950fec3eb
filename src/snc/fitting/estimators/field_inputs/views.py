"""The linear components through which a field is seen: its principal ones, and local means of a few widths.

They are made from the runs' inputs alone, so every fold may share them.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from snc.base.arrays import Array
from snc.base.design.laws import Law
from snc.base.field.cells import point_weights
from snc.base.field.realisations import Realisations, fields_among
from snc.model.expansion.interpolation import unit_positions
from snc.model.predictors.field_inputs.encoding import Encoder, Scale, View

# Local means. A response that gathers a rough field smoothly is learned from far fewer runs through these.
COUNTS = (4, 16, 64)
MAX_FIELDS, MAX_COMPONENTS, MAX_VALUES = 1024, 512, 2**24  # caps for time and for the model's size
NEGLIGIBLE = 1e-10  # of the variance: well above the rounding of single precision
WIDE = 3.0  # the largest value over the least, below which a logarithm is nearly linear


def encoder_for(laws: Sequence[Law], design: Array) -> Encoder:
    fields, views = fields_among(laws), list[View]()
    for owner, (i, law) in enumerate(fields.items()):
        own = np.unique(design[:, i]).astype(int)
        samples = law.samples[own[:: -(-len(own) // MAX_FIELDS)]]
        for scale in _scales(law, samples):
            views += _views(owner, law, scale, scale(samples))
    return Encoder(len(laws) - len(fields), tuple(fields.values()), tuple(views))


def _scales(law: Realisations, samples: Array) -> Iterator[Scale]:
    """The values; and their logarithms, if those are any different."""
    points = np.flatnonzero(law.varies)
    values = samples[:, points].astype(float)
    low, high = values.min(), values.max()
    yield Scale(points, values.mean(axis=0), float(np.sqrt(values.var(axis=0).mean())))
    if low > 0 and high > WIDE * low and ((values > low) & (values < high)).any():
        logs = np.log(values)
        yield Scale(points, logs.mean(axis=0), float(np.sqrt(logs.var(axis=0).mean())), float(low / 10))


def _views(owner: int, law: Realisations, scale: Scale, values: Array) -> Iterator[View]:
    cells = point_weights(law.field)[scale.points]
    cells = cells + 1e-6 * (cells.mean() or 1)
    cells /= cells @ values.var(axis=0)
    squares, vectors = np.linalg.eigh(values * cells @ values.T)
    squares, vectors = squares[::-1], vectors[:, ::-1]
    most = min(MAX_COMPONENTS, max(MAX_VALUES // len(cells), 32))
    rank = min(int(np.sum(squares > NEGLIGIBLE * squares.sum())), most)
    yield View(owner, scale, (values * cells).T @ (vectors[:, :rank] / np.sqrt(squares[:rank])), cells)
    axes = law.field.axes
    places = unit_positions(axes, [axis.positions for axis in axes])[scale.points]
    for count in (count for count in COUNTS if 2 * count <= len(cells) and count < 4 * rank):
        bumps = _bumps(places, count) * cells[:, None]
        if (size := np.sqrt((values @ bumps).var(axis=0).sum())) > 0:
            yield View(owner, scale, bumps / size)


def _bumps(places: Array, count: int) -> Array:
    """(points, count): Gaussian bells that add up to one, each about as wide as the centres are apart. Every
    centre is the point farthest from the earlier ones."""
    squares = [np.sum((places - places.min(axis=0)) ** 2, axis=1)]
    nearest = squares[0]
    while len(squares) < count:
        squares.append(np.sum((places - places[nearest.argmax()]) ** 2, axis=1))
        nearest = np.minimum(nearest, squares[-1])
    bells = np.exp(-np.array(squares).T / max(2 * nearest.max(), 1e-300))
    return bells / bells.sum(axis=1, keepdims=True)
