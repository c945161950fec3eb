"""Training several neural fields as one batch, each on its own runs, on sampled (run, point) pairs.

A second process runs this too, so it imports little beyond numpy.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from snc.base.arrays import Array
from snc.base.progress import progress
from snc.fitting.estimators.neural.gradients import Networks
from snc.fitting.estimators.neural.soap import Soap

RUNS = 32  # in one network's batch
DECAY = 0.005  # of the weights; set on the moving models, as the rest here are
SLOPE = 0.4  # for a bounded output: 1 weighs errors as the output does, and 0 as its logarithm does
WARM_UP, COOL_DOWN, OPENING = 0.05, 0.7, 0.5  # shares of the steps


@dataclass(frozen=True)
class Samples:
    """`inputs` is (runs, d), `positions` (points, D), and `targets` (runs, points) the networks' values.

    With `bounded`, the targets are inverses of a softplus. A batch has so many `points` of each run,
    which are drawn with their `chances`.
    """

    inputs: Array
    positions: Array
    targets: Array
    waves: Array
    bounded: bool
    chances: Array
    points: int


@dataclass(frozen=True)
class Batch:
    """Networks that train together. Network k learns from the runs `rows[k]`, and sees their inputs times
    `masks[k]`."""

    layers: dict[str, Array]
    rows: Sequence[Array]
    masks: Array
    rng: np.random.Generator
    shows_progress: bool


@np.errstate(all="ignore")  # a network that diverges loses the comparison
def train(batch: Batch, samples: Samples, steps: int, rate: float, fresh: bool) -> dict[str, Array]:
    """The trained layers. A `fresh` network has its frequencies opened from low to high.

    The loss is each network's root mean square error, whose gradient does not fade as the fit improves.
    """
    layers, rows, masks, rng = batch.layers, batch.rows, batch.masks, batch.rng
    count = samples.points
    counter = progress(range(steps), "neural field") if batch.shows_progress else range(steps)
    networks = Networks(layers, samples.waves, RUNS, count)
    optimisers = [(Soap(weights), gradients) for weights, gradients in networks.stacks]
    inputs = np.column_stack([np.ones(len(samples.inputs)), samples.inputs]).astype(np.float32)
    positions, targets = samples.positions, samples.targets
    orders = [
        np.concatenate([rng.permutation(runs) for _ in range(1 + steps * RUNS // len(runs))]) for runs in rows
    ]
    batches = np.stack([order[: steps * RUNS].reshape(steps, RUNS) for order in orders], axis=1)
    # A run gets one point from each of `count` stretches of equal chance, which steadies the gradient.
    strata = 2**16 // count * np.arange(count)[:, None]
    size, along = count * strata[1, 0], np.lexsort(positions.T)
    pool = along[np.searchsorted(np.cumsum(samples.chances[along]), (np.arange(size) + 0.5) / size)]
    ranks = np.arange(samples.waves.shape[1], dtype=np.float32)[:, None] / samples.waves.shape[1]
    seen, opened = np.pad(masks, ((0, 0), (1, 0)), constant_values=1)[:, None], np.ones_like(ranks)
    for step, runs in zip(counter, batches):
        done = step / steps
        gate = (12 * (done / OPENING - ranks) + 2).clip(0, 1) if fresh and done < OPENING else opened
        points = pool.take(strata + rng.integers(strata[1, 0], size=(len(rows), count, RUNS)))
        wanted = targets.take(runs[:, None] * targets.shape[1] + points).reshape(len(rows), -1)
        values = networks((inputs[runs] * seen).mT, positions.take(points.reshape(len(rows), -1), 0).mT, gate)
        errors = pulls = values - wanted
        if samples.bounded:
            # The softplus's slope at the larger value, so that an output stuck at zero is pulled up.
            pulls = errors * (1 + np.exp(-np.maximum(values, wanted).clip(-30))) ** (-2 * SLOPE)
        networks.back(pulls / np.sqrt(RUNS * count * np.vecdot(errors, pulls) + 1e-14)[:, None])
        now = rate * min(1, (step + 1) / (WARM_UP * steps), (1 - done) / COOL_DOWN)
        for optimiser, gradients in optimisers:
            optimiser.weights *= 1 - now * DECAY
            optimiser.step(gradients, now)
    for name in ("encode", "code_directly"):
        networks.layers[name][:, 1:] *= masks[:, :, None]
    return {name: networks.layers[name].copy() for name in layers}
