"""A network over (position, inputs), whose first step moves the position so that the features line up.

    z = encoder(ξ),    x' = x + REACH · warp(x, z),    u(x, ξ) = link(decoder(sin(x' Ω + φ), z))

The sines are Fourier features (Tancik et al., 2020), z also scales the decoder's first layer (Perez et al.,
2018), and the warp is that of a deformable neural field (Park et al., 2021).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from snc.arrays import Array, blocks
from snc.expansion.functions import Bases
from snc.expansion.network_basis import network_inputs

REACH = 0.3
CODE, WIDTH = 8, 32


def layer_sizes(inputs: int, dimensions: int, features: int) -> dict[str, tuple[int, int]]:
    return {
        "encode": (inputs, WIDTH),
        "encode_more": (WIDTH, WIDTH),
        "code": (WIDTH, CODE),
        "code_directly": (inputs, CODE),
        "warp_position": (dimensions, WIDTH),
        "warp_code": (CODE, WIDTH),
        "warp_more": (WIDTH, WIDTH),
        "warp": (WIDTH, dimensions),
        "decode_features": (features, WIDTH),
        "decode_code": (CODE, WIDTH),
        "gain": (CODE, WIDTH),
        "decode_more": (WIDTH, WIDTH),
        "output": (WIDTH, 1),
    }


def forward(layer: Callable[[str, Any], Any], silu: Any, features: Any, inputs: Any, positions: Any) -> Any:
    """(networks, runs, points), from `inputs` (networks, runs, 1, d) and `positions` (..., points, D).

    The caller brings the `layer`, `silu` and `features`, so that torch can check the training's gradient.
    """
    z = layer("code", silu(layer("encode_more", silu(layer("encode", inputs))))) + layer(
        "code_directly", inputs
    )
    hidden = silu(layer("warp_more", silu(layer("warp_position", positions) + layer("warp_code", z))))
    waves = features(positions + REACH * layer("warp", hidden))
    hidden = silu(layer("decode_features", waves) + layer("decode_code", z)) * (1 + layer("gain", z))
    return layer("output", silu(layer("decode_more", hidden)))[..., 0]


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
        inputs = network_inputs(self.bases, design).astype(np.float32)[None, :, None]
        out = np.empty((len(design), len(points)))
        networks = len(self.layers["output"])
        for columns in blocks(len(points), networks, 2**14):
            positions = self.positions[points[columns]][None, None]
            for rows in blocks(len(design), networks * positions.shape[2], 2**14):
                values = forward(self._layer, _silu, self._features, inputs[:, rows], positions)
                if self.shift:
                    values = np.maximum(values, 0) + np.log1p(np.exp(-abs(values))) - self.shift
                out[rows, columns] = values.mean(axis=0)
        return self.offset + self.scale * out

    def some(self, networks: Array | list[int]) -> "NeuralField":
        return replace(self, layers={name: layer[networks] for name, layer in self.layers.items()})

    def in_turn(self, design: Array, points: Array) -> Array:
        """Each network predicts its own share of the runs alone."""
        shares = np.array_split(design, min(len(design), len(self.layers["output"])))
        return np.vstack([self.some([k])(share, points) for k, share in enumerate(shares)])

    def _layer(self, name: str, x: Array) -> Array:
        layer = self.layers[name]
        y = x.reshape(len(x), -1, x.shape[-1]) @ layer[:, 1:]
        y += layer[:, :1]
        return y.reshape(len(layer), *x.shape[1:-1], -1)

    def _features(self, x: Array) -> Array:
        flat = x.reshape(-1, x.shape[-1])
        angles = np.column_stack([np.ones_like(flat[:, 0]), flat]) @ self.waves
        return np.sin(angles, out=angles).reshape(*x.shape[:-1], -1)


def _silu(x: Array) -> Array:
    """In place, and through tanh, which numpy vectorises."""
    x *= 0.5
    gate = np.tanh(x)
    gate += 1
    x *= gate
    return x
