"""Features come from each run's own mesh, whatever becomes of its field."""

import numpy as np
import pytest
import xarray as xr
from remeshing import bent, run_on, unit_mesh

import snc

LAWS = {"width": {"distribution": "uniform", "low": 1, "high": 2}}
DESIGN = snc.sample(LAWS, 10)
WIDTH = DESIGN["width"].to_numpy()


def strips(remeshed):
    meshes = [unit_mesh((4 + remeshed * run, 3)) for run in DESIGN.index]
    meshes = [bent(mesh, lambda x, y, width=width: (width * x, y)) for mesh, width in zip(meshes, WIDTH)]
    return [run_on(mesh, lambda x, y: x + 0 * y) for mesh in meshes]


@pytest.mark.filterwarnings("ignore::snc.DataWarning")
@pytest.mark.parametrize("how", ["fixed", "without cells"])
def test_a_peak_beyond_the_shared_places_is_kept(how):
    runs = [run if how == "fixed" else run.drop_vars("node_size") for run in strips(True)]
    variables = snc.read(DESIGN, runs, meshes="fixed", features="max,integral")[1]
    np.testing.assert_allclose(variables["output.max"], WIDTH)
    np.testing.assert_allclose(variables["output.integral"], WIDTH**2 / 2)
    assert ("output" in variables) == (how == "fixed")
    warnings = snc.fit(DESIGN, variables["output.max"], LAWS, networks=False).validation["warnings"].values
    assert any("Only the features" in warning for warning in warnings) == (how != "fixed")


def test_a_map_of_arrivals_moves_with_the_shape():
    t = np.linspace(0, 3, 7)
    time = xr.DataArray(t, {"time": t})
    runs = [(time - run).assign_coords(node_size=run["node_size"]) for run in strips(False)]
    arrival = snc.read(DESIGN, runs, features="crossing:0", along="time")[1]["output.crossing:0"]
    predicted = snc.fit(DESIGN, arrival, LAWS, networks=False).predict({"width": 1.7})
    assert predicted["x"].max() == pytest.approx(1.7, rel=1e-5)
    np.testing.assert_allclose(predicted, predicted["x"], atol=1e-5)
