import numpy as np
import torch

from snc.model.expansion.perceptron import initial_layers
from snc.reproduction.paper.networks.adamw import adamw_epochs, hidden
from snc.reproduction.paper.networks.projection import projected_loss


def test_the_gradient_is_torchs_through_the_solved_layer():
    rng = np.random.default_rng(0)
    layers = [3 * layer for layer in initial_layers([2, 6, 5, 4], rng)]
    x, y, root = rng.standard_normal((50, 2)), rng.standard_normal((50, 2)), rng.random(50)
    loss, gradients, _ = projected_loss(layers, x, y, root)

    tensors, weights = (
        [torch.tensor(layer, requires_grad=True) for layer in layers],
        torch.tensor(root)[:, None],
    )
    columns = torch.nn.functional.pad(hidden(tensors, torch.tensor(x), "silu"), (1, 0), value=1) * weights
    target = torch.tensor(y) * weights
    plain = (columns @ torch.linalg.pinv(columns) @ target - target).square().sum()
    np.testing.assert_allclose(loss, plain.item())
    for ours, theirs in zip(gradients, torch.autograd.grad(plain, tensors), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-7)


def test_adamw_trains_inside_the_callers_inference_mode():
    x = np.linspace(-1, 1, 8)[:, None]
    with torch.inference_mode():
        network = next(adamw_epochs([np.zeros((2, 1))], x, x + 1, "silu", 0.1, np.random.default_rng(0)))()
    np.testing.assert_allclose(network.layers[0], 0.1, rtol=1e-5)  # Adam's first step is the learning rate
