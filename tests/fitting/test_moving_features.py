"""The neural field at a small size, and everything that is read off a model that is not an expansion."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from conftest import SYMMETRIC, curves
from scipy import stats
from scipy.special import erf

import snc
from snc.fitting.estimators import screening
from snc.fitting.estimators.neural import estimator
from snc.fitting.selection import adaptive
from snc.fitting.selection.candidate import Candidate
from snc.model.predictors.interface import in_turns

FIELD = estimator.NEURAL_FIELD
T = np.linspace(-1, 1, 48)
LAWS = dict.fromkeys("abcd", SYMMETRIC)
GENERAL = [c for c in adaptive.CANDIDATES if c.estimator.name not in ("aligned curves", "moving parts")]


def pulse(x, t=T):
    """A narrow peak: a and b place it, c scales it, and d is idle."""
    a, b, c, _ = np.asarray(x).T[:, :, None]
    return (1 + 0.3 * c) * np.exp(-(((t - 0.35 * a - 0.25 * b) / 0.1) ** 2))


def partial_variances(simulate, members):
    """The own and the total variance of some inputs together, at each point, by plain Monte Carlo."""
    a, b = np.split(snc.sample([SYMMETRIC] * 8, 2**13, seed=5).to_numpy(), 2, axis=1)
    inside, base = np.isin(list("abcd"), list(members)), simulate(a)
    total, others = (
        np.mean((simulate(np.where(moved, b, a)) - base) ** 2, axis=0) / 2 for moved in (inside, ~inside)
    )
    return base.var(axis=0) - others, total


def fitted(steps, **constants):
    x = snc.sample(LAWS, 64)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(estimator, "STEPS", steps)
        patch.setattr(
            adaptive, "CANDIDATES", [adaptive.CANDIDATES[0], Candidate(replace(FIELD, low_fidelity=None))]
        )
        for name, value in constants.items():
            patch.setattr(adaptive, name, value)
        return snc.fit(x, curves(pulse(x), T), LAWS)


@pytest.fixture(scope="module")
def model():
    return fitted(600, CANDIDATES=GENERAL)


def test_the_neural_field_wins_and_its_indices_are_the_simulators(model):
    assert model.validation["estimator_weight"].sel(estimator="neural field") > 0.9
    assert model.validation["estimator_weight"].sum() == pytest.approx(1)
    found = model.statistics()
    for name in "abcd":
        for order, truth in zip(("first_order", "total_order"), partial_variances(pulse, name)):
            error = found[order].sel(input=name) * found["variance"] - truth
            assert np.linalg.norm(error) < 0.04 * np.linalg.norm(found["variance"])
            overall = np.trapezoid(truth) / np.trapezoid(partial_variances(pulse, "abcd")[1])
            lower, upper = (
                found[f"aggregated_{order}_{side}"].sel(input=name) for side in ("lower", "upper")
            )
            assert lower - 2e-3 < overall < upper + 2e-3
    t, primitive = T[:, None] + [0.6, -0.6, 0.1, -0.1], [1, 1, -1, -1]
    mean = (t * erf(10 * t) * np.sqrt(np.pi) / 20 + np.exp(-100 * t**2) / 200) @ primitive / 0.35
    np.testing.assert_allclose(found["mean"], mean, atol=0.01)


def test_the_held_out_error_does_not_flatter_and_predictions_stay_positive(model):
    new = np.random.default_rng(0).uniform(-1, 1, (1000, 4))
    predicted, truth = model.predict(new).values, pulse(new)
    actual = np.mean((predicted - truth) ** 2) / truth.var(axis=0).mean()
    assert actual < 1.5 * (1 - model.validation["overall_q2"]) < 0.05
    assert predicted.min() > 0


@pytest.mark.parametrize("options", [{}, {"groups": {"place": ["a", "b"]}}, {"at": {"t": [-0.31, 0.0, 0.4]}}])
def test_the_statistics_agree_with_each_other(model, options):
    s = model.statistics(**options)
    chain = [0, s["first_order"], s["shapley"], s["total_order"], 1]
    assert all((low <= high).all() for low, high in zip(chain, chain[1:]))
    assert 0.95 < s["aggregated_shapley"].sum() <= 1
    np.testing.assert_allclose(s["shapley"].sum("input") + s["unexplained"], 1, atol=1e-9)
    for name in ("first_order", "total_order", "aggregated_first_order", "aggregated_total_order"):
        assert ((s[f"{name}_lower"] <= s[name]) & (s[name] <= s[f"{name}_upper"])).all()


def test_terms_windows_and_groups_include_the_remainder(model):
    s, terms = model.statistics(), model.terms
    unexplained = (s["unexplained"] * s["variance"]).integrate("t") / s["variance"].integrate("t")
    assert terms["share"].sum() + unexplained == pytest.approx(1)
    assert terms["basis"].iloc[-1] == "remainder"
    at_one = model.statistics(where={"t": T[20]})["aggregated_total_order"]
    np.testing.assert_allclose(at_one, s["total_order"][:, 20])
    everything = model.statistics(groups={"all": list("abcd")})
    np.testing.assert_allclose(everything["first_order"][0] + s["unexplained"], 1)
    place = model.statistics(groups={"place": ["a", "b"]})["first_order"].sel(input="place")
    error = place * s["variance"] - partial_variances(pulse, "ab")[0]
    assert np.linalg.norm(error) < 0.04 * np.linalg.norm(s["variance"])


def test_the_grid_stays_exact_and_between_it_the_peak_is_found(model):
    x, between = snc.sample(LAWS, 32, seed=3), (T[1:] + T[:-1]) / 2
    np.testing.assert_allclose(model.predict(x, at={"t": T[5:9]}), model.predict(x)[:, 5:9], atol=1e-6)
    assert np.std(model.predict(x, at={"t": between}) - pulse(x, between)) < 0.1 * pulse(x).std()


def test_a_saved_field_gives_the_same_without_torch(model, tmp_path):
    model.save(tmp_path / "model.nc")
    program = (
        "import sys, snc\n"
        "model = snc.load('model.nc')\n"
        "found = model.statistics(groups={'place': ['a', 'b']})\n"
        "found.assign(predicted=model.predict([[0.1, 0.2, 0.3, 0.4]])).to_netcdf('found.nc')\n"
        "assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    expected = model.statistics(groups={"place": ["a", "b"]}).assign(
        predicted=model.predict([[0.1, 0.2, 0.3, 0.4]])
    )
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "found.nc"), expected, rtol=1e-12)


def test_the_same_seed_gives_the_same_model():
    assert fitted(150).statistics().identical(fitted(150).statistics())


def test_a_mesh_in_any_order_gets_the_neural_field(monkeypatch):
    monkeypatch.setattr(estimator, "STEPS", 300)
    monkeypatch.setattr(
        adaptive, "CANDIDATES", [adaptive.CANDIDATES[0], Candidate(replace(FIELD, low_fidelity=None))]
    )
    x, (east, north) = snc.sample(LAWS, 64), np.random.default_rng(0).uniform(-1, 1, (2, 700))
    y = xr.DataArray(
        pulse(x, (east + north / 3) / 2), {"x": ("node", east), "y": ("node", north)}, ("run", "node")
    )
    model = snc.fit(x, y, LAWS)
    assert model.validation["estimator_weight"].sel(estimator="neural field") > 0.9
    found = model.statistics()
    for name in "ab":
        truth = partial_variances(lambda x: pulse(x, (east + north / 3) / 2), name)[1]
        error = found["total_order"].sel(input=name) * found["variance"] - truth
        assert np.linalg.norm(error) < 0.1 * np.linalg.norm(truth)


def test_the_other_questions_have_the_simulators_answers(model):
    u, std = pulse(snc.sample(LAWS, 2**13, seed=1)), np.sqrt(model.statistics()["variance"].mean().item())
    assert np.std(model.quantiles([0.5, 0.95]) - np.quantile(u, [0.5, 0.95], axis=0)) < 0.05 * std
    np.testing.assert_allclose(model.exceedance(0.5), np.mean(u > 0.5, axis=0), atol=0.02)
    changes = {"distributions": {"a": stats.uniform(0, 0.5)}, "correlation": [("b", "c", 0.6)]}
    u, found = (
        pulse(snc.sample(LAWS | changes["distributions"], 2**13, 1, changes["correlation"])),
        model.under(**changes).statistics(),
    )
    assert np.std(found["mean"] - u.mean(axis=0)) < 0.03 * std
    assert np.std(np.sqrt(found["variance"]) - u.std(axis=0)) < 0.05 * std


def test_with_no_model_of_motion_the_fit_warns_and_its_limits_hold(monkeypatch):
    monkeypatch.setattr(adaptive, "CANDIDATES", GENERAL)
    x = snc.sample(LAWS, 40)
    with pytest.warns(snc.DataWarning, match="Add runs.*allow networks"):
        found = snc.fit(x, curves(pulse(x), T), LAWS, networks=False).statistics()
    truth = [np.trapezoid(partial_variances(pulse, name)[1]) for name in ("a", "b", "c", "d", "abcd")]
    assert (found["aggregated_total_order_upper"] > np.divide(truth[:4], truth[4])).all()


def test_a_stuck_network_starts_again(monkeypatch):
    untrained, starts = estimator.untrained, []

    def with_one_broken(runs, count, **options):
        field = untrained(runs, count, **options)
        if not starts:
            field.layers["output"][0, 0] = 1e4
        starts.append(count)
        return field

    monkeypatch.setattr(estimator, "untrained", with_one_broken)
    assert fitted(200).validation["overall_q2"] > 0.97
    assert starts[0] == 6 and starts[1] >= 1


def test_the_claimed_error_is_that_of_the_last_fit(model):
    """Within the spread seen on the benchmarks. The folds' single networks err more, and a note says so."""
    new, validation = snc.sample(LAWS, 512, seed=3), model.validation
    error = np.mean((model.predict(new).values - pulse(new)) ** 2) / pulse(new).var(axis=0).mean()
    claimed, of_folds = (
        1 - validation["overall_q2"],
        validation["estimator_error"].sel(estimator="neural field"),
    )
    assert error / 4 < claimed < min(4 * error, 0.8 * of_folds)
    assert "predicted by single networks" in str(model)


