"""The sphere, gaps in a coordinate, margins that move, steady states, and runs on their own steps."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import S_A, T, curves, handover, uniform_inputs
from kept_runs import LAWS, assert_handover, said, shares
from remeshing import run_on, unit_mesh
from scipy import stats

import snc
from snc.base.field.cells import point_weights
from snc.base.field.geometry import field_of
from snc.base.field.mesh_cells import cell_sizes
from snc.base.findings import Findings
from snc.entry.layouts.one_run import run_from_value
from snc.entry.layouts.options import Reading
from snc.entry.layouts.side_by_side import side_by_side


def fit_map(x, weight_of_a, weight_of_b):
    a, b = (xr.DataArray(x[name].to_numpy(), dims="run") for name in "ab")
    return snc.fit(x, a * weight_of_a + b * weight_of_b, LAWS, networks=False)


@pytest.mark.parametrize("form", ["wrapped", "sorted", "dateline"])
def test_longitudes_across_the_end_of_their_range(x, form):
    lon = (np.arange(160, 205, 5) + 180) % 360 - 180 if form == "dateline" else np.arange(340, 385, 5) % 360
    ends = xr.DataArray(np.isin(np.arange(9), [0, 8]), {"lon": lon})
    ends = ends.sortby("lon") if form == "sorted" else ends
    model = fit_map(x, 3 * ~ends, ends)
    assert shares(model)["a"] == pytest.approx(63 / 64)
    assert np.ptp(model.plot().axes[1].get_xlim()) == 40
    assert shares(model.statistics(where={"lon": slice(lon[1], lon[-2])}))["a"] == pytest.approx(1)


def test_a_gap_in_a_coordinate_is_no_cell(x):
    winters = xr.DataArray([0, 0, 0, 1, 1, 0, 0, 0], {"month": [0.0, 1, 2, 3, 12, 13, 14, 15]})
    model = fit_map(x, 1 - winters, winters)
    assert shares(model)["b"] == pytest.approx(1 / 6)
    assert "gap in 'month'" in said(model)
    assert "gap" not in said(snc.fit(x, curves(handover(x), np.geomspace(1, 1e9, 21)), LAWS))


@pytest.mark.parametrize("form", ["grid", "descending", "curvilinear", "scattered"])
def test_cells_weigh_by_their_area_on_the_sphere(x, form):
    phi = ("phi", np.arange(-87.5, 90, 5), {"units": "degrees_north"})
    grid = xr.DataArray(np.ones((36, 12)), {"phi": phi, "lon": np.arange(0.0, 360, 30)})
    tropics = (abs(grid["phi"]) < 30) & (grid > 0)
    if form == "descending":
        tropics = tropics[::-1]
    elif form != "grid":
        lat, lon = (c.values for c in xr.broadcast(grid["phi"], grid["lon"]))
        dims, shape = (("j", "i"), lat.shape) if form == "curvilinear" else ("cell", -1)
        tropics = xr.DataArray(
            tropics.values.reshape(shape),
            {"lat": (dims, lat.reshape(shape)), "lon": (dims, lon.reshape(shape))},
            dims,
        )
    model = fit_map(x, tropics, ~tropics)
    assert shares(model)["a"] == pytest.approx(0.5, abs=2e-3)
    assert "area on the sphere" in said(model)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("points", [21, 201])
def test_a_shoreline_that_moves_costs_points_and_no_run(seed, points):
    x, t = uniform_inputs(seed=seed), np.linspace(0, 1, points)
    y = np.outer(x["a"], 1 - t) + np.outer(x["b"], t)
    y[t > 0.75 + 0.25 * x[["c"]].to_numpy()] = np.nan
    with pytest.warns(snc.DataWarning, match="points were left out"):
        model = snc.fit(x, curves(y, t), LAWS)
    found = model.statistics()["first_order"].sel(input="a")
    assert (model.validation["runs"], found.sel(t=0.25).item()) == (200, pytest.approx(0.9))
    assert found.sel(t=slice(0, 0.5)).notnull().all()
    assert found.sel(t=slice(0.6, 1)).isnull().all()


def test_broken_runs_go_and_a_moving_margin_is_masked(x):
    y = handover(x)
    y[x["c"] > 0.4, -2:] = y[:3, 1:] = np.nan
    with pytest.warns(snc.DataWarning, match="2 of the 21 points|3 runs were left out") as caught:
        model = snc.fit(x, curves(y), LAWS)
    assert (len(caught), model.validation["runs"]) == (2, 197)
    np.testing.assert_allclose(model.statistics()["first_order"][0, :-2], S_A[:-2], atol=1e-8)


@pytest.mark.parametrize("form", ["csv", "array"])
def test_a_steady_state(x, form, here):
    y = pd.DataFrame(handover(x), columns=T).assign(inf=100 * x["c"])
    y.to_csv("y.csv", index=False)
    outputs = (
        snc.read(x, "y.csv")[1]
        if form == "csv"
        else curves(y.values[:, ::-1], [np.inf, *T[::-1]]).rename(t="x")
    )
    model = snc.fit(x, outputs, LAWS)
    found = model.statistics()
    assert found["first_order"].sel(input="c", x=np.inf) == pytest.approx(1)
    assert_handover(found.drop_sel(x=np.inf))
    assert model.predict([1, 0, 1], at={"x": [0.99]}).item() == pytest.approx(0.01)
    with pytest.raises(snc.InputError, match="outside"):
        model.predict([1, 0, 1], at={"x": [1.02]})
    assert model.plot().axes[1].get_xticklabels()[-1].get_text() == "inf"
    model.report("report.html")


def test_transformed_scipy_laws():
    laws = {"a": stats.truncate(stats.Normal(), -1, 2), "b": stats.exp(stats.Normal(sigma=0.3))}
    x = snc.sample(laws, 64)
    parts = np.array([stats.truncnorm(-1, 2).var(), stats.lognorm(0.3).var()])
    np.testing.assert_allclose(
        shares(snc.fit(x, x["a"] + x["b"], laws, networks=False)), parts / parts.sum(), atol=1e-3
    )


def test_fitting_inside_inference_mode():
    torch = pytest.importorskip("torch")
    x = uniform_inputs("a", 40)
    with torch.inference_mode():
        assert snc.fit(x, abs(x["a"]), networks=True).validation["overall_q2"] > 0.99


def laid_out(curves):
    runs = (xr.Dataset({"y": ("t", y)}, {"t": t}) for t, y in curves)
    found = side_by_side(enumerate(runs), Reading(), Findings())["y"]
    return found.values, found.findings


def test_the_grid_is_fine_where_the_runs_are_and_its_error_is_not_understated():
    rng = np.random.default_rng(0)
    rates = rng.uniform(20, 60, 30)
    times = [np.linspace(0, 1, rng.integers(20, 40)) ** 3 for _ in rates]
    found, findings = laid_out((t, np.exp(-rate * t)) for rate, t in zip(rates, times))
    exact = np.exp(-np.outer(rates, found["t"]))
    error = np.sqrt(np.mean((found.values - exact) ** 2) / exact.var(axis=0).mean())
    stated = float(findings.notes[0].split("about ")[1].split("%")[0]) / 100
    assert (found["t"] < 1 / 8).mean() == pytest.approx(0.5, abs=0.05)
    assert error < stated < 0.05


def test_restarts_loops_and_runs_that_end_a_little_apart():
    restarted = np.array([0, 0.2, 0.4, 0.6, 0.7, 0.3, 0.5, 0.8, 0.9, 1])
    ends = np.linspace(0.98, 1, 9)
    found, findings = laid_out(
        [(end * T, end * T) for end in ends]
        + [(restarted, np.where(np.isin(restarted, [0.4, 0.6, 0.7]), 99, restarted))]
    )
    assert (found["t"].max(), findings.dropped) == (0.98, [])
    np.testing.assert_allclose(found, np.tile(found["t"], (10, 1)), atol=1e-12)
    with pytest.raises(snc.InputError, match="rises and falls"):
        laid_out((size * np.sin(3 * T), T) for size in ends)


@pytest.mark.parametrize(
    ("value", "names"),
    [
        (lambda k: pd.DataFrame({"t": T, "u": k * T, "v": k + T}), ["u", "v"]),
        (lambda k: pd.DataFrame({"u": k * T, "v": k + T}, pd.Index(T, name="t")), ["u", "v"]),
        (lambda k: {"u": k * T, "v": k + T, "t": T}, ["u", "v"]),
        (lambda k: {"u": pd.Series(k * T, T), "peak": k}, ["u", "peak"]),
        (lambda k: pd.DataFrame({"s": T, "y": k * T, "z": k + T}), ["y", "z"]),
        (lambda k: (T, k * T), ["output_2"]),
        (lambda k: k * T, ["output"]),
    ],
)
def test_what_a_function_may_return(value, names):
    found = side_by_side(((k, run_from_value(value(k), Reading())) for k in (1, 2)), Reading(), Findings())
    assert list(found) == names
    np.testing.assert_allclose(found[names[0]].values, np.outer([1, 2], T))


@pytest.mark.parametrize(
    ("kind", "nodes", "size"),
    [
        ("hexahedron", range(8), 6),
        ("wedge", [0, 1, 3, 4, 5, 7], 3),
        ("pyramid", range(5), 2),
        ("tetra", [0, 1, 3, 4], 1),
        ("quad", [0, 1, 5, 4], 3),
        ("polygon", range(4), 2),
    ],
)
def test_the_size_of_each_kind_of_cell(kind, nodes, size):
    box = np.array([[i, j, k] for k in (0, 3) for i, j in ((0, 0), (1, 0), (1, 2), (0, 2))], float)
    assert cell_sizes({"points": box, f"{kind}.0": np.array([nodes])}) == pytest.approx([size])


def test_a_meshs_sizes_are_no_third_direction_once_their_attributes_are_lost():
    run = run_on(unit_mesh((3, 3)), lambda x, y: x).drop_attrs()
    field = field_of(run.expand_dims("run"))
    assert field.axes[0].names == ("x", "y")
    np.testing.assert_allclose(point_weights(field) / point_weights(field).sum(), run["node_size"])
