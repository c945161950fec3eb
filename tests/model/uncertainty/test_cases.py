"""Tails, bounds, ties and noise. The numbers are those of the user cases."""

import warnings

import numpy as np
import pandas as pd
import pytest
from conftest import SYMMETRIC, T, curves, handover, laws_for
from scipy import stats
from scipy.special import expit

import snc
from snc.base.design.sampling import sobol_design, sobol_points
from snc.reproduction.problems.catalogue import build

NORMAL = dict.fromkeys("ab", stats.norm())
LAWS = dict.fromkeys("abc", SYMMETRIC)


def with_warnings(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return snc.fit(*arguments, networks=False, **options), " ".join(str(w.message) for w in caught)


@pytest.mark.parametrize(("slope", "runs"), [(2, 128), (2, 512), (1, 128)])
def test_73_a_variance_that_lies_beyond_the_runs(slope, runs):
    x = snc.sample(NORMAL, runs)
    model, told = with_warnings(x, curves(np.outer(np.exp(slope * x["a"] + x["b"]), 1 + T)), NORMAL)
    assert "heavy tail" in told and "logarithm" in told
    assert "The fit is good" not in str(model)


def test_a_far_run_that_the_others_foretell_is_no_heavy_tail():
    """One of these 32 runs lies near the corner where the output peaks, and has half of their variance."""
    problem = build("ode")
    runs = problem.ensemble(sobol_design(problem.laws, 32, 4))
    squares = ((runs["outputs"] - runs["outputs"].mean("run")) ** 2).sum("x")
    assert squares.max() > 0.4 * squares.sum()
    assert not with_warnings(runs["inputs"], runs["outputs"], list(problem.laws))[1]


@pytest.mark.parametrize("seed", range(3))
def test_the_limits_hold_where_only_rare_runs_have_the_front(seed):
    """At the first and the last times, a front is rarer than one run in fifty, and still has the variance."""
    t, laws = np.linspace(0, 1, 201), dict.fromkeys("abcde", SYMMETRIC)

    def front(x):
        a, b, c, d, e = x.T[:, :, None]
        return expit((t - 0.5 - 0.1 * (a + b + c + d) - 0.02 * np.sin(5 * a * b)) / 0.005) + 0.01 * e

    x = snc.sample(laws, 64, seed=seed)
    found = snc.fit(x, curves(front(x.to_numpy()), t), laws, networks=False).statistics()
    one, other = np.hsplit(2 * sobol_points(10, 2**16, 1) - 1, 2)
    y = front(one)
    totals = [
        np.mean((front(np.where(moved, other, one)) - y) ** 2, axis=0) / 2 for moved in np.eye(5, dtype=bool)
    ]
    truth, rare = totals / y.var(axis=0), (abs(t - 0.5) > 0.23) & (abs(t - 0.5) < 0.33)
    inside = (found["total_order_lower"] <= truth) & (truth <= found["total_order_upper"])
    assert inside[:, rare].mean() > 0.9


def test_a_mild_tail_gets_no_warning_and_its_limits_hold():
    x = snc.sample(NORMAL, 128)
    found = (
        snc.fit(x, np.exp(0.4 * x["a"] + 0.2 * x["b"]), NORMAL, networks=False).statistics().sel(input="a")
    )
    assert found["first_order_lower"] <= np.expm1(0.16) / np.expm1(0.2) <= found["first_order_upper"]


@pytest.mark.parametrize("laws", [None, {"strength": stats.uniform(4.5, 5.5), "load": stats.uniform(0, 5.5)}])
def test_74_a_guessed_bound_gives_way(laws):
    x = snc.sample({"strength": stats.uniform(4.5, 5.5), "load": stats.uniform(0, 5.5)}, 40)
    x = x[x["strength"] > x["load"]][:32]
    model, _ = with_warnings(x, (x["strength"] - x["load"]).round(4), laws)
    with warnings.catch_warnings(action="ignore"):
        close = model.under(dict.fromkeys(x, stats.uniform(4.6, 0.8)))
    assert float(close.exceedance(0)) == pytest.approx(0.5, abs=0.01)
    assert close.quantiles(0.05).item() == pytest.approx(-0.547, abs=0.01)


def test_75_round_off_decides_no_tie():
    laws = {"k": stats.randint(1, 5), "j": stats.randint(0, 2)}
    x = snc.sample(laws, 64)
    model = snc.fit(x, x["k"] + x["j"], laws)
    chances = [float(model.exceedance(level)) for level in (1, 2, 3, 1.999)]
    np.testing.assert_allclose(chances, [0.875, 0.625, 0.375, 0.875], atol=0.005)


def test_76_a_front_does_not_overshoot_and_a_stated_bound_holds():
    x, t = snc.sample(LAWS, 64), np.linspace(0, 1, 100)
    a, b, c = x.to_numpy().T[:, :, None]
    y = curves(1075 + 1674 * expit((t - 0.4 * np.exp(0.5 * a + 0.1 * np.sin(4 * b * c))) / 0.01), t)
    with warnings.catch_warnings(action="ignore"):
        assert snc.fit(x, y, LAWS, networks=False).exceedance(2800).max() < 0.02
        model = snc.fit(x, y, LAWS, networks=False, bounds=(1075, 2749))
        assert model.exceedance(2749).max() == 0
    for values in (model.predict(x), model.draws(x, 20), model.predict(x, quantiles=[0.001, 0.999])):
        assert 1075 <= values.min() < values.max() <= 2749


def test_stated_bounds_replace_the_guess_and_are_checked(x):
    y, far = 0.5 + 0.3 * x["a"] + 0.1 * np.sin(40 * x["b"]), {"a": 3, "b": 0, "c": 0}
    with warnings.catch_warnings(action="ignore"):
        assert snc.fit(x, y, laws_for(x), networks=False).predict(far) <= 1
        assert snc.fit(x, y, laws_for(x), networks=False, bounds=(0, np.inf)).predict(far) > 1
        assert (
            snc.fit(x, y, laws_for(x), networks=False, bounds=(None, 0.95), method="paper").predict(far)
            <= 0.95
        )
    with pytest.raises(snc.InputError, match="outside the bounds 0.3 to inf"):
        snc.fit(x, y, bounds=(0.3, None))
    for wrong in (1, (2, 1), (0, 1, 2), "a:b", (np.nan, 1)):
        with pytest.raises(snc.InputError, match="bounds must be"):
            snc.fit(x, y, bounds=wrong)


def test_the_commands_bounds_leave_features_alone(x, here, command, no_figures):
    x.to_csv("x.csv", index_label="run")
    pd.DataFrame(handover(x) / 2 - 1, columns=T + 10).to_csv("y.csv", index_label="run")
    status, printed = command(
        "fit", "x.csv", "y.csv", "--bounds", "-1.5:", "--features", "integral", "--out", "o"
    )
    assert status == 0, printed
    assert "at least -1.5" in (here / "o/output/report.html").read_text()
    assert "at least" not in (here / "o/output.integral/report.html").read_text().split("Provenance")[0]


def stochastic(x, seed=0):
    """Smooth noise that grows with a, and is a fifth of the variance."""
    normal = np.random.default_rng(seed).standard_normal((2, len(x), 1))
    wave = normal[0] * np.cos(3 * T) + normal[1] * np.sin(3 * T)
    return curves(handover(x) + np.sqrt(1 / 18 / (1 + 0.49 / 3)) * (1 + 0.7 * x[["a"]].to_numpy()) * wave)


def test_77_replicates_part_the_noise_from_the_error():
    settings = snc.sample(LAWS, 128)
    x = pd.concat([settings, *[settings[:32]] * 4], ignore_index=True)
    model, told = with_warnings(x, stochastic(x), LAWS)
    found = model.statistics()
    assert not told and "Neither more settings nor more replicates" in str(model)
    share = (found["noise"] * found["variance"]).integrate("t") / found["variance"].integrate("t")
    assert float(share) == pytest.approx(0.2, abs=0.04)
    assert (found["noise"] <= found["unexplained"]).all()
    assert found["aggregated_total_order_upper"].sel(input="c") < 0.1
    band = model.predict([[-0.8, 0, 0], [0, 0, 0], [0.8, 0, 0]], quantiles=[0.05, 0.95])
    low, middle, high = (band[1] - band[0]).mean("t")
    assert low < middle < high and high > 2 * low


def test_77_the_advice():
    settings = snc.sample(LAWS, 128)
    model, told = with_warnings(settings, stochastic(settings), LAWS)
    assert "replicates" in told and "noise" not in model.statistics()
    few = pd.concat([settings, settings[:2]], ignore_index=True)
    assert "repeat more of the settings" in str(with_warnings(few, stochastic(few), LAWS)[0])
    x = pd.concat([settings[:40]] * 3, ignore_index=True)
    rough = stochastic(x) + np.sin(25 * x[["c"]].to_numpy() * x[["b"]].to_numpy()) / 2
    assert "More settings would lessen" in str(with_warnings(x, rough, LAWS)[0])


def test_a_guess_that_stays_in_doubt_says_so():
    a, b, c = (x := snc.sample([stats.uniform()] * 3, 32)).to_numpy().T
    y = a + b + c - 0.45 + 0.05 * np.sin(30 * a * b)
    assert y.min() > 0
    assert "If the output can change sign" in str(snc.fit(x, y, [stats.uniform()] * 3, networks=False))
    free = snc.fit(x, y, [stats.uniform()] * 3, networks=False, bounds=(-np.inf, np.inf))
    assert "change sign" not in str(free) and free.predict([[0, 0, 0]]).item() == pytest.approx(
        -0.45, abs=0.1
    )
