"""The error bars of predictions, on runs that were held out."""

import numpy as np

from snc.base.arrays import Array
from snc.model.examples import Examples
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.error import error_model
from snc.model.uncertainty.few_runs import LEVEL


def example_bands(surrogate: Surrogate, examples: Examples) -> Array | None:
    """The bands (2 runs, 2 sides, points) around predictions that were made without those runs."""
    if surrogate.held_out is None:
        return None
    model = error_model(surrogate)
    scale = model.scale(
        examples.inputs, lambda at: model.surrogate.predict(examples.inputs, at), examples.points
    )
    sides = model.quantile(np.array([[1 - LEVEL], [1 + LEVEL]]) / 2) / model.held_out.final
    return np.clip(examples.predicted[:, None] + sides * scale[:, None], *surrogate.bounds)


def bands_text(surrogate: Surrogate) -> str:
    """How often the bands held. Each half of the held-out runs is judged by a width set on the other half."""
    if surrogate.held_out is None:
        return ""
    held, sizes = surrogate.held_out, abs(error_model(surrogate).standard)
    shares = held.shares
    odd, inside = np.unique(held.clusters, return_inverse=True)[1] % 2 == 1, np.empty(len(sizes))
    if not (odd.any() and shares.any() and sizes.any()):
        return ""
    for half in (odd, ~odd):
        weights = np.broadcast_to(shares, sizes[~half].shape)
        edge = np.quantile(sizes[~half], LEVEL, weights=weights, method="inverted_cdf")
        inside[half] = (sizes[half] <= edge) @ shares / shares.sum()
    return (
        f"The {LEVEL:.0%} bands of predictions held {inside.mean():.0%} of the held-out values, with their "
        f"width set on other runs. {np.sum(inside < 0.5)} of {len(inside)} runs lay mostly outside theirs."
    )
