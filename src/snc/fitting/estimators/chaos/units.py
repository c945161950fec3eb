"""Training the positions and slopes of a one-input network."""

import numpy as np
import torch
from scipy.optimize import least_squares

from snc.base.arrays import Array
from snc.base.training import one_thread
from snc.model.expansion.functions import STEP


def refine_units(units: Array, v: Array, polynomials: Array, target: Array, weight: Array) -> Array:
    """Gauss-Newton steps on the hidden layer, with the output layer solved exactly inside each.

    This is variable projection with Kaufman's (1975) Jacobian. Each run gets its own copy of the
    parameters, so that one backward pass gives the whole Jacobian. The linear algebra is numpy's:
    torch's rounds differently from call to call, and the same seed must give the same model.
    """
    root = np.sqrt(weight / weight.mean())
    inputs, is_step, wanted = torch.tensor(v), torch.tensor(units[:, :1] == STEP), target * root
    jacobians: dict[bytes, Array] = {}

    def residual(parameters: Array) -> Array:
        copies = torch.tensor(parameters).reshape(2, -1, 1).repeat(1, 1, len(v)).requires_grad_()
        slope = copies[1].exp()
        z = slope * (inputs - copies[0])
        hidden = torch.where(is_step, torch.sigmoid(z), torch.nn.functional.softplus(z, threshold=40) / slope)
        columns = (np.vstack([hidden.detach().numpy(), polynomials]) * root).T
        u, s, vt = np.linalg.svd(columns, full_matrices=False)
        kept = s > 1e-9 * s[0]
        u, output = u[:, kept], vt[kept].T @ (wanted @ u[:, kept] / s[kept])
        hidden.backward(torch.tensor(np.outer(output[: len(units)], root)))
        assert copies.grad is not None
        jacobian = copies.grad.numpy().reshape(-1, len(v)).T
        jacobians[parameters.tobytes()] = jacobian - u @ (u.T @ jacobian)
        return columns @ output - wanted

    count = len(units)
    lower = np.repeat([v.min(), 0.0], count)
    upper = np.repeat([v.max(), np.log(1e8)], count)
    start = np.clip(np.concatenate([units[:, 1], np.log(units[:, 2])]), lower + 1e-9, upper - 1e-9)
    with one_thread(), np.errstate(all="ignore"):
        found = least_squares(
            residual,
            start,
            lambda parameters: jacobians[parameters.tobytes()],
            bounds=(lower, upper),
            x_scale=np.repeat([0.1, 1.0], count),
            ftol=1e-4,
            gtol=1e-14,
            max_nfev=15,
        ).x
    return np.column_stack([units[:, 0], found[:count], np.exp(found[count:])])
