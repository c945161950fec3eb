import numpy as np
import pytest

from snc.design.laws import normal
from snc.predictors.remainder import sampled_parts


@pytest.mark.parametrize(
    ("players", "alone", "shapley", "total"),
    [
        (np.eye(4), [0, 0, 0, 0], [1 / 2 + 4 / 3, 1 / 2 + 4 / 3, 4 / 3, 0], [5, 5, 4, 0]),
        ([[1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]], [1, 0, 0], [3, 2, 0], [5, 4, 0]),
    ],
)
def test_interactions_are_shared_out_as_in_closed_form(players, alone, shapley, total, monkeypatch):
    monkeypatch.setattr("snc.predictors.remainder.EVALUATIONS", (2**18, 2**18))

    def residual(x):
        a, b, c, _ = np.sign(x.T)
        return (a * b + 2 * a * b * c)[:, None]

    found = sampled_parts(
        residual, [normal()] * 4, np.array([2, 0, 3, 1]), np.array(players, bool), np.array([5.0]), 1.0
    )
    np.testing.assert_allclose(np.squeeze(found), [alone, shapley, total], atol=0.06)
    assert found.shapley.sum() == pytest.approx(5)
