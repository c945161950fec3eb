"""Aligned curves, moving parts and the screen: none of them needs torch."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from conftest import SYMMETRIC, curves
from scipy.special import expit

import snc
from snc.fitting.estimators import screening
from snc.fitting.estimators.interface import Estimator
from snc.fitting.estimators.parts.descent import by_motion, by_spline
from snc.fitting.selection import adaptive
from snc.fitting.selection.candidate import Candidate
from snc.model.predictors.aligned import transformed, untransformed
from snc.model.predictors.moving_parts import placed
from snc.user_api.models import Model

T = np.linspace(0, 1, 160)
LAWS = dict.fromkeys("abcd", SYMMETRIC)


def front(x):
    """a and b place it, c is its height, and d is idle."""
    a, b, c, _ = np.asarray(x).T[:, :, None]
    return 5 + (2 + 0.2 * c) * expit((T - 0.4 * np.exp(0.4 * a + 0.2 * b)) / 0.01)


def waves(x):
    """Three peaks that pass each other. d is the first one's height."""
    a, b, c, d = np.asarray(x).T[:, :, None]
    peaks = [(1 + 0.3 * d, 0.35 + 0.2 * a, 0.03), (0.6, 0.5 + 0.2 * b, 0.06), (0.8, 0.65 + 0.2 * c, 0.04)]
    return sum(height * np.exp(-(((T - place) / width) ** 2)) for height, place, width in peaks)


def totals(simulate):
    """Jansen's estimate of the aggregated total indices."""
    a, b = np.split(snc.sample([SYMMETRIC] * 8, 2**13, seed=5).to_numpy(), 2, axis=1)
    moved = [simulate(np.where(np.arange(4) == k, b, a)) - simulate(a) for k in range(4)]
    return np.mean(np.square(moved), axis=(1, 2)) / 2 / simulate(a).var(axis=0).mean()


@pytest.fixture(scope="module")
def models():
    x = snc.sample(LAWS, 96)
    return {f: snc.fit(x, curves(f(x), T), LAWS, networks=False) for f in (front, waves)}


@pytest.mark.parametrize(("simulate", "winner"), [(front, "aligned curves"), (waves, "moving parts")])
def test_the_winner_predicts_and_its_limits_hold(models, simulate, winner):
    model, new = models[simulate], np.random.default_rng(0).uniform(-1, 1, (500, 4))
    assert model.validation["estimator_weight"].sel(estimator=winner) > 0.8
    error = np.mean((model.predict(new).values - simulate(new)) ** 2) / simulate(new).var(axis=0).mean()
    assert error < 0.005
    found, truth = model.statistics(), totals(simulate)
    np.testing.assert_allclose(found["aggregated_total_order"], truth, atol=0.015)
    assert (found["aggregated_total_order_lower"] - 2e-3 < truth).all()
    assert (found["aggregated_total_order_upper"] + 2e-3 > truth).all()


@pytest.mark.parametrize("simulate", [front, waves])
def test_every_question_has_its_answer(models, simulate):
    model, u = models[simulate], simulate(snc.sample(LAWS, 2**12, seed=1))
    std = np.sqrt(u.var(axis=0).mean())
    assert np.std(model.quantiles([0.5]) - np.median(u, axis=0)) < 0.06 * std
    narrow = {"a": {"distribution": "uniform", "low": 0, "high": 0.5}}
    mean = simulate(snc.sample(LAWS | narrow, 2**12)).mean(axis=0)
    assert np.std(model.under(narrow).statistics()["mean"] - mean) < 0.03 * std
    together = model.statistics(groups={"all": list("abcd")})["aggregated_first_order"]
    assert together.item() == pytest.approx(1, abs=0.01)


def test_saved_models_give_the_same_without_torch(models, tmp_path):
    program = (
        "import sys, snc\n"
        "for name in sys.argv[1:]:\n"
        "    snc.load(name).predict([[0.1, 0.2, 0.3, 0.4]]).to_netcdf(f'{name}.nc')\n"
        "assert 'torch' not in sys.modules"
    )
    for simulate, model in models.items():
        model.save(tmp_path / simulate.__name__)
    subprocess.run([sys.executable, "-c", program, "front", "waves"], cwd=tmp_path, check=True)
    for simulate, model in models.items():
        found = xr.load_dataarray(tmp_path / f"{simulate.__name__}.nc")
        np.testing.assert_allclose(found, model.predict([[0.1, 0.2, 0.3, 0.4]]), rtol=1e-6)


