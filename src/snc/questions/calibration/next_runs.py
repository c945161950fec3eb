"""Where to run the simulator next.

The candidates are draws of a widened posterior. They are picked one at a time, each to remove the most of the
process's variance over all of them (Cohn, 1996). So a mode gets runs for as long as the model is unsure
there, however small its share, and the first runs of a list are the best ones.
"""

import numpy as np

from snc.base.arrays import Array
from snc.questions.calibration.inference import Sample, likelihoods_of
from snc.questions.calibration.process import LENGTH, Process, coordinates
from snc.questions.calibration.sampler import CHAINS, ON_THE_WAY, Particles
from snc.questions.calibration.sharpened import Sharpened

CANDIDATES = 640
MOST_AT_ONCE = 1000
WIDER = 2.0  # the temperature of the candidates, so that the posterior's tails lie between runs
LEAST_NUGGET = 1e-8  # of a new run; it keeps the updates of the covariance above round-off


def usual_wave(inputs: int) -> int:
    """Four runs for each input: enough for the slopes, and some to test them."""
    return int(np.clip(4 * inputs, 12, 64))


def next_count(usual: int, left: int) -> int:
    """The size of the next wave, if so many runs are `left`. No last wave is left tiny."""
    return left if left < 1.5 * usual else usual


def next_design(sample: Sample, count: int) -> Array:
    """(count, inputs of the model). The known inputs take the values of the experiments."""
    experiments = [local.variable.forward for local in sample.variables.values()]
    tried = next(iter(sample.further.values())).design if sample.further else None
    rng = np.random.default_rng([sample.seed, 15, sample.further_count])
    draws = _widened(sample, 2 * CHAINS * -(-max(CANDIDATES, 2 * count) // (2 * CHAINS)), rng)
    settings = np.unique(np.vstack([each.settings for each in experiments]), axis=0)
    settings = settings if experiments[0].known else experiments[0].settings
    design = np.vstack(
        [
            experiments[0].completed(part, setting)
            for part, setting in zip(np.array_split(draws, len(settings)), rng.permutation(settings))
        ]
    )
    laws = experiments[0].surrogate.laws
    x = coordinates(laws, design if tried is None else np.vstack([design, tried]))
    processes = [e.forward.sharpening.process for e in experiments if isinstance(e.forward, Sharpened)]
    covariances = [
        _covariance(process, x[: len(design)], x[len(design) :]) for process in processes or [None]
    ]
    return design[_picked(covariances, count)]


def _widened(sample: Sample, count: int, rng: np.random.Generator) -> Array:
    """Draws at the temperature WIDER, or at more where the latest wave contradicted the model."""
    z = sample.z.reshape(-1, sample.z.shape[-1])
    particles = Particles(z[rng.permutation(np.arange(count) * len(z) // count)], sample.prior.bounded, rng)
    likelihoods = likelihoods_of(sample.prior, [], list(sample.variables.values()))
    particles.log_likelihoods = likelihoods(particles.z)
    for _ in range(2):  # the second round has proposals that suit the wider population
        particles.mix(likelihoods, 1 / (WIDER * np.sqrt(sample.caution)), ON_THE_WAY)
    return sample.prior.design(particles.z)


def _covariance(process: Process | None, x: Array, tried: Array) -> tuple[Array, float]:
    """Between the candidates `x`, given the runs that were `tried`; and the nugget of a new run.

    A run that failed counts as if it had not, or it would be asked for again. Before there is a process, the
    lengths are a few times the candidates' own spread.
    """
    if process is None:
        process = Process(x[:0], np.diag(1 / (LENGTH * x.std(axis=0) + 1e-9)), np.empty(0), 1e-4)
    nugget = max(process.roughness, LEAST_NUGGET)
    known = {row.tobytes() for row in process.x}
    others = tried[[row.tobytes() not in known for row in tried]]
    given = Process(
        np.vstack([process.x, others]),
        process.metric,
        np.r_[process.nuggets, np.full(len(others), process.nuggets.max(initial=nugget))],
        nugget,
    )
    white = given.kernel(x, given.x) @ given.root.T if len(given.x) else x[:, :0]
    return given.kernel(x, x) - white @ white.T, nugget


def _picked(covariances: list[tuple[Array, float]], count: int) -> list[int]:
    """Each variable's variance counts as a share of what it was at the start."""
    totals, picked = [np.trace(abs(matrix)) + 1e-300 for matrix, _ in covariances], list[int]()
    for _ in range(count):
        gains = sum(
            np.einsum("ij,ij->i", matrix, matrix) / (abs(matrix.diagonal()) + nugget) / total
            for (matrix, nugget), total in zip(covariances, totals)
        )
        picked.append(best := int(np.where(np.isin(np.arange(len(gains)), picked), -1, gains).argmax()))
        for matrix, nugget in covariances:
            matrix -= np.outer(matrix[best], matrix[best] / (abs(matrix[best, best]) + nugget))
    return picked
