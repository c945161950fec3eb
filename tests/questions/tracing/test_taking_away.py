"""Gradients against differences of `predict`, and onnxruntime against `predict`, for each model and law."""

import json
import pickle
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import onnxruntime
import pandas as pd
import pytest
import scipy.stats
import xarray as xr
from conftest import ROOT, curves, handover, laws_for, uniform_inputs
from remeshing import bent, unit_mesh, write_runs
from scipy.optimize import least_squares

import snc
from snc.base.design.laws import Tabulated, labels_of
from snc.base.design.sampling import random_design
from snc.base.design.specs import parse_distributions
from snc.entry.reading.arrays import design_for
from snc.model.expansion.functions import RAMP, STEP, candidate_bases, polynomials, tame_basis
from snc.model.expansion.products import ProductBasis, tabulate
from snc.model.predictors.interface import precise
from snc.model.storage import read_tree
from snc.model.surrogate import Surrogate
from snc.questions.tracing import tensors
from snc.user_api.models import Model

STORED = {
    "format1/adaptive": {"Expansion"},
    "format1/paper": {"Expansion"},
    "format2/mixture": {"Clipped", "Mixture", "Expansion", "NeuralField", "Kriging", "Linked"},
    "format2/under": {"Recoded", "NeuralField"},
    "format3/aligned": {"Aligned"},
    "format3/parts": {"MovingParts"},
    "format3/screened": {"NeuralField"},
}
LAWS = {
    "uniform": scipy.stats.uniform(2e5, 10),
    "normal": scipy.stats.norm(1e-7, 1e-8),
    "lognormal": scipy.stats.lognorm(0.8, 1, 3),
    "loguniform": scipy.stats.loguniform(1e-6, 1e-2),
    "truncated normal": scipy.stats.truncnorm(-1, 2),
    "triangular": scipy.stats.triang(0.3),
    "beta with an infinite density": scipy.stats.beta(0.5, 2),
    "weibull": scipy.stats.weibull_min(1.5),
    "heavy tails": scipy.stats.t(3),
    "no mean": scipy.stats.cauchy(),
    "a class of the user's": scipy.stats.rv_histogram(([1, 3, 2], [0, 1, 2, 8]), density=False)(),
    "integers": scipy.stats.poisson(4),
    "categories": {"distribution": "categorical", "values": ["clay", "sand", "silt"]},
}


@cache
def stored(name):
    return Model(read_tree(ROOT / f"tests/stored/{name}.nc"))


@cache
def plain():
    x = uniform_inputs(runs=24)
    return snc.fit(x, curves(handover(x)), laws_for(x), networks=False)


def parts_of(model):
    inner = getattr(model, "members", [model.inner] if hasattr(model, "inner") else [])
    return [model, *(part for member in inner for part in parts_of(member))]


def table_of(model, design):
    names, laws = model._surrogate.names, model._surrogate.laws
    columns = [
        np.array(labels_of(law))[x.astype(int)] if labels_of(law) else x for law, x in zip(laws, design.T)
    ]
    return pd.DataFrame(dict(zip(names, columns)))


def spread_of(values):
    return np.sqrt(np.nanmean(values.var(axis=0)))


def assert_gradient(model, at=None):
    """Over an input's own spread, the gradient errs by under 1e-4 of the field's."""
    laws = model._surrogate.laws
    design = random_design(laws, 6, 1)
    found, predicted = (ask(table_of(model, design), at).values for ask in (model.gradient, model.predict))
    for i, law in enumerate(laws):
        if labels_of(law):
            assert np.isnan(found[:, i]).all()
            continue
        width = np.ptp(law.from_score(np.array([-1.0, 1.0]))) or 1.0
        up, down = (design + sign * 1e-7 * width * np.eye(len(laws))[i] for sign in (1, -1))
        change = (
            model.predict(table_of(model, up), at).values - model.predict(table_of(model, down), at).values
        )
        wanted = (change.T / (up - down)[:, i]).T
        np.testing.assert_allclose(found[:, i], wanted, 1e-6, 1e-4 * spread_of(predicted) / width)
    assert np.nanmax(abs(found)) > 0


