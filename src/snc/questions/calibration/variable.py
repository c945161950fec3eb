"""One observed variable: its observations, its forward model, and what is assumed of its residuals."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.questions.calibration.discrepancy import Discrepancy, discrepancy_for, kernel_points
from snc.questions.calibration.experiments import Experiments
from snc.questions.calibration.noise import Whitening, whitening
from snc.questions.calibration.observations import Observations
from snc.questions.calibration.residuals import Comparison
from snc.questions.calibration.sharpened import Sharpened
from snc.questions.calibration.short_discrepancy import Neighbours, earlier

# Up to this many observations are each predicted exactly: by an expansion, and by a costlier model. With
# more, the residuals are reduced to a few coordinates.
MAX_EXACT, MAX_EXACT_COSTLY = 128, 48
ERROR_SAMPLES = 64  # draws of the inputs, over which the model's error is averaged
# Inferred noise is at least this share of the runs' spread, so that exact data leave a proper posterior.
NOISE_FLOOR = 1e-4
LEAST_LEVEL = (
    1e-6  # for noise that is a share of it, a value counts as at least this share of the typical one
)


@dataclass(frozen=True)
class Assumptions:
    """What the likelihood takes as given. `review` revises it, as the posterior takes shape.

    For each row: the noise's standard `deviations`, the scale of the model's `error`, and whether it is one
    of the `spikes`, which are left out. Noise that grows with the value is `share` √(value² + `floor`²);
    other noise has a share of zero. `short` is the size and the length of a short discrepancy, and `doubt`
    the size of the whole discrepancy, both in units of the noise. The log-likelihood is divided by the
    `temperature`.
    """

    deviations: Array
    error: Array
    spikes: Array
    share: float = 0.0
    floor: float = 0.0
    short: tuple[float, float] | None = None
    doubt: float = 0.0
    temperature: float = 1.0

    @property
    def error_weight(self) -> float:
        """The noise and the model's whole error together, in units of the noise."""
        return float(np.hypot(1, np.linalg.norm(self.error / self.deviations)))

    def take(self, rows: Array) -> "Assumptions":
        return replace(
            self, deviations=self.deviations[rows], error=self.error[rows], spikes=self.spikes[rows]
        )


