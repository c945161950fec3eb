import numpy as np
import xarray as xr

from snc.estimators.passes import sampled_points
from snc.field.geometry import field_of
from snc.predictors.anchors import anchors_at


def line(t):
    return field_of(xr.DataArray(np.zeros((2, len(t))), {"t": t}, ("run", "t")))


def test_a_point_follows_a_correlated_anchor_of_its_own_size():
    """The last point is perfectly correlated with a very faint anchor, and well with a strong one."""
    modes = np.array([[1e-9, 0.8, 0.0, 2.0], [0.0, 0.6, 1.0, 0.0]])
    anchors = anchors_at(np.arange(3), modes, np.ones(2), np.linalg.norm(modes, axis=0), line(list("abcd")))
    np.testing.assert_array_equal(anchors.nearest, [0, 1, 2, 1])
    np.testing.assert_allclose(anchors.carry(np.array([7.0, 1.0, 3.0])), [7, 1, 3, 4])


def test_where_the_runs_tell_no_anchor_from_another_a_point_follows_the_closest():
    rng = np.random.default_rng(0)
    t, points = rng.permutation(200) ** 2.0, np.arange(12)
    anchors = anchors_at(points, np.ones((1, 200)), np.ones(1), np.ones(200), line(t))
    np.testing.assert_array_equal(anchors.nearest, abs(t[:, None] - t[points]).argmin(axis=1))


def test_short_steps_do_not_draw_the_whole_sample():
    """Nine points in ten lie in a hundredth of the span. The rest should get about half the sample."""
    t = np.concatenate([np.linspace(0, 0.01, 9000, endpoint=False), np.linspace(0.01, 1, 1000)])
    assert 0.4 < np.mean(t[sampled_points(np.ones(len(t)), line(t))[:256]] >= 0.01) < 0.6


def test_no_strong_point_is_left_out_of_a_sample_of_half():
    std = np.random.default_rng(0).permutation(np.repeat([1.0, 0.1], [300, 700]))
    assert np.sum(std[sampled_points(std, line(np.arange(1000.0)))[:500]] == 1) == 300
