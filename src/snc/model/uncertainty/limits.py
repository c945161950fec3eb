"""95% limits of an index S = A / (A + B + U), for any model and for any inputs.

A is the variance that counts towards the index, B the rest of the model's, and U the error, whose share is u.
The simulator is the model plus an error e, which moves the index in two ways.

- e resembles A's or B's part of the model, by chance. That turns the angle θ in S = sin² θ by up to `turn`,
  which moves S by up to 2 √(S (1 − S)) turn (the delta method: Oehlert, 1992).
- e has a variance of its own, which may belong to the index. A total index may own all of it but the noise.
  A first-order index may own its usual share S. As much may also be error that the index has taken up.

docs/method.md has the whole formula.
"""

import numpy as np
from scipy.special import stdtrit

from snc.base.arrays import Array
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.budget import Budget

ROUND_OFF = 1e-9  # of sums over thousands of terms: without it, the limits of an exact fit miss


def limits(
    surrogate: Surrogate, index: Array, budget: Budget, sampling: Array, owns_error: bool
) -> tuple[Array, Array]:
    """`index` is (indices,) or (indices, points), and `sampling` its variance from sampling the model."""
    assert surrogate.uncertainty is not None
    runs = surrogate.record.clusters or surrogate.record.runs
    # A fit spends about three terms on each input. Without this, limits from 24 runs cover under 90%.
    freedom = max(runs - 3 * len(surrogate.names), runs / 3)
    t, index = stdtrit(max(freedom, 3), 0.975), np.clip(index, 0, 1)
    spread = index * (1 - index)
    # Least squares turns by √(u / runs). Error that is spread over k unrelated patterns has a concentration
    # of 1 / k, and no pattern of the model can resemble more than 1 / √k of it.
    usual = budget.possible * np.minimum(np.sqrt(budget.concentration), 1) / freedom + budget.unchecked
    # In the tail of an unbounded input, a few large errors do not average out. A model lacks variance out
    # there rather than invents it, so a small index is more likely too low, and a large one too high.
    unbounded = not all(np.isfinite(law.support).all() for law in surrogate.laws)
    tails = unbounded * budget.possible * np.maximum(budget.concentration - 1, 0) / runs

    def reach(room: Array, owned: Array) -> Array:
        turn = np.sqrt(t**2 * (usual + tails * np.sqrt(room)) + budget.slack**2)
        return np.sqrt(4 * spread * turn**2 + t**2 * sampling) + np.maximum(room * turn**2, owned)

    # A curved effect takes two terms. With fewer runs than that for each input, a whole one can be missed.
    owns_error = owns_error or runs < 2 * len(surrogate.names)
    both = surrogate.uncertainty.jump_error * spread + ROUND_OFF
    # Noise is no input's, but the index is a share of a variance that includes it, so its size must be known.
    doubt = np.minimum(t * np.sqrt(2 * budget.concentration / max(surrogate.record.held_out_runs, 1)), 1)
    share = index * (budget.error - budget.noise * (1 - doubt))
    owned = np.maximum(share, (budget.error - budget.noise) * owns_error)
    lower, upper = index - both - reach(index, share), index + both + reach(1 - index, owned)
    return np.clip(lower, 0, 1), np.clip(upper, 0, 1)
