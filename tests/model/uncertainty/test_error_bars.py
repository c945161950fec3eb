"""Quantiles and draws of predictions, against simulators whose error is known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import ROOT, SYMMETRIC, T, curves, handover, laws_for, uniform_inputs
from scipy.special import expit

import snc
from snc.base.field.geometry import field_of
from snc.base.field.neighbours import neighbours

LAWS = dict.fromkeys("abc", SYMMETRIC)
NEW = uniform_inputs(runs=1000, seed=1)
FINE = np.linspace(0, 1, 120)


def noisy(x, seed, t=T):
    """The noise has a standard deviation of 0.1, and the correlation cos π(t − t')."""
    first, second = np.random.default_rng(seed).normal(0, 0.1, (2, len(x), 1))
    return (
        np.outer(x["a"], 1 - t) + np.outer(x["b"], t) + first * np.cos(np.pi * t) + second * np.sin(np.pi * t)
    )


def front(x):
    a, b, c = np.asarray(x).T[:, :, None]
    return expit((FINE - 0.5 - 0.2 * a - 0.05 * np.sin(6 * b * c)) / 0.02) - 0.5


@pytest.fixture(scope="module")
def model():
    x = uniform_inputs(runs=250)
    return snc.fit(x, curves(noisy(x, 0)), LAWS, networks=False)


@pytest.mark.parametrize("t", [T, [0.03, 0.52]])
def test_the_bands_of_normal_noise(model, t):
    found, y = model.predict(NEW, {"t": t}, [0.05, 0.25, 0.5, 0.95]), noisy(NEW, 1, np.array(t))
    assert found.dims == ("quantile", "run", "t")
    np.testing.assert_allclose((y < found).mean(("run", "t")), found["quantile"], atol=0.04)
    assert float((found[-1] - found[0]).mean()) == pytest.approx(2 * 1.645 * 0.1, rel=0.1)
    np.testing.assert_allclose(found[2], model.predict(NEW, {"t": t}), atol=1e-12)


@pytest.mark.parametrize("t", [T, np.linspace(0, 1, 700)])
def test_draws_have_the_quantiles_and_the_correlation(t):
    x = uniform_inputs(runs=250)
    model = snc.fit(x, curves(noisy(x, 0, t), t), LAWS, networks=False)
    drawn, band = model.draws(NEW[:2], 3000), model.predict(NEW[:2], quantiles=[0.1, 0.9])
    assert drawn.dims == ("draw", "run", "t")
    np.testing.assert_allclose(drawn.quantile([0.1, 0.9], "draw"), band, atol=0.02)
    np.testing.assert_allclose(np.corrcoef(drawn[:, 0].T)[0], np.cos(np.pi * t), atol=0.15)
    assert abs(np.corrcoef(drawn[:, :, 3].T)[0, 1]) < 0.1
    assert model.draws(NEW[:2], 5).identical(model.draws(NEW[:2], 5))
    assert not model.draws(NEW[:2], 5).equals(model.draws(NEW[:2], 5, seed=1))


def test_the_band_follows_the_predicted_front():
    x = snc.sample(LAWS, 64)
    model = snc.fit(x, curves(front(x), FINE), LAWS, networks=False)
    (low, middle, high), y = model.predict(NEW, quantiles=[0.05, 0.5, 0.95]).values, front(NEW)
    assert 0.85 < np.average(np.mean((low <= y) & (y <= high), axis=0), weights=y.var(axis=0)) < 0.97
    assert np.median(abs(FINE[(high - low).argmax(axis=1)] - FINE[abs(middle).argmin(axis=1)])) < 0.03

    def score(low, high):
        return np.mean(high - low + 20 * (np.maximum(low - y, 0) + np.maximum(y - high, 0)))

    even = 1.645 * model.validation["rmse"].values
    assert score(low, high) < 0.7 * score(middle - even, middle + even)


def test_the_band_widens_outside_the_runs(model):
    with pytest.warns(snc.DataWarning, match="extrapolates"):
        band = model.predict([[0.9, 0, 0], [1.3, 0, 0], [2, 0, 0]], quantiles=[0.05, 0.95])
    inside, near, far = (band[1] - band[0]).mean("t")
    assert 2 * inside < near < far / 2


def test_a_single_value_a_category_and_other_laws():
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"a": rng.random(240), "kind": ["calm", "wild"] * 120})
    laws = {"a": {"distribution": "uniform", "low": 0, "high": 1}}
    laws["kind"] = {"distribution": "categorical", "values": ["calm", "wild"]}
    model = snc.fit(x, 9 * x["a"] - 4 + rng.normal(0, np.tile([0.1, 0.5], 120)), laws, networks=False)
    band = model.predict(x[:2], quantiles=[0.05, 0.95])
    np.testing.assert_allclose(band[1] - band[0], [0.33, 1.65], rtol=0.35)
    np.testing.assert_allclose(
        model.under({"kind": "wild"}).predict(x[1:2], quantiles=[0.05, 0.95]), band[:, 1:]
    )


