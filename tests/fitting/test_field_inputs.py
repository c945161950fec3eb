"""Fits with a whole field as an input, against closed forms."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from catchment import COVARIANCE, NORMAL, RESPONSE, catchment, rain
from scipy.ndimage import gaussian_filter, uniform_filter
from scipy.optimize import check_grad

import snc
from snc.base.ensemble.replicates import clusters_of
from snc.entry.reading.arrays import ensemble_of
from snc.fitting.estimators.compression import compress
from snc.fitting.estimators.field_inputs import convolution, training
from snc.fitting.estimators.field_inputs.kriging import _Kernel, process
from snc.fitting.estimators.field_inputs.views import encoder_for
from snc.fitting.selection.adaptive import runs_of
from snc.model.storage import read_tree, write_tree
from snc.questions.statistics.influence import explained_by

pytestmark = pytest.mark.filterwarnings("ignore:.*realisations are too few")
OF_RAIN = np.diag(RESPONSE @ COVARIANCE @ RESPONSE.T)


@pytest.fixture(scope="module")
def model():
    laws = {"gate": NORMAL, "rain": {"distribution": "field", "samples": rain(4096, 1)}}
    return snc.fit(*catchment(), laws, networks=False)


def test_the_index_and_the_influence_of_a_gaussian_series(model):
    found, truth = model.statistics().sel(input="rain"), OF_RAIN / (OF_RAIN + 4)
    for kind in ("first_order", "total_order"):
        np.testing.assert_allclose(found[kind], truth, atol=0.02)
        assert (found[f"{kind}_lower"] < truth).all() and (truth < found[f"{kind}_upper"]).all()
    influence = model.influence("rain", where={"t": 17})
    assert influence.dims == ("day",)
    np.testing.assert_allclose(influence, (RESPONSE[2] @ COVARIANCE) ** 2 / (OF_RAIN[2] + 4), atol=0.025)


def test_predictions_and_other_laws(model, tmp_path):
    inputs, flow = catchment(20, seed=5)
    model.save(tmp_path / "model.nc")
    loaded = snc.load(tmp_path / "model.nc")
    np.testing.assert_allclose(predicted := loaded.predict(inputs), flow, atol=0.02)
    np.testing.assert_array_equal(predicted, model.predict(inputs))
    one_field = loaded.predict({"gate": [0.0, 1.0], "rain": inputs["rain"][0, ::-1]}, at={"t": [17.0]})
    np.testing.assert_allclose(one_field[:, 0], inputs["rain"][0].values @ RESPONSE[2] + [0, 2], atol=0.02)
    assert loaded.draws({"gate": 0, "rain": inputs["rain"].values[0]}, 3).shape == (3, 1, 5)
    narrower = loaded.under({"gate": NORMAL | {"std": 0.5}}).statistics()["total_order"].sel(input="rain")
    np.testing.assert_allclose(narrower, OF_RAIN / (OF_RAIN + 1), atol=0.02)
    assert loaded.effects()["effect"].sel(input="rain").isnull().all()
    with pytest.warns(snc.DataWarning, match="'rain' is unlike any"):
        loaded.predict(inputs.assign(rain=10 * inputs["rain"]))


def test_what_does_not_work_with_a_field_is_refused(model):
    inputs, flow = catchment()
    for words, ask in {
        "Calibration does not yet": lambda: snc.calibrate(model, flow[0]),
        "gradient does not yet": lambda: model.gradient(inputs),
        "Exporting a model does not yet": lambda: model.export("model.onnx"),
        "where to measure": lambda: model.best_points(1, 0.1),
        "paper's method does not yet": lambda: snc.fit(inputs, flow, method="paper"),
        "law cannot yet be changed": lambda: model.under({"rain": 0}),
        "cannot yet be correlated": lambda: model.under(correlation=[("gate", "rain", 0.5)]),
        "cannot yet draw a field": lambda: snc.sample({"rain": {"distribution": "field"}}, 8),
        "'gate' is no field": lambda: model.influence("gate"),
        "needs the inputs rain": lambda: model.predict({"gate": 1.0}),
    }.items():
        with pytest.raises(snc.InputError, match=words):
            ask()


def test_the_commands(model, command, here):
    inputs, flow = catchment(4, seed=5)
    model.save("model.nc")
    inputs.to_netcdf("new.nc")
    assert command("predict", "model.nc", "new.nc", "--out", "flow.npy")[0] == 0
    np.testing.assert_allclose(np.load("flow.npy"), flow, atol=0.02)
    inputs["gate"].to_pandas().rename("gate").to_csv("gate.csv")
    assert "--inputs 'rain=FILES'" in command("predict", "model.nc", "gate.csv", "--out", "flow.npy")[1]
    model.report("report.html")
    assert 'alt="The influence of rain' in (here / "report.html").read_text()


def test_what_the_model_does_not_see_is_left_to_the_field():
    """No model learns the sum of 200 cosines from 60 runs, and none may learn its own runs by heart."""
    rng = np.random.default_rng(0)
    a, field = rng.normal(size=60), rng.uniform(-np.pi, np.pi, (60, 200))
    with pytest.warns(snc.DataWarning, match="unexplained|realisations"):
        model = snc.fit({"a": a, "k": field}, a + np.cos(9 * field).sum(axis=1) / 10, networks=False)
    found = model.statistics().sel(input="k")
    assert found["total_order"] < 0.15 and found["unexplained"] > 0.35
    assert found["first_order_upper"] > 0.5 and found["first_order_lower"] == 0
    low, high = model.predict({"a": a, "k": rng.permuted(field, axis=1)}, quantiles=[0.05, 0.95])
    assert 2.5 < (high - low).mean() < 5.5  # the truth is 3.3


def test_the_influence_assumes_no_law():
    rng = np.random.default_rng(0)
    values = np.column_stack([rng.random(4096) < 0.2, rng.uniform(-1, 1, 4096), rng.lognormal(size=4096)])
    effects = np.column_stack([values[:, 0], values[:, 1] ** 2])
    effects -= effects.mean(axis=0)
    np.testing.assert_allclose(explained_by(values, effects), [0.16, 4 / 45, 0], atol=0.005)
    noise = rng.normal(size=(32, 500))
    assert abs(explained_by(rng.normal(size=(32, 200)), noise - noise.mean(axis=0)).mean()) < 1


def test_runs_that_share_a_field_are_held_out_together():
    inputs, flow = catchment(40)
    ensemble = ensemble_of(inputs.assign(rain=inputs["rain"][np.arange(40) % 10]), flow)
    np.testing.assert_array_equal(clusters_of(ensemble.design, ensemble.laws), np.arange(40) % 10)


def training_set(inputs, outputs):
    ensemble = ensemble_of(inputs, outputs)
    runs = runs_of(ensemble, compress(ensemble), True, 0)
    return replace(runs, encoder=encoder_for(runs.laws, runs.design))


def test_the_gradient_of_the_likelihood():
    x, z, y = np.split(np.random.default_rng(0).normal(size=(20, 11)), [2, 8], axis=1)
    kernel = _Kernel(x, z, np.array([0, 0, 0, 1, 1, 2]))
    value, gradient = (lambda logs, k=k: kernel.objective(logs, y)[k] for k in (0, 1))
    assert check_grad(value, gradient, kernel.prior + np.linspace(-1, 2, len(kernel.prior))) < 1e-6


def test_a_runs_picked_components_do_not_hold_its_own_output(monkeypatch):
    monkeypatch.setattr(_Kernel, "tuned", lambda self, y, start: start)
    rng = np.random.default_rng(0)
    runs = training_set({"k": rng.normal(size=(60, 300))}, rng.normal(size=60))
    raised = replace(runs, outputs=replace(runs.outputs, scores=runs.scores + np.eye(60, 1)))
    before, after = process(runs), process(raised)
    own = runs.encoder(runs.design).components[0] @ (after.slopes - before.slopes)
    assert own > 0.1 and abs(after.left_out[0] - before.left_out[0]) < 0.02 * own


@pytest.mark.parametrize("shape", [(19,), (7, 10), (3, 4, 5)])
def test_the_network_is_the_same_in_numpy_as_in_torch(shape, monkeypatch):
    rng, dims, kept = np.random.default_rng(0), list("xyz"[: len(shape)]), []
    field = xr.DataArray(rng.normal(size=(10, *shape)), {"x": np.arange(shape[0])}, ("run", *dims))
    outputs = (field**2 * xr.DataArray([1, 2], dims="t"))[:, ::-1].transpose("run", "t", *dims[::-1])
    runs = training_set({"a": rng.normal(size=10), "k": field}, outputs)

    def trained(samples, steps, seed, train=training.trained):
        kept.extend([samples, train(samples, 12, seed)])
        return kept[1]

    monkeypatch.setattr(convolution, "MAX_PATCHES", 16)
    monkeypatch.setattr(training, "trained", trained)
    network, (samples, in_torch) = convolution._network(runs).members[0], kept
    inputs, points = runs.encoder(runs.design), np.arange(runs.geometry.size)
    with_ones = np.column_stack([np.ones(10), samples.inputs])
    expected = in_torch(*map(training._tensor, (samples.fields, with_ones))).detach().numpy()
    found = network(inputs, points) - network.baseline(inputs, points)
    np.testing.assert_allclose(found / found.std(), expected / expected.std(), atol=1e-4)


def test_the_network_learns_a_local_rule_of_two_rocks_and_predicts_without_torch(tmp_path, monkeypatch):
    monkeypatch.setattr(convolution, "STEPS", (80, 80, 80))
    rock = 1.0 * (gaussian_filter(np.random.default_rng(0).normal(size=(48, 10, 10)), (0, 1, 1)) > 0)
    contact = np.abs(uniform_filter(rock, (1, 3, 3), mode="nearest") - 0.5)
    runs = training_set({"rock": rock}, contact)
    known, new, points = runs.take(np.arange(32)), runs.take(np.arange(32, 48)), runs.outputs.points
    network = convolution._network(known)
    by_process = process(known).model(runs.encoder(new.design), points)
    errors = [np.mean((u - new.outputs.values) ** 2) for u in (network(new.design, points), by_process)]
    assert errors[0] < errors[1] / 2

    write_tree(network, tmp_path / "network.nc")
    np.testing.assert_array_equal(
        read_tree(tmp_path / "network.nc")(new.design, points), network(new.design, points)
    )
    script = (
        "import sys, numpy as np; from snc.model.storage import read_tree; "
        "read_tree(sys.argv[1])(np.zeros((1, 101)), np.arange(100)); sys.exit('torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path / "network.nc"]).returncode == 0


def test_stand_ins_for_new_fields_are_used_only_if_they_resemble_the_real_ones():
    smooth = gaussian_filter(np.random.default_rng(0).normal(size=(48, 200)), (0, 3))
    gaussian, rock = (ensemble_of({"k": k}, smooth[:, 0]).laws[0] for k in (smooth, smooth > 0))
    assert convolution._new_fields(rock, rock.values) is None
    new = convolution._new_fields(gaussian, gaussian.values)
    assert np.isin(new, smooth).all() and np.mean(new[:, None] == smooth, axis=2).max() < 0.5
