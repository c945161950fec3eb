import numpy as np

from snc.predictors.anchors import anchors_at


def test_a_point_follows_a_correlated_anchor_of_its_own_size():
    """The last point is perfectly correlated with a very faint anchor, and well with a strong one."""
    modes = np.array([[1e-9, 0.8, 0.0, 2.0], [0.0, 0.6, 1.0, 0.0]])
    anchors = anchors_at(np.arange(3), modes, np.ones(2), np.linalg.norm(modes, axis=0))
    np.testing.assert_array_equal(anchors.nearest, [0, 1, 2, 1])
    np.testing.assert_allclose(anchors.carry(np.array([7.0, 1.0, 3.0])), [7, 1, 3, 4])
