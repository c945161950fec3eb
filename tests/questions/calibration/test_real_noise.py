"""A wrong simulator, noise as instruments have it, several experiments, and what a posterior leads on to."""

import pickle

import numpy as np
import pandas as pd
import pytest
from conftest import SYMMETRIC, T, curves
from scipy import stats

import snc
from snc.questions.calibration import inference
from snc.questions.calibration.short_discrepancy import earlier
from snc.questions.calibration.tempering import _covering

pytestmark = pytest.mark.filterwarnings("ignore::snc.DataWarning")
RATES = np.linspace(1, 4, 3001)
LAWS = {"dose": stats.uniform(5, 10), "k": stats.uniform(1, 3)}
NOISE = np.random.default_rng(0).standard_normal(400)


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr(inference, "DRAWS", 800)


def decay(dose, k, t):
    return dose * np.exp(-k * t)


@pytest.fixture(scope="module")
def model():
    x = snc.sample(LAWS, 48)
    return snc.fit(x, curves(decay(*x.to_numpy().T[..., None], T)), LAWS, networks=False)


def rows(values, dose, t):
    index = pd.MultiIndex.from_arrays(np.broadcast_arrays(dose, t), names=["dose", "t"])
    return pd.Series(values, index)


def codes(posterior):
    return {finding.code for finding in posterior._result.findings}


def exact_interval(log_likelihood, values=RATES):
    weights = np.exp(log_likelihood - log_likelihood.max())
    return np.quantile(values, [0.05, 0.95], weights=weights, method="inverted_cdf")


def assert_interval(draws, exact, within=0.12):
    np.testing.assert_allclose(np.quantile(draws, [0.05, 0.95]), exact, atol=within * np.ptp(exact))


@pytest.mark.parametrize("misfit", [0, 1])
def test_the_posterior_becomes_exact_with_the_model(misfit):
    """The runs are off by a random wave, which the data have too if no setting is to fit them."""
    x, wave = snc.sample({"a": SYMMETRIC}, 64), np.sin(7 * T)
    y = 0.3 * (1 + T) + misfit * wave + 0.05 * NOISE[: len(T)]
    best, deviation = y @ (1 + T) / np.sum((1 + T) ** 2), 0.05 / np.linalg.norm(1 + T)
    exact, widths = best + 1.645 * deviation * np.array([-1, 1]), []
    for error in (0.05, 0.002, 1e-6):
        runs = np.outer(x["a"], 1 + T) + error * np.outer(NOISE[:64], wave)
        model = snc.fit(x, curves(runs), {"a": SYMMETRIC}, networks=False)
        posterior = snc.calibrate(model, pd.Series(y, T), 0.05, discrepancy=False)
        low, high = posterior.inputs["a"].quantile([0.05, 0.95])
        widths.append((high - low) / np.ptp(exact))
        assert low < best < high and ("no_fit" in codes(posterior)) == bool(misfit)
        assert not misfit or ("further runs are needed" in str(posterior)) == (error > 1e-6)
    assert_interval(posterior.inputs["a"], exact)
    assert not misfit or widths[0] > widths[1] > 1.5


def test_an_error_that_mimics_an_input_is_measured_on_held_out_runs():
    """Each run's pulse comes at the wrong time, so no residual tells of the error."""
    x, t = snc.sample({"a": SYMMETRIC}, 128), np.linspace(0, 1, 41)

    def pulse(a):
        return np.exp(-(((t - 0.5 - 0.3 * a) / 0.15) ** 2))

    runs = pulse(x.to_numpy() + 0.03 * NOISE[:128, None])
    model = snc.fit(x, curves(runs, t), {"a": SYMMETRIC}, networks=False)
    draws = snc.calibrate(model, pd.Series(pulse(0.2), t), 0.002, discrepancy=False).inputs["a"]
    assert draws.std() == pytest.approx(0.03, rel=0.35)
    assert _covering(np.full(5, 4.0)) == pytest.approx(4) and _covering(np.full(5, 0.5)) == 1


def test_three_doses_with_a_share_of_noise_predict_a_fourth(model, tmp_path):
    dose, t = np.repeat([6.0, 9.0, 14.0], 6), np.tile(T[3::3], 3)
    y = decay(dose, 2.5, t) * (1 + 0.1 * NOISE[:18])
    predicted = decay(dose, RATES[:, None], t)
    log_likelihood = stats.norm(predicted, 0.1 * predicted).logpdf(y).sum(axis=1)
    posterior = snc.calibrate(model, rows(y, dose, t), "10%", discrepancy=False)
    assert list(posterior.inputs) == ["k"] and not len(posterior.validation["warnings"])
    assert_interval(posterior.inputs["k"], exact_interval(log_likelihood))
    band = posterior.quantiles([0.05, 0.95], {"t": [0.5]}, given={"dose": 12})
    exact = exact_interval(log_likelihood, decay(12, RATES, 0.5))
    np.testing.assert_allclose(band.values.ravel(), exact, atol=0.12 * np.ptp(exact))
    with pytest.raises(snc.InputError, match="differ in 'dose'"):
        posterior.quantiles(0.5)
    with pytest.warns(snc.DataWarning, match="'dose' is set to 30, where no run was"):
        posterior.quantiles(0.5, given={"dose": 30})

    posterior.save(tmp_path / "posterior.nc")
    for again in (snc.load(tmp_path / "posterior.nc"), pickle.loads(pickle.dumps(posterior))):
        assert again.inputs.equals(posterior.inputs) and str(again) == str(posterior)
        np.testing.assert_allclose(again.quantiles([0.05, 0.95], {"t": [0.5]}, given={"dose": 12}), band)
    # What is left of the variance at the end is that of a product of two independent factors.
    left = np.exp(-posterior.inputs["k"])
    share = left.var() * (100 + 100 / 12) / (left.var() * (100 + 100 / 12) + left.mean() ** 2 * 100 / 12)
    totals = model.under(posterior).statistics()["total_order"]
    assert float(totals.sel(input="k")[-1]) == pytest.approx(share, rel=0.1)


