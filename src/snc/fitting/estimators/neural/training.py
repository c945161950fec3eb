"""Training several neural fields as one batch, each on its own runs, on sampled (run, point) pairs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from snc.base.arrays import Array
from snc.fitting.estimators.neural.gradients import Networks
from snc.fitting.estimators.neural.soap import Soap

RUNS, POINTS = 32, 24  # in one network's batch: runs, and points of each
DECAY = 0.005  # of the weights; set on the moving models, as the rest here are
SLOPE = 0.4  # for a bounded output: 1 weighs errors as the output does, and 0 as its logarithm does
WARM_UP, COOL_DOWN, OPENING = 0.05, 0.7, 0.5  # shares of the steps


@dataclass(frozen=True)
class Samples:
    """`inputs` is (runs, d), `positions` (points, D), and `targets` (runs, points) the networks' values.

    With `bounded`, the targets are inverses of a softplus. Points are drawn with their `chances`.
    """

    inputs: Array
    positions: Array
    targets: Array
    waves: Array
    bounded: bool
    chances: Array


def train(
    layers: dict[str, Array],
    samples: Samples,
    rows: Sequence[Array],
    masks: Array,
    steps: int,
    rate: float,
    fresh: bool,
    rng: np.random.Generator,
    counter: Iterable[int],
) -> dict[str, Array]:
    """Network k learns from the runs `rows[k]`, and sees the inputs times `masks[k]`.

    A `fresh` one has its frequencies opened from low to high. The loss is each network's root mean square
    error, whose gradient does not fade as the fit improves. `counter` counts the `steps`.
    """
    networks = Networks(layers, samples.waves, RUNS, POINTS)
    optimiser = Soap(networks.weights.reshape(-1, *networks.weights.shape[2:]))
    inputs = np.column_stack([np.ones(len(samples.inputs)), samples.inputs]).astype(np.float32)
    positions, targets = samples.positions.astype(np.float32), samples.targets.astype(np.float32)
    orders = [
        np.concatenate([rng.permutation(own) for _ in range(1 + steps * RUNS // len(own))]) for own in rows
    ]
    batches = np.stack([order[: steps * RUNS].reshape(steps, RUNS) for order in orders], axis=1)
    pool = np.searchsorted(np.cumsum(samples.chances), (np.arange(2**16) + 0.5) / 2**16)
    ranks = np.arange(samples.waves.shape[1], dtype=np.float32)[:, None] / samples.waves.shape[1]
    seen, opened = np.pad(masks, ((0, 0), (1, 0)), constant_values=1)[:, None], np.ones_like(ranks)
    for step, runs in zip(counter, batches):
        done = step / steps
        gate = (12 * (done / OPENING - ranks) + 2).clip(0, 1) if fresh and done < OPENING else opened
        points = pool.take(rng.integers(len(pool), size=(len(rows), POINTS, RUNS)))
        wanted = targets.take(runs[:, None] * targets.shape[1] + points).reshape(len(rows), -1)
        values = networks((inputs[runs] * seen).mT, positions.take(points.reshape(len(rows), -1), 0).mT, gate)
        errors = pulls = values - wanted
        if samples.bounded:
            # The softplus's slope at the larger value, so that an output stuck at zero is pulled up.
            pulls = errors * expit(np.maximum(values, wanted).clip(-30)) ** (2 * SLOPE)
        gradients = networks.back(pulls / np.sqrt(RUNS * POINTS * np.vecdot(errors, pulls) + 1e-14)[:, None])
        now = rate * min(1, (step + 1) / (WARM_UP * steps), (1 - done) / COOL_DOWN)
        networks.weights *= 1 - now * DECAY
        optimiser.step(gradients.reshape(optimiser.weights.shape), now)
    return {name: layer.copy() for name, layer in networks.layers.items()}
