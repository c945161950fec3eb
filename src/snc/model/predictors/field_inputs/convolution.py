"""A convolutional network of fields that lie on the output's own grid, in numpy.

The grid is cut into patches, and a U-Net turns the fields into features h of each patch. The plain inputs ξ
enter only at the end, so the costly part is done once for each realisation. At a point p,

    u = baseline(ξ) + (1, ξ) · linear(p) + gain(p) Σ_k g_k(ξ) head[k, slot(p)] · h(patch(p))

where g is a small perceptron, and a point's slot is its place in its patch and along the output's other axes.
`fitting/estimators/field_inputs/training.py` has the same network in torch.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod

import numpy as np

from snc.base.arrays import Array, blocks
from snc.model.predictors.field_inputs.components import FieldKriging, standardised
from snc.model.predictors.field_inputs.encoding import Encoded, Scale

KEPT_VALUES = 2**24  # of features, by each network: 64 MB


@dataclass(frozen=True)
class Patches:
    """The fields `owners`, on these `scales`, share a grid of this `shape`. A patch has the size `sides`.

    Each of the output's points lies in a `patch`, and has a `slot`.
    """

    owners: tuple[int, ...]
    scales: tuple[Scale, ...]
    shape: tuple[int, ...]
    sides: tuple[int, ...]
    patch: Array
    slot: Array

    def of(self, inputs: Encoded, rows: Array) -> Array:
        """The fields of some runs, as `cut` gives them. They are zero where they do not vary."""
        maps = np.zeros((len(rows), prod(self.shape), len(self.owners)), np.float32)
        for k, (owner, scale) in enumerate(zip(self.owners, self.scales)):
            maps[:, scale.points, k] = scale(inputs.values(owner, rows))
        return self.cut(maps)

    def cut(self, maps: Array) -> Array:
        """From (runs, grid points, channels) to (runs, *patches, values in a patch)."""
        axes, maps = len(self.shape), maps.reshape(len(maps), *self.shape, -1)
        maps = np.pad(maps, [(0, 0), *((0, -n % side) for n, side in zip(self.shape, self.sides)), (0, 0)])
        counts = [n // side for n, side in zip(maps.shape[1:], self.sides)]
        maps = maps.reshape(len(maps), *np.column_stack([counts, self.sides]).flat, -1)
        order = 0, *range(1, 2 * axes, 2), *range(2, 2 * axes + 1, 2), -1
        return maps.transpose(order).reshape(len(maps), *counts, -1)


@dataclass(frozen=True)
class Baseline:
    """A Gaussian process with some fields at their mean: it sees only the components that are `kept`."""

    process: FieldKriging
    kept: Array

    def __call__(self, inputs: Encoded, points: Array) -> Array:
        return self.process(inputs._replace(components=inputs.components * self.kept), points)


@dataclass(frozen=True)
class Convolutional:
    """A convolution is a matrix (3^axes × channels in, channels out), and a bias. The `stem`'s bias differs
    from patch to patch. `down` has one for each level, the finest first, and `up` the coarsest first."""

    patches: Patches
    baseline: Baseline
    stem: tuple[Array, Array]
    down: tuple[tuple[Array, Array], ...]
    up: tuple[tuple[Array, Array], ...]
    perceptron: tuple[Array, Array, Array, Array]
    head: Array
    gain: Array
    linear: Array

    def __call__(self, inputs: Encoded, points: Array) -> Array:
        x, (first, bias, second, offset) = (
            standardised(self.baseline.process.bases, inputs.plain),
            self.perceptron,
        )
        values = self.baseline(inputs, points) + self.linear[0, points] + x @ self.linear[1:, points]
        g = (_silu(x @ first + bias) @ second + offset).astype(np.float32)
        slots, slot = np.unique(self.patches.slot[points], return_inverse=True)
        patches, patch = np.unique(self.patches.patch[points], return_inverse=True)
        for rows in blocks(len(x), max(self.stem[1].size, len(patches) * len(slots)), 2**20):
            features = self._features(inputs, np.arange(len(x))[rows])[:, patches]
            every = features @ np.tensordot(g[rows], self.head[:, slots], 1).mT
            values[rows] += self.gain[points] * every[:, patch, slot]
        return values

    @cached_property
    def _kept(self) -> dict[bytes, Array]:
        """The features of realisations, which the statistics ask for again and again."""
        return {}

    def _features(self, inputs: Encoded, rows: Array) -> Array:
        """(rows, patches, channels)"""
        if inputs.numbers is None:
            return self.trunk(self.patches.of(inputs, rows))
        keys = [numbers.tobytes() for numbers in inputs.numbers[np.ix_(rows, self.patches.owners)]]
        new, made = {key: row for key, row in zip(keys, rows) if key not in self._kept}, {}
        if new:
            made = dict(zip(new, self.trunk(self.patches.of(inputs, np.array([*new.values()])))))
        if len(self._kept) * self.stem[1].size < KEPT_VALUES:
            self._kept.update(made)
        return np.array([made[key] if key in made else self._kept[key] for key in keys])

    def trunk(self, patches: Array) -> Array:
        parts = blocks(len(patches), self.stem[1].size, 2**15)  # small enough for the processor's cache
        return np.concatenate([self._u_net(patches[rows]) for rows in parts])

    def _u_net(self, patches: Array) -> Array:
        h, levels = _convolved(patches, *self.stem), list[Array]()
        for layer in self.down:
            h = _resized(h, [-(-n // 2) for n in h.shape[1:-1]]) if levels else h
            levels.append(h := h + _silu(_convolved(h, *layer)))
        for k, (layer, skipped) in enumerate(zip(self.up, reversed(levels))):
            h = skipped + _resized(h, skipped.shape[1:-1]) if k else h
            h = h + _silu(_convolved(h, *layer))
        return h.reshape(len(h), -1, h.shape[-1])


@dataclass(frozen=True)
class MeanOfNetworks:
    members: tuple[Convolutional, ...]

    def __call__(self, inputs: Encoded, points: Array) -> Array:
        return np.asarray(sum(member(inputs, points) for member in self.members)) / len(self.members)


def resizing(old: int, new: int) -> Array:
    """(new, old): linear interpolation between the centres of cells. Halving takes the mean of two."""
    places = (np.arange(new) + 0.5) * old / new - 0.5
    return np.maximum(1 - abs(places.clip(0, old - 1)[:, None] - np.arange(old)), 0).astype(np.float32)


def _resized(h: Array, shape: "list[int] | tuple[int, ...]") -> Array:
    for axis, size in enumerate(shape, start=1):
        flat = h.reshape(prod(h.shape[:axis]), h.shape[axis], -1)
        h = (resizing(h.shape[axis], size) @ flat).reshape(*h.shape[:axis], size, *h.shape[axis + 1 :])
    return h


def _convolved(h: Array, matrix: Array, bias: Array) -> Array:
    shape = h.shape[1:-1]
    padded = np.zeros((len(h), *(n + 2 for n in shape), h.shape[-1]), h.dtype)
    padded[:, *[slice(1, -1)] * len(shape)] = h
    windows = product(*([slice(k, k + n) for k in range(3)] for n in shape))
    around = np.concatenate([padded[:, *window] for window in windows], axis=-1)
    return (around.reshape(-1, len(matrix)) @ matrix).reshape(*h.shape[:-1], -1) + bias


def _silu(z: Array) -> Array:
    half = z / 2
    return half + half * np.tanh(half)
