"""Perceptrons in torch, and the two ways to train them."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np
import torch
from scipy.optimize import OptimizeResult, minimize

from snc.arrays import Array
from snc.expansion.perceptron import Perceptron

BATCH = 64
_ACTIVATIONS: dict[str, Callable[[torch.Tensor], torch.Tensor]] = {
    "silu": torch.nn.functional.silu,
    "gelu": torch.nn.functional.gelu,
    "tanh": torch.tanh,
}


def initial_layers(sizes: Sequence[int], rng: np.random.Generator) -> list[Array]:
    """torch's default for a linear layer, drawn from our own generator."""
    return [
        rng.uniform(-1, 1, (1 + inputs, outputs)) / np.sqrt(inputs) for inputs, outputs in pairwise(sizes)
    ]


def hidden(layers: Sequence[torch.Tensor], x: torch.Tensor, activation: str) -> torch.Tensor:
    for layer in layers:
        x = _ACTIVATIONS[activation](torch.addmm(layer[0], x, layer[1:]))
    return x


def output_layer(
    features: torch.Tensor, y: torch.Tensor, root: torch.Tensor, ridges: Sequence[float]
) -> list[torch.Tensor]:
    """The last layer by weighted least squares, for each relative ridge."""
    columns = torch.cat([torch.ones_like(features[:, :1]), features.detach()], dim=1) * root[:, None]
    gram, target = columns.T @ columns, y * root[:, None]
    solutions = []
    for ridge in ridges:
        factor, failed = torch.linalg.cholesky_ex(gram + torch.diag(ridge * gram.diagonal() + 1e-30))
        if not failed:
            solution = torch.cholesky_solve(columns.T @ target, factor)
            solutions.append(
                solution + torch.cholesky_solve(columns.T @ (target - columns @ solution), factor)
            )
    return solutions


def train_projected(
    layers: Sequence[Array], x: Array, y: Array, weight: Array, activation: str, tolerance: float
) -> Perceptron:
    """L-BFGS on the hidden `layers` in float64, the last layer solved exactly inside each step."""
    inputs, target, root = torch.tensor(x), torch.tensor(y), torch.tensor(np.sqrt(weight / weight.sum()))

    def evaluate(flat: torch.Tensor) -> tuple[list[torch.Tensor], torch.Tensor]:
        parts = [part.view(layer.shape) for part, layer in zip(flat.split([a.size for a in layers]), layers)]
        features = hidden(parts, inputs, activation)
        last = output_layer(features, target, root, [1e-13])[0]
        return [*parts, last], ((last[0] + features @ last[1:] - target) * root[:, None]).square().sum()

    def objective(parameters: Array) -> tuple[float, Array]:
        flat = torch.tensor(parameters, requires_grad=True)
        loss = (evaluate(flat)[1] + 1e-30).log()
        return loss.item(), torch.autograd.grad(loss, flat)[0].numpy()

    def stop(intermediate_result: OptimizeResult) -> None:
        if intermediate_result.fun < 2 * np.log(tolerance):
            raise StopIteration

    start = np.concatenate([layer.ravel() for layer in layers])
    found = minimize(objective, start, jac=True, method="L-BFGS-B", callback=stop, options={"maxiter": 400}).x
    return Perceptron(tuple(layer.numpy() for layer in evaluate(torch.tensor(found))[0]), activation)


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
        for batch in torch.tensor(rng.permutation(len(x))).split(BATCH):
            optimiser.zero_grad()
            last = parameters[-1]
            predicted = torch.addmm(last[0], hidden(parameters[:-1], inputs[batch], activation), last[1:])
            torch.nn.functional.mse_loss(predicted, target[batch]).backward()
            optimiser.step()
        yield lambda: Perceptron(tuple(p.detach().double().numpy() for p in parameters), activation)
