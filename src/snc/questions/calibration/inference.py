"""From models and observations to draws of the inputs.

The model's error depends on the inputs, and so does the reduced basis in which long observations are held. So
a first look, with the error averaged over the prior, finds where the posterior lies. Both are then rebuilt
for that region, and the particles are tempered over to the new likelihood.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from tqdm import tqdm

from snc.base.arrays import Array
from snc.base.design.sampling import normal_points
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.correlation import shared_error
from snc.questions.calibration.forward import forward_to
from snc.questions.calibration.noise import measured
from snc.questions.calibration.observations import Observations
from snc.questions.calibration.prior import Prior, prior_of
from snc.questions.calibration.sampler import AT_THE_END, CHAINS, LogLikelihoods, Particles
from snc.questions.calibration.variable import LocalLikelihood, Variable

DRAWS = 4000  # they place the ends of a 90% interval to about 1% of its width
COSTLY_PARTICLES = 1000  # for a model that is more than an expansion; they give half as many draws
# How far the reduced residuals may be from the exact ones, as a whole, in standard deviations of the noise.
MAX_REDUCTION_ERROR = 0.5
REBUILDS = 3


@dataclass(frozen=True)
class Sample:
    """Draws of the posterior, as independent normal scores `z` (chains, draws, inputs).

    `autocorrelation` is that of the particles across their last round of moves. `reduction_error` is how far
    the reduced residuals were from the exact ones, in standard deviations of the noise.
    """

    prior: Prior
    variables: dict[str, LocalLikelihood]
    z: Array
    log_likelihood: Array
    autocorrelation: float
    reduction_error: float
    seed: int

    @property
    def design(self) -> Array:
        return self.prior.design(self.z.reshape(-1, self.z.shape[-1]))

    def some(self, count: int) -> Array:
        """At most `count` rows of the design, spread evenly over all the chains."""
        design = self.design
        return design[np.linspace(0, len(design) - 1, min(count, len(design))).astype(int)]


def infer(
    surrogates: dict[str, Surrogate],
    observed: Mapping[str, Observations],
    noise: Mapping[str, Any],
    allows_discrepancy: bool,
    seed: int,
) -> Sample:
    prior, rng = prior_of(surrogates), np.random.default_rng([seed, 11])
    variables = []
    for name, model in surrogates.items():
        observations = measured(observed[name], noise[name])
        overlap = 1 + sum(shared_error(model, other) for key, other in surrogates.items() if key != name)
        variables.append(Variable(observations, forward_to(model, observations), allows_discrepancy, overlap))
    count = COSTLY_PARTICLES if any(model.predictor for model in surrogates.values()) else DRAWS

    with tqdm(
        desc="first look",
        total=1.0,
        disable=None,
        delay=2.0,
        leave=False,
        bar_format="{l_bar}{bar}| {elapsed}",
    ) as bar:

        def tick(beta: float) -> None:
            bar.update(beta - bar.n)

        def shuffled() -> Array:
            return prior.design(rng.permutation(particles.z))

        particles = Particles(
            rng.permutation(normal_points(len(prior.names), count, seed)), prior.bounded, rng, tick
        )
        current = [variable.thinned().near(shuffled()) for variable in variables]
        particles.temper(_likelihoods(prior, [], current))
        for _ in range(REBUILDS):
            bar.set_description("calibrating", refresh=False)
            design, previous = shuffled(), current
            noises = [_noise(local, variable, design, rng) for local, variable in zip(previous, variables)]
            current = [
                variable.near(design, c, None if variable.is_long else old.residuals)
                for variable, old, c in zip(variables, previous, noises)
            ]
            particles.temper(_likelihoods(prior, previous, current))
            reduction_error = max(
                local.reduction_error(shuffled()[:32]) / c for local, c in zip(current, noises)
            )
            if reduction_error < MAX_REDUCTION_ERROR:
                break
        final, sweeps = _likelihoods(prior, [], current), []
        for _ in range(1 if count == DRAWS else 2):
            particles.mix(final, 1.0, AT_THE_END)
            state = np.column_stack([particles.z, particles.log_likelihoods[1]])
            sweeps.append(state.reshape(CHAINS, -1, len(prior.names) + 1))
    chains = np.stack(sweeps, axis=2).reshape(CHAINS, -1, len(prior.names) + 1)
    return Sample(
        prior,
        dict(zip(surrogates, current)),
        chains[..., :-1],
        chains[..., -1],
        particles.autocorrelation,
        reduction_error,
        seed,
    )


def _noise(local: LocalLikelihood, variable: Variable, design: Array, rng: np.random.Generator) -> float:
    """The noise scale c that the `local` likelihood infers, in the units of the whole `variable`.

    The two may differ, because the first look uses only some of the observations.
    """
    if not local.likelihood.inferred:
        return 1.0
    c = local.draw_nuisance(local.residuals.coordinates(design[:64]), rng).c
    return float(
        np.median(c)
        * np.median(local.variable.whitening.deviations)
        / np.median(variable.whitening.deviations)
    )


def _likelihoods(
    prior: Prior, old: Sequence[LocalLikelihood], new: Sequence[LocalLikelihood]
) -> LogLikelihoods:
    """The `old` and the `new` log-likelihood as one function, which computes shared residuals once."""

    def both(z: Array) -> Array:
        design, logs, coordinates = prior.design(z), np.zeros((2, len(z))), {}
        for row, by_variable in zip(logs, (old, new)):
            for local in by_variable:
                if (key := id(local.residuals)) not in coordinates:
                    coordinates[key] = local.residuals.coordinates(design)
                row += local.likelihood(coordinates[key])
        return np.nan_to_num(logs, nan=-1e200, neginf=-1e200)

    return both
