"""One network of a neural field: its layers, and its values. `neural_field.py` has the formula."""

from collections.abc import Iterator, Mapping

import numpy as np

from snc.base.arrays import Array, blocks

REACH = 0.3
CODE, WIDTH = 8, 32
PAIRS = 4096  # of a run and a point, at a time


def layer_sizes(inputs: int, dimensions: int, width: int) -> dict[str, tuple[int, int]]:
    """There are as many waves as a layer has units."""
    return {
        "encode": (inputs, width),
        "encode_more": (width, width),
        "code": (width, CODE),
        "code_directly": (inputs, CODE),
        "warp_position": (dimensions, width),
        "warp_code": (CODE, width),
        "warp_more": (width, width),
        "warp": (width, dimensions),
        "decode_features": (width, width),
        "decode_code": (CODE, width),
        "gain": (CODE, width),
        "decode_more": (width, width),
        "output": (width, 1),
    }


def network_values(
    layers: Mapping[str, Array], waves: Array, inputs: Array, positions: Array
) -> Iterator[tuple[tuple[slice, slice], Array]]:
    """One network's values (runs, points) in blocks, for `inputs` (runs, d) and `positions` (points, D).

    Statistics need some 10⁸ of these. So what depends on a run or a point alone is computed once, and the
    pairs go through arrays (units, pairs) that fit the cache, with a first row of ones for the biases.
    """

    def layer(name: str, x: Array) -> Array:
        return layers[name][0] + x @ layers[name][1:]

    encoded = silu_of_twice(layer("encode_more", silu_of_twice(layer("encode", inputs) / 2)) / 2)
    z = layer("code", encoded) + layer("code_directly", inputs)
    of_runs = np.array(
        [layer("warp_code", z) / 2, layer("decode_code", z) / 2, 1 + layer("gain", z)]
    ).mT.copy()
    of_points = (layer("warp_position", positions) / 2).T.copy()
    warp_more, decode_features, decode_more = (
        layers[n].T / 2 for n in ("warp_more", "decode_features", "decode_more")
    )
    warp, width = REACH * layers["warp"].T, len(of_points)

    # numpy is quick along the last axis alone, so that is the longer one.
    by_runs = len(inputs) > len(positions)
    along_runs, along_points = (np.s_[..., None, :], np.s_[..., None])[:: 1 if by_runs else -1]
    a, b, spare = np.ones((3, 1 + width, min(PAIRS, len(inputs) * len(positions))), np.float32)
    moved = np.ones((len(waves), a.shape[1]), np.float32)
    for columns in blocks(len(positions), min(len(inputs), PAIRS) if by_runs else 1, PAIRS):
        for rows in blocks(len(inputs), columns.stop - columns.start, PAIRS):
            shape = (rows.stop - rows.start, columns.stop - columns.start)[:: -1 if by_runs else 1]
            (to_warp, to_decode, gain), n = of_runs[..., rows][along_runs], shape[0] * shape[1]
            first, second, gate, x = a[:, :n], b[:, :n], spare[1:, :n], moved[:, :n]
            paired = first[1:].reshape(width, *shape)
            np.add(of_points[:, columns][along_points], to_warp, out=paired)
            silu_of_twice(first[1:], gate)
            silu_of_twice(np.matmul(warp_more, first, out=second[1:]), gate)
            np.matmul(warp, second, out=x[1:])
            x[1:].reshape(-1, *shape)[:] += positions[columns].T[along_points]
            np.sin(np.matmul(waves.T, x, out=second[1:]), out=second[1:])
            np.matmul(decode_features, second, out=first[1:])
            paired += to_decode
            silu_of_twice(first[1:], gate)
            paired *= gain
            silu_of_twice(np.matmul(decode_more, first, out=second[1:]), gate)
            values = (layers["output"][:, 0] @ second).reshape(shape)
            yield (rows, columns), values.T if by_runs else values


def silu_of_twice(half: Array, gate: Array | None = None) -> Array:
    """silu(2 h) = h (1 + tanh h), in place. numpy vectorises tanh."""
    gate = np.tanh(half, out=gate)
    gate += 1
    half *= gate
    return half
