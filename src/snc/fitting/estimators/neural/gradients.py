"""The gradient of `predictors/neural_field.py`, for a stack of networks on a batch of (run, point) pairs.

It is written out by hand, on arrays that are made once: at this size, automatic differentiation spends more
than half of its time on bookkeeping. A test holds it against torch's. Arrays are (networks, features, pairs),
with the runs varying fastest, and a layer's input has a first row of ones for the bias.
"""

import numpy as np

from snc.base.arrays import Array
from snc.model.predictors.neural_layers import CODE, REACH


class _Hidden:
    """silu(Wᵀ x) = h (1 + tanh h), where h = Wᵀ x / 2."""

    def __init__(self, layer: Array, pairs: int) -> None:
        networks, _, width = layer.shape
        self.padded = np.ones((networks, 1 + width, pairs), np.float32)
        self.out, (self.h, self.t) = self.padded[:, 1:], np.empty((2, networks, width, pairs), np.float32)

    def __call__(self, weights: Array, x: Array) -> Array:
        self.half, self.x = weights * 0.5, x
        np.tanh(np.matmul(self.half.mT, x, out=self.h), out=self.t)
        self.t += 1
        np.multiply(self.h, self.t, out=self.out)
        return self.padded

    def back(self, by_out: Array) -> Array:
        """The gradient by the weights. `h` is left holding that by h."""
        np.subtract(2, self.t, out=self.h)
        self.h *= self.out
        self.h += self.t
        self.h *= by_out
        return self.x @ self.h.mT * 0.5

    def by_input(self) -> Array:
        """After `back`, for a layer that follows another."""
        return np.matmul(self.half[:, 1:], self.h, out=self.t)


