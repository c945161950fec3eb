"""How the reference mesh's nodes move from run to run, as principal components."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snc.base.arrays import Array, blocks
from snc.base.lazy import Shelved

MOST_MODES, MOST_VALUES = 64, 2**25  # the second keeps the modes within 128 MB, down to `FEWEST_MODES`
FEWEST_MODES = 16
SAMPLE = 256  # the runs from which the modes are found
NEGLIGIBLE = 1e-12  # of the squared movement: below this is the rounding of single precision


class Modes(NamedTuple):
    """A run's nodes have moved by `scores` (runs, modes) · `modes` (modes, nodes, space).

    The modes are orthonormal. `remainder` is the mean squared distance by which that misses a node.
    """

    scores: Array
    modes: Array
    remainder: float


def principal_modes(positions: Sequence[Shelved], reference: Array) -> Modes:
    """`positions` has each run's place for the `reference` nodes. One run is read at a time."""
    sample = positions[:: 1 + (len(positions) - 1) // SAMPLE]
    parts = list(blocks(len(reference), len(sample) * reference.shape[1]))

    def moves(part: slice) -> Array:
        return np.array([(run.read((part,)) - reference[part]).ravel() for run in sample])

    squares, directions = np.linalg.eigh(sum(block @ block.T for block in map(moves, parts)))
    most = np.clip(MOST_VALUES // reference.size, FEWEST_MODES, MOST_MODES)
    kept = np.flatnonzero(squares > NEGLIGIBLE * squares.sum())[::-1][:most]
    modes = np.empty((len(kept), *reference.shape), np.float32)
    for part in parts:
        block = (directions[:, kept] / np.sqrt(squares[kept])).T @ moves(part)
        modes[:, part] = block.reshape(modes[:, part].shape)
    flat, scores, remainder = modes.reshape(len(kept), reference.size), [], 0.0
    for run in positions:
        move = (run.read() - reference).ravel().astype(np.float32)
        scores.append(flat @ move)
        remainder += float(np.mean((move - scores[-1] @ flat).astype(float) ** 2)) * reference.shape[1]
    return Modes(np.array(scores, float), modes, remainder / len(positions))
