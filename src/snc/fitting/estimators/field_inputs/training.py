"""The network of `model/predictors/field_inputs/convolution.py` in torch, and its training.

The convolutions take Muon's steps (Jordan et al., 2024), whose singular values are all near one. In the same
time, that left a quarter less error on an aquifer than AdamW, which trains the rest.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from snc.base.arrays import Array
from snc.base.progress import progress

# All were set on one aquifer's heads and concentrations.
CHANNELS, RANK, HIDDEN, BATCH, WARM_UP = 16, 8, 32, 8, 30
RATE, DECAY, MUON_RATE, MUON_DECAY, MOMENTUM = 3e-3, 0.3, 0.02, 0.5, 0.9
COARSEST = 3  # patches along the longest side of the last level, so that every patch hears of every other


class Samples(NamedTuple):
    """The runs' `fields` (runs, *patches, values), plain `inputs` (runs, d), and `targets` (runs, points).

    `landmarks` (1, *patches, values) are the same in every run. A point's error counts by its weight in
    `weights`, and `spread` is the targets' own there. `places` are the points' among (patches, slots).
    """

    fields: Array
    inputs: Array
    targets: Array
    landmarks: Array
    weights: Array
    spread: Array
    places: Array
    slots: int


class Network(nn.Module):
    def __init__(self, samples: Samples) -> None:
        super().__init__()
        shape, inputs, points = samples.fields.shape[1:-1], samples.inputs.shape[1], len(samples.places)
        kind = (nn.Conv1d, nn.Conv2d, nn.Conv3d)[len(shape) - 1]
        levels = 1 + max(int(np.ceil(np.log2(max(shape) / COARSEST))), 0)
        self.stem = kind(samples.fields.shape[-1], CHANNELS, 3, padding=1, bias=False)
        self.marks = kind(samples.landmarks.shape[-1], CHANNELS, 3, padding=1)
        self.down, self.up = (
            nn.ModuleList(kind(CHANNELS, CHANNELS, 3, padding=1) for _ in range(levels)) for _ in range(2)
        )
        # The inputs come after a column of ones, which is this layer's bias.
        self.first, self.second = nn.Linear(1 + inputs, HIDDEN, bias=False), nn.Linear(HIDDEN, RANK)
        self.head = nn.Parameter(0.015 * torch.randn(RANK, samples.slots, CHANNELS))
        self.local = nn.Parameter(torch.zeros(CHANNELS, *shape))
        self.gain, self.linear = (
            nn.Parameter(torch.zeros(points)),
            nn.Parameter(torch.zeros(1 + inputs, points)),
        )
        self.landmarks, self.spread = _tensor(samples.landmarks).movedim(-1, 1), _tensor(samples.spread)
        self.places = torch.from_numpy(samples.places)

    def forward(self, fields: Tensor, inputs: Tensor) -> Tensor:
        h, levels = self.stem(fields.movedim(-1, 1)) + self.marks(self.landmarks) + self.local, []
        for k, layer in enumerate(self.down):
            h = _resized(h, [-(-n // 2) for n in h.shape[2:]]) if k else h
            levels.append(h := h + functional.silu(layer(h)))
        for k, (layer, skipped) in enumerate(zip(self.up, reversed(levels))):
            h = skipped + _resized(h, list(skipped.shape[2:])) if k else h
            h = h + functional.silu(layer(h))
        g = self.second(functional.silu(self.first(inputs))) + RANK**-0.5
        every = h.movedim(1, -1).flatten(1, -2) @ torch.tensordot(g, self.head, 1).mT
        return self.spread * ((1 + self.gain) * every.flatten(1)[:, self.places] + inputs @ self.linear)

    @torch.no_grad()
    def arrays(self) -> dict[str, Any]:
        """The weights, as `Convolutional` takes them."""

        def matrix(layer: Any) -> Array:
            return _array(layer.weight.movedim(1, -1).flatten(1).T)

        first, bias = _array(self.first.weight.T), (self.marks(self.landmarks) + self.local)[0].movedim(0, -1)
        return {
            "stem": (matrix(self.stem), _array(bias)),
            "down": tuple((matrix(layer), _array(layer.bias)) for layer in self.down),
            "up": tuple((matrix(layer), _array(layer.bias)) for layer in self.up),
            "perceptron": (
                first[1:],
                first[0],
                _array(self.second.weight.T),
                _array(self.second.bias + RANK**-0.5),
            ),
            "head": _array(self.head),
            "gain": _array(self.spread * (1 + self.gain)),
            "linear": _array(self.spread * self.linear),
        }


def trained(samples: Samples, steps: int, seed: int) -> Network:
    with _on_its_own(seed):
        network = Network(samples)
        fields, targets, weights = map(_tensor, (samples.fields, samples.targets, samples.weights))
        inputs = functional.pad(_tensor(samples.inputs), (1, 0), value=1.0)
        kernels: list[Any] = [layer.weight for layer in (*network.down, *network.up)]
        others = [p for p in network.parameters() if all(p is not kernel for kernel in kernels)]
        adam = torch.optim.AdamW(others, RATE, (MOMENTUM, 0.99), weight_decay=DECAY, fused=True)
        momentum = torch.zeros(len(kernels), CHANNELS, kernels[0][0].numel())
        for step in progress(range(steps), "convolutional network"):
            pace, rows = min((step + 1) / WARM_UP, 1 - step / steps), torch.randint(len(fields), (BATCH,))
            network.zero_grad()
            ((network(fields[rows], inputs[rows]) - targets[rows]) ** 2 @ weights).mean().backward()
            adam.param_groups[0]["lr"] = RATE * pace
            adam.step()
            with torch.no_grad():
                gradients = torch.stack([kernel.grad.flatten(1) for kernel in kernels])
                changes = _orthogonalised(gradients.lerp(momentum.lerp_(gradients, 1 - MOMENTUM), MOMENTUM))
                for kernel, change in zip(kernels, changes):
                    kernel.mul_(1 - MUON_RATE * pace * MUON_DECAY)
                    kernel.sub_(change.view(kernel.shape), alpha=MUON_RATE * pace)
        return network


def _orthogonalised(x: Tensor) -> Tensor:
    """Five steps of Muon's Newton-Schulz iteration, on a stack of wide matrices."""
    x = x / (x.norm(dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(5):
        gram = x @ x.mT
        x = 3.4445 * x + (-4.775 * gram + 2.0315 * gram @ gram) @ x
    return x


def _resized(h: Tensor, shape: list[int]) -> Tensor:
    return functional.interpolate(h, shape, mode=("linear", "bilinear", "trilinear")[len(shape) - 1])


@contextmanager
def _on_its_own(seed: int) -> Iterator[None]:
    """One thread, so that sums round alike on any number of cores. The caller's own use of torch is kept."""
    threads, precision = torch.get_num_threads(), torch.get_default_dtype()
    torch.set_num_threads(1)
    torch.set_default_dtype(torch.float32)
    try:
        with torch.random.fork_rng(devices=[]), torch.enable_grad(), torch.device("cpu"):
            torch.default_generator.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(threads)
        torch.set_default_dtype(precision)


def _tensor(values: Array) -> Tensor:
    return torch.from_numpy(np.array(values, np.float32))


def _array(values: Any) -> Array:
    return np.array(values.detach().numpy(), order="C")
