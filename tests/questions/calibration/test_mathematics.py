"""Posteriors against closed forms, and the likelihood against the plain normal density."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import SYMMETRIC, T, curves
from scipy import stats
from scipy.special import logsumexp

import snc
from snc.questions.calibration.forward import forward_to
from snc.questions.calibration.likelihood import Likelihood
from snc.questions.calibration.observations import placed
from snc.questions.calibration.sampler import AT_THE_END, Particles, r_hat

pytestmark = pytest.mark.filterwarnings("ignore::snc.DataWarning")
NORMAL = {"distribution": "normal", "mean": 0, "std": 1}


def shapes(t):
    return np.array([1 - t, t, t * (1 - t) * 4])


def linear_model(correlation=None, t=T):
    laws = dict.fromkeys("abcd", NORMAL)
    x = snc.sample(laws, 64, correlation=correlation)
    y = curves(x.to_numpy()[:, :3] @ shapes(t), t)
    return snc.fit(x, y, laws, networks=False, correlation=correlation)


def exact(t, y, covariance, prior=None):
    g = np.vstack([shapes(t), 0 * t]).T
    after = np.linalg.inv(
        np.linalg.inv(np.eye(4) if prior is None else prior) + g.T @ np.linalg.solve(covariance, g)
    )
    return after @ g.T @ np.linalg.solve(covariance, y), after


def assert_normal(draws, mean, covariance):
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws.to_numpy() - mean).T)
    np.testing.assert_allclose(white.mean(axis=1), 0, atol=0.1)
    np.testing.assert_allclose(np.cov(white), np.eye(len(mean)), atol=0.12)


def said(posterior):
    return " ".join([*posterior.validation["notes"].values, *posterior.validation["warnings"].values])


@pytest.fixture(scope="module")
def model():
    return linear_model()


@pytest.mark.parametrize("tie", [0, 0.7])
def test_a_linear_model_with_correlated_noise(tie):
    t = np.array([0.03, 0.2, 0.33, 0.5, 0.61, 0.9, 1])
    covariance = 0.2**2 * np.exp(-abs(t[:, None] - t) / 0.3)
    y = np.random.default_rng(0).multivariate_normal([0.5, -1, 0.3] @ shapes(t), covariance)
    prior = np.eye(4)
    prior[0, 3] = prior[3, 0] = tie
    model = linear_model([("a", "d", tie)] if tie else None)
    observed = pd.Series(np.where(t == 0.5, np.nan, y), t)
    posterior, kept = snc.calibrate(model, observed, covariance, discrepancy=False), t != 0.5
    mean, after = exact(t[kept], y[kept], covariance[kept][:, kept], prior)
    assert_normal(posterior.inputs, mean, after)
    assert ("nothing about 'd'" in said(posterior)) == (not tie)
    low, high = posterior.quantiles([0.05, 0.95], at={"t": [0.0]}).values.ravel()
    assert (high - low) / (2 * 1.645) == pytest.approx(np.sqrt(after[0, 0]), rel=0.1)
    assert posterior.validation["converged"]


def test_ten_thousand_points_give_the_closed_form(model):
    t = np.linspace(0, 1, 10_000)
    y = [0.5, -1, 0.3] @ shapes(t) + np.random.default_rng(0).normal(0, 0.5, len(t))
    g = np.vstack([shapes(t), 0 * t]) / 0.5
    after = np.linalg.inv(np.eye(4) + g @ g.T)
    assert_normal(
        snc.calibrate(model, pd.Series(y, t), 0.5, discrepancy=False).inputs, after @ g @ y / 0.5, after
    )


def test_both_modes_of_a_square_in_their_proportion():
    law = {"a": NORMAL | {"mean": 0.4}}
    x = snc.sample(law, 32)
    a = snc.calibrate(snc.fit(x, x["a"] ** 2, law, networks=False), 1.0, 0.02).inputs["a"]
    assert (a > 0).mean() == pytest.approx(1 / (1 + np.exp(-0.8)), abs=0.03)
    assert a.abs().std() == pytest.approx(0.01, rel=0.1)


def test_a_category_a_whole_number_and_an_idle_input():
    kind = {"distribution": "categorical", "values": ["x", "y", "z"], "probabilities": [0.2, 0.3, 0.5]}
    laws = {"kind": kind, "n": stats.randint(0, 3), "idle": SYMMETRIC}
    x = snc.sample(laws, 64)
    levels = {"x": 0.0, "y": 0.5, "z": 2.0}
    model = snc.fit(x, x["kind"].map(levels) + x["n"], laws, networks=False)
    posterior = snc.calibrate(model, 1.2, 0.5)
    chances = stats.norm(1.2, 0.5).pdf(np.add.outer(list(levels.values()), range(3))) * [[0.2], [0.3], [0.5]]
    found = pd.crosstab(posterior.inputs["kind"], posterior.inputs["n"], normalize=True)
    np.testing.assert_allclose(found, chances / chances.sum(), atol=0.025)
    assert stats.kstest(posterior.inputs["idle"], stats.uniform(-1, 2).cdf).statistic < 0.04
    assert "nothing about 'idle':" in said(posterior)
    assert model.predict(posterior.inputs).shape == (len(posterior.inputs),)


def test_a_ridge_between_bounded_inputs_is_filled_evenly():
    laws = dict.fromkeys("ab", SYMMETRIC)
    x = snc.sample(laws, 32)
    draws = snc.calibrate(snc.fit(x, x["a"] + x["b"], laws, networks=False), 0.5, 0.001).inputs
    assert stats.kstest(draws["a"], stats.uniform(-0.5, 1.5).cdf).statistic < 0.04
    assert (draws["a"] + draws["b"]).std() == pytest.approx(0.001, rel=0.1)


def test_inferred_noise_gives_students_law(model):
    y = [0.5, -1, 0.3] @ shapes(T[::2]) + np.random.default_rng(1).normal(0, 0.01, 11)
    posterior = snc.calibrate(model, pd.Series(y, T[::2]), discrepancy=False)
    g = shapes(T[::2]).T
    best, (squares,), *_ = np.linalg.lstsq(g, y)
    law = stats.t(8, best[0], np.sqrt(squares / 8 * np.linalg.inv(g.T @ g)[0, 0]))
    assert stats.kstest(posterior.inputs["a"], law.cdf).statistic < 0.04
    assert float(posterior.validation["noise"]) == pytest.approx(np.sqrt(squares / 8), rel=0.1)


def test_a_bump_that_the_simulator_lacks_is_found_and_allowed_for(model):
    t, truth = np.linspace(0, 1, 400), np.array([0.5, -1, 0.3])
    bump = 0.3 * np.exp(-(((t - 0.3) / 0.08) ** 2))
    observed = pd.Series(truth @ shapes(t) + bump + np.random.default_rng(0).normal(0, 0.05, 400), t)
    careful, naive = (snc.calibrate(model, observed, 0.05, discrepancy=on) for on in (True, False))
    for posterior, holds in ((careful, True), (naive, False)):
        low, high = posterior.inputs[["a", "b", "c"]].quantile([0.05, 0.95]).to_numpy()
        assert ((low < truth) & (truth < high)).all() == holds and (high - low).max() < 2 * 1.645 / 4
    assert float(careful.validation["discrepancy"]) == pytest.approx(np.sqrt(np.mean(bump**2)), rel=0.35)
    assert "No setting fits" in said(naive) and "No setting fits" not in said(careful)
    low, high = careful.quantiles([0.01, 0.99], at={"t": t}).values
    assert np.mean((low < truth @ shapes(t) + bump) & (truth @ shapes(t) + bump < high)) > 0.9


def test_the_models_own_error_widens_the_posterior_once_for_all_variables():
    """Each run is off by one number all along, which no count of observations or of variables averages
    out."""
    x = snc.sample({"a": SYMMETRIC}, 128)
    y = curves((x["a"].to_numpy() + np.random.default_rng(0).normal(0, 0.1, 128))[:, None] + 0 * T)
    model, observed = snc.fit(x, y, {"a": SYMMETRIC}, networks=False), pd.Series(0.2, T)
    once = snc.calibrate(model, observed, 0.001, discrepancy=False)
    twice = snc.calibrate({"u": model, "v": model}, {"u": observed, "v": observed}, 0.001, discrepancy=False)
    assert once.inputs["a"].std() == pytest.approx(0.1, rel=0.3)
    assert twice.inputs["a"].std() == pytest.approx(once.inputs["a"].std(), rel=0.15)
    assert "More runs would help" in said(once)
    assert "same noise, 0.001, was taken for each of 'u', 'v'" in " ".join(twice.validation["notes"].values)
    assert "same noise" not in str(once)
    each = snc.calibrate({"u": model, "v": model}, {"u": observed, "v": observed}, {"u": 0.1, "v": 0.1})
    assert "same noise" not in str(each)


def test_the_likelihood_is_the_mixture_of_normal_densities():
    rng = np.random.default_rng(0)
    error, discrepancies, r = rng.normal(size=(9, 4)), rng.normal(size=(2, 9, 3)), rng.normal(size=(5, 9))
    likelihood = Likelihood(np.eye(9), error, list(discrepancies), 9, 1, largest_error=3)
    plain = [
        stats.multivariate_normal(cov=np.eye(9) + t**2 * error @ error.T + a**2 * k @ k.T).logpdf(r)
        - np.log(4)
        + prior
        for t in np.geomspace(1, 3, 4)
        for k in discrepancies
        for a, prior in zip(likelihood.a, likelihood.log_prior)
    ]
    np.testing.assert_allclose(likelihood(r), logsumexp(plain, axis=0) + 4.5 * np.log(2 * np.pi), atol=1e-5)


def test_predictions_at_strewn_observations_are_those_of_the_model(x):
    t, s = np.linspace(0, 1, 9), np.linspace(2, 3, 7)
    y = (
        x["a"].to_numpy()[:, None, None] * np.outer(np.sin(t), s**2)
        + x["b"].to_numpy()[:, None, None] * t[:, None]
    )
    model = snc.fit(x, xr.DataArray(y, {"t": t, "s": s}, ("run", "t", "s")), networks=False)
    at = np.random.default_rng(0).random((400, 2)) + [0, 2]
    observed = pd.Series(0.0, pd.MultiIndex.from_arrays(at.T[::-1], names=["s", "t"]))
    forward = forward_to(model._surrogate, placed(model._surrogate.field, observed))
    grid = model.predict(x[:3], at={"t": at[:, 0], "s": at[:, 1]}).values
    np.testing.assert_allclose(forward(x[:3].to_numpy()), np.diagonal(grid, 0, 1, 2), atol=1e-10)


def test_the_sampler_weighs_narrow_modes_in_ten_dimensions():
    def likelihoods(z):
        modes = [
            np.log(w) - np.sum((z[:, :4] - c) ** 2, axis=1) / (2 * 0.02**2) for w, c in ((3, 1), (1, -1))
        ]
        return np.array([0 * z[:, 0], logsumexp(modes, axis=0)])

    rng = np.random.default_rng(0)
    particles = Particles(rng.standard_normal((2000, 10)), np.ones(10, bool), rng, lambda beta: None)
    particles.temper(likelihoods)
    particles.mix(likelihoods, 1, AT_THE_END)
    assert np.mean(particles.z[:, 0] > 0) == pytest.approx(0.75, abs=0.05)
    chains = particles.z.reshape(4, -1, 10)
    assert r_hat(chains).max() < 1.02 and r_hat(chains * [[[1]], [[1]], [[1]], [[3]]]).max() > 1.05


def test_best_points_of_a_line_are_its_ends():
    laws = dict.fromkeys("ab", NORMAL)
    x = snc.sample(laws, 32)
    model = snc.fit(x, curves(x.to_numpy() @ shapes(T)[:2] * 1.0), laws, networks=False)
    both = model.best_points(2, 0.1)
    assert set(both["t"]) == {0, 1}
    np.testing.assert_allclose(both["information"], np.log2(1 + 100) / 2, rtol=1e-3)
    assert model.best_points(1, 0.1, "b")["t"][0] == 1
    assert model.best_points(1, np.where(T < 0.72, 0.1, np.nan), ["b"])["t"][0] == pytest.approx(0.7)