@dataclass(frozen=True)
class Variable:
    """The observations of one output, with the model that predicts them.

    The noise is the observations' own, or the stated `share` of the prediction, or else inferred. The
    likelihood takes variables to be independent. Where their models err alike, the variance of each one's
    error is multiplied by its `overlap`, which bounds the joint covariance from above.
    """

    observations: Observations
    forward: Experiments
    share: float | None
    allows_discrepancy: bool
    overlap: float
    assumed: Assumptions

    def assuming(self, **changes: Any) -> "Variable":
        return replace(self, assumed=replace(self.assumed, **changes))

    def take(self, rows: Array) -> "Variable":
        parts = {name: getattr(self, name).take(rows) for name in ("observations", "forward", "assumed")}
        return replace(self, **parts)

    @property
    def infers_noise(self) -> bool:
        return self.observations.noise is None and self.share is None

    @property
    def has_covariance(self) -> bool:
        return self.observations.noise is not None and self.observations.noise.ndim == 2

    @property
    def censored(self) -> Array:
        censored = self.observations.censored
        return np.zeros(len(self.observations), int) if censored is None else censored

    @property
    def counted(self) -> Array:
        """The rows that are measured values: no limits, and no spikes."""
        return (self.censored == 0) & ~self.assumed.spikes

    @cached_property
    def points(self) -> Array:
        """The rows, as points for the discrepancy's kernel."""
        settings = self.forward.scaled(self.forward.settings)[self.forward.of_row]
        return kernel_points(self.observations.field, self.observations.places, settings)

    @cached_property
    def neighbours(self) -> Neighbours:
        return earlier(self.points, self.counted)

    @cached_property
    def whitening(self) -> Whitening:
        """Of the noise, together with any short discrepancy."""
        if self.assumed.short:
            return self.neighbours.whitening(self.assumed.deviations, *self.assumed.short, self.counted)
        return whitening(self.observations, self.assumed.deviations, self.counted)

    @cached_property
    def comparison(self) -> Comparison:
        own, values = self.assumed, self.observations.values
        return Comparison(values, own.deviations, own.error, self.censored, own.spikes, self.share, own.doubt)

    @cached_property
    def discrepancy(self) -> Discrepancy | None:
        if not self.allows_discrepancy:
            return None
        known = len(self.forward.known)
        inputs = len(self.forward.surrogate.names) - known
        return discrepancy_for(self.observations, self.points[:, :known], not self.infers_noise, inputs)

    def discrepancy_unit(self, points: Array, values: Array) -> Array:
        """The noise, which is the discrepancy's unit, at `points` where the model predicts the `values`.

        It is that of the observations with the same labels, and zero for labels that were not observed.
        """
        if self.assumed.share:
            return self.assumed.share * np.hypot(values, self.assumed.floor)
        groups, unit = self.points[:, -1], np.zeros(len(points))
        for group in np.unique(groups):
            unit[points[:, -1] == group] = np.median(self.assumed.deviations[groups == group])
        return unit

    def discrepancy_basis(self, k: int) -> Array:
        """(rows, functions) for length k, at the size of the noise."""
        assert self.discrepancy is not None
        own = self.assumed
        unit = own.deviations if own.share else self.discrepancy_unit(self.points, own.deviations)
        return self.discrepancy.basis(k, self.points) * unit[:, None]

    @property
    def error(self) -> Array:
        """F (rows, columns), where F Fᵀ is the covariance of the model's error."""
        return self.assumed.error[:, None] * self.forward.error_correlation

    @cached_property
    def error_sizes(self) -> Array:
        return self.forward.forward.error_sizes

    @property
    def spread(self) -> Array:
        """The standard deviation of the runs."""
        return self.forward.forward.spread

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
        rng, rows = np.random.default_rng(0), []
        for kind in (np.flatnonzero(self.counted), np.flatnonzero(~self.counted)):
            edges = np.linspace(0, len(kind), min(self.max_exact // 2, len(kind)) + 1).astype(int)
            rows += (
                list(kind[rng.integers(edges[:-1], edges[1:])]) if len(kind) else []
            )  # even steps might alias
        return self.take(np.sort(rows)[:: 1 + (len(rows) - 1) // self.max_exact])

    def around(self, design: Array) -> "Variable":
        """With the model's error, and a stated share of the prediction, as they are around these inputs."""
        design = design[:ERROR_SAMPLES]
        moved = self.assuming(error=np.sqrt(self.overlap) * self.forward.error_size(design))
        if not self.share:
            return moved
        level = np.sqrt(np.mean(self.forward(design) ** 2, axis=0))
        if (void := (level + self.spread == 0) & self.counted & (self.observations.values != 0)).any():
            raise InputError(
                f"Every run has {self.observations.field.name!r} at zero where "
                f"{self.observations.values[void.argmax()]:g} was observed, so a share of the value allows "
                "no noise there. Leave such rows out, or give each value its own standard deviation."
            )
        floor = LEAST_LEVEL * (rms(level) or 1.0)
        return moved.assuming(deviations=self.share * np.hypot(level, floor), share=self.share, floor=floor)

    def hopeful(self) -> "Variable":
        """With the least error that a sharpened model may have; any other stays as it is.

        The error is averaged over the posterior, which widens with the error. Far from the best runs both can
        be large and agree with each other. So the search starts from below, and finds the narrowest posterior
        that agrees with its own error.
        """
        if not isinstance(forward := self.forward.forward, Sharpened):
            return self
        return self.assuming(error=np.sqrt(self.overlap) * forward.least_error, temperature=1.0)


def first_assumptions(observations: Observations, spread: Array) -> Assumptions:
    """Noise that is not known starts as large as the runs' `spread`.

    It is constant along a curve or over a map. If all axes are labels, those may be unlike quantities, so it
    follows the spread.
    """
    typical = rms(spread) or np.std(observations.values) or 1.0
    unlike = all(axis.kind == "labels" for axis in observations.field.axes)
    deviations = whitening(observations, np.where(unlike & (spread > 0), spread, typical)).deviations
    return Assumptions(deviations, np.zeros(len(spread)), np.zeros(len(spread), bool))


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
