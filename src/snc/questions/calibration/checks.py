"""Checks of a posterior: whether the model fits the data, what the data say, and whether the chains agree."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, logsumexp, ndtr

from snc.base.arrays import Array
from snc.base.design.laws import Discrete
from snc.base.findings import Findings
from snc.questions.calibration.inference import MAX_REDUCTION_ERROR, Sample
from snc.questions.calibration.sampler import r_hat
from snc.questions.calibration.variable import LocalLikelihood, NuisanceDraws

CHECKED_DRAWS = 256
UNLIKELY = 1e-3  # a p-value, or the inverse of a Bayes factor, at which the data count as not fitted
MAX_R_HAT = 1.05
# Within this Kolmogorov distance a posterior counts as the prior. Sampling alone leaves about 0.04.
LIKE_PRIOR = 0.1


@dataclass(frozen=True)
class GoodnessOfFit:
    """How well the posterior explains the observations of one variable.

    `misfit` is the residuals' root mean square, in units of what the noise, the model's error and the
    discrepancy allow. `noise` and `discrepancy` are root mean squares in the variable's units. `widening` is
    the factor by which the model's error widens the posterior.
    """

    misfit: float
    noise: float
    discrepancy: float
    widening: float


def goodness_of_fit(
    name: str, local: LocalLikelihood, design: Array, findings: Findings, rng: np.random.Generator
) -> GoodnessOfFit:
    """Judges one variable at the posterior draws `design`, and adds its notes and warnings to `findings`."""
    variable, observations = local.variable, local.variable.observations
    nuisance = local.draw_nuisance(local.residuals.coordinates(design), rng)
    deviations, spread = variable.whitening.deviations, variable.forward.spread
    discrepancies = np.broadcast_to(
        local.draw_discrepancy(nuisance, observations.places, rng), (len(design), len(observations))
    )
    median_size, upper_size = np.quantile(np.sqrt(np.mean(discrepancies**2, axis=1)), [0.5, 0.95])
    noise_scale = float(np.median(nuisance.c))
    misfit = float(np.sqrt(np.median(nuisance.squares) / len(observations)))
    fit = GoodnessOfFit(misfit, noise_scale * _rms(deviations), median_size, _widening(local, nuisance))
    if observations.noise is None:
        findings.add("noise_inferred", name=name, noise=fit.noise)

    evident = _shows_discrepancy(local, design, nuisance.r)
    if variable.discrepancy:
        findings.add(
            "fault" if evident else "no_fault",
            name=name,
            size=median_size if evident else upper_size,
            noise=fit.noise,
        )
    elif variable.allows_discrepancy:
        findings.add("fault_unseen", name=name)
    # A discrepancy of half the runs' whole spread means that the simulator does not describe the data at all.
    is_gross = (
        evident
        and np.median(np.sqrt(np.mean((discrepancies / deviations) ** 2, axis=1)))
        > _rms(spread / deviations) / 2
    )
    if np.mean(chdtrc(len(observations), nuisance.squares)) < UNLIKELY:
        findings.add("no_fit", name=name, misfit=misfit)
    elif is_gross or (observations.noise is None and fit.noise > 2 * _rms(spread) > 0):
        findings.add("far_from_fit", name=name, size=max(median_size, fit.noise), spread=_rms(spread))
    elif evident and not variable.discrepancy:
        findings.add("fault_ignored", name=name)
    if fit.widening > np.sqrt(2):  # the model's error is then the larger part of the variance
        findings.add("model_limits", name=name, widening=fit.widening)
    return fit


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _shows_discrepancy(local: LocalLikelihood, design: Array, r: Array) -> bool:
    """Whether the residuals are far likelier with a discrepancy than without, even if none was asked for."""
    if not local.variable.allows_discrepancy:
        local = replace(local.variable, allows_discrepancy=True).near(design, residuals=local.residuals)
    logs = logsumexp(local.likelihood.grid(r)[0], axis=(1, 2))
    log_without = logs[:, 0] - logsumexp(
        local.likelihood.log_prior[0] + np.log(max(len(local.likelihood.lengths), 1))
    )
    return bool(log_without.max() - logsumexp(logs, axis=1).max() < np.log(UNLIKELY))


def _widening(local: LocalLikelihood, nuisance: NuisanceDraws) -> float:
    """The factor by which the model's error widens the posterior.

    The data's information, in the directions in which the posterior's predictions differ, is taken without
    that error and with it. The factor is the square root of their ratio.
    """
    squares, rows = local.likelihood.squares(nuisance.r - nuisance.r.mean(axis=0)), np.arange(len(nuisance.r))
    without_error, with_error = (
        squares[rows, t, nuisance.length, nuisance.a].mean() for t in (0, nuisance.t)
    )
    return float(np.sqrt(without_error / with_error)) if with_error > 0 else 1.0


def judge_inputs(sample: Sample, findings: Findings) -> None:
    """Warns of inputs that the data say nothing about, and of those that lean on an edge of the prior."""
    prior, scores = sample.prior, sample.prior.scores(sample.z.reshape(-1, sample.z.shape[-1]))
    inputs = len(prior.names)
    correlation = np.corrcoef(np.column_stack([scores, abs(scores)]).T)[:inputs, :inputs]
    prior_correlation = np.eye(inputs) if prior.correlation is None else prior.correlation
    correlation_change, uninformed = abs(correlation - prior_correlation), []
    for i in prior.free:
        u, name, law = np.sort(ndtr(scores[:, i])), prior.names[i], prior.laws[i]
        if abs(u - np.linspace(0, 1, len(u))).max() < LIKE_PRIOR and correlation_change[i].max() < 0.3:
            uninformed.append(name)
        for side, gaps, end in zip(("lower", "upper"), (u, 1 - u), law.support):
            # `gaps` is the prior probability between each draw and this end. A posterior leans on a finite
            # end if its density is highest there, which puts the gaps' 5% quantile far below their median.
            # It leans on an infinite end if its median lies where few runs have been.
            nearest, median = np.quantile(gaps, [0.05, 0.5])
            leans = (median < 0.03 and nearest < 0.15 * median) if np.isfinite(end) else median < 0.003
            if leans and not isinstance(law, Discrete):
                findings.add("on_edge", name=name, side=side, law=str(law))
    if uninformed:
        findings.add("unseen", names=uninformed)


def judge_sampling(sample: Sample, findings: Findings) -> float:
    """Warns if the chains disagree or the reduced residuals were too rough. Returns the largest R̂."""
    worst = float(r_hat(sample.z).max())
    if worst > MAX_R_HAT:
        findings.add("unsettled", r_hat=worst)
    if sample.reduction_error > MAX_REDUCTION_ERROR:
        findings.add("rough_shortcut", missed=sample.reduction_error)
    return worst
