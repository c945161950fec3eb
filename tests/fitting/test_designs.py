"""What a design cannot show. The numbers are those of the user cases."""

import numpy as np
import pandas as pd
import pytest
from conftest import SYMMETRIC

import snc
from snc.base.design.laws import uniform
from snc.base.design.sampling import random_design, sobol_design
from snc.base.design.specs import parse_distributions
from snc.base.ensemble.copula import checked_correlation
from snc.base.ensemble.replicates import clusters_of
from snc.base.findings import Findings
from snc.reproduction.problems.sweep import random_study

pytestmark = pytest.mark.filterwarnings("ignore::snc.DataWarning")
SWITCH = {"distribution": "categorical", "values": ["off", "on"]}


def told(model):
    return " ".join(model.validation["warnings"].values)


@pytest.mark.parametrize(("switches", "runs"), [(6, 32), (12, 64), (12, 128)])
def test_90_a_sum_of_switches_is_read_as_a_sum(switches, runs):
    laws = {f"s{i}": SWITCH for i in range(switches)} | {"a": SYMMETRIC}
    x, slopes = snc.sample(laws, runs), np.arange(1.0, switches + 2)
    y = np.column_stack([np.where(x.iloc[:, :-1] == "on", 1, -1), x["a"] * 3**0.5]) @ slopes
    found = snc.fit(x, y, laws, networks=False).statistics()
    np.testing.assert_allclose(found["aggregated_total_order"], slopes**2 / (slopes @ slopes), atol=1e-8)


@pytest.mark.parametrize(("last", "warning"), [("ab", "e from a × b"), ("abcd", "")])
def test_90_a_fractional_factorial_names_what_it_confounds(last, warning):
    """With e = a b, an effect of e may be an interaction. With e = a b c d, that would take four inputs."""
    signs = pd.DataFrame(1 - 2 * (np.arange(16)[:, None] >> np.arange(4) & 1), columns=list("abcd"))
    signs["e"] = signs[list(last)].prod(axis=1)
    x = signs.map({-1: "off", 1: "on"}.get)
    model = snc.fit(x, signs @ [1.0, 2, 0, 0, 2], dict.fromkeys(x, SWITCH), networks=False)
    np.testing.assert_allclose(model.statistics()["total_order"], np.array([1, 4, 0, 0, 4]) / 9, atol=1e-8)
    assert warning in told(model) and bool(told(model)) == bool(warning)


def test_91_near_twins_are_held_out_together():
    laws = dict.fromkeys("abcd", {"distribution": "uniform", "low": -np.pi, "high": np.pi})

    def ishigami(x):
        return (np.sin(x["a"]) * (1 + 0.1 * x["c"] ** 4) + 7 * np.sin(x["b"]) ** 2).to_numpy()

    x, new = snc.sample(laws, 32), snc.sample(laws, 512, seed=1)
    x = pd.concat([x, x.round(6)], ignore_index=True)
    model = snc.fit(x, ishigami(x), laws, networks=False)
    q2 = 1 - np.mean((model.predict(new).values - ishigami(new)) ** 2) / ishigami(new).var()
    assert float(model.validation["overall_q2"]) == pytest.approx(q2, abs=0.15)
    found, truth = model.statistics(), [0.558, 0.442, 0.244, 0]
    assert ((found["total_order_lower"] <= truth) & (truth <= found["total_order_upper"])).all()


@pytest.mark.parametrize("inputs", [1, 2, 5, 30])
@pytest.mark.parametrize("design", [random_design, sobol_design])
def test_91_twins_are_found_and_chance_neighbours_are_not(design, inputs):
    laws = list(parse_distributions({f"x{i}": SYMMETRIC for i in range(inputs)}).values())
    x = design(laws, 64, 0)
    assert clusters_of(x, laws).max() == 63
    clusters = clusters_of(np.vstack([x, x * (1 - 1e-4)]), laws)
    np.testing.assert_array_equal(clusters[:64], clusters[64:])


def test_91_twins_are_no_evidence_of_dependence_and_hide_none():
    laws = {f"x{i}": uniform(-1, 1) for i in range(40)}

    def codes(x):
        checked_correlation(None, list(laws), list(laws.values()), x, [], findings := Findings())
        return {note.code for note in findings}

    for seed in range(5):
        x = random_design(list(laws.values()), 24, seed)
        assert not codes(np.vstack([x, x * 0.9999]))
        x[:, 1] = x[:, 0] ** 3
        assert codes(np.vstack([x, x * 0.9999])) & {"dependent", "confounded"}


@pytest.mark.parametrize(("inputs", "runs"), [(50, 16), (70, 20), (100, 24)])
def test_97_more_inputs_than_runs(inputs, runs):
    laws, slopes = {f"x{i}": SYMMETRIC for i in range(inputs)}, 1 / np.arange(1.0, inputs + 1)
    x = snc.sample(laws, runs)
    model = snc.fit(x, x.to_numpy() @ slopes, laws, networks=False)
    assert f"{runs} independent runs are too few for {inputs} inputs" in told(model)
    alone = snc.fit(x, x["x3"].to_numpy(), laws, networks=False)
    assert "too few for" not in told(alone) and alone.statistics()["first_order_lower"][3] > 0.99


@pytest.mark.parametrize("field", ["curve", "moving"])
def test_a_random_study_knows_its_indices(field):
    """Against plain regression on the conditional means of very many runs."""
    study = random_study(3, inputs=2, runs=40000, design="random", laws="uniform", noise=0, field=field)
    y = study.outputs.values - study.outputs.values.mean(axis=0)
    weights = np.r_[0.5, np.ones(y.shape[1] - 2), 0.5]
    means = [y[np.argsort(x)].reshape(100, 400, -1).mean(axis=1) for x in study.inputs.to_numpy().T]
    first = np.mean(np.square(means), axis=1) @ weights / (y.var(axis=0) @ weights)
    np.testing.assert_allclose(study.truth, [first, 1 - first[::-1]], atol=0.02)


def test_a_short_sweep_finds_no_confident_error():
    small = [random_study(seed, inputs=2 + seed, runs=72 - 5 * seed, field="number") for seed in range(12)]
    models = [snc.fit(s.inputs, s.outputs, s.distributions, networks=False) for s in small]
    verdicts = pd.DataFrame([s.judged(m.statistics(), bool(told(m))) for s, m in zip(small, models)])
    assert verdicts["covered"].mean() >= 0.92 and not verdicts["confidently wrong"].any()
