from dataclasses import replace
from functools import partial
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest
from conftest import ROOT, laws_for
from scipy.optimize import minimize

import snc
from snc.base.design.laws import uniform
from snc.fitting.estimators.interface import Estimator
from snc.fitting.selection import adaptive, cross_validation, mixing
from snc.fitting.selection.candidate import Candidate
from snc.fitting.selection.folds import cores, folds
from snc.fitting.selection.stacking import sparse_weights, stack, steady_weights


@pytest.fixture
def cubic():
    section = (ROOT / "docs/extending.md").read_text().split("## Adding an estimator")[1]
    module = ModuleType("cubic")
    exec(section.split("```python")[1].split("```")[0], vars(module))
    return module.CUBIC


def test_the_estimator_in_the_docs(cubic, x, monkeypatch):
    """Listed before the built-in candidates, it wins: only a winner is fitted to all runs."""
    sizes = []

    def fit(runs, earlier):
        sizes.append(len(runs.design))
        return cubic.fit(runs, earlier)

    monkeypatch.setattr(
        adaptive, "CANDIDATES", [Candidate(replace(cubic, fit=fit), penalty=0), *adaptive.CANDIDATES]
    )
    found = snc.fit(x, x["a"] + x["a"] * x["b"], laws_for(x)).statistics()
    assert sizes == [160] * 5 + [200]
    np.testing.assert_allclose(found["total_order"], [1, 0.25, 0], atol=1e-7)
    assert (found["total_order_upper"] - found["total_order_lower"]).max() < 1e-6


def test_a_worse_estimator_loses(cubic, x, monkeypatch):
    y = np.exp(2 * x["a"]) + x["b"]
    plain = snc.fit(x, y, laws_for(x)).statistics()
    monkeypatch.setattr(adaptive, "CANDIDATES", [Candidate(cubic), *adaptive.CANDIDATES])
    assert snc.fit(x, y, laws_for(x)).statistics().identical(plain)


def test_a_run_beside_a_learned_jump_has_the_error_of_the_mixture(x, monkeypatch):
    """It does not help to choose the weights, but the losing expansion's error there must not be reported."""

    def front(design, points=None):
        return np.tanh(20 * (design[:, :1] + design[:, 1:2]))

    exact = Candidate(Estimator("exact", lambda runs, earlier: front))
    monkeypatch.setattr(adaptive, "CANDIDATES", [adaptive.CANDIDATES[0], exact])
    monkeypatch.setattr(cross_validation, "unplaced", lambda bases, known, asked: (asked[:, 2] > 0.5, 0.0))
    found = snc.fit(x, front(x.to_numpy())[:, 0], laws_for(x)).validation
    assert found["estimator_weight"].sel(estimator="exact") == pytest.approx(1)
    assert 1 - found["overall_q2"] < 1e-12


def test_stacking_finds_the_best_weights_on_the_simplex():
    residuals = np.random.default_rng(0).standard_normal((3, 100, 30)) * [[[1.0]], [[1.5]], [[2.0]]]
    best = minimize(
        lambda w: np.mean(np.tensordot(w, residuals, 1) ** 2),
        np.ones(3) / 3,
        bounds=[(0, 1)] * 3,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-14,
    )
    np.testing.assert_allclose(sparse_weights(residuals), best.x, atol=1e-5)
    np.testing.assert_array_equal(sparse_weights(residuals[:2] * [[[1]], [[30]]]), [1, 0])
    np.testing.assert_allclose(steady_weights(residuals, np.zeros(3)), best.x, atol=0.03)
    np.testing.assert_array_equal(steady_weights(residuals, np.ones(3)), [1, 0, 0])


def test_stacking_does_not_flatter_itself():
    """Of many equal candidates on few runs, the best mixture looks far better than it is."""
    draws = np.random.default_rng(0).standard_normal((60, 8, 12, 1))
    claimed = np.mean([stack(draw, sparse_weights)[1] ** 2 for draw in draws])
    true = np.mean([np.sum(sparse_weights(draw) ** 2) for draw in draws])
    assert claimed > 0.9 * true


@pytest.mark.parametrize("runs", [9, 32, 64, 100, 256, 700, 3000])
def test_a_core_holds_no_run_that_its_folds_hold_out(runs):
    splits = folds(np.random.default_rng(0).random((runs, 2)), [uniform(0, 1)] * 2)
    for k, rows in enumerate(cores(splits)):
        assert not np.isin(rows, np.concatenate([splits[2 * k][1], splits[2 * k + 1][1]])).any()
        assert len(rows) >= 0.55 * runs
    assert len(cores(splits)) == len(splits) // 2


def test_a_members_own_scatter_is_not_held_against_it_and_one_far_behind_gets_no_weight():
    """Independent errors get weights in inverse proportion to their variances."""
    errors = np.random.default_rng(0).standard_normal((3, 200, 50)) * np.sqrt([1, 2, 0.05])[:, None, None]
    np.testing.assert_array_equal(steady_weights(errors[:2], np.ones(2)), [1, 0])
    averaged = steady_weights(errors[:2], np.ones(2), np.array([1, 0.25]))
    np.testing.assert_allclose(averaged, [1 / 3, 2 / 3], atol=0.03)
    np.testing.assert_array_equal(steady_weights(errors[::2], np.ones(2)), [0, 1])


def test_a_point_that_varies_by_round_off_does_not_decide_the_weights():
    """As where every run is held at a cut-off, and a model of motion still misses that by a little."""
    std, rng = np.array([1.0, 1.0, 1e-9]), np.random.default_rng(0)
    cv = SimpleNamespace(std=std, shares=std**2 / np.sum(std**2))
    members = rng.standard_normal((2, 40, 3)) * np.array([[0.3, 0.3, 0], [0.03, 0.03, 0.01]])[:, None]
    choose = partial(steady_weights, penalties=np.ones(2))
    weights = mixing._weights(cv, members, np.ones(40, bool), np.zeros(3, int), choose)[0]
    assert weights[1, 0] > 0.95
