"""Which mesh is the reference, and where its nodes lie in each of the others."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from snc.base.arrays import Array, blocks
from snc.base.field.mesh_cells import corners
from snc.base.shapes.modes import principal_modes
from snc.base.shapes.morphing import Morphing
from snc.base.shapes.shelved import ShelvedMesh
from snc.base.shapes.snapping import Snapping
from snc.base.shapes.survey import OtherShape, Survey

FAR = 0.01  # of the shape's span: a part that is missed by less is left to the transfer's error
SHAKEN_RUNS, SHAKEN = 16, 0.02  # the runs in which scatter is sought, and its least size in cells


class Laying(NamedTuple):
    """`points` has, for each mesh in turn, the place in it of each node of the mesh `reference`.

    `how` is "nodes" if those are its own nodes, "shapes" if its shape was matched, "body" if all the meshes
    are of one body, and "fixed" if the places are the reference's own.
    """

    how: Literal["nodes", "shapes", "body", "fixed"]
    reference: int
    points: Iterable[Array]


def lay(meshes: Sequence[ShelvedMesh], eligible: Array, fixed: bool) -> Laying:
    """The reference is one of the `eligible` meshes. `OtherShape` may come only as `points` is read."""
    if fixed:
        finest = int(np.argmax([mesh.nodes for mesh in meshes] * eligible))
        return Laying("fixed", finest, (meshes[finest].points.read() for _ in meshes))
    if len({(mesh.nodes, mesh.cells) for mesh in meshes}) == 1 and not _nodes_scatter(meshes):
        return Laying("nodes", _central(meshes, eligible), (mesh.points.read() for mesh in meshes))
    survey = Survey(meshes, eligible)
    own, strata = meshes[survey.reference].points.read(), survey.strata(survey.reference)
    start = survey.frame.into(own)
    snapping = Snapping(start, strata)
    same_body = all(snapping.is_same_body(survey.strata(k)) for k in range(len(meshes)))
    morphing = None if same_body else Morphing(start, strata)

    def laid() -> Iterator[Array]:
        for batch in blocks(len(meshes), max(start.size, 2**16), 2**23):
            numbers = range(len(meshes))[batch]
            shapes = [survey.strata(k) for k in numbers]
            morphed = morphing.onto(shapes) if morphing else [start] * len(shapes)
            for k, shape, near in zip(numbers, shapes, morphed):
                points = start if k == survey.reference else snapping.onto(shape, near)
                if morphing and (missed := snapping.uncovered(shape, points)) > FAR:
                    gap = missed * survey.frame.scale
                    reason = f"the outlines stay {gap:.3g} apart in one place, as at a new slot or rib"
                    raise OtherShape(reason, [k])
                yield survey.frame.moved(own, points - start)

    return Laying("body" if same_body else "shapes", survey.reference, laid())


def _central(meshes: Sequence[ShelvedMesh], eligible: Array) -> int:
    mean = sum(mesh.points.read() for mesh in meshes) / len(meshes)
    distances = [np.sum((mesh.points.read() - mean) ** 2) for mesh in meshes]
    return int(np.argmin(np.where(eligible, distances, np.inf)))


def _nodes_scatter(meshes: Sequence[ShelvedMesh]) -> bool:
    """Whether meshes with the same cells were made anew, so that a node is no point of the body.

    Then even the last principal mode of their movement is large, and neighbours do not share it.
    """
    if len(meshes) < 3:
        return False
    some, first = meshes[1 : 1 + SHAKEN_RUNS], meshes[0].read()
    modes = principal_modes([mesh.points for mesh in some], first["points"])
    edges = np.vstack(
        [cells[:, :2] for cells in corners(first) if cells.shape[1] > 1] or [np.zeros((0, 2), int)]
    )
    if len(modes.modes) < len(some) or not len(edges):
        return False
    ends = modes.modes[-1][edges] * np.sqrt(np.mean(modes.scores[:, -1] ** 2))
    apart, lengths = (np.sum(np.diff(x, axis=1) ** 2) for x in (ends, first["points"][edges]))
    # Independent moves make the first comparison's sides 1 to ½, and a smooth move 0 to ½.
    return bool(apart > np.sum(ends**2) / 2 and apart > SHAKEN**2 * lengths)
