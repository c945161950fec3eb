"""The `appendix` recipe's training: perceptrons in torch, by AdamW."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import torch

from snc.base.arrays import Array
from snc.model.expansion.perceptron import Perceptron

BATCH = 64
_ACTIVATIONS: dict[str, Callable[[torch.Tensor], torch.Tensor]] = {
    "silu": torch.nn.functional.silu,
    "gelu": torch.nn.functional.gelu,
    "tanh": torch.tanh,
}


@contextmanager
def _training_mode() -> Iterator[None]:
    """Gradients are on, whatever mode the caller has put torch in, and there is one thread.

    With one thread, sums round the same way on a machine of any size, and small networks run faster.
    """
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.inference_mode(False), torch.enable_grad():
            yield
    finally:
        torch.set_num_threads(threads)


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
    with _training_mode():
        parameters = [torch.tensor(layer, dtype=torch.float32, requires_grad=True) for layer in layers]
        inputs, target = torch.tensor(x, dtype=torch.float32), torch.tensor(y, dtype=torch.float32)
        optimiser = torch.optim.AdamW(parameters, lr=learning_rate)
    while True:
        with _training_mode():
            for batch in torch.tensor(rng.permutation(len(x))).split(BATCH):
                optimiser.zero_grad()
                last = parameters[-1]
                predicted = torch.addmm(last[0], hidden(parameters[:-1], inputs[batch], activation), last[1:])
                torch.nn.functional.mse_loss(predicted, target[batch]).backward()
                optimiser.step()
        yield lambda: Perceptron(tuple(p.detach().double().numpy() for p in parameters), activation)
