"""What a model holds beyond its expansion, shared out among the inputs by sampling.

The remainder r is orthogonal to the expansion's terms, so each partial variance of the model is the
expansion's plus the remainder's. Take independent samples A and B, and walk from A to B one player (an input
or a group) at a time, in a random order. With r_k the value after k steps, and player i moving at step k:

    total_i   = E (r_k − r_k−1)² / 2                        Jansen (1999)
    shapley_i = E [(r_k − r_0)² − (r_k−1 − r_0)²] / 2       Goda (2021)

A group's own part is Var r less the total of all the other inputs. A single input has none: its effect is
in the expansion.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from snc.arrays import Array
from snc.design.laws import Law
from snc.design.sampling import from_unit_cube, sobol_points
from snc.predictors.anchors import Anchors
from snc.threads import in_parallel

PROJECTED = 8192  # samples that the expansion is fitted to
# Evaluations of the model, for all players together, against the remainder's share of the variance.
SHARES, EVALUATIONS = (0.003, 0.03), (2048, 12000)
Residual = Callable[[Array], Array]


class Parts(NamedTuple):
    """Variances (players, anchors), with alone ≤ shapley ≤ total."""

    alone: Array
    shapley: Array
    total: Array


@dataclass(frozen=True)
class Remainder:
    """`variance` is (anchors,), and `shapley` and `total` (inputs, anchors).

    `share`, of the whole model's variance, sets how much it is sampled: `effort` times, for single inputs.
    Input i takes dimension `order[i]` of every sample, so that how the inputs were listed changes nothing.
    """

    anchors: Anchors
    order: Array
    share: float
    variance: Array
    shapley: Array
    total: Array
    effort: int = 1

    def parts(self, players: Array, residual: Residual, laws: Sequence[Law]) -> Parts:
        """`players` (players, inputs) says which inputs are in each."""
        single = players.sum(axis=1) == 1
        if single.all():
            return Parts(np.zeros_like(self.total), players @ self.shapley, players @ self.total)
        alone, shapley, total = sampled_parts(residual, laws, self.order, players, self.variance, self.share)
        largest = np.array([self.total[members].max(axis=0) for members in players])
        total = np.clip(total, largest, players @ self.total)
        return _ordered(alone, shapley, total, self.variance)


def projected_count(quick: bool) -> int:
    """A model under other laws is projected `quick`ly, because someone is waiting for the answer."""
    return PROJECTED // (1 + quick)


def sample_count(share: float, players: int) -> int:
    return int(2 ** max(7, round(np.log2(np.interp(share, SHARES, EVALUATIONS) / (players + 1)))))


def sampled_parts(
    residual: Residual,
    laws: Sequence[Law],
    order: Array,
    players: Array,
    variance: Array,
    share: float,
    effort: int = 1,
) -> Parts:
    d, count = len(laws), len(players)
    samples = effort * sample_count(share, count)
    unit = sobol_points(3 * d, samples, 0)
    a, b = (from_unit_cube(laws, unit[:, side::3][:, order]) for side in (0, 1))
    leaders = np.array([order[members].min() for members in players])
    turns = np.argsort(np.argsort(unit[:, 2::3][:, leaders]))

    def moved(inputs: Array) -> Array:
        return residual(np.where(inputs, b, a))

    walk = in_parallel(moved, [(turns < k) @ players for k in range(count + 1)])
    alone, shapley, total = np.zeros((3, count, len(variance)))
    for k in range(1, count + 1):
        mover = k - 1 == turns.T
        total += mover @ (walk[k] - walk[k - 1]) ** 2
        shapley += mover @ ((walk[k] - walk[0]) ** 2 - (walk[k - 1] - walk[0]) ** 2)
    whole = np.sum((walk[-1] - walk[0]) ** 2, axis=0)
    for k in np.flatnonzero(players.sum(axis=1) > 1).tolist():
        alone[k] = whole - np.sum((moved(~players[k]) - walk[0]) ** 2, axis=0)
    # Ratios to the same sample's variance, which cancels much of the luck of a heavy tail.
    scale = variance / np.maximum(whole, 1e-300)
    return _ordered(alone * scale, shapley * scale, total * scale, variance)


def _ordered(alone: Array, shapley: Array, total: Array, variance: Array) -> Parts:
    """The least change that gives 0 ≤ alone ≤ shapley ≤ total ≤ variance = Σ shapley."""
    tiny = 1e-100 * variance + 1e-300
    total = np.minimum(total * np.maximum(1, variance / np.maximum(total.sum(axis=0), tiny)), variance)
    alone = np.clip(alone, 0, total)
    alone *= np.minimum(1, variance / np.maximum(alone.sum(axis=0), tiny))
    shapley = np.clip(shapley, alone, total)
    lacking = variance - shapley.sum(axis=0)
    room = np.where(lacking > 0, total - shapley, shapley - alone)
    return Parts(
        alone, np.clip(shapley + lacking * room / np.maximum(room.sum(axis=0), 1e-300), alone, total), total
    )
