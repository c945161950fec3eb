"""A network over (position, inputs), whose first step moves the position so that the features line up.

    z = encoder(ξ),    x' = x + REACH · warp(x, z),    u(x, ξ) = link(decoder(sin(x' Ω + φ), z))

The sines are Fourier features (Tancik et al., 2020), z also scales the decoder's first layer (Perez et al.,
2018), and the warp is that of a deformable neural field (Park et al., 2021).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from snc.base.arrays import Array, blocks
from snc.base.batches import by_rows, is_traced
from snc.model.expansion.functions import Bases
from snc.model.expansion.network_basis import first_functions
from snc.model.expansion.products import ProductBasis
from snc.model.predictors.neural_layers import REACH, network_values, silu_of_twice

# In one array. numpy is quickest within the cache, while torch pays for each call, and a graph for each node.
CACHED_VALUES, TRACED_VALUES = 2**14, 2**19


@dataclass(frozen=True)
class NeuralField:
    """The mean of several networks. Each layer is (networks, 1 + inputs, outputs), the bias first.

    `waves` is (1 + D, features): φ, then Ω. `positions` is (points, D). The output is `offset` plus `scale`
    times the network's value; or, for an output with a bound, times its softplus less a small `shift`.
    """

    bases: Bases
    positions: Array
    waves: Array
    layers: Mapping[str, Array]
    offset: float
    scale: float
    shift: float

    def __call__(self, design: Array, points: Array) -> Array:
        """The fast path in single precision, for sampling. `Networks` has the formula in its plain form."""
        inputs = self.seen(design).T.astype(np.float32)
        total, count = np.zeros((len(design), len(points))), len(self.layers["output"])
        for k in range(count):
            layers = {name: layer[k] for name, layer in self.layers.items()}
            for block, values in network_values(layers, self.waves, inputs, self.positions[points]):
                total[block] += self.linked(values)
        total *= self.scale / count
        total += self.offset
        return total

    def linked(self, values: Array) -> Array:
        if not self.shift:
            return values
        return np.maximum(values, 0) + np.log1p(np.exp(-abs(values))) - self.shift

    @cached_property
    def seen(self) -> ProductBasis:
        return first_functions(self.bases)

    def precise(self) -> "Networks":
        return Networks(self)

    def some(self, networks: Array | list[int]) -> "NeuralField":
        return replace(self, layers={name: layer[networks] for name, layer in self.layers.items()})

    def turns(self) -> list["NeuralField"]:
        return [self.some([k]) for k in range(len(self.layers["output"]))]


class Networks:
    """A neural `field` in double precision. Arrays are (networks, runs, points, units).

    The layers that lead into a silu are halved, and so are the angles: see `silu_of_twice`.
    """

    def __init__(self, field: NeuralField) -> None:
        self.field, self.count = field, len(field.layers["output"])
        scales = dict.fromkeys(field.layers, 0.5) | {"warp": REACH}
        scales |= dict.fromkeys(("code", "code_directly", "gain", "output"), 1.0)
        layers = {name: layer.astype(float) * scales[name] for name, layer in field.layers.items()}
        layers["gain"][:, 0] += 1
        # What depends on a run alone is one layer, with the biases of the layers that it is added to.
        layers["warp_code"][:, 0] += layers["warp_position"][:, 0]
        layers["decode_code"][:, 0] += layers["decode_features"][:, 0]
        layers["of_runs"] = np.concatenate([layers[n] for n in ("warp_code", "decode_code", "gain")], 2)
        self.biases = {name: layer[:, :1].copy() for name, layer in layers.items()}
        self.weights = {name: layer[:, 1:].copy() for name, layer in layers.items()}
        # The waves come in pairs, a sine and a cosine of the same angle.
        self.frequencies = field.waves[1:, ::2].astype(float) / 2
        features = self.weights["decode_features"]
        self.of_sines, self.of_cosines = features[:, ::2].copy(), features[:, 1::2].copy()

    def __call__(self, design: Array, points: Array) -> Array:
        width = self.count * self.field.waves.shape[1]
        room = TRACED_VALUES if is_traced(design) else CACHED_VALUES
        positions = self.field.positions[points].astype(float)

        def values(inputs: Array) -> Array:
            encoded = silu_of_twice(self._layer("encode_more", silu_of_twice(self._layer("encode", inputs))))
            code = self._layer("code", encoded) + self._layer("code_directly", inputs)
            of_runs = self._layer("of_runs", code)[:, :, None]
            parts = [self._decoded(of_runs, positions[block]) for block in blocks(len(points), width, room)]
            return np.concatenate(parts, 1)

        total = by_rows(values, self.field.seen(design).T, width * len(points), room)
        return self.field.offset + total * (self.field.scale / self.count)

    def _decoded(self, of_runs: Array, positions: Array) -> Array:
        """(runs, points): the sum over the networks."""
        width, (points, dimensions) = self.field.waves.shape[1], positions.shape
        apart, paired = (self.count, -1, points, width), (self.count, -1, width)
        to_warp, to_decode, gain = (of_runs[..., k * width : (k + 1) * width] for k in range(3))
        hidden = silu_of_twice((positions @ self.weights["warp_position"])[:, None] + to_warp)
        hidden = silu_of_twice(self._layer("warp_more", hidden.reshape(paired)))
        moved = self._layer("warp", hidden).reshape(self.count, -1, points, dimensions) + positions
        # Both waves from the tangent of half the angle, which takes numpy a tenth of the time of one sine.
        tangent = np.tan(moved.reshape(self.count, -1, dimensions) @ self.frequencies)
        raised = 2 / (1 + tangent * tangent)  # 1 + the cosine
        hidden = (tangent * raised) @ self.of_sines
        hidden += (raised - 1) @ self.of_cosines
        hidden = silu_of_twice(hidden.reshape(apart) + to_decode)
        hidden *= gain
        hidden = silu_of_twice(self._layer("decode_more", hidden.reshape(paired)))
        return self.field.linked(self._layer("output", hidden).reshape(self.count, -1, points)).sum(axis=0)

    def _layer(self, name: str, x: Array) -> Array:
        values = x @ self.weights[name]
        values += self.biases[name]
        return values
