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

# Up to this many observations are each predicted exactly: by an expansion, and by a costlier model. With
# more, the residuals are reduced to a few coordinates.
MAX_EXACT, MAX_EXACT_COSTLY = 128, 48
ERROR_SAMPLES = 64  # draws of the inputs, over which the model's error is averaged


@dataclass(frozen=True)
class Variable:
    """The observations of one output, with the model that predicts them.

    The likelihood takes variables to be independent. Where their models err alike, the variance of each one's
    error is multiplied by its `overlap`, which bounds the joint covariance from above.
    """

    observations: Observations
    forward: Forward
    allows_discrepancy: bool
    overlap: float = 1.0

    @cached_property
    def whitening(self) -> Whitening:
        return whitening(self.observations, self._unit())

    @cached_property
    def discrepancy(self) -> Discrepancy | None:
        inputs = len(self.forward.surrogate.names)
        return (
            discrepancy_for(self.observations, self.whitening.deviations, inputs)
            if self.allows_discrepancy
            else None
        )

    @property
    def max_exact(self) -> int:
        return MAX_EXACT_COSTLY if self.forward.surrogate.predictor else MAX_EXACT

    @property
    def is_long(self) -> bool:
        return len(self.observations) > self.max_exact

    def thinned(self) -> "Variable":
        """The variable with few enough observations for a first look. Fewer can only widen the posterior."""
        if not self.is_long:
            return self
        edges = np.linspace(0, len(self.observations), self.max_exact // 2 + 1).astype(int)
        rows = np.random.default_rng(0).integers(edges[:-1], edges[1:])  # even steps might alias
        return replace(self, observations=self.observations.take(rows), forward=self.forward.take(rows))

    def near(
        self, design: Array, noise: float = 1.0, residuals: Residuals | None = None
    ) -> "LocalLikelihood":
        """The likelihood, built for inputs near the `design`. `noise` is the best value of c so far."""
        values, places, whiten = self.observations.values, self.observations.places, self.whitening
        if not self.is_long:
            residuals = residuals or exact_residuals(self.forward, values, whiten)
        residuals = residuals or reduced_residuals(self.forward, values, whiten, design[:SNAPSHOTS], noise)
        error, discrepancy = self.forward.error(design[:ERROR_SAMPLES]), self.discrepancy
        error *= np.sqrt(self.overlap)
        likelihood = Likelihood(
            residuals.basis,
            whiten(error),
            error_model(self.forward.surrogate).freedom,
            [whiten(discrepancy.basis(k, places)[0]) for k in range(len(discrepancy.lengths))]
            if discrepancy
            else [],
            self.observations.noise is None,
            float(np.sqrt(np.mean((self.forward.spread / whiten.deviations) ** 2))),
        )
        return LocalLikelihood(self, residuals, likelihood, np.linalg.norm(error, axis=1))

    def _unit(self) -> Array:
        """The pattern, over the observations, of which inferred noise is a multiple.

        It is constant along a curve or over a map. If all axes are labels, those may be unlike quantities, so
        it follows the runs' spread.
        """
        spread, axes = self.forward.spread, self.observations.field.axes
        typical = np.sqrt(np.mean(spread**2)) or np.std(self.observations.values) or 1.0
        unlike = all(axis.kind == "labels" for axis in axes)
        return np.where(unlike & (spread > 0), spread, typical)


@dataclass(frozen=True)
class LocalLikelihood:
    """A variable's likelihood, which holds near the inputs that it was built for.

    `error` is the standard deviation of the model's error at each observation.
    """

    variable: Variable
    residuals: Residuals
    likelihood: Likelihood
    error: Array

    def draw_nuisance(self, r: Array, rng: np.random.Generator) -> "NuisanceDraws":
        """For each row of the residuals' coordinates, a draw of what the likelihood sums out."""
        by_block = []
        for rows in blocks(len(r), self.likelihood.log_determinant.size, 2**18):
            logs, variance = self.likelihood.grid(r[rows])
            flat = (logs + rng.gumbel(size=logs.shape)).reshape(len(logs), -1).argmax(axis=1)
            cell = (np.arange(len(logs)), *np.unravel_index(flat, logs.shape[1:]))
            by_block.append((*cell[1:], variance[cell], self.likelihood.squares(r[rows])[cell]))
        t, length, a, variance, squares = map(np.concatenate, zip(*by_block))
        if self.likelihood.inferred:
            variance = variance * self.likelihood.count / rng.chisquare(self.likelihood.count, len(r))
        return NuisanceDraws(r, t, length, a, np.sqrt(variance), squares / variance)

    def draw_discrepancy(
        self, nuisance: "NuisanceDraws", places: dict[str, Array], rng: np.random.Generator
    ) -> Array | float:
        """The discrepancy (draws, places), once for each `nuisance` draw. Zero if none is allowed for."""
        discrepancy, draws = self.variable.discrepancy, None
        for k in np.unique(nuisance.length) if discrepancy else ():
            assert discrepancy is not None
            (basis, lacking), rows = discrepancy.basis(k, places), np.flatnonzero(nuisance.length == k)
            draws = np.empty((len(nuisance.r), len(basis))) if draws is None else draws
            weights = [
                self.likelihood.discrepancy_weights(
                    nuisance.r[i], nuisance.t[i], k, nuisance.a[i], nuisance.c[i], rng
                )
                for i in rows
            ]
            sizes = (self.likelihood.a[nuisance.a] * nuisance.c)[rows, None]
            draws[rows] = weights @ basis.T + sizes * np.sqrt(lacking) * rng.standard_normal(
                (len(rows), len(basis))
            )
        return 0.0 if draws is None else draws

    def reduction_error(self, design: Array) -> float:
        """How far the whitened residuals are from the exact ones, as a root mean square over these inputs."""
        variable, residuals = self.variable, self.residuals
        exact = variable.whitening((variable.observations.values - variable.forward(design)).T)
        return float(
            np.linalg.norm(exact - residuals.basis @ residuals.coordinates(design).T) / np.sqrt(len(design))
        )


@dataclass(frozen=True)
class NuisanceDraws:
    """Draws of the sizes and the length that the likelihood sums out, one for each row of residuals `r`.

    `t`, `length` and `a` are indices into the likelihood's grid. `c` is the scale of the noise, and `squares`
    is the residuals' χ² under that draw.
    """

    r: Array
    t: Array
    length: Array
    a: Array
    c: Array
    squares: Array