def test_a_share_of_noise_on_a_long_measurement(model):
    t = np.linspace(0, 1, 400)
    y = decay(10, 2.5, t) * (1 + 0.3 * NOISE)
    predicted = decay(10, RATES[:, None], t)
    posterior = snc.calibrate(model, rows(y, 10, t), "30%", discrepancy=False)
    assert_interval(
        posterior.inputs["k"], exact_interval(stats.norm(predicted, 0.3 * predicted).logpdf(y).sum(1))
    )


def test_values_below_a_limit_count_as_that(model):
    y = decay(10, 2.5, T) + 0.5 * NOISE[: len(T)]
    predicted, below = stats.norm(decay(10, RATES[:, None], T), 0.5), y < 6
    log_likelihood = np.where(below, predicted.logcdf(6), predicted.logpdf(y)).sum(axis=1)
    written = np.where(below, "<6", y.astype(str))
    posterior = snc.calibrate(model, rows(written, 10, T), 0.5, discrepancy=False)
    assert_interval(posterior.inputs["k"], exact_interval(log_likelihood))
    only = snc.calibrate(model, rows(["<2"] * 2, 10, T[-2:]), 0.1).inputs["k"]
    assert_interval(only, exact_interval(stats.norm(decay(10, RATES[:, None], T[-2:]), 0.1).logcdf(2).sum(1)))


@pytest.mark.parametrize("noise", [0.05, None])
def test_spikes_are_named_and_do_not_spoil_the_rest(model, noise):
    y, spikes = decay(10, 2.5, T) + 0.05 * NOISE[: len(T)], np.isin(np.arange(len(T)), [3, 15])
    posterior = snc.calibrate(model, rows(y + 3 * spikes, 10, T), noise, discrepancy=False)
    squares = np.sum((y - decay(10, RATES[:, None], T))[:, ~spikes] ** 2, axis=1)
    assert_interval(
        posterior.inputs["k"], exact_interval(-squares / 2 / noise**2 if noise else -9.5 * np.log(squares))
    )
    assert "t = 0.15)" in str(posterior) and "t = 0.75)" in str(posterior)


def test_residuals_name_the_noise_that_suits_them(model):
    t, y = np.tile(T, 3), decay(10, 3.5, np.tile(T, 3))
    growing, even = rows(y * (1 + 0.1 * NOISE[:63]), 10, t), rows(y + 0.1 * NOISE[:63], 10, t)
    assert "residuals_grow" in codes(snc.calibrate(model, growing, 0.4, discrepancy=False))
    assert "residuals_even" in codes(snc.calibrate(model, even, "10%", discrepancy=False))
    inferred = snc.calibrate(model, growing, discrepancy=False)
    (note,) = (finding for finding in inferred._result.findings if finding.code == "noise_grows")
    assert note.facts["share"] == pytest.approx(10, rel=0.25) and not len(inferred.validation["warnings"])
    with pytest.raises(snc.InputError, match="10%"):
        snc.calibrate(model, even, "-3%")


def test_a_discrepancy_of_a_few_steps(model):
    t = np.linspace(0, 1, 400)
    covariance = 0.05**2 * np.eye(400) + 0.2**2 * np.exp(-abs(t[:, None] - t) * 399 / 3)
    y = decay(10, 2.5, t) + np.linalg.cholesky(covariance) @ NOISE
    density = stats.multivariate_normal(y, covariance)
    whiten = earlier(t[:, None], t >= 0).whitening(0.05 + 0 * t, 4, 3 / 399, t >= 0)
    sparse = whiten.log_determinant - np.sum(whiten(y - decay(10, 2.5, t)) ** 2) / 2 - 200 * np.log(2 * np.pi)
    assert sparse == pytest.approx(density.logpdf(decay(10, 2.5, t)), abs=0.01)

    posterior = snc.calibrate(model, rows(y, 10, t), 0.05)
    assert_interval(posterior.inputs["k"], exact_interval(density.logpdf(decay(10, RATES[:, None], t))), 0.3)
    assert "short_fault" in codes(posterior) and not len(posterior.validation["warnings"])
    assert "residuals_correlated" in codes(snc.calibrate(model, rows(y, 10, t), 0.2, discrepancy=False))


def test_bands_keep_within_the_bounds_of_the_output(model):
    y = decay(5, 3.9, T[:8]) + 2 * np.sin(20 * T[:8])
    assert 0 <= snc.calibrate(model, rows(y, 5, T[:8]), 0.3).quantiles(0.01).min() < 1e-6


def test_a_posterior_beyond_the_runs_says_so(model):
    wide = model.under({"dose": stats.uniform(5, 25)})
    assert "beyond_runs" in codes(snc.calibrate(wide, pd.Series(decay(25, 2, T), T), 0.1, discrepancy=False))


def test_best_points_for_next_to_no_noise():
    laws = dict.fromkeys("abc", stats.norm())
    x = snc.sample(laws, 32)
    model = snc.fit(x, curves(np.outer(x["a"], 1 - T) + np.outer(x["b"], T)), laws, networks=False)
    assert set(model.best_points(3, 1e-12)["t"][:2]) == {0, 1}