def session_of(model, folder):
    model.export(folder / "model.onnx")
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(folder / "model.onnx", options)


def assert_graph(model, folder):
    session, design = session_of(model, folder), random_design(model._surrogate.laws, 50, 2)
    wanted = model.predict(table_of(model, design)).values
    for runs in (50, 1):
        found = session.run(["output"], {"inputs": design[:runs]})[0]
        assert found.shape == wanted[:runs].shape
        np.testing.assert_allclose(found, wanted[:runs], 0, 1e-6 * spread_of(wanted))
    return session


@pytest.mark.parametrize("name", STORED)
def test_each_kind_of_model(name, tmp_path):
    model = stored(name)
    surrogate = model._surrogate
    assert {type(part).__name__ for part in parts_of(surrogate.predictor or surrogate.expansion)} >= STORED[
        name
    ]
    assert_gradient(model)
    (axis,) = surrogate.field.axes
    assert_gradient(model, {axis.dim: np.quantile(axis.positions, [0.23, 0.61])})
    assert_graph(model, tmp_path)


def test_a_mixture_on_a_map_with_fixed_points_and_a_mask(tmp_path):
    surrogate = stored("format3/map")._surrogate
    mean, varies = surrogate.expansion.mean.copy(), surrogate.expansion.varies.copy()
    mean[500], varies[500:510] = np.nan, False
    expansion = replace(
        surrogate.expansion, mean=mean, varies=varies, modes=surrogate.expansion.modes * varies
    )
    model = Model(replace(surrogate, expansion=expansion))
    design = random_design(surrogate.laws, 3, 0)
    slopes = model.gradient(design).values.reshape(3, len(surrogate.laws), -1)
    assert np.isnan(slopes[..., 500]).all() and not slopes[..., 501:510].any()
    found = session_of(model, tmp_path).run(None, {"inputs": design})[0]
    np.testing.assert_allclose(found, model.predict(design), atol=1e-12)
    assert_gradient(model, {a.dim: np.quantile(a.positions, [0.3, 0.55]) for a in surrogate.field.axes})


def bases_of(law):
    """Each that a fit may choose, and a learned one."""
    bases = candidate_bases(law, 5)
    if labels_of(law):
        return bases
    units = np.array([[STEP, 0.2, 30.0], [RAMP, -0.4, 10.0]])
    learned = replace(bases[-1], units=units, mix=None, with_value=False)
    bases.append(learned.led_by(np.eye(len(learned.alpha) + 3)[-2:]))
    return bases if hasattr(law, "weights") else [*bases, tame_basis(law, 5)]


def expansion_in(bases):
    """A model with every function of each basis, and some products."""
    rng, rows = np.random.default_rng(0), np.eye(len(bases), dtype=np.uint8)
    terms = [k * row for basis, row in zip(bases, rows) for k in range(1, basis.size + 1)]
    basis, old = (
        ProductBasis(tuple(bases), np.array([*terms, rows.sum(axis=0)], np.uint8)),
        plain()._surrogate,
    )
    weights = rng.standard_normal((len(basis.terms), len(old.expansion.modes)))
    names = tuple(f"x{i}" for i in range(len(bases)))
    return Model(replace(old, names=names, expansion=replace(old.expansion, basis=basis, weights=weights)))


@pytest.mark.parametrize("name", [*LAWS, "a sample"])
def test_each_kind_of_law(name, tmp_path):
    scores = np.linspace(-2.5, 2.5, 40)
    sample = Tabulated(scores, np.exp(scores).round(1))
    law = parse_distributions({"x": LAWS[name]})["x"] if name in LAWS else sample
    model = expansion_in(bases_of(law) + [polynomials(plain()._surrogate.laws[0], 2)])
    basis, design = model._surrogate.expansion.basis, random_design(model._surrogate.laws, 9, 0)
    np.testing.assert_allclose(
        basis(design), tabulate(basis.inputs, design).products(basis.terms), atol=1e-12
    )
    assert_graph(model, tmp_path)
    if name != "a sample":  # whose tied values are kinks, on which the design falls
        assert_gradient(model)


