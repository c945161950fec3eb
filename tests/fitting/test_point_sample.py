import numpy as np
import pytest
import xarray as xr

from snc.base.field.geometry import field_of
from snc.fitting.estimators.passes import sampled_points


def line(t):
    return field_of(xr.DataArray(np.zeros((2, len(t))), {"t": t}, ("run", "t")))


def test_short_steps_do_not_draw_the_whole_sample():
    """Nine points in ten lie in a hundredth of the span. The rest should get about half the sample."""
    t = np.concatenate([np.linspace(0, 0.01, 9000, endpoint=False), np.linspace(0.01, 1, 1000)])
    assert 0.4 < np.mean(t[sampled_points(np.ones(len(t)), line(t), 256).points] >= 0.01) < 0.6


def test_no_strong_point_is_left_out_of_a_sample_of_half():
    std = np.random.default_rng(0).permutation(np.repeat([1.0, 0.1], [300, 700]))
    assert np.sum(std[sampled_points(std, line(np.arange(1000.0)), 500).points] == 1) == 300


@pytest.mark.parametrize("first", [512, 4096])
def test_any_first_part_of_the_sample_integrates_the_field(first):
    t = np.linspace(0, 1, 20_000) ** 2
    std = 0.01 + np.exp(-(((t - 0.6) / 0.05) ** 2))
    drawn = sampled_points(std, line(t))
    for integrand in (std**2, std):
        estimate = drawn.areas(first) @ integrand[drawn.points[:first]]
        assert estimate == pytest.approx(np.trapezoid(integrand, t), rel=3 / np.sqrt(first))