def test_an_exact_fit_and_a_constant_have_no_width(x):
    band = snc.fit(x, curves(handover(x)), laws_for(x)).predict(NEW[:9], quantiles=[0.01, 0.99])
    np.testing.assert_allclose(band, [handover(NEW[:9])] * 2, atol=1e-6)
    with pytest.warns(snc.DataWarning):
        constant = snc.fit(x, np.full(len(x), 3.0), laws_for(x))
    assert (constant.draws(NEW[:2], 3) == 3).all() and (constant.predict(NEW[:2], quantiles=0.9) == 3).all()


def test_neighbours_on_a_grid_and_a_mesh():
    grid = xr.DataArray(np.zeros((1, 5, 2)), {"t": [4.0, 0, 1, 2, 3], "k": ["u", "v"]}, ("run", "t", "k"))
    assert neighbours(field_of(grid), np.array([7, 2]), 0.5).tolist() == [[1, 6], [3, 2]]
    east, north = np.mgrid[:5.0, :5.0].reshape(2, -1)
    mesh = xr.DataArray(np.zeros((1, 25)), {"x": ("node", east), "y": ("node", north)}, ("run", "node"))
    assert neighbours(field_of(mesh), np.array([12]), 0.01).ravel().tolist() == [17, 13, 7, 11]


def test_the_command_the_file_and_the_report(model, here, command):
    model.save("model.nc")
    NEW[:3].to_csv("new.csv", index=False)
    assert command("predict", "model.nc", "new.csv", "--quantiles", "0.05,0.95", "--out", "band.csv")[0] == 0
    table = pd.read_csv("band.csv", index_col=["run", "quantile"])
    np.testing.assert_allclose(table.loc[1], model.predict(NEW[:3], quantiles=[0.05, 0.95])[:, 1])
    status, printed = command("predict", "model.nc", "new.csv", "--quantiles", "5,95", "--out", "band.nc")
    assert status == 2 and "between 0 and 1" in printed
    model.report("report.html")
    page = (here / "report.html").read_text()
    assert "The 90% bands of predictions held" in page


def test_an_old_model_says_to_fit_again():
    folder = ROOT / "tests/stored/format2"
    with pytest.raises(snc.InputError, match="Fit it again"):
        snc.load(folder / "mixture.nc").draws(pd.read_csv(folder / "new_inputs.csv"))


def test_the_report_names_the_inputs_that_can_be_fixed(tmp_path, no_figures):
    x = uniform_inputs("abcd")
    snc.fit(x, x @ [1, 0.2, 0.08, 0.06], laws_for(x)).report(tmp_path / "report.html")
    assert "c, d can be fixed. Fixing them all would lose 0.95% of" in (tmp_path / "report.html").read_text()


def test_off_a_coarse_grid_and_beside_a_mask(x):
    t, exact = np.linspace(0, 1, 3), np.outer(2 + NEW["a"], np.exp([-0.5, -1.5]))
    model = snc.fit(x, curves(np.outer(2 + x["a"], np.exp(-2 * t)), t), laws_for(x))
    low, high = model.predict(NEW, {"t": [0.25, 0.75]}, [0.05, 0.95])
    assert np.mean((low < exact) & (exact < high)) > 0.9
    masked = snc.fit(x, curves(np.where(T == 1, np.nan, noisy(x, 0))), laws_for(x), networks=False)
    at = {"t": [0.33]}
    for found in (masked.predict(NEW[:2], at, 0.9), masked.draws(NEW[:2], 3, at), masked.quantiles(0.5, at)):
        assert found.notnull().all()


def test_labelled_columns_to_netcdf(x, here, command):
    snc.fit(x, pd.DataFrame({"p": x["a"], "q": x["b"]}), laws_for(x)).save("model.nc")
    NEW[:3].to_csv("new.csv", index=False)
    assert command("predict", "model.nc", "new.csv", "--out", "found.nc")[0] == 0
    np.testing.assert_allclose(xr.load_dataarray("found.nc"), NEW[["a", "b"]][:3], atol=1e-7)
