"""95% limits of an index S = A / (A + B + U), for any model and for any inputs.

A is the variance that counts towards the index, B the rest of the model's, and U the error, whose share is u.
An error e changes A by 2 ⟨A's part of the model, e⟩, which is as likely up as down, and by e's own part in A,
which lies between none and all of U:

    reach = t √(fit + (S u scatter)² + tails + 4 S (1 − S) unchecked + sampling)
    lower = S − reach − u optimism,      upper = S + reach + u missed

That is the delta method (Oehlert, 1992). `scatter` is the relative standard error of the held-out U. It gives
Student's t its degrees of freedom (Satterthwaite, 1946), which are few where a few runs hold most of the
error. All of U but the noise may be missed from a total index.
"""

import numpy as np
from scipy.special import stdtrit

from snc.base.arrays import Array
from snc.model.surrogate import Surrogate
from snc.model.uncertainty import released
from snc.model.uncertainty.budget import Budget, Share
from snc.model.uncertainty.unchecked import unchecked_share

UNDETECTED = 6.0  # the size of a term that the runs cannot tell from nothing, in unexplained variance per run
# A tail that the fit lacks is mostly interaction: it lowers totals, and raises first-order indices. The
# limits lean against that by this share of the tails' reach. It was set on the beam with 2048 runs.
LEAN = 0.3
ROUND_OFF = 1e-9


def share_of(surrogate: Surrogate, error: Array, variance: Array, cells: Array | None = None) -> Share:
    """At each point, or with `cells` over the field. `error` and `variance` are (points,)."""
    held, uncertainty = surrogate.held_out, surrogate.uncertainty
    assert uncertainty is not None
    error = np.minimum(error * uncertainty.misplacement, variance)
    noise = 0 * error if surrogate.noise is None else surrogate.noise
    unchecked = unchecked_share(surrogate, variance - error, cells)
    slack = surrogate.remainder.slack if surrogate.remainder else None
    slack = 0 * error if slack is None else surrogate.carried(slack[None])[0]
    if cells is not None:
        slack = np.asarray(cells @ (slack * variance) / max(cells @ variance, 1e-300))
        error, variance, noise = (np.asarray(cells @ part) for part in (error, variance, noise))
    scale = np.where(variance > 0, variance, np.nan)
    u = error / scale
    # Noise belongs to no input, as far as it is sure to be noise.
    noise = np.maximum(noise / scale - 2 * held.noise.error_of_rest, 0) if held and held.noise else 0 * u
    if held is None or cells is not None:
        concentration = 0 * u + uncertainty.error_scatter**2 * surrogate.record.held_out_runs
        return Share(u, u, concentration, noise, unchecked, slack)
    # One more held-out run might have erred here as badly as the field does on average. That is no reason to
    # doubt a typical point much more, though.
    observed = surrogate.record.observed
    whole_error = surrogate.fitted.unexplained * uncertainty.misplacement
    typical = np.median(np.minimum(whole_error, 1e12 * observed)[observed > 0] / observed[observed > 0])
    unseen = min(whole_error.sum() / observed.sum() / len(held.errors), typical)
    return Share(u, u + unseen, surrogate.carried(held.concentration[None])[0], noise, unchecked, slack)


def limits(surrogate: Surrogate, index: Array, share: Share, budget: Budget) -> tuple[Array, Array]:
    """`index` is (indices,) or (indices, points)."""
    uncertainty, record, u = surrogate.uncertainty, surrogate.record, share.u
    assert uncertainty is not None
    if surrogate.held_out is None:
        return released.limits(surrogate, index, share, budget)
    runs, spread = record.clusters or record.runs, index * (1 - index)
    t = stdtrit(np.clip(2 / max(uncertainty.error_scatter, 1e-3) ** 2, 3, max(runs - 1, 3)), 0.975)
    scatter = max(uncertainty.error_scatter, np.sqrt(2 / record.held_out_runs) * (index.ndim > 1))
    # In the tails of an unbounded input, a few large errors decide. How much so is taken from the held-out
    # errors: the more of them a few runs hold, the wider the limits.
    unbounded = not all(np.isfinite(law.support).all() for law in surrogate.laws)
    tails = unbounded * np.maximum(share.concentration - 2, 0) * share.reach * np.maximum(spread, 0) / runs
    variance = budget.fit * share.reach + (index * u * scatter) ** 2 + tails + budget.sampling
    variance = variance + 4 * np.maximum(spread, 0) * share.unchecked
    reach = t * np.sqrt(np.maximum(variance, 0)) + uncertainty.jump_error * spread + ROUND_OFF
    if share.slack.any():  # sin² changes by no more than this, when its angle changes by the slack
        reach += share.slack * (2 * np.sqrt(np.maximum(spread, 0)) + share.slack)
    centre = index + LEAN * t * np.sqrt(tails) * {"first": -1, "total": 1, "dependent": 0}[budget.kind]
    # The held-out error comes from fits on fewer runs, so it is too large, by at most the estimation error.
    missed = u * (budget.truncation + index * min(1.0, uncertainty.variance.sum()) + UNDETECTED / runs)
    missed = np.maximum(missed, (u - share.noise) * (budget.kind != "first"))
    return np.clip(centre - reach - u * budget.optimism, 0, 1), np.clip(centre + reach + missed, 0, 1)
