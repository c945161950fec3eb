"""One observed variable: its likelihood near some inputs, and what the posterior says of its residuals."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from snc.base.arrays import Array, blocks
from snc.model.uncertainty.error import error_model
from snc.questions.calibration.discrepancy import Discrepancy, discrepancy_for
from snc.questions.calibration.forward import Forward
from snc.questions.calibration.likelihood import Likelihood
from snc.questions.calibration.noise import Whitening, whitening
from snc.questions.calibration.observations import Observations
from snc.questions.calibration.residuals import SNAPSHOTS, Residuals, exact_residuals, reduced_residuals

FEW, FEW_COSTLY = 128, 48  # observations that are predicted one by one: by an expansion, and by another model
ERROR_SAMPLES = 64  # inputs, over which the model's error is averaged


@dataclass(frozen=True)
class Variable:
    """The likelihood takes variables to be independent. Where their models err alike, the variance of each
    one's error is multiplied by its `overlap`, which bounds the joint covariance from above."""

    observations: Observations
    forward: Forward
    faulty: bool
    overlap: float = 1.0

    @cached_property
    def white(self) -> Whitening:
        return whitening(self.observations, self._unit())

    @cached_property
    def discrepancy(self) -> Discrepancy | None:
        inputs = len(self.forward.surrogate.names)
        return discrepancy_for(self.observations, self.white.deviations, inputs) if self.faulty else None

    @property
    def few(self) -> int:
        return FEW_COSTLY if self.forward.surrogate.predictor else FEW

    @property
    def is_long(self) -> bool:
        return len(self.observations) > self.few

    def thinned(self) -> "Variable":
        """With few enough observations for a first look. Fewer can only widen the posterior."""
        if not self.is_long:
            return self
        edges = np.linspace(0, len(self.observations), self.few // 2 + 1).astype(int)
        rows = np.random.default_rng(0).integers(edges[:-1], edges[1:])  # even steps might alias
        return replace(self, observations=self.observations.take(rows), forward=self.forward.take(rows))

    def near(self, design: Array, noise: float = 1.0, residuals: Residuals | None = None) -> "Local":
        """`noise` is c, as far as it is known."""
        values, places, white = self.observations.values, self.observations.places, self.white
        if not self.is_long:
            residuals = residuals or exact_residuals(self.forward, values, white)
        residuals = residuals or reduced_residuals(self.forward, values, white, design[:SNAPSHOTS], noise)
        error, fault = self.forward.error(design[:ERROR_SAMPLES]), self.discrepancy
        error *= np.sqrt(self.overlap)
        likelihood = Likelihood(
            residuals.basis,
            white(error),
            error_model(self.forward.surrogate).freedom,
            [white(fault.basis(k, places)[0]) for k in range(len(fault.lengths))] if fault else [],
            self.observations.noise is None,
            float(np.sqrt(np.mean((self.forward.spread / white.deviations) ** 2))),
        )
        return Local(self, residuals, likelihood, np.linalg.norm(error, axis=1))

    def _unit(self) -> Array:
        """Inferred noise is one number along a curve or over a map. Labels alone may be unlike things, so
        there it goes with the runs' spread."""
        spread, axes = self.forward.spread, self.observations.field.axes
        typical = np.sqrt(np.mean(spread**2)) or np.std(self.observations.values) or 1.0
        unlike = all(axis.kind == "labels" for axis in axes)
        return np.where(unlike & (spread > 0), spread, typical)


@dataclass(frozen=True)
class Local:
    """`error` is the standard deviation of the model's error at each observation."""

    variable: Variable
    residuals: Residuals
    likelihood: Likelihood
    error: Array

    def cells(self, r: Array, rng: np.random.Generator) -> "Cells":
        """For each row of the residuals' coordinates, a draw of what the likelihood sums out."""
        found = []
        for rows in blocks(len(r), self.likelihood.log_determinant.size, 2**18):
            logs, variance = self.likelihood.grid(r[rows])
            flat = (logs + rng.gumbel(size=logs.shape)).reshape(len(logs), -1).argmax(axis=1)
            cell = (np.arange(len(logs)), *np.unravel_index(flat, logs.shape[1:]))
            found.append((*cell[1:], variance[cell], self.likelihood.squares(r[rows])[cell]))
        t, length, a, variance, squares = map(np.concatenate, zip(*found))
        if self.likelihood.inferred:
            variance = variance * self.likelihood.count / rng.chisquare(self.likelihood.count, len(r))
        return Cells(r, t, length, a, np.sqrt(variance), squares / variance)

    def faults(self, cells: "Cells", places: dict[str, Array], rng: np.random.Generator) -> Array | float:
        """Draws (cells, places) of the discrepancy."""
        fault, found = self.variable.discrepancy, None
        for k in np.unique(cells.length) if fault else ():
            assert fault is not None
            (basis, lacking), rows = fault.basis(k, places), np.flatnonzero(cells.length == k)
            found = np.empty((len(cells.r), len(basis))) if found is None else found
            weights = [
                self.likelihood.fault_weights(cells.r[i], cells.t[i], k, cells.a[i], cells.c[i], rng)
                for i in rows
            ]
            sizes = (self.likelihood.a[cells.a] * cells.c)[rows, None]
            found[rows] = weights @ basis.T + sizes * np.sqrt(lacking) * rng.standard_normal(
                (len(rows), len(basis))
            )
        return 0.0 if found is None else found

    def shortcut_error(self, design: Array) -> float:
        """How far the whitened residuals are from the exact ones, as a root mean square over these inputs."""
        variable, residuals = self.variable, self.residuals
        exact = variable.white((variable.observations.values - variable.forward(design)).T)
        return float(
            np.linalg.norm(exact - residuals.basis @ residuals.coordinates(design).T) / np.sqrt(len(design))
        )


@dataclass(frozen=True)
class Cells:
    """For each of the residuals `r`: its place on the likelihood's grid, the noise `c`, and its χ² there."""

    r: Array
    t: Array
    length: Array
    a: Array
    c: Array
    squares: Array
