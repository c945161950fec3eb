"""From a field to triangles, from those to pixels, and what the maps make of the statistics."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import laws_for
from matplotlib.colors import to_rgb
from remeshing import bent, ring, run_on, unit_mesh

import snc
from snc.base.field.geometry import field_of
from snc.base.field.mesh_cells import cell_centres
from snc.questions.report.maps.figures import leading_figures
from snc.questions.report.maps.panels import NO_VALUE, OUTSIDE
from snc.questions.report.maps.scene import scene_of
from snc.questions.report.maps.shape import shape_figure
from snc.questions.report.maps.surfaces import coarsened
from snc.questions.report.maps.views import views_of
from snc.questions.report.measurements import probes_of
from snc.questions.report.overview import Overview
from snc.questions.report.style import Canvas

RING = bent(unit_mesh((24, 3), closed=True), ring(1, 2))
RING_AREA = 12 * np.sin(np.pi / 12) * 3


def scene(run):
    return scene_of(Canvas(field_of(run.expand_dims("run"))), run.values.ravel())


def views(run):
    shown = scene(run)
    return views_of(shown, np.nan_to_num(shown.framed(run.values.ravel()) ** 2).sum(axis=0))


def area(surface):
    first, second, third = surface.points[surface.triangles.T]
    return np.linalg.norm(np.cross(second - first, third - first), axis=1).sum() / 2


def length(surface):
    return np.linalg.norm(np.subtract(*surface.points[surface.outline.T]), axis=1).sum()


def pixels(view, size=(90, 110)):
    """The raster, and the two coordinates of its covered pixels."""
    raster = view.raster(size)
    shares = (np.argwhere(raster.covered)[:, ::-1] + 0.5) / size[::-1]
    return raster, *(view.box[0] + shares * np.ptp(view.box, axis=0)).T


def boxes(counts):
    """Hexahedra of size 1."""
    at = np.arange(np.prod(np.add(counts, 1))).reshape(np.add(counts, 1))
    corners = [(i, j, k) for k in (0, 1) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]
    cells = [at[i : i + counts[0], j : j + counts[1], k : k + counts[2]].ravel() for i, j, k in corners]
    return {"points": np.indices(at.shape).reshape(3, -1).T * 1.0, "hexahedron.0": np.column_stack(cells)}


def by_runs(x, *names):
    return (xr.DataArray(x[name].to_numpy(), dims="run") for name in names)


def test_pixels_interpolate_the_nodes_and_leave_the_hole_empty():
    run = run_on(RING, lambda x, y: 2 * x - y)
    (view,) = views(run)
    raster, x, y = pixels(view)
    np.testing.assert_allclose(raster.of(run.values), 2 * x - y, atol=1e-12)
    assert raster.covered.mean() * 16 == pytest.approx(RING_AREA, rel=0.01)
    assert np.hypot(x, y).min() > 0.99 and length(view.surface) == pytest.approx(144 * np.sin(np.pi / 24))


def test_each_pixel_shows_the_cell_that_it_lies_in():
    mesh = unit_mesh((7, 5), np.random.default_rng(0))
    raster, x, y = pixels(views(run_on(mesh, np.hypot, "cell"))[0])
    first, *others = mesh["points"][mesh["triangle.0"][raster.nearest].T]
    weights = np.linalg.solve(np.stack(others - first, axis=2), (np.c_[x, y] - first)[..., None])
    assert raster.covered.all() and weights.min() > -1e-9 and weights.sum(axis=1).max() < 1 + 1e-9


def test_a_polygon_that_is_not_convex_keeps_its_notch():
    points = np.array([[2, 1], [1, 1], [1, 2], [0, 2], [0, 0], [2, 0], [3, 0], [3, 1.0]])
    mesh = {"points": points, "polygon.0": np.arange(6)[None], "quad.1": np.array([[5, 6, 7, 0]])}
    surface = scene(run_on(mesh, np.hypot, "cell")).body.surface
    assert (area(surface.take(surface.owners == 0)), area(surface), length(surface)) == (3, 4, 10)


@pytest.mark.parametrize("on", ["node", "cell"])
@pytest.mark.parametrize(
    "mesh", [bent(unit_mesh((2, 3, 4)), lambda x, y, z: (2 * x, 3 * y, 4 * z)), boxes((2, 3, 4))]
)
def test_a_solid_has_a_skin_and_slices_through_its_largest_variance(mesh, on):
    run = run_on(mesh, lambda x, y, z: np.exp(-np.hypot(x - 1, np.hypot(y - 1.4, z - 2.6))), on)
    outside, *slices = views(run)
    assert (area(outside.surface), length(outside.surface)) == pytest.approx((52, 36))
    assert [area(view.surface) for view in slices] == pytest.approx([6, 8, 12])
    assert all(run.values.argmax() in view.surface.corner_owners for view in slices)


def test_a_solid_that_varies_most_at_a_corner_is_seen_from_there_and_sliced_inside():
    run = run_on(boxes((4, 4, 4)), lambda x, y, z: np.exp(y + z - x))
    outside, *slices = views(run)
    assert run.values.argmax() in outside.raster((200, 200)).nearest
    assert [view.title for view in slices] == ["z = 3", "y = 3", "x = 1"]


def test_a_slice_between_nodes_is_exact_for_a_linear_field():
    run = run_on(unit_mesh((3, 3, 3), np.random.default_rng(1)), lambda x, y, z: x + 2 * y + 3 * z)
    variance = -np.linalg.norm(scene(run).body.places - 0.4, axis=1) + 2
    view = views_of(scene(run), variance)[1]
    raster, x, y = pixels(view)
    np.testing.assert_allclose(
        raster.of(run.values), x + 2 * y + 3 * run["z"].values[variance.argmax()], 1e-6
    )


def test_a_mesh_that_is_one_cell_thick_is_flat_unless_its_sides_differ():
    mesh = boxes((4, 2, 1))
    for on in ("node", "cell"):
        flat = scene(run_on(mesh, lambda x, y, z: x + y, on))
        assert (flat.normal, area(flat.body.surface)) == (2, 8)
    assert scene(run_on(mesh, lambda x, y, z: x + z)).normal is None


def test_a_grid_in_space_leaves_out_the_cells_without_values():
    run = xr.DataArray(np.ones((3, 4, 5)), {"z": [2.0, 1, 0], "y": np.arange(4.0), "x": np.arange(5.0)})
    run[0, 1, 1], run[1, 2, 3] = np.nan, 2
    outside, *slices = views(run)
    assert area(outside.surface) == 2 * (12 + 15 + 20) + 4
    assert [view.title for view in slices] == ["z = 1", "y = 2", "x = 3"]
    raster, x, y = pixels(slices[0])
    shown = raster.of(scene(run).framed(run.values.ravel())[0])
    np.testing.assert_array_equal(shown == 2, (abs(x - 3) < 0.5) & (abs(y - 2) < 0.5))


def test_a_curved_grid_on_a_globe_has_no_cell_across_its_seam():
    north, east = np.meshgrid(np.linspace(-60, 60, 7), np.arange(5.0, 360, 10), indexing="ij")
    coords = {"lat": (("j", "i"), north), "lon": (("j", "i"), (east + north / 2) % 360)}
    shown = scene(xr.DataArray(north, coords, ("j", "i")))
    surface = shown.body.surface
    assert shown.on_globe and np.ptp(surface.points[surface.triangles][..., 0], axis=1).max() < 30


def test_a_coarser_mesh_keeps_its_outline_and_its_area():
    surface = scene(
        run_on(bent(unit_mesh((600, 60), closed=True), ring(1, 2)), np.hypot, "cell")
    ).body.surface
    coarse = coarsened(surface, 20_000, np.unique(surface.outline))
    assert len(coarse.triangles) <= 20_000 and area(coarse) == pytest.approx(area(surface), rel=0.01)
    assert {*map(frozenset, surface.outline.tolist())} == {*map(frozenset, coarse.outline.tolist())}


def test_the_leading_input_is_drawn_to_scale_and_fades_where_nothing_varies(x):
    east, (a, b) = run_on(RING, lambda x, y: x, "cell"), by_runs(x, "a", "b")
    y = (east > 0) * (a - 0.5 * b) + b
    y = y.where(east["y"] > 0, 1e-4 * y)
    y = y.where(east > -1.7).transpose("run", ...).assign_coords(east.coords)
    model = snc.fit(x, y, laws_for(x), networks=False)
    view = Overview(model._surrogate, model.statistics())
    figure = leading_figures(view.atlas, view.flat("total_order"), view.colours, {})["where"]
    image = figure.axes[0].images[0].get_array() / 255
    assert np.divide(*figure.axes[0].get_position().size * figure.get_size_inches()) == pytest.approx(1)
    expected = {(1, 1): view.colours["a"], (-1, 1): view.colours["b"], (1, -1): "white", (0, 0): OUTSIDE}
    for (east, north), colour in (expected | {(-1.9, 0.1): NO_VALUE}).items():
        shown = image[int((north + 2) / 4 * len(image)), int((east + 2) / 4 * len(image))]
        np.testing.assert_allclose(shown, to_rgb(colour), atol=0.005)


def test_indices_are_pooled_over_time_and_components_as_the_aggregated_ones_are(x):
    time = xr.DataArray([0.0, 1, 2, 4, 8, 9], dims="time")
    way, (a, b) = xr.DataArray([1.0, 2], {"component": ["x", "y"]}), by_runs(x, "a", "b")
    y = a * run_on(RING, np.hypot) * time * (9 - time) + 10 * b * way
    model = snc.fit(x, y.assign_coords(time=time), laws_for(x), networks=False)
    view = Overview(model._surrogate, model.statistics())
    atlas, one_node = view.atlas, xr.DataArray(1.0 * (np.arange(y.sizes["node"]) == 5), dims="node")
    weights = (one_node * xr.DataArray([0.5, 1, 1.5, 3, 2.5, 0.5], dims="time") * way**0).values
    pooled = model.statistics(weights=weights)["aggregated_total_order"].sel(input="a")
    assert atlas.share(view.of("total_order", "a"), None)[5] == pytest.approx(float(pooled))
    assert len(set(atlas.moments)) == 4 and "time = 4" in map(atlas.title, atlas.moments)
    assert atlas.spread(0)[5] == pytest.approx(np.sqrt(500 / 3))


def test_held_out_runs_are_kept_at_every_point(x):
    (a, b), east = by_runs(x[:24], "a", "b"), run_on(unit_mesh((20, 20)), lambda x, y: x, "cell")
    y = np.sin(2 * a + east) + b * east["y"]
    examples = snc.fit(x[:24], y, laws_for(x), networks=False)._surrogate.record.examples
    rows = [np.flatnonzero(np.isclose(x[:24], inputs).all(axis=1)).item() for inputs in examples.inputs]
    assert len(examples.points) < east.size
    np.testing.assert_allclose(examples.whole[0], y[rows], rtol=1e-7)
    np.testing.assert_allclose(examples.whole.sum(axis=0)[:, examples.points], examples.predicted, atol=1e-6)


def test_a_shape_is_drawn_at_both_ends_of_each_input_that_moves_it(x):
    x, mesh = x[:24], unit_mesh((3, 3))
    runs = [run_on(bent(mesh, lambda e, n, a=a: ((2 + a / 2) * e, n)), np.hypot) for a in x["a"]]
    model = snc.fit(x, runs, laws_for(x), networks=False)
    view = Overview(model._surrogate, model.statistics())
    (ax,) = shape_figure(view.atlas.scene, model._surrogate.motion).axes
    assert ax.get_title() == "a"
    assert [np.nanmax(line.get_xdata()) for line in ax.lines] == pytest.approx([2, 1.5, 2.5], abs=1e-4)


@pytest.mark.filterwarnings("ignore::snc.DataWarning")
def test_a_calibration_shows_its_probes_on_the_map(x, tmp_path):
    (a, b), east = by_runs(x[:32], "a", "b"), run_on(RING, lambda x, y: x)
    model = snc.fit(x[:32], (a * east + b * east["y"]).rename("u"), laws_for(x), networks=False)
    probes = pd.DataFrame(cell_centres(RING)[::24], columns=["x", "y"])
    measured = probes.assign(u=0.3 * probes["x"] + 0.02 * (probes.index == 2))
    posterior = snc.calibrate(model, measured, 0.01)
    posterior.report(tmp_path / "report.html")
    assert re.search('alt="Where u was measured"', (tmp_path / "report.html").read_text())
    (dots,) = probes_of(posterior._result, "u").axes[0].collections
    np.testing.assert_allclose(dots.get_offsets(), probes.sort_values(["x", "y"]))
    redness = dots.get_facecolors()[:, 0] - dots.get_facecolors()[:, 2]
    np.testing.assert_allclose(dots.get_offsets()[redness.argmax()], probes.loc[2])
