"""A stochastic simulator's own scatter, from runs that repeat a setting."""

import numpy as np
from scipy.sparse import csr_array

from snc.base.arrays import Array
from snc.base.ensemble.checked import Ensemble
from snc.base.ensemble.outputs import Tiles
from snc.base.ensemble.replicates import settings_of
from snc.base.findings import Finding, finding
from snc.model.held_out import Noise

SLIGHT = 0.05  # of the variance: a model's own error that is as small as a good fit's


def replicated(settings: Array, values: Array, held: Array, errors: Array, shares: Array) -> Noise | None:
    """`settings` numbers the distinct inputs of the runs, whose `values` are (runs, probes). The runs `held`
    have the held-out `errors`. Both are in standard deviations; `shares` are the probes' of the variance."""
    counts = np.bincount(settings)
    if counts.max() < 2:
        return None
    scatter, freedom = _scatter(settings, values), counts - 1
    variance, squares = scatter.sum(axis=0) / freedom.sum(), errors**2 @ shares
    # What each setting adds to the two estimates. They share their runs, so much of their luck cancels.
    to_noise = (np.bincount(settings, scatter @ shares) - freedom * (variance @ shares)) / freedom.sum()
    to_error = np.bincount(settings[held], squares - squares.mean(), len(counts)) / len(held)
    # A few settings do not show their own scatter. That of normal noise at one point is then assumed.
    blind = 2 * (variance @ shares) ** 2 / freedom.sum() / np.count_nonzero(freedom)
    doubts = (float(np.sqrt(np.sum(parts**2) + blind)) for parts in (to_noise, to_error - to_noise))
    return Noise(variance, *doubts)


def noise_at_every_point(ensemble: Ensemble) -> Array:
    """The variance between replicates, as a share of the runs'. This takes a pass over the outputs."""
    settings, variance = settings_of(ensemble.design), np.zeros(len(ensemble.std))

    def lane(tiles: Tiles) -> None:
        for block, values in tiles:
            std = np.where(ensemble.std[block] > 0, ensemble.std[block], np.inf)
            standard = np.nan_to_num((values - ensemble.mean[block]) / std)
            variance[block] = _scatter(settings, standard).sum(axis=0) / (len(settings) - settings.max() - 1)

    ensemble.outputs.sweep(lane, "noise")
    return variance


def _scatter(settings: Array, values: Array) -> Array:
    """The squared distances of the `values` (runs, points) from the means of their settings."""
    means = csr_array((1 / np.bincount(settings)[settings], (settings, np.arange(len(settings))))) @ values
    return (values - means[settings]) ** 2


def advice(noise: Noise, share: float, unexplained: float) -> Finding:
    """`share` is that of the noise in the whole field's variance."""
    share = min(share, unexplained)
    ours = unexplained - share
    vague = 2 * min(noise.error, noise.error_of_rest) > SLIGHT
    cure = "settings" if ours > max(SLIGHT, 2 * noise.error_of_rest) else "replicates" if vague else "neither"
    return finding("noise", share=share, ours=ours, cure=cure)
