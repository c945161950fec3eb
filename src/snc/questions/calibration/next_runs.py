"""Where to run the simulator next.

There are two sets of candidates. The *wide* ones are draws of the posterior, with all the doubt about the
model. The *bold* ones take the model nearly at its word, so that the waves close in quickly even while it is
poor. A third set lies around any modes that the posterior may lack. The sets take turns, and each pick
removes the most of the process's variance over its set (Cohn, 1996). So a mode gets runs for as long as the
model is unsure there, however small its share.
"""

import numpy as np

from snc.base.arrays import Array
from snc.questions.calibration.doubt import SETTLED, Doubt
from snc.questions.calibration.experiments import Experiments
from snc.questions.calibration.inference import Sample, likelihoods_of
from snc.questions.calibration.local import near
from snc.questions.calibration.process import LENGTH, Process, coordinates
from snc.questions.calibration.sampler import CHAINS, ON_THE_WAY, Particles
from snc.questions.calibration.sharpened import Sharpened

CANDIDATES = 400  # in each set
MOST_AT_ONCE = 1000
WIDER = 2.0  # the least temperature of the candidates, so that the posterior's tails lie between runs
BOLD = (
    0.25  # the bold candidates allow for this share of the model's error, and this power of the temperature
)
FIRST_NUGGET = 1e-4  # before there is a process: the runs then spread as for a polynomial of low degree
LEAST_NUGGET = 1e-8  # of a new run; it keeps the updates of the covariance above round-off


def usual_wave(inputs: int) -> int:
    """Four runs for each input: enough for the slopes, and some to test them."""
    return int(np.clip(4 * inputs, 12, 64))


def next_count(usual: int, left: int) -> int:
    """The size of the next wave, if so many runs are `left`. No last wave is left tiny."""
    return left if left < 1.5 * usual else usual


def next_design(sample: Sample, doubt: Doubt, count: int) -> Array:
    """(count, inputs of the model). The known inputs take the values of the experiments."""
    experiments = [local.variable.forward for local in sample.variables.values()]
    rng, laws = np.random.default_rng([sample.seed, 15, sample.further_count]), experiments[0].surrogate.laws
    size = 2 * CHAINS * -(-max(CANDIDATES, count) // (2 * CHAINS))
    sets = _candidates(sample, size, rng)
    if doubt.rivals:
        rivals = (doubt.rivals[k % len(doubt.rivals)] for k in range(size))
        z = np.array([rival.z + rival.root @ rng.standard_normal(len(rival.z)) for rival in rivals])
        sets = [sample.prior.design(rng.permutation(z).clip(-5, 5)), *sets[doubt.error <= SETTLED :]]
    design = np.vstack([_at_settings(experiments, draws, rng) for draws in sets])
    tried = next(iter(sample.further.values())).design if sample.further else design[:0]
    x, tried = coordinates(laws, design), coordinates(laws, tried)
    processes = [e.forward.sharpening.process for e in experiments if isinstance(e.forward, Sharpened)]
    return design[
        _picked([_covariance(process, x, tried) for process in processes or [_first(x)]], len(sets), count)
    ]


def _candidates(sample: Sample, count: int, rng: np.random.Generator) -> list[Array]:
    """The bold and the wide ones. Those are wider still where the latest wave contradicted the model."""
    z, prior, honest = sample.z.reshape(-1, sample.z.shape[-1]), sample.prior, list(sample.variables.values())
    particles = Particles(z[rng.permutation(np.arange(count) * len(z) // count)], prior.bounded, rng)
    start, likelihoods = particles.z, likelihoods_of(prior, [], honest)
    particles.log_likelihoods = likelihoods(start)
    heat = max(WIDER / min(local.variable.assumed.temperature for local in honest), 1) * np.sqrt(
        sample.caution
    )
    particles.mix(likelihoods, 1 / heat, ON_THE_WAY)
    wide, bold = prior.design(particles.z), []
    for local in honest:
        own = local.variable.assumed
        variable = local.variable.assuming(error=BOLD * own.error, temperature=WIDER * own.temperature**BOLD)
        bold.append(near(variable, wide))
    particles.z = start
    particles.temper(likelihoods_of(prior, honest, bold))
    return [prior.design(rng.permutation(particles.z)), wide]


def _at_settings(experiments: list[Experiments], draws: Array, rng: np.random.Generator) -> Array:
    """The draws, shared out among the experiments of all the variables."""
    if not experiments[0].known:
        return draws
    settings = rng.permutation(np.unique(np.vstack([each.settings for each in experiments]), axis=0))
    parts = np.array_split(draws, len(settings))
    return np.vstack([experiments[0].completed(part, setting) for part, setting in zip(parts, settings)])


def _first(x: Array) -> Process:
    """Before there are runs to fit a process to, its lengths are a few times the candidates' own spread."""
    return Process(x[:0], LENGTH * x.std(axis=0) + 1e-9, np.empty(0))


def _covariance(process: Process, x: Array, tried: Array) -> tuple[Array, float]:
    """Between the candidates `x`, given the runs that were `tried`; and the nugget of a new run.

    A run that failed counts as if it had not, or it would be asked for again.
    """
    nugget = max(process.nuggets.min(), LEAST_NUGGET) if len(process.x) else FIRST_NUGGET
    known = {row.tobytes() for row in process.x}
    others = tried[[row.tobytes() not in known for row in tried]]
    given = Process(
        np.vstack([process.x, others]),
        process.lengths,
        np.r_[process.nuggets, np.full(len(others), process.nuggets.max(initial=nugget))],
    )
    white = given.kernel(x, given.x) @ given.root.T if len(given.x) else x[:, :0]
    return given.kernel(x, x) - white @ white.T, nugget


def _picked(covariances: list[tuple[Array, float]], sets: int, count: int) -> list[int]:
    """From the `sets` of candidates in turn. Each variable's variance counts as a share of what it
    was at the start."""
    totals, picked = [np.trace(abs(matrix)) + 1e-300 for matrix, _ in covariances], list[int]()
    size = len(covariances[0][0]) // sets
    for turn in range(count):
        own, gains = slice(first := turn % sets * size, first + size), np.zeros(size)
        for (matrix, nugget), total in zip(covariances, totals):
            gains += np.sum(matrix[own, own] ** 2, axis=1) / (abs(matrix.diagonal()[own]) + nugget) / total
        gains[np.isin(first + np.arange(size), picked)] = -1
        picked.append(best := first + int(gains.argmax()))
        for matrix, nugget in covariances:
            matrix -= np.outer(matrix[best], matrix[best] / (abs(matrix[best, best]) + nugget))
    return picked
