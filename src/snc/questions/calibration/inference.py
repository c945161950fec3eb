"""From models and observations to draws of the inputs.

The model's error depends on the inputs, and so does the shortcut for long observations. So a first look, with
the error averaged over the prior, finds where the posterior lies. Both are then made for that place, and the
particles are tempered over to the new likelihood.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from tqdm import tqdm

from snc.base.arrays import Array
from snc.base.design.sampling import normal_points
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.correlation import shared_error
from snc.questions.calibration.forward import forward_to
from snc.questions.calibration.noise import measured
from snc.questions.calibration.prior import Prior, prior_of
from snc.questions.calibration.sampler import AT_THE_END, CHAINS, LogLikelihoods, Particles
from snc.questions.calibration.variable import Local, Variable

DRAWS = 4000  # they place the ends of a 90% interval to about 1% of its width
COSTLY_PARTICLES = 1000  # for a model that is more than an expansion; they give half as many draws
TOLERATED = 0.5  # standard deviations of the noise, by which the shortcut may miss the whole residual vector
REBUILDS = 3


@dataclass(frozen=True)
class Sample:
    """`z` is (chains, draws, inputs). `memory` is the correlation that the last moves left, and `shortcut` by
    how much that missed."""

    prior: Prior
    variables: dict[str, Local]
    z: Array
    log_likelihood: Array
    memory: float
    shortcut: float
    seed: int

    @property
    def design(self) -> Array:
        return self.prior.design(self.z.reshape(-1, self.z.shape[-1]))

    def some(self, count: int) -> Array:
        """Rows of the design, from all the chains."""
        design = self.design
        return design[np.linspace(0, len(design) - 1, min(count, len(design))).astype(int)]


def infer(
    surrogates: dict[str, Surrogate],
    observed: Mapping[str, Any],
    noise: Mapping[str, Any],
    faulty: bool,
    seed: int,
) -> Sample:
    prior, rng = prior_of(surrogates), np.random.default_rng([seed, 11])
    variables = []
    for name, model in surrogates.items():
        observations = measured(replace(model.field, name=name), observed[name], noise[name])
        overlap = 1 + sum(shared_error(model, other) for key, other in surrogates.items() if key != name)
        variables.append(Variable(observations, forward_to(model, observations), faulty, overlap))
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
        locals_ = [variable.thinned().near(shuffled()) for variable in variables]
        particles.temper(_likelihoods(prior, [], locals_))
        for _ in range(REBUILDS):
            bar.set_description("calibrating", refresh=False)
            design, before = shuffled(), locals_
            noises = [_noise(local, variable, design, rng) for local, variable in zip(before, variables)]
            locals_ = [
                variable.near(design, c, None if variable.is_long else old.residuals)
                for variable, old, c in zip(variables, before, noises)
            ]
            particles.temper(_likelihoods(prior, before, locals_))
            missed = max(local.shortcut_error(shuffled()[:32]) / c for local, c in zip(locals_, noises))
            if missed < TOLERATED:
                break
        final, sweeps = _likelihoods(prior, [], locals_), []
        for _ in range(1 if count == DRAWS else 2):
            particles.mix(final, 1.0, AT_THE_END)
            sweeps.append(
                np.column_stack([particles.z, particles.logs[1]]).reshape(CHAINS, -1, len(prior.names) + 1)
            )
    found = np.stack(sweeps, axis=2).reshape(CHAINS, -1, len(prior.names) + 1)
    return Sample(
        prior, dict(zip(surrogates, locals_)), found[..., :-1], found[..., -1], particles.memory, missed, seed
    )


def _noise(local: Local, variable: Variable, design: Array, rng: np.random.Generator) -> float:
    """c as the `local` likelihood finds it, in the units of the whole `variable`."""
    if not local.likelihood.inferred:
        return 1.0
    c = local.cells(local.residuals.coordinates(design[:64]), rng).c
    return float(
        np.median(c) * np.median(local.variable.white.deviations) / np.median(variable.white.deviations)
    )


def _likelihoods(prior: Prior, old: Sequence[Local], new: Sequence[Local]) -> LogLikelihoods:
    def both(z: Array) -> Array:
        design, found, known = prior.design(z), np.zeros((2, len(z))), {}
        for row, locals_ in zip(found, (old, new)):
            for local in locals_:
                if (key := id(local.residuals)) not in known:
                    known[key] = local.residuals.coordinates(design)
                row += local.likelihood(known[key])
        return np.nan_to_num(found, nan=-1e200, neginf=-1e200)

    return both