def test_the_report_parts_when_from_what_and_names_the_feature(models, tmp_path):
    x = snc.sample(LAWS, 2**12).to_numpy()
    when = front(x * [1, 1, 0, 0]).var(axis=0).sum()
    what = front(x * [0, 0, 1, 0]).var(axis=0).sum()
    (facts,) = (f.facts for f in models[front]._surrogate.record.findings if f.code == "timing")
    assert facts["share"] == pytest.approx(when / (when + what), abs=0.01)
    np.testing.assert_allclose(facts["timing"], [0.8, 0.2, 0, 0], atol=0.03)
    assert np.argmax(facts["shape"]) == 2
    models[front].report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "<h2>Timing and shape</h2>" in page and "--features crossing:6<" in page


@pytest.mark.parametrize(
    ("shape", "advice"),
    [
        (np.exp(-50 * (T - 0.4) ** 2), "max,argmax"),
        (-np.sin(3 * T), "min,argmin"),
        (T, None),
        (np.sin(30 * T), None),
    ],
)
def test_only_a_clear_peak_is_named(shape, advice, x, tmp_path, no_figures):
    snc.fit(x, curves(np.outer(2 + x["a"], shape), T)).report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert f"--features {advice}<" in page if advice else "--features" not in page


@pytest.mark.parametrize("power", [1, 0, -0.5])
def test_the_times_come_back_from_their_transform(power):
    np.testing.assert_allclose(untransformed(transformed(T, power), power), T, atol=1e-12)


def test_the_derivatives_of_moving_parts_are_their_differences():
    rng, t = np.random.default_rng(0), T[None].astype(np.float32)
    motion, splines = np.tile([0, 0.5, -1], (5, 2)) + 0.1 * rng.standard_normal((5, 6)), rng.random((2, 8))
    parts = placed(motion, splines, t)

    def change(moved, bent):
        up, down = (
            placed(motion + h * moved, splines + h * bent, t).values.sum(axis=1) for h in (1e-3, -1e-3)
        )
        return (up - down) / 2e-3

    for k, step in enumerate(np.eye(6)):
        np.testing.assert_allclose(by_motion(parts, 8)[:, k], change(step, 0), atol=0.05)
    for k, step in enumerate(np.eye(16)):
        np.testing.assert_allclose(by_spline(parts, 8)[:, k], change(0, step.reshape(2, 8)), atol=1e-3)


def test_the_screen_finds_the_idle_input_and_keeps_the_weak_one(monkeypatch):
    found, x = [], snc.sample(LAWS, 96)
    probe = Estimator("probe", None, lambda runs: bool(found.append(screening.idle_inputs(runs))))
    monkeypatch.setattr(adaptive, "CANDIDATES", [adaptive.CANDIDATES[0], Candidate(probe)])
    with pytest.warns(snc.DataWarning, match="unexplained"):
        snc.fit(x, curves(front(x), T), LAWS, networks=False)
    assert found == [(3,)]


def test_the_limits_allow_for_a_misplaced_feature_and_for_sampling(models):
    a, b = np.split(snc.sample([SYMMETRIC] * 8, 2**15, seed=5).to_numpy(), 2, axis=1)
    fit, y = models[waves]._surrogate, waves(a)
    truth = (
        np.array([np.mean((waves(np.where(k, b, a)) - y) ** 2, 0) for k in np.eye(4, dtype=bool)])
        / 2
        / y.var(0)
    )

    def covered(**changes):
        found = Model(replace(fit, **changes)).statistics()
        inside = (found["total_order_lower"] <= truth) & (truth <= found["total_order_upper"])
        return np.average(inside.mean("input"), weights=y.var(axis=0))

    placed_right = covered(uncertainty=replace(fit.uncertainty, misplacement=1.0))
    sampled_for_ever = covered(remainder=replace(fit.remainder, projected=10**12, walks=10**12))
    assert covered() >= 0.9 and covered() > max(placed_right, sampled_for_ever)
