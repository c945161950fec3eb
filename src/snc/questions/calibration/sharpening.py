"""Fits the sharpened model to further runs, after testing the earlier waves' model on the latest wave."""

from dataclasses import replace

import numpy as np

from snc.base.arrays import Array
from snc.questions.calibration.forward import Forward
from snc.questions.calibration.process import coordinates, fitted_process
from snc.questions.calibration.sharpened import BEST, FurtherRuns, Sharpening, errors_at, with_sharpening
from snc.questions.calibration.variable import Variable, rms

FEWEST = 8  # usable runs; fewer held-out errors say too little about the error
MOST = 256  # the best-fitting runs that are used: the process costs their cube
NEAR = 16, 48  # the least and the most runs that count as near the posterior; otherwise it is half of them
COSTLIER = (
    1.15  # a correction needs the model itself at every step of the sampler, so it must be this much better
)
SURPRISE = 2.0  # a wave contradicts the model if it errs by this many times what it claimed
MOST_CAUTION = (
    4.0  # the wave itself has mended much of what it found, so the error grows by no more than this
)


def sharpened(variable: Variable, runs: FurtherRuns) -> Variable:
    """The variable with its model sharpened, if there are enough usable runs."""
    plain, (sharpening, units) = variable.forward.forward, _fitted(variable, runs)
    if sharpening is None:
        return variable
    before = len(runs.design) - runs.waves[-1]
    if (latest := sharpening.used[sharpening.used >= before]).size:
        earlier = _fitted(variable, runs.first(len(runs.waves) - 1))[0]
        tested = plain if earlier is None else with_sharpening(plain, earlier)
        # The runs that were expected to fit best are the test of the last posterior. The others explored.
        expected = misfits(variable, runs.design[latest], tested(runs.design[latest]), units)[0]
        latest = latest[np.argsort(np.sum(expected**2, axis=1))[: max(len(latest) // 2, FEWEST)]]
        design = runs.design[latest]
        missed = rms((plain(design) + errors_at(plain, runs)[latest] - tested(design)) / units)
        surprise = missed / (rms(np.sqrt(tested.model_variance(design)) / units) + 1e-300)
        if surprise > SURPRISE:
            sharpening = replace(sharpening, caution=min(surprise, MOST_CAUTION))
    return replace(variable, forward=replace(variable.forward, forward=with_sharpening(plain, sharpening)))


def usable(forward: Forward, runs: FurtherRuns) -> Array:
    """The runs that have a value at every observation."""
    return np.flatnonzero(np.isfinite(errors_at(forward, runs)).all(axis=1))


def misfits(variable: Variable, design: Array, simulated: Array, units: Array) -> tuple[Array, Array]:
    """For runs with these values: their residuals in these `units`, and their experiments.

    A run belongs to the experiment with the nearest known inputs, and has zeros in the rows of the others.
    """
    experiments = variable.forward
    settings, own = (experiments.scaled(x) for x in (experiments.settings, design[:, experiments.known]))
    nearest = np.sum((own[:, None] - settings) ** 2, axis=2).argmin(axis=1)
    residuals = (variable.observations.values - simulated) / units
    counts = (variable.censored * residuals >= 0) & (experiments.of_row == nearest[:, None])
    return residuals * (counts & ~variable.assumed.spikes), nearest


def _units(variable: Variable) -> Array:
    """The noise, as far as it is known before there is a posterior."""
    values = variable.observations.values
    if variable.share:
        return variable.share * np.hypot(values, 1e-2 * (rms(values) or 1.0))
    return variable.assumed.deviations


def _fitted(variable: Variable, runs: FurtherRuns) -> tuple[Sharpening | None, Array]:
    """The better of a process through the model's errors and one through the simulator's own values."""
    plain, units = variable.forward.forward, _units(variable)
    if len(used := usable(plain, runs)) < FEWEST:
        return None, units
    errors = errors_at(plain, runs)[used]
    simulated = plain(runs.design[used]) + errors
    residuals, experiment = misfits(variable, runs.design[used], simulated, units)
    excess = np.sum(residuals**2, axis=1)
    for k in np.unique(experiment):
        excess[experiment == k] -= excess[experiment == k].min()
    order = np.argsort(excess, kind="stable")[:MOST]
    used, errors, simulated, excess = used[order], errors[order], simulated[order], excess[order]
    near, x = int(np.clip(len(used) // 2, *NEAR)), coordinates(plain.surrogate.laws, runs.design[used])
    # An error along the residual that no setting removes changes the likelihood most, so it counts again.
    lasting = residuals[order[:near]].mean(axis=0)

    def weighed(values: Array) -> Array:
        return np.column_stack([values / units, values / units @ lasting])

    fits = []
    for corrects, targets in ((False, weighed(simulated)), (True, weighed(errors))):
        process = fitted_process(x, targets, (excess / (np.median(excess) + 1e-300)).clip(0, 1e4) ** 2)
        matrix, variances = (part[:near] for part in process.held_out)
        sizes = np.linalg.norm(matrix @ targets, axis=1)
        unit = np.sum(sizes**2) / variances.sum()
        reach = np.mean(np.sum(weighed(errors[:near]) ** 2, axis=1)) / (unit + 1e-300)
        fits.append(Sharpening(runs, used, process, corrects, sizes, float(np.clip(reach, 1e-300, 1))))
    return min(fits, key=lambda fit: np.mean(fit.sizes[:BEST]) * (COSTLIER if fit.corrects else 1)), units
