"""From models and observations to draws of the inputs.

The model's error depends on the inputs, and so does the reduced basis in which long observations are held. So
a first look, with the error averaged over the prior, finds where the posterior lies. The assumptions are then
reviewed, the likelihood is rebuilt for that region, and the particles are tempered over to it, until a review
changes nothing that matters.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from tqdm import tqdm

from snc.base.arrays import Array
from snc.base.design.sampling import normal_points
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.correlation import shared_error
from snc.questions.calibration.experiments import experiments_of, with_shared_inputs
from snc.questions.calibration.local import LocalLikelihood, near
from snc.questions.calibration.noise import measured, share_in
from snc.questions.calibration.observations import Observations
from snc.questions.calibration.prior import Prior, prior_of
from snc.questions.calibration.review import differs, reviewed
from snc.questions.calibration.sampler import AT_THE_END, CHAINS, LogLikelihoods, Particles
from snc.questions.calibration.sharpened import FurtherRuns, Sharpened
from snc.questions.calibration.sharpening import sharpened
from snc.questions.calibration.variable import Variable, first_assumptions

DRAWS = 4000  # they place the ends of a 90% interval to about 1% of its width
COSTLY_PARTICLES = 1000  # for a model that is more than an expansion; they give half as many draws
# How far the reduced residuals may be from the exact ones, as a whole, in standard deviations of the noise.
MAX_REDUCTION_ERROR = 0.5
# At most. One is usual, three where the noise turns out otherwise than it was first assumed, and one more for
# each wave of further runs.
REBUILDS = 8
# Particles cannot find their way back to a mode that they have left. So they start again from the prior when
# the temperature rises by this factor.
RESTART = 2.0


@dataclass(frozen=True)
class Sample:
    """Draws of the posterior, as independent normal scores `z` (chains, draws, inputs).

    `autocorrelation` is that of the particles across their last round of moves. `reduction_error` is how far
    the reduced residuals were from the exact ones, in standard deviations of the noise. `further` has
    each variable's further runs, if there are any.
    """

    prior: Prior
    variables: dict[str, LocalLikelihood]
    z: Array
    log_likelihood: Array
    autocorrelation: float
    reduction_error: float
    seed: int
    further: dict[str, FurtherRuns] = field(default_factory=dict)

    @property
    def further_count(self) -> int:
        return max((len(runs.design) for runs in self.further.values()), default=0)

    @property
    def caution(self) -> float:
        """Above 1 if the latest wave contradicted the model of the waves before it."""
        forwards = [local.variable.forward.forward for local in self.variables.values()]
        return max((f.sharpening.caution for f in forwards if isinstance(f, Sharpened)), default=1.0)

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
    further: dict[str, FurtherRuns] | None = None,
) -> Sample:
    observed = with_shared_inputs({name: measured(observed[name], noise[name]) for name in surrogates})
    prior, variables = prior_of(surrogates).without(next(iter(observed.values())).known), {}
    for name, model in surrogates.items():
        overlap = 1 + sum(shared_error(model, other) for key, other in surrogates.items() if key != name)
        forward, share = experiments_of(model, observed[name]), share_in(noise[name], name)
        assumed = first_assumptions(observed[name], forward.forward.spread)
        variables[name] = Variable(observed[name], forward, share, allows_discrepancy, overlap, assumed)
    is_costly = further or any(model.predictor for model in surrogates.values())
    return sampled(prior, variables, further or {}, COSTLY_PARTICLES if is_costly else DRAWS, seed)


def sampled(
    prior: Prior, by_name: Mapping[str, Variable], further: dict[str, FurtherRuns], count: int, seed: int
) -> Sample:
    """With `count` particles, from variables under their first assumptions."""
    variables = [sharpened(each, further[name]) if further else each for name, each in by_name.items()]
    rng = np.random.default_rng([seed, 11])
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

        start = rng.permutation(normal_points(len(prior.names), count, seed))
        particles = Particles(start, prior.bounded, rng, tick)
        design = shuffled()
        variables = [variable.around(design).hopeful() for variable in variables]
        current = [near(variable.thinned(), design) for variable in variables]
        particles.temper(likelihoods_of(prior, [], current))
        reduction_error = np.inf
        for rebuild in range(REBUILDS):
            bar.set_description("calibrating", refresh=False)
            design, previous = shuffled(), current
            revised = [reviewed(variable, local, design, rng) for variable, local in zip(variables, previous)]
            if not rebuild:  # a first look at a few of many rows is too wide to say where the error counts
                revised = [new.hopeful() if new.is_long else new for new in revised]
            if reduction_error < MAX_REDUCTION_ERROR and not any(map(differs, variables, revised)):
                break
            if not any(new.is_long for new in revised) and any(map(_loosens, variables, revised)):
                particles.z, previous = start, []
            variables, current = revised, [near(variable, design) for variable in revised]
            particles.temper(likelihoods_of(prior, previous, current))
            reduction_error = max(local.reduction_error(shuffled()[:32]) for local in current)
        final, sweeps = likelihoods_of(prior, [], current), []
        for _ in range(1 if count == DRAWS else 2):
            particles.mix(final, 1.0, AT_THE_END)
            state = np.column_stack([particles.z, particles.log_likelihoods[1]])
            sweeps.append(state.reshape(CHAINS, -1, len(prior.names) + 1))
    chains = np.stack(sweeps, axis=2).reshape(CHAINS, -1, len(prior.names) + 1)
    return Sample(
        prior,
        dict(zip(by_name, current)),
        chains[..., :-1],
        chains[..., -1],
        particles.autocorrelation,
        reduction_error,
        seed,
        further,
    )


def _loosens(old: Variable, new: Variable) -> bool:
    before, after = old.assumed, new.assumed
    if isinstance(new.forward.forward, Sharpened) and after.error_weight > RESTART * before.error_weight:
        return True
    return after.temperature > RESTART * before.temperature or bool((after.spikes & ~before.spikes).any())


def likelihoods_of(
    prior: Prior, old: Sequence[LocalLikelihood], new: Sequence[LocalLikelihood]
) -> LogLikelihoods:
    """The `old` and the `new` log-likelihood as one function, which makes shared predictions once."""

    def both(z: Array) -> Array:
        design, logs, predicted = prior.design(z), np.zeros((2, len(z))), {}
        for row, by_variable in zip(logs, (old, new)):
            for local in by_variable:
                if (key := id(local.residuals.forward)) not in predicted:
                    predicted[key] = local.residuals.forward(design)
                row += local(predicted[key])
        return np.nan_to_num(logs, nan=-1e200, neginf=-1e200)

    return both
