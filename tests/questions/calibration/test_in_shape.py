"""Sensors at fixed places, on a plate whose width and bend are uncertain."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from remeshing import bent, run_on, unit_mesh

import snc
from snc.base.design.sampling import random_design
from snc.questions.calibration import inference
from snc.questions.calibration.in_shape import forward_in_shape
from snc.questions.calibration.observations import placed
from snc.questions.report.measurements import probes_of

pytestmark = pytest.mark.filterwarnings("ignore::snc.DataWarning")
LAWS = dict.fromkeys("wb", {"distribution": "uniform", "low": 0.7, "high": 1.3})
T = xr.DataArray([0.0, 1.0, 2.0], dims="t", coords={"t": [0.0, 1.0, 2.0]})


def plate(on, power=2):
    """u = (1 + t) x + b y whatever the width w, which moves a node by (w − 1) x^power."""
    x, runs = snc.sample(LAWS, 16), []
    for w, b in x.to_numpy():
        mesh = bent(unit_mesh((5, 4)), lambda east, north, w=w: (east + (w - 1) * east**power, north))
        east, north = (run_on(mesh, lambda *place, k=k: place[k], on) for k in (0, 1))
        runs.append(((1 + T) * east + b * north).rename("u"))
    return snc.fit(x, runs, LAWS, networks=False)


@pytest.fixture(scope="module")
def model():
    return plate("node")


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr(inference, "DRAWS", 400)


def readings(places, b=1.1):
    rows = [(t, x, y, (1 + t) * x + b * y) for x, y in places for t in (0.5, 2.0)]
    return pd.DataFrame(rows, columns=["t", "x", "y", "u"])


@pytest.mark.parametrize("on", ["node", "cell"])
def test_the_forward_model_is_the_prediction_at_those_places(model, on):
    """Values on cells are interpolated in the reference mesh. Only under an even stretch, and away from the
    boundary, is that the same as in the stretched one."""
    model, places = model if on == "node" else plate(on, 1), [(0.3, 0.3), (0.45, 0.7), (0.55, 0.5)]
    surrogate = model._surrogate
    forward = forward_in_shape(surrogate, placed(surrogate.field, readings(places)))
    design, (x, y) = random_design(surrogate.laws, 20, 0), np.transpose(places)
    wanted = model.predict(design, at={"t": [0.5, 2.0], "x": x, "y": y}).transpose("run", on, "t")
    np.testing.assert_allclose(forward(design), wanted.values.reshape(20, -1), atol=1e-4)
    np.testing.assert_allclose(forward.take(np.array([1, 4]))(design), forward(design)[:, [1, 4]], atol=1e-9)


def test_sensors_say_nothing_of_a_width_that_does_not_change_their_readings(model, tmp_path):
    """Read as points of the reference mesh, they would pin the width to that mesh's own."""
    posterior = snc.calibrate(model, readings([(0.3, 0.2), (0.6, 0.9)]), 0.01, discrepancy=False)
    assert posterior.inputs["w"].std() == pytest.approx(0.6 / 12**0.5, rel=0.15)
    assert posterior.inputs["b"].mean() == pytest.approx(1.1, abs=0.003)
    posterior.save(tmp_path / "posterior.nc")
    assert "fixed places in space" in str(snc.load(tmp_path / "posterior.nc"))


def test_a_place_that_only_wide_plates_have(model):
    posterior = snc.calibrate(model, readings([(1.2, 0.5), (0.3, 0.9)]), 0.01, discrepancy=False)
    widths, (dots,) = posterior.inputs["w"], probes_of(posterior._result, "u").axes[0].collections[-1:]
    assert dots.get_offsets()[:, 0].max() <= float(model.statistics()["x"].max()) < 1.17
    assert widths.min() > 1.17 and widths.max() > 1.28
    with pytest.warns(snc.DataWarning) as caught:
        snc.calibrate(model, readings([(1.2, 0.5), (0.3, 0.9)]).assign(w=0.8), 0.01, discrepancy=False)
    assert any("Hardly any shape" in str(warning.message) for warning in caught)
    with pytest.raises(snc.InputError, match="x = 1.5, y = 0.5 is outside the shape of every run"):
        snc.calibrate(model, readings([(1.5, 0.5)]), 0.01)


def test_values_on_the_reference_mesh_follow_its_points(model):
    posterior = snc.calibrate(model, model.predict([[0.8, 1.1]]).values[0], 0.01, discrepancy=False)
    np.testing.assert_allclose(posterior.inputs.mean(), [0.8, 1.1], atol=0.003)
    assert "move with those" in str(posterior)