def test_networks_in_turn_are_the_model_on_average():
    field = fitted(150)._surrogate.predictor.inner.members[-1]
    count, points = len(field.layers["output"]), np.arange(len(T))
    x = snc.sample(LAWS, 8).to_numpy()
    each = in_turns(field)(np.tile(x, (count, 1)), points).reshape(count, 8, -1)
    assert count > 1 and each.std(axis=0).mean() > 1e-3
    np.testing.assert_allclose(each.mean(axis=0), field(x, points), atol=1e-5)


def test_an_input_that_is_screened_out_is_not_called_idle(monkeypatch):
    """The screen is made to drop c, which matters: the model ignores it, and its limits hold all the same."""
    seen = []
    monkeypatch.setattr(screening, "idle_inputs", lambda runs: seen.append(len(runs.design)) or (2, 3))
    model = fitted(
        400, CANDIDATES=[GENERAL[0], Candidate(screening.screened(replace(FIELD, low_fidelity=None)))]
    )
    assert model.validation["estimator_weight"].sel(estimator="neural field on fewer inputs") > 0.9
    assert "without c, d" in str(model)
    assert max(seen[:7]) < 64  # the folds' networks screen on their own runs
    found = model.statistics().sel(input="c")
    truth = np.trapezoid(partial_variances(pulse, "c")[1]) / np.trapezoid(partial_variances(pulse, "abcd")[1])
    assert found["aggregated_total_order"] < truth / 4 < truth < found["aggregated_total_order_upper"]
