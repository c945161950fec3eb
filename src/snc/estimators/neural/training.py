"""Training several neural fields as one batch, each on its own runs, on sampled (run, point) pairs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from snc.arrays import Array
from snc.estimators.neural.soap import Soap
from snc.predictors.neural_field import forward
from snc.training import one_thread

RUNS, POINTS = 32, 24  # in one network's batch: runs, and points of each
DECAY = 0.005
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
    error, whose gradient does not fade as the fit improves. `counter` counts the `steps`, and may end early.
    """
    with one_thread():
        network = _Batch(layers, samples.waves)
        optimiser = Soap(network.weights.flatten(0, 1))
        inputs, positions, targets = (
            torch.tensor(a, dtype=torch.float32) for a in (samples.inputs, samples.positions, samples.targets)
        )
        orders = [
            np.concatenate([rng.permutation(own) for _ in range(1 + steps * RUNS // len(own))])
            for own in rows
        ]
        batches = torch.tensor(np.array([order[: steps * RUNS].reshape(steps, RUNS, 1) for order in orders]))
        pool = torch.tensor(np.searchsorted(np.cumsum(samples.chances), (np.arange(2**16) + 0.5) / 2**16))
        ranks = torch.arange(samples.waves.shape[1]) / samples.waves.shape[1]
        seen = torch.tensor(masks)[:, None, None]
        for step, runs in zip(counter, batches.unbind(1)):
            done = step / steps
            gate = (12 * (done / OPENING - ranks) + 2).clamp(0, 1) if fresh and done < OPENING else None
            points = pool[torch.from_numpy(rng.integers(len(pool), size=(len(rows), RUNS, POINTS)))]
            values, wanted = network(inputs[runs] * seen, positions[points], gate), targets[runs, points]
            errors = values - wanted
            if samples.bounded:
                # The softplus's slope at the larger value, so that an output stuck at zero is pulled up.
                errors = errors * torch.maximum(values.detach(), wanted).sigmoid() ** SLOPE
            gradients = network.gradients((errors.square().mean((1, 2)) + 1e-20).sqrt().sum())
            now = rate * min(1, (step + 1) / (WARM_UP * steps), (1 - done) / COOL_DOWN)
            network.weights.mul_(1 - now * DECAY)
            optimiser.step(gradients.flatten(0, 1), now)
        return {name: torch.cat(parts, 1).detach().numpy() for name, parts in network.parts.items()}


class _Batch:
    """Every layer is a corner of one padded tensor, so that the optimiser updates them all at once."""

    def __init__(self, layers: dict[str, Array], waves: Array) -> None:
        self.weights = torch.zeros(len(layers), *np.max([layer.shape for layer in layers.values()], axis=0))
        self.padded, self.waves = torch.zeros_like(self.weights), torch.tensor(waves)
        self.corners: list[torch.Tensor] = []
        self.parts: dict[str, list[torch.Tensor]] = {}
        for k, (name, layer) in enumerate(layers.items()):
            _, rows, columns = layer.shape
            self.weights[k, :, :rows, :columns] = torch.tensor(layer)
            for part in (slice(0, 1), slice(1, rows)):
                leaf = self.weights[k, :, part, :columns].detach().requires_grad_()
                self.corners.append(self.padded[k, :, part, :columns])
                self.parts.setdefault(name, []).append(leaf)

    def __call__(
        self, inputs: torch.Tensor, positions: torch.Tensor, gate: torch.Tensor | None
    ) -> torch.Tensor:
        def features(x: torch.Tensor) -> torch.Tensor:
            waves = torch.addmm(self.waves[0], x.flatten(0, 2), self.waves[1:]).sin().view(*x.shape[:3], -1)
            return waves if gate is None else waves * gate

        return forward(self._layer, torch.nn.functional.silu, features, inputs, positions)

    def gradients(self, loss: torch.Tensor) -> torch.Tensor:
        leaves = [leaf for pair in self.parts.values() for leaf in pair]
        for corner, gradient in zip(self.corners, torch.autograd.grad(loss, leaves)):
            corner.copy_(gradient)
        return self.padded

    def _layer(self, name: str, x: torch.Tensor) -> torch.Tensor:
        bias, weight = self.parts[name]
        return torch.baddbmm(bias, x.flatten(1, 2), weight).view(*x.shape[:3], -1)
