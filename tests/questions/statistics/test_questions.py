"""Which way, how likely, and what if."""

import numpy as np
import pytest
import xarray as xr
from conftest import SYMMETRIC, T, curves, laws_for, uniform_inputs
from scipy import stats

import snc

SHIFTS = {"p": -1.0, "q": 1.0, "r": 0.0}
LAWS = {"a": SYMMETRIC, "b": stats.norm(3, 0.5), "k": {"distribution": "categorical", "values": list(SHIFTS)}}


def simulate(x):
    return np.outer(x["a"] ** 2 * x["b"], T) + np.outer(x["k"].map(SHIFTS), 1 - T)


@pytest.fixture(scope="module")
def model():
    x = snc.sample(LAWS, 128)
    return snc.fit(x, curves(simulate(x)).assign_attrs(units="m"), LAWS)


def test_effects_in_physical_units(model):
    found = model.effects(at={"t": [0.33]}).isel(t=0)
    a, b = (found["value"].sel(input=name).astype(float) for name in "ab")
    np.testing.assert_allclose(a, np.linspace(-1, 1, 21), atol=1e-12)
    np.testing.assert_allclose(found["effect"].sel(input="a"), 3 * a**2 * 0.33, atol=1e-8)
    np.testing.assert_allclose(found["effect"].sel(input="b"), b / 3 * 0.33, atol=1e-8)
    k = found.sel(input="k").dropna("level")
    assert list(k["value"].values) == list(SHIFTS)
    np.testing.assert_allclose(k["effect"], 0.33 + 0.67 * np.array(list(SHIFTS.values())), atol=1e-8)
    assert found["effect"].attrs["units"] == "m"


def test_an_effect_includes_what_comes_with_the_input():
    laws, tie = (
        {"a": stats.norm(), "b": stats.norm(), "n": stats.randint(0, 2)},
        [("a", "b", 0.8), ("n", "b", 0.5)],
    )
    x = snc.sample(laws, 256, correlation=tie)
    found = snc.fit(x, x["b"] ** 2 + x["b"], laws, correlation=tie).effects()
    a = found["value"].sel(input="a")
    np.testing.assert_allclose(found["effect"].sel(input="a"), (0.8 * a) ** 2 + 0.36 + 0.8 * a, atol=0.01)
    np.testing.assert_allclose(
        found["effect"].sel(input="n")[:2], 1 + np.array([-0.5, 0.5]) * np.sqrt(2 / np.pi), atol=0.02
    )


def test_quantiles_and_exceedance_of_a_normal_field():
    laws = [stats.norm()] * 2
    x = snc.sample(laws, 64).to_numpy()
    model, std = snc.fit(x, curves(1 + x @ [T, 1 - T]), laws), np.hypot(T, 1 - T)
    found = model.quantiles([0.05, 0.5, 0.9])
    np.testing.assert_allclose(found, 1 + np.outer(stats.norm.ppf(found["quantile"]), std), atol=0.01)
    np.testing.assert_allclose(model.exceedance(1.5), stats.norm.sf(0.5 / std), atol=3e-3)
    np.testing.assert_allclose(model.exceedance(found.sel(quantile=0.9)[::-1]), 0.1, atol=1e-3)
    assert model.exceedance(1.5)["supported"].all()
    assert list(model.exceedance(3.0)["supported"].values[[0, 10]]) == [True, False]
    for ask in (lambda: model.exceedance(6), lambda: model.quantiles(0.999)):
        with pytest.warns(snc.DataWarning, match="than the runs can support"):
            assert not ask()["supported"].any()


@pytest.mark.parametrize("positive", [False, True])
def test_the_band_includes_what_the_model_cannot_explain(positive):
    def noisy(x, seed):
        y = 0.5 * x[["a"]].to_numpy() + 0.2 * np.random.default_rng(seed).standard_normal((len(x), 21))
        return np.exp(y) if positive else y

    x, new = uniform_inputs(runs=400), uniform_inputs(runs=4000, seed=1)
    low, high = snc.fit(x, curves(noisy(x, 2)), laws_for(x), networks=False).quantiles([0.05, 0.95]).values
    assert np.mean(noisy(new, 3) < low) == pytest.approx(0.05, abs=0.015)
    assert np.mean(noisy(new, 3) > high) == pytest.approx(0.05, abs=0.015)


