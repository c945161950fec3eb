"""A calibration's further runs in hindsight: the posterior wave by wave, and the run that fits best."""

from dataclasses import dataclass, replace

import numpy as np

from snc.base.arrays import Array
from snc.questions.calibration.doubt import likelihood_error
from snc.questions.calibration.inference import Sample, sampled
from snc.questions.calibration.sharpened import errors_at
from snc.questions.calibration.sharpening import misfits
from snc.questions.calibration.variable import Variable, first_assumptions

MOST_SHOWN = 6  # earlier posteriors; each has to be sampled again
PARTICLES = 240  # they place an interval's ends to a twentieth of its width, which is enough for a figure


@dataclass(frozen=True)
class Stage:
    """Draws of the posterior after so many further `runs`, and the `error` of its log-likelihood."""

    runs: int
    design: Array
    error: float


@dataclass(frozen=True)
class BestRun:
    """Its place among the further runs, and by variable its values at the observations. They are NaN in the
    rows of other experiments than its own."""

    run: int
    values: dict[str, Array]


def stages(sample: Sample) -> list[Stage]:
    """The earlier posteriors are found again from the earlier runs, so they are for the present data."""
    waves = next(iter(sample.further.values())).waves
    variables = {name: _afresh(local.variable) for name, local in sample.variables.items()}
    samples = []
    for count in np.unique(np.linspace(0, len(waves) - 1, MOST_SHOWN).round().astype(int)):
        further = {name: runs.first(count) for name, runs in sample.further.items()} if count else {}
        samples.append(sampled(sample.prior, variables, further, PARTICLES, sample.seed))
    return [Stage(each.further_count, each.design, likelihood_error(each)) for each in (*samples, sample)]


def best_runs(sample: Sample) -> list[BestRun]:
    """The further run that fits best, at each setting of the known inputs that an experiment has."""
    design, squares, simulated = next(iter(sample.further.values())).design, 0.0, {}
    known = next(iter(sample.variables.values())).variable.forward.known
    for name, local in sample.variables.items():
        variable, experiments = local.variable, local.variable.forward
        plain = experiments.forward.plain
        values = plain(design) + errors_at(plain, sample.further[name])
        residuals, nearest = misfits(variable, design, values, variable.assumed.deviations)
        is_exact = np.isclose(design[:, known], experiments.settings[nearest], 1e-4, 0).all(axis=1)
        simulated[name] = np.where(
            is_exact[:, None] & (experiments.of_row == nearest[:, None]), values, np.nan
        )
        squares = squares + np.sum(residuals**2, axis=1) * is_exact
    shown = np.any([np.isfinite(values).any(axis=1) for values in simulated.values()], axis=0)
    best = dict[bytes, BestRun]()
    for run in (run for run in np.argsort(squares).tolist() if (shown & np.isfinite(squares))[run]):
        run_values = {name: values[run] for name, values in simulated.items()}
        best.setdefault(design[run, known].astype(np.float32).tobytes(), BestRun(run, run_values))
    return list(best.values())


def _afresh(variable: Variable) -> Variable:
    experiments = replace(variable.forward, forward=variable.forward.forward.plain)
    return replace(
        variable, forward=experiments, assumed=first_assumptions(variable.observations, variable.spread)
    )
