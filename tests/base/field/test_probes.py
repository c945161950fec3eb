"""The operator that takes a mesh's values to other places."""

from itertools import product

import numpy as np
import pytest

from snc.base.errors import InputError
from snc.base.field.elements import element
from snc.base.field.locating import Locator
from snc.base.field.mesh_cells import SIMPLICES, cell_centres
from snc.base.field.probes import probes

# How the cells of each shape fill a square or a cube, by its corners. The ninth of a cube is its centre.
FILLINGS = {
    "triangle": SIMPLICES["quad"],
    "quad": [(0, 1, 2, 3)],
    "polygon": [(0, 1, 2, 3)],
    "pixel": [(0, 1, 3, 2)],
    "tetra": SIMPLICES["hexahedron"],
    "wedge": [(0, 1, 2, 4, 5, 6), (0, 2, 3, 4, 6, 7)],
    "hexahedron": [tuple(range(8))],
    "voxel": [(0, 1, 3, 2, 4, 5, 7, 6)],
    "pyramid": [(*map(int, face), 8) for face in ["0123", "4765", "0451", "1562", "2673", "3740"]],
    "polyhedron": [tuple(map(int, "012 023 456 467 015 054 326 367 037 074 126 165".replace(" ", "")))],
}
QUADRATIC = ["triangle6", "quad8", "quad9", "tetra10", "wedge15", "wedge18", "hexahedron20", "hexahedron27"]


def box(kind, n):
    """The unit square or cube, bent inside, so that no cell is an affine image of another."""
    shape = kind.rstrip("0123456789")
    space = 2 if shape in ("triangle", "quad", "polygon", "pixel") else 3
    unit = np.vstack([element("quad" if space == 2 else "hexahedron").nodes, np.full(space, 0.5)])
    cells = unit[np.array(FILLINGS[shape])]
    if kind != shape:
        cells = element(shape).functions(element(kind).nodes) @ cells
    cells = np.array(list(product(range(n), repeat=space)))[:, None, None] + cells
    points, nodes = np.unique(cells.reshape(-1, space) / n, axis=0, return_inverse=True)
    points = points + 0.08 * np.sin(np.pi * points).prod(axis=1, keepdims=True)
    return {"points": points, f"{kind}.0": nodes.reshape(-1, cells.shape[2])}


def smooth(places):
    return np.sin(places @ [1.3, 0.9, -1.1][: places.shape[1]] + 0.4)


def random_places(mesh, count=300):
    return np.random.default_rng(0).random((count, mesh["points"].shape[1]))


@pytest.mark.parametrize("kind", [*FILLINGS, *QUADRATIC])
def test_the_order_of_convergence_is_that_of_the_element(kind):
    errors = []
    for n in (4, 8):
        mesh = box(kind, n)
        places = random_places(mesh)
        located = probes(mesh, places)
        assert not located.distance.any()
        np.testing.assert_allclose(located.matrix @ mesh["points"], places, atol=1e-9)
        errors.append(np.std(located.matrix @ smooth(mesh["points"]) - smooth(places)))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(3 if kind in QUADRATIC else 2, abs=0.35)


@pytest.mark.parametrize("kind", [*FILLINGS, "triangle6", "hexahedron20"])
def test_nodes_keep_their_values_and_places_outside_get_the_nearest_point(kind):
    mesh = box(kind, 3)
    locator, points = Locator(mesh), mesh["points"]
    np.testing.assert_allclose(locator.locate(points).matrix.toarray(), np.eye(len(points)), atol=1e-8)
    places = 3 * random_places(mesh, 100) - 1
    located, nearest = locator.locate(places), np.clip(places, 0, 1)
    np.testing.assert_allclose(located.matrix @ points, nearest, atol=1e-7)
    np.testing.assert_allclose(located.distance, np.linalg.norm(places - nearest, axis=1), atol=1e-7)


