"""Only the paper's `appendix` recipe needs torch."""

import sys
from importlib.machinery import PathFinder

import numpy as np
import pytest
from conftest import SYMMETRIC

import snc
from snc.model.expansion.network_basis import NetworkBasis

LAWS = dict.fromkeys("ab", SYMMETRIC)


@pytest.fixture
def design(monkeypatch):
    """Runs for a test in which torch cannot be imported."""
    find = PathFinder.find_spec
    monkeypatch.delitem(sys.modules, "torch", raising=False)
    monkeypatch.setattr(PathFinder, "find_spec", lambda name, *a: None if name == "torch" else find(name, *a))
    return snc.sample(LAWS, 128)


@pytest.mark.parametrize("networks", ["auto", True])
def test_a_threshold_is_learned(design, networks):
    model = snc.fit(design, (design["a"] > 0.3) + design["b"], LAWS, networks=networks)
    variances = np.array([0.35 * 0.65, 1 / 3])
    np.testing.assert_allclose(model.statistics()["total_order"], variances / variances.sum(), atol=0.005)
    assert "Learned bases: a" in str(model)


def test_the_fast_recipe_trains_its_networks(design):
    y = design["a"] + 2 * design["b"]
    model, discrete = (snc.fit(design, y, LAWS, method="paper", networks=n) for n in ("auto", False))
    assert isinstance(model._surrogate.expansion.basis, NetworkBasis)
    np.testing.assert_allclose(model.predict(design), discrete.predict(design), atol=1e-3)


def test_the_appendix_recipe_stops_before_it_reads_the_runs(design):
    with pytest.raises(snc.InputError, match="torch, which is not installed.*'fast'"):
        snc.fit(None, None, method="paper", recipe="appendix")
    model = snc.fit(design, design["a"], LAWS, method="paper", recipe="appendix", networks=False)
    np.testing.assert_allclose(model.statistics()["total_order"], [1, 0], atol=1e-6)
