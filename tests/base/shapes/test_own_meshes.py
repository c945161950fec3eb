"""Runs on meshes of their own, from the files or arrays to a saved model."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from remeshing import bent, run_on, unit_mesh, write_runs

import snc

LAWS = {
    "width": {"distribution": "uniform", "low": 1, "high": 2},
    "load": {"distribution": "uniform", "low": 1, "high": 3},
    "idle": {"distribution": "uniform", "low": 0, "high": 1},
}
DESIGN = snc.sample(LAWS, 24, seed=0)
NEW = pd.DataFrame({"width": [1.2, 1.9], "load": [2.5, 1.5], "idle": 0.5})


def stretched(mesh, width):
    return bent(mesh, lambda x, *others: (width * x, *others))


def linear(load):
    return lambda x, y, *z: x + load * y


def exact_share_of_width(along, y):
    """In u = width · `along` + load · y."""
    return along**2 / (along**2 + 4 * y**2 + 1e-300)


@pytest.fixture(scope="module")
def moving(tmp_path_factory):
    mesh = unit_mesh((6, 4))
    meshes = [stretched(mesh, width) for width in DESIGN["width"]]
    return write_runs(tmp_path_factory.mktemp("moving"), meshes, map(linear, DESIGN["load"]))


@pytest.fixture(scope="module")
def model(moving):
    x, y = snc.read(DESIGN, moving)
    return snc.fit(x, y["u"], LAWS, networks=False)


def test_a_point_moves_with_its_node(model):
    statistics = model.statistics()
    exact = exact_share_of_width(statistics["x"] / statistics["x"].max(), statistics["y"])
    assert abs(statistics["total_order"].sel(input="width") - exact).max() < 1e-6
    assert any("nodes move" in note for note in model.validation["notes"].values)


def test_a_prediction_has_its_own_shape(model):
    predicted = model.predict(NEW)
    assert predicted["x"].dims == predicted["y"].dims == predicted["z"].dims == ("run", "node")
    np.testing.assert_allclose(predicted["x"].max("node"), NEW["width"], rtol=1e-5)
    np.testing.assert_allclose(predicted["node_size"].sum("node"), NEW["width"], rtol=1e-5)
    exact = predicted["x"] + xr.DataArray(NEW["load"].values, dims="run") * predicted["y"]
    np.testing.assert_allclose(predicted, exact, atol=1e-5)


def test_at_means_places_in_the_predicted_shape(model):
    at, exact = {"x": [0.7, 1.6, 2.2], "y": [0.2, 0.6, 0.5]}, [[1.2, np.nan, np.nan], [1.0, 2.5, np.nan]]
    np.testing.assert_allclose(model.predict(NEW, at=at), exact, atol=1e-5)
    np.testing.assert_allclose(model.predict(NEW, at=at, quantiles=[0.1, 0.9]), [exact] * 2, atol=1e-4)
    np.testing.assert_allclose(model.draws(NEW, 3, at=at), [exact] * 3, atol=1e-3)
    with pytest.raises(snc.InputError, match="give all of"):
        model.predict(NEW, at={"x": [0.7]})


def test_the_shape_is_saved_and_outlasts_other_laws(model, tmp_path):
    model.save(tmp_path / "model.nc")
    loaded = snc.load(tmp_path / "model.nc")
    xr.testing.assert_identical(loaded.predict(NEW), model.predict(NEW))
    narrow = loaded.under({"load": {"distribution": "uniform", "low": 1.4, "high": 2.6}})
    np.testing.assert_allclose(narrow.predict(NEW)["x"], model.predict(NEW)["x"])


def test_the_shapes_stay_with_runs_that_are_picked_scaled_and_stored(moving, tmp_path):
    x, y = snc.read(DESIGN, moving)
    picked = np.arange(len(x))[:5:-1]
    xr.merge([x.to_xarray(), 2 * y]).isel(run=picked).to_netcdf(tmp_path / "runs.nc")
    x, y = snc.read(tmp_path / "runs.nc", inputs_named=list(LAWS))
    predicted = snc.fit(x, y["u"], LAWS, networks=False).predict(NEW)
    np.testing.assert_allclose(predicted["x"].max("node"), NEW["width"], rtol=1e-5)


def test_cell_data_have_moving_centres():
    mesh = unit_mesh((6, 4))
    runs = [run_on(stretched(mesh, p.width), linear(p.load), "cell") for p in DESIGN.itertuples()]
    model = snc.fit(DESIGN, runs, LAWS, networks=False)
    expected = run_on(stretched(mesh, 1.2), linear(2.5), "cell")
    np.testing.assert_allclose(model.predict(NEW)["x"][0], expected["x"], atol=1e-5)
    at = model.predict(NEW, at={"x": [0.7, 1.5], "y": [0.5, 0.5]})
    np.testing.assert_allclose(at, [[1.95, np.nan], [1.45, 2.25]], atol=1e-5)


def test_fixed_places_feel_no_shape_and_are_missing_where_some_run_ends(moving):
    x, y = snc.read(DESIGN, moving, meshes="fixed")
    model = snc.fit(x, y["u"], LAWS, networks=False)
    statistics = model.statistics()
    assert statistics["aggregated_total_order"].sel(input="width") < 1e-9
    assert statistics["mean"][statistics["x"] > 1.1].isnull().all()
    assert statistics["mean"][statistics["x"] <= 1].notnull().all()
    assert model.predict(NEW)["x"].dims == ("node",)
    assert model.validation["runs"] == len(DESIGN)
    with pytest.raises(snc.InputError, match="meshes must be 'follow' or 'fixed'"):
        snc.read(DESIGN, moving, meshes="moving")
