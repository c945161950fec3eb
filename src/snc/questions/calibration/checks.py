"""What a posterior's user must be told."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, logsumexp, ndtr

from snc.base.arrays import Array
from snc.base.design.laws import Discrete
from snc.base.findings import Findings
from snc.questions.calibration.inference import TOLERATED, Sample
from snc.questions.calibration.sampler import r_hat
from snc.questions.calibration.variable import Cells, Local

CHECKED = 256  # draws
UNLIKELY = 1e-3  # a p-value, or the inverse of a Bayes factor, at which the data count as not fitted
SETTLED = 1.05  # R̂
UNSEEN = 0.1  # Kolmogorov's distance from the prior, of which sampling alone leaves about 0.04


@dataclass(frozen=True)
class Fit:
    """Of one variable. `misfit` is the residuals' root mean square, in units of what the noise, the model's
    error and the discrepancy allow. `noise` and `discrepancy` are root mean squares in the variable's units.
    `widening` is what the model's error multiplies the posterior's width by."""

    misfit: float
    noise: float
    discrepancy: float
    widening: float


def fit_of(name: str, local: Local, design: Array, findings: Findings, rng: np.random.Generator) -> Fit:
    variable, observations = local.variable, local.variable.observations
    cells = local.cells(local.residuals.coordinates(design), rng)
    deviations, spread = variable.white.deviations, variable.forward.spread
    faults = np.broadcast_to(local.faults(cells, observations.places, rng), (len(design), len(observations)))
    fault, most = np.quantile(np.sqrt(np.mean(faults**2, axis=1)), [0.5, 0.95])
    c, misfit = float(np.median(cells.c)), float(np.sqrt(np.median(cells.squares) / len(observations)))
    fit = Fit(misfit, c * _rms(deviations), fault, _widening(local, cells))
    if observations.noise is None:
        findings.add("noise_inferred", name=name, noise=fit.noise)

    evident = _is_faulty(local, design, cells.r)
    if variable.discrepancy:
        findings.add(
            "fault" if evident else "no_fault", name=name, size=fault if evident else most, noise=fit.noise
        )
    elif variable.faulty:
        findings.add("fault_unseen", name=name)
    # A fault of half the runs' whole spread is more than a flaw of a simulator that describes the data.
    beyond = (
        evident
        and np.median(np.sqrt(np.mean((faults / deviations) ** 2, axis=1))) > _rms(spread / deviations) / 2
    )
    if np.mean(chdtrc(len(observations), cells.squares)) < UNLIKELY:
        findings.add("no_fit", name=name, misfit=misfit)
    elif beyond or (observations.noise is None and fit.noise > 2 * _rms(spread) > 0):
        findings.add("far_from_fit", name=name, size=max(fault, fit.noise), spread=_rms(spread))
    elif evident and not variable.discrepancy:
        findings.add("fault_ignored", name=name)
    if fit.widening > np.sqrt(2):  # the model's error is then the larger part of the variance
        findings.add("model_limits", name=name, widening=fit.widening)
    return fit


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _is_faulty(local: Local, design: Array, r: Array) -> bool:
    """Whether the residuals are far likelier with a discrepancy than without, even if none was asked for."""
    if not local.variable.faulty:
        local = replace(local.variable, faulty=True).near(design, residuals=local.residuals)
    logs = logsumexp(local.likelihood.grid(r)[0], axis=(1, 2))
    without = logs[:, 0] - logsumexp(
        local.likelihood.log_prior[0] + np.log(max(len(local.likelihood.lengths), 1))
    )
    return bool(without.max() - logsumexp(logs, axis=1).max() < np.log(UNLIKELY))


def _widening(local: Local, cells: Cells) -> float:
    """From the information in the directions in which the posterior's predictions differ."""
    squares, rows = local.likelihood.squares(cells.r - cells.r.mean(axis=0)), np.arange(len(cells.r))
    without, within = (squares[rows, t, cells.length, cells.a].mean() for t in (0, cells.t))
    return float(np.sqrt(without / within)) if within > 0 else 1.0


def judge_inputs(sample: Sample, findings: Findings) -> None:
    prior, scores = sample.prior, sample.prior.scores(sample.z.reshape(-1, sample.z.shape[-1]))
    ties = np.corrcoef(np.column_stack([scores, abs(scores)]).T)[: len(prior.names), : len(prior.names)]
    ties = abs(ties - (np.eye(len(ties)) if prior.correlation is None else prior.correlation))
    unseen = []
    for i in prior.free:
        u, name, law = np.sort(ndtr(scores[:, i])), prior.names[i], prior.laws[i]
        if abs(u - np.linspace(0, 1, len(u))).max() < UNSEEN and ties[i].max() < 0.3:
            unseen.append(name)
        for side, gaps, end in zip(("lower", "upper"), (u, 1 - u), law.support):
            # On a bound, the density is highest at the end itself, and the 5% quantile is under a tenth of
            # the median's distance. Without one, the median is where few runs have been.
            near, median = np.quantile(gaps, [0.05, 0.5])
            leans = (median < 0.03 and near < 0.15 * median) if np.isfinite(end) else median < 0.003
            if leans and not isinstance(law, Discrete):
                findings.add("on_edge", name=name, side=side, law=str(law))
    if unseen:
        findings.add("unseen", names=unseen)


def judge_sampling(sample: Sample, findings: Findings) -> float:
    """Returns the largest R̂."""
    worst = float(r_hat(sample.z).max())
    if worst > SETTLED:
        findings.add("unsettled", r_hat=worst)
    if sample.shortcut > TOLERATED:
        findings.add("rough_shortcut", missed=sample.shortcut)
    return worst