def test_the_derivative_on_the_edge_of_a_law_is_that_from_within():
    law = parse_distributions({"x": LAWS["loguniform"]})["x"]
    model = expansion_in([candidate_bases(law, 3)[1]])
    for edge, step in zip(law.support, (1e-13, -1e-9)):
        wanted = (model.predict([edge + step]) - model.predict([edge])) / step
        np.testing.assert_allclose(model.gradient([edge])[:, 0], wanted, 1e-4)


def test_a_gradient_is_labelled_and_in_the_inputs_own_units():
    found = plain().gradient(pd.DataFrame({"c": 0.0, "b": 0.1, "a": [0.3, 0.5]}, ["first", "second"]))
    assert found.dims == ("run", "input", "t") and list(found["run"]) == ["first", "second"]
    wanted = xr.concat([1 - found["t"], found["t"], 0 * found["t"]], "input").values
    np.testing.assert_allclose(found.sel(input=["a", "b", "c"]), [wanted, wanted], atol=1e-9)


def test_one_number_a_pinned_input_and_a_constant(tmp_path):
    x = uniform_inputs(runs=24)
    model = snc.fit(x, x["a"] * x["b"] + x["c"], laws_for(x), networks=False)
    assert_gradient(model)
    assert_graph(model, tmp_path)
    assert_graph(model.under({"a": 0.5}), tmp_path)
    with pytest.warns(snc.DataWarning):
        constant = snc.fit(x, np.full((24, 2), 3.0), laws_for(x))
    assert not constant.gradient(x[:2]).any()
    assert (
        session_of(constant, tmp_path).run(None, {"inputs": x.to_numpy()})[0] == np.full((24, 2), 3)
    ).all()


def test_a_shape_that_changes(tmp_path):
    """u = x / w + b y on a plate of width w. At a node ∂u/∂w is 0, and at a fixed place it is −x / w²."""
    x, mesh = uniform_inputs("wb", 24) * 0.2 + 1, unit_mesh((4, 3))
    meshes = [bent(mesh, lambda east, north, w=w: (w * east, north)) for w in x["w"]]
    solutions = [lambda east, north, w=w, b=b: east / w + b * north for w, b in x.to_numpy()]
    inputs, outputs = snc.read(x, write_runs(tmp_path, meshes, solutions))
    laws = dict.fromkeys("wb", {"distribution": "uniform", "low": 0.8, "high": 1.2})
    model, new = snc.fit(inputs, outputs["u"], laws, networks=False), np.array([[1.1, 0.9]])
    assert float(abs(model.gradient(new).sel(input="w")).max()) < 1e-5
    found = model.gradient(new, {"x": [0.4, 1.19], "y": [0.3, 0.3]})[0]
    np.testing.assert_allclose(found, [[-0.4 / 1.1**2, np.nan], [0.3, np.nan]], atol=1e-5)
    assert_gradient(model, {"x": [0.4], "y": [0.3]})
    points = assert_graph(model, tmp_path).run(["points"], {"inputs": new})[0]
    np.testing.assert_allclose(points[..., 0], model.predict(new)["x"], atol=1e-6)


def test_least_squares_reaches_the_optimum_of_a_neural_field():
    model = stored("format3/screened")
    low, high = np.array([law.support for law in model._surrogate.laws]).T
    measured = model.predict(low + 0.4 * (high - low)).values[0] + np.random.default_rng(0).normal(
        0, 1e-3, 48
    )

    def misfit(x):
        return (model.predict(x).values[0] - measured) / 1e-3

    start, bounds = low + 0.5 * (high - low), (low, high)
    best = least_squares(misfit, start, lambda x: model.gradient(x).values[0].T / 1e-3, bounds)
    assert 2 * best.cost < 48 and least_squares(misfit, start, bounds=bounds).cost < best.cost + 0.01


@pytest.mark.parametrize("name", ["format2/mixture", "format3/parts", "format3/map"])
def test_the_fast_path_for_sampling_is_the_same_model(name):
    surrogate = stored(name)._surrogate
    design, points = random_design(surrogate.laws, 20, 0), np.arange(0, surrogate.field.size, 3)
    exact = precise(surrogate.predictor)(design, points)
    assert 0 < abs(surrogate.predictor(design, points) - exact).max() < 1e-4 * spread_of(exact)


