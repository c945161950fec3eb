"""A flat steel bracket in tension: a wide foot, a fillet, and an arm with a hole. Lengths are in mm.

    ┌──────────┐
    │          │
    │           ╰──────────────────┐
    │                    ◯         │ → force
    └──────────────────────────────┘

It is meshed anew for each shape, and solved in plane stress with linear triangles. The mesh is coarse, so
that a run is quick: the peak is about a tenth below Howland's for a strip with a hole.

Usage: python bracket.py PARAMETERS.json STRESS.vtk
"""

import json
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay, KDTree

Array, Inputs = np.ndarray, dict[str, float]

LENGTH, FOOT_LENGTH, FOOT_HEIGHT, ARM_HEIGHT, THICKNESS = 75.0, 22.0, 32.0, 20.0, 2.0
POISSON = 0.3
FINE, COARSE = 0.25, 2.0  # the cells' sizes on the arcs, and far from them


def circles(p: Inputs) -> tuple[tuple[Array, float], ...]:
    """The centre and the radius of the hole, and of the fillet."""
    corner = np.array([FOOT_LENGTH, ARM_HEIGHT])
    return (np.array([p["hole_x"], p["hole_y"]]), p["hole"]), (corner + p["fillet"], p["fillet"])


def cell_size(p: Inputs, points: Array) -> Array:
    gaps = [abs(np.linalg.norm(points - centre, axis=1) - radius) for centre, radius in circles(p)]
    return np.minimum(FINE + 0.2 * np.min(gaps, axis=0), COARSE)


def is_inside(p: Inputs, points: Array) -> Array:
    (x, y), (hole, fillet) = points.T, circles(p)
    in_hole, in_circle = (
        np.linalg.norm(points - centre, axis=1) < radius for centre, radius in (hole, fillet)
    )
    in_fillet = (points < fillet[0]).all(axis=1) & ~in_circle
    in_box = (x > 0) & (x < LENGTH) & (y > 0) & (y < FOOT_HEIGHT)
    return in_box & ((x < FOOT_LENGTH) | (y < ARM_HEIGHT) | in_fillet) & ~in_hole


def boundary(p: Inputs) -> Array:
    """Nodes along each side and arc, as far apart as the cells are wide there."""
    (hole, hole_radius), ((x, y), radius) = circles(p)
    s = np.linspace(0, 1, 400)[:, None]
    corners = [(FOOT_LENGTH, y), (FOOT_LENGTH, FOOT_HEIGHT), (0, FOOT_HEIGHT), (0, 0), (LENGTH, 0)]
    corners = np.array([*corners, (LENGTH, ARM_HEIGHT), (x, ARM_HEIGHT)])
    curves = [start + s * (end - start) for start, end in pairwise(corners)]
    curves.append((x, y) - radius * np.hstack([np.sin(s * np.pi / 2), np.cos(s * np.pi / 2)]))
    curves.append(hole + hole_radius * np.hstack([np.cos(2 * np.pi * s), np.sin(2 * np.pi * s)]))
    nodes = []
    for curve in curves:
        steps = np.linalg.norm(np.diff(curve, axis=0), axis=1) / cell_size(p, curve[1:])
        cells = np.append(0, np.cumsum(steps))
        even = np.linspace(0, cells[-1], round(cells[-1]), endpoint=False)
        nodes.append(np.column_stack([np.interp(even, cells, coordinate) for coordinate in curve.T]))
    return np.vstack(nodes)


def triangles(p: Inputs, points: Array) -> Array:
    cells = Delaunay(points).simplices
    return cells[is_inside(p, points[cells].mean(axis=1))]


def mesh(p: Inputs) -> tuple[Array, Array]:
    """Lattices of several spacings fill the inside. Each inner node then moves to its neighbours' mean."""
    points = outline = boundary(p)
    for spacing in FINE * 2.0 ** np.arange(4):
        column, row = np.mgrid[: LENGTH / spacing + 1, : FOOT_HEIGHT / spacing * 1.2].reshape(2, -1)
        lattice = spacing * np.column_stack([column + row % 2 / 2, row * np.sqrt(3) / 2])
        lattice = lattice[is_inside(p, lattice) & (cell_size(p, lattice) < 1.5 * spacing)]
        points = np.vstack([points, lattice[KDTree(points).query(lattice)[0] > 0.75 * spacing]])
    for _ in range(5):
        cells = triangles(p, points)
        sums = np.zeros_like(points)
        np.add.at(sums, cells, points[cells].mean(axis=1, keepdims=True))
        points[len(outline) :] = (sums / np.bincount(cells.ravel())[:, None])[len(outline) :]
    return points, triangles(p, points)


def von_mises(p: Inputs, points: Array, cells: Array) -> Array:
    """The stress at the nodes, in MPa. The foot's end can slide along the wall, and the arm's is pulled."""
    corners = np.concatenate([np.ones((len(cells), 3, 1)), points[cells]], axis=2)
    areas, slopes = abs(np.linalg.det(corners)) / 2, np.linalg.inv(corners)[:, 1:]
    strain = np.zeros((len(cells), 3, 6))
    strain[:, 0, ::2] = strain[:, 2, 1::2] = slopes[:, 0]
    strain[:, 1, 1::2] = strain[:, 2, ::2] = slopes[:, 1]
    hooke = np.array([[1, POISSON, 0], [POISSON, 1, 0], [0, 0, (1 - POISSON) / 2]])
    stress = p["modulus"] / (1 - POISSON**2) * hooke @ strain
    blocks = THICKNESS * areas[:, None, None] * strain.transpose(0, 2, 1) @ stress
    unknowns = (2 * cells[:, :, None] + [0, 1]).reshape(-1, 6)
    stiffness = coo_array((blocks.ravel(), (unknowns.repeat(6), np.tile(unknowns, 6).ravel()))).tocsr()

    end = np.flatnonzero(np.isclose(points[:, 0], LENGTH))
    end = end[np.argsort(points[end, 1])]
    loads, free = np.zeros(points.shape), np.ones(points.shape, bool)
    loads[end, 0] = p["force"] / ARM_HEIGHT * np.convolve(np.diff(points[end, 1]), [0.5, 0.5])
    free[points[:, 0] == 0, 0] = free[(points == 0).all(axis=1), 1] = False
    free, displacement = free.ravel(), np.zeros(points.size)
    displacement[free] = spsolve(stiffness[free][:, free], loads.ravel()[free])

    in_cells = np.einsum("csu,cu->sc", stress, displacement[unknowns])
    xx, yy, xy = (
        np.bincount(cells.ravel(), part.repeat(3)) / np.bincount(cells.ravel()) for part in in_cells
    )
    return np.sqrt(xx**2 + yy**2 - xx * yy + 3 * xy**2)


def write_vtk(path: str, points: Array, cells: Array, stress: Array) -> None:
    lines = ["# vtk DataFile Version 3.0", "bracket", "ASCII", "DATASET UNSTRUCTURED_GRID"]
    lines += [f"POINTS {len(points)} double", *(f"{x} {y} 0" for x, y in points)]
    lines += [f"CELLS {len(cells)} {4 * len(cells)}", *(f"3 {a} {b} {c}" for a, b, c in cells)]
    lines += [f"CELL_TYPES {len(cells)}", *["5"] * len(cells), f"POINT_DATA {len(points)}"]
    lines += ["SCALARS stress double 1", "LOOKUP_TABLE default", *map(str, stress)]
    Path(path).write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    parameters = json.loads(Path(sys.argv[1]).read_text())
    nodes, elements = mesh(parameters)
    write_vtk(sys.argv[2], nodes, elements, von_mises(parameters, nodes, elements))
