"""Training the positions and slopes of a one-input network."""

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit

from snc.base.arrays import Array
from snc.model.expansion.functions import STEP, unit_values


def unit_derivatives(units: Array, v: Array) -> Array:
    """The derivatives (2, units, values) of `unit_values`, by the position and by the log of the slope.

    With z = slope (v − position), a step is σ(z) and a ramp is softplus(z) / slope. The ramp's derivative by
    the log of its slope, (z σ(z) − softplus(z)) / slope, is even in z. It is taken at −|z|, where the two
    terms have the same sign and do not cancel.
    """
    kind, position, slope = units.T[:, :, None]
    z = slope * (v - position)
    tail = expit(-abs(z))
    sigmoid_derivative = tail * (1 - tail)
    of_step = [-slope * sigmoid_derivative, z * sigmoid_derivative]
    of_ramp = [-expit(z), (np.log1p(-tail) - abs(z) * tail) / slope]
    return np.where(kind == STEP, of_step, of_ramp)


def refine_units(units: Array, v: Array, polynomials: Array, target: Array, weight: Array) -> Array:
    """Gauss-Newton steps on the hidden layer, with the output layer solved exactly inside each.

    This is variable projection with Kaufman's (1975) Jacobian: the derivative of the fitted values with the
    output layer held fixed, less the part that the output layer could make up for.
    """
    root_weight, count = np.sqrt(weight / weight.mean()), len(units)
    weighted_target = target * root_weight
    jacobians: dict[bytes, Array] = {}  # the solver asks for one only where it has had the residual

    def units_at(parameters: Array) -> Array:
        return np.column_stack([units[:, 0], parameters[:count], np.exp(parameters[count:])])

    def residual(parameters: Array) -> Array:
        trial = units_at(parameters)
        columns = (np.vstack([unit_values(trial, v), polynomials]) * root_weight).T
        u, s, vt = np.linalg.svd(columns, full_matrices=False)
        kept = s > 1e-9 * s[0]
        u, output_layer = u[:, kept], vt[kept].T @ (weighted_target @ u[:, kept] / s[kept])
        derivatives = unit_derivatives(trial, v) * np.outer(output_layer[:count], root_weight)
        jacobian = derivatives.reshape(-1, len(v)).T
        jacobians[parameters.tobytes()] = jacobian - u @ (u.T @ jacobian)
        return columns @ output_layer - weighted_target

    lower = np.repeat([v.min(), 0.0], count)
    upper = np.repeat([v.max(), np.log(1e8)], count)
    start = np.clip(np.concatenate([units[:, 1], np.log(units[:, 2])]), lower + 1e-9, upper - 1e-9)
    with np.errstate(all="ignore"):
        solution = least_squares(
            residual,
            start,
            lambda parameters: jacobians[parameters.tobytes()],
            bounds=(lower, upper),
            x_scale=np.repeat([0.1, 1.0], count),
            ftol=1e-4,
            gtol=1e-14,
            max_nfev=15,
        )
    return units_at(solution.x)
