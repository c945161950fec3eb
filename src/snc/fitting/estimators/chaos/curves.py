"""Growing a one-input network, unit by unit, on a weighted regression.

The network is a layer of steps and ramps beside a polynomial. Each new unit starts at the best of all
positions between the runs, which gradient descent alone would seldom find; the Bayesian information
criterion decides on the units and on the polynomial's degree.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from snc.base.arrays import Array
from snc.fitting.estimators.chaos.units import refine_units
from snc.model.expansion.functions import RAMP, STEP, unit_values

MAX_UNITS = 6  # a cap: the information criterion decides below it


@dataclass(frozen=True)
class Curve:
    """`weights` apply to all the polynomials, then the units. `residual` is scaled by √weight."""

    units: Array
    degree: int
    weights: Array
    residual: Array
    criterion: float


@dataclass(frozen=True)
class Regression:
    """Values `target` at `v`, of precision `weight`; `polynomials` is their table at the same runs."""

    v: Array
    polynomials: Array
    target: Array
    weight: Array

    @cached_property
    def _extrapolation(self) -> Array:
        """For each degree, the log of how much larger the error is under the law than on the runs.

        Beyond the runs, in an unbounded input's tails, a high degree can swing unseen.
        """
        triangle = np.linalg.qr(self.polynomials[: max(2, len(self.v) // 6)].T, mode="r")
        triangle[np.diag_indices_from(triangle)] += np.copysign(1e-9, triangle.diagonal())
        trace = np.cumsum(np.sum(solve_triangular(triangle, np.eye(len(triangle))) ** 2, axis=0))
        return np.log1p(trace) - np.log1p(np.arange(1, len(trace) + 1) / len(self.v))

    def fit(self, units: Array) -> Curve:
        """Least squares with these units, at the best degree."""
        runs, root = len(self.v), np.sqrt(self.weight)
        columns = (
            np.vstack([unit_values(units, self.v), self.polynomials[: max(2, runs // 6)]]).T * root[:, None]
        )
        q, r = np.linalg.qr(columns)
        target = self.target * root
        projection = q.T @ target
        later = np.append(np.cumsum(projection[::-1] ** 2)[::-1][1:], 0)
        squares = (np.sum((target - q @ projection) ** 2) + later + 1e-22 * target @ target)[len(units) :]
        criteria = runs * np.log(squares) + np.log(runs) * (np.arange(len(squares)) + 3 * len(units))
        criteria += runs * self._extrapolation[: len(criteria)]
        degree = int(np.argmin(criteria))
        size = len(units) + degree + 1
        solution = np.linalg.lstsq(r[:size, :size], projection[:size], rcond=1e-9)[0]
        weights = np.concatenate(
            [solution[len(units) :], np.zeros(len(self.polynomials) - degree - 1), solution[: len(units)]]
        )
        return Curve(units, degree, weights, target - columns[:, :size] @ solution, float(criteria[degree]))

    def grow(self, at_least: int = 0, refine: bool = True) -> Curve:
        """Adds units while the criterion improves, and then removes those that have become needless.

        Without `refine` the units stay where they start, which is much quicker.
        """
        curve = self.fit(np.empty((0, 3)))
        for count in range(min(MAX_UNITS, max(1, len(self.v) // 32))):
            starts = [unit for degree in {1, curve.degree} for unit in self._starts(curve.units, degree)]
            trials = [self.fit(np.vstack([curve.units, unit])) for unit in np.unique(starts, axis=0)]
            trials.sort(key=lambda c: c.criterion)
            if refine and trials and (count < at_least or trials[0].criterion < curve.criterion + 10):
                trials += [self._refined(trial) for trial in trials[:2]]
            best = min(trials, key=lambda c: c.criterion, default=curve)
            # A later unit must pay without the three runs that it helps most, or it only chases outliers.
            outliers_gain = np.sort(curve.residual**2 - best.residual**2)[-3:].sum() if count else 0.0
            discount = len(self.v) * np.log1p(max(outliers_gain, 0) / max(np.sum(best.residual**2), 1e-300))
            if count >= at_least and best.criterion + discount >= curve.criterion:
                break
            curve = best
        while len(curve.units) > max(at_least, 1):
            fewer = (self.fit(np.delete(curve.units, k, axis=0)) for k in range(len(curve.units)))
            best = min(fewer, key=lambda c: c.criterion)
            if best.criterion > curve.criterion:
                break
            curve = best
        return curve

    def roughness(self) -> float:
        """How much better the criterion is with units, before any training, than with polynomials alone."""
        return self.fit(np.empty((0, 3))).criterion - self.grow(refine=False).criterion

    def _refined(self, curve: Curve) -> Curve:
        return self.fit(
            refine_units(curve.units, self.v, self.polynomials[: curve.degree + 1], self.target, self.weight)
        )

    def _starts(self, units: Array, degree: int) -> list[Array]:
        """The sharp step, the sharp ramp and the soft step that would each gain the most."""
        order = np.argsort(self.v, kind="stable")
        v, root = self.v[order], np.sqrt(self.weight[order])
        known = np.vstack([unit_values(units, v), self.polynomials[: degree + 1, order]]).T * root[:, None]
        q = np.linalg.qr(known)[0]
        target = self.target[order] * root
        columns = np.column_stack([target - q @ (q.T @ target), q]) * root[:, None]

        def above(values: Array) -> Array:
            return np.cumsum(values[::-1], axis=0)[::-1][1:]

        def gains(products: Array, lengths: Array) -> Array:
            new = lengths - np.sum(products[:, 1:] ** 2, axis=1)
            return np.where(new > 1e-9 * lengths, products[:, 0] ** 2 / np.maximum(new, 1e-300), 0)

        gap, middle = np.diff(v), (v[1:] + v[:-1]) / 2
        margin = max(3, len(v) // 50)  # a unit in the far tail would only fit outliers
        allowed = (gap > 1e-9) & (np.minimum(np.arange(1, len(v)), np.arange(len(v) - 1, 0, -1)) >= margin)
        if not allowed.any():
            return []
        m0, m1, m2 = (above(root**2 * v**k) for k in range(3))
        step = np.argmax(np.where(allowed, gains(above(columns), m0), -1))
        ramps = above(columns * v[:, None]) - middle[:, None] * above(columns)
        ramp = np.argmax(np.where(allowed, gains(ramps, m2 - 2 * middle * m1 + middle**2 * m0), -1))
        places = np.quantile(middle[allowed], np.linspace(0, 1, 32))
        soft = np.array([(STEP, place, slope) for slope in (6.0, 20.0) for place in places])
        values = unit_values(soft, v)
        return [
            np.array([STEP, middle[step], 40 / gap[step]]),
            np.array([RAMP, middle[ramp], 10.0 * len(v)]),
            soft[np.argmax(gains(values @ columns, values**2 @ root**2))],
        ]
