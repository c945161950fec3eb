"""Which mesh is the reference, and where its nodes lie in each of the others."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.shapes.shelved import ShelvedMesh


class Laying(NamedTuple):
    """`points` has, for each mesh in turn, the place in it of each node of the mesh `reference`.

    `how` is "nodes" if those are its own nodes, "shapes" if its shape was matched, "body" if all the meshes
    are of one body, and "fixed" if the places are the reference's own.
    """

    how: Literal["nodes", "shapes", "body", "fixed"]
    reference: int
    points: Iterable[Array]


def lay(meshes: Sequence[ShelvedMesh], eligible: Array, fixed: bool) -> Laying:
    """The reference is one of the `eligible` meshes."""
    if fixed:
        finest = int(np.argmax([mesh.nodes for mesh in meshes] * eligible))
        return Laying("fixed", finest, (meshes[finest].points.read() for _ in meshes))
    if len({(mesh.nodes, mesh.cells) for mesh in meshes}) == 1:
        return Laying("nodes", _central(meshes, eligible), (mesh.points.read() for mesh in meshes))
    raise InputError("The runs were meshed anew. To compare them at places in space, give --meshes fixed.")


def _central(meshes: Sequence[ShelvedMesh], eligible: Array) -> int:
    mean = sum(mesh.points.read() for mesh in meshes) / len(meshes)
    distances = [np.sum((mesh.points.read() - mean) ** 2) for mesh in meshes]
    return int(np.argmin(np.where(eligible, distances, np.inf)))
