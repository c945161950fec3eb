"""Every route of the compression against a plain SVD."""

import numpy as np
import pytest

from snc.base.design.laws import uniform
from snc.base.ensemble import outputs
from snc.entry.reading.arrays import ensemble_of
from snc.fitting.estimators.compression import MAX_MODES, compress


def field(runs, points, rank, decay=0.7):
    rng = np.random.default_rng(0)
    y = 3 + rng.standard_normal((runs, rank)) * decay ** np.arange(rank) @ rng.standard_normal((rank, points))
    return rng.random((runs, 2)), y


def compressed(x, y):
    ensemble = ensemble_of(x, y, [uniform(0, 1)] * 2)
    found = compress(ensemble)
    return found, np.mean((found.mean + found.scores @ found.modes - y) ** 2, axis=0)


@pytest.mark.parametrize("shape", [(100, 3000), (700, 90), (700, 3000)])
def test_a_low_rank_is_found_exactly(shape):
    x, y = field(*shape, 20)
    found, missed = compressed(x, y)
    assert found.scores.shape[1] == 20
    assert missed.max() < 1e-18
    np.testing.assert_array_equal(found.values, y[:, found.points])
    assert found.extremes == (y.min(), y.max())


@pytest.mark.parametrize("shape", [(400, 900), (700, 400), (700, 1500)])
def test_a_slow_decay_loses_little_more_than_it_must_and_says_how_much(shape):
    x, y = field(*shape, 380, 0.985)
    found, missed = compressed(x, y)
    least = np.sum(np.linalg.svd((y - y.mean(0)) / y.std(0), compute_uv=False)[MAX_MODES:] ** 2) / len(y)
    assert least * 0.999 < np.sum(missed / y.var(0)) < 1.1 * least
    np.testing.assert_allclose(found.remainder, missed, rtol=1e-6)


def test_lone_points_with_a_life_of_their_own_are_kept():
    x, y = field(600, 6000, 5)
    lone = np.r_[np.arange(0, 6000, 512), np.arange(3000, 3030)]
    y[:, lone] = np.random.default_rng(1).standard_normal((600, len(lone)))
    assert compressed(x, y)[1].max() < 1e-18


def test_round_off_stays_out_of_the_modes():
    x, y = field(600, 700, 5)
    y[:, :300] = 1e-18 * np.random.default_rng(1).standard_normal((600, 300))
    found, missed = compressed(x, y)
    assert found.scores.shape[1] == 5 and missed.max() < 1e-18


@pytest.mark.parametrize("scale", [1.0, 1e-33, 1e30])
def test_single_precision_keeps_its_digits_at_any_scale(scale, monkeypatch):
    monkeypatch.setattr(outputs, "SINGLE_VALUES", 0)
    x, y = field(600, 1501, 40, 0.6)
    y = (y * scale).astype(np.float32)
    found, missed = compressed(x, y)
    variance = y.var(axis=0, dtype=float)
    np.testing.assert_allclose(found.std**2, variance, rtol=2e-5)
    assert (missed / variance).max() < 1e-8
    assert 0.4 < np.mean(found.remainder / variance) / np.mean(missed / variance) < 2.5
