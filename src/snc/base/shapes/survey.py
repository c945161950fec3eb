"""The outlines of all the runs' meshes: how to cut them alike, and which is the most central."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.field.mesh_cells import cell_blocks, dimension
from snc.base.lazy import Shelf, Shelved
from snc.base.progress import progress
from snc.base.shapes.outline import Outline, outline_of, sizes_of
from snc.base.shapes.pairing import paired, topology
from snc.base.shapes.shelved import ShelvedMesh
from snc.base.shapes.strata import UNCUT, Cuts, Strata, strata_of

# Bends, in degrees, at which to cut the outlines. The first that cuts them all alike is taken. None is a
# usual angle of a drawing, or of a circle's facets. Failing that, only the cuts that all runs have are made.
ANGLES, SHARED_ANGLES = (21.0, 11.0, 1.5, 35.0, 55.0, 80.0), (35.0, 55.0, 80.0)
MOST_STRATA = 600  # beyond this, the cuts follow the cells and not the shape, as on a staircase of voxels
FINE = 0.75  # the reference's nodes to a length, at least, as a share of the runs' 90th percentile
Parts = list[Shelved]


class OtherShape(InputError):
    """The `meshes` of these numbers cannot be matched with the others, for this `reason`."""

    def __init__(self, reason: str, meshes: Sequence[int] = ()) -> None:
        super().__init__(reason)
        self.reason, self.meshes = reason, meshes


@dataclass(frozen=True)
class Frame:
    """Coordinates in which the shapes span about 1, without a direction in which they are all flat."""

    origin: Array
    scale: float
    axes: Array

    @staticmethod
    def of(meshes: Sequence[ShelvedMesh]) -> "Frame":
        boxes = np.array([(x.min(axis=0), x.max(axis=0)) for x in (mesh.points.read() for mesh in meshes)])
        if not np.isfinite(boxes).all():
            raise InputError("Some points of the runs' meshes have no finite coordinates.")
        spans, (low, high) = np.ptp(boxes, axis=(0, 1)), np.median(boxes, axis=0)
        axes = np.sort(np.argsort(-spans)[: max(np.count_nonzero(spans > 1e-9 * spans.max()), 2)])
        return Frame((low + high) / 2, float(np.max(high - low)), axes)

    def into(self, points: Array) -> Array:
        return (points - self.origin)[:, self.axes] / self.scale

    def moved(self, points: Array, moves: Array) -> Array:
        points = points.copy()
        points[:, self.axes] += self.scale * moves
        return points


class Survey:
    """`reference` is the number of the most central of the fine and `eligible` meshes."""

    def __init__(self, meshes: Sequence[ShelvedMesh], eligible: Array) -> None:
        self.frame, self._shelf, self._outlines = Frame.of(meshes), Shelf(), []
        kinds, boxes, fineness = list[tuple[int, int, int | None]](), [], []
        for mesh in progress(meshes, "outlining"):
            parts = mesh.read()
            own = max((dimension(kind) for kind, _ in cell_blocks(parts)), default=0)
            if not own:
                raise OtherShape("they are points without cells", [len(kinds)])
            outline = outline_of(parts | {"points": self.frame.into(parts["points"])})
            self._outlines.append([self._shelf.put(part) for part in astuple(outline)])
            kinds.append((own, *topology(outline)))
            boxes.append(np.append(outline.points.min(axis=0), outline.points.max(axis=0)))
            fineness.append((mesh.nodes / _size(outline)) ** (1 / own))
        _require_alike(kinds)
        fine = np.array(fineness) >= FINE * np.quantile(np.array(fineness)[eligible], 0.9)
        pivot = _central(np.array(boxes), eligible)
        for angle, like in self._ways_to_cut():
            if found := self._paired_with(pivot, angle, like):
                self._strata, descriptions = found
                self.reference = _central(descriptions, eligible & fine)
                return
        raise OtherShape("their outlines are joined up in different ways", range(len(meshes)))

    def strata(self, mesh: int) -> Strata:
        """With the same numbers in every mesh."""
        nodes, labels, dimensions, cells = (part.read() for part in self._strata[mesh])
        return Strata(self._outline(mesh), nodes, labels, dimensions, cells)

    def _outline(self, mesh: int) -> Outline:
        return Outline(*(part.read() for part in self._outlines[mesh]))

    def _ways_to_cut(self) -> Iterator[tuple[float, Cuts | None]]:
        yield from ((angle, None) for angle in ANGLES)
        for angle in SHARED_ANGLES:
            cuts = (strata_of(self._outline(mesh), angle).cuts for mesh in range(len(self._outlines)))
            yield angle, min(filter(None, cuts), key=lambda made: made.number)
        yield UNCUT, None

    def _paired_with(self, pivot: int, angle: float, like: Cuts | None) -> tuple[list[Parts], Array] | None:
        """Each mesh's strata under the `pivot`'s numbers, and their descriptions; if all have the same."""
        ours, shelved, descriptions = strata_of(self._outline(pivot), angle, like), [], []
        if len(ours.dimensions) > MOST_STRATA and angle < UNCUT:
            return None
        for mesh in range(len(self._outlines)):
            theirs = strata_of(self._outline(mesh), angle, like)
            if (numbers := paired(ours, theirs)) is None:
                return None
            parts = theirs.nodes, numbers[theirs.labels], theirs.dimensions, theirs.cells
            shelved.append([self._shelf.put(part) for part in parts])
            descriptions.append(np.append(theirs.description[np.argsort(numbers)], theirs.outline.box))
        return shelved, np.array(descriptions)


def _size(outline: Outline) -> float:
    """A solid's by the divergence theorem."""
    corners = outline.points[outline.facets]
    heights = np.einsum("fs,fs->f", corners[:, 0], outline.normals) / corners.shape[2]
    return float(abs(sizes_of(corners) @ (heights if outline.is_boundary else 1 + heights)))


def _require_alike(kinds: list[tuple[int, int, int | None]]) -> None:
    """Each kind is the mesh's dimension, and its `topology`."""
    reasons = ("cells of another dimension", "another number of holes or parts", "another number of holes")
    for column, reason in zip(zip(*kinds), reasons):
        counts = Counter(value for value in column if value is not None)
        if len(counts) > 1:
            usual = counts.most_common(1)[0][0]
            raise OtherShape(
                f"they have {reason}", [k for k, x in enumerate(column) if x not in (usual, None)]
            )


def _central(descriptions: Array, eligible: Array) -> int:
    """A small feature's change counts nearly as much as a large one's, unless it is under 1% of the shape."""
    distances = (descriptions - descriptions.mean(axis=0)) / (descriptions.std(axis=0) + 0.01)
    return int(np.argmin(np.where(eligible, np.sum(distances**2, axis=1), np.inf)))
