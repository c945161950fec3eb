"""Rare categories, few levels, few runs and other laws. The numbers are those of the user cases."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import SYMMETRIC, T, curves
from scipy import stats

import snc

LAWS = dict.fromkeys("abc", SYMMETRIC)
BAND = [0.05, 0.95]


def quiet_fit(*arguments):
    with warnings.catch_warnings(action="ignore"):
        return snc.fit(*arguments, networks=False)


@pytest.mark.parametrize(("chance", "runs"), [(0.01, 0), (0.03, 1), (0.06, 2)])
def test_92_a_rare_category_gets_a_wide_band_and_the_others_keep_theirs(chance, runs):
    kinds = {
        "distribution": "categorical",
        "values": list("xyz"),
        "probabilities": [0.6, 0.4 - chance, chance],
    }
    laws = {"k": kinds, "a": SYMMETRIC, "b": SYMMETRIC}
    x = snc.sample(laws, 32)
    assert (x["k"] == "z").sum() == runs
    model = quiet_fit(x, x["a"] * (1 + 5 * (x["k"] == "z")) + (x["k"] == "y"), laws)
    a = np.linspace(-1, 1, 41)
    rare, usual = (model.predict(pd.DataFrame({"k": k, "a": a, "b": 0.0}), quantiles=BAND) for k in "zx")
    assert np.mean((rare[0] < 6 * a) & (6 * a < rare[1])) > 0.8
    assert np.mean(usual[1] - usual[0]) < np.mean(rare[1] - rare[0]) / 3


def test_92_so_does_a_switch_that_was_on_once():
    laws = {"on": stats.bernoulli(0.03), "a": SYMMETRIC}
    x = snc.sample(laws, 32)
    model = quiet_fit(x, x["a"] * (1 + 5 * x["on"]), laws)
    low, high = model.predict([[1, 0.9]], quantiles=BAND)
    assert x["on"].sum() == 1 and low < 5.4 < high


def test_93_an_output_keeps_to_its_levels(tmp_path):
    x, new = snc.sample(LAWS, 128), snc.sample(LAWS, 64, seed=1)
    quiet_fit(x, np.sign(x["a"] + x["b"]), LAWS).save(tmp_path / "model.nc")
    model = snc.load(tmp_path / "model.nc")
    with warnings.catch_warnings(action="ignore"):
        chances = [float(model.exceedance(level)) for level in (-1.01, -0.9, 0.9, 1.01)]
    assert chances[0] == 1 and chances[1] == chances[2] == pytest.approx(0.5, abs=0.03) and chances[3] == 0
    for values in (model.quantiles([0.1, 0.9]), model.predict(new, quantiles=BAND), model.draws(new, 9)):
        assert set(np.unique(values)) == {-1, 1}
    assert abs(model.predict(new)).max() <= 1
    with warnings.catch_warnings(action="ignore"):
        assert "takes only" in str(model) and "takes only" not in str(
            model.under({"a": stats.uniform(-3, 6)})
        )


def test_93_random_levels_keep_their_chances():
    x, rng = snc.sample(LAWS, 256), np.random.default_rng(0)
    y = 2.0 + 3 * rng.binomial(2, 0.2 + 0.1 * x[["a"]].to_numpy(), (256, 3))
    model = quiet_fit(x, curves(y, T[:3]), LAWS)
    for level in (2, 4.9, 5):
        np.testing.assert_allclose(model.exceedance(level), np.mean(y > level, axis=0), atol=0.04)


def test_93_a_grid_makes_no_levels():
    x = snc.sample(LAWS, 256).assign(a=np.tile(np.linspace(-1, 1, 16), 16))
    x["b"] = np.repeat(np.linspace(-1, 1, 16), 16)
    assert "takes only" not in str(quiet_fit(x, np.sign(x["a"] + x["b"] + 0.01), LAWS))


def test_94_times_that_span_decades():
    t, times = np.geomspace(1e-6, 1, 61), np.array([2e-5, 3.5e-4, 1.1e-3, 2.2e-3])
    x = snc.sample(laws := {"k": stats.loguniform(500, 2000), "start": stats.uniform(0.9, 0.2)}, 64)
    y = xr.DataArray(x[["start"]].to_numpy() * np.exp(-np.outer(x["k"], t)), {"t": t}, ("run", "t"))
    model = quiet_fit(x, y, laws)
    low, high = model.predict([[1000, 1]], {"t": times}, BAND).values[:, 0]
    assert model.validation["interpolation_error"] < 0.01
    assert (low < np.exp(-1000 * times)).all() and (np.exp(-1000 * times) < high).all()
    assert (high - low).max() < 0.01


def test_97_bands_from_few_runs_come_with_a_warning():
    x = snc.sample(LAWS, 16)
    y = np.sin(2 * x["a"]) + x["b"]
    quiet_fit(x, y, LAWS).predict(x, quantiles=BAND)
    model = quiet_fit(x[:15], y[:15], LAWS)
    model.predict(x)
    for ask in (lambda: model.predict(x, quantiles=BAND), lambda: model.draws(x, 2)):
        with pytest.warns(snc.DataWarning, match="15 distinct runs are too few"):
            ask()


def test_98_a_tail_is_judged_under_the_present_laws():
    def told(model):
        return " ".join(model.validation["warnings"].values)

    narrow, wide = (dict.fromkeys("ab", stats.norm(0, std)) for std in (0.15, 1))
    for laws, others in ((narrow, wide), (wide, narrow)):
        x = snc.sample(laws, 128)
        model = quiet_fit(x, np.exp(2 * x["a"] + x["b"]), laws)
        with warnings.catch_warnings(action="ignore"):
            changed = model.under(others)
            again = changed.under(laws)
        assert ("heavy tail" in told(model)) == ("heavy tail" in told(again)) == (laws is wide)
        assert ("heavy tail" in told(changed)) == (others is wide)


def test_98_a_wider_law_alone_is_no_heavy_tail():
    x = snc.sample(LAWS, 128)
    with pytest.warns(snc.DataWarning) as caught:
        quiet_fit(x, x["a"] + x["b"], LAWS).under({"a": stats.norm(0, 5)})
    assert not any("heavy tail" in str(warning.message) for warning in caught)
