"""A field knows its cells: holes are outside its domain, for `at`, for observations and for the weights."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial import Delaunay

import snc
from snc.base.field.cells import point_weights
from snc.base.field.geometry import MEASURE, field_of, mesh_attributes
from snc.base.field.mesh_cells import cell_centres, cell_sizes, node_sizes
from snc.base.field.places import cells_of, placement, row_products
from snc.base.field.triangulation import triangulated

LAWS = {name: {"distribution": "uniform", "low": -1, "high": 1} for name in "ab"}
X = snc.sample(LAWS, 16)
HOLE, BEND, SOLID = (0.25, 0.25), (0.7, 0.7), (0.43, 0.11)


def plate(n=32):
    """The unit square without its upper right quarter, and with a square hole of side 0.25."""
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, n + 1)] * 2), axis=-1).reshape(-1, 2)
    cells = Delaunay(points).simplices
    centres = points[cells].mean(axis=1)
    cells = cells[(centres.min(axis=1) < 0.5) & (abs(centres - HOLE).max(axis=1) > 0.125)]
    used, cells = np.unique(cells, return_inverse=True)
    return {"points": np.pad(points[used], ((0, 0), (0, 1))), "triangle.0": cells.reshape(-1, 3)}


def shape(x, y):
    return np.sin(2 * x + y) + 2


def runs_on(mesh, dim, with_cells=True):
    points, sizes = (mesh["points"], node_sizes) if dim == "node" else (cell_centres(mesh), cell_sizes)
    coords = {name: (dim, x) for name, x in zip("xyz", points.T)}
    if with_cells:
        coords["size"] = (dim, sizes(mesh), {MEASURE: "mesh", **mesh_attributes(mesh)})
    return xr.DataArray(np.outer(X.a, shape(*points.T[:2])) + X[["b"]].values, coords, ("run", dim))


@pytest.mark.parametrize(("dim", "with_cells"), [("node", True), ("cell", True), ("node", False)])
def test_a_hole_and_a_bend_are_outside_the_domain(dim, with_cells, tmp_path):
    snc.fit(X, runs_on(plate(), dim, with_cells), LAWS, networks=False).save(tmp_path / "model.nc")
    model = snc.load(tmp_path / "model.nc")
    for x, y in (HOLE, BEND):
        with pytest.raises(snc.InputError, match="outside the domain"):
            model.predict(X, at={"x": [x], "y": [y]})
        with pytest.raises(snc.InputError, match="outside the domain"):
            snc.calibrate(model, pd.DataFrame({"x": [0.1, x], "y": [0.1, y], "output": [1.0, 1.0]}), 0.1)
    x, y = np.transpose([SOLID, (0.375, 0.26), (1, 0.01)])  # inside, on the hole's rim, and on the outline
    predicted = model.predict(X, at={"x": x, "y": y})
    missed = abs(predicted - np.outer(X.a, shape(x, y)) - X[["b"]].values).max("run").values
    assert missed[0] < 2e-3
    assert missed.max() < (0.03 if dim == "cell" else 2e-3)  # a cell's value is not extrapolated to a wall
    assert 0 < predicted.attrs["interpolation_error"] < 0.01


def test_nothing_leaks_across_a_slit():
    square = np.stack(np.meshgrid(*[np.linspace(0, 1, 6)] * 2), axis=-1).reshape(-1, 2)
    cells = Delaunay(square).simplices
    points = np.pad(np.vstack([square, square + np.array([1.001, 0.1])]), ((0, 0), (0, 1)))
    runs = runs_on({"points": points, "triangle.0": np.vstack([cells, cells + 36])}, "node")
    model = snc.fit(X, runs.copy(data=np.outer(X.a, points[:, 0] > 1) + X[["b"]].values), LAWS)
    indices = model.statistics(at={"x": [0.99, 1.01], "y": [0.55, 0.55]})["first_order"]
    np.testing.assert_allclose(indices.sel(input="a"), [0, 0.5], atol=1e-9)


@pytest.mark.parametrize("dim", ["node", "cell"])
def test_a_mesh_that_no_longer_fits_its_points_is_not_used(dim):
    runs = runs_on(plate(8), dim)
    fields = [field_of(each) for each in (runs, runs.sortby("x", False), runs.isel({dim: slice(30)}))]
    assert [cells_of(field, field.axes[0]) is not None for field in fields] == [True, False, False]


def test_the_weights_of_points_without_cells_leave_out_holes_and_say_so():
    mesh = plate()
    runs = runs_on(mesh, "node", with_cells=False)
    assert point_weights(field_of(runs)).sum() == pytest.approx(
        0.75 - 0.25**2, rel=0.02
    )  # the hull has 0.875
    model, meshed = (snc.fit(X, each, LAWS, networks=False) for each in (runs, runs_on(mesh, "node")))
    indices = [each.statistics()["aggregated_total_order"] for each in (model, meshed)]
    np.testing.assert_allclose(*indices, atol=1e-3)
    assert any("holes or bends" in note for note in model.validation["notes"].values)


def grid(*axes):
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))


def ring(count):
    """A graded mesh's nodes between the radii 1 and 4, with `count` on each circle."""
    radius, angle = grid(np.geomspace(1, 4, count // 4), np.arange(count) * 2 * np.pi / count).T
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


RNG = np.random.default_rng(0)
CUBE, STRIP = grid(*[np.linspace(-1, 1, 15)] * 3), grid(np.linspace(-20, 20, 401), np.linspace(-1, 1, 21))


@pytest.mark.parametrize(
    ("points", "size"),
    [
        (ring(24), 15 * np.pi),
        (STRIP[np.linalg.norm(STRIP, axis=1) > 0.6], 80 - np.pi * 0.6**2),
        (CUBE[abs(CUBE).max(axis=1) > 0.55], 8 - (8 / 7) ** 3),
    ],
)
def test_a_hole_is_found_in_graded_long_and_solid_bodies(points, size):
    cells = triangulated(points)
    assert cells.weights(np.zeros((1, points.shape[1])))[1].all()
    assert cells.sizes @ ~cells.empty == pytest.approx(size, rel=0.1 if points.shape[1] == 3 else 0.02)


def test_no_hole_is_seen_among_random_stretched_or_graded_points():
    clouds = [RNG.random((count, 2)) for count in [40, 100, 300] * 10 + [10_000]]
    clouds += [RNG.random((2000, 3)), RNG.normal(size=(2000, 2)), RNG.random((500, 2)) * [1e4, 1], CUBE]
    clouds += [grid(np.arange(200.0), np.arange(4.0)), grid(np.arange(20.0), np.geomspace(1e-4, 1, 30))]
    assert not any(triangulated(points).empty.any() for points in clouds)


def test_the_axes_matrices_multiply_to_the_fields_own():
    t, runs = np.array([3.0, 1, 2]), runs_on(plate(8), "node")
    field = field_of(runs.expand_dims(time=t, axis=1))
    places = [np.array([[1.25], [3]]), np.array([SOLID, (0.05, 0.9)])]
    matrices = [placement(axis, x, cells_of(field, axis)).matrix for axis, x in zip(field.axes, places)]
    values = np.outer(t, runs.x - 2 * runs.y).ravel()
    np.testing.assert_allclose(row_products(matrices, 2) @ values, places[0][:, 0] * (places[1] @ [1, -2]))


@pytest.mark.parametrize("start", [[], [0.0]])
def test_times_that_span_decades_are_interpolated_in_their_logarithm(start):
    t = np.append(start, np.geomspace(1e-6, 1, 61))
    laws = {"k": {"distribution": "loguniform", "low": 500, "high": 2000}, "a": LAWS["a"]}
    x = snc.sample(laws, 32)
    decays = (1 + x[["a"]].values / 10) * np.exp(-np.outer(x.k, t))
    model = snc.fit(x, xr.DataArray(decays, {"t": t}, ("run", "t")), laws, networks=False)
    between = np.sqrt(t[1:] * t[:-1])[1:]
    low, middle, high = model.predict({"k": 1000.0, "a": 0.0}, {"t": between}, [0.05, 0.5, 0.95]).values[:, 0]
    exact = np.exp(-1000 * between)
    assert abs(middle - exact).max() < 1e-4
    assert (high - low).max() < 0.005
    assert np.mean((low - 1e-9 <= exact) & (exact <= high + 1e-9)) > 0.9
    field = model._surrogate.field
    midway = placement(field.axes[0], between[30:31, None]).matrix.data
    np.testing.assert_allclose(midway, 0.5, atol=1e-5)
