"""A network over (position, inputs), whose first step moves the position so that the features line up.

    z = encoder(ξ),    x' = x + REACH · warp(x, z),    u(x, ξ) = link(decoder(sin(x' Ω + φ), z))

The sines are Fourier features (Tancik et al., 2020), z also scales the decoder's first layer (Perez et al.,
2018), and the warp is that of a deformable neural field (Park et al., 2021).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from snc.base.arrays import Array
from snc.model.expansion.functions import Bases
from snc.model.expansion.network_basis import network_inputs
from snc.model.predictors.neural_layers import network_values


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
        inputs = network_inputs(self.bases, design).astype(np.float32)
        total, count = np.zeros((len(design), len(points))), len(self.layers["output"])
        for k in range(count):
            layers = {name: layer[k] for name, layer in self.layers.items()}
            for block, values in network_values(layers, self.waves, inputs, self.positions[points]):
                if self.shift:
                    values = np.maximum(values, 0) + np.log1p(np.exp(-abs(values))) - self.shift
                total[block] += values
        total *= self.scale / count
        total += self.offset
        return total

    def some(self, networks: Array | list[int]) -> "NeuralField":
        return replace(self, layers={name: layer[networks] for name, layer in self.layers.items()})

    def turns(self) -> list["NeuralField"]:
        return [self.some([k]) for k in range(len(self.layers["output"]))]