def test_only_the_points_around_a_place_are_predicted(monkeypatch):
    model, asked, predict = Model(stored("format3/map")._surrogate), [], Surrogate.predict
    axes, design = model._surrogate.field.axes, random_design(model._surrogate.laws, 2, 0)
    at = {axis.dim: [axis.positions[1:3].mean()] for axis in axes}
    around = model.predict(design)[:, 1:3, 1:3, 1:3].values.reshape(2, -1)
    monkeypatch.setattr(Surrogate, "predict", lambda *given: asked.append(given[2]) or predict(*given))
    np.testing.assert_allclose(model.predict(design, at).values.ravel(), around.mean(axis=1), atol=1e-12)
    assert [len(points) for points in asked] == [8]


def test_what_is_kept_between_predictions_changes_none():
    model, t = Model(plain()._surrogate), np.array([0.25])
    first = model.predict([0.5, 0, 0], {"t": t})
    first.attrs["mine"], first.coords["t"].attrs["mine"], first[:], t[0] = 1, 1, 7, 0.75
    assert float(model.predict([0.5, 0, 0], {"t": t})[0, 0]) == pytest.approx(0.125)
    fresh = Model(plain()._surrogate).predict([0.2, 0, 0], {"t": [0.25]})
    for copy in (model, pickle.loads(pickle.dumps(model))):
        xr.testing.assert_identical(copy.predict([0.2, 0, 0], {"t": [0.25]}), fresh)


@pytest.mark.parametrize("name", ["format1/adaptive", "format3/aligned"])
def test_the_shortcut_for_plain_inputs_agrees_with_the_long_way(name):
    model = stored(name)
    table = table_of(model, random_design(model._surrogate.laws, 3, 0)).set_axis([7, 8, 9])
    row = table.iloc[0]
    plain_forms = [
        table,
        table.iloc[:, ::-1],
        row,
        dict(row),
        list(row),
        table.to_dict("list"),
        table.to_numpy(),
    ]
    for inputs in plain_forms:
        wanted = design_for(inputs, model._surrogate.names, model._surrogate.laws)
        np.testing.assert_equal(model._plain(inputs), wanted)
    number = table.select_dtypes(float).columns[0]
    for inputs in (table.assign(run=1), table[:0], table.iloc[:, 1:], table.assign(**{number: np.nan}), "a"):
        assert model._plain(inputs) is None


def test_the_command_writes_names_and_refuses_what_it_cannot_use(command, here, monkeypatch):
    path = ROOT / "tests/stored/format1/adaptive.nc"
    assert command("export", path, "--out", "model.onnx") == (0, "")
    session, model = onnxruntime.InferenceSession("model.onnx"), stored("format1/adaptive")
    told = {key: json.loads(text) for key, text in session.get_modelmeta().custom_metadata_map.items()}
    ((name, labels),), design = told["categories"].items(), random_design(model._surrogate.laws, 4, 0)
    assert told["inputs"] == list(model._surrogate.names) and told["dims"] == ["run", "t"]
    assert session.get_outputs()[0].shape == ["run", len(told["coords"]["t"]["data"])]
    column = told["inputs"].index(name)
    design[1:3, column], design[3, column - 1] = (len(labels), 0.5), np.nan
    assert np.isnan(session.run(None, {"inputs": design})[0]).mean(axis=1).tolist() == [0, 1, 1, 1]

    assert "must end in one of .onnx" in command("export", path, "--out", "model.nc")[1]
    assert "no model file" in command("export", "absent.nc", "--out", "other.onnx")[1]
    with monkeypatch.context() as patch:
        patch.setitem(tensors._UFUNCS, np.subtract, tensors._UFUNCS[np.add])
        assert "differs from the model" in command("export", path, "--out", "other.onnx")[1]
    monkeypatch.setitem(sys.modules, "onnx", None)
    assert 'pip install "snc[onnx]"' in command("export", path, "--out", "other.onnx")[1]
    assert [file.name for file in here.iterdir()] == ["model.onnx"]
