"""From a projection's coefficients at the sites to a few modes at every point, and what that costs."""

import numpy as np

from snc.base.arrays import Array, blocks
from snc.base.threads import in_parallel
from snc.fitting.estimators.compression import MAX_MODE_VALUES
from snc.model.predictors.remainder import Truncation
from snc.model.predictors.sites import Sites

MAX_MODES = 128  # a cap for the size of a model
NEGLIGIBLE = 1e-14  # a mode's share of the variance, which double precision cannot tell from none
FAINT = 0.1  # of the field's root-mean-square standard deviation


def compressed_fields(
    coefficients: Array, support: Array, sites: Sites, std: Array
) -> tuple[Array, Array, Truncation | None]:
    """Weights (terms, modes) and modes (modes, points), from `coefficients` (terms, sites). `support` (terms,
    inputs) says which inputs each term has, and `std` (points,) is the runs'.

    Every site counts alike, unless the modes cannot hold them all. Faint ones then give way, and the partial
    variances that are lost are kept beside the modes.
    """
    size = np.maximum(std[sites.points], np.sqrt(np.einsum("tp,tp->p", coefficients, coefficients)))
    most = min(MAX_MODES, max(16, MAX_MODE_VALUES // len(std)))
    directions, strengths = _directions(coefficients, size)
    if truncated := len(strengths) > most:
        directions, strengths = _directions(coefficients, size + FAINT * np.sqrt(np.mean(size**2)))
    directions, strengths, members = directions[:, :most], strengths[:most], _members(support)
    modes, lost = np.empty((len(strengths), len(std))), np.empty((len(members), len(std) * truncated))
    by_site = np.ascontiguousarray(coefficients.T)

    def fill(block: slice) -> None:
        whole = (sites.interpolation[block] @ by_site).T
        kept = directions.T @ whole
        modes[:, block] = kept / strengths[:, None]
        if truncated:
            lost[:, block] = members @ (whole**2 - (directions @ kept) ** 2)

    in_parallel(fill, blocks(len(std), len(coefficients), 2**18))
    truncation = Truncation(np.maximum(lost[0], 0), *np.split(lost[1:], 3)) if truncated else None
    return directions * strengths, modes, truncation


def slack_of(coefficients: Array, support: Array, sites: Sites, variance: Array) -> Array | None:
    """By how much arcsin √index may be off at each point, because it lies between the sites.

    That is the angle between the model and the terms that count towards the index. So it is off by at most
    the angle between the model and its interpolant, and mostly by a small part of that. The sites that check
    the interpolation say what part: the one that covers all their indices at 95% of their variance.
    """
    if sites.trial is None or sites.trial_misfit is None:
        return None
    checked = slice(len(sites.points) - sites.trial.shape[0], None)
    members, sizes = _members(support), variance[sites.points[checked]]
    exact, guessed = (members @ c**2 for c in (coefficients[:, checked], (sites.trial @ coefficients.T).T))
    errors = abs(_angle(exact[1:], exact[0]) - _angle(guessed[1:], guessed[0])).max(axis=0)
    parts = errors / np.maximum(_angle(sites.trial_misfit, sizes), 1e-9)
    part = np.quantile(parts, 0.95, weights=sizes + 1e-300, method="inverted_cdf")
    return min(float(part), 1.0) * _angle(sites.misfit, variance)


def _angle(part: Array, whole: Array) -> Array:
    return np.arcsin(np.sqrt(np.minimum(part / np.where(whole > 0, whole, np.inf), 1)))


def _members(support: Array) -> Array:
    """(1 + 3 × inputs, terms): how much each term counts towards the variance, and towards each input's
    first-order, Shapley and total part."""
    order = support.sum(axis=1)
    return np.vstack([np.ones(len(order)), support.T * (order == 1), support.T / order, support.T])


def _directions(coefficients: Array, sizes: Array) -> tuple[Array, Array]:
    """The left singular vectors of the coefficients over their sites' `sizes`, and the singular values."""

    def gram(block: slice) -> Array:
        scaled = coefficients[:, block] / sizes[block]
        return scaled @ scaled.T

    squares, vectors = np.linalg.eigh(sum(in_parallel(gram, blocks(len(sizes), 1, 4096))))
    kept = max(1, min(len(sizes), int(np.sum(squares > NEGLIGIBLE * squares[-1]))))
    return vectors[:, : -kept - 1 : -1], np.sqrt(np.maximum(squares[: -kept - 1 : -1], 1e-300))
