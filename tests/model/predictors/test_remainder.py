import numpy as np
import pytest
import xarray as xr

from snc.base.design.laws import normal, uniform
from snc.base.field.geometry import field_of
from snc.fitting.estimators.projection import Target, project
from snc.model.expansion.functions import tame_basis
from snc.model.predictors.remainder import sampled_parts
from snc.model.predictors.sites import own_sites


@pytest.mark.parametrize(
    ("players", "alone", "shapley", "total"),
    [
        (np.eye(4), [0, 0, 0, 0], [1 / 2 + 4 / 3, 1 / 2 + 4 / 3, 4 / 3, 0], [5, 5, 4, 0]),
        ([[1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]], [1, 0, 0], [3, 2, 0], [5, 4, 0]),
    ],
)
def test_interactions_are_shared_out_as_in_closed_form(players, alone, shapley, total):
    def residual(x, points):
        a, b, c, _ = np.sign(x.T)
        return (a * b + 2 * a * b * c)[:, None]

    order, players, sites = np.array([2, 0, 3, 1]), np.array(players, bool), own_sites(np.arange(1), 1)
    found = sampled_parts([residual], [normal()] * 4, order, players, np.array([5.0]), sites, 2**16)
    np.testing.assert_allclose(np.squeeze(found), [alone, shapley, total], atol=0.06)
    assert found.shapley.sum() == pytest.approx(5)


def test_a_point_where_the_runs_all_but_agree_does_not_take_over_the_projection():
    """The model is a, b, and then a rare event that no run showed."""

    def model(x, points):
        return np.column_stack([x, np.maximum(x.sum(axis=1) - 1.5, 0)])[:, points]

    std, bases = np.array([3**-0.5, 3**-0.5, 1e-12]), (tame_basis(uniform(-1, 1), 8),) * 2
    target = Target(
        field_of(xr.DataArray(np.zeros((2, 3)), dims=("run", "x"))), np.zeros(3), std, np.arange(3)
    )
    expansion, remainder = project(model, bases, None, np.arange(2), target, 1e-3)
    np.testing.assert_allclose(expansion.variance()[:2], 1 / 3, rtol=1e-6)
    assert expansion.variance()[2] + remainder.variance[2] == pytest.approx(1 / 768 - 1 / 192**2, rel=0.05)