class Networks:
    """Every layer is a corner of a padded matrix in one of the `stacks`, which the optimiser updates whole.

    Layers that have few inputs or few outputs have a stack of their own, in which all lie the same way.
    """

    def __init__(self, layers: dict[str, Array], waves: Array, runs: int, points: int) -> None:
        count, pairs, self.dimensions = len(layers["output"]), runs * points, len(waves) - 1
        thin = [name for name, layer in layers.items() if 2 * min(layer.shape[1:]) <= waves.shape[1]]
        self.stacks: list[tuple[Array, Array]] = []  # of weights, and of their gradients
        self.layers: dict[str, Array] = {}
        self.by: dict[str, Array] = {}
        for names in filter(None, (thin, [name for name in layers if name not in thin])):
            shapes = [sorted(layers[name].shape[1:]) for name in names]
            weights, gradients = np.zeros((2, len(names), count, *np.max(shapes, axis=0)), np.float32)
            self.stacks.append(
                (weights.reshape(-1, *weights.shape[2:]), gradients.reshape(-1, *weights.shape[2:]))
            )
            for views, stack in ((self.layers, weights), (self.by, gradients)):
                for name, (short, long), padded in zip(names, shapes, stack):
                    corner = padded[:, :short, :long]
                    views[name] = corner if corner.shape == layers[name].shape else corner.mT
        for name, layer in layers.items():
            self.layers[name][:] = layer
        self.waves, self.split = waves, (count, -1, points, runs)
        self.encoder, self.warp, self.decoder = (
            [_Hidden(layers[f"{part}_more"], n) for _ in range(2)]
            for part, n in (("encode", runs), ("warp", pairs), ("decode", pairs))
        )
        # The positions, a one, the code and the waves. The warp reads the first three, and the decoder the
        # last.
        self.rows = np.ones((count, self.dimensions + 1 + CODE + waves.shape[1], pairs), np.float32)
        self.z, self.moved = (
            np.ones((count, 1 + CODE, runs), np.float32),
            np.ones((count, len(waves), pairs), np.float32),
        )
        self.gained = np.ones_like(self.decoder[0].padded)
        # Waves come in pairs of a sine and a cosine, so that each one's slope is its neighbour, but for a
        # sign.
        self.partners = np.arange(waves.shape[1]) ^ 1
        self.slopes = REACH * waves[1:] * np.resize(np.array([-1, 1], np.float32), waves.shape[1])

    def __call__(self, inputs: Array, positions: Array, opened: Array) -> Array:
        """(networks, pairs), from `inputs` (networks, 1 + d, runs) and `positions` (networks, D, pairs).

        The waves are multiplied by `opened` (waves, 1).
        """
        w, rows, d, z = self.layers, self.rows, self.dimensions, self.z
        self.inputs, self.opened, waves = inputs, opened, self.rows[:, d + 1 + CODE :]
        encoded = self.encoder[1](w["encode_more"], self.encoder[0](w["encode"], inputs))
        np.add(w["code"].mT @ encoded, w["code_directly"].mT @ inputs, out=z[:, 1:])
        rows[:, :d] = positions
        rows[:, d + 1 : d + 1 + CODE].reshape(self.split)[:] = z[:, 1:, None]

        first = np.concatenate([w["warp_position"][:, 1:], w["warp_code"]], axis=1)
        first[:, d] += w["warp_position"][:, 0]
        warped = self.warp[1](w["warp_more"], self.warp[0](first, rows[:, : d + 1 + CODE]))
        np.add(positions, REACH * (w["warp"].mT @ warped), out=self.moved[:, 1:])
        np.sin(np.matmul(self.waves.T, self.moved, out=waves), out=waves)

        first = np.concatenate([w["decode_code"], w["decode_features"][:, 1:] * opened], axis=1)
        first[:, 0] += w["decode_features"][:, 0]
        self.gain = (1 + w["gain"].mT @ z)[:, :, None]
        decoded = self.decoder[0](first, rows[:, d:])[:, 1:]
        np.multiply(decoded.reshape(self.split), self.gain, out=self.gained[:, 1:].reshape(self.split))
        return (w["output"].mT @ self.decoder[1](w["decode_more"], self.gained))[:, 0]

    def back(self, by_value: Array) -> None:
        """Fills in the gradients, from those by the values of the last call."""
        w, by, d, z = self.layers, self.by, self.dimensions, self.z
        by_gained = self._two_back(self.decoder[1], by_value[:, None], "output", "decode_more").reshape(
            self.split
        )
        by_gain = np.einsum("nfpr,nfpr->nfr", by_gained, self.decoder[0].out.reshape(self.split))
        by["gain"][:] = z @ by_gain.mT
        by_gained *= self.gain
        both = (layer := self.decoder[0]).back(by_gained.reshape(layer.h.shape))
        by["decode_code"][:], by["decode_features"][:, 0] = both[:, : 1 + CODE], both[:, 0]
        by["decode_features"][:, 1:] = both[:, 1 + CODE :] * self.opened
        by_z = layer.half[:, 1 : 1 + CODE] @ layer.h

        by_waves = np.matmul(layer.half[:, 1 + CODE + self.partners], layer.h, out=layer.t)
        by_waves *= self.rows[:, d + 1 + CODE :]
        both = (layer := self.warp[0]).back(
            self._two_back(self.warp[1], self.slopes @ by_waves, "warp", "warp_more")
        )
        by["warp_code"][:], by["warp_position"][:, 0], by["warp_position"][:, 1:] = (
            both[:, d:],
            both[:, d],
            both[:, :d],
        )
        by_z += layer.half[:, d + 1 :] @ layer.h

        by_z = by_z.reshape(self.split).sum(axis=2) + w["gain"][:, 1:] @ by_gain
        by["code_directly"][:] = self.inputs @ by_z.mT
        by["encode"][:] = self.encoder[0].back(self._two_back(self.encoder[1], by_z, "code", "encode_more"))

    def _two_back(self, hidden: _Hidden, by_out: Array, last: str, before: str) -> Array:
        """Through a linear layer and the hidden one before it. numpy's product over one term is slow."""
        weights = self.layers[last][:, 1:]
        self.by[last][:] = hidden.padded @ by_out.mT
        self.by[before][:] = hidden.back(weights * by_out if by_out.shape[1] == 1 else weights @ by_out)
        return hidden.by_input()
