"""The `fast` recipe's training: the last layer of a perceptron is solved for, not descended.

For hidden features H, weights W and targets y, the last layer is the least-squares solution b, and the loss
is ‖W^½ (H b − y)‖². As b is optimal, the gradient may treat it as fixed (Golub and Pereyra, 1973).
It is written out here, because importing torch takes longer than training a dozen of these networks.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.linalg import blas, lapack
from scipy.optimize import OptimizeResult, minimize

from snc.base.arrays import Array
from snc.model.expansion.perceptron import Perceptron


def output_layers(features: Array, y: Array, root: Array, ridges: Iterable[float]) -> Iterator[Array]:
    """The last layer by least squares with weights `root`², for each relative ridge that is large enough."""
    columns, target = np.empty((len(y), 1 + features.shape[1])), y * root[:, None]
    columns[:, 0] = root
    np.multiply(features, root[:, None], out=columns[:, 1:])
    gram = blas.dsyrk(1.0, columns.T, lower=1)
    ridged = np.empty_like(gram)
    for ridge in ridges:
        ridged[...] = gram
        np.fill_diagonal(ridged, (1 + ridge) * gram.diagonal() + 1e-30)
        factor, failed = lapack.dpotrf(ridged, lower=1, overwrite_a=1, clean=0)
        if not failed:
            solution = lapack.dpotrs(factor, columns.T @ target, lower=1)[0]
            yield solution + lapack.dpotrs(factor, columns.T @ (target - columns @ solution), lower=1)[0]


def projected_loss(
    layers: Sequence[Array], x: Array, y: Array, root: Array
) -> tuple[float, list[Array], Array]:
    """For hidden `layers` of SiLU units: the loss, its gradient by each of them, and the last layer."""
    values, slopes = [x], []
    for layer in layers:
        z = values[-1] @ layer[1:] + layer[0]
        gate = 1 / (1 + np.exp(np.minimum(-z, 700)))
        values.append(z * gate)
        slopes.append(gate + values[-1] * (1 - gate))
    last = next(output_layers(values[-1], y, root, [1e-13, 1e-10]))
    residual = (values[-1] @ last[1:] + last[0] - y) * root[:, None]
    pull, gradients = 2 * root[:, None] * residual, []
    for above, slope, below in zip([last, *layers[:0:-1]], slopes[::-1], values[-2::-1]):
        pull = pull @ above[1:].T * slope
        gradients.append(np.vstack([pull.sum(axis=0), below.T @ pull]))
    return float(np.sum(residual**2)), gradients[::-1], last


def train_projected(
    layers: Sequence[Array], x: Array, y: Array, weight: Array, tolerance: float
) -> Perceptron:
    """L-BFGS on the hidden `layers`, until the weighted root-mean-square error is below the tolerance."""
    root, ends = np.sqrt(weight / weight.sum()), np.cumsum([layer.size for layer in layers])

    def shaped(flat: Array) -> list[Array]:
        return [part.reshape(layer.shape) for part, layer in zip(np.split(flat, ends), layers)]

    def objective(flat: Array) -> tuple[float, Array]:
        loss, gradients, _ = projected_loss(shaped(flat), x, y, root)
        return np.log(loss + 1e-30), np.concatenate(gradients, axis=None) / (loss + 1e-30)

    def stop(intermediate_result: OptimizeResult) -> None:
        if intermediate_result.fun < 2 * np.log(tolerance):
            raise StopIteration

    start = np.concatenate(layers, axis=None)
    optimum = minimize(
        objective, start, jac=True, method="L-BFGS-B", callback=stop, options={"maxiter": 400}
    ).x
    return Perceptron((*shaped(optimum), projected_loss(shaped(optimum), x, y, root)[2]), "silu")
