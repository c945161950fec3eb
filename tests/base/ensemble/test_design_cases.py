"""What is said of a design. The numbers are those of the user cases."""

import numpy as np
import pandas as pd
import pytest
from conftest import SYMMETRIC

import snc
from snc.base.design.sampling import sobol_points
from snc.base.ensemble.design_checks import correlated_pairs
from snc.entry.reading.arrays import ensemble_of


def checked(x, laws, correlation=None):
    return ensemble_of(x, np.sin(np.arange(len(x))), laws, None, None, correlation)


def symmetric(count):
    return {f"x{i}": SYMMETRIC for i in range(count)}


def test_95_our_own_design_is_not_dependent():
    laws = symmetric(8)
    x = snc.sample(laws, 32)
    assert abs(x.corr("spearman") - np.eye(8)).max(axis=None) > 0.74
    findings = checked(x, laws).findings
    assert not findings.warnings and "go together" in " ".join(findings.notes)
    assert checked(x, laws, "sample").correlation is None


@pytest.mark.parametrize(("inputs", "runs"), [(12, 20), (20, 64), (40, 37), (40, 100), (100, 24), (60, 256)])
def test_95_nor_is_it_in_another_order_or_with_levels(inputs, runs):
    rng, coincident = np.random.default_rng(0), 0
    for seed in range(100, 104):
        unit = rng.permutation(sobol_points(inputs, runs, seed))
        levels = rng.choice([0, 0, 2, 3], inputs) * (seed % 2)
        dependent, excused = correlated_pairs(np.where(levels, np.floor(unit * levels), unit))
        assert not dependent
        coincident += len(excused)
    assert coincident


@pytest.mark.parametrize(("inputs", "runs", "rho"), [(8, 32, 0.99), (20, 128, 0.6), (40, 256, 0.55)])
def test_95_real_dependence_is_found_at_sizes_that_have_coincidences(inputs, runs, rho):
    laws = symmetric(inputs)
    x = snc.sample(laws, runs, correlation=[("x0", "x1", rho)])
    (warning,) = checked(x, laws).findings.warnings
    assert ": 'x0' and 'x1'" in warning and "correlation" in warning


def test_95_two_clusters_are_no_coincidence_where_a_design_would_have_none():
    unit = np.random.default_rng(0).random((200, 3))
    unit[100:, :2] += 1
    assert [pair[:2] for pair in correlated_pairs(unit)[0]] == [(0, 1)]


def test_95_switches_that_the_design_cannot_tell_apart():
    laws = {f"x{i}": {"distribution": "categorical", "values": ["off", "on"]} for i in range(20)}
    (warning,) = checked(snc.sample(laws, 16), laws).findings.warnings
    assert "one input of a pair all but fixes the other" in warning


def test_96_one_warning_for_many_inputs():
    x = pd.DataFrame(np.random.default_rng(0).integers(0, 2, (256, 256))).add_prefix("x")
    x[["x0", "x1", "x2"]] = 1
    findings = checked(x, dict.fromkeys(x, {"distribution": "uniform", "low": 0, "high": 1})).findings
    told = {entry.code: entry.sentence for entry in findings if entry.warns}
    assert len(told) == len(findings.warnings)
    assert "253 inputs in all" in told["law_not_followed"] and "3 inputs in all" in told["constant_input"]
    assert findings.unused == ["x0", "x1", "x2"]


def test_96_and_for_many_new_laws():
    laws = symmetric(5)
    x = snc.sample(laws, 32)
    model = snc.fit(x, x.sum(axis=1), laws, networks=False)
    with pytest.warns(snc.DataWarning, match="no run has been.*5 inputs in all") as told:
        model.under(dict.fromkeys(laws, {"distribution": "uniform", "low": -2, "high": 2}))
    assert len(told) == 1