@pytest.mark.parametrize("kind", ["triangle", "quad", "polygon", "hexahedron", "polyhedron"])
def test_cell_data_is_kept_at_the_centres_bounded_and_of_second_order_inside(kind):
    errors = []
    for n in (6, 12):
        mesh = box(kind, n)
        centres, places = cell_centres(mesh), 0.2 + 0.6 * random_places(mesh)
        matrix = probes(mesh, np.vstack([places, centres[::7], random_places(mesh)]), "cell").matrix
        values = matrix @ smooth(centres)
        np.testing.assert_allclose(values[300:-300], smooth(centres[::7]), atol=1e-9)
        np.testing.assert_allclose(matrix.sum(axis=1), 1)
        assert matrix.data.min() >= 0
        errors.append(np.std(values[:300] - smooth(places)))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.35)


def test_a_polygon_need_not_be_convex_and_keeps_a_node_on_a_straight_side():
    outline = np.array([(3, 0), (3, 2), (2, 2), (2, 1), (1, 1), (1, 2), (0, 2), (0, 0), (1.5, 0)], float)
    places = np.vstack([(1.5, 1.6), (0.5, 1.5), (2.5, 1.5), outline])
    for turn, way in product(range(9), (1, -1)):
        located = probes({"points": outline, "polygon.0": np.roll(np.arange(9), turn)[None, ::way]}, places)
        np.testing.assert_allclose(located.distance, [0.5] + [0] * 11)
        np.testing.assert_allclose(located.matrix.toarray()[3:], np.eye(9), atol=1e-12)


@pytest.mark.parametrize("kind", ["triangle", "quad", "quad9"])
def test_a_curved_surface_holds_its_own_places_and_not_those_off_it(kind):
    def rolled(flat, radius=1.0):
        return np.column_stack([radius * np.cos(5 * flat[:, 0]), radius * np.sin(5 * flat[:, 0]), flat[:, 1]])

    mesh = box(kind, 16)
    flat, locator = random_places(mesh), Locator(mesh | {"points": rolled(mesh["points"])})
    located = locator.locate(rolled(flat))
    assert not located.outside.any()
    np.testing.assert_allclose(located.matrix @ mesh["points"], flat, atol=5e-3)
    assert locator.locate(rolled(flat, 0.9)).outside.all()


def test_a_quadratic_cell_holds_what_lies_in_its_bulge():
    points = np.array([(0, 0), (1, 0), (0, 1), (0.5, -0.2), (0.5, 0.5), (0, 0.5)])
    located = probes({"points": points, "triangle6.0": np.arange(6)[None]}, np.array([(0.4, -0.18)]))
    assert located.distance == 0
    np.testing.assert_allclose(located.matrix @ points, [(0.4, -0.18)])


def test_thin_cells_far_from_the_origin_in_mixed_blocks():
    mesh = box("quad", 6)
    quads, turn = mesh["quad.0"], np.array([[0.8, 0.6], [-0.6e-5, 0.8e-5]])
    blocks = {"quad.0": quads[:18], "triangle.1": quads[18:, SIMPLICES["quad"]].reshape(-1, 3)}
    places = random_places(mesh)
    located = probes({"points": mesh["points"] @ turn + 1e4, **blocks}, places @ turn + 1e4)
    assert not located.distance.any()
    np.testing.assert_allclose(located.matrix @ mesh["points"], places, atol=1e-3)
    np.testing.assert_array_equal(located.cell, probes({"points": mesh["points"], **blocks}, places).cell)


def test_what_cannot_be_located_is_refused():
    mesh = box("quad", 1)
    with pytest.raises(InputError, match="2 finite coordinates"):
        probes(mesh, np.array([[np.nan, 0]]))
    with pytest.raises(InputError, match="cells of the type 'vertex'"):
        probes({"points": mesh["points"], "vertex.0": np.arange(4)[:, None]}, np.zeros((1, 2)))