def test_an_output_that_often_is_zero():
    x = snc.sample([stats.uniform()] * 2, 128)
    model = snc.fit(x, np.maximum(x.sum(axis=1) - 1.4, 0), [stats.uniform()] * 2, networks=False)
    assert model.exceedance(0) == pytest.approx(0.18, abs=0.03)


def test_an_exact_model_is_not_held_to_a_bound_that_no_run_nears():
    x = snc.sample([stats.norm()], 16)
    assert snc.fit(x, 0.75 + 0.1 * x["xi1"], [stats.norm()]).predict([[3.0]]) == pytest.approx(1.05)


def test_a_second_change_starts_from_the_fit(x):
    t = np.linspace(0, 1, 600)
    model = snc.fit(x, curves(x.to_numpy() @ [np.sin(40 * t), np.cos(97 * t), t], t), laws_for(x))
    with pytest.warns(snc.DataWarning):
        restored = model.under({"a": 5.0}).under({"a": SYMMETRIC})
    np.testing.assert_allclose(
        restored.statistics()["total_order"], model.statistics()["total_order"], atol=1e-5
    )
    assert not len(restored.validation["warnings"])


def test_laws_so_narrow_that_the_error_dominates(x):
    noisy = 3 * x["a"] + 0.1 * np.random.default_rng(0).standard_normal(len(x))
    with pytest.warns(snc.DataWarning, match="varies so little"):
        narrow = snc.fit(x, noisy, laws_for(x)).under({"a": stats.uniform(0, 0.05)})
    assert "too poor" in str(narrow)


def test_other_laws_give_the_closed_form_and_a_whole_model(model, tmp_path):
    narrow = {"distribution": "uniform", "low": 0, "high": 0.5}
    other = model.under(
        {"a": narrow, "k": {"distribution": "categorical", "values": ["r", "q"], "probabilities": [0.8, 0.2]}}
    )
    found = other.statistics()
    np.testing.assert_allclose(found["mean"], T / 4 + 0.2 * (1 - T), atol=1e-7)
    np.testing.assert_allclose(
        found["variance"], (9.25 / 80 - 1 / 16) * T**2 + 0.16 * (1 - T) ** 2, atol=1e-7
    )
    x = snc.sample(LAWS | {"a": narrow}, 16).query("k != 'p'")
    np.testing.assert_allclose(other.predict(x), simulate(x), atol=1e-8)
    other.save(tmp_path / "other.nc")
    loaded = snc.load(tmp_path / "other.nc")
    xr.testing.assert_identical(loaded.statistics(), found)
    loaded.report(tmp_path / "report.html")
    assert "was changed to: uniform on [0, 0.5]" in (tmp_path / "report.html").read_text()


def test_pinning_inputs_one_after_another(model):
    found = model.under({"a": 0.5}).under({"k": "p"}).under({"k": "q"}).statistics()
    np.testing.assert_allclose(found["variance"], (T / 8) ** 2, atol=1e-8)
    np.testing.assert_allclose(found["total_order"][:, 1:].T, [[0, 1, 0]] * 20, atol=1e-6)
    assert found["total_order"][:, 0].isnull().all()


@pytest.mark.parametrize("laws", [{"a": stats.uniform(-1, 2.2)}, {"b": stats.norm(3, 1)}, {"b": 9}])
def test_laws_beyond_the_runs_get_a_warning(model, laws):
    with pytest.warns(snc.DataWarning, match="where no run has been"):
        assert len(model.under(laws).validation["warnings"]) == 1


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda m: m.quantiles([5, 95]), "between 0 and 1"),
        (lambda m: m.quantiles("median"), "between 0 and 1"),
        (lambda m: m.exceedance(np.ones(4)), "do not fit"),
        (lambda m: m.exceedance(np.nan), "at every point"),
        (lambda m: m.under({"z": SYMMETRIC}), "'z'"),
        (lambda m: m.under({"k": SYMMETRIC}), "takes the categories"),
        (lambda m: m.under({"k": "s"}), "'s'"),
        (lambda m: m.under({"a": 0, "b": 3, "k": "p"}), "Every input is pinned"),
        (lambda m: m.under({"a": "low"}), "pinned to a number"),
    ],
)
def test_bad_questions_are_refused(model, ask, message):
    with pytest.raises(snc.InputError, match=message):
        ask(model)
