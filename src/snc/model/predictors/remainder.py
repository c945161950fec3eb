"""What a model holds beyond its expansion, shared out among the inputs by sampling.

The remainder r is orthogonal to the expansion's terms, so each partial variance of the model is the
expansion's plus the remainder's. Take independent samples A and B, and walk from A to B one player (an input
or a group) at a time, in a random order. With r_k the value after k steps, and player i moving at step k:

    total_i   = E (r_k − r_k−1)² / 2                        Jansen (1999)
    shapley_i = E [(r_k − r_0)² − (r_k−1 − r_0)²] / 2       Goda (2021)

A group's own part is Var r less the total of all the other inputs. A single input has none, since its
effect is in the expansion, unless it is a whole field.

In a large field each point gets few samples. But its neighbours get others, and their sums are pooled.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import lcm
from typing import NamedTuple

import numpy as np

from snc.base.arrays import Array
from snc.base.design.laws import Law
from snc.base.design.sampling import from_unit_cube, sobol_points
from snc.base.field.realisations import fields_among
from snc.base.progress import progress
from snc.base.threads import THREADS, in_parallel
from snc.model.predictors.interface import Predictor
from snc.model.predictors.sites import UNPOOLED, Sites

# Evaluations of the model, for all players together, against the remainder's share of the variance.
SHARES, EVALUATIONS = (0.003, 0.03), (2048, 12000)
VALUES = 2**24  # a cap for time on evaluations × sites
LOTS = 16  # into which pooled sites fall, each with samples of its own


class Parts(NamedTuple):
    """Variances (players, points), with alone ≤ shapley ≤ total."""

    alone: Array
    shapley: Array
    total: Array


@dataclass(frozen=True)
class Truncation:
    """What an expansion's terms lost when their coefficient fields were compressed to a few modes.

    `variance` is (points,). The others are (inputs, points), and may be negative.
    """

    variance: Array
    alone: Array
    shapley: Array
    total: Array

    def parts(self, players: Array) -> Parts:
        """A group is given its inputs' Shapley parts, which count each term once."""
        shapley, single = players @ self.shapley, players.sum(axis=1, keepdims=True) == 1
        alone, total = (np.where(single, players @ part, shapley) for part in (self.alone, self.total))
        return Parts(alone, shapley, total)


@dataclass(frozen=True)
class Remainder:
    """`variance` is (points,), and `shapley` and `total` (inputs, points).

    The expansion was fitted to `projected` samples, and the single inputs' parts come from so many `walks`.
    `share`, of the whole model's variance, sets how much it is sampled for groups. Input i takes dimension
    `order[i]` of every sample, so that how the inputs were listed changes nothing.

    In a field that was not sampled at every point, arcsin √index may be off by `slack` (points,). Where some
    inputs are fields, `alone` (inputs, points) has their own parts.
    """

    order: Array
    share: float
    variance: Array
    shapley: Array
    total: Array
    projected: int
    walks: int
    truncation: Truncation | None = None
    slack: Array | None = None
    alone: Array | None = None

    def where(self, varies: Array) -> "Remainder":
        """Zero at the other points."""
        lost = self.truncation and Truncation(*(part * varies for part in vars(self.truncation).values()))
        variance, shapley, total = (part * varies for part in (self.variance, self.shapley, self.total))
        alone = None if self.alone is None else self.alone * varies
        return replace(self, variance=variance, shapley=shapley, total=total, truncation=lost, alone=alone)

    def of_inputs(self, players: Array) -> Parts:
        """For `players` (players, inputs) of one input each."""
        alone = np.zeros_like(self.total) if self.alone is None else players @ self.alone
        return Parts(alone, players @ self.shapley, players @ self.total)

    def of_groups(
        self, players: Array, residuals: Sequence[Predictor], laws: Sequence[Law], sites: Sites
    ) -> Parts:
        walks = walk_count(self.share, len(players), len(sites.points))
        alone, shapley, total = sampled_parts(
            residuals, laws, self.order, players, self.variance, sites, walks
        )
        largest = np.array([self.total[members].max(axis=0) for members in players])
        total = np.clip(total, largest, players @ self.total)
        return _ordered(alone, shapley, total, self.variance)


