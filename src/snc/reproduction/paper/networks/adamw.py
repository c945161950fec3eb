"""The `appendix` recipe's training: perceptrons in torch, by AdamW."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import torch

from snc.base.arrays import Array
from snc.base.training import one_thread
from snc.model.expansion.perceptron import Perceptron

BATCH = 64
_ACTIVATIONS: dict[str, Callable[[torch.Tensor], torch.Tensor]] = {
    "silu": torch.nn.functional.silu,
    "gelu": torch.nn.functional.gelu,
    "tanh": torch.tanh,
}


def hidden(layers: Sequence[torch.Tensor], x: torch.Tensor, activation: str) -> torch.Tensor:
    for layer in layers:
        x = _ACTIVATIONS[activation](torch.addmm(layer[0], x, layer[1:]))
    return x


def adamw_epochs(
    layers: Sequence[Array],
    x: Array,
    y: Array,
    activation: str,
    learning_rate: float,
    rng: np.random.Generator,
) -> Iterator[Callable[[], Perceptron]]:
    """Appendix B: AdamW on mini-batches of the squared error. After each epoch, a way to copy the network."""
    parameters = [torch.tensor(layer, dtype=torch.float32, requires_grad=True) for layer in layers]
    inputs, target = torch.tensor(x, dtype=torch.float32), torch.tensor(y, dtype=torch.float32)
    optimiser = torch.optim.AdamW(parameters, lr=learning_rate)
    while True:
        with one_thread():
            for batch in torch.tensor(rng.permutation(len(x))).split(BATCH):
                optimiser.zero_grad()
                last = parameters[-1]
                predicted = torch.addmm(last[0], hidden(parameters[:-1], inputs[batch], activation), last[1:])
                torch.nn.functional.mse_loss(predicted, target[batch]).backward()
                optimiser.step()
        yield lambda: Perceptron(tuple(p.detach().double().numpy() for p in parameters), activation)
