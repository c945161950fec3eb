"""A variable's likelihood near some inputs, and what the posterior says of the parts that it sums out."""

from dataclasses import dataclass

import numpy as np

from snc.base.arrays import Array, blocks
from snc.questions.calibration.likelihood import Likelihood
from snc.questions.calibration.residuals import SNAPSHOTS, ExactResiduals, Residuals, reduced
from snc.questions.calibration.short_discrepancy import drawn_at
from snc.questions.calibration.variable import NOISE_FLOOR, Variable, rms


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


@dataclass(frozen=True)
class LocalLikelihood:
    """A variable's likelihood, which holds near the `design` that it was built for."""

    variable: Variable
    design: Array
    residuals: Residuals
    likelihood: Likelihood

    def __call__(self, predicted: Array) -> Array:
        """The tempered log-likelihood, from the predictions of `residuals.forward`."""
        coordinates, stretch = self.residuals(predicted)
        return (self.likelihood(coordinates) - stretch) / self.variable.assumed.temperature

    def coordinates(self, design: Array) -> Array:
        return self.residuals(self.residuals.forward(design))[0]

    def likeliest(self, design: Array) -> Array:
        """The draws that fit best: fewer, the more the posterior was widened. Only their residuals tell of
        the noise and the discrepancy."""
        count = max(int(len(design) / self.variable.assumed.temperature), 16)
        return design[np.sort(np.argsort(-self(self.residuals.forward(design)))[:count])]

    def draw_nuisance(self, design: Array, rng: np.random.Generator) -> NuisanceDraws:
        """For each row of the design, a draw of what the likelihood sums out."""
        r, by_block = self.coordinates(design), []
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
        self, design: Array, points: Array, values: Array, rng: np.random.Generator
    ) -> Array:
        """The discrepancy (draws, points), where the model predicts the `values` for this design."""
        variable, drawn = self.variable, np.zeros(values.shape)
        if (discrepancy := variable.discrepancy) is None:
            return drawn
        nuisance, short, own = self.draw_nuisance(design, rng), variable.assumed.short, variable.assumed
        left = variable.comparison(variable.forward(design))[0] if short else drawn
        for k in np.unique(nuisance.length):
            basis, rows = discrepancy.basis(k, points), np.flatnonzero(nuisance.length == k)
            weights = np.array(
                [
                    self.likelihood.discrepancy_weights(
                        nuisance.r[i], nuisance.t[i], k, nuisance.a[i], nuisance.c[i], rng
                    )
                    for i in rows
                ]
            )
            sizes = (self.likelihood.a[nuisance.a] * nuisance.c)[rows, None]
            lacking = np.sqrt(np.maximum(1 - np.sum(basis**2, axis=1), 0))
            drawn[rows] = weights @ basis.T + sizes * lacking * rng.standard_normal((len(rows), len(basis)))
            if short:
                left[rows] -= weights @ variable.discrepancy_basis(k).T
        if short:
            c, kept = nuisance.c[:, None], variable.counted
            drawn += c * drawn_at(
                points, variable.points[kept], (left / own.deviations / c)[:, kept], *short, rng
            )
        return drawn * variable.discrepancy_unit(points, values)

    def reduction_error(self, design: Array) -> float:
        """How far the whitened residuals are from the exact ones, as a root mean square over these inputs."""
        variable = self.variable
        exact, stretch = ExactResiduals(variable.forward, variable.comparison, variable.whitening)(
            variable.forward(design)
        )
        coordinates, reduced_stretch = self.residuals(self.residuals.forward(design))
        missed = np.sum((exact - coordinates @ self.residuals.basis.T) ** 2) / len(design)
        return float(np.sqrt((missed + np.var(stretch - reduced_stretch)) / variable.assumed.temperature))


def near(variable: Variable, design: Array) -> LocalLikelihood:
    """The likelihood, built for inputs near the `design`."""
    exact, design = (
        ExactResiduals(variable.forward, variable.comparison, variable.whitening),
        design[:SNAPSHOTS],
    )
    residuals: Residuals = reduced(exact, design) if variable.is_long else exact
    return LocalLikelihood(variable, design, residuals, likelihood_of(variable, residuals))


def likelihood_of(variable: Variable, residuals: Residuals, largest_error: float = 1.0) -> Likelihood:
    """Limits and spikes share neither the model's error nor the discrepancy with the other rows."""
    whiten, counted, deviations = variable.whitening, variable.counted[:, None], variable.assumed.deviations
    lengths = len(variable.discrepancy.lengths) if variable.discrepancy else 0
    typical = rms(variable.spread) or np.std(variable.observations.values) or 1.0
    return Likelihood(
        residuals.basis,
        whiten(variable.error * counted),
        [whiten(variable.discrepancy_basis(k) * counted) for k in range(lengths)],
        int(counted.sum()),
        rms(variable.spread / deviations),
        float(NOISE_FLOOR * typical / rms(deviations)) if variable.infers_noise else None,
        largest_error,
    )