def walk_count(share: float, players: int, sites: int, effort: int = 1) -> int:
    """Pooled sites need an eighth as many: each averages over at least that many lots."""
    saving = LOTS // 2 if sites > UNPOOLED else 1
    evaluations = min(effort * np.interp(share, SHARES, EVALUATIONS) / saving, VALUES / sites)
    return int(2 ** max(7 - (saving > 1), round(np.log2(evaluations / (players + 1)))))


def sampled_parts(
    residuals: Sequence[Predictor],
    laws: Sequence[Law],
    order: Array,
    players: Array,
    variance: Array,
    sites: Sites,
    walks: int,
) -> Parts:
    """The `variance` (points,) of a residual, shared out among the `players` (players, inputs).

    `residuals` has that of each turn of the model. A batch of walks goes to one turn, and one lot of sites.
    """
    lots = LOTS if sites.are_pooled else 1
    unit = sobol_points(3 * len(laws), lots * walks, 0).reshape(lots * walks, -1, 3)[:, order]
    a, b = (from_unit_cube(laws, unit[..., side]) for side in (0, 1))
    leaders = [members.nonzero()[0][order[members].argmin()] for members in players]
    ranks, sums = (
        np.argsort(np.argsort(unit[:, leaders, 2])),
        np.zeros((3 * len(players) + 1, len(sites.points))),
    )

    groups = np.flatnonzero((players.sum(axis=1) > 1) | players[:, list(fields_among(laws))].any(axis=1))

    def walked(k: int) -> Array:
        rows, points = batches[k], sites.points[k % lots :: lots]
        return _walked(residuals[k % len(residuals)], points, a[rows], b[rows], ranks[rows], players, groups)

    count = lots if lots > 1 else lcm(len(residuals), THREADS) * -(-walks * len(players) // 2**14)
    batches = np.array_split(np.arange(lots * walks), count)
    for pair in progress(np.arange(count).reshape(-1, THREADS), "interactions"):
        for k, part in zip(pair, in_parallel(walked, pair)):
            sums[:, k % lots :: lots] += part
    sums = (sites.pooling @ (sums / np.where(variance > 0, variance, np.inf)[sites.points]).T).T
    # Ratios to the same sample's variance, which cancels much of the luck of a heavy tail.
    alone, shapley, total = np.split(sums[1:] / np.maximum(sums[0], 1e-300) * variance, 3)
    return _ordered(alone, shapley, total, variance)


def _walked(
    residual: Predictor, points: Array, a: Array, b: Array, ranks: Array, players: Array, groups: Array
) -> Array:
    """Sums of squares (1 + 3 × players, points): for the variance, and then for each of the `Parts`.

    `ranks` (walks, players) says at which step each player moves. The `groups` have parts of their own.
    """
    count = len(players)
    moved = [(ranks < k) @ players for k in range(count + 1)] + list(~players[groups])
    walk = residual(np.vstack([np.where(inputs, b, a) for inputs in moved]), points).reshape(
        len(moved), len(a), -1
    )
    alone, shapley, total = np.zeros((3, count, len(points)))
    for k in range(1, count + 1):
        mover = k - 1 == ranks.T
        total += mover @ (walk[k] - walk[k - 1]) ** 2
        shapley += mover @ ((walk[k] - walk[0]) ** 2 - (walk[k - 1] - walk[0]) ** 2)
    whole = np.sum((walk[count] - walk[0]) ** 2, axis=0)
    alone[groups] = whole - np.sum((walk[count + 1 :] - walk[0]) ** 2, axis=1)
    return np.vstack([whole, alone, shapley, total])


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
